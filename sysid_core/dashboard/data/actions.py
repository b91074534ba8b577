"""Changes to a workspace's data. Each is prepared in full before it is made, so a failure changes nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sysid_core import limits
from sysid_core.dashboard import state
from sysid_core.dashboard.workspace import Workspace
from sysid_core.data.columns import Finder, numeric_columns
from sysid_core.data.dataset import Dataset, Role, Source
from sysid_core.data.options import ReadOptions
from sysid_core.errors import InputError
from sysid_core.model import edits
from sysid_core.model.network import Network

UPLOAD = "data-upload"
_UNDO_DEPTH = 10
_KEEP_THE_TRUTH = ("rows", "range", "holdout", "outliers", "missing")


@dataclass(frozen=True)
class Refused:
    """An upload that stopped at its file number `position`. With no `role` it is to replace the data."""

    sources: tuple[Source, ...]
    role: Role | None
    position: int | None
    error: InputError


def recipe(workspace: Workspace) -> Dataset:
    """The files and steps behind the workspace's data. Simulated tables count as files."""
    data = workspace.data
    known = workspace.memory.get("data-recipe")
    if known is None or known[0] is not data:
        if data.recipe:
            dataset = Dataset.from_dict(data.recipe, data.files.__getitem__)
        else:
            sources = [Source.from_table("Simulated", table) for table in data.tables]
            sources += [Source.from_table("Held out", table, "validation") for table in data.held_out]
            dataset = Dataset(tuple(sources))
        known = workspace.memory["data-recipe"] = (data, dataset)
    return known[1]


def commit(workspace: Workspace, dataset: Dataset) -> None:
    """Make `dataset` the workspace's data, as a step that can be undone."""
    data = _as_state(dataset, workspace.data)
    with workspace.lock:
        _remember(workspace, data)
        workspace.memory["data-recipe"] = (data, dataset)


def simulate(workspace: Workspace, samples: object, seed: object, noise: object) -> None:
    if not (isinstance(samples, int) and isinstance(seed, int) and isinstance(noise, int | float)):
        raise InputError("Give whole numbers for the samples and the seed, and a number for the noise.")
    data = state.Dataset.simulated(workspace.network, samples, seed, float(noise))
    with workspace.lock:
        _remember(workspace, data)
    dismiss(workspace)


def _as_state(dataset: Dataset, before: state.Dataset) -> state.Dataset:
    if not dataset:
        return state.Dataset()
    if sum(map(len, dataset.files.values())) > limits.UNPACKED_BYTES:
        raise InputError(
            f"Together the files are larger than the limit of {limits.UNPACKED_BYTES // limits.MEGABYTE} MB."
        )
    prepared = dataset.prepare()
    first, others = dataset.sources[0].name, len(dataset.sources) - 1
    still_true = first == "Simulated" and not others and all(s.kind in _KEEP_THE_TRUTH for s in dataset.steps)
    return state.Dataset(
        tables=tuple(prepared.estimation),
        held_out=tuple(prepared.validation),
        label=first + f" and {others} more" * bool(others),
        truth=before.truth if still_true else None,
        files=dataset.files,
        recipe=dataset.to_dict(),
    )


def _history(workspace: Workspace) -> list[state.Dataset]:
    """Earlier data, as long as nothing but this panel has changed the data since."""
    current, earlier = workspace.memory.get("data-history", (None, []))
    return earlier if current is workspace.data else []


def _remember(workspace: Workspace, data: state.Dataset) -> None:
    before = workspace.data
    # Tables that a recipe can make again are not kept.
    slim = replace(before, tables=(), held_out=()) if before.recipe else before
    workspace.memory["data-history"] = (data, [*_history(workspace), slim][-_UNDO_DEPTH:])
    workspace.set_data(data)


def can_undo(workspace: Workspace) -> bool:
    return bool(_history(workspace) or (workspace.data.recipe or {}).get("steps"))


def undo(workspace: Workspace) -> None:
    """Go back one change. After a restart, when only the recorded steps are left, take the last away."""
    earlier = _history(workspace)
    data = earlier[-1] if earlier else workspace.data
    if not data.recipe:
        dataset = None
    else:
        dataset = Dataset.from_dict(data.recipe, data.files.__getitem__)
        read = {
            (source.digest, source.options, source.role, source.name): source
            for source in recipe(workspace).sources
        }
        sources = (
            read.get((each.digest, each.options, each.role, each.name), each) for each in dataset.sources
        )
        dataset = Dataset(tuple(sources), dataset.steps if earlier else dataset.steps[:-1])
        data = _as_state(dataset, data)
    with workspace.lock:
        workspace.memory["data-history"] = (data, earlier[:-1])
        workspace.memory["data-recipe"] = None if dataset is None else (data, dataset)
        workspace.set_data(data)


def refused(workspace: Workspace) -> Refused | None:
    return workspace.memory.get(UPLOAD)


def dismiss(workspace: Workspace) -> None:
    if workspace.memory.pop(UPLOAD, None):
        workspace.touch(UPLOAD)


def upload(workspace: Workspace, sources: Sequence[Source], role: Role | None) -> None:
    """Add files in this role, or with none replace the data. A failure is kept, so that it can be answered."""
    position = None
    try:
        for position, source in enumerate(sources):  # noqa: B007  (the position is for the handler)
            source.table  # noqa: B018  (reads the file)
        position = None
        dataset = recipe(workspace) if role else Dataset()
        for source in sources:
            dataset = dataset.add(source.with_role(role)) if role else _add_as_fits(dataset, source)
        commit(workspace, dataset)
    except InputError as error:
        # Without its traceback, which would keep the reader's cells alive.
        error.__context__ = None
        workspace.memory[UPLOAD] = Refused(tuple(sources), role, position, error.with_traceback(None))
        workspace.touch(UPLOAD)
    else:
        dismiss(workspace)
        if role is None:
            workspace.edit(lambda network: _match_by_name(network, dataset))


def answer(workspace: Workspace, options: ReadOptions) -> None:
    """Try the refused upload again, with other options for the file that it stopped at."""
    if failure := refused(workspace):
        sources, position = list(failure.sources), failure.position or 0
        sources[position] = replace(sources[position], options=options)
        upload(workspace, sources, failure.role)


def _add_as_fits(dataset: Dataset, source: Source) -> Dataset:
    """Of several files that come at once, one with other columns on the same clock is joined."""
    if dataset:
        ours, theirs = (set(numeric_columns(each.table)) for each in (dataset.experiments[-1], source))
        if 2 * len(ours & theirs) < len(theirs):
            joined = dataset.add(source.with_role("join"))
            try:
                joined.prepare()
            except InputError:
                return dataset.add(source)
            return joined
    return dataset.add(source)


def _match_by_name(network: Network, dataset: Dataset) -> Network:
    """A signal whose column was in an earlier file goes back to the column of its own name, if there is one."""
    finder = Finder(dataset.prepare().tables[0].columns)
    lost = [
        signal.name
        for signal in (*network.inputs, *network.nodes)
        if not finder.candidates(signal.data_column) and len(finder.candidates(signal.name)) == 1
    ]
    return edits.set_columns(network, dict.fromkeys(lost)) if lost else network

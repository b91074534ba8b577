"""Changes to a workspace's data. Each is prepared in full before it is made, so a failure changes nothing."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sysid_core import limits
from sysid_core.dashboard.panels.data import arrival, own_stamps
from sysid_core.dashboard.panels.data.signal_units import with_data_units
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.data.dataset import Dataset, Role, Source
from sysid_core.data.options import Ambiguous, ReadOptions
from sysid_core.data.tables.columns import Finder, numeric_columns
from sysid_core.errors import InputError
from sysid_core.model import edits
from sysid_core.model.network import Network

UPLOAD = "data-upload"
CANCEL = "data-upload-cancel"
"""In a workspace's memory: the event that stops the upload that is being read."""
_UNDO_DEPTH = 10
_KEEP_THE_TRUTH = ("rows", "range", "holdout", "outliers", "missing")


@dataclass(frozen=True)
class Refused:
    """An upload that stopped at its file number `position`. With no `role` it is to replace the data."""

    sources: tuple[Source, ...]
    role: Role | None
    position: int
    error: InputError


def files_of(data: WorkingData) -> Dataset:
    """The files and steps behind the data. Simulated tables count as files."""
    if data.recipe:
        return Dataset.from_dict(data.recipe, data.files.__getitem__)
    sources = [Source.from_table("simulated.csv", table) for table in data.tables]
    sources += [Source.from_table("held-out.csv", table, "validation") for table in data.held_out]
    return Dataset(tuple(sources))


def recipe(workspace: Workspace) -> Dataset:
    """`files_of` the workspace's data, kept so that no file is read twice."""
    data = workspace.data
    known = workspace.memory.get("data-recipe")
    if known is None or known[0] is not data:
        known = workspace.memory["data-recipe"] = (data, files_of(data))
    return known[1]


def commit(workspace: Workspace, dataset: Dataset) -> None:
    """Make `dataset` the workspace's data, as a step that can be undone."""
    truth = workspace.data.truth
    if not (
        truth
        and all(step.kind in _KEEP_THE_TRUTH for step in dataset.steps)
        and dataset.files.keys() == recipe(workspace).files.keys()
    ):
        truth = None
    data = state_of(dataset, truth)
    with workspace.lock:
        workspace.memory["data-recipe"] = (data, dataset)
        _remember(workspace, data)


def simulate(workspace: Workspace, samples: object, seed: object, noise: object) -> None:
    if not (isinstance(samples, int) and isinstance(seed, int) and isinstance(noise, int | float)):
        raise InputError("Give whole numbers for the samples and the seed, and a number for the noise.")
    data = WorkingData.simulated(workspace.network, samples, seed, float(noise))
    with workspace.lock:
        _remember(workspace, data)
    dismiss(workspace)


def state_of(dataset: Dataset, truth: dict[str, float] | None = None) -> WorkingData:
    """The prepared data, as a workspace holds it."""
    if not dataset:
        return WorkingData()
    if sum(map(len, dataset.files.values())) > limits.UNPACKED_BYTES:
        raise InputError(
            f"Together the files are larger than the limit of {limits.UNPACKED_BYTES // limits.MEGABYTE} MB."
        )
    prepared = dataset.prepare()
    first, others = dataset.sources[0].name, len(dataset.sources) - 1
    return WorkingData(
        tables=tuple(prepared.estimation),
        held_out=tuple(prepared.validation),
        label=first + f" and {others} more" * bool(others),
        truth=truth,
        files=dataset.files,
        recipe=dataset.to_dict(),
    )


def _history(workspace: Workspace) -> list[WorkingData]:
    """Earlier data, as long as nothing but this panel has changed the data since."""
    with workspace.lock:
        current, earlier = workspace.memory.get("data-history", (None, []))
        return earlier if current is workspace.data else []


def _remember(workspace: Workspace, data: WorkingData) -> None:
    before = workspace.data
    # Tables that a recipe can make again are not kept.
    slim = replace(before, tables=(), held_out=()) if before.recipe else before
    earlier = [*_history(workspace), slim][-_UNDO_DEPTH:]
    workspace.set_data(data)  # first, since the quota may refuse
    workspace.memory["data-history"] = (data, earlier)


def can_undo(workspace: Workspace) -> bool:
    return bool(_history(workspace) or (workspace.data.recipe or {}).get("steps"))


def undo(workspace: Workspace) -> None:
    """Go back one change. After a restart, when only the recorded steps are left, take the last away."""
    earlier = _history(workspace)
    data, dataset = earlier[-1] if earlier else workspace.data, None
    if data.recipe:
        dataset = files_of(data) if earlier else recipe(workspace).undo()
        already_read = {source: source for source in recipe(workspace).sources}
        dataset = replace(dataset, sources=tuple(already_read.get(each, each) for each in dataset.sources))
        data = state_of(dataset, data.truth)
    with workspace.lock:
        workspace.memory["data-recipe"] = None if dataset is None else (data, dataset)
        workspace.set_data(data)
        workspace.memory["data-history"] = (data, earlier[:-1])


def refused(workspace: Workspace) -> Refused | None:
    return workspace.memory.get(UPLOAD)


def dismiss(workspace: Workspace) -> None:
    if workspace.memory.pop(UPLOAD, None):
        workspace.touch(UPLOAD)


def sources_of(files: Sequence[tuple[str, bytes]]) -> list[Source]:
    return [Source(name[-limits.NAME_LENGTH :] or "data", content) for name, content in files]


def upload(
    workspace: Workspace,
    sources: Sequence[Source],
    role: Role | None,
    cancelled: threading.Event | None = None,
) -> None:
    """Add files in this role, or with none replace the data. A failure is kept, to be answered."""
    tables, read, cancelled = [], [], cancelled or threading.Event()
    try:
        for source in sources:
            if cancelled.is_set():
                return
            read.append(own_stamps.read_for(workspace.network, source))
            tables.append(read[-1].table)
        dataset = recipe(workspace) if role else Dataset()
        for source in read:
            dataset = dataset.add(source.with_role(role)) if role else _add_as_fits(dataset, source)
        dataset.prepare()
        if cancelled.is_set():
            return
        replaced = workspace.data.label if role is None and workspace.data.recipe else None
        if replaced:
            workspace.checkpoint()
        commit(workspace, dataset)
    except InputError as error:
        if cancelled.is_set():
            return
        # Without its traceback, which would keep the reader's cells alive.
        error.__context__ = None
        position = min(len(tables), len(sources) - 1)
        workspace.memory[UPLOAD] = Refused(tuple(sources), role, position, error.with_traceback(None))
        workspace.touch(UPLOAD)
    else:
        dismiss(workspace)
        if replaced and workspace.can_undo:  # a full disk may have cost the step
            workspace.notify(f"This replaces {replaced}. Undo brings that back, with its steps.")
        if role is None:
            workspace.edit(lambda network: with_data_units(_match_by_name(network, dataset), workspace.data))
            arrival.announce(workspace)


def answer(workspace: Workspace, options: ReadOptions) -> None:
    """Try the refused upload again, with other options for the file that it stopped at."""
    if failure := refused(workspace):
        sources, position = list(failure.sources), failure.position
        sources[position] = replace(sources[position], options=options)
        upload(workspace, sources, failure.role)


def data_for(workspace: Workspace, network: Network) -> WorkingData | None:
    """The workspace's files, read again if `network` is in the other kind of time. None keeps the data."""
    if not workspace.data.recipe or network.is_continuous == workspace.network.is_continuous:
        return None
    dataset = recipe(workspace)
    try:
        sources = tuple(own_stamps.read_for(network, source) for source in dataset.sources)
        if sources == dataset.sources:
            return None
        dataset = replace(dataset, sources=sources)
        data = state_of(dataset, workspace.data.truth)
    except InputError as error:
        workspace.notify(f"The data stays as it was read and prepared. {error}", "warning")
        return None
    workspace.memory["data-recipe"] = (data, dataset)
    return data


def stamp_question(workspace: Workspace) -> tuple[int, Ambiguous] | None:
    """The position of the first file whose stamps a discrete drawing cannot use, and what to ask."""
    network, data = workspace.network, workspace.data
    if network.is_continuous or not data.recipe:
        return None
    finder = Finder(data.tables[0].columns)
    if not any(finder.candidates(node.data_column) for node in network.nodes):
        return None
    if (known := workspace.memory.get("data-question")) is None or known[0] != data.recipe:
        kept = [
            (position, own_stamps.on_ticks(source))
            for position, source in enumerate(recipe(workspace).sources)
            if source.options.irregular == "keep" and source.role != "join"
        ]
        asked = ((position, doubt) for position, source in kept if (doubt := own_stamps.question(source)))
        known = workspace.memory["data-question"] = (data.recipe, next(asked, None))
    return known[1]


def answer_stamps(workspace: Workspace, choice: int) -> None:
    if asked := stamp_question(workspace):
        (position, doubt), dataset = asked, recipe(workspace)
        source = own_stamps.on_ticks(dataset.sources[position])
        for value in list(doubt.choices)[choice : choice + 1]:
            source = replace(source, options=source.options.replace(**{doubt.option: value}))
            commit(
                workspace, dataset.replace_source(position, own_stamps.read_for(workspace.network, source))
            )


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
    """A signal whose column was in an earlier file goes back to the column of its own name, if any."""
    finder = Finder(dataset.prepare().tables[0].columns)
    lost = [
        signal.name
        for signal in (*network.inputs, *network.nodes)
        if not finder.candidates(signal.data_column) and len(finder.candidates(signal.name)) == 1
    ]
    return edits.set_columns(network, dict.fromkeys(lost)) if lost else network

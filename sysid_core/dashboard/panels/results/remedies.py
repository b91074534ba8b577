"""What one click does about a verdict: fit again without the outliers or with them, or improve the model."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from sysid_core.analysis.residuals.errors import Samples
from sysid_core.analysis.residuals.left_out import without
from sysid_core.analysis.selection.orders import Suggestion, suggest
from sysid_core.dashboard.workspace.jobs import Job
from sysid_core.dashboard.workspace.state import RunRecord, same_model
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.engine.problem.prepare import experiments_of
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError
from sysid_core.model import edits
from sysid_core.model.network import Network

IMPROVE = "improvement"
"""The key of the search's job, and of what the workspace keeps of it."""
FOUND = "found-model"
"""The key of what the workspace keeps of "Find a model": its run, and its choices in words."""
OPINION = "second-opinion"
"""The key of the second opinion's job."""
_BY_LIKELIHOOD = "maximum likelihood in place of the paper's cost"


class Improvement(NamedTuple):
    """The `changes` that led from the run `before` to the run `after`. With none, they are the same run."""

    before: str
    after: str
    changes: list[str]


def current_fit(workspace: Workspace) -> tuple[RunRecord, FitResult]:
    """The shown run, which must be a finished fit of the work as it stands."""
    with workspace.lock:
        run = workspace.run
        if run is None or workspace.stale or run.result is None or run.status != "converged":
            raise InputError("This needs a converged fit of the present network and data. Press Run first.")
        return run, run.result


def fitted_tables(run: RunRecord) -> list[pd.DataFrame]:
    """The run's data, without the readings that it dropped."""
    tables = list(run.data.tables)
    if not (run.result and run.result.dropped):
        return tables
    return without(Samples(run.network, experiments_of(run.network, tables)), run.result.dropped)


def refit(workspace: Workspace, drop_outliers: bool) -> None:
    with workspace.lock:
        if workspace.data.drop_outliers != drop_outliers:
            workspace.set_data(replace(workspace.data, drop_outliers=drop_outliers))
        workspace.start_fit()


def in_place_of(network: Network, candidate: Network) -> Network:
    """A search's candidate, with the title and the positions that the network has now."""
    kept = {signal.name for signal in (*candidate.nodes, *candidate.inputs)}
    places = {s.name: s.position for s in (*network.nodes, *network.inputs) if s.position and s.name in kept}
    return edits.move(candidate.replace(title=network.title), places)


def improve(workspace: Workspace) -> Job:
    """Search in the background, then apply the best candidate and fit it. Cancelling changes nothing."""
    run, _ = current_fit(workspace)

    def work(job: Job) -> None:
        def progress(done: int, _foreseen: int, text: str) -> None:
            # Each gain opens more candidates, so a bar would be all but full for most of the search.
            job.progress(0, 0, f"{text} ({done} fitted)")

        job.progress(0, 0, "Searching for a better model")
        found = suggest(run.network, fitted_tables(run), progress=progress, cancel=job.cancel)
        with workspace.lock:
            if not job.cancel.is_set():
                _apply(workspace, run, found)

    return workspace.start_job(IMPROVE, work)


def _apply(workspace: Workspace, run: RunRecord, found: Suggestion) -> None:
    shown = workspace.run
    if workspace.live or workspace.stale or shown is None or shown.id != run.id:
        workspace.notify(
            "The work changed during the search for a better model, so nothing was applied.", "warning"
        )
        return
    after, changes = run.id, [*found.candidates[0].changes, *[_BY_LIKELIHOOD] * (run.objective == "paper")]
    if changes:
        # As a step that opens work, its undo brings back the earlier result too.
        workspace.open(in_place_of(workspace.network, found.network), objective="ml")
        after = workspace.start_fit().run.id
    workspace.put(IMPROVE, Improvement(run.id, after, changes)._asdict())


def improvement_of(workspace: Workspace, run: RunRecord) -> Improvement | None:
    """The search that gave this run, or that found nothing better than it."""
    kept = workspace.get(IMPROVE)
    return Improvement(**kept) if kept and kept["after"] == run.id else None


def run_before(workspace: Workspace, run: RunRecord) -> RunRecord | None:
    """The run that a search changed into this one, while it is kept."""
    searched = improvement_of(workspace, run)
    before = searched.before if searched and searched.changes else None
    return next((each for each in workspace.runs if each.id == before), None)


def was_searched(workspace: Workspace, run: RunRecord) -> bool:
    """Whether the latest search began or ended at this run's model."""
    improved = workspace.get(IMPROVE, {})
    ends = {improved.get("before"), improved.get("after"), workspace.get(FOUND, {}).get("run")}
    return any(
        same_model(each.network, run.network, ignore=("start", "title"))
        for each in workspace.runs
        if each.id in ends
    )


def undo_improvement(workspace: Workspace) -> None:
    with workspace.lock:
        if workspace.run and (improvement := improvement_of(workspace, workspace.run)):
            workspace.restore(improvement.before)

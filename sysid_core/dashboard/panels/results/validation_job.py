"""Validating the shown run in the background, for the Validation tab and the result under the run bar."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from sysid_core.analysis.validation.comparison import Comparison
from sysid_core.analysis.validation.held_out import origins
from sysid_core.analysis.validation.system import System, count_experiments
from sysid_core.analysis.validation.validation import Validation, validate
from sysid_core.dashboard.panels.data import actions
from sysid_core.dashboard.panels.results import remedies
from sysid_core.dashboard.workspace.jobs import Job
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError

KEY = "validation"
HELD_PERCENT = 30


class Validated(NamedTuple):
    """`systems` are by the number of their experiment.

    `before_search` is the model that "Improve the model" replaced, on the held-out rows if there are any.
    """

    validation: Validation
    systems: dict[str, System]
    before_search: Comparison | None


class _Begun(NamedTuple):
    run: str
    horizon: int
    earlier: Validated | None


def ready(workspace: Workspace) -> Validated | None:
    """The latest validation of the shown run. It stands while one for another horizon is under way."""
    with workspace.lock:
        job, run = workspace.job(KEY), workspace.run
        begun: _Begun | None = workspace.memory.get(KEY)
        if not (job and run and begun and begun.run == run.id):
            return None
        return job.result or begun.earlier


def begin(workspace: Workspace, horizon: int | None = None) -> Job | None:
    """Start validating the shown run, unless that has been tried. With no `horizon`, any will do."""
    with workspace.lock:
        run, job = workspace.run, workspace.job(KEY)
        if run is None or (result := run.result) is None:
            return None
        begun: _Begun | None = workspace.memory.get(KEY)
        if job and begun and begun.run == run.id and horizon in (None, begun.horizon):
            return job
        data, rows = run.data, horizon or 1
        workspace.memory[KEY] = _Begun(run.id, rows, ready(workspace))
        before = remedies.run_before(workspace, run)
        replaced = before.result if before else None
        return workspace.start_job(KEY, lambda _: _validated(result, data, rows, replaced))


def held_out_origins(result: FitResult, data: WorkingData) -> list[int | None] | None:
    """Whose per-experiment parameters each held-out table has, if there are any."""
    needed = result.network.per_experiment and data.held_out
    return origins(actions.files_of(data).prepare()) if needed else None


def _validated(result: FitResult, data: WorkingData, horizon: int, replaced: FitResult | None) -> Validated:
    experiments = held_out_origins(result, data)
    validation = validate(result, data.tables, data.held_out, horizon=horizon, experiments=experiments)
    numbers = range(2, count_experiments(result) + 1)
    others = {str(number): System.from_result(result, data.tables, number) for number in numbers}
    before_search = None
    if replaced:
        with suppress(InputError):  # a fault of the earlier model must not cost this one its validation
            earlier = validate(replaced, data.tables, data.held_out, experiments=experiments)
            before_search = earlier.held_out or earlier.estimation
    return Validated(validation, {"1": validation.system, **others}, before_search)


def hold_out(workspace: Workspace) -> None:
    """Keep the end of the data back, as the Prepare tab does, and fit the rest."""
    before = workspace.data
    if not before.held_out:
        actions.commit(workspace, actions.recipe(workspace).then(f"holdout {HELD_PERCENT}%"))
        if before.drop_outliers:
            workspace.set_data(replace(workspace.data, drop_outliers=True))
    workspace.start_fit()

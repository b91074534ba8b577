"""Each tab's background job. Asking for one starts it, unless it has been started for this very work."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from sysid_core.analysis.teaching import acceleration, confidence, landscape, replay, sweeps
from sysid_core.analysis.teaching.landscape import Path
from sysid_core.analysis.teaching.lessons import lesson_of
from sysid_core.analysis.teaching.replay import Setup, Trace
from sysid_core.dashboard.panels.learn.actions import choices
from sysid_core.dashboard.workspace.jobs import Cancelled, Job
from sysid_core.dashboard.workspace.live_fit import without_truth
from sysid_core.dashboard.workspace.state import RunRecord, same_model
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError
from sysid_core.model.network import Network
from sysid_core.model.quantities import name_in

JOBS = ("steps", "sweep", "landscape", "path", "bias", "acceleration", "checks")
TRAILS = 6


@dataclass(frozen=True)
class Replay:
    """`run` is None for a run that was made only to be shown here."""

    trace: Trace
    result: FitResult
    run: RunRecord | None


def setup_of(workspace: Workspace) -> Setup:
    network, data = workspace.network, workspace.data
    if not network.nodes:
        raise InputError("There is no network yet. Open a lesson, or draw one in the Fit view.")
    if not data.tables:
        raise InputError("There is no data yet. Open a lesson, or simulate or upload some in the Data tab.")
    return Setup(without_truth(network, data), data.tables, workspace.objective, workspace.settings)


def _unchanged(workspace: Workspace, name: str, options: object) -> bool:
    """Whether the model (but for its starting values), the data and the options are as last time."""
    network, data = workspace.network, workspace.data
    before = workspace.memory.get(("learn", name))
    workspace.memory["learn", name] = network, (data, options)
    return bool(
        before and before[1] == (data, options) and same_model(before[0], network, ("start", "title"))
    )


def _job(workspace: Workspace, name: str, options: object, work: Callable[[Job], Any]) -> Job:
    key = f"learn-{name}"
    if _unchanged(workspace, name, options) and (job := workspace.job(key)):
        return job
    return workspace.start_job(key, work)


def restart(workspace: Workspace) -> None:
    """Let the jobs that were cancelled start again when next asked for."""
    for name in JOBS:
        if (job := workspace.job(f"learn-{name}")) and job.cancel.is_set():
            workspace.memory.pop(("learn", name), None)
            workspace.touch(f"job:learn-{name}")


def abandon(workspace: Workspace) -> None:
    """End the jobs in progress, since the work that they are about is being replaced."""
    with workspace.lock:
        for name in JOBS:
            if (job := workspace.job(f"learn-{name}")) and job.active:
                job.cancel.set()
                workspace.memory.pop(("learn", name), None)


def _published(job: Job, parts: Iterable[Any], total: int, text: str) -> Any:
    job.progress(0, total, text)
    for done, part in enumerate(parts, 1):
        job.publish(part)
        job.progress(done, total, text)
    return job.result


def _whole(result: FitResult, job: Job) -> FitResult:
    if job.cancel.is_set():
        raise Cancelled
    return result


def present_run(workspace: Workspace) -> RunRecord | None:
    """The shown run, if nothing that it depends on has been changed since it was shown."""
    run, when = workspace.run, workspace.feed.revisions
    if run is None or workspace.stale or workspace.live or run.network.start != workspace.network.start:
        return None
    return run if when.get("settings", 0) <= when.get("result", 0) else None


def shared_parameters(network: Network) -> tuple[str, ...]:
    """Those that the step player follows. One that belongs to a single experiment has no other copy."""
    return tuple(name for name in network.parameters if name not in network.per_experiment)


def fitted_parameters(workspace: Workspace) -> tuple[str, ...]:
    """By the names that a fit of the present data gives them."""
    network, numbers = workspace.network, range(1, len(workspace.data.tables) + 1)
    return tuple(
        dict.fromkeys(name_in(n, network.per_experiment, e) for n in network.parameters for e in numbers)
    )


def steps(workspace: Workspace) -> Job:
    """The shown run taken apart; if there is none, the run that the present settings would give."""
    with workspace.lock:
        setup, run, chosen = setup_of(workspace), present_run(workspace), choices(workspace)
        lesson = lesson_of(setup.network)
        parameter, signal = chosen.get("parameter", lesson and lesson.parameter), chosen.get("signal")
        parameter = parameter if parameter in shared_parameters(setup.network) else None
        if run:
            setup = replace(setup, objective=run.objective, settings=run.settings)

        def work(job: Job) -> Replay:
            job.progress(0, 0, "Running ADMM")
            result = (run and run.result) or _whole(setup.fit(job.cancel), job)
            trace = replay.replay(setup, result, parameter, signal, partial(job.progress, text="Recording"))
            return Replay(trace, result, run)

        options = run and run.id, setup.network.start, setup.objective, setup.settings, parameter, signal
        return _job(workspace, "steps", options, work)


def sweep(workspace: Workspace) -> Job:
    with workspace.lock:
        setup = setup_of(workspace)
        values = sweeps.penalties(setup.settings.penalty)
        total = len(values) * (1 + setup.settings.adaptive)
        options = setup.network.start, setup.objective, replace(setup.settings, penalty=1.0), values

        def work(job: Job) -> Any:
            return _published(job, sweeps.sweep_penalty(setup, values, job.cancel), total, "Sweeping ρ")

        return _job(workspace, "sweep", options, work)


def bias(workspace: Workspace) -> Job:
    with workspace.lock:
        setup = setup_of(workspace)
        if not setup.network.parameters:
            raise InputError("Every coefficient of this network is known, so there is nothing to estimate.")

        def work(job: Job) -> Any:
            return _published(job, sweeps.sweep_samples(setup, job.cancel), 2 * sweeps.LENGTHS, "Fitting")

        return _job(workspace, "bias", None, work)


def race(workspace: Workspace) -> Job:
    with workspace.lock:
        setup = setup_of(workspace)

        def work(job: Job) -> acceleration.Race:
            job.progress(0, 0, "Running both")
            if (found := acceleration.race(setup, job.cancel)) is None:
                raise Cancelled
            return found

        options = setup.network.start, setup.objective, replace(setup.settings, accelerate=False)
        return _job(workspace, "acceleration", options, work)


def checks(workspace: Workspace) -> tuple[Job, FitResult]:
    """The shown run's result, and the job that tests its errors."""
    with workspace.lock:
        setup, run = setup_of(workspace), workspace.run
        if workspace.stale or not (run and (result := run.result)):
            raise InputError("There is no run of this network and data yet. Press Run.")
        if result.status != "converged":
            raise InputError(f"{result.verdict} Press Run to fit again.")
        return _job(
            workspace, "checks", run.id, lambda _: confidence.worst_test(result, setup.tables)
        ), result


def axes(workspace: Workspace) -> tuple[str, str]:
    names, chosen = fitted_parameters(workspace), choices(workspace)
    x, y, *_ = [
        *dict.fromkeys(n for n in (chosen.get("x"), chosen.get("y"), *names[:2]) if n in names),
        "",
        "",
    ]
    if not y:
        raise InputError("A landscape needs a network with at least two parameters.")
    return x, y


def ground(workspace: Workspace) -> Job:
    with workspace.lock:
        setup = setup_of(workspace)
        names, zoom = axes(workspace), choices(workspace).get("zoom", 1.0)
        given = lesson.spans if (lesson := lesson_of(setup.network)) else {}
        earlier = workspace.job("learn-landscape")
        same = _unchanged(workspace, "optimum", setup.objective)
        known = earlier.result.best if same and earlier and earlier.result else None

        def work(job: Job) -> Any:
            job.progress(0, 0, "Finding the optimum")
            best = known or _whole(sweeps.best_fit(setup, job.cancel), job)
            spans = {name: landscape.span(best, name, zoom, given.get(name)) for name in names}
            for grid in landscape.survey(setup, best, spans, partial(job.progress, text="Surveying")):
                job.publish(grid)
            return job.result

        return _job(workspace, "landscape", (setup.objective, names, zoom), work)


def paths(workspace: Workspace) -> tuple[Job, list[Path]]:
    """The job that follows a fit from the present start, and the earlier paths over the same ground."""
    with workspace.lock:
        setup, earlier = setup_of(workspace), workspace.job("learn-path")
        options = setup.network.start, setup.objective, setup.settings
        job = _job(workspace, "path", options, lambda job: landscape.follow(setup, job.cancel))
        trails = workspace.memory.get("learn-trails", [])
        if not _unchanged(workspace, "trails", setup.objective):
            trails = []
        elif earlier and earlier is not job and earlier.state == "done":
            trails = [*trails, earlier.result][-TRAILS:]
        workspace.memory["learn-trails"] = trails
        return job, trails

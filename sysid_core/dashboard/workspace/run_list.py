"""Changes to the list of runs. Each function returns new work."""

import secrets
import time
from dataclasses import replace

from sysid_core import limits
from sysid_core.dashboard.workspace.lazy_value import Kept
from sysid_core.dashboard.workspace.state import RunRecord, Work
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError

RUNS = 50

INTERRUPTED = "The server stopped during this run. Your drawing and data are intact: press Run to fit again."


def require(work: Work, run_id: str) -> RunRecord:
    if (run := work.find(run_id)) is None:
        raise InputError("That run has been deleted.")
    return run


def begin(work: Work, label: str | None = None) -> Work:
    """Append a run of the present network, data and settings."""
    if sum(run.renamed for run in work.runs) >= RUNS:
        raise InputError(f"A browser keeps at most {RUNS} runs, and all are named. Delete one under Runs.")
    run = RunRecord(
        id=secrets.token_hex(6),
        label=label or f"Run {work.runs_started + 1}",
        created=time.time(),
        objective=work.context.objective,
        settings=work.context.settings,
        kept_network=work.network,
        kept_data=work.context.data,
    )
    return replace(work, runs=(*work.runs, run), runs_started=work.runs_started + 1)


def finish(work: Work, run: RunRecord, result: FitResult) -> Work:
    """Give a run its result and show it. Past the limit, the oldest run that was not renamed goes."""
    summary = {
        name: getattr(result, name)
        for name in ("iterations", "seconds", "log_likelihood", "aic", "bic", "cost", "observations")
    }
    summary["checks_passed"] = result.checks_passed
    listed = require(work, run.id)
    run = replace(
        run,
        label=listed.label,
        renamed=listed.renamed,
        kept_result=Kept(result),
        status=result.status,
        message=result.message,
        summary=summary | {"parameters": len(result.parameters), "polish_steps": len(result.polish)},
    )
    work = replace(_with(work, run), context=replace(work.context, shown=run.id))
    spare = [other for other in work.runs if not other.renamed and other is not run]
    for oldest in spare[: max(len(work.runs) - RUNS, 0)]:
        work = delete(work, oldest.id)
    return work


def rename(work: Work, run_id: str, label: str) -> Work:
    if not 0 < len(label := label.strip()) <= limits.NAME_LENGTH:
        raise InputError(f"A run's name needs 1 to {limits.NAME_LENGTH} characters.")
    return _with(work, replace(require(work, run_id), label=label, renamed=True))


def delete(work: Work, run_id: str) -> Work:
    return replace(work, runs=tuple(run for run in work.runs if run.id != run_id))


def interrupt(work: Work) -> Work:
    """Mark the runs that were in progress when the work was last saved."""
    for run in work.runs:
        if run.status == "running":
            work = _with(work, replace(run, status="interrupted", message=INTERRUPTED))
    return work


def _with(work: Work, run: RunRecord) -> Work:
    return replace(work, runs=tuple(run if other.id == run.id else other for other in work.runs))

"""Runs a Monte Carlo study in the background, and saves it with the workspace as it grows."""

import time
from collections.abc import Callable
from dataclasses import replace

from sysid_core.analysis.design.monte_carlo import Study, continued
from sysid_core.dashboard.workspace.jobs import Job
from sysid_core.dashboard.workspace.lazy_value import Kept
from sysid_core.dashboard.workspace.state import StudyRecord
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError
from sysid_core.model.network import Network

KEY = "study"
REDRAW_SECONDS = 0.5
SAVE_SECONDS = 5.0

Work = Callable[..., Study]
"""Makes the runs. It is called with the keywords `progress` and `cancel` of `monte_carlo`."""


def start(workspace: Workspace, drawing: Network, work: Work) -> Job:
    """The earlier study stays until this one has a run to show."""
    drawn = Kept(drawing)

    def save(job: Job) -> None:
        with workspace.lock:
            if job.result and workspace.job(KEY) is job:
                workspace.change(lambda saved: replace(saved, study=job.result))

    def run(job: Job) -> StudyRecord | None:
        shown = saved = -float("inf")

        def progress(study: Study) -> None:
            nonlocal shown, saved
            job.result, now = StudyRecord(drawn, Kept(study)), time.monotonic()
            if now - saved > SAVE_SECONDS:
                saved = now
                save(job)
            if now - shown > REDRAW_SECONDS:
                shown = now
                job.publish(job.result)
            job.progress(len(study.statuses), study.runs, f"Run {len(study.statuses)} of {study.runs}")

        job.progress(0, 1, "Fitting the first run")
        try:
            work(progress=progress, cancel=job.cancel)
        finally:
            save(job)
        return job.result

    return workspace.start_job(KEY, run)


def resume(workspace: Workspace) -> Job:
    if (record := latest(workspace)) is None:
        raise InputError("There is no study to continue. Press Run study.")
    study = record.study.value
    return start(workspace, record.drawing.value, lambda **hooks: continued(study, **hooks))


def latest(workspace: Workspace) -> StudyRecord | None:
    job = workspace.job(KEY)
    return (job.result if job else None) or workspace.study


def is_running(workspace: Workspace) -> bool:
    return bool((job := workspace.job(KEY)) and job.active)

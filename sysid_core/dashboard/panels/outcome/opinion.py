"""The second opinion, in the Results tab: the shown fit under other assumptions about the noise."""

from contextlib import suppress
from typing import Any

from dash import ALL, Dash, Input, Output, ctx, html

from sysid_core.analysis.export import summaries
from sysid_core.analysis.export.estimates import units_of
from sysid_core.analysis.selection.opinions import SecondOpinion
from sysid_core.analysis.selection.second_opinion import second_opinion
from sysid_core.dashboard.panels.outcome import opinion_figure
from sysid_core.dashboard.panels.results import remedies
from sysid_core.dashboard.panels.results.validation_job import held_out_origins
from sysid_core.dashboard.panels.validation import views
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.jobs import Cancelled, Job
from sysid_core.dashboard.workspace.workspace import Workspace

_HINT = (
    "The same dynamics, fitted under each plausible assumption about the noise, with 95% intervals. An "
    "estimate depends on the assumption if two of its intervals do not meet. The BIC counts only the rows "
    "that all the fits share, so it can differ from the run's own."
)


def install(app: Dash, page: Page) -> None:
    @app.callback(Input({"second-opinion": ALL}, "n_clicks"))
    def start(_: list[int | None]) -> None:
        if len(ctx.triggered) == 1 and ctx.triggered[0]["value"]:
            ask(current())

    @app.callback(
        Output("opinion", "hidden"),
        Output("opinion-body", "children"),
        page.changed("result", f"job:{remedies.OPINION}", tab="results"),
    )
    def draw(_: object) -> tuple[bool, Any]:
        job = asked(current())
        if job is None or (job.state == "cancelled" and not job.result):
            return True, None
        return False, view(job.result) if job.result else None


def asked(workspace: Workspace) -> Job | None:
    """The job of the shown run's second opinion, if that is the one that was last asked for."""
    with workspace.lock:
        run = workspace.run
        return (
            workspace.job(remedies.OPINION)
            if run and workspace.memory.get(remedies.OPINION) == run.id
            else None
        )


def ask(workspace: Workspace) -> Job:
    """Start it, unless it is under way or has been given."""
    run, result = remedies.current_fit(workspace)
    data = run.data

    def work(job: Job) -> SecondOpinion:
        def progress(done: int, total: int, text: str) -> None:
            with suppress(Cancelled):  # it ends by itself, and keeps the fits so far
                job.progress(done, total, f"{text} ({done + 1} of {total})")

        return second_opinion(
            result,
            list(data.tables),
            list(data.held_out),
            experiments=held_out_origins(result, data),
            progress=progress,
            cancel=job.cancel,
        )

    with workspace.lock:
        if (job := asked(workspace)) and job.state != "failed" and not job.cancel.is_set():
            return job
        workspace.memory[remedies.OPINION] = run.id
        return workspace.start_job(remedies.OPINION, work)


def view(second: SecondOpinion) -> list[Any]:
    given = second.opinions[0].result
    fitted = [each.result for each in second.opinions if each.result.status == "converged"]
    agreed = fitted[1:] and not second.cancelled and any(result.checks_passed for result in fitted)
    parts = [widgets.note(second.summary, "warning" if second.dependent else "good" if agreed else "info")]
    remarks = [_HINT, *second.notes]
    if fitted[1:]:
        units = units_of(given.network, given.signals.attrs.get("time_unit"))
        figure = opinion_figure.across_assumptions(second, units)
        graph = theme.graph("opinion-graph", figure, figure["layout"].pop("height"))
        parts += [html.Div(graph, id="opinion-plot", tabIndex=0)]
        parts += [views.table(summaries.assumptions(second), "opinion-fits")]
        if len(second.names) > opinion_figure.MOST_SHOWN:
            remarks.append(f"The plot has {opinion_figure.MOST_SHOWN} of {len(second.names):,} estimates.")
    return [*parts, html.P(" ".join(remarks), className="muted")]

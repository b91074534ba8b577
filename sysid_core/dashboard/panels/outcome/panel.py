"""The verdict, the estimates, and measured against simulated.

In the Fit view they take the place of the live graphs once a fit has converged.
"""

from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, dcc, html, no_update

from sysid_core.dashboard.panels.outcome import figure, opinion
from sysid_core.dashboard.panels.results import remedies, validation_job, verdict, views
from sysid_core.dashboard.panels.validation import against_data
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.state import RunRecord
from sysid_core.dashboard.workspace.workspace import Workspace

_PLACE = "outcome"
_MOST_WARNINGS = 3
_ROWS = {
    "result": ("Result", "M4 6h16M4 12h16M4 18h10"),
    "iterations": ("Iterations", "M4 4v16h16M8 7c2 7 5 8 11 8"),
}


def install(app: Dash, page: Page) -> None:
    page.add("outcome", _layout(page))
    page.add("badge", _switch(), order=10)
    opinion.install(app, page)

    @app.callback(
        Output("outcome", "className"),
        Output("outcome-verdict", "children"),
        Output("outcome-actions", "children"),
        Output("outcome-estimates", "children"),
        Output("outcome-hold", "children"),
        page.changed("runs", *verdict.TOPICS, view="fit"),
    )
    def show_run(_: object) -> tuple[Any, ...]:
        workspace = current()
        if (run := finished_run(workspace)) is None or (result := run.result) is None:
            return "", None, None, None, None
        stale = workspace.stale
        return (
            "shown is-stale" if stale else "shown",
            widgets.note(views.STALE, "warning") if stale else verdict.headline(result),
            verdict.buttons(workspace, run, result, _PLACE),
            views.in_brief(result, run.data.truth),
            None if stale or run.data.held_out else against_data.hold_out_button(_PLACE),
        )

    @app.callback(
        Output("outcome-findings", "children"), page.changed("runs", *verdict.NOTE_TOPICS, view="fit")
    )
    def show_notes(_: object) -> list[html.Div] | None:
        workspace = current()
        if (run := finished_run(workspace)) is None or (result := run.result) is None:
            return None
        warnings = verdict.other_warnings(result)
        if (more := len(warnings) - _MOST_WARNINGS) > 0:
            warnings[_MOST_WARNINGS:] = [f"The Results tab has {more:,} more."]
        return [*verdict.notes(workspace, run, result, _PLACE), *map(verdict.warning, warnings)]

    @app.callback(
        Output("outcome-graph", "figure"),
        Output("outcome-node", "data"),
        Output("outcome-node", "value"),
        Output("outcome-node", "display"),
        Output("outcome-drawn", "data"),
        page.changed("result", f"job:{validation_job.KEY}", view="fit"),
        Input("outcome-node", "value"),
        State("outcome-drawn", "data"),
    )
    def draw(_: object, node: str | None, drawn: list[str] | None) -> tuple[Any, ...]:
        workspace = current()
        with workspace.lock:
            run, ready = workspace.run, validation_job.ready(workspace)
            begun = validation_job.begin(workspace) if run and run.status == "converged" else None
        if run is None or ready is None:
            words = begun and (begun.error or ("Simulating…" if begun.active else "Not simulated"))
            return figure.lacking(words or ""), [], None, "none", None
        names = against_data.worst_first(ready.validation)
        node = node if node in names and drawn and drawn[0] == run.id else names[0]
        if drawn == [run.id, node]:
            return (no_update,) * 5
        display = "block" if names[1:] else "none"
        return figure.simulation(ready.validation, str(node)), names, node, display, [run.id, node]


def finished_run(workspace: Workspace) -> RunRecord | None:
    """The shown run, if it has converged and no other fit is under way."""
    with workspace.lock:
        run = workspace.run
        return run if run and run.status == "converged" and not workspace.live else None


def _switch() -> dmc.SegmentedControl:
    label: dict[str, Any] = {"aria-label": "What stands under the run bar"}
    options: Any = [
        {"value": value, "label": html.Span([widgets.icon(icon), html.Span(text)], title=text)}
        for value, (text, icon) in _ROWS.items()
    ]
    return dmc.SegmentedControl(id="outcome-switch", data=options, value="result", **label)


def _layout(page: Page) -> html.Section:
    label: dict[str, Any] = {"aria-label": "Node to plot"}
    node = dmc.Select(
        id="outcome-node", allowDeselect=False, searchable=True, limit=200, display="none", **label
    )
    head = [
        html.Div(id="outcome-verdict"),
        page.job_status(remedies.IMPROVE),
        html.Div(id="outcome-actions", className="verdict-actions"),
    ]
    keys: list[Any] = [
        html.Span("Measured", className="measured"),
        " against ",
        html.Span("simulated", className="simulated"),
    ]
    caption = [html.Strong(keys), node, html.Div(id="outcome-hold")]
    plot = [
        html.Figcaption(caption),
        theme.graph("outcome-graph", height="100%"),
        dcc.Store(id="outcome-drawn"),
    ]
    body = [html.Div(id="outcome-findings", tabIndex=0), html.Div(id="outcome-estimates"), html.Figure(plot)]
    named: dict[str, Any] = {"aria-label": "Result"}
    return html.Section(
        [html.Div(head, className="verdict-head"), html.Div(body, className="outcome-body")],
        id="outcome",
        **named,
    )

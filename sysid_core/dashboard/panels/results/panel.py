"""The Results tab."""

import json
from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, html

from sysid_core.analysis.export import csv_tables
from sysid_core.dashboard.panels.results import remedies, signals, verdict, views
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current, download
from sysid_core.errors import InputError

DOWNLOADS = {
    "csv": (
        "Parameters CSV",
        "parameters.csv",
        lambda r: csv_tables.format_csv(csv_tables.parameter_table(r)),
    ),
    "signals": ("Signals CSV", "signals.csv", lambda r: csv_tables.format_csv(csv_tables.signal_table(r))),
    "json": ("JSON", "result.json", lambda r: json.dumps(r.to_dict(), indent=2, ensure_ascii=False) + "\n"),
}


def install(app: Dash, page: Page) -> None:
    page.tab("bottom", "results", "Results", _layout(page), order=10)
    signals.install(app, page)
    verdict.install(app)
    changed = page.changed("result", tab="results")

    @app.callback(
        Output("results", "className"),
        Output("results-summary", "children"),
        Output("results-notes", "children"),
        Output("results-details", "children"),
        changed,
    )
    def show_run(_: Any) -> tuple[str, Any, Any, Any]:
        workspace = current()
        run, stale = workspace.run, workspace.stale
        if run is None or (result := run.result) is None:
            return "no-run no-numbers", None, None, None
        summary, notes = views.summary(run, result), views.notes(result, stale)
        if result.status == "diverged":
            return "no-numbers", summary, notes, None
        return "is-stale" if stale else "", summary, notes, views.details(result)

    @app.callback(
        Output("results-verdict", "hidden"),
        Output("results-headline", "children"),
        Output("results-actions", "children"),
        page.changed(*verdict.TOPICS, tab="results"),
    )
    def show_verdict(_: Any) -> tuple[bool, Any, Any]:
        workspace = current()
        run = workspace.run
        if run is None or (result := run.result) is None or result.status != "converged":
            return True, None, None
        return False, verdict.headline(result), verdict.buttons(workspace, run, result, "results")

    @app.callback(Output("results-findings", "children"), page.changed(*verdict.NOTE_TOPICS, tab="results"))
    def show_notes(_: Any) -> list[html.Div] | None:
        workspace = current()
        run = workspace.run
        if run is None or (result := run.result) is None or result.status != "converged":
            return None
        return verdict.notes(workspace, run, result, "results")

    @app.callback(
        Output("results-derived-section", "children"),
        Output("results-table", "children"),
        Output("results-noise-section", "children"),
        Output("results-pages", "total"),
        Output("results-finder", "hidden"),
        changed,
        Input("results-search", "value"),
        Input("results-pages", "value"),
    )
    def show_tables(_: Any, search: str | None, number: int | None) -> tuple[Any, Any, Any, int, bool]:
        run = current().run
        if run is None or (result := run.result) is None or result.status == "diverged":
            return None, None, None, 1, True
        groups = (result.derived, result.parameters, result.noise)
        short = max(map(len, groups)) <= views.ROWS
        quantities, names, levels = (views.matching(group, "" if short else search) for group in groups)
        pages = max(-(-max(map(len, (quantities, names, levels))) // views.ROWS), 1)
        first = (min(number or 1, pages) - 1) * views.ROWS
        rows, truth = slice(first, first + views.ROWS), run.data.truth
        return (
            views.derived(result, truth, quantities[rows] if len(quantities) > views.ROWS else quantities),
            views.parameters(result, truth, names[rows]),
            views.noise(result, truth, levels[rows] if len(levels) > views.ROWS else levels),
            pages,
            short,
        )

    for key in DOWNLOADS:
        _install_download(app, key)


def _install_download(app: Dash, key: str) -> None:
    _, filename, write = DOWNLOADS[key]

    @app.callback(Input(f"results-download-{key}", "n_clicks"))
    def save(_: int) -> None:
        run = current().run
        if run is None or (result := run.result) is None:
            raise InputError("There is no result to download. Press Run first.")
        download(filename, write(result))


def _layout(page: Page) -> html.Div:
    buttons = [
        dmc.Button(
            label, id=f"results-download-{key}", leftSection=widgets.icon("download"), variant="default"
        )
        for key, (label, _, _) in DOWNLOADS.items()
    ]
    label: dict[str, Any] = {"aria-label": "Find a parameter"}
    finder = dmc.Group(
        [
            dmc.TextInput(id="results-search", placeholder="Find a parameter", debounce=250, **label),
            dmc.Pagination(id="results-pages", total=1, value=1, size="sm"),
        ],
        justify="space-between",
        mb="xs",
    )
    estimates = [
        html.Div(id="results-derived-section"),
        widgets.section("Parameters", html.Div(finder, id="results-finder"), html.Div(id="results-table")),
        html.Div(id="results-noise-section"),
    ]
    head = [
        html.Div(id="results-headline"),
        page.job_status(remedies.IMPROVE),
        html.Div(id="results-actions", className="verdict-actions"),
    ]
    opinion = [page.job_status(remedies.OPINION), html.Div(id="opinion-body")]
    judged = [html.Div(head, className="verdict-head"), html.Div(id="results-findings")]
    return html.Div(
        [
            widgets.empty("No results yet", "Press Run. The estimates and their errors will appear here."),
            html.Div(judged, id="results-verdict", hidden=True),
            html.Div(widgets.section("Second opinion", *opinion), id="opinion", hidden=True),
            html.Div([html.Div(id="results-summary"), *buttons], className="result-head"),
            html.Div(id="results-notes"),
            html.Div([html.Div(estimates), html.Div(id="results-details")], className="columns"),
        ],
        id="results",
        className="no-run no-numbers",
    )

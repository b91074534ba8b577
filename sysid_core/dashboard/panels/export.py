"""The Export tab."""

from typing import Any

from dash import ALL, Dash, Input, Output, ctx, html

from sysid_core.analysis.export.registry import EXPORTS, export
from sysid_core.analysis.validation.system import cautions
from sysid_core.dashboard.panels.projects import project_of_run
from sysid_core.dashboard.panels.validation.views import STALE
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current, download


def install(app: Dash, page: Page) -> None:
    cards = html.Div([_card(key) for key in EXPORTS], className="export-cards")
    content = html.Div([html.Div(id="export-top"), html.Div(cards, id="export-body", hidden=True)])
    page.tab("bottom", "export", "Export", content, views=("fit",), order=60)

    @app.callback(
        Output("export-top", "children"),
        Output("export-body", "hidden"),
        page.changed("result", tab="export"),
    )
    def draw(_: object) -> tuple[Any, bool]:
        workspace = current()
        if (run := workspace.run) is None or (result := run.result) is None:
            return widgets.empty("No fit yet", "Press Run. You can then take the model to other tools."), True
        warnings = [*[STALE] * workspace.stale, *cautions(result)]
        return [widgets.note(text, "warning") for text in warnings], False

    @app.callback(Input({"export": ALL}, "n_clicks"))
    def send(_: list[int | None]) -> None:
        if ctx.triggered_id and ctx.triggered[0]["value"] and (run := current().run):
            kind = ctx.triggered_id["export"]
            download(EXPORTS[kind].filename, export(project_of_run(run), kind))


def _card(key: str) -> html.Button:
    each = EXPORTS[key]
    words = [html.Strong(each.title), html.Span(each.description), html.Code(each.filename)]
    return html.Button(
        [widgets.icon("download"), html.Div(words)], id={"export": key}, className="export-card"
    )

"""The Export tab."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, html

from sysid_core.analysis.export.kinds import EXPORTS
from sysid_core.analysis.export.registry import export
from sysid_core.analysis.validation.system import cautions, count_experiments
from sysid_core.dashboard.panels.projects import project_of_run
from sysid_core.dashboard.panels.validation.views import STALE
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current, download


def install(app: Dash, page: Page) -> None:
    experiment = dmc.Select(
        id="export-experiment",
        label="Experiment",
        description="An exported system takes the parameters of this one.",
        allowDeselect=False,
    )
    body = [
        html.Div(experiment, id="export-experiments"),
        html.Div(list(map(_card, EXPORTS)), className="export-cards"),
    ]
    content = html.Div([html.Div(id="export-top"), html.Div(body, id="export-body", hidden=True)])
    page.tab("bottom", "export", "Export", content, views=("fit",), order=60)

    @app.callback(
        Output("export-top", "children"),
        Output("export-body", "hidden"),
        Output("export-experiment", "data"),
        Output("export-experiment", "value"),
        Output("export-experiments", "hidden"),
        page.changed("result", tab="export"),
        State("export-experiment", "value"),
    )
    def draw(_: object, chosen: str | None) -> tuple[Any, ...]:
        workspace = current()
        if (run := workspace.run) is None or (result := run.result) is None:
            hint = "Press Run. You can then take the model to other tools."
            return widgets.empty("No fit yet", hint), True, [], None, True
        warnings = [widgets.note(text, "warning") for text in (*[STALE] * workspace.stale, *cautions(result))]
        numbers = [str(number + 1) for number in range(count_experiments(result))]
        return warnings, False, numbers, chosen if chosen in numbers else "1", len(numbers) == 1

    @app.callback(Input({"export": ALL}, "n_clicks"), State("export-experiment", "value"))
    def send(_: list[int | None], experiment: str | None) -> None:
        if ctx.triggered_id and ctx.triggered[0]["value"] and (run := current().run):
            kind = ctx.triggered_id["export"]
            download(
                EXPORTS[kind].filename, export(project_of_run(run), kind, experiment=int(experiment or 1))
            )


def _card(key: str) -> html.Button:
    each = EXPORTS[key]
    words = [html.Strong(each.title), html.Span(each.description), html.Code(each.filename)]
    return html.Button(
        [widgets.icon("download"), html.Div(words)], id={"export": key}, className="export-card"
    )

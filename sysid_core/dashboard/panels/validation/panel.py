"""The Validation tab."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html
from dash.exceptions import PreventUpdate

from sysid_core import limits
from sysid_core.analysis.export import charts, summaries
from sysid_core.analysis.validation.system import System
from sysid_core.dashboard.panels.results import validation_job
from sysid_core.dashboard.panels.validation import against_data, views
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.jobs import Job
from sysid_core.errors import InputError

_CHOICES = ("node", "input", "output", "experiment")
_TOO_SMALL = (
    "These standard errors take the model as right. It fails its checks, so they are likely too small."
)


def install(app: Dash, page: Page) -> None:
    page.tab("bottom", "validation", "Validation", _layout(page), views=("fit",), order=30)

    @app.callback(
        Output("validation-top", "children"),
        Output("validation-body", "hidden"),
        *(Output(f"validation-{key}", part) for key in _CHOICES for part in ("data", "value")),
        Output("validation-experiments", "hidden"),
        Output("validation-together", "children"),
        Output("validation-run", "data"),
        page.changed("result", f"job:{validation_job.KEY}", tab="validation"),
        Input("validation-horizon", "value"),
        State("validation-run", "data"),
        *(State(f"validation-{key}", "value") for key in _CHOICES),
    )
    def draw(_: object, horizon: object, drawn: str | None, *chosen: str | None) -> tuple[Any, ...]:
        workspace, rows = current(), horizon if isinstance(horizon, int) else 1
        with workspace.lock:
            run, ready, begun = (
                workspace.run,
                validation_job.ready(workspace),
                validation_job.begin(workspace, rows),
            )
        if ready is None or run is None or run.result is None:
            return _waiting(begun), True, *([], None) * len(_CHOICES), True, None, None
        validation, (node, source, target, experiment) = ready.validation, chosen
        if validation.estimation.horizon != rows:  # the horizon's field must stay in sight meanwhile
            raise PreventUpdate
        system, nodes = validation.system, against_data.node_options(validation)
        pair = next(iter(charts.connected_pairs(system.network, 1)), (None, None))
        return (
            against_data.overview(validation, run.result, workspace.stale),
            False,
            nodes,
            node if node and drawn == run.id else nodes[0]["value"],
            *_choice(system.inputs, source, pair[0]),
            *_choice(system.outputs, target, pair[1]),
            *_choice(list(ready.systems), experiment),
            len(ready.systems) == 1,
            against_data.together(validation),
            run.id,
        )

    @app.callback(Input({"hold-out": ALL}, "n_clicks"))
    def hold_out(_: list[int | None]) -> None:
        if len(ctx.triggered) == 1 and ctx.triggered[0]["value"]:
            validation_job.hold_out(current())

    @app.callback(
        Output("validation-dynamics", "children"),
        Input("validation-experiment", "value"),
        Input("validation-experiment", "data"),
    )
    def draw_dynamics(experiment: str, _: object) -> list[Any]:
        run = current().run
        return _dynamics(_system(experiment), bool(run and run.summary.get("checks_passed") is False))

    @app.callback(
        Output("validation-signals", "children"),
        Input("validation-node", "value"),
        Input("validation-node", "data"),
    )
    def draw_node(node: str | None, _: object) -> html.Div:
        if (
            ready := validation_job.ready(current())
        ) is None or node not in ready.validation.estimation.measured:
            raise PreventUpdate
        return against_data.of_node(ready.validation, str(node))

    @app.callback(
        Output("validation-responses", "children"),
        Input("validation-input", "value"),
        Input("validation-output", "value"),
        Input("validation-experiment", "value"),
        Input("validation-output", "data"),
    )
    def draw_responses(source: str | None, target: str | None, experiment: str, _: object) -> Any:
        system = _system(experiment)
        if source is None or target is None:
            return widgets.note("The network has no input, so there is no response to show.")
        return _responses(system, source, target)


def _layout(page: Page) -> html.Div:
    def select(key: str, label: str) -> dmc.Select:
        return dmc.Select(
            id=f"validation-{key}", label=label, allowDeselect=False, searchable=True, limit=200
        )

    def heading(title: str, *controls: Any) -> html.Div:
        return html.Div([html.H2(title), *controls], className="analysis-heading")

    horizon = dmc.NumberInput(
        id="validation-horizon",
        label="Steps ahead",
        value=1,
        min=1,
        max=limits.LAG,
        allowDecimal=False,
        clampBehavior="strict",
        debounce=400,
    )
    experiments = html.Div(select("experiment", "Experiment"), id="validation-experiments", hidden=True)
    body = [
        heading("Against the data", select("node", "Node"), horizon),
        html.Div(id="validation-signals"),
        html.Div(id="validation-together"),
        heading("Dynamics of the whole network", experiments),
        html.Div(id="validation-dynamics"),
        heading("Response", select("input", "From"), select("output", "To")),
        html.Div(id="validation-responses"),
    ]
    return html.Div(
        [
            page.job_status(validation_job.KEY),
            dcc.Store(id="validation-run"),
            html.Div(id="validation-top"),
            html.Div(body, id="validation-body", hidden=True),
        ]
    )


def _system(experiment: str) -> System:
    if (ready := validation_job.ready(current())) is None or experiment not in ready.systems:
        raise PreventUpdate
    return ready.systems[experiment]


def _waiting(begun: Job | None) -> html.Div:
    if begun is None:
        return widgets.empty("No fit yet", "Press Run. This tab then tests the model against the data.")
    if begun.state in ("failed", "cancelled"):
        return widgets.empty("This fit is not validated", "Press Run to fit and validate again.")
    return widgets.empty("Validating the model…")


def _choice(names: list[str], chosen: str | None, default: str | None = None) -> tuple[list[str], str | None]:
    return names, chosen if chosen in names else default or next(iter(names), None)


def _dynamics(system: System, failed: bool) -> list[Any]:
    parts = [widgets.note(system.stability, "good" if system.stable else "warning")]
    try:
        modes, gains = summaries.modes(system), summaries.gains(system)
    except InputError as error:
        return [*parts, widgets.note(str(error))]
    if failed:
        parts.append(widgets.note(_TOO_SMALL, "warning"))
    still = "No node stores anything." if system.network.is_continuous else "There are only delays."
    tables = [
        widgets.section(
            "Modes, slowest first",
            views.table(modes, "validation-modes") if modes.rows else widgets.note(still),
        ),
        widgets.section(
            "Gains",
            views.table(gains, "validation-gains")
            if gains.rows
            else widgets.note("No input moves a node for good."),
        ),
    ]
    poles = views.plot(charts.pole_chart(system), "validation-poles", 250)
    return [*parts, html.Div([poles, html.Div(tables)], className="analysis-dynamics")]


def _responses(system: System, source: str, target: str) -> html.Div:
    try:
        drawn = charts.response_charts(system, source, target)
    except InputError as error:
        return widgets.note(str(error), "warning")
    if not drawn[0].curves[0].y.any():
        return widgets.note(f"{source} has no effect on {target}: no path of links leads there.")
    plots = [
        views.plot(c, f"validation-{key}")
        for c, key in zip(drawn, ("step", "magnitude", "phase"), strict=True)
    ]
    return html.Div(plots, className="analysis-thirds")

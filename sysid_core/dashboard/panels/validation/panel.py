"""The Validation tab."""

from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, html
from dash.exceptions import PreventUpdate

from sysid_core.analysis.export import charts, summaries
from sysid_core.analysis.validation.system import System
from sysid_core.analysis.validation.validation import Validation, validate
from sysid_core.dashboard.panels.validation import views
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.state import Tone
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError

JOB = "validation"
_TONES: dict[bool | None, Tone] = {True: "good", False: "warning", None: "info"}
_FIT_HINT = (
    "One-step prediction uses all earlier measurements. Free simulation uses the inputs alone, and is "
    "the harder test. 100% is exact; 0% is no better than the mean."
)


def install(app: Dash, page: Page) -> None:
    page.tab("bottom", "validation", "Validation", _layout(page), views=("fit",), order=30)

    @app.callback(
        Output("validation-top", "children"),
        Output("validation-body", "hidden"),
        Output("validation-dynamics", "children"),
        *(
            Output(f"validation-{key}", part)
            for key in ("node", "input", "output")
            for part in ("data", "value")
        ),
        page.changed("result", f"job:{JOB}", tab="validation"),
        *(State(f"validation-{key}", "value") for key in ("node", "input", "output")),
    )
    def draw(_: object, node: str | None, source: str | None, target: str | None) -> tuple[Any, ...]:
        workspace = current()
        if (validation := _ready(workspace)) is None:
            return _begin(workspace), True, [], [], None, [], None, [], None
        system = validation.system
        pair = next(iter(charts.connected_pairs(system.network, 1)), (None, None))
        return (
            _overview(validation, workspace.stale),
            False,
            _dynamics(system),
            *_choice(list(validation.estimation.measured), node),
            *_choice(system.inputs, source, pair[0]),
            *_choice(system.outputs, target, pair[1]),
        )

    @app.callback(
        Output("validation-signals", "children"),
        Input("validation-node", "value"),
        Input("validation-node", "data"),
    )
    def draw_node(node: str | None, _: object) -> list[Any]:
        if (validation := _ready(current())) is None or node not in validation.estimation.measured:
            raise PreventUpdate
        return _node(validation, str(node))

    @app.callback(
        Output("validation-responses", "children"),
        Input("validation-input", "value"),
        Input("validation-output", "value"),
        Input("validation-output", "data"),
    )
    def draw_responses(source: str | None, target: str | None, _: object) -> Any:
        if (validation := _ready(current())) is None:
            raise PreventUpdate
        if source is None or target is None:
            return widgets.note("The network has no input, so there is no response to show.")
        return _responses(validation.system, source, target)


def _layout(page: Page) -> html.Div:
    def select(key: str, label: str) -> dmc.Select:
        return dmc.Select(
            id=f"validation-{key}", label=label, allowDeselect=False, searchable=True, limit=200
        )

    def heading(title: str, *controls: Any) -> html.Div:
        return html.Div([html.H2(title), *controls], className="analysis-heading")

    body = [
        heading("Against the data", select("node", "Node")),
        html.Div(id="validation-signals"),
        heading("Dynamics of the whole network"),
        html.Div(id="validation-dynamics"),
        heading("Response", select("input", "From"), select("output", "To")),
        html.Div(id="validation-responses"),
    ]
    return html.Div(
        [
            page.job_status(JOB),
            html.Div(id="validation-top"),
            html.Div(body, id="validation-body", hidden=True),
        ]
    )


def _ready(workspace: Workspace) -> Validation | None:
    with workspace.lock:
        job, run = workspace.job(JOB), workspace.run
        return job.result if job and run and workspace.memory.get("validated run") == run.id else None


def _begin(workspace: Workspace) -> Any:
    """Start validating the shown run, unless that has been tried, and say where things stand."""
    with workspace.lock:
        run, job = workspace.run, workspace.job(JOB)
        if run is None or (result := run.result) is None:
            return widgets.empty("No fit yet", "Press Run. This tab then tests the model against the data.")
        if job is None or workspace.memory.get("validated run") != run.id:
            workspace.memory["validated run"] = run.id
            data = run.data
            job = workspace.start_job(JOB, lambda _: validate(result, data.tables, data.held_out))
    if job.state in ("failed", "cancelled"):
        return widgets.empty("This fit is not validated", "Press Run to fit and validate again.")
    return widgets.empty("Validating the model…")


def _choice(names: list[str], chosen: str | None, default: str | None = None) -> tuple[list[str], str | None]:
    return names, chosen if chosen in names else default or next(iter(names), None)


def _overview(validation: Validation, stale: bool) -> list[Any]:
    warnings = [*[views.STALE] * stale, *validation.notes]
    advice = "For a fairer test, hold out a range (Prepare tab) or a file (Data tab), and fit again."
    verdict = [
        widgets.note(validation.verdict, _TONES[validation.passed]),
        *([] if validation.held_out else [widgets.note(advice)]),
    ]
    sections = [
        widgets.section("Fit", views.table(summaries.fits(validation), "validation-fits"), hint=_FIT_HINT),
        widgets.section("Verdict", html.Div(verdict, id="validation-verdict")),
    ]
    return [
        *(widgets.note(text, "warning") for text in warnings),
        html.Div(sections, className="analysis-split"),
    ]


def _node(validation: Validation, node: str) -> list[Any]:
    plots = [
        views.plot(
            charts.comparison_chart(comparison, node, validation.system, f"{label.capitalize()} data"),
            f"validation-{label}",
            280,
        )
        for label, comparison in validation.comparisons.items()
        if node in comparison.measured
    ]
    parts = [html.Div(plots, className="columns")]
    if (test := (validation.held_out or validation.estimation).residuals.get(node)) is None:
        return [*parts, widgets.note("This node is hidden: the fit never saw the measurements shown here.")]
    parts.append(widgets.note(test.verdict, _TONES[test.passed]))
    shown = [("Autocorrelation of the errors", test.auto)] if test.auto else []
    worst = sorted(test.cross, key=lambda source: test.cross[source].p_value)[:5]
    shown += [(f"Cross-correlation with {source}", test.cross[source]) for source in worst]
    plots = [
        views.plot(charts.correlation_chart(correlation, title), f"validation-correlation-{i}", 190)
        for i, (title, correlation) in enumerate(shown)
    ]
    return [*parts, html.Div(plots, className="analysis-thirds")]


def _dynamics(system: System) -> list[Any]:
    parts = [widgets.note(system.stability, "good" if system.stable else "warning")]
    try:
        modes, gains = summaries.modes(system), summaries.gains(system)
    except InputError as error:
        return [*parts, widgets.note(str(error))]
    sections = [
        views.plot(charts.pole_chart(system), "validation-poles", 250),
        widgets.section(
            "Modes, slowest first",
            views.table(modes, "validation-modes") if modes.rows else widgets.note("There are only delays."),
        ),
        widgets.section(
            "Gains",
            views.table(gains, "validation-gains")
            if gains.rows
            else widgets.note("No input moves a node for good."),
        ),
    ]
    return [*parts, html.Div(sections, className="analysis-thirds")]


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

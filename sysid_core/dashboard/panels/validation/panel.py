"""The Validation tab."""

from typing import Any, NamedTuple

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, html
from dash.exceptions import PreventUpdate

from sysid_core import limits
from sysid_core.analysis.export import charts, summaries
from sysid_core.analysis.validation.held_out import origins
from sysid_core.analysis.validation.system import System, count_experiments
from sysid_core.analysis.validation.validation import Validation, validate
from sysid_core.dashboard.panels.data.actions import files_of
from sysid_core.dashboard.panels.validation import views
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.state import Tone, WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError

JOB = "validation"
_TONES: dict[bool | None, Tone] = {True: "good", False: "warning", None: "info"}
_CHOICES = ("node", "input", "output", "experiment")
_FIT_HINT = (
    "Prediction uses the measurements up to so many steps before. Free simulation uses the inputs alone, and "
    "is the harder test. 100% is exact; 0% is no better than the mean."
)


class Validated(NamedTuple):
    """`systems` are by the number of their experiment."""

    validation: Validation
    systems: dict[str, System]


class _Begun(NamedTuple):
    run: str
    horizon: int
    earlier: Validated | None


def install(app: Dash, page: Page) -> None:
    page.tab("bottom", "validation", "Validation", _layout(page), views=("fit",), order=30)

    @app.callback(
        Output("validation-top", "children"),
        Output("validation-body", "hidden"),
        *(Output(f"validation-{key}", part) for key in _CHOICES for part in ("data", "value")),
        Output("validation-experiments", "hidden"),
        page.changed("result", f"job:{JOB}", tab="validation"),
        Input("validation-horizon", "value"),
        *(State(f"validation-{key}", "value") for key in _CHOICES),
    )
    def draw(_: object, horizon: object, *chosen: str | None) -> tuple[Any, ...]:
        workspace, rows = current(), horizon if isinstance(horizon, int) else 1
        if (ready := _ready(workspace)) is None or ready.validation.estimation.horizon != rows:
            waiting = _begin(workspace, rows)
            if ready:  # only the horizon has changed, so its field must stay in sight
                raise PreventUpdate
            return waiting, True, *([], None) * len(_CHOICES), True
        (node, source, target, experiment), system = chosen, ready.validation.system
        pair = next(iter(charts.connected_pairs(system.network, 1)), (None, None))
        return (
            _overview(ready.validation, workspace.stale),
            False,
            *_choice(list(ready.validation.estimation.measured), node),
            *_choice(system.inputs, source, pair[0]),
            *_choice(system.outputs, target, pair[1]),
            *_choice(list(ready.systems), experiment),
            len(ready.systems) == 1,
        )

    @app.callback(
        Output("validation-dynamics", "children"),
        Input("validation-experiment", "value"),
        Input("validation-experiment", "data"),
    )
    def draw_dynamics(experiment: str, _: object) -> list[Any]:
        return _dynamics(_system(experiment))

    @app.callback(
        Output("validation-signals", "children"),
        Input("validation-node", "value"),
        Input("validation-node", "data"),
    )
    def draw_node(node: str | None, _: object) -> list[Any]:
        if (ready := _ready(current())) is None or node not in ready.validation.estimation.measured:
            raise PreventUpdate
        return _node(ready.validation, str(node))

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
        heading("Dynamics of the whole network", experiments),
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


def _ready(workspace: Workspace) -> Validated | None:
    """The latest validation of the shown run. It stands while one for another horizon is under way."""
    with workspace.lock:
        job, run = workspace.job(JOB), workspace.run
        begun: _Begun | None = workspace.memory.get(JOB)
        if not (job and run and begun and begun.run == run.id):
            return None
        return job.result or begun.earlier


def _system(experiment: str) -> System:
    if (ready := _ready(current())) is None or experiment not in ready.systems:
        raise PreventUpdate
    return ready.systems[experiment]


def _begin(workspace: Workspace, horizon: int) -> Any:
    """Start validating the shown run, unless that has been tried, and say where things stand."""
    with workspace.lock:
        run, job = workspace.run, workspace.job(JOB)
        if run is None or (result := run.result) is None:
            return widgets.empty("No fit yet", "Press Run. This tab then tests the model against the data.")
        if job is None or workspace.memory.get(JOB, ())[:2] != (run.id, horizon):
            workspace.memory[JOB] = _Begun(run.id, horizon, _ready(workspace))
            data = run.data
            job = workspace.start_job(JOB, lambda _: _validated(result, data, horizon))
    if job.state in ("failed", "cancelled"):
        return widgets.empty("This fit is not validated", "Press Run to fit and validate again.")
    return widgets.empty("Validating the model…")


def _validated(result: FitResult, data: WorkingData, horizon: int) -> Validated:
    needs_origins = result.network.per_experiment and data.held_out
    experiments = origins(files_of(data).prepare()) if needs_origins else None
    validation = validate(result, data.tables, data.held_out, horizon=horizon, experiments=experiments)
    numbers = range(2, count_experiments(result) + 1)
    others = {str(number): System.from_result(result, data.tables, number) for number in numbers}
    return Validated(validation, {"1": validation.system, **others})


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

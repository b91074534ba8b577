"""The verdicts of the Validation tab, each beside the plots that it is drawn from."""

from dataclasses import replace
from typing import Any

from dash import html

from sysid_core.analysis.export import charts, summaries
from sysid_core.analysis.residuals.examine import ResidualTest
from sysid_core.analysis.validation.comparison import Comparison
from sysid_core.analysis.validation.validation import Validation
from sysid_core.dashboard.panels.results import simulation_notes, validation_job, verdict
from sysid_core.dashboard.panels.validation import views
from sysid_core.dashboard.ui import widgets
from sysid_core.engine.result import FitResult

_MOST_SOURCES = 5
_FIT_HINT = (
    "Prediction uses the measurements up to so many steps before. Free simulation uses the inputs alone, and "
    "is the harder test. 100% is exact; 0% is no better than the mean. The tests are those of the residuals."
)


def worst_first(validation: Validation) -> list[str]:
    """The nodes by their worst test on any data. Hidden ones, which have no test, come last."""

    def misfit(node: str) -> tuple[bool, float]:
        tests = _tests_of(validation, node)
        return any(test.passed is False for test in tests), max((t.misfit for t in tests), default=-1.0)

    return sorted(validation.estimation.measured, key=misfit, reverse=True)


def node_options(validation: Validation) -> list[dict[str, str]]:
    def label(node: str) -> str:
        return node + " (fails)" * any(test.passed is False for test in _tests_of(validation, node))

    return [{"value": node, "label": label(node)} for node in worst_first(validation)]


def _tests_of(validation: Validation, node: str) -> list[ResidualTest]:
    return [each.residuals[node] for each in validation.comparisons.values() if node in each.residuals]


def hold_out_button(place: str) -> html.Button:
    return html.Button(
        f"Hold out the last {validation_job.HELD_PERCENT}%",
        id={"hold-out": place},
        title="Fit again without the end of the data, and test the model on that.",
        className="verdict-button",
    )


def overview(validation: Validation, result: FitResult, stale: bool) -> list[Any]:
    """The fit's own verdict stands first, so held-out rows that pass cannot hide checks that fail."""
    checked = result.checks_passed is not None
    said = [verdict.headline(result), *verdict.findings(result, bool(validation.held_out))] if checked else []
    if validation.held_out or not checked:
        text = f"{validation.verdict} {simulation_notes.held_out_fit(validation)}".rstrip()
        said.append(widgets.note(text, verdict.TONES[validation.passed]))
    table = summaries.fits(validation)
    two_lines = [title.replace(", ", ",\n") for title in table.head]
    fits = [views.table(replace(table, head=two_lines), "validation-fits")]
    if not (validation.held_out or stale):
        advice = html.Span("Rows that the fit has not seen are a fairer test.", className="muted")
        fits.append(html.Div([hold_out_button("validation"), advice], className="verdict-actions"))
    sections = [
        widgets.section("Fit", *fits, hint=_FIT_HINT),
        widgets.section("Verdict", html.Div(said, id="validation-verdict")),
    ]
    return [
        *(widgets.note(text, "warning") for text in (*[views.STALE] * stale, *validation.notes)),
        html.Div(sections, className="analysis-split"),
    ]


def of_node(validation: Validation, node: str) -> html.Div:
    """A column for the estimation data, and one for the held-out."""
    columns = []
    for label, comparison in validation.comparisons.items():
        if node in comparison.measured:
            chart = charts.comparison_chart(comparison, node, validation.system, f"{label.capitalize()} data")
            plot = views.plot(chart, f"validation-{label}", 280)
            tested = _tested(comparison, node, chart, f"validation-{label}", bool(validation.held_out))
            columns.append(html.Div([plot, *tested]))
    return html.Div(columns, className="columns")


def _tested(comparison: Comparison, node: str, drawn: charts.Chart, id: str, held_out: bool) -> list[Any]:
    if (test := comparison.residuals.get(node)) is None:
        return [widgets.note("This node is hidden: the fit never saw the measurements shown here.")]
    shown = {"errors": _error_chart(comparison, node, drawn)}
    if test.auto:
        shown["correlation-0"] = charts.correlation_chart(test.auto, "Autocorrelation of the errors")
    sources = sorted(test.cross, key=lambda s: (not test.cross[s].flagged.any(), test.cross[s].p_value))
    for number, source in enumerate(sources[:_MOST_SOURCES], 1):
        title = f"Cross-correlation with {source}"
        shown[f"correlation-{number}"] = charts.correlation_chart(test.cross[source], title)
    plots = [views.plot(chart, f"{id}-{key}", 180) for key, chart in shown.items()]
    return [
        widgets.note(verdict.still_to_do(test.verdict, held_out), verdict.TONES[test.passed]),
        html.Div(plots, className="analysis-thirds"),
    ]


def _error_chart(comparison: Comparison, node: str, drawn: charts.Chart) -> charts.Chart:
    """Outliers and a changing size show here, and not in the correlations."""
    x, errors = drawn.curves[0].x, comparison.errors[node].to_numpy()
    marked = comparison.outliers[node].to_numpy() & comparison.errors[node].notna().to_numpy()
    curves = [charts.Curve("", x, errors, kind="dots" if charts.is_scattered(errors) else "line")]
    if marked.any():
        curves.append(charts.Curve("", x[marked], errors[marked], charts.FAULT, "crosses"))
    return replace(drawn, title="One-step errors", y_label="Standard deviations", curves=tuple(curves))


def together(validation: Validation) -> list[Any]:
    """The test of all nodes' errors together, where there are several."""
    columns = []
    for label, comparison in validation.comparisons.items():
        if (test := comparison.together) and test.auto:
            chart = charts.correlation_chart(test.auto, f"Autocorrelation, {label} data")
            plot = views.plot(chart, f"validation-{label}-together", 180)
            columns.append(html.Div([plot, widgets.note(test.verdict, verdict.TONES[test.passed])]))
    if not columns:
        return []
    hint = "A pattern that is too weak to see in any one node can still mislead a shared parameter."
    heading = [html.H2("All nodes together"), html.Span(hint, className="muted")]
    return [html.Div(heading, className="analysis-heading"), html.Div(columns, className="columns")]

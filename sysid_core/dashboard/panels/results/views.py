"""The pieces of the Results tab, as pure functions of a run."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from dash import html

from sysid_core.analysis.export.estimates import Estimate, estimates
from sysid_core.analysis.export.summaries import score
from sysid_core.dashboard.panels.results import figures, verdict
from sysid_core.dashboard.panels.solver.fields import OBJECTIVES
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.dashboard.workspace.state import RunRecord
from sysid_core.engine.result import FitResult, Rival
from sysid_core.errors import InputError
from sysid_core.model.expression import read_expression
from sysid_core.model.quantities import split_experiment, values_in

ROWS = 30
MOST_NOTES = 12
STALE = "Out of date: the network or the data has changed since this run. Press Run to fit again."
_WIDENED = (
    "The standard error takes the model as right. The robust one allows for the pattern in its errors, and "
    "the interval is from the larger of the two. It does not cover a wrong structure."
)


def summary(run: RunRecord, result: FitResult) -> list[Any]:
    scores = {"Log-likelihood": result.log_likelihood, "AIC": result.aic, "BIC": result.bic}
    stats = [widgets.stat(widgets.shortened(run.label, 40), OBJECTIVES[result.objective])]
    if result.status == "diverged":
        return stats
    if result.objective == "paper":
        stats.append(widgets.stat("Sum of squares", widgets.number(result.cost, 6)))
    stats += [widgets.stat(label, score(value)) for label, value in scores.items() if value is not None]
    return [*stats, widgets.stat("Measured samples", f"{result.observations:,}")]


def notes(result: FitResult, stale: bool) -> list[Any]:
    found = [widgets.note(STALE, "warning")] if stale else []
    if result.status == "diverged":
        found.append(widgets.note(result.message, "error"))
    elif result.status != "converged":
        found.append(widgets.note(f"The numbers below are not final. {result.message}", "warning"))
    warnings = verdict.other_warnings(result)
    found += map(verdict.warning, warnings[:MOST_NOTES])
    if (more := len(warnings) - MOST_NOTES) > 0:
        found.append(widgets.note(f"The JSON download has {more:,} more warnings."))
    return found


def matching(values: Mapping[str, float], search: str | None) -> list[str]:
    return [name for name in values if (search or "").strip().casefold() in name.casefold()]


def parameters(result: FitResult, truth: Mapping[str, float] | None, names: list[str]) -> Any:
    if not result.parameters:
        return html.P(
            "Every coefficient is known. The reconstructed signals are under Signals.", className="muted"
        )
    table = _table("Parameter", result, truth, names, "results-parameters")
    return [table, html.P(_WIDENED, className="muted")] if result.checks_passed is False else table


def in_brief(result: FitResult, truth: Mapping[str, float] | None) -> Any:
    """The derived quantities and the parameters, as many as a page of the Results tab, in few columns."""
    names = [*result.derived, *result.parameters]
    if not names:
        return None
    known, errors = estimates(result), result.honest_stderr
    shown = [known[name]._replace(stderr=errors.get(name) or math.nan) for name in names[:ROWS]]
    columns: dict[str, list[Any]] = {
        f"First {ROWS} of {len(names):,}" if names[ROWS:] else "Parameter": list(map(_name, shown)),
        "Estimate": [
            [_value(each), html.Span(f" {each.unit}".rstrip(), className="muted")] for each in shown
        ],
        _interval_title(result): list(map(_interval, shown)),
    }
    if truth:
        truth = {**truth, **_true_derived(result, truth)}
        columns["True"] = [widgets.number(_true_value(truth, each.name)) for each in shown]
    return widgets.table(list(columns), zip(*columns.values(), strict=True), range(1, 4))


def derived(result: FitResult, truth: Mapping[str, float] | None, names: list[str]) -> Any:
    if not names:
        return None
    table = _table("Quantity", result, truth and _true_derived(result, truth), names, "results-derived")
    return widgets.section("Derived quantities", table)


def noise(result: FitResult, truth: Mapping[str, float] | None, names: list[str]) -> Any:
    if not names:
        return None
    hint = "Standard deviations, in the units of each node."
    if result.network.is_continuous:
        hint = "A sensor's noise is a standard deviation. A node's own is that of its drift in unit time."
    return widgets.section("Noise", _table("Noise level", result, truth, names, "results-noise"), hint=hint)


def details(result: FitResult) -> list[Any]:
    sections = []
    if figure := figures.correlations(result):
        count = len(figure["data"][0]["z"])
        hint = "Near 1 or −1, the data can hardly tell two parameters apart."
        if count == figures.MOST_CORRELATED < len(result.parameters):
            hint += f" These are the {count} most strongly correlated."
        graph = theme.graph("results-correlations", figure, height=min(70 + 34 * count, 440))
        sections.append(widgets.section("Correlations", graph, hint=hint))
    if result.rivals:
        rows = [[widgets.number(rival.gap, 3), _departures(result, rival)] for rival in result.rivals]
        table = widgets.table(["Worse by", "Where it differs most"], rows, numeric=[0], id="results-rivals")
        hint = "Other answers that the search found. Within about 2 in log-likelihood, one fits as well."
        sections.append(widgets.section("Other optima", table, hint=hint))
    return sections


def _table(
    title: str, result: FitResult, truth: Mapping[str, float] | None, names: list[str], id: str
) -> Any:
    """Only the columns that have something to say."""
    known = estimates(result)
    shown = [known[name] for name in names]
    columns: dict[str, list[Any]] = {title: list(map(_name, shown)), "Estimate": list(map(_value, shown))}
    if any(each.unit for each in shown):
        columns["Unit"] = [each.unit for each in shown]
    columns["Standard error"] = [_error(each.stderr) for each in shown]
    if all(each.kind != "noise level" for each in shown):
        if result.checks_passed is False:
            columns["Robust error"] = [_error(each.robust_stderr) for each in shown]
        errors = result.honest_stderr
        columns[_interval_title(result)] = [
            _interval(each._replace(stderr=errors.get(each.name) or math.nan)) for each in shown
        ]
    elif not set(names).isdisjoint(result.at_bound):
        columns[""] = [_interval(each) if each.name in result.at_bound else "" for each in shown]
    if truth:
        values = (_true_value(truth, name) for name in names)
        columns["True value"] = list(map(widgets.number, values))
    numeric = [i for i, head in enumerate(columns) if head not in (title, "Unit")]
    return widgets.table(list(columns), zip(*columns.values(), strict=True), numeric, id=id)


def _interval_title(result: FitResult) -> str:
    return "95% interval" if result.honest_stderr == result.stderr else "95% interval, widened"


def _true_value(truth: Mapping[str, float], name: str) -> float | None:
    return truth.get(name, truth.get(split_experiment(name)[0]))


def _true_derived(result: FitResult, truth: Mapping[str, float]) -> dict[str, float]:
    """A simulation is one experiment. The drawing may have changed since, so a value may be lacking."""
    found, values = {}, values_in(truth, result.network.per_experiment, 1)
    for name, coefficient in result.network.derived.items():
        with suppress(InputError):
            found[name] = read_expression(coefficient).value(values)
    return found


def _name(estimate: Estimate) -> html.Span:
    hook: dict[str, Any] = {"data-parameter": split_experiment(estimate.name)[0]}
    return html.Span(estimate.name, className="result-name", **hook)


def _value(estimate: Estimate) -> Any:
    if not math.isfinite(estimate.value):
        return html.Span("not determined", className="undetermined")
    return _precise(estimate.value, estimate.stderr, 4)


def _error(stderr: float) -> str:
    return f"{stderr:#.2g}" if 0 < stderr < 10 else widgets.number(stderr, 2)


def _interval(estimate: Estimate) -> Any:
    if estimate.remark and math.isfinite(estimate.value):
        why = "The fit would go further if it could. Widen the bound, or fix the parameter at this value."
        return html.Span(estimate.remark, className="at-bound", title=why)
    if not math.isfinite(estimate.low):
        return "–"
    return " to ".join(_precise(end, estimate.stderr, 2) for end in (estimate.low, estimate.high))


def _precise(value: float, stderr: float, least: int) -> str:
    """With enough digits to show a tenth of the standard error."""
    if not (stderr and value and math.isfinite(value) and math.isfinite(stderr)):
        return widgets.number(value, max(least, 4))
    needed = math.floor(math.log10(abs(value))) - math.floor(math.log10(stderr)) + 2
    digits = min(max(needed, least), 10)
    return widgets.number(value, digits) if abs(value) >= 10 ** (digits - 1) else f"{value:#.{digits}g}"


def _departures(result: FitResult, rival: Rival) -> str:
    def distance(name: str) -> float:
        value = result.parameters[name]
        return abs(rival.parameters[name] - value) / (result.stderr[name] or abs(value) or 1.0)

    names = sorted((n for n in rival.parameters if n not in result.undetermined), key=distance, reverse=True)
    known = estimates(result)
    return ", ".join(
        f"{name} = {widgets.number(rival.parameters[name], 3)} {known[name].unit}".rstrip()
        for name in names[:4]
    )

"""The pieces of the Results tab, as pure functions of a run."""

import math
from collections.abc import Mapping
from typing import Any

from dash import html

from sysid_core.dashboard.panels.results import figures
from sysid_core.dashboard.panels.solver.fields import OBJECTIVES
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.dashboard.workspace.state import RunRecord
from sysid_core.engine.result import FitResult, Rival

ROWS = 30
MOST_NOTES = 12
STALE = "Out of date: the network or the data has changed since this run. Press Run to fit again."


def summary(run: RunRecord, result: FitResult) -> list[Any]:
    scores = {"Log-likelihood": result.log_likelihood, "AIC": result.aic, "BIC": result.bic}
    stats = [widgets.stat(widgets.shortened(run.label, 40), OBJECTIVES[result.objective])]
    if result.status == "diverged":
        return stats
    if result.objective == "paper":
        stats.append(widgets.stat("Sum of squares", widgets.number(result.cost, 6)))
    stats += [widgets.stat(label, _score(value)) for label, value in scores.items() if value is not None]
    return [*stats, widgets.stat("Measured samples", f"{result.observations:,}")]


def notes(result: FitResult, stale: bool) -> list[Any]:
    found = [widgets.note(STALE, "warning")] if stale else []
    if result.status == "diverged":
        found.append(widgets.note(result.message, "error"))
    elif result.status != "converged":
        found.append(widgets.note(f"The numbers below are not final. {result.message}", "warning"))
    found += [widgets.note(text, "warning") for text in result.warnings[:MOST_NOTES]]
    if (more := len(result.warnings) - MOST_NOTES) > 0:
        found.append(widgets.note(f"The JSON download has {more:,} more warnings."))
    return found


def matching(values: Mapping[str, float], search: str | None) -> list[str]:
    return [name for name in values if (search or "").strip().casefold() in name.casefold()]


def parameters(result: FitResult, truth: Mapping[str, float] | None, names: list[str]) -> Any:
    if not result.parameters:
        return html.P(
            "Every coefficient is known. The reconstructed signals are under Signals.", className="muted"
        )
    table = result.to_pandas()
    rows = []
    for name in names:
        value, stderr = result.parameters[name], result.stderr[name]
        low, high = (_precise(end, stderr, 2) for end in table.loc[name, ["low", "high"]])
        rows.append(
            [*_estimate(result, name, value, stderr)]
            + ["–" if stderr is None or name in result.undetermined else f"{low} to {high}"]
            + ([widgets.number(truth.get(name))] if truth else [])
        )
    head = ["Parameter", "Estimate", "Standard error", "95% interval", *(["True value"] if truth else [])]
    return widgets.table(head, rows, numeric=range(1, 5), id="results-parameters")


def noise(result: FitResult, truth: Mapping[str, float] | None, names: list[str]) -> Any:
    if not names:
        return None
    rows = [
        _estimate(result, name, result.noise[name], result.noise_stderr.get(name))
        + ([widgets.number(truth.get(name))] if truth else [])
        for name in names
    ]
    head = ["Noise level", "Estimate", "Standard error", *(["True value"] if truth else [])]
    table = widgets.table(head, rows, numeric=range(1, 4), id="results-noise")
    return widgets.section("Noise", table, hint="Standard deviations, in the units of each node.")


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
        sections.append(widgets.section("Rival optima", table, hint=hint))
    return sections


def _estimate(result: FitResult, name: str, value: float, stderr: float | None) -> list[Any]:
    hook: dict[str, Any] = {"data-parameter": name}
    label = html.Span(name, className="result-name", **hook)
    if name in result.undetermined or not math.isfinite(value):
        return [label, html.Span("not determined", className="undetermined"), "–"]
    return [
        label,
        _precise(value, stderr, 4),
        f"{stderr:#.2g}" if stderr and stderr < 10 else widgets.number(stderr, 2),
    ]


def _precise(value: float, stderr: float | None, least: int) -> str:
    """With enough digits to show a tenth of the standard error."""
    if not (stderr and value and math.isfinite(value) and math.isfinite(stderr)):
        return widgets.number(value, max(least, 4))
    needed = math.floor(math.log10(abs(value))) - math.floor(math.log10(stderr)) + 2
    digits = min(max(needed, least), 10)
    return widgets.number(value, digits) if abs(value) >= 10 ** (digits - 1) else f"{value:#.{digits}g}"


def _score(value: float) -> str:
    return f"{value:,.1f}" if abs(value) < 1e12 else widgets.number(value)


def _departures(result: FitResult, rival: Rival) -> str:
    def distance(name: str) -> float:
        value = result.parameters[name]
        return abs(rival.parameters[name] - value) / (result.stderr[name] or abs(value) or 1.0)

    names = sorted((n for n in rival.parameters if n not in result.undetermined), key=distance, reverse=True)
    return ", ".join(f"{name} = {widgets.number(rival.parameters[name], 3)}" for name in names[:4])

"""Measured against simulated: the fitted rows, and beside them the held-out ones."""

import re
import textwrap
from dataclasses import replace
from typing import Any

from sysid_core.analysis.export import charts
from sysid_core.analysis.validation.validation import Validation
from sysid_core.dashboard.panels.validation import views
from sysid_core.dashboard.ui import theme

_TITLES = {"estimation": "Fit", "held-out": "Held-out fit"}
_GAP = 0.015


def simulation(validation: Validation, node: str) -> dict[str, Any]:
    """Its legend shows only when it is maximised.

    An unstable model has no simulation, so its prediction is drawn instead.
    """
    shown = {label: each for label, each in validation.comparisons.items() if node in each.measured}
    rows = [len(each.measured) for each in shown.values()]
    split = min(max(rows[0] / sum(rows), 0.4), 0.6)
    domains: list[list[float]] = [[0, split - _GAP], [split + _GAP, 1]] if rows[1:] else [[0, 1]]
    traces: list[dict[str, Any]] = []
    layout: dict[str, Any] = {"annotations": []}
    for (label, comparison), domain, suffix in zip(shown.items(), domains, ("", "2"), strict=False):
        chart = charts.comparison_chart(comparison, node, validation.system, "")
        if comparison.simulation[node].notna().any():
            name, color, fit = "Simulated", charts.SIMULATED, comparison.simulation_fit[node]
        else:
            name, color, fit = "Predicted", charts.PREDICTED, comparison.prediction_fit[node]
        curves = [
            replace(curve, name=name) if curve.color == color else curve
            for curve in chart.curves
            if curve.color == color or curve.color not in (charts.SIMULATED, charts.PREDICTED)
        ]
        traces += [views.trace(curve) | {"xaxis": f"x{suffix}"} for curve in curves]
        layout[f"xaxis{suffix}"] = _time_axis(chart) | {"domain": domain, "nticks": 4 if rows[1:] else 8}
        layout["yaxis"] = {"title": {"text": theme.plain(chart.y_label[:20])}, "zeroline": False}
        score = f"{_TITLES[label]}{', predicted' * (name == 'Predicted')}: <b>{charts.percent(fit)}</b>"
        layout["annotations"].append(
            {"text": score, "x": domain[0], "y": 1, "xref": "paper", "yref": "paper"}
            | {"xanchor": "left", "yanchor": "bottom", "showarrow": False}
        )
    for number, trace in enumerate(traces):
        first = all(other["name"] != trace["name"] for other in traces[:number])
        trace |= {"legendgroup": trace["name"], "showlegend": first}
    layout |= {"showlegend": False, "meta": {"legend": True}, "margin": {"t": 22, "b": 0, "r": 20}}
    return theme.figure(traces, hovermode="x", **layout)


def _time_axis(chart: charts.Chart) -> dict[str, Any]:
    """With no room for a title, the ticks carry the unit."""
    unit = re.match(r"Time \(([^;)]{1,4})[;)]", chart.x_label)
    suffix = f" {theme.plain(unit[1])}" if unit else ""
    return {"anchor": "y", "zeroline": False, "tickangle": 0, "ticksuffix": suffix}


def lacking(why: str) -> dict[str, Any]:
    return theme.blank("<br>".join(map(theme.plain, textwrap.wrap(why, 50, max_lines=6))))

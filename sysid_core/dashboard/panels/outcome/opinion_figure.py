"""A second opinion in one plot: a row for each assumption about the noise, and a panel for each estimate."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sysid_core.analysis.selection.opinions import Opinion, SecondOpinion
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.model.quantities import split_experiment

MOST_SHOWN = 14
_ACROSS = 5
_GAP = 0.025
_LINE, _TITLE, _TICKS, _LEGEND = 24, 26, 30, 26
"""In pixels: the height of an assumption's row, and of what stands above and below."""
_MARKS = {
    True: ("passes its checks", theme.GREEN, "circle"),
    False: ("fails its checks", theme.ORANGE, "diamond"),
    None: ("unchecked", theme.GREY, "circle-open"),
}

Figure = dict[str, Any]


def across_assumptions(second: SecondOpinion, units: Mapping[str, str]) -> Figure:
    """The held-out error comes first, and then the estimates that depend on the assumption."""
    opinions = [each for each in second.opinions if each.result.status == "converged"]
    dependent = second.dependent
    panels = [("<b>Held-out error</b> (% of the spread)", [_errors(opinions)])]
    for name in sorted(second.names, key=lambda name: name not in dependent)[:MOST_SHOWN]:
        unit = units.get(split_experiment(name)[0])
        title = f"<b>{theme.plain(widgets.shortened(name, 16))}</b>" + f" ({theme.plain(unit)})" * bool(unit)
        panels.append((title + " · depends" * (name in dependent), _estimates(opinions, name)))
    rows = -(-len(panels) // _ACROSS)
    across, tall = -(-len(panels) // rows), _TITLE + _LINE * len(opinions) + _TICKS
    labels = {
        "tickvals": list(range(len(opinions))),
        "ticktext": [theme.plain(o.assumption) for o in opinions],
    }
    traces: list[Figure] = []
    layout: dict[str, Any] = {"annotations": [], "height": _LEGEND + rows * tall}
    for number, (title, drawn) in enumerate(panels):
        row, column = divmod(number, across)
        x, y = (str(each + 1) if each else "" for each in (number, row))
        left, top = column / across, 1 - (row + _TITLE / tall) / rows
        layout[f"xaxis{x}"] = {"domain": [left, left + 1 / across - _GAP], "anchor": f"y{y}", "nticks": 4}
        layout[f"xaxis{x}"] |= {"tickangle": 0, "zeroline": False}
        layout[f"yaxis{y}"] = labels | {
            "domain": [1 - (row + 1 - _TICKS / tall) / rows, top],
            "anchor": "free",
        }
        layout[f"yaxis{y}"] |= {"range": [len(opinions) - 0.5, -0.5], "zeroline": False, "fixedrange": True}
        layout["annotations"].append(
            {"text": title, "xref": "paper", "yref": "paper", "x": left, "y": top}
            | {"xanchor": "left", "yanchor": "bottom", "showarrow": False}
        )
        for trace in drawn:
            first = trace["type"] != "bar" and all(other["name"] != trace["name"] for other in traces)
            traces.append(trace | {"xaxis": f"x{x}", "yaxis": f"y{y}", "showlegend": first})
    margin = {"t": _LEGEND, "b": 0, "r": 0}
    return theme.figure(traces, showlegend=True, legend=theme.TOP_LEGEND, margin=margin, **layout)


def _errors(opinions: Sequence[Opinion]) -> Figure:
    return {
        "type": "bar",
        "name": "held-out error",
        "orientation": "h",
        "x": [None if each.mean_fit is None else 100 - each.mean_fit for each in opinions],
        "y": list(range(len(opinions))),
        "width": 0.5,
        "marker": {"color": theme.faded(theme.GREY, 0.7)},
        "hovertemplate": "%{x:.3g}%<extra></extra>",
    }


def _estimates(opinions: Sequence[Opinion], name: str) -> list[Figure]:
    """With their 95% intervals: a trace for each verdict."""
    traces = []
    for passed, (label, color, symbol) in _MARKS.items():
        found = [
            (row, *each.intervals.reindex([name]).iloc[0])
            for row, each in enumerate(opinions)
            if each.result.checks_passed is passed
        ]
        if not (found := [point for point in found if math.isfinite(point[1])]):
            continue
        reach = {
            "array": [high - value for _, value, _, high in found],
            "arrayminus": [value - low for _, value, low, _ in found],
        }
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": label,
                "legendgroup": label,
                "x": [point[1] for point in found],
                "y": [point[0] for point in found],
                "error_x": reach | {"symmetric": False, "color": color, "width": 0, "thickness": 2},
                "marker": {"color": color, "symbol": symbol, "size": 8},
                "hovertemplate": "%{x:.4g}<extra></extra>",
            }
        )
    return traces

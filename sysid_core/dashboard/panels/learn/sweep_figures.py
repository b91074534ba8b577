"""The figures of the two sweeps."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sysid_core.analysis.teaching.sweeps import Attempt, Estimate
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.model.quantities import split_experiment

Figure = dict[str, Any]

_OUTCOMES = {
    "converged": ("converged", "circle", theme.BLUE),
    "elsewhere": ("worse optimum", "diamond", theme.ORANGE),
    "slow": ("not converged", "triangle-up", theme.GREY),
    "diverged": ("diverged, or ended above its start", "x", theme.RED),
}
_OBJECTIVES = {
    "paper": ("the paper's cost", theme.ORANGE, "square"),
    "ml": ("likelihood", theme.BLUE, "circle"),
}
_MARGIN = {"l": 52, "r": 14, "t": 30, "b": 42}


def axis_title(name: str, units: Mapping[str, str], most: int) -> str:
    unit = units.get(split_experiment(name)[0])
    return theme.plain(widgets.shortened(name, most) + (f" ({widgets.shortened(unit, 16)})" if unit else ""))


def iterations(attempts: Sequence[Attempt], values: Sequence[float], limit: int, present: float) -> Figure:
    """The iterations needed against ρ. Attempts that did not converge stand in a band above the limit."""

    def points(chosen: Sequence[Attempt], gaps: bool = False) -> Figure:
        above = [None if gaps else limit * (1.17 if attempt.adaptive else 1.07) for attempt in chosen]
        return {
            "x": [attempt.penalty for attempt in chosen],
            "y": [
                attempt.iterations if attempt.outcome in ("converged", "elsewhere") else top
                for attempt, top in zip(chosen, above, strict=True)
            ],
        }

    traces = []
    for adaptive in sorted({attempt.adaptive for attempt in attempts}):
        series = [attempt for attempt in attempts if attempt.adaptive == adaptive]
        line = {"color": theme.GREEN, "dash": "dot"} if adaptive else {"color": theme.BLUE}
        name = "adapting from ρ" if adaptive else "fixed ρ"
        traces.append(
            points(series, gaps=True) | {"mode": "lines", "line": line, "name": name, "hoverinfo": "skip"}
        )
    for outcome, (words, symbol, color) in _OUTCOMES.items():
        if chosen := [attempt for attempt in attempts if attempt.outcome == outcome]:
            colors = [theme.GREEN if a.adaptive and outcome == "converged" else color for a in chosen]
            traces.append(
                points(chosen)
                | {"mode": "markers", "name": words, "showlegend": outcome != "converged"}
                | {"marker": {"symbol": symbol, "color": colors, "size": 11}}
                | {"customdata": [[attempt.adaptive, attempt.iterations] for attempt in chosen]}
                | {"hovertemplate": f"ρ = %{{x:g}}: {words}, %{{customdata[1]}} iterations<extra></extra>"}
            )
    band = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": limit, "y1": 1.25 * limit}
    now = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "x0": present, "x1": present}
    label = {"text": "now", "x": math.log10(present), "y": 0, "xanchor": "left", "yanchor": "bottom"}
    return theme.figure(
        traces,
        xaxis={"type": "log", "title": {"text": "ρ"}, "dtick": 1, "fixedrange": True}
        | {"range": [math.log10(values[0]) - 0.25, math.log10(values[-1]) + 0.25]},
        yaxis={"title": {"text": "iterations needed"}, "range": [0, 1.25 * limit], "fixedrange": True}
        | {"tickvals": [round(limit * quarter / 4) for quarter in range(5)]},
        shapes=[
            band | {"fillcolor": theme.faded(theme.GREY, 0.12), "line": {"width": 0}, "layer": "below"},
            now | {"line": {"color": theme.GREY, "width": 1, "dash": "dash"}, "layer": "below"},
        ],
        annotations=[label | {"showarrow": False}],
        showlegend=True,
        legend=theme.TOP_LEGEND,
        margin=_MARGIN,
        hovermode="closest",
    )


def descents(attempts: Sequence[Attempt], limit: int) -> Figure:
    """The cost above the best, at each iteration, for every second fixed ρ."""
    fixed = [attempt for attempt in attempts if not attempt.adaptive and attempt.costs]
    lowest = min((min(attempt.cost, *attempt.costs) for attempt in fixed), default=0.0)
    shown = [attempt for attempt in fixed if f"{attempt.penalty:e}".startswith("1")]
    floor = 1e-7 * max((attempt.costs[0] - lowest for attempt in shown[-1:]), default=0.0) or 1e-12
    colors = (theme.RED, theme.ORANGE, "#a08a12", theme.GREEN, "#1ba3c6", theme.BLUE, "#8a63f0")
    traces = [
        {
            "x": list(range(1, len(attempt.costs) + 1)),
            "y": [max(cost - lowest, floor) for cost in attempt.costs],
            "name": f"{attempt.penalty:g}",
            "mode": "lines",
            "line": {"color": colors[(round(math.log10(attempt.penalty)) + 2) % len(colors)], "width": 1.75},
            "hovertemplate": f"ρ = {attempt.penalty:g}: %{{y:.3g}}<extra></extra>",
        }
        for attempt in shown
    ]
    return theme.figure(
        traces,
        xaxis={"title": {"text": "iteration"}, "range": [0, limit]},
        yaxis={"type": "log", "title": {"text": "cost above the best"}, "nticks": 7},
        showlegend=True,
        legend={"orientation": "v", "x": 1.01, "xanchor": "left", "yanchor": "top", "title": {"text": "ρ"}},
        margin=_MARGIN,
    )


def bias(
    estimates: Sequence[Estimate],
    names: Sequence[str],
    truth: Mapping[str, float] | None,
    units: Mapping[str, str],
) -> Figure:
    """For each parameter, the objectives' estimates against the number of samples."""
    lengths = sorted({estimate.samples for estimate in estimates})
    traces: list[Figure] = []
    layout: dict[str, Any] = {}
    for place, name in enumerate(names):
        number = str(place + 1) if place else ""
        axes = {"xaxis": f"x{number}", "yaxis": f"y{number}", "showlegend": not place}
        for objective, (label, color, symbol) in _OBJECTIVES.items():
            own = [each for each in estimates if each.objective == objective and name in each.parameters]
            if not own:
                continue
            errors = [2 * (each.stderr[name] or 0.0) for each in own]
            traces.append(
                {"x": [each.samples for each in own], "y": [each.parameters[name] for each in own], **axes}
                | {"name": label, "mode": "lines+markers", "line": {"color": color}, "legendgroup": objective}
                | {"marker": {"symbol": symbol, "size": 8}, "hovertemplate": "%{y:.4g}"}
                | {"error_y": {"array": errors, "visible": any(errors), "thickness": 1.25, "width": 3}}
            )
        if truth and name in truth:
            traces.append(
                {"x": lengths, "y": [truth[name]] * len(lengths), "name": "truth", "mode": "lines", **axes}
                | {"line": {"color": theme.GREY, "dash": "dash"}, "legendgroup": "truth"}
            )
        layout[f"xaxis{number}"] = {"type": "log", "title": {"text": "samples"}, "tickvals": lengths}
        layout[f"yaxis{number}"] = {"title": {"text": axis_title(name, units, 30)}}
    if pair := len(names) == 2:  # on a phone there is no room for an axis between the two
        layout["yaxis2"]["side"] = "right"
    grid = {"rows": 1, "columns": len(names), "pattern": "independent", "xgap": 0.08 if pair else 0.2}
    return theme.figure(traces, grid=grid, legend=theme.TOP_LEGEND, margin=_MARGIN, hovermode="x", **layout)

"""Figures of a run's iterations. They are sent ten times a second, so they are plain, small JSON.

Each has a caption in `layout.meta`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice
from operator import attrgetter
from typing import Any

from sysid_core.dashboard.ui import theme, widgets
from sysid_core.engine.result import Iteration

MOST_POINTS = 400
MOST_PARAMETERS = 24
MOST_IN_LEGEND = 6
LOG_AXIS_RATIO = 30

Figure = dict[str, Any]


@dataclass(frozen=True)
class Track:
    """A run's ADMM iterations, followed by its polish steps."""

    label: str
    steps: Sequence[Iteration]
    undetermined: Sequence[str] = ()
    idle: bool = True

    @property
    def iterations(self) -> int:
        return sum(step.phase == "admm" for step in self.steps)

    def line(self, read: Callable[[Iteration], float | None], name: str, color: str, **style: Any) -> Figure:
        count = len(self.steps)
        kept = [*range(0, count - 1, count // MOST_POINTS + 1), count - 1] if count else []
        values = [_finite(read(self.steps[index])) for index in kept]
        alone = len(values) - values.count(None) == 1
        return {
            "x": [index + 1 for index in kept],
            "y": values,
            "name": name,
            "mode": "lines+markers" if alone else "lines",
            "line": {"color": color, "width": 2, **style},
            "hovertemplate": "%{y:.5g}",
        }


def residuals(track: Track, others: Sequence[Track] = (), cursor: int | None = None) -> Figure:
    if not track.steps and not others:
        return theme.blank("How far ADMM is from agreeing with itself")
    traces = [
        other.line(lambda step: step.primal_residual, theme.plain(other.label), color, width=1.25)
        | {"showlegend": False}
        for other, color in zip(others, cycle(theme.COLORS[2:]))
    ]
    for kind, color in (("primal", theme.BLUE), ("dual", theme.ORANGE)):
        limit = track.line(
            attrgetter(f"{kind}_tolerance"), f"{kind} tolerance", color, width=1.25, dash="dot"
        )
        traces += [track.line(attrgetter(f"{kind}_residual"), kind, color), limit | {"showlegend": False}]
    caption = "tolerances dotted" + (", other runs thin" if others else "")
    if {step.primal_residual for step in track.steps if step.phase == "admm"} == {0.0}:
        del traces[-4:-2]
        caption = "primal is 0: no two blocks share a value, and no bound or prior pulls"
    return _frame(traces, track, others, cursor, caption, log_axis(traces, room=0.2))


def penalty(track: Track, others: Sequence[Track] = (), cursor: int | None = None) -> Figure:
    if not track.steps and not others:
        return theme.blank("The price of disagreement")
    read = attrgetter("penalty")
    traces = [
        other.line(read, theme.plain(other.label), color, width=1.25, shape="hv")
        for other, color in zip(others, cycle(theme.COLORS[2:]))
    ]
    traces.append(track.line(read, "ρ", theme.BLUE, shape="hv") | {"showlegend": False})
    return _frame(traces, track, others, cursor, "", log_axis(traces, room=0.5))


def parameters(track: Track, truth: Mapping[str, float] | None = None, cursor: int | None = None) -> Figure:
    if not track.steps:
        return theme.blank(
            "Press Run to watch the estimates settle" if track.idle else "No iterations to show"
        )
    every = track.steps[-1].parameters
    if not every:
        return theme.blank("Every coefficient is known")
    traces, true_lines = [], []
    names = list(islice(every, MOST_PARAMETERS))
    labels = map(theme.plain, widgets.shortened_apart(names, 14))
    for name, label, color in zip(names, labels, cycle(theme.COLORS)):
        if name in track.undetermined:
            label, color = f"{label} (?)", theme.faded(theme.GREY, 0.5)
        trace = track.line(partial(_estimate, name), label, color)
        traces.append(trace | {"meta": [name], "showlegend": len(every) <= MOST_IN_LEGEND})
        if truth and name in truth:
            level = {"y0": truth[name], "y1": truth[name], "xref": "paper", "x0": 0, "x1": 1}
            true_lines.append({"type": "line", **level, "line": {"color": color, "width": 1, "dash": "dash"}})
    axis = _parameter_axis(traces)
    remarks = {
        "truth dashed": true_lines,
        f"the first {MOST_PARAMETERS} of {len(every):,}": len(every) > MOST_PARAMETERS,
        "hover for names": len(every) > MOST_IN_LEGEND,
        "grey: not determined": any(name in every for name in track.undetermined),
    }
    figure = _frame(traces, track, (), cursor, ", ".join(text for text, due in remarks.items() if due), axis)
    figure["layout"]["shapes"] += true_lines
    figure["layout"]["hovermode"] = "closest"
    return figure


def _parameter_axis(traces: list[Figure]) -> dict[str, Any]:
    """Physical values are positive, and may lie decades apart."""
    lines = [[y for y in trace["y"] if y is not None] for trace in traces]
    if not all(line and min(line) > 0 for line in lines):
        return {}
    ends = [line[-1] for line in lines]
    return log_axis(traces, room=0.2) if max(ends) > LOG_AXIS_RATIO * min(ends) else {}


def _frame(
    traces: list[Figure],
    track: Track,
    others: Sequence[Track],
    cursor: int | None,
    caption: str,
    axis: dict[str, Any],
) -> Figure:
    upright = {"yref": "paper", "y0": 0, "y1": 1}
    shapes: list[Figure] = []
    words: list[Figure] = []
    length = max(len(each.steps) for each in (track, *others))
    last = max(length, 10)
    if len(track.steps) > track.iterations:
        span = {"x0": max(track.iterations, 1), "x1": len(track.steps), "line": {"width": 0}}
        shapes.append({"type": "rect", **upright, **span, "fillcolor": theme.faded(theme.GREY, 0.13)})
        words.append(
            {"text": "polish", "x": len(track.steps), "xanchor": "right", "yref": "paper", "y": 1}
            | {"yanchor": "bottom", "showarrow": False, "font": {"size": 10}, "borderpad": 0}
        )
    if cursor:
        shapes.append({"type": "line", **upright, "x0": cursor, "x1": cursor, "line": {"color": theme.GREY}})
    return theme.figure(
        traces,
        meta={"caption": caption},
        margin={"l": 44, "r": 10, "t": 16, "b": 22},
        legend={"orientation": "v", "x": 1.01, "xanchor": "left", "y": 1, "yanchor": "top", "itemwidth": 30},
        showlegend=any(trace.get("showlegend", True) for trace in traces),
        hovermode="x",
        xaxis={"range": [1 - last / 50, last * 1.02], "showgrid": False, "zeroline": False, "showline": True},
        yaxis={"nticks": 6, **axis},
        shapes=shapes,
        annotations=words,
    )


def log_axis(traces: list[Figure], room: float, most: int = 6) -> dict[str, Any]:
    """A few round ticks: Plotly's own crowd a plot as low as these."""
    powers = [math.log10(y) for trace in traces for y in trace["y"] if y] or [0.0]
    low, high = min(powers) - room, max(powers) + room
    decades = range(math.floor(low), math.ceil(high) + 1, int((high - low) // most) + 1)
    ticks = [digit * 10.0**power for power in decades for digit in ((1, 2, 5) if high - low < 2 else (1,))]
    labels = [
        f"{tick:g}"
        if 1e-3 <= tick < 1e4
        else f"{tick:.0e}".replace("e+", "e").replace("e0", "e").replace("-0", "-")
        for tick in ticks
    ]
    return {"type": "log", "range": [low, high], "tickvals": ticks, "ticktext": labels}


def _estimate(name: str, step: Iteration) -> float | None:
    return step.parameters.get(name)


def _finite(value: float | None) -> float | None:
    return float(f"{value:.6g}") if value is not None and abs(value) < 1e300 else None

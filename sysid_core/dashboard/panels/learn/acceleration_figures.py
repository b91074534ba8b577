"""The figures of plain against accelerated ADMM. A ring marks where the present run has come."""

from collections.abc import Iterator, Mapping, Sequence

from sysid_core.analysis.teaching.acceleration import Approach, Race
from sysid_core.dashboard.panels.learn.sweep_figures import Figure, axis_title
from sysid_core.dashboard.panels.run.live_figures import log_axis
from sysid_core.dashboard.ui import theme
from sysid_core.engine.result import Iteration

_CLOSEST = 1e-3
_FRAME = {"legend": theme.TOP_LEGEND, "margin": {"l": 56, "r": 14, "t": 28, "b": 40}, "hovermode": "closest"}
_RING = {"name": "this run", "mode": "markers", "hoverinfo": "skip", "cliponaxis": False} | {
    "marker": {"symbol": "circle-open", "size": 16, "color": theme.GREEN, "line": {"width": 3}}
}


def distances(race: Race, now: Iteration | None) -> Figure:
    def far(points: Sequence[Mapping[str, float]]) -> list[float]:
        return [max(race.distance(point), _CLOSEST) for point in points]

    traces = [
        style | {"x": list(range(len(approach.points))), "y": far(approach.points)}
        for approach, style in _styled(race)
    ]
    axis = {"title": {"text": "standard errors to go"}, **log_axis(traces, room=0.15)}
    if now:
        traces.append(_RING | {"x": [now.number], "y": far([now.parameters])})
    last = max(race.plain.iterations, race.accelerated.iterations)
    across = {"title": {"text": "iteration"}, "range": [-0.03 * last, 1.03 * last]}
    return theme.figure(traces, xaxis=across, yaxis=axis, **_FRAME)


def paths(race: Race, now: Iteration | None, units: Mapping[str, str]) -> Figure:
    if len(race.stderr) < 2:
        return theme.blank("A path needs two parameters")
    x, y, *_ = race.stderr

    def through(points: Sequence[Mapping[str, float]]) -> Figure:
        return {"x": [point[x] for point in points], "y": [point[y] for point in points], "showlegend": False}

    traces = [style | through(approach.points) for approach, style in _styled(race)]
    star = {
        "name": "optimum",
        "mode": "markers",
        "marker": {"symbol": "star", "size": 13, "color": theme.RED},
    }
    traces.append(through([race.optimum]) | star | {"showlegend": True})
    if now:
        traces.append(_RING | through([now.parameters]))
    across, up = ({"title": {"text": axis_title(name, units, 30)}} for name in (x, y))
    return theme.figure(traces, xaxis=across, yaxis=up, showlegend=True, **_FRAME)


def _styled(race: Race) -> Iterator[tuple[Approach, Figure]]:
    for approach, name, color, marker in (
        (race.plain, "plain", theme.ORANGE, {"size": 5}),
        (race.accelerated, "accelerated", theme.BLUE, {"size": 7, "symbol": "diamond"}),
    ):
        line = {"color": color, "width": 1.5}
        yield approach, {"name": name, "mode": "lines+markers", "line": line, "marker": marker}

"""The figure of the cost landscape, with paths on it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sysid_core.analysis.export.estimates import units_of
from sysid_core.analysis.teaching.landscape import Landscape, Path
from sysid_core.dashboard.panels.learn.sweep_figures import Figure, axis_title
from sysid_core.dashboard.ui import theme, widgets

_SHADES = [[0, theme.faded(theme.BLUE, 0.62)], [1, theme.faded(theme.BLUE, 0.0)]]
_LEVELS = 20


def figure(
    ground: Landscape, path: Path | None, trails: Sequence[Path], truth: Mapping[str, float] | None
) -> Figure:
    def marker(
        points: Sequence[Mapping[str, float]], name: str, symbol: str, color: str, size: int
    ) -> Figure:
        style = {"symbol": symbol, "color": color, "size": size, "line": {"width": 2 * ("open" in symbol)}}
        return _through(ground, points) | {"name": name, "mode": "markers", "marker": style}

    traces = [_contours(ground)]
    for trail in trails:
        for leg in trail.legs:
            points = (*leg.iterates, *leg.polish)
            sizes = [7] + [0] * (len(points) - 1)
            traces.append(
                _through(ground, points)
                | {"mode": "lines+markers", "line": {"color": theme.GREY, "width": 1.5}, "showlegend": False}
                | {"marker": {"size": sizes, "line": {"width": 0}, "opacity": 1}}
            )
    for number, leg in enumerate(path.legs if path else ()):
        line = {"color": theme.ORANGE, "width": 2}
        traces.append(
            _through(ground, leg.iterates)
            | {"name": "ADMM", "mode": "lines+markers", "line": line, "marker": {"size": 6}}
            | {"showlegend": not number}
        )
        if leg.polish:
            traces.append(
                _through(ground, (leg.iterates[-1], *leg.polish))
                | {
                    "name": "polish",
                    "mode": "lines",
                    "line": line | {"dash": "dot"},
                    "showlegend": not number,
                }
            )
    if path and path.legs:
        traces.append(
            marker([leg.iterates[0] for leg in path.legs], "start", "circle-open", theme.ORANGE, 15)
        )
    if ended := [each for each in (*trails, path) if each and each.status == "converged" and each.legs]:
        costs = {f"cost {widgets.number(each.cost, 4)}": each.end for each in ended}
        traces.append(
            marker(list(costs.values()), "end", "square", theme.GREY, 8)
            | {"showlegend": False}
            | {
                "mode": "markers+text",
                "text": [f"{cost}<br> " for cost in costs],
                "textposition": "top center",
            }
        )
    if rivals := [rival.parameters for rival in ground.best.rivals]:
        traces.append(marker(rivals, "local optimum", "diamond", theme.RED, 11))
    traces.append(marker([ground.best.parameters], "best optimum", "star", theme.GREEN, 15))
    if truth and set(ground.names) <= set(truth):
        traces.append(marker([truth], "truth", "cross", "#c452c9", 10))

    units = units_of(ground.best.network, ground.best.signals.attrs.get("time_unit"))

    def axis(name: str, grid: np.ndarray) -> Figure:
        title = {"text": axis_title(name, units, 40)}
        fixed = {"fixedrange": True, "showgrid": False, "zeroline": False, "showline": True, "mirror": True}
        return {"title": title, "range": [grid[0], grid[-1]], **fixed}

    return theme.figure(
        traces,
        xaxis=axis(ground.names[0], ground.x),
        yaxis=axis(ground.names[1], ground.y),
        meta={"names": ground.names},
        margin={"l": 52, "r": 14, "t": 28, "b": 40},
        legend=theme.TOP_LEGEND | {"itemclick": False, "itemdoubleclick": False},
        hovermode="closest",
    )


def _through(ground: Landscape, points: Sequence[Mapping[str, float]]) -> Figure:
    """Points far outside are drawn nearer, where the browser can still clip the line to them."""
    line: dict[str, Any] = {"hoverinfo": "skip"}
    for axis, name, grid in zip("xy", ground.names, (ground.x, ground.y), strict=True):
        reach = 1e3 * (grid[-1] - grid[0])
        line[axis] = np.clip([point[name] for point in points], grid[0] - reach, grid[-1] + reach).tolist()
    return line


def _contours(ground: Landscape) -> Figure:
    """The levels are spaced by ratio, so that the valleys show as much detail as the slopes."""
    heights = ground.heights
    known = heights[np.isfinite(heights)]
    floor = max(float(np.quantile(known, 0.01)) if len(known) else 0.0, 1e-300)
    levels = np.log10(heights + floor)
    low, high = np.log10([floor, max(float(np.quantile(known, 0.97)) if len(known) else 0.0, floor) + floor])
    return {
        "type": "contour",
        "x": ground.x.tolist(),
        "y": ground.y.tolist(),
        "z": levels.round(4).tolist(),
        "text": [[widgets.number(height, 3) for height in row] for row in heights.tolist()],
        "hovertemplate": "%{text} above the lowest<extra></extra>",
        "hoverongaps": False,
        "contours": {"coloring": "heatmap", "start": low, "end": high, "size": (high - low) / _LEVELS},
        "zmin": low,
        "zmax": high,
        "colorscale": _SHADES,
        "line": {"color": theme.faded(theme.BLUE, 0.45), "width": 0.75, "smoothing": 1},
        "showscale": False,
    }

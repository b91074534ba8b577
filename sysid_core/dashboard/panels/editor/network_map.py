"""A large network as a map: a dot for each node, and a line for each two that are linked."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sysid_core.dashboard.panels.editor.colouring import Colouring
from sysid_core.dashboard.ui import theme
from sysid_core.model.map_layout import Map
from sysid_core.model.network import Network

MOST_DOTS = 6_000
MOST_LINES = 12_000
_PIXELS = 900 * 280
"""About the map's area on a laptop."""
_CROWD = 100
"""Where more lines than this pass above each other, they are faint, or they would hide the nodes."""


def is_thinned(places: Map) -> bool:
    return len(places.points) > MOST_DOTS or len(places.pairs) > MOST_LINES


def _within(points: np.ndarray, window: Mapping[str, Any]) -> np.ndarray:
    inside = np.ones(len(points), dtype=bool)
    for values, axis in zip(points.T, ("xaxis", "yaxis"), strict=True):
        low, high = sorted(window.get(f"{axis}.range[{i}]", end) for i, end in enumerate((-np.inf, np.inf)))
        inside &= (low <= values) & (values <= high)
    return inside


def _some(count: int, most: int) -> np.ndarray:
    """At random, since every so manyth would follow the network's own pattern."""
    return np.random.default_rng(0).permutation(count)[:most]


def _crowding(ends: np.ndarray) -> np.ndarray:
    """For each line with these x at its ends, how many span its middle."""
    left, right, middle = np.sort(ends.min(axis=1)), np.sort(ends.max(axis=1)), ends.mean(axis=1)
    return np.searchsorted(left, middle) - np.searchsorted(right, middle, side="right")


def network_map(
    network: Network, places: Map, colours: Colouring | None, window: Mapping[str, Any]
) -> dict[str, Any]:
    """The worst nodes are drawn last, and are the last to be left out."""
    points, colours = places.points.round(2), colours if colours and colours.values else None
    inside = _within(points, window if is_thinned(places) else {})
    shown = np.flatnonzero(inside)[_some(int(inside.sum()), len(points))]
    grades = np.array([(colours and colours.grade(node.name)) or 0 for node in network.nodes], dtype=int)
    shown = shown[np.argsort(grades[shown], kind="stable")][-MOST_DOTS:]
    pairs = places.pairs[inside[places.pairs].any(axis=1)]
    pairs = pairs[np.sort(_some(len(pairs), MOST_LINES))]
    size = min(max(0.38 * math.sqrt(_PIXELS / max(len(shown), 1)), 3), 11)

    def lines(chosen: np.ndarray, strength: float) -> dict[str, Any]:
        x, y = np.concatenate([points[chosen], np.full((len(chosen), 1, 2), np.nan)], axis=1).reshape(-1, 2).T
        line = {"width": 1, "color": theme.faded(theme.GREY, strength), "simplify": False}
        return {"x": x, "y": y, "mode": "lines", "line": line, "hoverinfo": "skip"}

    def about(name: str, measured: bool) -> str:
        value = colours and colours.text(name) and f"<br>{colours.measure.title}: {colours.text(name)}"
        return f"{theme.plain(name)}, {'measured' if measured else 'hidden'}{value or ''}"

    nodes = [network.nodes[i] for i in shown]
    dots = {
        "x": points[shown, 0],
        "y": points[shown, 1],
        "mode": "markers",
        "customdata": [node.name for node in nodes],
        "text": [about(node.name, node.measured) for node in nodes],
        "marker": {
            "size": size * (1 + 0.17 * grades[shown]),
            "opacity": 1,
            "symbol": ["circle" if node.measured else "circle-open" for node in nodes],
            "color": [colours.colour(node.name) for node in nodes] if colours else theme.BLUE,
            "line": {"width": [0 if node.measured else 1.2 for node in nodes]},
        },
        "hovertemplate": "%{text}<br>Click to open its neighbourhood<extra></extra>",
    }
    crowded = _crowding(points[pairs, 0]) > _CROWD
    return theme.figure(
        [lines(pairs[crowded], 0.16), lines(pairs[~crowded], 0.85), dots],
        xaxis={"visible": False},
        yaxis={"visible": False, "autorange": "reversed"},
        margin={"t": 0, "l": 0, "r": 0, "b": 0},
        showlegend=False,
        hovermode="closest",
        uirevision=f"map {len(points)}",
    )

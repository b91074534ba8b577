"""The signals of a large network: a heat map of nodes over time."""

import base64
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sysid_core.dashboard.ui import theme, widgets
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.data.tables.columns import Finder

MOST_NODES = 400
MOST_SAMPLES = 500
_COLOURS = [[0, theme.ORANGE], [0.5, theme.faded(theme.GREY, 0.12)], [1, theme.BLUE]]
Window = Mapping[str, Any]


def _spread(count: int, most: int, window: Window, axis: str) -> np.ndarray:
    """At most `most` evenly spaced indexes, within the range to which the axis is zoomed."""
    low, high = sorted(window.get(f"{axis}.range[{i}]", end) for i, end in enumerate((1, count)))
    first = min(max(math.floor(low) - 1, 0), count - 1)
    last = max(min(math.ceil(high), count), first + 1)
    # An even step would show only the measured nodes, or only the hidden ones, where they alternate.
    return np.arange(first, last, math.ceil((last - first) / most) | 1)


def heat_map(table: pd.DataFrame, nodes: Sequence[tuple[str, int]], window: Window) -> dict[str, Any]:
    """`nodes` are names with the positions of their columns. Each is scaled by its own mean and spread."""
    rows, samples = (
        _spread(len(nodes), MOST_NODES, window, "yaxis"),
        _spread(len(table), MOST_SAMPLES, window, "xaxis"),
    )
    columns = table.iloc[:, [nodes[row][1] for row in rows]]
    values = columns.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float).T
    values = np.where(np.isfinite(values), values, np.nan)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a node with no sample
        mean, spread = np.nanmean(values, axis=1, keepdims=True), np.nanstd(values, axis=1, keepdims=True)
    scaled = ((values[:, samples] - mean) / np.where(spread > 0, spread, 1)).astype("<f4", order="C")
    names = [nodes[row][0] for row in rows]
    ticks = slice(None, None, math.ceil(len(rows) / 8))
    trace = {
        "type": "heatmap",
        "x": (samples + 1).tolist(),
        "y": (rows + 1).tolist(),
        "z": {
            "dtype": "f4",
            "bdata": base64.b64encode(scaled).decode(),
            "shape": f"{len(rows)},{len(samples)}",
        },
        "zmin": -3,
        "zmax": 3,
        "colorscale": _COLOURS,
        "colorbar": {
            "thickness": 10,
            "outlinewidth": 0,
            "title": {"text": "deviations from its mean", "side": "right"},
        },
        "hovertemplate": "%{y}<br>sample %{x}: %{z:.2f}<br>Click to select this node<extra></extra>",
    }
    named = dict(zip(map(str, rows + 1), names, strict=True))
    labels = [theme.plain(label) for label in widgets.shortened_apart(names[ticks], 16)]
    return theme.figure(
        [trace],
        xaxis={"title": {"text": "sample"}, "showgrid": False},
        yaxis={
            "autorange": "reversed",
            "tickvals": (rows + 1)[ticks].tolist(),
            "ticktext": labels,
            # The hover gets its name from the axis. As the trace's text, each would repeat for every sample.
            "hoverformat": "d",
            "labelalias": {row: theme.plain(name) for row, name in named.items()},
            "showgrid": False,
        },
        margin={"t": 6, "l": 48, "r": 8, "b": 36},
        uirevision=f"{len(nodes)} {len(table)}",
        meta={"nodes": named},
    )


def overview(workspace: Workspace, window: Window) -> tuple[dict[str, Any], str]:
    """The figure and its caption: every node after a fit, and before one those that are measured."""
    network, run = workspace.network, workspace.run
    if run and run.result and run.status != "diverged" and not workspace.stale:
        table = run.result.signals
        what = "All nodes as fitted" if run.status == "converged" else "All nodes in the unfinished fit"
        nodes = [(str(name), i) for i, name in enumerate(table.columns)]
    else:
        table, what = next(iter(workspace.data.tables), pd.DataFrame()), "The measured nodes"
        finder = Finder(table.columns)
        found = ((node.name, finder.candidates(node.data_column)) for node in network.nodes if node.measured)
        nodes = [(name, columns[0]) for name, columns in found if len(columns) == 1]
    if not nodes or table.empty:
        return theme.blank("Simulate or upload data in the Data tab to see the nodes over time."), ""
    thinned = len(nodes) > MOST_NODES or len(table) > MOST_SAMPLES
    return heat_map(table, nodes, window), what + (", thinned: drag a box for detail." if thinned else ".")

"""Plotly figures of the two things that the page shows otherwise: the drawing, and the predicted errors."""

import math
from typing import Any

from sysid_core.analysis.design.identifiability import CheckResult
from sysid_core.dashboard.panels.editor.drawing import drawing, is_drawn
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.model.network import Network

MOST_BARS = 30
POOR = 0.5
"""An error above this share of its value is marked."""

_MARKERS: dict[str, dict[str, Any]] = {
    "input": {"symbol": "square", "color": theme.ORANGE},
    "measured": {"color": theme.BLUE},
    "hidden": {"symbol": "circle-open", "color": theme.BLUE, "line": {"width": 2}},
}


def network(shown: Network) -> dict[str, Any]:
    """The canvas's signals and links. One that is too large for the canvas has small marks, and no names."""
    drawn, roomy = drawing(shown), is_drawn(shown)
    if not drawn["signals"]:
        return theme.blank("The network is empty")
    at = {signal["id"]: complex(*signal["at"]) for signal in drawn["signals"]}
    size = 26 if len(at) <= 40 else 12 if roomy else 5
    traces = [_links(drawn["links"], at, size if roomy else 0)]
    for kind, marker in _MARKERS.items():
        if own := [signal for signal in drawn["signals"] if signal["kind"] == kind]:
            x, y = zip(*(signal["at"] for signal in own), strict=True)
            traces.append(
                {"x": x, "y": y, "name": kind, "mode": "markers+text" if roomy else "markers"}
                | {"text": [theme.plain(signal["name"]) for signal in own], "textposition": "bottom center"}
                | {"marker": marker | {"size": size}, "hoverinfo": "text+name", "cliponaxis": False}
            )
    return theme.figure(
        traces,
        xaxis={"visible": False},
        yaxis={"visible": False, "autorange": "reversed", "scaleanchor": "x"},
        legend=theme.TOP_LEGEND,
    )


def _links(links: list[dict[str, Any]], at: dict[str, complex], size: int) -> dict[str, Any]:
    """Two opposite links bend apart. An exchange has no arrow."""
    pairs = {(link["source"], link["target"]) for link in links}
    points: list[complex | None] = []
    tips: list[int] = []
    for link in links:
        a, b = at[link["source"]], at[link["target"]]
        if a == b:
            path = [a, a - 20 - 45j, a + 20 - 45j, b]
        else:
            path = [a, (a + b) / 2 + (b - a) * 0.08j * ((link["target"], link["source"]) in pairs), b]
        points += [*path, None]
        tips += [*[0] * (len(path) - 1), 0 if link["exchange"] else min(size, 11), 0]
    arrow = {"symbol": "arrow", "angleref": "previous", "standoff": size / 2 + 1, "size": tips, "opacity": 1}
    return {
        "x": [None if point is None else point.real for point in points],
        "y": [None if point is None else point.imag for point in points],
        "mode": "lines+markers" if size else "lines",
        "line": {"color": theme.GREY, "width": 1.5 if size else 0.5, "shape": "spline" if size else "linear"},
        "marker": arrow | {"color": theme.GREY, "line": {"width": 0}},
        "hoverinfo": "skip",
        "showlegend": False,
    }


def predicted_errors(check: CheckResult) -> dict[str, Any]:
    """Each standard error as a share of its value. Of many, the least certain are shown."""
    values = check.values | check.derived
    shares = {
        name: math.inf if error is None else error / abs(values[name])
        for name, error in (check.predicted_stderr | check.predicted_noise_stderr).items()
        if error is None or values[name]
    }
    if not shares:
        return theme.blank(theme.plain(check.summary))
    names = sorted(shares, key=lambda name: -shares[name])[:MOST_BARS]
    known = [shares[name] if shares[name] < math.inf else None for name in names]
    labels = [
        theme.plain(label) + " (not determined)" * (share is None)
        for label, share in zip(widgets.shortened_apart(names, 24), known, strict=True)
    ]
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": [share and 100 * share for share in known],
        "y": list(range(len(names))),
        "marker": {"color": [theme.ORANGE if shares[name] > POOR else theme.BLUE for name in names]},
        "hovertemplate": "%{x:.3g}%<extra></extra>",
    }
    title = theme.plain(f"Standard error as a share of the value, with {check.experiment}")
    return theme.figure(
        [bars],
        xaxis={"ticksuffix": "%", "title": {"text": title}},
        yaxis={
            "tickvals": bars["y"],
            "ticktext": labels,
            "range": [len(names) - 0.5, -0.5],
            "showgrid": False,
        },
        height=90 + 24 * len(names),
    )

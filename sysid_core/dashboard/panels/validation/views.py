"""Charts and summaries as parts of the page."""

from typing import Any

import numpy as np
from dash import html

from sysid_core.analysis.export.charts import Chart, Curve
from sysid_core.analysis.export.summaries import Summary
from sysid_core.dashboard.ui import theme, widgets

STALE = "The network or the data has changed since this fit. Press Run to bring this up to date."

_LINES: dict[str, dict[str, Any]] = {
    "line": {"width": 1.5},
    "wide": {"width": 3.5},
    "steps": {"width": 1.5, "shape": "hv"},
    "guide": {"width": 1},
}


def figure(chart: Chart) -> dict[str, Any]:
    xaxis: dict[str, Any] = {"title": {"text": theme.plain(chart.x_label)}}
    yaxis: dict[str, Any] = {"title": {"text": theme.plain(chart.y_label[:40])}}
    if chart.log_x:
        xaxis |= {"type": "log", "dtick": 1}
    if bars := [curve.x for curve in chart.curves if curve.kind == "bars" and len(curve.x)]:
        # Plotly would pad by the gap between the few bars of one colour.
        xaxis["range"] = [min(x.min() for x in bars) - 0.6, max(x.max() for x in bars) + 0.6]
    if chart.square:
        yaxis["scaleanchor"] = "x"
    return theme.figure(
        map(trace, chart.curves),
        xaxis=xaxis,
        yaxis=yaxis,
        barmode="overlay",
        showlegend=True,
        legend=theme.TOP_LEGEND,
        hovermode="closest" if chart.square else "x",
    )


def trace(curve: Curve) -> dict[str, Any]:
    kept = theme.thin(curve.y)
    x, y = curve.x[kept], curve.y[kept]
    drawn = {"x": x, "y": y, "name": theme.plain(curve.name), "showlegend": bool(curve.name)}
    if curve.kind == "bars":
        return drawn | {"type": "bar", "width": 0.55, "marker": {"color": curve.color}}
    if curve.kind == "crosses":
        marker = {"symbol": "x-thin", "size": 9, "line": {"color": curve.color, "width": 2}}
        return drawn | {"x": curve.x, "y": curve.y, "mode": "markers", "marker": marker}
    if curve.kind == "dots":
        return drawn | {"mode": "markers", "marker": {"size": 5, "color": curve.color}, "hoverinfo": "x+y"}
    if curve.kind == "band":
        outline = {"x": np.r_[x, x[::-1]], "y": np.r_[y, -y[::-1]], "fill": "toself", "mode": "none"}
        return drawn | outline | {"fillcolor": theme.faded(curve.color, 0.2), "hoverinfo": "skip"}
    color = theme.faded(curve.color, 0.7) if curve.kind == "wide" else curve.color
    hover = "skip" if curve.kind == "guide" else "x+y"
    return drawn | {"mode": "lines", "line": _LINES[curve.kind] | {"color": color}, "hoverinfo": hover}


def plot(chart: Chart, id: str, height: int = 230) -> html.Section:
    return widgets.section(chart.title, theme.graph(id, figure(chart), height))


def table(summary: Summary, id: str) -> html.Div:
    summary = summary.cut(100)
    omitted = [html.P(summary.omitted, className="muted")] if summary.omitted else []
    return html.Div([widgets.table(summary.head, summary.rows, summary.numeric, id=id), *omitted])

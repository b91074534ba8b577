"""Charts and networks as inline SVG, so that a report needs no script and prints as it looks."""

from __future__ import annotations

import math
from collections.abc import Callable
from html import escape

import numpy as np
import pandas as pd

from sysid_core.analysis.export.charts import Chart, Curve
from sysid_core.model.layout import positions
from sysid_core.model.network import Network

_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 16, 10, 40
Scale = Callable[[np.ndarray], np.ndarray]


def _text(x: float, y: float, words: str, anchor: str = "middle", more: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" {more}>{escape(words)}</text>'


def _points(x: np.ndarray, y: np.ndarray) -> str:
    """Path data that lifts the pen at every gap."""
    drawn = np.isfinite(x + y)
    moves = np.where(np.r_[False, drawn[:-1]], "L", "M")
    return "".join(
        f"{move}{a:.1f} {b:.1f}" for move, a, b in zip(moves[drawn], x[drawn], y[drawn], strict=True)
    )


def _limits(values: np.ndarray, margin: float) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    room = margin * (high - low) if high - low > 1e-9 * abs(high) else 0.1 * abs(high) or 1.0
    return low - room, high + room


def _ticks(low: float, high: float, count: int, least: float = 0.0) -> np.ndarray:
    power = 10.0 ** math.floor(math.log10((high - low) / count))
    step = max(least, next(power * m for m in (1, 2, 5, 10) if power * m >= (high - low) / count))
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step + 0.0


def _mark(curve: Curve, x: np.ndarray, to_y: Scale) -> str:
    y, zero, style = to_y(curve.y), float(to_y(np.zeros(1))[0]), f'stroke="{curve.color}" fill="none"'
    if curve.kind == "band":
        outline = _points(np.r_[x, x[::-1]], np.r_[y, to_y(-curve.y)[::-1]])
        return f'<path d="{outline}Z" fill="{curve.color}" opacity=".2"/>'
    if curve.kind == "bars":
        data, width = "".join(f"M{a:.1f} {zero:.1f}V{b:.1f}" for a, b in zip(x, y, strict=True)), 5.0
    elif curve.kind == "crosses":
        data, width = (
            "".join(f"M{a - 4:.1f} {b - 4:.1f}l8 8m-8 0l8-8" for a, b in zip(x, y, strict=True)),
            1.8,
        )
    elif curve.kind == "dots":
        spots = np.unique(np.round(x + 1j * y)[np.isfinite(x + y)])
        data, width = "".join(f"M{z.real:.0f} {z.imag:.0f}h0" for z in spots), 3.5
        style += ' stroke-linecap="round"'
    else:
        if curve.kind == "steps":
            x, y = np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1]
        elif len(x) > 2_000:  # each pixel column keeps its extremes
            columns = pd.Series(y).groupby(np.round(x)).agg(["min", "max"])
            x, y = np.repeat(columns.index.to_numpy(), 2), columns.to_numpy().ravel()
        data, width = _points(x, y), {"wide": 3.0, "guide": 1.0}.get(curve.kind, 1.3)
    opacity = 0.55 if curve.kind == "wide" else 1
    return f'<path d="{data}" {style} stroke-width="{width}" stroke-linejoin="round" opacity="{opacity}"/>'


def chart_figure(chart: Chart, width: int = 300, height: int = 210) -> str:
    """An HTML figure: the title and the legend, then the plot."""
    if not chart.curves:
        return ""
    dated = chart.curves[0].x.dtype.kind == "M"
    xs = [curve.x.astype("datetime64[ms]") if dated else curve.x for curve in chart.curves]
    xs = [np.log10(x) if chart.log_x else x.astype(float) for x in xs]
    ys = np.concatenate([np.r_[c.y, -c.y] if c.kind == "band" else c.y for c in chart.curves])
    across, up = width - _LEFT - _RIGHT, height - _TOP - _BOTTOM
    (x0, x1), (y0, y1) = (
        _limits(np.concatenate(xs), 0.04 * (chart.curves[-1].kind == "crosses")),
        _limits(ys, 0.06),
    )
    if chart.square:
        y1 = 1.06 * max(-y0, y1, -x0, x1)
        y0, x0, x1 = -y1, -y1 * across / up, y1 * across / up

    def to_x(x: np.ndarray) -> np.ndarray:
        return _LEFT + (x - x0) / (x1 - x0) * across

    def to_y(y: np.ndarray) -> np.ndarray:
        return _TOP + (y1 - y) / (y1 - y0) * up

    if dated:
        ticks = np.linspace(x0, x1, 2 * (count := max(across // 170, 1)) + 1)[1::2][:count]
        labels = list(
            pd.to_datetime(ticks, unit="ms").strftime("%Y-%m-%d %H:%M" + ":%S" * bool(x1 - x0 < 3.6e6))
        )
    else:
        ticks = _ticks(x0, x1, max(across // (40 if chart.log_x else 50), 2), least=float(chart.log_x))
        labels = [f"{10**tick:.3g}" if chart.log_x else f"{tick:.10g}" for tick in ticks]
    parts = []
    for x, label in zip(to_x(ticks), labels, strict=True):
        parts += [f'<path class="grid" d="M{x:.1f} {_TOP}v{up}"/>', _text(x, _TOP + up + 15, label)]
    for y, tick in zip(to_y(ticks := _ticks(y0, y1, 6)), ticks, strict=True):
        parts += [
            f'<path class="grid" d="M{_LEFT} {y:.1f}h{across}"/>',
            _text(_LEFT - 5, y + 4, f"{tick:.7g}", "end"),
        ]
    parts += [_mark(curve, to_x(x), to_y) for curve, x in zip(chart.curves, xs, strict=True)]
    parts.append(_text(_LEFT + across / 2, height - 6, chart.x_label))
    parts.append(_text(-_TOP - up / 2, 11, chart.y_label[:30], more='transform="rotate(-90)"'))
    legend = "".join(
        f'<span><i style="background:{c.color}"></i>{escape(c.name)}</span>' for c in chart.curves if c.name
    )
    return (
        f"<figure><figcaption><b>{escape(chart.title)}</b>{legend}</figcaption>"
        f'<svg viewBox="0 0 {width} {height}" role="img">{"".join(parts)}</svg></figure>'
    )


def network_figure(network: Network) -> str:
    """Inputs are squares, measured nodes solid, and hidden nodes hollow and dashed."""
    at = {name: complex(*place) for name, place in positions(network).items()}
    corners = np.array([[z.real, z.imag] for z in at.values()])
    (left, top), (width, height) = (
        corners.min(axis=0) - (70, 55),
        np.ptp(corners, axis=0) + np.array([140, 110]),
    )
    pairs = {(link.source, link.target) for link in network.links}
    arrows = {(link.source, link.target) for link in network.links if not link.exchange}
    parts = [
        '<marker id="tip" viewBox="0 0 8 8" refX="7" refY="4" orient="auto" markerWidth="6" markerHeight="6">'
    ]
    parts.append('<path d="M0 0l8 4-8 4z" fill="#868e9c"/></marker>')
    for source, target in sorted(pairs):
        a, b = at[source], at[target]
        if a == b:
            data = f"M{a.real - 10:.0f} {a.imag - 15:.0f}c-20-40 40-40 20 0"
        else:
            bend = (a + b) / 2 + (b - a) * 0.15j * ((target, source) in pairs)
            a, b = (end + 21 * (bend - end) / abs(bend - end) for end in (a, b))
            data = f"M{a.real:.0f} {a.imag:.0f}Q{bend.real:.0f} {bend.imag:.0f} {b.real:.0f} {b.imag:.0f}"
        tip = ' marker-end="url(#tip)"' * ((source, target) in arrows)
        parts.append(f'<path class="link" d="{data}"{tip}/>')
    measured = {node.name: node.measured for node in network.nodes}
    for name, z in at.items():
        kind = "input" if name not in measured else "measured" if measured[name] else "hidden"
        corner = 4 if kind == "input" else 16
        box = f'x="{z.real - 16:.0f}" y="{z.imag - 16:.0f}" width="32" height="32" rx="{corner}"'
        parts += [f'<rect class="{kind}" {box}/>', _text(z.real, z.imag + 33, name[:20], more='class="name"')]
    return (
        f'<svg class="network" viewBox="{left:.0f} {top:.0f} {width:.0f} {height:.0f}" '
        f'style="max-width:{width:.0f}px" role="img">{"".join(parts)}</svg>'
    )

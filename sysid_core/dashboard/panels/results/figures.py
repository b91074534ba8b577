"""Figures of a finished fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sysid_core.analysis.export.charts import is_scattered
from sysid_core.analysis.validation.clock import times_of
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.engine.result import FitResult

MOST_NUMBERED = 10
MOST_CORRELATED = 24
ROW_HEIGHT = 170

Figure = dict[str, Any]


def correlations(result: FitResult) -> Figure | None:
    """Of many parameters, those that are most strongly correlated. None with fewer than two."""
    matrix = result.correlation
    known = np.flatnonzero(np.isfinite(np.diag(matrix)))
    if len(known) < 2:
        return None
    values = matrix.to_numpy()[np.ix_(known, known)]
    strongest = np.nanmax(np.abs(values - np.eye(len(known))), axis=1)
    kept = np.sort(np.argsort(-strongest, kind="stable")[:MOST_CORRELATED])
    names = [str(name) for name in matrix.index[known[kept]]]
    shown = values[np.ix_(kept, kept)].round(3)
    np.fill_diagonal(shown, np.nan)
    heatmap = {
        "type": "heatmap",
        "z": shown,
        "customdata": [[theme.plain(f"{row} and {column}") for column in names] for row in names],
        "hovertemplate": "%{customdata}: %{z:.3f}<extra></extra>",
        "hoverongaps": False,
        "texttemplate": "%{z:.2f}" if len(names) <= MOST_NUMBERED else "",
        "textfont": {"size": 11},
        "colorscale": [
            [0, theme.faded(theme.ORANGE, 0.75)],
            [0.5, theme.faded(theme.GREY, 0.08)],
            [1, theme.faded(theme.BLUE, 0.75)],
        ],
        "zmin": -1,
        "zmax": 1,
        "xgap": 2,
        "ygap": 2,
        "showscale": len(names) > MOST_NUMBERED,
        "colorbar": {"thickness": 8, "outlinewidth": 0, "tickvals": [-1, 0, 1]},
    }
    axis = {
        "tickvals": list(range(len(names))),
        "ticktext": [theme.plain(label) for label in widgets.shortened_apart(names, 24)],
        "ticks": "",
        "tickfont": {"size": 11 if len(names) <= 12 else 9},
        "showgrid": False,
        "zeroline": False,
        "fixedrange": True,
    }
    return theme.figure(
        [heatmap], xaxis=axis, yaxis=axis | {"autorange": "reversed"}, margin={"t": 4, "r": 4}
    )


def signals(
    result: FitResult,
    recorded: Mapping[str, np.ndarray],
    experiment: int = 0,
    window: tuple[Any, Any] | None = None,
    noted: Mapping[Any, Any] | None = None,
    rejected: Mapping[str, np.ndarray] | None = None,
) -> Figure:
    """One row for each node in `recorded`, which holds its data column over all experiments.

    Curves are thinned, within `window` (a range of the time axis) where one is given. `noted` holds the
    attrs of the experiment's table, which say what its stamps count in. `rejected` marks the outliers.
    """
    rows, time, time_title = _rows(result, experiment, window, noted or {})
    nodes = {node.name: node for node in result.network.nodes}
    traces: list[Figure] = []
    layout: dict[str, Any] = {"annotations": []}
    for position, (name, column) in enumerate(recorded.items()):
        node, suffix = nodes[name], position + 1 if position else ""
        estimate, spread = result.signals[name].to_numpy()[rows], result.signal_std[name].to_numpy()[rows]
        curves = _curves(node.measured, node.has_sensor_noise, time, column[rows], estimate, spread)
        if rejected and (marked := rejected[name][rows]).any():
            curves.append(_outliers(time[marked], column[rows][marked], bool(result.dropped)))
        traces += [curve | {"yaxis": f"y{suffix}"} for curve in curves]
        top = 1 - position / len(recorded)
        domain = [max(top - 0.84 / len(recorded), 0), top]
        layout[f"yaxis{suffix}"] = {"domain": domain, "zeroline": False, "nticks": 5, "fixedrange": True}
        layout[f"yaxis{suffix}"] |= _clipping(column[rows], estimate, spread)
        layout["annotations"].append(
            {"text": _caption(result, name), "xref": "paper", "yref": "paper", "x": 0, "y": top}
            | {"xanchor": "left", "yanchor": "bottom", "showarrow": False, "font": {"size": 12}}
        )
    seen = set()
    for trace in traces:
        trace |= {"legendgroup": trace["name"], "showlegend": trace["name"] not in seen}
        seen.add(trace["name"])
    anchor = f"y{len(recorded) if len(recorded) > 1 else ''}"
    axis = {"title": {"text": time_title}, "anchor": anchor, "zeroline": False}
    return theme.figure(
        traces,
        xaxis=axis | ({"range": list(window)} if window else {}),
        hovermode="x",
        margin={"t": 50, "b": 0},
        legend=theme.TOP_LEGEND,
        **layout,
    )


def _clipping(column: np.ndarray, estimate: np.ndarray, spread: np.ndarray) -> dict[str, Any]:
    """Keep the barely known samples, as at the start of a record, from setting the scale."""
    known = np.isfinite(estimate + spread)
    if not spread[known].any():
        return {}
    quartiles = np.percentile(estimate[known], [25, 75])
    sure = known & (spread <= max(2 * np.median(spread[known]), np.ptp(quartiles) / 2))
    reach = ndtri(0.975) * spread[sure]
    values = np.r_[estimate[sure] - reach, estimate[sure] + reach, column[np.isfinite(column)]]
    room = 0.1 * np.ptp(values)
    ends = {"clipmin": values.min() - room, "clipmax": values.max() + room}
    return {"autorangeoptions": ends} if room else {}


def _rows(
    result: FitResult, experiment: int, window: tuple[Any, Any] | None, noted: Mapping[Any, Any]
) -> tuple[np.ndarray, np.ndarray, str]:
    """The rows to plot, their times, and the title of the time axis."""
    index, network = result.signals.index, result.network
    rows, unit = np.arange(len(index)), result.signals.attrs.get("time_unit") or network.time_unit
    if index.nlevels > 1:
        rows = rows[index.get_level_values(0) == experiment]
    stamps = pd.Index(index.get_level_values(-1)[rows].tolist()) if index.nlevels > 1 else index
    if isinstance(stamps, pd.DatetimeIndex):
        time, title = stamps.tz_localize(None).to_numpy(), ""
    elif (times := times_of(stamps, noted, unit)) is not None:
        time, title = times, "time" + (f" ({unit})" if unit else "")
    else:
        time, title = stamps.to_numpy() if stamps.dtype.kind in "iu" else np.arange(len(rows)), "sample"
    if window:
        low, high = (pd.Timestamp(end).to_datetime64() if time.dtype.kind == "M" else end for end in window)
        inside = np.flatnonzero((time >= low) & (time <= high))
        if len(inside):
            part = slice(max(inside[0] - 1, 0), inside[-1] + 2)
            rows, time = rows[part], time[part]
    return rows, time, theme.plain(title)


def _curves(
    measured: bool,
    noisy: bool,
    time: np.ndarray,
    column: np.ndarray,
    estimate: np.ndarray,
    spread: np.ndarray,
) -> list[Figure]:
    def line(name: str, values: np.ndarray, color: str, **style: Any) -> Figure:
        kept = theme.thin(values)
        curve = {"x": time[kept], "y": values[kept], "name": name, "hovertemplate": "%{y:.5g}"}
        if is_scattered(values):
            return curve | {"mode": "markers", "marker": {"color": color, "size": 4}}
        return curve | {"mode": "lines", "line": {"color": color, "width": 1.5, **style}}

    curves = []
    if not measured or noisy or np.isnan(column).any():
        if (spread > 0).any():
            reach = ndtri(0.975) * spread
            kept = np.union1d(theme.thin(estimate - reach, 1000), theme.thin(estimate + reach, 1000))
            low, high = (estimate - reach)[kept], (estimate + reach)[kept]
            band = {"name": "95% band", "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
            curves += [_outline(time[kept], low, high) | band]
        curves.append(line("reconstructed", estimate, theme.BLUE))
    if np.isfinite(column).any():
        curves.append(
            line("measured", column, theme.GREEN, width=1 if noisy else 1.5)
            if measured
            else line("its column, unseen by the fit", column, theme.ORANGE, dash="dot")
        )
    return curves


def _outliers(time: np.ndarray, readings: np.ndarray, dropped: bool) -> Figure:
    kept = theme.thin(readings)
    marker = {"symbol": "x-thin", "size": 9, "line": {"color": theme.RED, "width": 2}}
    name = "outlier, left out" if dropped else "outlier"
    return {"x": time[kept], "y": readings[kept], "name": name, "mode": "markers", "marker": marker}


def _outline(time: np.ndarray, low: np.ndarray, high: np.ndarray) -> Figure:
    """A filled band: one closed shape for each stretch without gaps."""
    there = np.isfinite(low) & np.isfinite(high)
    stretches = [s for s in np.split(np.arange(len(time)), np.flatnonzero(np.diff(there)) + 1) if there[s[0]]]
    x = [np.concatenate([time[s], time[s[::-1]], time[s[:1]]]) for s in stretches]
    y = [np.concatenate([high[s], low[s[::-1]], [np.nan]]) for s in stretches]
    fill = {"fill": "toself", "fillcolor": theme.faded(theme.BLUE, 0.2)}
    return {"x": np.concatenate(x), "y": np.concatenate(y), **fill} if stretches else {"x": [], "y": []}


def _caption(result: FitResult, name: str) -> str:
    node = result.network.graph.nodes[name]["part"]
    unit = f" {node.unit}" if node.unit else ""
    words = "measured" if node.measured else "hidden"
    if name in result.reconstruction_rms:
        words += f" · RMS error {widgets.number(result.reconstruction_rms[name], 3)}{unit}"
    elif unit:
        words += f" ·{unit}"
    if node.measured and node.sensor_offset:
        words += " · reconstructed without the sensor's offset"
    return f"<b>{theme.plain(widgets.shortened(name, 40))}</b>  {theme.plain(words)}"

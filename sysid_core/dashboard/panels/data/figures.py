"""The plot of the data while it is prepared."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sysid_core.dashboard.ui import theme, widgets
from sysid_core.data.tables.arrays import runs
from sysid_core.data.tables.axis import axis, is_timed


def _plain(times: pd.Index) -> list[Any]:
    return (times.tz_localize(None).astype(str) if isinstance(times, pd.DatetimeIndex) else times).tolist()


def signals(
    table: pd.DataFrame, columns: Sequence[str], held: np.ndarray, before: pd.DataFrame | None = None
) -> dict[str, Any]:
    """A strip for each column. Held-out rows are shaded; values that `before` had are crossed out."""
    if not columns:
        return theme.blank("Choose columns to plot.")
    times, traces, labels = axis(table), [], []
    layout: dict[str, Any] = {}
    for number, column in enumerate(columns):
        values, strip = table[column].to_numpy(dtype=float), f"{number + 1}" * bool(number)
        rows, top = theme.thin(values), 1 - number / len(columns)
        common = {"type": "scatter", "yaxis": f"y{strip}", "name": theme.plain(widgets.shortened(column))}
        line = {"color": theme.COLORS[number % len(theme.COLORS)], "width": 1.3}
        # A sample between two gaps has no line to show it.
        mode = "lines+markers" if np.isnan(values[rows]).mean() > 0.05 else "lines"
        traces.append(
            common
            | {
                "x": _plain(times[rows]),
                "y": values[rows].tolist(),
                "mode": mode,
                "line": line,
                "marker": {"size": 2.5},
            }
        )
        if (
            before is not None
            and (lost := np.flatnonzero(np.isnan(values) & before[column].notna())[:1_000]).size
        ):
            cross = {"symbol": "x", "color": theme.RED, "size": 7}
            traces.append(
                common
                | {
                    "x": _plain(times[lost]),
                    "y": before[column].iloc[lost].tolist(),
                    "mode": "markers",
                    "marker": cross,
                    "name": "marked as missing",
                }
            )
        layout[f"yaxis{strip}"] = {
            "domain": [top - 0.98 / len(columns) + 1e-9, top - 0.2 / len(columns)],
            "fixedrange": True,
            "nticks": 4 if len(columns) < 5 else 3,
            "zeroline": False,
        }
        labels.append(
            {
                "text": theme.plain(widgets.shortened(column, 90)),
                "x": 0,
                "y": top - 0.2 / len(columns),
                "xref": "paper",
                "yref": "paper",
                "xanchor": "left",
                "yanchor": "bottom",
                "showarrow": False,
            }
        )
    shades = []
    for first, last in runs(held):
        start, end = _plain(times[[first, last - 1]])
        shades.append(
            {
                "type": "rect",
                "x0": start,
                "x1": end,
                "yref": "paper",
                "y0": 0,
                "y1": 1,
                "fillcolor": theme.faded(theme.GREY, 0.16),
                "line": {"width": 0},
                "layer": "below",
            }
        )
        labels.append(
            {
                "text": "held out",
                "x": end,
                "y": 1,
                "yref": "paper",
                "xanchor": "right",
                "yanchor": "top",
                "showarrow": False,
            }
        )
    unit = table.attrs.get("time_unit")
    title = (
        ""
        if times.dtype.kind == "M"
        else "row"
        if not is_timed(table)
        else f"time ({unit})"
        if unit
        else "time"
    )
    return theme.figure(
        traces,
        xaxis={"anchor": traces[-1]["yaxis"], "title": {"text": theme.plain(title)}, "zeroline": False},
        annotations=labels,
        shapes=shades,
        showlegend=False,
        margin={"t": 6, "r": 30},
        **layout,
    )

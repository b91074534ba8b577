"""The readings behind a column that a join interpolated. An output is fitted on them, and not on the column.

A join cannot know which columns will be outputs, so it leaves their readings in ``attrs["readings"]``.
"""

from __future__ import annotations

from base64 import b64decode, b64encode
from typing import Any

import numpy as np
import pandas as pd

from sysid_core.data.tables.axis import as_numbers

_STEADY = 0.25
"""A clock keeps step with the rows if its readings stray less than this share of a row from one lead."""


def remember(index: pd.Index, at: np.ndarray, readings: np.ndarray, column: np.ndarray) -> dict[str, Any]:
    """The entry for a `column` on this `index`, whose `readings` were taken at the fractional rows `at`.

    Its ``lead`` is the share of a row by which they come after their rows, or None if that varies.
    """
    inside = np.isfinite(readings) & (at > -1) & (at < len(index))
    at, readings = at[inside], readings[inside]
    lead = float(np.angle(np.exp(2j * np.pi * at).sum()) / (2 * np.pi))
    steady = bool((np.abs(at - lead - np.round(at - lead)) < _STEADY).all())
    at = at - lead * steady
    rows = np.round(at).astype(int)
    order = np.argsort(np.abs(at - rows), kind="stable")
    order = order[(rows[order] >= 0) & (rows[order] < len(index))]
    taken, nearest = np.unique(rows[order], return_index=True)
    placed = np.full(len(index), np.nan)
    placed[taken] = readings[order[nearest]]
    # As text, since pandas copies and compares attrs at every turn, and stores them as JSON.
    packed = b64encode(np.array([as_numbers(index), column, placed], dtype="<f8").tobytes()).decode()
    return {"lead": lead if steady else None, "rows": packed}


def recall(table: pd.DataFrame, name: str, column: np.ndarray) -> np.ndarray | None:
    """The readings of the `column` called `name`, each in its row, with the same trend and rows taken out.

    None if it has none, or has been changed in another way since the join.
    """
    if name not in table.attrs.get("readings", {}) or table.index.dtype.kind not in "Mmf":
        return None
    times, joined, placed = np.frombuffer(b64decode(table.attrs["readings"][name]["rows"]), "<f8").reshape(
        3, -1
    )
    now = as_numbers(table.index)
    rows = np.searchsorted(times, now).clip(max=len(times) - 1)
    change = column - joined[rows]
    known = np.isfinite(change)
    if not np.array_equal(times[rows], now) or known.sum() < 2:
        return None
    basis = np.vander(rows / len(times), 2)
    trend = basis @ np.linalg.lstsq(basis[known], change[known])[0]
    if np.abs(change - trend)[known].max() > 1e-7 * np.nanmax(np.abs(joined)):
        return None
    return np.where(np.isnan(column) & np.isfinite(joined[rows]), np.nan, placed[rows] + trend)

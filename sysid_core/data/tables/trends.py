"""What was subtracted from columns. For each, ``attrs["trends"]`` has a time, the level there and a slope."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sysid_core.data.tables.axis import as_numbers


def with_trend(table: pd.DataFrame, name: str, first: float, last: float) -> list[float]:
    """The column's entry, once a line from `first` to `last` is subtracted too."""
    start, end = as_numbers(table.index[[0, -1]]).tolist()
    low, high = (subtracted(table, name, table.index[[0, -1]]) + np.array([first, last])).tolist()
    return [start, low, (high - low) / (end - start) if end != start else 0.0]


def subtracted(table: pd.DataFrame, name: str, index: pd.Index) -> np.ndarray:
    """What was subtracted from the column at these times of the table."""
    if name not in table.attrs.get("trends", {}):
        return np.zeros(len(index))
    start, level, slope = table.attrs["trends"][name]
    return level + slope * (as_numbers(index) - start) if slope else np.full(len(index), level)

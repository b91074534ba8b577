"""Columns that were sampled more slowly than their table has rows. No output may gain samples by that.

``attrs["sparse"]`` gives, for a column with gaps between its readings, the rows in one of its own steps.
``attrs["interpolated"]`` gives, for one that was interpolated, the time of a reading and its own step.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from sysid_core.data.tables.axis import as_numbers

SLOWER = 1.05
"""A column whose step is more than this many of the table's has fewer readings than rows."""
SPARSE = 2.2
"""Up to about twice the step, a column is another logger's view of the same signals, and is interpolated."""


def own_gap(rows: float) -> int:
    """The longest gap that is one step of a sparse column, with room for jitter."""
    return int(1.5 * rows)


def keep_measured(output: np.ndarray, table: pd.DataFrame, name: str, notes: list[str]) -> None:
    """Of an interpolated `output`, keep only the row nearest to each of its readings. Changes it in place."""
    known = name in table.attrs.get("interpolated", {})
    if not known or table.index.dtype.kind not in "Mmf" or len(table) < 2:
        return
    (first, own), times = table.attrs["interpolated"][name], as_numbers(table.index)
    step = np.median(np.abs(np.diff(times)))
    if own > SLOWER * step:
        before, after = (np.floor((times + side - first) / own + 1e-6) for side in (-step / 2, step / 2))
        output[before == after] = np.nan
        notes.append(
            f"The output {name!r} was measured less often than the table has rows. Only one row for each of "
            f"its readings is fitted: {np.isfinite(output).sum():,} of {len(output):,}."
        )
    elif own > step / SLOWER:
        notes.append(
            f"The output {name!r} was interpolated from another clock, which smooths its noise. To use its "
            "own readings, give its file first, and join the others to it."
        )

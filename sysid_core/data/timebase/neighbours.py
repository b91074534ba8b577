"""A column of dates, with the columns that complete it: a clock or an hour, AM or PM, and a zone."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from sysid_core.data.cells import stamps
from sysid_core.data.cells.spellings import is_clock_only, is_date_only, is_stamp
from sysid_core.data.cells.stamps import Stamps
from sysid_core.data.cells.zones import zone_seconds
from sysid_core.data.tables.columns import labels_of, share
from sysid_core.data.timebase.parts import Parts, named_parts


def with_neighbours(table: pd.DataFrame, position: int, cells: list[str], order: str | None) -> Stamps:
    """The stamps of the column at `position`, which has these `cells`."""
    column, dates, last = pd.Series(cells, dtype=object), cells, position
    whole_days = share(column, is_date_only) == 1
    if whole_days and (column.nunique() < len(column) or "" in cells):
        dates = [cell.removesuffix(" 00:00:00") for cell in labels_of(column.replace("", None).ffill())]
        for other in np.flatnonzero([dtype.kind == "O" for dtype in table.dtypes]).tolist():
            if share(table.iloc[:, other], is_clock_only) > 0.5:
                dates, last, whole_days = _beside(dates, labels_of(table.iloc[:, other])), other, False
                break
    for test in (_is_half_day, _is_zone):
        beside = table.iloc[:, last + 1] if last + 1 < table.shape[1] and not whole_days else None
        if beside is not None and beside.dtype.kind == "O" and share(beside, test) == 1:
            joined = [f"{stamp} {word}".strip() for stamp, word in zip(dates, labels_of(beside), strict=True)]
            if share(pd.Series(joined), is_stamp) > 0.5:
                dates, last = joined, last + 1
    added = None
    if places := named_parts(table, [position, last]):
        added = Parts(table, places).finer(pd.factorize(pd.Series(dates))[0], "hour" if whole_days else "ms")
    return stamps.from_text(cells if whole_days and added is None else dates, order, added)


def _beside(days: list[str], clocks: list[str]) -> list[str]:
    return [f"{day} {clock}" * bool(clock) for day, clock in zip(days, clocks, strict=True)]


def _is_half_day(cell: str) -> bool:
    return cell.upper() in ("AM", "PM")


def _is_zone(cell: str) -> bool:
    return cell.isupper() and not math.isnan(zone_seconds(cell))

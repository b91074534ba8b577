"""Times and durations as people type them, on a table's own clock."""

from __future__ import annotations

import math
import re
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from sysid_core.data.tables.columns import numeric_columns
from sysid_core.errors import InputError, listed
from sysid_core.time_units import SECONDS


def _bound(value: object) -> object:
    if isinstance(value, pd.Timestamp):
        return str(value)
    if not isinstance(value, str) or re.fullmatch(r"\d{4}-\d\d-\d\d([T ][-+\d:.Z]{2,30})?", value):
        return value
    try:
        return float(value)
    except ValueError:
        raise ValueError("give a number, or a date as 2024-05-31 or 2024-05-31 12:00") from None


Bound = Annotated[float | str | None, BeforeValidator(_bound)]


def is_timed(table: pd.DataFrame) -> bool:
    """Whether the index holds times. Otherwise it holds row numbers, from 0."""
    return table.index.dtype.kind in "Mm" or table.attrs.get("time_column") is not None


def has_own_stamps(table: pd.DataFrame) -> bool:
    """Whether the rows stand at their own stamps, which may be uneven, and not at the ticks of a clock."""
    return bool(table.attrs.get("own_stamps"))


def elapsed(table: pd.DataFrame) -> np.ndarray:
    """The time of each row since the first: in seconds for dates, and in rows where there is no time."""
    times = axis(table) - axis(table)[0]
    return (times.total_seconds() if times.dtype.kind == "m" else times).to_numpy(dtype=float)


def as_numbers(index: pd.Index) -> np.ndarray:
    """Times as numbers that do not depend on the first row: dates count in seconds from 1970."""
    if isinstance(index, pd.DatetimeIndex):
        index = index - pd.Timestamp(0, unit="s", tz=index.tz)
    return (index.total_seconds() if index.dtype.kind == "m" else index).to_numpy(dtype=float)


def own_rows(table: pd.DataFrame) -> int:
    """How many rows came from the file, and were not added for the ticks that it skips."""
    if "file_rows" not in table.attrs:
        return len(table)
    read, ticks = table.attrs["file_rows"]
    return int(read if ticks == len(table) else table[numeric_columns(table)].notna().any(axis=1).sum())


def axis(table: pd.DataFrame) -> pd.Index:
    """What ranges refer to: the times, or the row numbers from 1 of the table as it was read."""
    if isinstance(table.index, pd.TimedeltaIndex):
        return table.index.total_seconds()
    return table.index if is_timed(table) else table.index + 1


def between(table: pd.DataFrame, first: float | str | None, last: float | str | None) -> slice:
    """The rows from `first` to `last`, both included. A date alone as `last` includes its whole day."""
    times = axis(table)
    inside = np.ones(len(times), dtype=bool)
    if first is not None:
        inside &= times >= _on_clock(first, times)
    if isinstance(last, str) and len(last) == len("2024-05-31"):
        inside &= times < _on_clock(last, times) + pd.Timedelta(days=1)
    elif last is not None:
        inside &= times <= _on_clock(last, times)
    rows = np.flatnonzero(inside)
    return slice(int(rows[0]), int(rows[-1]) + 1) if rows.size else slice(0, 0)


def _on_clock(bound: float | str, times: pd.Index) -> float | pd.Timestamp:
    dated = isinstance(times, pd.DatetimeIndex)
    wrong = InputError(f"{bound!r} is not a time of this data, which runs from {times[0]} to {times[-1]}.")
    if dated != isinstance(bound, str):
        raise wrong
    if not dated:
        return bound
    try:
        moment = pd.Timestamp(bound)
        return moment.tz_convert(times.tz) if moment.tz and times.tz else moment.tz_localize(times.tz)
    except ValueError:
        raise wrong from None


def duration(interval: float | str, unit: str | None) -> float:
    """`interval` in `unit`. A text may carry a unit of its own."""
    found = re.fullmatch(r"(.*?) ?([a-zµ]*)", str(interval).strip().replace("us", "µs"), re.DOTALL)
    try:
        value, own = (float(found[1]), found[2]) if found else (math.nan, "")
    except ValueError:
        value, own = math.nan, ""
    if not 1e-15 < value < 1e15 or (own and own not in SECONDS):
        raise InputError(
            f"{interval!r} is not a duration. Give a positive number, alone or with {listed(SECONDS)}."
        )
    if own and unit not in SECONDS:
        raise InputError(f"The data's time has no known unit, so give {interval!r} as a plain number.")
    return value * SECONDS[own] / SECONDS[str(unit)] if own else value

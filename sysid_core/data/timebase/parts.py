"""Times with a column for each part: year, month, day or day of the year, hour, and so on."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from sysid_core.data.cells import stamps
from sysid_core.data.cells.serials import clock_texts
from sysid_core.data.cells.spellings import DAY, clock_seconds, is_clock_only, month_number
from sysid_core.data.cells.stamps import Stamps
from sysid_core.data.tables.columns import fold, labels_of, share, split_unit, take_numbers
from sysid_core.errors import listed

# Apart from the first of each, these may name a measurement too. They count only where they are needed.
_PARTS = {
    "year": "year|yr|yy|yyyy|jahr|année|año|ano",
    "month": "month|mo|mon|monat|mois|mes",
    "day": "day|dy|dd|tag|jour|dia|día",
    "doy": "doy|day of year|dayofyear|jday|yday|julian day|julian|jd",
    "hour": "hour|hr|hh|he|hour ending|hour of day|stunde|heure|hora|ora|uur"
    "|hhmm|hhmmss|hrmn|hour minute|time",
    "minute": "minute|min|mn|mi|mm",
    "second": "second|sec|ss|seconds",
    "ms": "millisecond|ms|msec|milliseconds|millitm",
}
_PART_OF = {name: part for part, names in _PARTS.items() for name in names.split("|")}
_BELOW_THE_HOUR = {"minute": (60, 60), "second": (1, 61), "ms": (1e-3, 1000)}
"""The seconds in each, and its largest value."""
_UNNAMED = (("year", "month", "day", "hour", "minute", "second"), ("year", "doy", "hour", "second"))


@lru_cache(maxsize=4096)
def _part(name: str) -> str | None:
    base, unit = split_unit(name)
    base = re.sub(r"^(utc|lst|local) | (rtm|utc|lst|local)$", "", fold(base).replace("_", " ").lstrip("# "))
    return None if base == "time" and unit and "hh" not in unit.lower() else _PART_OF.get(base)


def named_parts(table: pd.DataFrame, taken: Collection[int] = ()) -> dict[str, int]:
    """The position of each part, among the columns that are not `taken`."""
    places: dict[str, int] = {}
    for position, name in enumerate(table.columns.tolist()[:50]):
        after_year = fold(name) == "mm" and "year" in places and "month" not in places
        if (part := "month" if after_year else _part(str(name))) and position not in taken:
            places.setdefault(part, position)
    return places


def without_names(table: pd.DataFrame) -> Stamps | None:
    """In a file with no names: a column of years, and after it the parts that make the time rise."""
    for first in range(min(3, table.shape[1] - 3) if len(table) > 2 else 0):
        if table.dtypes.iloc[first].kind != "f" or not table.iloc[:, first].between(1900, 2100).all():
            continue
        for parts in _UNNAMED:
            places = dict(zip(parts, range(first, table.shape[1] - 1), strict=False))
            found = Parts(table, places).together()
            whole = not (take_numbers(table, [first, first + 1], strict=False) % 1).any()
            if found and whole and (np.diff(found.seconds) > 0).mean() > 0.95:
                columns = listed(repr(name) for name in table.columns[first : first + 3])
                return replace(found, note=f"The columns from {columns} on were read as a date and a time.")
    return None


class Parts:
    """`places` has the position of each part's column."""

    def __init__(self, table: pd.DataFrame, places: dict[str, int]) -> None:
        self.table, self.places = table, places

    def together(self) -> Stamps | None:
        """The time, if the parts make up one."""
        if len(self.places) < 2:
            return None
        year, month = self._numbers("year", 2200), self._numbers("month", 12)
        of_year = "doy" in self.places and not (month is not None and "day" in self.places)
        day, month = (self._numbers("doy", 367), None) if of_year else (self._numbers("day", 367), month)
        if day is None and (year is None or month is None):
            return self._clock()
        leap = day is not None and bool((day >= 366 if month is None else (month == 2) & (day == 29)).any())
        years = np.full(len(self.table), stamps.stand_in_year(leap)) if year is None else year
        days = _midnights(years, month, day)
        added = self.finer(days, "hour", trusted=True)
        seconds = days + (0 if added is None else added)
        if (year is None and month is None and added is None) or np.isnan(seconds).all():
            return None  # a lone column of days is an ordinary time column
        first = int(np.nanmin(seconds))
        found = Stamps(seconds - first, pd.Timestamp(first, unit="s"))
        return stamps.carried_over_new_year(found, leap) if year is None else found

    def finer(self, coarse: np.ndarray, first: str, *, trusted: bool = False) -> np.ndarray | None:
        """The seconds that the parts from `first` down add to stamps with the keys `coarse`.

        A part counts where the stamps repeat without it, or where its full name is `trusted`.
        """
        added, parts = None, ["hour", *_BELOW_THE_HOUR]
        for part in parts[parts.index(first) :]:
            seconds = None
            if part in self.places:
                certain = trusted and fold(self.table.columns[self.places[part]]) == part != "ms"
                if certain or pd.DataFrame({0: coarse, 1: added}).duplicated().mean() > 0.2:
                    seconds = self._seconds(part)
            if seconds is not None:
                added = seconds if added is None else added + seconds
            elif part == "hour":
                break
        return added

    def _clock(self) -> Stamps | None:
        both = {"hour", "minute"} <= set(self.places)
        seconds = self.finer(np.zeros(len(self.table)), "hour") if both else None
        return None if seconds is None else stamps.past_midnight(seconds)

    def _numbers(self, part: str, top: float) -> np.ndarray | None:
        if part not in self.places or (column := self.table.iloc[:, self.places[part]]).dtype.kind in "Mm":
            return None
        values = take_numbers(self.table, [self.places[part]], strict=False)[0]
        if part == "month" and np.isnan(values).all():
            values = np.array([month_number(cell) or math.nan for cell in labels_of(column)])
        inside = (values >= 0) & (values <= top)
        return np.where(inside, values, np.nan) if inside.mean() > 0.9 else None

    def _seconds(self, part: str) -> np.ndarray | None:
        """The column of hours may hold clock times too, as text or as numbers such as 1355."""
        if part != "hour":
            size, largest = _BELOW_THE_HOUR[part]
            return None if (values := self._numbers(part, largest)) is None else size * values
        column = self.table.iloc[:, self.places[part]]
        clocks: list[str] | None = labels_of(column) if column.dtype.kind == "O" else []
        if not (clocks and share(column, _is_clock) > 0.5):
            values = self._numbers(part, 240_000)
            if values is None or (fold(column.name) == "time" and not (np.diff(values) < 0).any()):
                return None  # a time that never starts again counts from the first row
            if (top := np.nanmax(values)) <= 24:
                return np.round(3600 * values, 3)
            clocks = clock_texts(values, 4 if top <= 2400 else 6)
        return np.array([clock_seconds(c) if _is_clock(c) else math.nan for c in clocks]) if clocks else None


def _is_clock(cell: str) -> bool:
    return is_clock_only(cell) or re.fullmatch(r"[0-2]\d([.-])[0-5]\d\1[0-5]\d", cell) is not None


def _midnights(year: np.ndarray, month: np.ndarray | None, day: np.ndarray | None) -> np.ndarray:
    """In seconds since 1970; NaN where the month has no such day. A day may have a fraction."""
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    count = 12 * (year - 1970) + (0 if month is None else month - 1)
    known = np.isfinite(count) & (year >= 1700)
    months = np.where(known, count, 0).astype(int).astype("M8[M]")
    start, end = (each.astype("M8[s]").astype(float) for each in (months, months + np.timedelta64(1, "M")))
    into = np.round(DAY * (0 if day is None else day - 1))
    if month is not None:
        known &= (month >= 1) & (into >= 0) & (into < end - start)
    return np.where(known, start + into, np.nan)

"""Times that are spread over several columns: a date beside a clock or an hour, or a column for each part."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection
from functools import lru_cache

import numpy as np
import pandas as pd

from sysid_core.data.cells import stamps
from sysid_core.data.cells.serials import clock_texts
from sysid_core.data.cells.spellings import DAY, clock_seconds, is_clock_only, is_date_only, is_stamp
from sysid_core.data.cells.stamps import Stamps
from sysid_core.data.cells.zones import zone_seconds
from sysid_core.data.tables.columns import fold, split_unit, take_numbers

# Apart from the first of each, these may name a measurement too. They count only where they are needed.
_PARTS = {
    "year": "year|yr|yy|yyyy|jahr|année|año|ano",
    "month": "month|mo|mon|monat|mois|mes",
    "day": "day|dy|dd|tag|jour|dia|día",
    "doy": "doy|day of year|dayofyear|jday|yday|julian day|julian|jd",
    "hour": "hour|hr|hh|he|hour ending|hour of day|stunde|heure|hora|hhmm|hhmmss|hrmn|hour minute|time",
    "minute": "minute|min|mn|mi|mm",
    "second": "second|sec|ss|seconds",
    "ms": "millisecond|ms|msec|milliseconds|millitm",
}
_PART_OF = {name: part for part, names in _PARTS.items() for name in names.split("|")}
_FINER = {"minute": (60, 60), "second": (1, 61), "ms": (1e-3, 1000)}


def texts(column: pd.Series) -> list[str]:
    return [str(cell).strip() for cell in column.astype(object).where(column.notna(), "").tolist()]


def share(column: pd.Series, test: Callable[[str], bool]) -> float:
    """The share of the filled cells that pass the test, judged on some of them."""
    cells = [cell for cell in texts(column.iloc[:: len(column) // 30 + 1]) if cell]
    return sum(map(test, cells)) / len(cells) if cells else 0.0


@lru_cache(maxsize=4096)
def _part(name: str) -> str | None:
    base, unit = split_unit(name)
    base = re.sub(r" (rtm|utc|lst|local)$", "", fold(base).replace("_", " ").lstrip("# "))
    return None if base == "time" and unit and "hh" not in unit.lower() else _PART_OF.get(base)


class Parts:
    """A table's columns that are named as parts of a time, other than those at the positions `taken`."""

    def __init__(self, table: pd.DataFrame, taken: Collection[int] = ()) -> None:
        self.table, self.places = table, dict[str, int]()
        for position, name in enumerate(table.columns[:50].tolist()):
            part = _part(str(name))
            if (
                part == "minute"
                and fold(name) == "mm"
                and "year" in self.places
                and "month" not in self.places
            ):
                part = "month"
            if part and position not in taken:
                self.places.setdefault(part, position)

    def _numbers(self, part: str, top: float) -> np.ndarray | None:
        if part not in self.places or self.table.dtypes.iloc[self.places[part]].kind in "Mm":
            return None
        values = take_numbers(self.table, [self.places[part]], strict=False)[0]
        inside = (values >= 0) & (values <= top)
        return np.where(inside, values, np.nan) if inside.mean() > 0.9 else None

    def _hours(self) -> np.ndarray | None:
        """In seconds. The column may hold hours, or clock times as text or as numbers such as 1355."""
        if "hour" not in self.places:
            return None
        column = self.table.iloc[:, self.places["hour"]]
        if column.dtype.kind == "O" and share(column, is_clock_only) > 0.5:
            return np.array([clock_seconds(c) if is_clock_only(c) else math.nan for c in texts(column)])
        values = self._numbers("hour", 240_000)
        if values is None or (fold(column.name) == "time" and not (np.diff(values) < 0).any()):
            return None  # a time that never starts again counts from the first row
        if (top := np.nanmax(values)) <= 24:
            return np.round(3600 * values, 3)
        clocks = clock_texts(values, 4 if top <= 2400 else 6)
        return None if clocks is None else np.array([clock_seconds(c) if c else math.nan for c in clocks])

    def finer(self, coarse: np.ndarray, first: str, *, trusted: bool = False) -> np.ndarray | None:
        """The seconds that the parts from `first` down add to stamps with the keys `coarse`.

        A part counts where the stamps repeat without it, or where its full name is `trusted`.
        """
        added, used, parts = np.zeros(len(coarse)), False, ["hour", *_FINER]
        for part in parts[parts.index(first) :]:
            if part not in self.places:
                if part == "hour":
                    break
                continue
            certain = trusted and fold(self.table.columns[self.places[part]]) == part != "ms"
            if not (certain or pd.DataFrame({0: coarse, 1: added}).duplicated().mean() > 0.2):
                continue
            size, top = _FINER.get(part, (1, 0))
            if (values := self._hours() if part == "hour" else self._numbers(part, top)) is not None:
                added, used = added + size * values, True
            elif part == "hour":
                break
        return added if used else None

    def together(self) -> Stamps | None:
        """The time, if the table has a column for each part of it."""
        if len(self.places) < 2:
            return None
        year, month = self._numbers("year", 2200), self._numbers("month", 12)
        day = self._numbers("day", 367) if "day" in self.places else None
        day = (
            day
            if month is not None and day is not None
            else self._numbers("doy" if "doy" in self.places else "day", 367)
        )
        month = None if "doy" in self.places and "day" not in self.places else month
        if day is None and (year is None or month is None):
            clock = (
                self.finer(np.zeros(len(self.table)), "hour")
                if {"hour", "minute"} <= set(self.places)
                else None
            )
            return None if clock is None or self._hours() is None else stamps.past_midnight(clock)
        start = self._month_starts(year, month, day)
        days = start + np.round(DAY * (0 if day is None else day - 1))
        added = self.finer(days, "hour", trusted=True)
        if year is None and month is None and added is None:
            return None  # a lone column of days is an ordinary time column
        seconds = days + (0 if added is None else added)
        if not np.isfinite(seconds).any():
            return None
        first = int(np.nanmin(seconds))
        found = Stamps(seconds - first, pd.Timestamp(first, unit="s"))
        return (
            found
            if year is not None
            else stamps.carried_over_new_year(found, (365 + self._leaps(month, day)) * DAY)
        )

    @staticmethod
    def _leaps(month: np.ndarray | None, day: np.ndarray | None) -> bool:
        return day is not None and bool((day >= 366 if month is None else (month == 2) & (day == 29)).any())

    def _month_starts(
        self, year: np.ndarray | None, month: np.ndarray | None, day: np.ndarray | None
    ) -> np.ndarray:
        """In seconds since 1970; NaN where the month has no such day."""
        if year is None:
            year = np.full(
                len(self.table), stamps.LEAP_YEAR if self._leaps(month, day) else stamps.COMMON_YEAR
            )
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        count = 12 * (year - 1970) + (0 if month is None else month - 1)
        known = np.isfinite(count) & (year >= 1700)
        start, end = (
            (np.where(known, count, 0).astype(int) + n).astype("M8[M]").astype("M8[s]").astype(float)
            for n in (0, 1)
        )
        if month is not None:
            known &= (month >= 1) & (day is None or (day >= 1) & (DAY * (day - 1) < end - start))
        return np.where(known, start, np.nan)


def with_neighbours(table: pd.DataFrame, position: int, dates: list[str], order: str | None) -> Stamps:
    """The stamps of a column whose cells are `dates`, with what other columns add to them."""
    column, last = pd.Series(dates, dtype=object), position
    whole_days = share(column, is_date_only) == 1
    if whole_days and (column.nunique() < len(column) or "" in dates):
        filled = [cell.removesuffix(" 00:00:00") for cell in texts(column.replace("", None).ffill())]
        dates = filled
        for other in np.flatnonzero([dtype.kind == "O" for dtype in table.dtypes]).tolist():
            if share(table.iloc[:, other], is_clock_only) > 0.5:
                dates, last, whole_days = _beside(filled, texts(table.iloc[:, other])), other, False
                break
    for test in (_is_half_day, _is_zone):
        beside = table.iloc[:, last + 1] if last + 1 < table.shape[1] and not whole_days else None
        if beside is not None and beside.dtype.kind == "O" and share(beside, test) == 1:
            joined = [f"{stamp} {word}".strip() for stamp, word in zip(dates, texts(beside), strict=True)]
            if share(pd.Series(joined), is_stamp) > 0.5:
                dates, last = joined, last + 1
    parts = Parts(table, [position, last])
    added = (
        parts.finer(pd.factorize(pd.Series(dates))[0], "hour" if whole_days else "ms")
        if parts.places
        else None
    )
    return stamps.from_text(texts(column) if whole_days and added is None else dates, order, added)


def _beside(days: list[str], clocks: list[str]) -> list[str]:
    return [f"{day} {clock}" * bool(clock) for day, clock in zip(days, clocks, strict=True)]


def _is_half_day(cell: str) -> bool:
    return cell.upper() in ("AM", "PM")


def _is_zone(cell: str) -> bool:
    return cell.isupper() and not math.isnan(zone_seconds(cell))

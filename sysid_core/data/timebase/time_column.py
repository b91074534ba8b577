"""Finding a table's time: in its index, in a column of dates, or in a column of numbers."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from sysid_core.data.cells import stamps
from sysid_core.data.options import ReadOptions
from sysid_core.data.tables.columns import Finder, fold, split_unit, take_numbers
from sysid_core.errors import InputError
from sysid_core.time_units import SPELLINGS

_TIME_WORDS = (
    "time|timestamp|date|datetime|zeit|uhrzeit|zeitstempel|datum|temps|heure|horodatage|tiempo|"
    "fecha|hora|tempo|tijd|tid|czas|aika|время|дата|时间|時間|時刻|日時|시간|elapsed|epoch|unix|utc|x value"
)
_CERTAIN = re.compile(
    rf"(?:(?:{_TIME_WORDS}|stamp|start|end|local|rel|relative|sim|test|run|log|in) ?)+"
    rf"(?:{'|'.join(SPELLINGS)})?"
    rf"|(?:t|ts)(?: (?:{'|'.join(SPELLINGS)}))?|seconds|secs|millis|ms"
)
_LIKELY = re.compile(
    rf".*\b(?:{_TIME_WORDS})\b.*|t|k|n|i|#|no|nr|sample|samples|step|index|record|scan|frame|tick|unnamed 0|"
    + "|".join(name for name in SPELLINGS if len(name) > 2)
)
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")


@dataclass(frozen=True)
class Time:
    """`values` are NaN where unreadable. With an `origin` they are the seconds after it."""

    values: np.ndarray
    column: Hashable | None
    unit: str | None
    origin: pd.Timestamp | pd.Timedelta | None = None
    order: str | None = None
    note: str | None = None

    def index(self, values: np.ndarray) -> pd.Index:
        """Times on this clock, as a table's index."""
        if self.origin is None:
            return pd.Index(values)
        digits = 6 if len(values) < 2 or np.ptp(values) > 1e-3 * len(values) else 9
        try:
            return self.origin + pd.to_timedelta(
                np.round(values * 10**digits), unit="us" if digits == 6 else "ns"
            )
        except (OverflowError, ValueError):
            raise InputError(
                f"The times in {self.column!r} reach too far. Set the reading option time."
            ) from None

    def show(self, value: float) -> str:
        return f"{value:.10g}" if self.origin is None else str(self.index(np.array([value]))[0])


@lru_cache(maxsize=4096)
def _rank(name: str) -> int:
    """2 if the name can only mean time, 1 if it may, and otherwise 0."""
    base, unit = split_unit(name[:100])
    words = " ".join(re.findall(r"[^\W_]+|#", fold(base)))
    if words[:2] in ("t", "t ", "ts") and (base[0] == "T" or unit) and fold(unit or "") not in SPELLINGS:
        return int(bool(_LIKELY.fullmatch(words)) and not unit)  # T is more often a temperature
    if _CERTAIN.fullmatch(words) and (
        words[:2] in ("t", "t ", "ts", "ms") or re.search(_TIME_WORDS + "|sec|milli", words)
    ):
        return 2
    return int(bool(_LIKELY.fullmatch(words)))


def names_time(name: object) -> bool:
    """Whether a column's name suggests a clock or a counter of rows, rather than a measurement."""
    return _rank(str(name)) > (fold(split_unit(str(name))[0]) in ("t", "k", "n", "i"))


def _unit(name: str, stated: str | None) -> str | None:
    base, bracketed = split_unit(name)
    last = re.findall(r"[^\W_]+", base)[-1:]
    return next(
        (SPELLINGS[fold(word)] for word in (stated, bracketed, *last) if fold(word) in SPELLINGS), None
    )


def _stamped(found: stamps.Stamps, column: Hashable | None) -> Time:
    return Time(found.seconds, column, "s", found.origin, found.order, found.note)


def _texts(column: pd.Series) -> list[str]:
    return [str(cell).strip() for cell in column.astype(object).where(column.notna(), "").tolist()]


def _share(column: pd.Series, test: Callable[[str], bool]) -> float:
    cells = [cell for cell in _texts(column.iloc[:: len(column) // 30 + 1]) if cell]
    return sum(map(test, cells)) / len(cells) if cells else 0.0


def _read(table: pd.DataFrame, position: int, options: ReadOptions) -> Time:
    column, name = table.iloc[:, position], table.columns[position]
    if column.dtype.kind == "m":
        return Time(column.dt.total_seconds().to_numpy(), name, "s", pd.Timedelta(0))
    if column.dtype.kind in "fiub" or (column.dtype.kind != "M" and _share(column, stamps.is_stamp) < 0.5):
        values = take_numbers(table, [position], strict=False)[0]
        if (dated := stamps.from_numbers(values, str(name))) and not options.time_unit:
            return _stamped(dated, name)
        return Time(values, name, _unit(str(name), table.attrs.get("units", {}).get(name)))
    if _share(column, stamps.is_date_only) == 1 and column.nunique() < len(column):
        for other in np.flatnonzero([dtype.kind == "O" for dtype in table.dtypes]):
            if _share(table.iloc[:, other], stamps.is_clock_only) > 0.5:
                days = [cell.removesuffix(" 00:00:00") for cell in _texts(column.replace("", None).ffill())]
                both = [
                    f"{day} {clock}" * bool(clock)
                    for day, clock in zip(days, _texts(table.iloc[:, other]), strict=True)
                ]
                return _stamped(stamps.from_text(both, options.date_order), name)
    if column.dtype.kind == "M":
        return _stamped(stamps.from_datetimes(column), name)
    return _stamped(stamps.from_text(_texts(column), options.date_order), name)


def _from_index(table: pd.DataFrame) -> Time | None:
    index = table.index.to_timestamp() if isinstance(table.index, pd.PeriodIndex) else table.index
    column = table.attrs.get("time_column")
    column = column if column is not None and column in table.columns else None
    if isinstance(index, pd.DatetimeIndex):
        return _stamped(stamps.from_datetimes(index), column)
    if isinstance(index, pd.TimedeltaIndex):
        return Time(index.total_seconds().to_numpy(), column, "s", pd.Timedelta(0))
    if column is not None and index.dtype.kind == "f" and index.name is None and "stamp_step" in table.attrs:
        return Time(index.to_numpy(), column, table.attrs.get("time_unit"))  # as the reader left it
    if index.name is not None and _rank(str(index.name)) == 2:
        time = _read(index.to_frame(index=False), 0, ReadOptions())
        return Time(time.values, None, time.unit, time.origin, note=time.note)
    return None


def _counts_up(values: np.ndarray, share: float) -> bool:
    """Whether the values nearly always rise, and by the same step in at least this share of the rows."""
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < max(2, 0.9 * len(values) - 1):
        return False
    usual = np.median(steps)
    return bool(
        usual > 0 and (steps > 0).mean() > 0.98 and (np.abs(steps - usual) < 0.1 * usual).mean() >= share
    )


def _runs_on(values: np.ndarray) -> bool:
    """Whether the values mostly move one way, or would count up once sorted."""
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    return bool(
        rises + falls and (max(rises, falls) >= 0.75 * (rises + falls) or _counts_up(np.sort(values), 0.6))
    )


def _candidates(table: pd.DataFrame, ranks: dict[int, int], used: Collection[int]) -> Iterator[int]:
    dtypes = table.dtypes.to_numpy()
    for position, dtype in enumerate(dtypes):
        if position not in used and (
            ranks.get(position) == 2
            or dtype.kind in "Mm"
            or (dtype.kind == "O" and _share(table.iloc[:, position], stamps.is_stamp) > 0.5)
        ):
            yield position


def find_time(
    table: pd.DataFrame, options: ReadOptions, used: Collection[int] = (), *, guess: bool = False
) -> Time | None:
    """The table's time, if it has one. Columns at the positions `used` are signals.

    With `guess`, a first column that counts up evenly is the time whatever its name.
    """
    names = table.columns.tolist()
    if options.time is not None:
        if fold(options.time) == "none":
            return None
        return _read(table, Finder(names).find(options.time, " for the time"), options)
    if indexed := _from_index(table):
        return indexed
    if (known := table.attrs.get("time_column")) in names:
        return _read(table, names.index(known), options)
    if "time_column" in table.attrs and known is None:
        return None
    ranks = {
        place: rank for place, name in enumerate(names) if place not in used and (rank := _rank(str(name)))
    }
    found = [_read(table, position, options) for position in _candidates(table, ranks, used)]
    found = [
        time
        for time in [*_calendar(table, names, ranks), *found]
        if time.origin is not None or _runs_on(time.values)
    ]
    distinct = [len(pd.unique(time.values)) for time in found]
    if max(distinct, default=0) > 1:
        good = [time for time, count in zip(found, distinct, strict=True) if count >= 0.8 * max(distinct)]
        return min(good, key=lambda time: time.origin is None)
    likely = [position for position, rank in ranks.items() if rank == 1]
    for position in [*likely, *[0] * (guess and len(names) > 1 and len(table) >= 8)]:
        time = _read(table, position, options)
        evenness = 0.9 if position not in likely else 0 if options.irregular == "keep" else 0.6
        if _counts_up(time.values, evenness):
            note = (
                f"The column {names[position]!r} counts up, and was taken for the time (reading option time)."
            )
            return time if time.note or _counts_up(time.values, 1) else replace(time, note=note)
        if position in likely and fold(names[position]) != "t" and _counts_up(-time.values, 0.6):
            return time
    return None


def _calendar(table: pd.DataFrame, names: list[Hashable], ranks: dict[int, int]) -> list[Time]:
    """Dates that are spread over columns called year, month, day, hour and so on."""
    if len(ranks) < 2:
        return []
    positions = {fold(name): position for position, name in enumerate(names[:50]) if fold(name) in _CALENDAR}
    if not {"year", "month", "day"} <= set(positions):
        return []
    parts = dict(zip(positions, take_numbers(table, list(positions.values()), strict=False), strict=True))
    parts = {name: np.where(np.abs(values) < 2200, values, np.nan) for name, values in parts.items()}
    try:
        return [_stamped(stamps.from_datetimes(pd.to_datetime(pd.DataFrame(parts), errors="coerce")), None)]
    except (ValueError, OverflowError):
        return []

"""Finding a table's time: in its index, in a column of dates, or in a column of numbers."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from sysid_core.data.cells import stamps
from sysid_core.data.cells.numbers import LARGEST
from sysid_core.data.cells.serials import from_numbers
from sysid_core.data.cells.spellings import DAY, duration_seconds, is_stamp, looks_like_time
from sysid_core.data.options import Ambiguous, ReadOptions
from sysid_core.data.tables.columns import Finder, fold, labels_of, share, take_numbers
from sysid_core.data.timebase.clock import Time
from sysid_core.data.timebase.neighbours import with_neighbours
from sysid_core.data.timebase.parts import Parts, named_parts, without_names
from sysid_core.data.timebase.spacing import JITTER
from sysid_core.data.timebase.time_names import has_time_word, rank, unit_of

_AS_THEY_COME = {"none": "take the rows in their order, evenly spaced"}


def _is_spelt(cell: str) -> bool:
    return is_stamp(cell) or not np.isnan(duration_seconds(cell))


def _read(table: pd.DataFrame, position: int, options: ReadOptions) -> Time:
    column, name = table.iloc[:, position], table.columns[position]
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "m":
        return Time(column.dt.total_seconds().to_numpy(), name, "s", pd.Timedelta(0))
    if column.dtype.kind == "O" and share(column, _is_spelt) >= 0.5:
        return Time.of(with_neighbours(table, position, labels_of(column), options.date_order), name)
    if column.dtype.kind == "M":
        found = stamps.from_datetimes(column)
    else:
        values = take_numbers(table, [position], strict=False)[0]
        values[np.abs(values) > LARGEST] = np.nan
        unit = unit_of(str(name), table.attrs.get("units", {}).get(name))
        serial = None if options.time_unit else from_numbers(values, str(name), unit)
        if serial is None:
            return Time(values, name, unit)
        found = serial
    time = Time.of(found, name)
    steps = np.diff(time.values[np.isfinite(time.values)])
    if found.origin is not None and (steps == 0).any() and not (steps % DAY).any():  # days, with hours beside
        days = time.index(time.values).strftime("%Y-%m-%d %H:%M:%S")
        beside = with_neighbours(table, position, labels_of(pd.Series(days)), None)
        return (
            time if np.array_equal(np.diff(beside.seconds), np.diff(time.values)) else Time.of(beside, name)
        )
    return time


def _from_index(table: pd.DataFrame) -> Time | None:
    index = table.index.to_timestamp() if isinstance(table.index, pd.PeriodIndex) else table.index
    column = table.attrs.get("time_column")
    column = column if column is not None and column in table.columns else None
    if isinstance(index, pd.DatetimeIndex):
        return Time.of(stamps.from_datetimes(index), column)
    if isinstance(index, pd.TimedeltaIndex):
        return Time(index.total_seconds().to_numpy(), column, "s", pd.Timedelta(0))
    if column is not None and index.dtype.kind == "f" and index.name is None and "stamp_step" in table.attrs:
        return Time(index.to_numpy(), column, table.attrs.get("time_unit"))  # as the reader left it
    if index.name is not None and rank(str(index.name)) == 2 and index.dtype.kind != "O":
        return replace(_read(index.to_frame(index=False), 0, ReadOptions()), column=None)
    return None


def _from_text_index(table: pd.DataFrame, options: ReadOptions) -> Time | None:
    if table.index.dtype.kind != "O" or table.index.nlevels > 1:
        return None
    labels = table.index.to_frame(index=False, name=table.index.name or "the index")
    time = find_time(labels, options)
    return time and replace(time, column=None)


def _counts_up(values: np.ndarray, even: float) -> bool:
    """Whether the values nearly always rise or start again, and by one step in a share `even` of rows."""
    known = values[np.isfinite(values)]
    steps = np.diff(known)
    if len(steps) < max(2, 0.9 * len(values) - 1):
        return False
    usual = np.median(steps)
    again = (steps < -3 * usual) & (known[1:] == known[0])
    return bool(
        usual > 0
        and ((steps > 0) | again).mean() > 0.98
        and (np.abs(steps - usual) < 0.1 * usual).mean() >= even
    )


def _runs_on(values: np.ndarray) -> bool:
    """Whether the values mostly move one way, or would count up once sorted."""
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    return bool(
        rises + falls and (max(rises, falls) >= 0.75 * (rises + falls) or _counts_up(np.sort(values), 0.6))
    )


def find_time(
    table: pd.DataFrame,
    options: ReadOptions,
    used: Collection[int] = (),
    *,
    guess: bool = False,
    notes: list[str] | None = None,
) -> Time | None:
    """The table's time, if it has one. Columns at the positions `used` are signals.

    With `guess`, a first column that counts up evenly is the time whatever its name. A column that looks
    like the time and cannot be it raises a question, or gets one of the `notes`.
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
    if indexed := _from_text_index(table, options):
        return indexed
    ranks = {place: own for place, name in enumerate(names) if place not in used and (own := rank(str(name)))}
    if guess and unit_of("", table.attrs.get("units", {}).get(names[0])):
        ranks[0] = 2
    dtypes = table.dtypes.to_numpy()
    worded = [place for place, dtype in enumerate(dtypes) if dtype.kind == "O" and place not in used]
    read = {
        place: _read(table, place, options)
        for place, dtype in enumerate(dtypes)
        if ranks.get(place) == 2
        or (dtype.kind in "Mm" and place not in used)
        or (dtype.kind == "O" and place not in used and share(table.iloc[:, place], is_stamp) > 0.5)
    }
    unnamed = guess and names[0] == "column 1"
    spread = without_names(table) if unnamed else Parts(table, named_parts(table, used)).together()
    if not (time := _most_distinct([*([Time.of(spread, None)] if spread else []), *read.values()])):
        _ask_about_text(table, worded, ranks)
        time = _counting(table, ranks, options, guess)
    notes = [] if notes is None else notes
    if time:
        _note_other_clocks(table, time, notes)
    else:
        _doubt(table, ranks, read, notes)
    return time


def _note_other_clocks(table: pd.DataFrame, time: Time, notes: list[str]) -> None:
    """Some loggers give each channel its own time column: ``t1`` and ``t2``, or ``Time`` twice."""
    stem = re.fullmatch(r"(.+?)[ _.]?(?:\d+|\(\d+\))", str(time.column))
    steps = np.abs(np.diff(time.values[np.isfinite(time.values)]))
    if not stem or not rank(stem[1]) or not steps.size:
        return
    for position, name in enumerate(table.columns[:200]):
        if name != time.column and re.fullmatch(rf"{re.escape(stem[1])}[ _.]?\(?\d+\)?", str(name)):
            own = _read(table, position, ReadOptions(date_order=time.order)).values
            apart = np.abs(own - own[0] - time.values + time.values[0])
            if _runs_on(own) and (apart > JITTER * np.median(steps)).any():
                notes.append(
                    f"The column {name!r} is another clock, and does not keep step with {time.column!r}, "
                    "which was used for all columns. Save its channels as a file of their own, and join that."
                )
                return


def _most_distinct(found: list[Time]) -> Time | None:
    """Of the times that tell the rows apart about equally well, the first that has dates."""
    found = [time for time in found if time.origin is not None or _runs_on(time.values)]
    distinct = [len(pd.unique(time.values)) for time in found]
    if max(distinct, default=0) < 2:
        return None
    good = [time for time, count in zip(found, distinct, strict=True) if count >= 0.8 * max(distinct)]
    return min(good, key=lambda time: time.origin is None)


def _ask_about_text(table: pd.DataFrame, worded: list[int], ranks: dict[int, int]) -> None:
    for place in worded[:200]:
        column = table.iloc[:, place]
        named = ranks.get(place) == 2 and share(column, lambda cell: any(map(str.isdigit, cell))) > 0.5
        if (named or share(column, looks_like_time) > 0.5) and len(
            cells := set(labels_of(column)) - {""}
        ) > 1:
            example = next(cell for cell in labels_of(column) if cell in cells)
            raise Ambiguous(
                f"The times in {str(column.name)!r}, such as {example[:60]!r}, cannot be read or are in "
                "no order. They should be like 2024-05-31 12:00:00, or numbers.",
                "time",
                _AS_THEY_COME,
            )


def _counting(table: pd.DataFrame, ranks: dict[int, int], options: ReadOptions, guess: bool) -> Time | None:
    """A column whose name may mean time, and which behaves like one."""
    likely = [position for position, own in ranks.items() if own == 1]
    for position in [*likely, *[0] * (guess and table.shape[1] > 1 and len(table) >= 8)]:
        time, name = _read(table, position, options), table.columns[position]
        evenness = 0.9 if position not in likely else 0 if options.irregular == "keep" else 0.6
        if position not in likely and (np.diff(time.values) < 0).mean() > 0.02:
            continue  # a sawtooth
        dated = time.origin is not None and position in likely and _runs_on(time.values)
        if dated or _counts_up(time.values, evenness):
            note = f"The column {name!r} counts up, and was taken for the time (reading option time)."
            return time if time.note or dated or _counts_up(time.values, 1) else replace(time, note=note)
        if position in likely and fold(name) != "t" and _counts_up(-time.values, 0.6):
            return time
    return None


def _doubt(table: pd.DataFrame, ranks: dict[int, int], read: dict[int, Time], notes: list[str]) -> None:
    """No time was found, though a column of numbers may be named so."""
    for place, own in ranks.items():
        name: Hashable = table.columns[place]
        if own < 2 and not has_time_word(name):
            continue
        values = read[place].values if place in read else _read(table, place, ReadOptions()).values
        distinct = len(np.unique(values[np.isfinite(values)]))
        if own == 2 and distinct > 1 and has_time_word(name):
            raise Ambiguous(
                f"The column {name!r} is named like the time, but its values rise and fall.",
                "time",
                {str(name): "it is the time", **_AS_THEY_COME},
            )
        if distinct and len(table) > 1 and (own == 2 or _runs_on(values)):
            fault = "never changes" if distinct == 1 else "does not count up evenly"
            notes.append(
                f"The column {name!r} {fault}, so it was not taken for the time, and the rows count as "
                "evenly spaced (reading option time)."
            )

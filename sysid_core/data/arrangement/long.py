"""Long tables, with a row for each sensor and time, as historians, InfluxDB and Home Assistant export."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sysid_core.data.cells.conversion import Columns, is_text, unique_names
from sysid_core.data.cells.grid import check_size, spans
from sysid_core.data.cells.spellings import is_stamp
from sysid_core.data.options import Ambiguous, Offer, ReadOptions
from sysid_core.data.tables.arrays import alternates
from sysid_core.data.tables.columns import Finder, fold, labels_of, share, split_unit
from sysid_core.data.timebase.clock import Time
from sysid_core.data.timebase.spacing import JITTER
from sysid_core.data.timebase.time_names import names_time
from sysid_core.errors import InputError, listed

_SENSOR = re.compile(
    r"(sensor|tag|entity|var(iable)?|field|channel|param(eter)?|metric|measure(ment|and)?|signal|point|item|series"
    r"|topic|device|node|probe|key|statistic|quantity|element|messstelle|kanal|friendly)(id|name|key|code|type|path)?|name"
)
_VALUE = re.compile(
    r"(var|tag|sensor|measured|result|numeric|float)?(value|val)|state|reading|(mess)?wert|valeur|valor|payload"
)
_UNIT = re.compile(r"units?(ofmeasure(ment)?)?|uom|einheit|eng(ineering)?units?")
_QUALITY = re.compile(r".*(quality|status|validity|flag|qualität).*")


class Long(NamedTuple):
    """`keys` are the columns that name a row's sensor, and `values` those that hold its readings."""

    keys: list[str]
    values: list[str]


def _plain(name: object) -> str:
    return re.sub(r"[\W_]", "", fold(split_unit(str(name))[0]))


def _groups(table: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """A number for each row's sensor, in the order in which they first come."""
    groups = np.zeros(len(table), dtype=int)
    for key in keys:
        codes, distinct = pd.factorize(table[key], use_na_sentinel=False)
        groups = pd.factorize(groups * len(distinct) + codes)[0]
    return groups


def _overlap(times: np.ndarray, groups: np.ndarray) -> bool:
    """Whether the groups are logged side by side, and not one after the other."""
    spans = pd.Series(times).groupby(groups).agg(["min", "max"]).dropna().sort_values("min").to_numpy()
    return bool((spans[1:, 0] < np.maximum.accumulate(spans[:-1, 1])).any())


def _clashes(times: np.ndarray, groups: np.ndarray) -> int:
    return int(pd.DataFrame({0: times, 1: groups}).duplicated().sum())


def _parts_clashes(times: np.ndarray, before: np.ndarray, after: np.ndarray) -> bool:
    """Whether the groups `after` tell apart many rows that share their time and their group `before`."""
    return _clashes(times, before) - _clashes(times, after) > 0.2 * len(times)


def find_long(table: pd.DataFrame, time: Time | None, options: ReadOptions) -> Long | None:
    """Where the names do not settle it and the values look like sensors taking turns, it asks."""
    if options.sensors is not None and fold(options.sensors) == "none":
        return None
    if time is None:
        if options.sensors is not None:
            raise InputError("A table with a row for each sensor needs a time column (reading option time).")
        return None
    if not table.columns.is_unique:
        return None
    others = [name for name in table.columns[:60] if name not in (time.column, options.split)]
    kinds = dict(zip(table.columns[:60], table.dtypes.iloc[:60], strict=True))
    named = [name for name in others if _VALUE.fullmatch(_plain(name))]
    named = [name for name in named if _plain(name) != "state" or len(named) == 1][:1]
    labels = [
        name
        for name in others
        if name not in named
        and not (_UNIT.fullmatch(_plain(name)) or _QUALITY.fullmatch(_plain(name)))
        and (
            share(table[name], is_stamp) < 0.5 if kinds[name].kind == "O" else _SENSOR.fullmatch(_plain(name))
        )
        and 1 < table[name].nunique() <= len(table) / 2
    ]
    if options.sensors is not None:
        finder = Finder(table.columns)
        keys = [
            table.columns[finder.find(key.strip(), " for the sensors")] for key in options.sensors.split(";")
        ]
    else:
        keys = [name for name in labels if _SENSOR.fullmatch(_plain(name))]
    if not (keys or labels):
        return None
    numbers = [
        name
        for name in others
        if kinds[name].kind in "fiub"
        and name not in keys
        and not names_time(name)
        and not _QUALITY.fullmatch(_plain(name))
    ]
    values = [name for name in named if name not in keys] or numbers
    if options.sensors is not None:
        if not values:
            raise InputError(f"Beside {options.sensors!r}, the table has no column of values.")
        return Long(keys, values)
    keys = _needed(table, time.values, keys, labels if named else [])
    if keys and (named or len(values) == 1) and _overlap(time.values, groups := _groups(table, keys)):
        # An input called "signal" has few values too, but then the table has one row for each time, in order.
        worded = named and all(kinds[key].kind == "O" for key in keys)
        steps = np.diff(time.values[np.isfinite(time.values)])
        stacked = (
            min((steps < 0).sum(), (steps > 0).sum()) > 0
            and np.count_nonzero(np.diff(groups)) == groups.max()
        )
        if worded or stacked or _parts_clashes(time.values, np.zeros_like(groups), groups):
            return Long(keys, values)
    _ask(table, time, labels, [name for name in values if name in numbers])
    return None


def _needed(table: pd.DataFrame, times: np.ndarray, named: list[str], others: list[str]) -> list[str]:
    """The named columns that tell more sensors apart, and any other without which their stamps clash."""
    keys: list[str] = []
    for name in [*named, *others]:
        before, after = _groups(table, keys), _groups(table, [*keys, name])
        if after.max() > before.max() and (name in named or _parts_clashes(times, before, after)):
            keys.append(name)
    return keys


def _ask(table: pd.DataFrame, time: Time, labels: list[str], values: list[str]) -> None:
    order = np.argsort(time.values, kind="stable")
    for label in labels[:5]:
        groups = _groups(table, [label])[order]
        own = [name for name in values[:10] if name != label]
        named = (
            _SENSOR.fullmatch(_plain(label))
            and table[label].dtype.kind == "O"
            and np.diff(groups).astype(bool).mean() > 0.3
        )
        columns = (table[name].to_numpy(dtype=float, na_value=np.nan)[order] for name in own)
        if named or any(alternates(column, groups) for column in columns):
            raise Ambiguous(
                f"The rows seem to belong to several series, which {label!r} tells apart.",
                "sensors",
                {"none": "they are one series"},
                offers(label),
            )


def offers(label: str) -> list[Offer]:
    return [
        Offer("split", label, "each of its values is an experiment"),
        Offer("sensors", label, "each of its values is a sensor, and gets a column"),
    ]


def widen(
    columns: Columns, table: pd.DataFrame, time: Time, long: Long, options: ReadOptions, notes: list[str]
) -> tuple[Columns, Time]:
    """A column for each sensor, and their time. `table` is `columns` converted, row for row."""
    kept = np.isfinite(time.values) & table[long.keys].notna().any(axis=1).to_numpy()
    if not kept.any():
        raise InputError(f"No row has both a time and a sensor's name in {listed(map(repr, long.keys))}.")
    if not kept.all():
        notes.append(f"The time or the sensor cannot be read in {spans(columns.rows[~kept])}: left out.")
    positions = np.flatnonzero(kept)
    groups = _groups(table.iloc[positions], long.keys)
    times, slots = _shared_rows(time.values[positions], groups, options.irregular == "keep", notes)
    check_size(len(times), (int(groups.max()) + 1) * len(long.values))
    bad = _bad_quality(table, columns.rows, notes)
    unit = next((name for name in table.columns if _UNIT.fullmatch(_plain(name))), None)
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    firsts = positions[[own[0] for own in members]]
    sensors = [
        " ".join(filter(None, parts))
        for parts in zip(*(labels_of(table[key].iloc[firsts]) for key in long.keys), strict=True)
    ]
    _note_lookalikes(sensors, [len(own) for own in members], columns.rows[firsts].tolist(), notes)
    pairs = [(number, value) for number in range(len(sensors)) for value in long.values]
    clock = [] if time.column is None else [str(time.column)]
    names = unique_names(
        clock + [sensors[n] + f" {value}" * (len(long.values) > 1) for n, value in pairs], notes
    )
    rows = np.zeros(len(times), dtype=int)
    rows[slots[::-1]] = columns.rows[positions][::-1]
    wide = Columns(dict.fromkeys(names[: len(clock)], time.index(times)), rows)
    by_name = dict(zip(table.columns, columns.cells.values(), strict=True))
    for name, (number, value) in zip(names[len(clock) :], pairs, strict=True):
        own, cells = members[number][~bad[positions[members[number]]]], by_name[value]
        wide.cells[name] = (
            np.zeros(len(times), cells.dtype) if is_text(cells) else np.full(len(times), np.nan)
        )
        wide.cells[name][slots[own]] = cells[positions[own]]
        wide.cell_rows[name] = rows.copy()
        wide.cell_rows[name][slots[own]] = columns.rows[positions[own]]
        stated = labels_of(table[unit].iloc[positions[own]].dropna().drop_duplicates()) if unit else []
        if len(stated) > 1:
            notes.append(
                f"The unit of {name!r} changes: {listed(map(repr, stated), 3)}. Nothing was converted."
            )
        if stated or value in columns.units:
            wide.units[name] = stated[0][:40] if stated else columns.units[value]
    notes.append(
        f"The table has a row for each sensor and time. Each of the {len(sensors):,} sensors in "
        f"{listed(map(repr, long.keys))} was given its own column (reading option sensors)."
    )
    return wide, replace(time, values=times, column=names[0] if clock else None)


def _note_lookalikes(sensors: list[str], counts: list[int], first_rows: list[int], notes: list[str]) -> None:
    """A name that is mistyped now and then takes readings from its sensor. But t and T may well be two."""
    usual: dict[str, str] = {}
    found = []
    for _, name, row in sorted(zip(counts, sensors, first_rows, strict=True), reverse=True):
        if (other := usual.setdefault(fold(name).strip(".,;:"), name)) != name:
            found.append(f"{name!r} (first in {spans(np.array([row]))}) beside {other!r}")
    if found:
        notes.append(
            f"Some sensors' names differ only in their spelling, and were kept apart: {listed(found, 3)}. "
            "If they are one sensor, spell them alike in the file."
        )


def _shared_rows(
    times: np.ndarray, groups: np.ndarray, exact: bool, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The times of the wide table's rows, and the row of each reading.

    Sensors that are read one after the other in each cycle share a row, unless the stamps must stay `exact`.
    Where a sensor repeats a stamp, so does the table.
    """
    order = np.lexsort((times, groups))
    steps = np.where(np.diff(groups[order]) == 0, np.diff(times[order]), 0)
    if not exact and (steps > 0).any():
        reach = JITTER * pd.Series(steps[steps > 0]).groupby(groups[order][1:][steps > 0]).median().min()
        stamps, place = np.unique(times, return_inverse=True)
        cycle = np.cumsum(np.append(0, np.diff(stamps) > reach))
        starts = stamps[np.flatnonzero(np.diff(cycle, prepend=-1))][cycle]
        moved = stamps - starts
        if 0 < moved.max() <= 2 * reach and _clashes(starts[place], groups) == _clashes(times, groups):
            times = starts[place]
            notes.append(f"Readings up to {moved.max():.3g} apart in time were put in one row.")
    repeat = pd.DataFrame({0: times, 1: groups}).groupby([0, 1]).cumcount().to_numpy()
    stamps, place = np.unique(times, return_inverse=True)
    keys, slots = np.unique(place * (repeat.max() + 1) + repeat, return_inverse=True)
    return stamps[keys // (repeat.max() + 1)], slots


def _bad_quality(table: pd.DataFrame, rows: np.ndarray, notes: list[str]) -> np.ndarray:
    bad = np.zeros(len(table), dtype=bool)
    for name in table.columns[:60]:
        if _QUALITY.fullmatch(_plain(name)) and table[name].dtype.kind == "O":
            bad |= np.array([label.lower().startswith("bad") for label in labels_of(table[name])])
    if bad.any():
        notes.append(f"The quality is bad in {spans(rows[bad])}: read as missing.")
    return bad

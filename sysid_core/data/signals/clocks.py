"""The clock of a table that is to be fitted: even ticks in discrete time, its own stamps in continuous time.

Any DataFrame may lack rows or have them out of order, even one that was read whole and then filtered.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sysid_core.data.arrangement.runs import doubt_runs, explained
from sysid_core.data.options import ReadOptions
from sysid_core.data.tables.axis import has_own_stamps
from sysid_core.data.timebase import spacing
from sysid_core.data.timebase.clock import Time
from sysid_core.data.timebase.pace import Pace, agree, factor, settled
from sysid_core.data.timebase.ticks import even_step, is_even, regularise
from sysid_core.data.timebase.time_column import find_time
from sysid_core.errors import InputError

_DETECT = ReadOptions()
_KEEP = ReadOptions(irregular="keep")


class Clocked(NamedTuple):
    """`values` has a row for each signal, and a column for each entry of `index`, `rows` and `times`.

    `rows` are the positions of the table's nearest rows.
    """

    values: np.ndarray
    index: pd.Index
    rows: np.ndarray
    pace: Pace
    times: np.ndarray | None = None


def on_ticks(
    table: pd.DataFrame, values: np.ndarray, used: list[int], stated: Pace, notes: list[str]
) -> Clocked:
    """The signals at each tick. `used` are their columns, and `stated` is the network's pace."""
    time = find_time(table, _DETECT, set(used), notes=notes)
    counted = time is None
    if not (time := time or _from_labels(table.index, values, notes)):
        return Clocked(values, table.index, np.arange(len(table)), settled(_noted(table), stated))
    values, index, times, step = _mended(table, values, used, time, _DETECT, notes)
    if counted and table.index.dtype.kind in "iu" and index is not table.index:
        index = pd.Index(np.round(times).astype(int))
    noted = _noted(table)
    # The reader's figure holds, since the user may have set it, unless rows were thinned since.
    if noted.sample_time and step:
        ratio = step / table.attrs.get("stamp_step", 1 if counted else noted.sample_time)
        own = Pace(noted.sample_time * (1 if agree(ratio, 1) else ratio), noted.time_unit)
    else:
        own = Pace(None if counted else step, time.unit)
    return Clocked(values, index, _nearest_rows(time.values, times), settled(own, stated))


def at_stamps(
    table: pd.DataFrame, values: np.ndarray, used: list[int], stated: Pace, notes: list[str]
) -> Clocked:
    """The signals at their own stamps, which are converted to the stated unit."""
    time = find_time(table, _KEEP, set(used), notes=notes)
    counted = time is None and table.index.dtype.kind != "f"
    time = time or _from_labels(table.index, values, notes, repeats=not counted)
    if time is None:
        counted, time = True, Time(np.arange(len(table), dtype=float), "the index", None)
    said: list[str] = []
    values, index, times, step = _mended(table, values, used, time, _KEEP, said)
    notes += [] if has_own_stamps(table) and index is table.index else said  # or else the reader has said it

    noted, rows = _noted(table), _nearest_rows(time.values, times)
    unit = time.unit if time.origin is not None else noted.time_unit or time.unit
    if time.origin is not None:
        times = times - times[0]
    elif noted.sample_time and (counted or "stamp_step" in table.attrs):
        scale = noted.sample_time / table.attrs.get("stamp_step", 1)  # the stamps may only count the samples
        times, counted = times * scale, False
    times, unit = _in_stated_unit(times, unit, counted, stated)
    return Clocked(
        values, index, rows, Pace(step and spacing.nominal(times, np.arange(len(times))), unit), times
    )


def _nearest_rows(stamps: np.ndarray, times: np.ndarray) -> np.ndarray:
    order = np.argsort(stamps, kind="stable")[: np.count_nonzero(~np.isnan(stamps))]
    if np.array_equal(stamps[order], times):
        return order
    return order[np.rint(np.interp(times, stamps[order], np.arange(len(order)))).astype(int)]


def _in_stated_unit(
    times: np.ndarray, unit: str | None, counted: bool, stated: Pace
) -> tuple[np.ndarray, str | None]:
    """The times and their unit. Those that are `counted` are the numbers of the rows."""
    steps = np.diff(times)
    usual = None if counted or not steps.any() else float(np.median(steps[steps > 0]))
    wanted = settled(Pace(usual, unit), stated).time_unit
    if stated.sample_time and (counted or (usual, unit) == (1, None)):
        return times * stated.sample_time, wanted
    if counted:
        raise InputError(
            "The data has no time column, and a continuous network needs to know when each row was taken. "
            "Give the network a sample_time, or set the reading option sample_time or time."
        )
    return times * factor(unit, wanted, "The data's time", "the network"), wanted


def _noted(table: pd.DataFrame) -> Pace:
    return Pace(table.attrs.get("sample_time"), table.attrs.get("time_unit"))


def _from_labels(index: pd.Index, values: np.ndarray, notes: list[str], repeats: bool = False) -> Time | None:
    """Labels out of order are followed if they make the signals smoother: sorting shuffles them too."""
    if index.dtype.kind not in "fiu" or index.hasnans:
        return None
    labels = index.to_numpy(dtype=float)
    if index.is_monotonic_increasing and (repeats or index.is_unique):
        return Time(labels, "the index", None)
    if not index.is_unique:
        return None
    if index.is_monotonic_decreasing:
        notes.append("The row labels fall. The rows were taken in the order in which they stand.")
        return Time(labels[0] - labels, "the index", None)
    known = values[np.isfinite(values).sum(axis=1) > 2]
    by_rows, by_labels = (
        np.nansum(np.abs(np.diff(own)), axis=1) for own in (known, known[:, labels.argsort()])
    )
    if np.sum((by_rows - by_labels) / np.maximum(by_rows + by_labels, 1e-300)) >= 0:
        return Time(labels, "the index", None)
    notes.append("The row labels are out of order. The rows were taken in the order in which they stand.")
    return None


def _mended(
    table: pd.DataFrame,
    values: np.ndarray,
    used: list[int],
    time: Time,
    options: ReadOptions,
    notes: list[str],
) -> tuple[np.ndarray, pd.Index, np.ndarray, float | None]:
    """The signals, their index, their times and the sample time, once the time base is mended."""
    names = table.columns.tolist()
    signals, rows = [names[position] for position in used], np.arange(1, len(table) + 1)
    if "detected" not in table.attrs:  # or else the reader has done so
        doubt_runs(table, time, options, notes, signals)
    if is_even(time.values):
        return values, table.index, time.values, even_step(time)
    named = replace(time, column=str(time.column or "the index"))
    with explained(table, time, signals):
        mended, times, step, _ = regularise(pd.DataFrame(values.T), named, options, rows, notes)
    index = table.index if np.array_equal(times, time.values) else time.index(times)
    return np.array(mended.to_numpy(dtype=float).T, order="C"), index, times, step

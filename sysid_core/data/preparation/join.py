"""Joining two tables on time."""

from __future__ import annotations

from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from sysid_core.data.cells.grid import check_size
from sysid_core.data.preparation import filters
from sysid_core.data.tables.arrays import on_nearest_rows
from sysid_core.data.tables.axis import as_numbers, axis, elapsed, has_own_stamps, is_timed
from sysid_core.data.tables.columns import numeric_columns, take_numbers
from sysid_core.data.tables.readings import remember
from sysid_core.data.tables.sampling import SPARSE, own_gap
from sysid_core.data.timebase import spacing
from sysid_core.data.timebase.clock import Time
from sysid_core.data.timebase.ticks import is_even
from sysid_core.errors import InputError
from sysid_core.time_units import conversion

_SAME_TICK = 0.05
_SAME_STAMP = 1e-14
"""Stamps that differ by this share of the largest are one stamp, rounded in converting its unit."""


def is_sparse(other: pd.DataFrame, base: pd.DataFrame) -> bool:
    """Whether `other` has so few rows for those of `base` that its gaps must stay gaps."""
    if min(len(base), len(other)) < 2 or not (is_timed(base) and is_timed(other)):
        return False
    scale = conversion(other.attrs["time_unit"], base.attrs["time_unit"]) or 1.0
    return bool(scale * np.median(np.diff(elapsed(other))) > SPARSE * np.median(np.diff(elapsed(base))))


def join(base: pd.DataFrame, other: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """`base` with the signals of `other`, the table of the file `name`.

    A `base` at its own stamps gains a row for each stamp of `other`. Any other keeps its rows.
    """
    if not (is_timed(base) and is_timed(other) and len(base) > 1 and len(other) > 1):
        raise InputError(f"{name} cannot be joined: both files need a time column (reading option time).")
    ours, theirs = _common_clock(base, other, name, notes)
    if theirs[0] > ours[-1] or theirs[-1] < ours[0]:
        raise InputError(
            f"{name} cannot be joined: it runs from {other.index[0]} to {other.index[-1]}, and the first "
            f"file from {base.index[0]} to {base.index[-1]}. Check the date order, or add it as another "
            "experiment."
        )
    signals = numeric_columns(other)
    values = take_numbers(other, list(other.columns.get_indexer(signals)), strict=False)
    slow: dict[str, Any] = {}
    readings = None
    if has_own_stamps(base):
        base, values, how = _at_all_stamps(base, ours, theirs, values)
    else:
        check_size(len(base), base.shape[1] + len(signals))
        if is_sparse(other, base):
            values, how = _on_nearest_rows(ours, theirs, values)
            rows = np.median(np.diff(theirs)) / np.median(np.diff(ours))
            slow["sparse"] = own_gap(rows)
        else:
            own, (values, how) = values, _resampled(ours, theirs, values)
            if how.startswith("by interpolation"):
                at = _rows_at(theirs, ours)
                readings = [remember(base.index, at, *pair) for pair in zip(own, values, strict=True)]
                first = as_numbers(base.index[:1])[0] + theirs[0] - ours[0]
                slow["interpolated"] = [float(first), float(np.ptp(theirs) / (len(theirs) - 1))]
    notes.append(f"{name} was joined on time, {how}")

    names: dict[str, str] = {}
    for column in signals:
        names[column] = column
        while names[column] in base.columns or (names[column] != column and names[column] in signals):
            names[column] += f" ({PurePosixPath(name).stem[:40]})"
    added = {names[column]: row for column, row in zip(signals, values, strict=True)}
    joined = pd.concat([base.reset_index(drop=True), pd.DataFrame(added)], axis=1).set_axis(base.index)
    units = {names[column]: unit for column, unit in other.attrs["units"].items() if column in names}
    bad = [
        cell | {"column": names[cell["column"]]}
        for cell in other.attrs["bad_cells"]
        if cell["column"] in names
    ]
    joined.attrs = base.attrs | {
        "units": base.attrs["units"] | units,
        "bad_cells": base.attrs["bad_cells"] + bad,
    }
    for key, value in slow.items():
        joined.attrs[key] = base.attrs.get(key, {}) | dict.fromkeys(names.values(), value)
    if readings:
        entries = dict(zip(names.values(), readings, strict=True))
        joined.attrs["readings"] = base.attrs.get("readings", {}) | entries
    if other.attrs.get("kept_codes"):
        joined.attrs["kept_codes"] = True
    return joined


def _resampled(ours: np.ndarray, theirs: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, str]:
    step = np.median(np.diff(theirs))
    ratio = float(np.median(np.diff(ours)) / step)
    at = _rows_at(ours, theirs)
    on_tick = np.abs(at - np.round(at)) <= _SAME_TICK
    at = np.where(on_tick, np.round(at), at)
    finer = ratio > 1.2
    how = (
        "filtered against aliasing" if finer else "on the same clock" if on_tick.all() else "by interpolation"
    )
    outside = int(((at < 0) | (at > len(theirs) - 1)).sum())
    return (
        np.array([filters.resample(row, at, ratio if finer else 1) for row in values]),
        f"{how}." + f" It does not cover {outside:,} of the {len(ours):,} rows." * bool(outside),
    )


def _on_nearest_rows(ours: np.ndarray, theirs: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, str]:
    at = _rows_at(theirs, ours)
    outside = int(((np.round(at) < 0) | (np.round(at) >= len(ours))).sum())
    return (
        np.array([on_nearest_rows(row, at, len(ours)) for row in values]),
        "each of its rows at the nearest sample, with gaps between."
        + f" {outside:,} of its {len(theirs):,} rows lie outside the first file." * bool(outside),
    )


def _rows_at(moments: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The fractional row of `times` at each moment: -1 or the number of rows, well outside them."""
    step = np.median(np.diff(times))
    padded = np.concatenate([[times[0] - step], times, [times[-1] + step]])
    return np.asarray(np.interp(moments, padded, np.arange(-1.0, len(times) + 1)))


def _at_all_stamps(
    base: pd.DataFrame, ours: np.ndarray, theirs: np.ndarray, values: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray, str]:
    """`base` and the `values` on the stamps of both. Rows that repeat a stamp pair up in order."""
    slack = _SAME_STAMP * np.abs(ours).max()
    near = ours[np.searchsorted(ours, theirs - slack).clip(max=len(ours) - 1)]
    theirs = np.where(np.abs(near - theirs) <= slack, near, theirs)
    keys = [np.column_stack([t, np.arange(len(t)) - np.searchsorted(t, t)]) for t in (ours, theirs)]
    stamps, rows = np.unique(np.vstack(keys), axis=0, return_inverse=True)
    times, (our_rows, their_rows) = stamps[:, 0], np.split(rows.ravel(), [len(ours)])
    check_size(len(times), base.shape[1] + len(values))
    spread = np.full((len(values), len(times)), np.nan)
    spread[:, their_rows] = values
    if len(times) == len(ours):
        return base, spread, "at stamps that the first file has too."
    if base.attrs["sample_time"] != base.attrs.get("stamp_step"):
        raise InputError(
            "A stated sample time cannot hold for files that are joined at different stamps. Leave it out, "
            "and give the stamps in real units."
        )

    origin = {"M": base.index[0], "m": pd.Timedelta(0)}.get(base.index.dtype.kind)
    widened = base.set_axis(our_rows).reindex(range(len(times)))
    widened.index = Time(times, None, None, origin).index(times)
    if (column := base.attrs["time_column"]) is not None:
        widened[column] = widened.index
    step = spacing.nominal(times, np.arange(len(times))) if is_even(times) else None
    widened.attrs = {
        key: value for key, value in base.attrs.items() if key not in ("stamp_step", "file_rows")
    }
    widened.attrs |= {"sample_time": step} | ({"stamp_step": step} if step else {})
    return widened, spread, f"at its own stamps, which adds {len(times) - len(ours):,} rows."


def _common_clock(
    base: pd.DataFrame, other: pd.DataFrame, name: str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    ours, theirs = axis(base), axis(other)
    dated = [isinstance(times, pd.DatetimeIndex) for times in (ours, theirs)]
    if dated[0] != dated[1]:
        raise InputError(
            f"{name} cannot be joined: its times look like {theirs[0]}, and those of the first file like "
            f"{ours[0]}."
        )
    if not dated[0]:
        scale = conversion(other.attrs["time_unit"], base.attrs["time_unit"]) or 1.0
        return ours.to_numpy(dtype=float), scale * theirs.to_numpy(dtype=float)
    (ours, our_offset), (theirs, their_offset) = _wall_clock(base), _wall_clock(other)
    shift = 0.0
    if our_offset is not None and their_offset is not None:
        shift = our_offset - their_offset
        if shift:
            notes.append(
                f"{name} is in {_zone(their_offset)} and the first file in {_zone(our_offset)}, so its times "
                f"were moved by {shift / 3600:+g} h."
            )
    elif (offset := their_offset if our_offset is None else our_offset) is not None:
        zoned, plain = (name, "the first file") if our_offset is None else ("the first file", name)
        notes.append(
            f"The times of {zoned} are in {_zone(offset)}, and {plain} names no zone. It was taken to be "
            "the same. If it is not, write its offset in its stamps or in the name of its time column."
        )
    elif shift := _missed_changes(base, other) - _missed_changes(other, base):
        notes.append(
            f"One file began after the clocks changed for summer time, so the times of {name} were moved by "
            f"{shift / 3600:+g} h. If the loggers know no summer time, set the reading option clock=sort."
        )
    return (ours - ours[0]).total_seconds().to_numpy(), (theirs - ours[0]).total_seconds().to_numpy() + shift


def _wall_clock(table: pd.DataFrame) -> tuple[pd.DatetimeIndex, float | None]:
    """The times without a zone, and how many seconds they are ahead of UTC, if that is known."""
    if table.index.tz is not None:
        return table.index.tz_convert(None), 0.0
    return table.index, table.attrs.get("utc_offset")


def _zone(offset: float) -> str:
    minutes = round(abs(offset) / 60)
    return "UTC" + f"{'-' if offset < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}" * bool(offset)


def _missed_changes(earlier: pd.DataFrame, later: pd.DataFrame) -> float:
    """What the reader added to the stamps of `earlier`, for summer time, before `later` began."""
    changes = earlier.attrs.get("clock_changes", [])
    return float(sum(seconds for moment, seconds in changes if pd.Timestamp(moment) <= later.index[0]))

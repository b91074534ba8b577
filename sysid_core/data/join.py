"""Joining two tables on time."""

from __future__ import annotations

from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from sysid_core.data import filters
from sysid_core.data.bounds import SECONDS, axis, is_timed
from sysid_core.data.columns import numeric_columns, take_numbers
from sysid_core.data.grid import check_size
from sysid_core.errors import InputError

_SAME_TICK = 0.05


def join(base: pd.DataFrame, other: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """`base` with the signals of `other`, the table of the file `name`, at the times of `base`."""
    if not (is_timed(base) and is_timed(other) and len(base) > 1 and len(other) > 1):
        raise InputError(f"{name} cannot be joined: both files need a time column (reading option time).")
    ours, theirs = _common_clock(base, other, name)
    if not ((theirs[0] <= ours) & (ours <= theirs[-1])).any():
        raise InputError(
            f"{name} cannot be joined: it runs from {other.index[0]} to {other.index[-1]}, and the first "
            f"file from {base.index[0]} to {base.index[-1]}. Check the date order, or add it as another "
            "experiment."
        )
    signals = numeric_columns(other)
    check_size(len(base), base.shape[1] + len(signals))
    step = np.median(np.diff(theirs))
    ratio = float(np.median(np.diff(ours)) / step)
    ticks = np.arange(-1.0, len(theirs) + 1)
    at = np.interp(ours, np.concatenate([[theirs[0] - step], theirs, [theirs[-1] + step]]), ticks)
    on_tick = np.abs(at - np.round(at)) <= _SAME_TICK
    at = np.where(on_tick, np.round(at), at)
    finer = ratio > 1.2
    values = take_numbers(other, list(other.columns.get_indexer(signals)), strict=False)

    names: dict[str, str] = {}
    for column in signals:
        names[column] = column
        while names[column] in base.columns or (names[column] != column and names[column] in signals):
            names[column] += f" ({PurePosixPath(name).stem[:40]})"
    added = {
        names[column]: filters.resample(row, at, ratio if finer else 1)
        for column, row in zip(signals, values, strict=True)
    }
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

    how = (
        "filtered against aliasing" if finer else "on the same clock" if on_tick.all() else "by interpolation"
    )
    outside = int(((at < 0) | (at > len(theirs) - 1)).sum())
    notes.append(
        f"{name} was joined on time, {how}."
        + f" It does not cover {outside:,} of the {len(base):,} rows." * bool(outside)
    )
    return joined


def _common_clock(base: pd.DataFrame, other: pd.DataFrame, name: str) -> tuple[np.ndarray, np.ndarray]:
    ours, theirs = axis(base), axis(other)
    dated = [isinstance(times, pd.DatetimeIndex) for times in (ours, theirs)]
    if dated[0] != dated[1] or (dated[0] and (ours.tz is None) != (theirs.tz is None)):
        raise InputError(
            f"{name} cannot be joined: its times look like {theirs[0]}, and those of the first file like "
            f"{ours[0]}."
        )
    if dated[0]:
        return (ours - ours[0]).total_seconds().to_numpy(), (theirs - ours[0]).total_seconds().to_numpy()
    units = base.attrs["time_unit"], other.attrs["time_unit"]
    scale = SECONDS[units[1]] / SECONDS[units[0]] if units[0] in SECONDS and units[1] in SECONDS else 1.0
    return ours.to_numpy(dtype=float), scale * theirs.to_numpy(dtype=float)

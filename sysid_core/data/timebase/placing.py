"""A table as the reader gives it: on its time base, with ``attrs`` that say what that is."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sysid_core.data.cells.zones import zone_in_name
from sysid_core.data.options import ReadOptions
from sysid_core.data.timebase.clock import Time
from sysid_core.data.timebase.pace import agree, check_option, factor
from sysid_core.data.timebase.ticks import regularise
from sysid_core.errors import InputError
from sysid_core.time_units import conversion


def without_time(table: pd.DataFrame, options: ReadOptions, stated: float | None) -> pd.DataFrame:
    """`stated` is the sample time in the file's heading, in seconds."""
    step = options.sample_time or table.attrs.get("sample_time")
    unit = options.time_unit or ("s" if stated else table.attrs.get("time_unit"))
    if stated and not options.sample_time:
        step = stated * factor("s", unit, "The heading's sample time", "the reading option time_unit")
    return _described(table, dict(table.attrs), None, step, unit)


def on_time(
    table: pd.DataFrame,
    time: Time,
    options: ReadOptions,
    rows: np.ndarray,
    stated: float | None,
    notes: list[str],
) -> pd.DataFrame:
    """`rows` are the numbers by which messages call the table's rows."""
    if time.origin is not None and conversion("s", options.time_unit) != 1:
        raise InputError(
            f"The reading option time_unit is {options.time_unit!r}, but the times are dates or clock "
            "times, which count in seconds. Leave it out: the network's time_unit sets that of the "
            "results."
        )
    notes += [time.note] if time.note else []
    placed, times, step, learnt = regularise(table, time, options, rows, notes)
    placed = placed.set_axis(time.index(times))
    if time.column is not None:
        placed[time.column] = placed.index
    attrs = table.attrs | learnt | ({"stamp_step": step} if step else {})
    if len(placed) > len(table):
        attrs["file_rows"] = [len(table), len(placed)]
    offset = zone_in_name(str(time.column)) if time.offset is None else time.offset
    if isinstance(time.origin, pd.Timestamp) and time.origin.tz is None and offset is not None:
        attrs["utc_offset"] = offset
    unit = time.unit if time.origin is not None else options.time_unit or time.unit
    if stated and step and unit is None and (step == 1 or agree(step, stated)):
        step, unit = stated if step == 1 else step, "s"  # the column counts the samples, or the seconds
    if options.sample_time and len(placed) > 1:
        check_option(options.sample_time, step, time.unit)
    placed = _described(placed, attrs, time, options.sample_time or step, unit)
    if options.irregular == "keep":
        placed.attrs["own_stamps"] = True
    return placed


def _described(
    table: pd.DataFrame, attrs: dict, time: Time | None, step: float | None, unit: str | None
) -> pd.DataFrame:
    column = time.column if time else None
    attrs.pop("own_stamps", None)
    detected = attrs["detected"] | {"time": column, "date_order": time.order if time else None}
    table.attrs = attrs | {
        "sample_time": step,
        "time_unit": unit,
        "time_column": column,
        "detected": detected,
    }
    return table

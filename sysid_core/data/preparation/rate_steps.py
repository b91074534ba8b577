"""The preparation steps that change the sample time."""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from sysid_core.data.cells.grid import check_size
from sysid_core.data.options import Text
from sysid_core.data.preparation import filters
from sysid_core.data.preparation.steps import Step, require_rows
from sysid_core.data.tables.arrays import on_nearest_rows
from sysid_core.data.tables.axis import as_numbers, duration, elapsed, has_own_stamps
from sysid_core.data.tables.columns import numeric_columns, replace_columns, take_numbers
from sysid_core.data.timebase.ticks import is_even
from sysid_core.errors import InputError


def _require_even(table: pd.DataFrame, step: Step) -> None:
    if has_own_stamps(table) and not is_even(elapsed(table)):
        raise InputError(
            f"The step '{step}' needs evenly spaced rows. A continuous network uses uneven ones as they "
            "are, so leave the step out, or set the reading option irregular to gaps or interpolate."
        )


def _at_ratio(table: pd.DataFrame, ratio: float, step: Step) -> pd.DataFrame:
    """The table with its rows `ratio` times as far apart."""
    _require_even(table, step)
    count = int(min((len(table) - 1) / ratio + 1e-9, 1e18)) + 1
    check_size(count, table.shape[1])
    at = np.minimum(ratio * np.arange(count), len(table) - 1)
    before = (at + 1e-9).astype(int)
    result = require_rows(table.iloc[before], step, table)
    positions = [int(place) for place in table.columns.get_indexer(numeric_columns(table))]
    sparse = {name: math.ceil(gap / ratio) for name, gap in table.attrs.get("sparse", {}).items()}
    values = [
        on_nearest_rows(row, np.arange(len(table)) / ratio, count)
        if table.columns[place] in sparse
        else filters.resample(row, at, ratio)
        for place, row in zip(positions, take_numbers(table, positions, strict=False), strict=True)
    ]
    result = replace_columns(result, positions, np.reshape(values, (len(positions), count)).T)
    if not float(ratio).is_integer():
        start, end = table.index[before], table.index[np.minimum(before + 1, len(table) - 1)]
        if table.index.dtype.kind in "Mm":
            result.index = start + pd.to_timedelta(
                np.round((end - start).total_seconds() * (at - before) * 1e6), "us"
            )
        else:
            result.index = start + (end - start) * (at - before)
        if table.attrs.get("time_column") in result.columns:
            result[table.attrs["time_column"]] = result.index
    sample_time = table.attrs.get("sample_time")
    result.attrs |= {"sparse": sparse} if sparse else {}
    result.attrs.pop("file_rows", None)
    if ratio != 1:
        result.attrs.pop("readings", None)
    if ratio < 1:
        first, second = as_numbers(table.index[:2]).tolist()
        slower = {
            table.columns[place]: [first, second - first]
            for place in positions
            if table.columns[place] not in sparse
        }
        result.attrs["interpolated"] = slower | table.attrs.get("interpolated", {})
    result.attrs["stamp_step"] = table.attrs.get("stamp_step", 1) * ratio
    result.attrs["sample_time"] = sample_time and float(f"{sample_time * ratio:.12g}")
    return result


class Decimate(Step):
    factor: Annotated[int, Field(ge=2, le=10**9)]

    def _phrases(self) -> tuple[str, str]:
        return str(self.factor), f"Filter, and keep one sample in {self.factor}"

    def apply(self, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        return _at_ratio(table, self.factor, self)


class Resample(Step):
    """`interval` is in the table's own time unit, or a text with a unit such as ``15min``."""

    interval: Annotated[float, Field(gt=0)] | Text

    def _phrases(self) -> tuple[str, str]:
        text = self.interval if isinstance(self.interval, str) else f"{self.interval:.15g}"
        return text, f"Resample to a sample time of {text}"

    def apply(self, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        _require_even(table, self)
        if not table.attrs.get("sample_time"):
            raise InputError("The data has no sample time. Set the reading option sample_time, or decimate.")
        ratio = duration(self.interval, table.attrs.get("time_unit")) / table.attrs["sample_time"]
        ratio = round(ratio) if abs(ratio - round(ratio)) < 1e-9 * ratio else ratio
        if ratio < 1:
            notes.append(
                "Resampling to a shorter time adds no information: outputs keep one row for each sample."
            )
        return _at_ratio(table, ratio, self)

"""Whatever a program passes as data, to DataFrames with one level of index and one run of rows each."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sysid_core.data.arrangement.runs import check_count
from sysid_core.data.cells.grid import spans
from sysid_core.data.cells.spellings import is_stamp
from sysid_core.data.formats.parquet import read_arrow
from sysid_core.data.options import ReadOptions
from sysid_core.data.tables.columns import share
from sysid_core.data.timebase.parts import named_parts
from sysid_core.data.timebase.time_column import find_time
from sysid_core.data.timebase.time_names import names_time
from sysid_core.errors import InputError


def as_frame(data: Any) -> pd.DataFrame:
    """From a DataFrame, a dict of columns, an array with named fields, or a Polars or Arrow table."""
    if isinstance(data, pd.DataFrame):
        return _flat_columns(data)
    library = type(data).__module__.partition(".")[0]
    try:
        if isinstance(data, Mapping):
            return _from_columns(data)
        if isinstance(data, np.ndarray) and data.dtype.names:
            return _from_columns({name: data[name] for name in data.dtype.names})
        if isinstance(data, pd.Series) and data.name is not None:
            return data.to_frame()
        if library == "polars" and type(data).__name__ in ("DataFrame", "LazyFrame"):
            return pd.DataFrame({column.name: _from_polars(column) for column in data.lazy().collect()})
        if library == "pyarrow" and hasattr(data, "column_names"):
            return data.to_pandas()
        if hasattr(data, "__arrow_c_stream__") and not isinstance(data, pd.Series):
            return read_arrow(data)
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"The data cannot be made a table: {error}") from None
    hint = (
        "An array needs names: pass {'u': array[:, 0], 'y': array[:, 1]}."
        if isinstance(data, np.ndarray)
        else "read_table reads a file."
    )
    raise InputError(
        "The data must be a pandas DataFrame, a dict of columns, an array with named fields, a Polars or "
        f"Arrow table, or a list of those, and not {type(data).__name__}. {hint}"
    )


def _flat_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """A pivoted table has several levels of names. Those that are the same throughout say nothing."""
    if frame.columns.nlevels == 1 or frame.columns.empty:
        return frame
    levels = [
        level
        for n in range(frame.columns.nlevels)
        if (level := frame.columns.get_level_values(n)).nunique() > 1
    ]
    parts = zip(*levels or [frame.columns.get_level_values(-1)], strict=True)
    return frame.set_axis([" ".join(map(str, own)).strip() for own in parts], axis=1)


def _from_columns(columns: Mapping[Any, Any]) -> pd.DataFrame:
    if columns and all(isinstance(values, pd.Series) for values in columns.values()):
        return pd.DataFrame(dict(columns))
    series = {}
    for name, values in columns.items():
        if str(name).startswith("__"):  # as scipy.io.loadmat adds
            continue
        if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "fiub":
            values = np.ma.filled(values.astype(float), np.nan)
        shape = np.shape(values)
        if not shape or max(shape) != np.prod(shape) or isinstance(values, pd.DataFrame):
            raise InputError(
                f"The entry {name!r} must be one column of values, and has the shape {shape}. "
                "Give several experiments as a list."
            )
        series[name] = pd.Series(np.ravel(values) if len(shape) > 1 else values).reset_index(drop=True)
    if len(lengths := {len(values): name for name, values in series.items()}) > 1:
        (first, one), (second, other), *_ = lengths.items()
        raise InputError(f"The column {one!r} has {first:,} values, and {other!r} has {second:,}.")
    indexes = [values.index for values in columns.values() if isinstance(values, pd.Series)]
    labelled = [index for index in indexes if not index.equals(pd.RangeIndex(len(index)))]
    if not all(index.equals(labelled[0]) for index in labelled):
        raise InputError(
            "The Series have different indexes, so the other columns cannot be lined up with them. "
            "Make every column a Series, or none."
        )
    return pd.DataFrame(series).set_axis(labelled[0]) if labelled else pd.DataFrame(series)


def _from_polars(column: Any) -> pd.Series:
    """Its own way to pandas needs pyarrow."""
    values = pd.Series(column.cast(float).to_numpy() if column.dtype.is_numeric() else column.to_numpy())
    zone = getattr(column.dtype, "time_zone", None)
    return values.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else values


def as_frames(data: Any, notes: list[str] | None = None) -> list[pd.DataFrame]:
    """One DataFrame for each experiment, from one table or a list. An index may part a table into several."""
    given = list(data) if isinstance(data, list | tuple) else [data]
    if given and all(isinstance(row, Mapping) and all(map(np.isscalar, row.values())) for row in given):
        given = [pd.DataFrame(given)]  # a dict for each row
    if not given:
        raise InputError("The list of data is empty. Give at least one DataFrame.")
    return [part for each in given for part in by_index(as_frame(each), [] if notes is None else notes)]


def by_index(frame: pd.DataFrame, notes: list[str]) -> list[pd.DataFrame]:
    """Of several levels of index, one is the time or counts the rows. The others name the experiments."""
    if frame.index.nlevels == 1:
        return _by_restarts(frame, notes)
    levels = frame.index.to_frame(index=False, allow_duplicates=True)
    timed = [n for n in range(levels.shape[1]) if _is_time(levels.iloc[:, n])]
    timed = sorted({*timed, *named_parts(levels).values()}) or [levels.shape[1] - 1]
    keys = [levels.iloc[:, n] for n in range(levels.shape[1]) if n not in timed]
    if len(timed) == 1:
        flat = frame.set_axis(frame.index.get_level_values(timed[0]))
    else:
        flat = pd.concat([levels.iloc[:, timed], frame.reset_index(drop=True)], axis=1)
    groups = levels.groupby(keys, sort=False, dropna=False, observed=True).indices if keys else {}
    if len(groups) < 2:
        return [flat]
    check_count(len(groups), "The index")
    notes.append(f"The index has several levels, so the table was taken as {len(groups):,} experiments.")
    return [flat.iloc[rows] for rows in sorted(groups.values(), key=lambda rows: rows[0])]


def _is_time(level: pd.Series) -> bool:
    named = isinstance(level.name, str) and names_time(level.name)
    return named or level.dtype.kind in "Mm" or (level.dtype.kind == "O" and share(level, is_stamp) > 0.5)


def _by_restarts(frame: pd.DataFrame, notes: list[str]) -> list[pd.DataFrame]:
    """Tables that were concatenated keep their row labels, which start again with each."""
    labels = frame.index
    if labels.dtype.kind not in "iu" or labels.is_unique:
        return [frame]
    steps = np.diff(labels.to_numpy(dtype=float, na_value=np.nan))
    named = (
        labels.name is not None
        and not names_time(labels.name)
        and labels.nunique() == np.count_nonzero(steps) + 1
    )
    starts = np.flatnonzero(steps != 0 if named else steps < 0) + 1
    if not 0 < len(starts) < len(frame) / 4 or (not named and (steps == 0).any()):
        return [frame]
    time = find_time(frame, ReadOptions())
    if time and not (np.diff(time.values)[starts - 1] < 0).all():
        return [frame]  # parts of one record
    check_count(len(starts) + 1, "The index")
    how = f"The index {labels.name!r} changes" if named else "The row labels start again"
    notes.append(f"{how} at {spans(starts + 1)}, so the table was taken as {len(starts) + 1:,} experiments.")
    return [frame.iloc[rows] for rows in np.split(np.arange(len(frame)), starts)]

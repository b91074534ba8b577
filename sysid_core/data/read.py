"""Files to tables: the one reader behind the page, the command line and the API."""

from __future__ import annotations

import os
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from sysid_core import limits
from sysid_core.data.cells.grid import Grid, spans
from sysid_core.data.formats.decode import decode
from sysid_core.data.formats.delimited import split_text
from sysid_core.data.formats.xlsx import split_workbook
from sysid_core.data.layout.body import read_body
from sysid_core.data.layout.heading import stated_sample_time
from sysid_core.data.layout.rows import Layout, find_layout, refuse_bare_heading
from sysid_core.data.options import Ambiguous, ReadOptions
from sysid_core.data.tables.columns import split_unit
from sysid_core.data.timebase.pace import check_option, factor
from sysid_core.data.timebase.ticks import regularise
from sysid_core.data.timebase.time_column import find_time
from sysid_core.errors import InputError
from sysid_core.time_units import conversion

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF, not a table. Export the data as CSV",
    b"MATLAB ": "a MATLAB file. Export the data with writetable",
    b"PAR1": "a Parquet file. Export the data as CSV",
}
_ROW = "\0row"


def read_table(
    source: str | os.PathLike[str] | bytes | IO[Any] | pd.DataFrame, **options: Any
) -> pd.DataFrame:
    """Read measurements from a CSV, TSV, whitespace or xlsx file, with one row for each tick of its clock.

    The time stays a column, and is the index too. ``attrs`` holds ``sample_time``, ``time_unit``,
    ``time_column``, ``units``, what was ``detected``, and ``notes`` on all that was changed or guessed.
    The `options` overrule the detection: docs/data.md lists them. A DataFrame only has its time base mended.
    For a continuous network give ``irregular="keep"``, which leaves every row at its own stamp.
    """
    chosen = ReadOptions(**options)
    if isinstance(source, pd.DataFrame):
        table = source.copy()
        table.attrs = {"units": {}, "detected": {}, "bad_cells": []} | source.attrs
        notes = list(table.attrs.get("notes", []))
        return _on_time_base(table, np.arange(1, len(table) + 1), chosen, notes, None, None)
    if isinstance(source, bytes):
        return parse_table(source, "the file", chosen)
    if hasattr(source, "read"):
        content = source.read(limits.UNPACKED_BYTES + 1)
        return parse_table(content.encode() if isinstance(content, str) else content, "the file", chosen)
    return parse_table(read_bytes(source), Path(source).name, chosen)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            _check_bytes(os.fstat(file.fileno()).st_size, Path(path).name)
            chunks = [file.read(1 << 20)]
            while chunks[-1]:  # a pipe does not know its size
                _check_bytes(len(chunks) - 1 << 20, Path(path).name)
                chunks.append(file.read(1 << 20))
            return b"".join(chunks)
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot open {os.fspath(path)!r}: {getattr(error, 'strerror', error)}.") from None


def _check_bytes(size: int, name: str) -> None:
    if size > limits.UNPACKED_BYTES:
        raise InputError(
            f"{name} is larger than the limit of {limits.UNPACKED_BYTES // limits.MEGABYTE} MB. Use a part "
            "of it."
        )


def parse_table(content: bytes, name: str, options: ReadOptions) -> pd.DataFrame:
    """Read the content of the file called `name`. Errors begin with that name."""
    _check_bytes(len(content), name)
    prefix = "" if name == "the file" else f"{name}: "
    try:
        return _parse(content, name, options)
    except Ambiguous as doubt:
        raise Ambiguous(prefix + doubt.cause, doubt.option, doubt.choices) from None
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def _cells(content: bytes, options: ReadOptions, notes: list[str]) -> tuple[Grid, dict[str, Any]]:
    for start, kind in _FOREIGN.items():
        if content.startswith(start) and (start != b"MATLAB " or b"MAT-file" in content[:30]):
            raise InputError(f"The file is {kind}.")
    if content.startswith(b"PK\x03\x04"):
        grid, sheet, sheets = split_workbook(content, options.sheet, notes)
        return grid, {"sheet": sheet, "sheets": sheets}
    text, encoding = decode(content, options.encoding, notes)
    grid, separator = split_text(text, options.separator)
    if options.separator is None and separator == "space":
        refuse_bare_heading(grid)
    return grid, {"encoding": encoding, "separator": separator}


def _is_one_column(grid: Grid, layout: Layout) -> bool:
    """One name above rows such as 12,5 is one column with a decimal comma."""
    if grid.cells.shape[1] != 2 or not layout.heading or grid.lengths[layout.body[0] - 1] != 1:
        return False
    whole, fraction = grid.cells[layout.body].T
    return bool((np.strings.isdigit(fraction) | (fraction == "")).all() and "." not in "".join(whole[:500]))


def _parse(content: bytes, name: str, options: ReadOptions) -> pd.DataFrame:
    notes: list[str] = []
    grid, detected = _cells(content, options, notes)
    layout = find_layout(grid, options.header, notes)
    if options.separator is None and detected.get("separator") == "comma" and _is_one_column(grid, layout):
        return _parse(content, name, options.replace(separator="semicolon"))
    body = read_body(grid, layout, options, detected.get("separator"), notes)
    del grid
    table = body.table
    units = {column: split_unit(column)[1] or "" for column in table.columns}
    units = {column: unit for column, unit in units.items() if len(unit) < 12} | body.units
    table.attrs = {
        "units": {column: unit for column, unit in units.items() if unit and not unit.isdigit()},
        "detected": detected | {"decimal": body.decimal, "header": layout.header},
    }
    if body.bad_cells:
        table = table.assign(**{_ROW: pd.Series(body.rows, dtype=object)})
    table = _on_time_base(table, body.rows, options, notes, stated_sample_time(layout.heading), body.blank)
    table.attrs["bad_cells"] = []
    if body.bad_cells:
        rows = table.pop(_ROW).to_numpy(dtype=float, na_value=np.nan)
        wanted = np.isin(rows, [cell["row"] for cell in body.bad_cells])
        labels = dict(zip(rows[wanted], map(str, table.index[wanted]), strict=True))
        table.attrs["bad_cells"] = [
            cell | {"file": name, "at": labels[cell["row"]]}
            for cell in body.bad_cells
            if cell["row"] in labels
        ]
    return table


def _on_time_base(
    table: pd.DataFrame,
    rows: np.ndarray,
    options: ReadOptions,
    notes: list[str],
    stated: float | None,
    blank: np.ndarray | None,
) -> pd.DataFrame:
    """`blank` marks the rows that were empty lines of a file; `stated` is its heading's sample time."""
    attrs, from_file = table.attrs, blank is not None
    blank = np.zeros(len(table), dtype=bool) if blank is None else blank
    empty = table.drop(columns=_ROW, errors="ignore").isna().all(axis=1).to_numpy() & from_file
    if empty.all():
        raise InputError("The data has no rows.")
    time = find_time(table[~empty], options, guess=from_file)
    if time is None:
        skipped = {"skip": empty, "missing": np.zeros_like(empty), None: blank}[options.empty_rows]
        for mask, fate in ((skipped, "skipped"), (empty & ~skipped, "counted as missing samples")):
            if mask.any():
                notes.append(
                    f"There are no values in {spans(rows[mask])}: {fate} (reading option empty_rows)."
                )
        table = table[~skipped].reset_index(drop=True) if from_file else table
        sample_time = options.sample_time or stated or attrs.get("sample_time")
        unit = options.time_unit or ("s" if stated else attrs.get("time_unit"))
        if stated and not options.sample_time:
            sample_time = stated * factor(
                "s", unit, "The heading's sample time", "the reading option time_unit"
            )
    else:
        notes += [time.note] if time.note else []
        table, times, sample_time = regularise(table[~empty], time, options, rows[~empty], notes)
        table = table.set_axis(time.index(times))
        if time.column is not None:
            table[time.column] = table.index
        if time.origin is not None and conversion("s", options.time_unit) != 1:
            raise InputError(
                f"The reading option time_unit is {options.time_unit!r}, but the times are dates or clock "
                "times, which count in seconds. Leave it out: the network's time_unit sets that of the "
                "results."
            )
        unit = time.unit if time.origin is not None else options.time_unit or time.unit
        attrs = attrs | ({"stamp_step": sample_time} if sample_time else {})
        if stated and sample_time == 1 and unit is None:  # the column only counts the samples
            sample_time, unit = stated, "s"
        if options.sample_time and len(table) > 1:
            check_option(options.sample_time, sample_time, time.unit)
        sample_time = options.sample_time or sample_time
    column = time.column if time else None
    table.attrs = attrs | {
        "sample_time": sample_time,
        "time_unit": unit,
        "time_column": column,
        "notes": notes,
    }
    table.attrs.pop("own_stamps", None)
    if time and options.irregular == "keep":
        table.attrs["own_stamps"] = True
    table.attrs["detected"] = attrs["detected"] | {"time": column, "date_order": time.order if time else None}
    return table

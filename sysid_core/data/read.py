"""Files to tables: the one reader behind the page, the command line and the API."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sysid_core import limits
from sysid_core.data.arrangement.frames import as_frame, by_index
from sysid_core.data.assembly import from_columns, from_frame
from sysid_core.data.cells.conversion import Columns
from sysid_core.data.cells.grid import Grid
from sysid_core.data.formats.recognise import open_file
from sysid_core.data.layout.body import read_body
from sysid_core.data.layout.heading import stated_sample_time
from sysid_core.data.layout.margins import clear_margins
from sysid_core.data.layout.rows import Layout, find_layout, refuse_bare_heading
from sysid_core.data.options import ReadOptions, prefixed
from sysid_core.errors import InputError


def read_table(source: Any, **options: Any) -> Any:
    """Read measurements into a DataFrame, with one row for each tick of its clock.

    `source` is a path, bytes or an open file, of text, a workbook, Parquet or MATLAB. It may also be a table
    in memory, as `fit` takes it, which then gets the same checks and options. With ``split="Subject"`` the
    result is a list, with a DataFrame for each experiment.

    The time stays a column, and is the index too. ``attrs`` holds ``sample_time``, ``time_unit``,
    ``time_column``, ``units``, what was ``detected``, and ``notes`` on all that was changed or guessed.
    The `options` overrule the detection: docs/data.md lists them. For a continuous network give
    ``irregular="keep"``, which leaves every row at its own stamp.
    """
    chosen = ReadOptions(**options)
    if isinstance(source, str | os.PathLike):
        tables = parse_tables(read_bytes(source), Path(source).name, chosen)
    elif isinstance(source, bytes | bytearray):
        tables = parse_tables(bytes(source), "the file", chosen)
    elif callable(getattr(source, "read", None)):
        content = source.read(limits.UNPACKED_BYTES + 1)
        tables = parse_tables(content.encode() if isinstance(content, str) else content, "the file", chosen)
    else:
        tables = _from_memory(as_frame(source), chosen)
    return tables[0] if chosen.split is None else tables


def _from_memory(frame: pd.DataFrame, options: ReadOptions) -> list[pd.DataFrame]:
    notes: list[str] = []
    if options.split is not None and options.split in frame.index.names:
        frame = frame.reset_index(options.split, allow_duplicates=True)
    parts = (
        [frame] if options.split or (options.clock and frame.index.nlevels == 1) else by_index(frame, notes)
    )
    if len(parts) > 1:
        raise InputError(
            f"The table's index parts it in {len(parts):,} experiments. Pass it to fit as it is, read the "
            "parts one by one, or name a level of the index with the reading option split."
        )
    return from_frame(parts[0], options, notes)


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


def parse_tables(content: bytes, name: str, options: ReadOptions) -> list[pd.DataFrame]:
    """The experiments in the file called `name`: one, unless it is split. Errors begin with that name."""
    _check_bytes(len(content), name)
    with prefixed("" if name == "the file" else f"{name}: "):
        notes: list[str] = []
        columns, detected = read_columns(content, options, notes)
        return from_columns(columns, name, options, detected, notes)


def read_columns(content: bytes, options: ReadOptions, notes: list[str]) -> tuple[Columns, dict[str, Any]]:
    """The cells of the file under their names, and what was detected."""
    grid, detected = open_file(content, options, notes)
    if isinstance(grid, Columns):
        return grid, detected
    guessed = None if options.separator else detected.get("separator")
    if guessed == "space":
        refuse_bare_heading(grid)
    grid, margins = clear_margins(grid, notes)
    layout = find_layout(grid, options.header, notes)
    if guessed == "comma" and _is_one_column(grid, layout):
        notes.clear()
        return read_columns(content, options.replace(separator="semicolon"), notes)
    columns = read_body(grid, layout, options, detected.get("separator"), notes)
    stated = stated_sample_time([*layout.heading, *margins])
    return replace(columns, sample_time=stated), detected | {"header": layout.header}


def _is_one_column(grid: Grid, layout: Layout) -> bool:
    """One name above rows such as 12,5 is one column with a decimal comma."""
    if grid.cells.shape[1] != 2 or not layout.heading or grid.lengths[layout.body[0] - 1] != 1:
        return False
    whole, fraction = grid.cells[layout.body].T
    return bool((np.strings.isdigit(fraction) | (fraction == "")).all() and "." not in "".join(whole[:500]))

"""Named columns of cells to a table of numbers, with every cell that does not fit accounted for."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sysid_core import limits
from sysid_core.data.cells.codes import Codes
from sysid_core.data.cells.grid import TEXT, spans
from sysid_core.data.cells.numbers import LARGEST, MISSING, Numbers, vote
from sysid_core.data.cells.units import split_quantity
from sysid_core.data.options import ReadOptions
from sysid_core.data.tables.columns import split_unit
from sysid_core.errors import listed

_REPORTED = 5
_REMEMBERED = 300


@dataclass(frozen=True)
class Columns:
    """What every format comes to. A column is an array of TEXT or of floats, or else a pandas Index of times.

    Attributes:
        rows: The file's number of each row.
        blank: Marks the rows that were empty lines.
        cell_rows: The file's row of each cell, for the columns whose cells came from other rows.
        sample_time: In seconds, where the file states one.
    """

    cells: dict[str, Any]
    rows: np.ndarray
    blank: np.ndarray | None = None
    units: dict[str, str] = field(default_factory=dict)
    cell_rows: dict[str, np.ndarray] = field(default_factory=dict)
    sample_time: float | None = None

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, notes: list[str]) -> Columns:
        names = unique_names([str(name) or f"column {n}" for n, name in enumerate(frame.columns, 1)], notes)
        cells = {name: _plain(frame.iloc[:, position]) for position, name in enumerate(names)}
        return cls(cells, np.arange(1, len(frame) + 1))

    def take(self, positions: np.ndarray) -> Columns:
        return Columns(
            {name: cells[positions] for name, cells in self.cells.items()},
            self.rows[positions],
            units=self.units,
        )


def _plain(column: pd.Series) -> Any:
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=float, na_value=np.nan)
    if column.dtype.kind in "Mm":
        return pd.Index(column)
    texts = column.astype(object).where(column.notna(), "").tolist()
    return np.array([str(cell)[:1_000].strip() for cell in texts], dtype=TEXT)


def is_text(cells: Any) -> bool:
    return cells.dtype.kind == "T"


def unique_names(names: list[str], notes: list[str]) -> list[str]:
    """Number every column that shares its name, so that none of them is taken for another."""
    names = [" ".join(name.split())[: limits.NAME_LENGTH - 10] for name in names]
    counts, taken, seen = Counter(names), set(names), Counter[str]()
    for position, name in enumerate(names):
        while counts[name] > 1 and names[position] in taken:
            seen[name] += 1
            names[position] = f"{name} ({seen[name]})"
        taken.add(names[position])
    if shared := [repr(name) for name, count in counts.items() if count > 1]:
        notes.append(
            f"Several columns are called {listed(shared, 3)}. They were numbered (1), (2) and so on."
        )
    return names


def convert(columns: Columns, options: ReadOptions, separator: str | None, notes: list[str]) -> pd.DataFrame:
    """The table's ``attrs`` hold ``units``, the ``decimal`` mark, and ``bad_cells`` with their positions."""
    decimal = options.decimal or vote(_sample(columns)) or ("point" if separator == "comma" else None)
    marks = MISSING | {mark.casefold() for mark in options.missing}
    numbers = Numbers(decimal, options.decimal is not None, marks, separator == "semicolon")
    codes = Codes(options.sentinels)
    converted: dict[str, Any] = {}
    bad_cells: list[dict[str, Any]] = []
    for name, cells in columns.cells.items():
        rows = columns.cell_rows.get(name, columns.rows)
        found = numbers.convert(cells, name, rows) if is_text(cells) else _checked(cells, options)
        if found is None:
            texts = is_text(cells)
            converted[name] = (
                pd.Series([cell or None for cell in cells.tolist()], dtype=object) if texts else cells
            )
            continue
        converted[name], bad = found
        codes.clear(converted[name], name, rows)
        if bad.any():
            bad_cells += _report(name, cells, rows, np.flatnonzero(bad), len(bad_cells), notes)
    if numbers.assumed:
        decimal = min(numbers.assumed)
        notes.append(
            f"Every {decimal} is followed by three digits. It was read as a decimal mark; if it groups "
            "thousands, set the reading option decimal."
        )
    for name, cell in list(numbers.spaced.items())[:1]:
        notes.append(
            f"In {name!r}, the space in numbers such as {cell!r} was taken to group thousands. If it is the "
            "decimal mark, set the reading option decimal=space."
        )
    notes += codes.removals() + codes.doubts
    if converted and all(isinstance(values, np.ndarray) for values in converted.values()):
        table = pd.DataFrame(np.array(list(converted.values())).T, columns=list(converted))
    else:
        table = pd.DataFrame(converted)
    named = {name: unit for name in converted if len(unit := split_unit(name)[1] or "") < 12}
    units = named | columns.units | {name: unit for name, unit in numbers.units.items() if name in converted}
    table.attrs = {
        "units": {name: unit for name, unit in units.items() if unit and not unit.isdigit()},
        "decimal": decimal or "point",
        "bad_cells": [] if options.bad_cells == "missing" else bad_cells,
    } | ({"error_codes": codes.suspected} if codes.suspected else {})
    return table


def _sample(columns: Columns) -> list[str]:
    """Cells from all over the table, without their units."""
    texts = [cells for cells in columns.cells.values() if is_text(cells)][:20_000]
    stride = len(columns.rows) * len(texts) // 5_000 + 1
    sample = (cell for cells in texts for cell in cells[::stride].tolist())
    return [found[0] if (found := split_quantity(cell)) else cell for cell in sample]


def _checked(cells: Any, options: ReadOptions) -> tuple[np.ndarray, np.ndarray] | None:
    """As `Numbers.convert`, for cells that are not text."""
    if not isinstance(cells, np.ndarray):
        return None
    bad = np.abs(cells) > LARGEST
    marked = np.isin(cells, options.missing_numbers)
    return np.where(bad | marked, np.nan, cells), bad


def _report(
    name: str, cells: np.ndarray, rows: np.ndarray, bad: np.ndarray, earlier: int, notes: list[str]
) -> list[dict[str, Any]]:
    """Note a column's bad cells. Return some, spread over the file, to stop a fit that uses them."""
    if sum(note.startswith("The column") for note in notes) < _REPORTED:
        example = str(cells[bad[0]])[:40]
        notes.append(f"The column {name!r} has no usable number in {spans(rows[bad])}, such as {example!r}.")
    chosen = bad[np.unique(np.linspace(0, len(bad) - 1, 20 if earlier < _REMEMBERED else 1).astype(int))]
    return [
        {"column": name, "row": int(rows[each]), "text": str(cells[each])[:40], "position": int(each)}
        for each in chosen
    ]

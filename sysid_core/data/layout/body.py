"""The rows of data to columns of numbers, with every cell and row that does not fit accounted for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sysid_core.data.cells.codes import sentinels
from sysid_core.data.cells.grid import Grid, spans
from sysid_core.data.cells.numbers import MISSING, Numbers, readings, vote
from sysid_core.data.cells.stamps import is_clock_only, is_date_only
from sysid_core.data.layout.heading import unique_names
from sysid_core.data.layout.rows import Layout
from sysid_core.data.options import Ambiguous, ReadOptions
from sysid_core.errors import InputError, listed

_REPORTED = 5
_REMEMBERED = 300


@dataclass(frozen=True)
class Body:
    """`rows` are the file's numbers of the table's rows, and `blank` marks those that were empty lines."""

    table: pd.DataFrame
    rows: np.ndarray
    blank: np.ndarray
    units: dict[str, str]
    decimal: str
    bad_cells: list[dict[str, Any]]


def read_body(
    grid: Grid, layout: Layout, options: ReadOptions, separator: str | None, notes: list[str]
) -> Body:
    if not layout.body.size:
        raise InputError("The file has no rows of data.")
    first, last = layout.body[[0, -1]]
    whole = last - first + 1 == len(layout.body)
    cells = grid.cells[first : last + 1] if whole else grid.cells[layout.body]
    rows, lengths = grid.rows[layout.body], grid.lengths[layout.body]
    filled = cells != ""
    empty = ~filled.any(axis=1)
    blank = empty & (lengths <= (cells.shape[1] > 1))
    names, units = list(layout.names), list(layout.units)
    ragged = np.zeros(len(rows), dtype=bool)
    if separator is not None:
        named = int(grid.lengths[grid.rows == layout.header][0]) if layout.header else None
        usual = int(np.bincount(lengths[~empty]).argmax())
        if named and usual == named + 1 and filled[:, named].mean() > 0.5:
            names, units, named = _name_one_more(cells[~empty], names, units, named, notes)
        ragged = _ragged(cells, filled, lengths, rows, named or usual, usual, separator, options, notes)
        names = names[: max(named or usual, 1)]

    kept = [position for position, name in enumerate(names) if name or filled[:, position].any()]
    names = unique_names([names[position] or f"column {position + 1}" for position in kept], notes)
    sample = cells[:: cells.size // 5_000 + 1].ravel()[:20_000]
    decimal = options.decimal or vote(sample) or ("point" if separator == "comma" else None)
    marks = MISSING | {mark.casefold() for mark in options.missing}
    numbers = Numbers(decimal, options.decimal is not None, marks, separator == "semicolon")
    columns: dict[str, Any] = {}
    bad_cells: list[dict[str, Any]] = []
    coded: dict[str, float] = {}
    for position, name in zip(kept, names, strict=True):
        column = np.where(ragged, "", cells[:, position]) if ragged.any() else cells[:, position]
        converted = numbers.convert(column, name, rows)
        if converted is None:
            columns[name] = pd.Series([cell or None for cell in column.tolist()], dtype=object)
            continue
        columns[name], bad = converted
        if options.sentinels != "keep" and (codes := sentinels(columns[name])).any():
            coded[name] = columns[name][codes][0]
            columns[name][codes] = np.nan
        if bad.any():
            bad_cells += _report(name, column[bad], rows[bad], len(bad_cells), notes)
    if numbers.assumed:
        decimal = min(numbers.assumed)
        notes.append(
            f"Every {decimal} is followed by three digits. It was read as a decimal mark; if it groups "
            "thousands, set the reading option decimal."
        )
    if coded:
        notes.append(
            f"The value {listed(f'{code:g}' for code in sorted(set(coded.values())))} was read as missing in "
            f"{listed(map(repr, coded), 4)} (reading option sentinels)."
        )
    plain = all(isinstance(values, np.ndarray) for values in columns.values())
    table = (
        pd.DataFrame(np.array(list(columns.values())).T, columns=names)
        if plain and columns
        else pd.DataFrame(columns)
    )
    stated = {name: units[position] for position, name in zip(kept, names, strict=True) if units[position]}
    remembered = [] if options.bad_cells == "missing" else bad_cells
    return Body(table, rows, blank, stated, decimal or "point", remembered)


def _report(
    name: str, texts: np.ndarray, rows: np.ndarray, earlier: int, notes: list[str]
) -> list[dict[str, Any]]:
    """Note a column's bad cells. Return some, spread over the file, to stop a fit that uses them."""
    if sum(note.startswith("The column") for note in notes) < _REPORTED:
        notes.append(f"The column {name!r} has no usable number in {spans(rows)}, such as {texts[0][:40]!r}.")
    chosen = np.unique(np.linspace(0, len(rows) - 1, 20 if earlier < _REMEMBERED else 1).astype(int))
    return [{"column": name, "row": int(rows[each]), "text": texts[each][:40]} for each in chosen]


def _name_one_more(
    cells: np.ndarray, names: list[str], units: list[str], named: int, notes: list[str]
) -> tuple[list[str], list[str], int]:
    """Rows have one cell more than there are names. Find the column without a name, if the data shows it."""
    sample = cells[:: len(cells) // 5 + 1]
    place = None
    for column in range(min(named, 20)):
        if all(map(is_date_only, sample[:, column])) and all(map(is_clock_only, sample[:, column + 1])):
            place = column + 1
    counts = [list(map(str, range(start, start + len(cells[:50])))) for start in (0, 1)]
    if (
        place is None
        and list(cells[:50, 0]) in counts
        and not names[0].lower().startswith(("t", "k", "n", "#"))
    ):
        place = 0
        notes.append("The first column has no name and counts the rows, as R writes it.")
    if (
        place is None
        and not any(map(readings, sample[:, named]))
        and any(map(readings, sample[:, named - 1]))
    ):
        place = named
    if place is None:
        return names, units, named
    return [*names[:place], "", *names[place:]], [*units[:place], "", *units[place:]], named + 1


def _ragged(
    cells: np.ndarray,
    filled: np.ndarray,
    lengths: np.ndarray,
    rows: np.ndarray,
    named: int,
    usual: int,
    separator: str,
    options: ReadOptions,
    notes: list[str],
) -> np.ndarray:
    """The rows whose cells cannot be given to the columns with confidence. They are read as missing."""
    full = filled[lengths == usual].mean(axis=0) > 0.5
    full[named:] = False
    needed = int(np.flatnonzero(full)[-1]) + 1 if full.any() else 0
    short = (lengths < needed) & filled.any(axis=1)
    ragged = filled[:, named:].any(axis=1) | (short & (separator == "space"))
    if separator == "space" and usual < named:
        raise InputError(
            f"There are {named} names for rows of {usual} values. Put names that hold spaces in quotation "
            "marks, or set the reading option header=0."
        )
    cut = short[-1] and not short[:-1].any()
    ragged[-1] &= not cut
    if ragged.any() and (options.bad_cells != "missing" or ragged.mean() > 0.5):
        cause = f"Row {rows[ragged][0]} has {lengths[ragged][0]} cells, but the table has {named} columns."
        if ragged.mean() > 0.5:
            raise InputError(
                f"{cause} Check the reading options separator and header. Numbers with a decimal comma need "
                "another separator, or quotation marks."
            )
        raise Ambiguous(
            f"{cause} Correct it, or:", "bad_cells", {"missing": "read such rows as missing samples"}
        )
    if ragged.any():
        notes.append(f"The cells do not match the columns in {spans(rows[ragged])}: read as missing.")
    if cut:
        notes.append(f"The last row, {rows[-1]}, is cut short, and was left out.")
        ragged[-1] = True
    elif (short := short & ~ragged).any():
        notes.append(
            f"There are too few cells in {spans(rows[short])}. The last columns count as missing there."
        )
    return ragged

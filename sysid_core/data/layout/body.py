"""A grid to named columns, with every row that does not fit accounted for."""

from __future__ import annotations

import numpy as np

from sysid_core.data.cells.conversion import Columns, unique_names
from sysid_core.data.cells.grid import Grid, spans
from sysid_core.data.cells.numbers import is_value, is_word
from sysid_core.data.layout.names import join_split_names, note_spare_names, unnamed_column
from sysid_core.data.layout.rows import Layout
from sysid_core.data.options import Ambiguous, ReadOptions
from sysid_core.errors import InputError


def read_body(
    grid: Grid, layout: Layout, options: ReadOptions, separator: str | None, notes: list[str]
) -> Columns:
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
        usual = int(np.bincount(lengths[~empty]).argmax())
        named = int(grid.lengths[grid.rows == layout.header][0]) if layout.header else usual
        names, units = names[: max(named, 1)], units[: max(named, 1)]
        if layout.header and separator == "comma":
            line = "".join(grid.head.split("\n", layout.header)[layout.header - 1 : layout.header])
            units = [units[start] for start in join_split_names(names, line, cells, usual, notes)]
        more = usual == len(names) + 1 and filled[:, len(names)].mean() > 0.5
        if more and (place := unnamed_column(cells[~empty], names, notes)) is not None:
            names.insert(place, "")
            units.insert(place, "")
        _forget_side_notes(cells, filled, len(names), notes)
        ragged = _ragged(cells, filled, lengths, rows, len(names), usual, separator, options, notes)
        note_spare_names(names, usual, int(lengths.max()), notes)

    kept = [
        position
        for position, name in enumerate(names)
        if (name and "=" not in name) or filled[:, position].any()
    ]
    names = unique_names([names[position] or f"column {position + 1}" for position in kept], notes)
    places = dict(zip(names, kept, strict=True))
    return Columns(
        {
            name: np.where(ragged, "", cells[:, place]) if ragged.any() else cells[:, place]
            for name, place in places.items()
        },
        rows,
        blank,
        {name: units[place] for name, place in places.items() if units[place] and filled[:, place].any()},
    )


def _forget_side_notes(cells: np.ndarray, filled: np.ndarray, named: int, notes: list[str]) -> None:
    """Unmark, in `filled`, the text to the right of rows that are otherwise like all the others.

    A separator inside a cell also makes a row too long, but it pushes the last column's cell out of place.
    """
    long = filled[:, named:].any(axis=1)
    if not long.any():
        return
    plain = cells[~long] if (~long).sum() > 1 else cells
    usual = [any(map(is_value, column)) for column in plain[:: len(plain) // 50 + 1, :named][:, -20:].T]
    texts = []
    for row in np.flatnonzero(long)[:5_000]:
        text = next(cell for cell in cells[row, named:] if cell)
        own = cells[row, :named][-20:]
        if is_word(text) and all(
            not cell or is_value(cell) == kind for cell, kind in zip(own, usual, strict=True)
        ):
            filled[row, named:] = False
            texts.append(text)
    if texts:
        notes.append(f"Text beside the table, from {texts[0][:40]!r} on, was skipped.")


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

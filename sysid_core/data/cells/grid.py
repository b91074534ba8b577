"""A file's cells as text: what the readers of text and of workbooks give."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sysid_core import limits
from sysid_core.errors import InputError, listed

TEXT = np.dtypes.StringDType()
_CHUNK = 200_000


@dataclass(frozen=True)
class Grid:
    """Stripped `cells`, padded with empty ones; the file's number of each row; and its count of cells.

    `head` is the start of a text file, as it was written.
    """

    cells: np.ndarray
    rows: np.ndarray
    lengths: np.ndarray
    head: str = ""


def check_size(rows: int, columns: int, cells: int = 0) -> None:
    """`cells` counts those of a file that holds more than one table."""
    for count, limit, what in (
        (rows, limits.TABLE_ROWS, "rows"),
        (columns, limits.TABLE_COLUMNS, "columns"),
        (max(cells, rows * columns), limits.TABLE_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"The table would have more {what} than the limit of {limit:,}. Use a part of the data."
            )


def build_grid(records: Iterable[tuple[int, list[str]]]) -> Grid:
    """Pack numbered rows, a chunk at a time, so that few Python strings exist at once."""
    chunks: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    numbers: list[int] = []
    counts: list[int] = []
    pending: list[str] = []
    width = count = 0

    def pack() -> None:
        check_size(count, width)
        block = np.array(list(map(str.strip, pending)), dtype=TEXT).reshape(len(numbers), width)
        chunks.append((block, np.array(numbers, dtype=np.int32), np.array(counts, dtype=np.int32)))
        for packed in (numbers, counts, pending):
            packed.clear()

    for number, cells in records:
        if len(cells) > width:
            pack()
            width = len(cells)
            check_size(count + 1, width)
        numbers.append(number)
        counts.append(len(cells))
        pending.extend(cells)
        count += 1
        if len(cells) < width:
            pending.extend([""] * (width - len(cells)))
        if len(pending) > _CHUNK:
            pack()
    pack()
    rows, lengths = (np.concatenate([chunk[part] for chunk in chunks]) for part in (1, 2))
    table = np.zeros((count, width), dtype=TEXT)
    while chunks:
        block = chunks.pop()[0]
        table[count - len(block) : count, : block.shape[1]] = block
        count -= len(block)
    return Grid(table, rows, lengths)


def spans(rows: np.ndarray) -> str:
    """``"row 3"`` or ``"rows 3 to 7 and 9"``, for a message."""
    groups = np.split(rows[:5_000], np.flatnonzero(np.diff(rows[:5_000]) != 1)[:6] + 1)
    texts = [f"{group[0]}" if len(group) == 1 else f"{group[0]} to {group[-1]}" for group in groups[:6]]
    more = len(rows) - sum(map(len, groups[:6]))
    return f"row{'s' * (len(rows) > 1)} " + listed([*texts, *[f"{more:,} more"] * bool(more)])

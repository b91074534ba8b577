"""Text beside the table, as where an oscilloscope lists its settings to the left of its samples."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sysid_core.data.cells.grid import Grid
from sysid_core.data.cells.numbers import is_value, is_word
from sysid_core.data.tables.arrays import runs

_WIDEST = 4


def clear_margins(grid: Grid, notes: list[str]) -> tuple[Grid, list[list[str]]]:
    """The grid with that text blanked out, and the text's lines. It begins with a column of labels."""
    cells = grid.cells
    if cells.shape[1] < 3 or ((cells[:50] != "").any(axis=0).all() and any(cells[-1, :2])):
        return grid, []
    filled = cells != ""
    lines: list[list[str]] = []
    for first, last in _apart(filled) or _to_the_left(cells, filled):
        labels = cells[filled[:, first], first][:200].tolist()
        if len(set(filter(is_word, labels))) > max(len(labels) / 2, last - first > 1):
            lines += cells[filled[:, first:last].any(axis=1), first:last][:200, :20].tolist()
            cells = cells.copy() if cells is grid.cells else cells
            cells[:, first:last] = ""
            notes.append(f"Text beside the table, from {labels[0][:40]!r} on, was skipped.")
    return replace(grid, cells=cells), lines


def _apart(filled: np.ndarray) -> list[tuple[int, int]]:
    """The blocks of columns that an empty one parts from the table, and that are shorter than it."""
    blocks = runs(np.asarray(filled.any(axis=0)))[:50].tolist()
    heights = [filled[:, first:last].any(axis=1).sum() for first, last in blocks]
    return [
        (first, last)
        for (first, last), height in zip(blocks, heights, strict=True)
        if height < max(heights) * (1 if first == 0 and not filled[-1, :last].any() else 0.6)
    ]


def _to_the_left(cells: np.ndarray, filled: np.ndarray) -> list[tuple[int, int]]:
    """The first few columns, if they end in the upper half and the data runs beside them."""
    width = int(filled[len(filled) // 2 :].any(axis=0).argmax())
    beside = cells[filled[:, 0], width][:200]
    return [(0, width)] if 1 < width <= _WIDEST and 2 * sum(map(is_value, beside)) > len(beside) else []

"""Text beside the table, as where an oscilloscope lists its settings to the left of its samples."""

from __future__ import annotations

from dataclasses import replace

from sysid_core.data.cells.grid import Grid
from sysid_core.data.cells.numbers import is_word
from sysid_core.data.tables.arrays import runs


def clear_margins(grid: Grid, notes: list[str]) -> tuple[Grid, list[list[str]]]:
    """The grid with that text blanked out, and the text's lines.

    It stands apart, behind a column that is wholly empty, is short, and begins with labels.
    """
    cells = grid.cells
    if cells.shape[1] < 3 or (cells[:50] != "").any(axis=0).all():
        return grid, []
    filled = cells != ""
    blocks = runs(filled.any(axis=0))[:50]
    heights = [int(filled[:, first:last].any(axis=1).sum()) for first, last in blocks]
    lines: list[list[str]] = []
    for (first, last), height in zip(blocks, heights, strict=True):
        labels = cells[filled[:, first], first][:200].tolist()
        short = height < 0.6 * max(heights) or (
            first == 0 and not filled[-1, first:last].any() and len(blocks) > 1 and height < max(heights)
        )
        if short and len({label for label in labels if is_word(label)}) > max(
            len(labels) / 2, last - first > 1
        ):
            lines += cells[filled[:, first:last].any(axis=1), first:last][:200, :20].tolist()
            cells = cells.copy() if cells is grid.cells else cells
            cells[:, first:last] = ""
            notes.append(f"Text beside the table, from {labels[0][:40]!r} on, was skipped.")
    return replace(grid, cells=cells), lines

"""Names that do not line up with the values below them."""

from __future__ import annotations

import csv
import re
from itertools import pairwise

import numpy as np

from sysid_core.data.cells.numbers import is_value, readings
from sysid_core.data.cells.spellings import is_clock_only, is_date_only
from sysid_core.errors import listed

_FRAGMENT = re.compile(r"#\d+|[°(\[].*|(GMT|UTC)[-+].*")


def join_split_names(
    names: list[str], line: str, cells: np.ndarray, usual: int, notes: list[str]
) -> list[int]:
    """Mend names that hold a comma and lack quotation marks. Return the position at which each name begins.

    Each such comma pushes the later names to the right, so as many names at the end have no numbers below
    them. `line` is the row of names as it was written, and `usual` the number of cells in a row.
    """
    sample = cells[:: len(cells) // 200 + 1]
    valued = [place for place in range(min(len(names), 200)) if any(map(is_value, sample[:, place]))]
    spare = len(names) - 1 - max(valued, default=len(names))
    written = (
        next(csv.reader([line[:100_000].replace("\0", "")]), []) if '"' not in line and spare > 0 else []
    )
    spaced = [cell.startswith(" ") for cell in written[1:]] if len(written) == len(names) <= 200 else []
    opened = np.cumsum(
        [len(re.findall(r"[(\[]", name)) - len(re.findall(r"[)\]]", name)) for name in names[:200]]
    )
    bracketed = [
        place for place in range(1, len(opened)) if opened[place - 1] > 0 and not opened[place:].all()
    ]
    loose = [place for place, space in enumerate(spaced, 1) if space and names[place] and not all(spaced)]
    odd = [place for place in loose if _FRAGMENT.fullmatch(names[place])]
    for tails in ({*bracketed, *loose}, {*bracketed, *odd}):
        proved = len(names) - len(tails) == usual or tails <= {*bracketed, *odd}
        if tails and len(tails) <= spare and proved and min(tails) <= max(valued):
            starts = [place for place in range(len(names)) if place not in tails]
            names[:] = [", ".join(names[a:b]) for a, b in pairwise([*starts, len(names)])]
            example = names[starts.index(min(tails) - 1)]
            notes.append(
                f"Names such as {example!r} hold a comma but no quotation marks, and were joined again."
            )
            return starts
    return list(range(len(names)))


def note_spare_names(names: list[str], usual: int, longest: int, notes: list[str]) -> None:
    """More names than any row has cells. LabVIEW's ``Comment`` and Rigol's settings are known to be so."""
    spare = [
        name
        for name in names[longest:]
        if name and "=" not in name and name not in ("Comment", "Start", "Increment")
    ]
    if spare:
        notes.append(
            f"The rows have {usual} cells, and there are {len(names)} names: nothing stands below "
            f"{listed(map(repr, spare), 4)}. Check that the other names line up with their values."
        )


def unnamed_column(cells: np.ndarray, names: list[str], notes: list[str]) -> int | None:
    """Rows have one cell more than there are names. The column without a name, if the data shows it."""
    sample, named = cells[:: len(cells) // 5 + 1], len(names)
    for column in range(min(named, 20)):
        if all(map(is_date_only, sample[:, column])) and all(map(is_clock_only, sample[:, column + 1])):
            return column + 1
    counts = [list(map(str, range(start, start + len(cells[:50])))) for start in (0, 1)]
    if list(cells[:50, 0]) in counts and not names[0].lower().startswith(("t", "k", "n", "#")):
        notes.append("The first column has no name and counts the rows, as R writes it.")
        return 0
    if not any(map(readings, sample[:, named])) and any(map(readings, sample[:, named - 1])):
        return named
    return None

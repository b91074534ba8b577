"""Finding the table among a file's rows: its names, its units, and the rows that hold data."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sysid_core.data.cells.grid import TEXT, Grid, spans
from sysid_core.data.cells.numbers import MISSING, is_quantity, is_value, is_word, readings
from sysid_core.data.cells.spellings import is_stamp
from sysid_core.data.cells.units import split_quantity
from sysid_core.data.layout.heading import end_of_weather_heading, stated_units
from sysid_core.data.layout.name_row import COMMENT, ERROR, find_header, format_share, unit_share
from sysid_core.errors import InputError

_TOP_ROWS = 2_000
_SURVEYED = 24
_HEADING_ROWS = 4
_NEAR = 60
_NO_ROWS = "The file has names but no rows of data below them."
_SUMMARY = re.compile(
    r"((grand )?totals?|sum|summe|somme|gesamt|mean|average|avg|median"
    r"|min(imum)?|max(imum)?|std\w*)\b.{0,12}",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """`body` holds positions in the grid. `heading` holds the cells of the rows above the data."""

    header: int
    names: list[str]
    units: list[str]
    heading: list[list[str]]
    body: np.ndarray


def find_layout(grid: Grid, header: int | None, notes: list[str]) -> Layout:
    """`header` is the file's row of names, 0 for none, or None to detect it."""
    filled = np.flatnonzero((grid.cells != "").any(axis=1))
    if not filled.size:
        raise InputError("The file is empty.")
    cells = _without_units(grid.cells, filled)
    columns = _value_columns(cells, filled)
    first = _first_data_row(cells, filled, columns)
    if header is None and (end := end_of_weather_heading(cells[filled[:-1][:20], 0].tolist() or [""])):
        named, first = None, int(filled[end + 1])
    elif header is None:
        above = filled[filled < first]
        named = find_header(cells, np.union1d(above[:_NEAR], above[-_NEAR:]), columns, first)
    elif header == 0:
        named = None
    elif (found := np.flatnonzero(grid.rows[filled] == header)).size:
        named = int(filled[found[0]])
    else:
        raise InputError(f"Row {header} is empty or does not exist, so it cannot hold the names.")

    start, units = first, [""] * cells.shape[1]
    if named is not None:
        start = _start_below(cells, filled[filled > named], columns, first)
        for row, least in [
            *((row, 0.4) for row in filled[(named < filled) & (filled < start)]),
            (named - 1, 0.9),
        ]:
            if row >= 0 and unit_share(cells[row]) > least and format_share(cells[row]) <= 0.6:
                units = ["" if cell in MISSING else cell.strip("()[] ")[:40] for cell in cells[row]]
                break
    above = filled[filled < start]
    if (skipped := above[above != named]).size:
        notes.append(f"Titles, units or comments were skipped in {spans(grid.rows[skipped])}.")
    heading = [list(cells[row, :200]) for row in above[:500]]
    if not any(units) and (stated := stated_units(heading)):
        units[: len(stated)] = stated
    block = cells[start : filled[-1] + 1]
    remarks = _remarks(block, columns, heading)
    remarks[_end_of_data(block, columns, remarks) :] = True
    if (dropped := np.intersect1d(start + np.flatnonzero(remarks), filled, assume_unique=True)).size:
        notes.append(f"Comments, repeated names or totals were skipped in {spans(grid.rows[dropped])}.")
    body = start + np.flatnonzero(~remarks)
    names = [""] * cells.shape[1] if named is None else list(grid.cells[named])
    names[0] = "time received" if is_stamp(names[0]) and any(map(is_word, names)) else names[0]
    names[0] = names[0] if len(names[0]) < 2 else re.sub(r"^(#+ ?|% )", "", names[0])
    return Layout(0 if named is None else int(grid.rows[named]), names, units, heading, body)


def _start_below(cells: np.ndarray, below: np.ndarray, columns: list[int], first: int) -> int:
    """The first row of data among those `below` the names. A long run of data begins at `first`."""
    labelled = np.flatnonzero(cells[below, 0] != "")
    if len(labelled) > 1 and labelled[-1] == len(labelled) - 1 < len(below) / 2 and 0 not in columns:
        below = below[len(labelled) :]  # settings, each behind its label, above rows that have none
    for row in below:
        own = cells[row, columns]
        event = 0 < first - row <= _HEADING_ROWS and any(map(is_word, own)) and not any(map(readings, own))
        if not (_is_heading(cells[row], columns) or (event and any(map(is_stamp, own)))):
            return int(row)
    raise InputError(_NO_ROWS)


def _without_units(cells: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """The cells, in which the columns of numbers with units hold bare numbers."""
    bare, rows = cells, filled[len(filled) // 4 :]
    for column, sample in enumerate(cells[rows[:: len(rows) // 20 + 1], :200].T.tolist()):
        if 2 * sum(map(is_quantity, sample)) > sum(map(bool, sample)) > 1:
            codes, distinct = pd.factorize(cells[:, column].astype(object))
            numbers = [found[0] if (found := split_quantity(cell)) else cell for cell in distinct]
            bare = cells.copy() if bare is cells else bare
            bare[:, column] = np.array(numbers, dtype=TEXT)[codes]
    return bare


def _value_columns(cells: np.ndarray, filled: np.ndarray) -> list[int]:
    """Some of the columns that hold numbers or stamps, judged well below the heading."""
    wide = cells.shape[1]
    surveyed = range(0, wide, wide // 200 + 1)
    for rows in (filled[len(filled) // 2 :], filled):
        sample = cells[rows[:: len(rows) // 40 + 1]]
        columns = []
        for column in surveyed:
            values = sum(map(is_value, sample[:, column]))
            if values and 2 * values >= sum(map(is_word, sample[:, column])):
                columns.append(column)
            if len(columns) == _SURVEYED:
                break
        if columns:
            return columns
    if len(filled) == 1:
        raise InputError(_NO_ROWS)
    raise InputError(
        "No column of the file holds numbers, so there are no rows of data. If the file has some, set the "
        "reading option separator."
    )


def refuse_bare_heading(grid: Grid) -> None:
    """With no data to show the separator, ``Heater 1, Heater 2`` is split at spaces, and yields numbers."""
    filled = np.flatnonzero(grid.lengths)
    if 0 < len(filled) <= _HEADING_ROWS and all(
        sum(map(is_word, row)) > sum(map(is_value, row)) for row in grid.cells[filled, :200]
    ):
        raise InputError(_NO_ROWS)


def _first_data_row(cells: np.ndarray, filled: np.ndarray, columns: list[int]) -> int:
    """The start of the first long run of rows of values, or else of the longest."""
    best = (0, 0)
    start = length = 0
    for row in filled[:_TOP_ROWS]:
        own = cells[row, columns]
        values, texts = sum(map(is_value, own)), sum(map(is_word, own))
        if length and (COMMENT.match(cells[row, 0]) or not (values or texts)):
            continue
        labelled = 0 not in columns and not length and is_word(cells[row, 0]) and not cells[filled[-1], 0]
        if values > texts and (length or not texts) and not (labelled and values < len(columns)):
            start, length = (start if length else int(row)), length + 1
            best = max(best, (length, start))
            if length >= 25:
                break
        else:
            length = 0
    if not best[0]:
        return next(
            (int(row) for row in filled[1:] if any(map(is_value, cells[row, columns]))), int(filled[0])
        )
    return best[1]


def _is_comment(row: np.ndarray, columns: list[int]) -> bool:
    """A row such as ``#DIV/0!,1.5`` or ``###,1.5`` is data with a bad cell."""
    if not COMMENT.match(row[0]) or ERROR.fullmatch(row[0]):
        return False
    others = [row[column] for column in columns if column]
    return not others or not all(map(is_value, others))


def _is_heading(row: np.ndarray, columns: list[int]) -> bool:
    """Whether a row just below the names is units or a comment, rather than the first of the data."""
    own = row[columns]
    if _is_comment(row, columns) or format_share(row) == 1:
        return True
    if any(is_value(cell) and not (cell == "1" and unit_share(row) == 1) for cell in own):
        return False
    return any(is_word(cell) and not ERROR.fullmatch(cell) for cell in own) or not "".join(row).strip("-:")


def _remarks(block: np.ndarray, columns: list[int], heading: list[list[str]]) -> np.ndarray:
    """The rows among the data that are comments, or repeat the heading of files strung together."""
    lead, probe = block[:, 0], block[:, columns[-1]]
    # Few rows are looked at one by one: those that begin with a word, or echo a cell of the heading.
    worded = (lead != "") & (np.strings.lstrip(lead, "0123456789+-.,") == lead)
    labels = {line[0] for line in heading if is_word(line[0])}
    if 0 not in columns and worded.mean() > 0.5:
        labels.clear()
        worded &= probe == ""
    echoes = np.array([cell for line in heading[-10:] for cell in line if is_word(cell)], dtype=TEXT)
    found = np.zeros(len(block), dtype=bool)
    for position in np.flatnonzero(worded | np.isin(probe, echoes[:200])):
        row = block[position]
        alone = len(columns) > 1 and is_word(row[0]) and not any(row[1:])
        found[position] = alone or row[0] in labels or _is_comment(row, columns) or list(row[:200]) in heading
    return found


def _end_of_data(block: np.ndarray, columns: list[int], remarks: np.ndarray) -> int:
    """How many rows come before the totals and closing words."""
    labelled = 0 not in columns and any(map(_SUMMARY.fullmatch, block[: len(block) // 2, 0][:500]))
    end = len(block)
    while end > 1:
        row = block[end - 1]
        label = next((cell for cell in row if cell), "")
        total = (
            _SUMMARY.fullmatch(label)
            and not labelled
            and len(block) - end < 10
            and not any(map(is_stamp, row[:20]))
        )
        words = is_word(label) and not ERROR.fullmatch(label) and not any(map(is_value, row[columns]))
        if label and not (total or words or remarks[end - 1]):
            break
        end -= 1
    return end

"""Choosing the row of names among titles, units, formats and descriptions."""

from __future__ import annotations

import re

import numpy as np

from sysid_core.data.cells.numbers import is_value, is_word
from sysid_core.data.cells.spellings import is_stamp
from sysid_core.data.cells.units import UNIT
from sysid_core.data.tables.columns import split_unit

COMMENT = re.compile(r"#|%|//|```|\*\*\*")
ERROR = re.compile(r"#[^\sa-z]+[!?]|#N/?[AVD]|Err:\d+")
_FORMAT = re.compile(
    r"\d+[sdnSDN]|%[-\d.]*[dfegsi]|\(?[FIEA]\d+\.\d+\)?|(?i:u?int\d*|integer|long|float\d*|double|real|number|numeric"
    r"|string|str|text|char|bool(ean)?|datetime\S+|[ymdhs]{2,4}([-/:. T]+[ymdhs]{1,4})+)"
)


def unit_share(row: np.ndarray) -> float:
    cells = [cell for cell in row[:200] if cell]
    return sum(bool(UNIT.fullmatch(cell[:40])) and not is_stamp(cell) for cell in cells) / max(1, len(cells))


def format_share(row: np.ndarray) -> float:
    cells = [cell for cell in row[:200] if cell]
    return sum(bool(_FORMAT.fullmatch(cell[:40])) for cell in cells) / max(1, len(cells))


def _words(own: list[str]) -> float:
    """The mean number of words in a cell, apart from units in brackets."""
    return sum(max(1, sum(map(str.isalpha, split_unit(cell)[0].split()))) for cell in own) / len(own)


def _kinds(row: np.ndarray) -> list[tuple[bool, bool]]:
    return [(is_stamp(cell), is_word(cell)) for cell in row[:24]]


def find_header(cells: np.ndarray, above: np.ndarray, columns: list[int], first: int) -> int | None:
    """The row that best names the columns of values: all of them, in distinct words.

    Of equally good rows it is the last, unless that holds units, formats or descriptions.
    """
    best, best_score, best_own, data_rows = None, 0.0, [""], 0
    for row in above:
        own = [cell for cell in cells[row, columns] if cell and not ERROR.fullmatch(cell)]
        texts = sum(not is_value(cell) for cell in own)
        data_rows += bool(own) and not texts and _kinds(cells[row]) == _kinds(cells[first])
        whole = [cell for cell in cells[row] if cell]
        if (1 if is_stamp(cells[row, 0]) else 2) * len(own) < len(columns) or not texts:
            continue
        if len(whole) == 1 and cells[row, 0] and cells[first, 1:2].any():
            continue  # a title
        score = (len(own) + 0.5 * texts + 0.4 * len(set(own))) / len(columns)
        score -= 0.3 * bool(COMMENT.match(cells[row, 0]))
        score -= 0.3 * any(cell.endswith((":", "=")) for cell in whole)
        score -= 0.9 * (format_share(cells[row]) > 0.6)
        if best is not None and len(best_own) >= len(own) - 1 and row - best < 4 and not data_rows:
            score -= 0.9 * (unit_share(cells[row]) > max(0.6, unit_share(cells[best])))
            spans_alike = np.array_equal(cells[row] != "", cells[best] != "") and len(own) > 1
            score -= 0.1 * (spans_alike and _words(best_own) == 1 and _words(own) >= 1.5)
        if best is not None and data_rows and (own == best_own or data_rows > 2 or len(set(own)) < 2):
            score -= 1e-6  # below data, an equally good row is a repeat or a bad row
        if score >= best_score:
            best, best_score, best_own, data_rows = int(row), score, own, 0
    if best is None and len(cells) > first + 1:
        # pandas names columns 0, 1, 2; and names may be numbers, such as depths, above a column of labels.
        top, below = ([cell for cell in cells[row] if cell] for row in (first, first + 1))
        counted = len(top) > 1 and top == [str(number) for number in range(len(top))]
        if counted and not all(cell.lstrip("-").isdigit() for cell in below):
            return first
    return best

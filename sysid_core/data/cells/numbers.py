"""Cells of text to numbers, in the ways that people and spreadsheets write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from sysid_core.data.cells.spellings import is_stamp
from sysid_core.data.cells.units import common_unit, scale, split_quantity
from sysid_core.data.options import Ambiguous

_NO_VALUE = (
    "nan -nan +nan na n/a n.a. n.a #n/a #na #nv <na> nat null none nil missing - -- --- ---- – — ? . \\n "
    "-nan(ind) 1.#qnan -1.#ind unavailable unknown undefined"
)
MISSING = frozenset(["", *_NO_VALUE.split()])
_SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}
LARGEST = 1e150
"""The square of a larger number would be infinite."""
_FEW_WORDS = 20
_EXPONENT = r"(?:[eEdD][-+]?\d{1,4})?"
_FORMS = {
    "point": re.compile(rf"(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII),
    "comma": re.compile(rf"(?:(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d+)?|,\d+){_EXPONENT}", re.ASCII),
}
_TO_PYTHON = {
    "point": str.maketrans("dD", "ee", ", '"),
    "comma": str.maketrans("dD,", "ee.", ". '"),
}
_TYPOGRAPHY = str.maketrans("−–’", "--'")


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    if len(cell) > 400:
        return {}
    if not cell.isascii():
        if any(unicodedata.category(c) == "No" for c in cell):  # 10² is not 102
            return {}
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip()
    cell, sign = cell.removesuffix("%").rstrip(), 1.0
    if cell.startswith("(") and cell.endswith(")"):
        cell, sign = cell[1:-1], -1.0
    elif cell.startswith(("-", "+")):
        cell, sign = cell[1:].lstrip(), -1.0 if cell[0] == "-" else 1.0
    elif cell.endswith("-"):
        cell, sign = cell[:-1], -1.0
    return {
        mark: sign * float(cell.translate(_TO_PYTHON[mark]))
        for mark, form in _FORMS.items()
        if form.fullmatch(cell)
    }


def is_value(cell: str) -> bool:
    """Whether the cell is a number or a time stamp."""
    return bool(readings(cell)) or is_stamp(cell)


def is_word(cell: str) -> bool:
    """Whether the cell is text: not a value, a switch's state or a mark for no value."""
    return cell.casefold() not in MISSING and cell.casefold() not in _SWITCHES and not is_value(cell)


def is_quantity(cell: str) -> bool:
    """Whether the cell is a number with a unit."""
    return bool((found := split_quantity(cell)) and readings(found[0]))


def vote(cells: Iterable[str]) -> str | None:
    """The decimal mark of most of the cells that can be read in only one way."""
    votes = Counter(next(iter(found)) for found in map(readings, cells) if len(found) == 1)
    return votes.most_common(1)[0][0] if votes else None


@dataclass(frozen=True)
class Numbers:
    """Converts columns. `decimal` is the file's mark, if known; unless `forced`, a column may show another.

    `assumed` collects the marks that were taken for decimal marks with no proof, `units` the columns whose
    cells carry one, and `spaced` a cell of each column in which only a space could be the decimal mark.
    """

    decimal: str | None
    forced: bool
    missing: frozenset[str]
    semicolons: bool
    assumed: set[str] = field(default_factory=set)
    units: dict[str, str] = field(default_factory=dict)
    spaced: dict[str, str] = field(default_factory=dict)

    def convert(self, cells: np.ndarray, name: str, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The values and a mask of the bad cells, which are NaN; None for a column of text."""
        if self.decimal == "space":
            cells = np.strings.replace(cells, " ", ".")
            return replace(self, decimal="point").convert(cells, name, rows)
        values = self._plain(cells)
        if values is None:
            values = self._plain_and_words(cells)
        if values is None:
            codes, distinct = pd.factorize(cells.astype(object))
            found = self._spelt(list(distinct), name, rows[np.unique(codes, return_index=True)[1]])
            if found is None:
                return None
            values = found[codes]
        bad = np.abs(values) > LARGEST
        if 2 * bad.sum() > (~np.isnan(values)).sum() and bad.sum() > 2:
            return None
        values[bad] = np.nan
        for mark in self.missing - MISSING:
            if marked := readings(mark):
                values[values == marked.get(self.decimal or "point", math.nan)] = np.nan
        return values, bad

    def _plain(self, cells: np.ndarray) -> np.ndarray | None:
        """The quick way, for a column that holds nothing but plain numbers and empty cells."""
        if self.decimal is None and self.semicolons:
            return None
        for foreign in "_." if self.decimal == "comma" else "_":
            if (np.strings.find(cells, foreign) >= 0).any():
                return None
        if self.decimal == "comma":
            cells = np.strings.replace(cells, ",", ".")
        values = np.full(len(cells), np.nan)
        filled = cells != ""
        try:
            with np.errstate(over="ignore", under="ignore"):
                values[filled] = (cells if filled.all() else cells[filled]).astype(float)
        except ValueError:
            return None
        return None if self.missing != MISSING and np.isinf(values).any() else values

    def _plain_and_words(self, cells: np.ndarray) -> np.ndarray | None:
        """The quick way still, where a few words such as NA or ERR stand among plain numbers."""
        if self.decimal is None:
            return None
        worded = np.strings.rstrip(cells, "0123456789") == cells
        codes, words = pd.factorize(cells[worded].astype(object))
        if worded.all() or len(words) > _FEW_WORDS:
            return None
        if any(readings(word) or word.casefold() in _SWITCHES for word in words):
            return None
        if (numbers := self._plain(cells[~worded])) is None:
            return None
        values = np.empty(len(cells))
        values[~worded] = numbers
        values[worded] = np.where([word.casefold() in self.missing for word in words], np.nan, np.inf)[codes]
        return values

    def _spelt(self, cells: list[str], name: str, rows: np.ndarray) -> np.ndarray | None:
        """The values of distinct cells: NaN where missing and infinite where bad."""
        filled = [cell for cell in cells if cell.casefold() not in self.missing]
        if filled and all(cell.casefold() in _SWITCHES for cell in filled):
            return np.array([_SWITCHES.get(cell.casefold(), math.nan) for cell in cells])
        sample = filled[:: len(filled) // 200 + 1]
        if name not in self.units and (unit := common_unit(sample)) and not any(map(is_stamp, sample)):
            return self._with_unit(cells, unit, name, rows)
        if filled and not any(map(readings, sample)):
            return None
        if filled and all(re.fullmatch(r"-?\d{1,3} \d{3}", cell) for cell in filled) and not self.forced:
            self.spaced[name] = filled[0]
        found = [readings(cell) for cell in cells]
        mark = self.decimal if self.forced else vote(filled) or self.decimal
        if mark is None:
            mark = self._settle_doubt(cells, found, name, rows)
        values = np.full(len(cells), math.inf)
        for position, (cell, ways) in enumerate(zip(cells, found, strict=True)):
            if cell.casefold() in self.missing:
                values[position] = math.nan
            elif mark in ways:
                values[position] = ways[mark]
            elif ways and not self.forced:
                (values[position],) = ways.values()
        return values

    def _with_unit(self, cells: list[str], unit: str, name: str, rows: np.ndarray) -> np.ndarray | None:
        """Cells in a multiple of the `unit` are converted to it. Those in another unit are bad."""
        self.units[name] = unit
        parts = [split_quantity(cell) or (cell, unit) for cell in cells]
        values = self._spelt([number for number, _ in parts], name, rows)
        if values is None:
            del self.units[name]
            return None
        scales = np.array([scale(own, unit) or math.nan for _, own in parts])
        return np.where(np.isnan(scales), math.inf, values * scales)

    def _settle_doubt(
        self, cells: list[str], found: list[dict[str, float]], name: str, rows: np.ndarray
    ) -> str:
        """The mark where no cell shows it. A point is a decimal mark, and so is a comma between semicolons.

        Beside a whole number of three digits, though, either may well group thousands.
        """
        hundreds = self.semicolons and any(re.fullmatch(r"-?[1-9]\d\d", cell) for cell in cells)
        marks = set()
        for cell, ways, row in zip(cells, found, rows, strict=True):
            if len(set(ways.values())) < 2:
                continue
            marks.add("comma" if "," in cell else "point")
            if hundreds or len(marks) > 1 or ("," in cell and not self.semicolons):
                raise Ambiguous(
                    f"Row {row} of the column {name!r} holds {cell!r}, and nothing in the file shows "
                    "whether that mark is for decimals or for thousands.",
                    "decimal",
                    {mark: f"it is {value:g}" for mark, value in ways.items()},
                )
        self.assumed.update(marks)
        return marks.pop() if marks else "point"

"""Finding a signal's column, and taking numbers from it."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from sysid_core.errors import InputError, listed

_UNIT = re.compile(r"\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])$")
_SPACES = re.compile(r"(?<!\d) | (?!\d)")


@lru_cache(maxsize=4096, typed=True)
def fold(name: Hashable) -> str:
    """A name without the differences that people do not see or mean: case, spacing, Unicode form."""
    text = " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())
    # Exported tables guard a name that looks like a formula with an apostrophe.
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def split_unit(name: str) -> tuple[str, str | None]:
    """``"Time (s)"`` gives ``("Time", "s")``."""
    found = _UNIT.search(name[-80:]) if ")" in name or "]" in name else None
    if not found or len(found[0]) == len(name):
        return name, None
    return name[: -len(found[0])], (found[1] or found[2] or "").strip() or None


def _squash(name: str) -> str:
    """Without spaces and underscores, other than between digits: T_1_12 is not T_11_2."""
    spaced = name.replace("_", " ").lstrip("#%") or name
    return _SPACES.sub("", spaced) if " " in spaced else spaced


class _Level:
    """The columns by one spelling of their names. Few share one, so only those get a list."""

    def __init__(self, keys: list[str]) -> None:
        self._last = dict(zip(keys, range(len(keys)), strict=True))
        self._earlier: dict[str, list[int]] = {}
        for position, key in enumerate(keys) if len(self._last) < len(keys) else ():
            if position != self._last[key]:
                self._earlier.setdefault(key, []).append(position)

    def positions(self, key: str) -> list[int]:
        return [*self._earlier.get(key, ()), self._last[key]] if key in self._last else []


class Finder:
    """Looks columns up: by exact name, then ignoring case and spacing, then ignoring a unit in brackets."""

    def __init__(self, columns: Iterable[Hashable]) -> None:
        self.names = [str(name) for name in columns]
        self._levels = [_Level(self.names)]

    def candidates(self, name: str) -> list[int]:
        if exact := self._levels[0].positions(name):
            return exact
        if len(self._levels) == 1:
            folded = [fold(column) for column in self.names]
            bare = [split_unit(key)[0] for key in folded]
            self._levels += map(_Level, (folded, list(map(_squash, folded)), list(map(_squash, bare))))
        _, by_fold, by_squash, by_bare = self._levels
        squashed = _squash(key := fold(name))
        return by_fold.positions(key) or by_squash.positions(squashed) or by_bare.positions(squashed)

    def find(self, name: str, purpose: str = "") -> int:
        """The position of the one column called `name`."""
        found = self.candidates(name)
        if len(found) == 1:
            return found[0]
        if found:
            rivals = listed(repr(self.names[position]) for position in found)
            raise InputError(
                f"The column {name!r}{purpose} could be any of {rivals}. Give the full name of one of them."
            )
        close = difflib.get_close_matches(name, self.names[:500], n=1, cutoff=0.7)
        raise InputError(
            f"The data has no column {name!r}{purpose}. "
            + (f"Did you mean {close[0]!r}? " if close else "")
            + f"Its columns are {listed(map(repr, self.names), 12) or 'none'}."
        )


def numeric_columns(table: pd.DataFrame) -> list[str]:
    """The columns that can be signals: those that hold numbers, other than the time."""
    filled = table.notna().any().to_numpy()
    return [
        name
        for name, dtype, used in zip(table.columns, table.dtypes, filled, strict=True)
        if dtype.kind in "fiub" and used and name != table.attrs.get("time_column")
    ]


def labels_of(column: pd.Series) -> list[str]:
    """Cells as names: 7.0 is ``7``, and a missing one is empty."""
    cells = column.astype(object).where(column.notna(), "").tolist()
    return [f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip() for cell in cells]


def share(column: pd.Series, test: Callable[[str], bool]) -> float:
    """The share of the filled cells that pass the test, judged on some of them."""
    cells = [cell for cell in labels_of(column.iloc[:: len(column) // 30 + 1]) if cell]
    return sum(map(test, cells)) / len(cells) if cells else 0.0


def take_numbers(table: pd.DataFrame, positions: Sequence[int], *, strict: bool) -> np.ndarray:
    """Columns as the rows of a new array, NaN where missing.

    A cell that is no finite number raises InputError if `strict`, and is NaN otherwise.
    """
    if not positions:
        return np.empty((0, len(table)))
    if 4 * len(positions) >= table.shape[1] and all(
        dtype.kind == "f" for dtype in set(table.dtypes.tolist())
    ):
        values = table.to_numpy()[:, positions]  # far quicker, on a small table, than selecting
    else:
        values = table.take(list(positions), axis=1).to_numpy()
    if values.dtype.kind in "fiub":
        numbers = np.array(values.T, dtype=float, order="C")
    else:
        numbers = np.array([_convert(table, position, strict) for position in positions])
    if (infinite := np.isinf(numbers)).any():
        if strict:
            column, row = np.argwhere(infinite)[0]
            raise InputError(
                f"Row {row + 1} of the column {str(table.columns[positions[column]])!r} is infinite. "
                "Correct it, or leave it empty (NaN) to mark it as missing."
            )
        numbers[infinite] = np.nan
    if strict and table.attrs.get("bad_cells"):
        _refuse_bad_cells(table, positions, numbers)
    return numbers


def _convert(table: pd.DataFrame, position: int, strict: bool) -> np.ndarray:
    column = table.iloc[:, position]
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=float, na_value=np.nan)
    text = column.astype(object).where(column.notna(), "").map(str).str.strip()
    text = text.replace({"True": "1", "False": "0"})
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    bad = np.flatnonzero(np.isnan(numbers) & (text != "").to_numpy() & (text.str.lower() != "nan").to_numpy())
    if strict and bad.size:
        raise InputError(
            f"Row {bad[0] + 1} of the column {str(column.name)!r} holds {text.iloc[bad[0]][:40]!r}, "
            "which is not a number. Correct it, or choose another column."
        )
    return numbers


def _refuse_bad_cells(table: pd.DataFrame, positions: Sequence[int], numbers: np.ndarray) -> None:
    """The reader left its bad cells empty. Stop at one that is in use, unless it has been cut or mended."""
    rows = {table.columns[position]: row for row, position in enumerate(positions)}
    for cell in table.attrs["bad_cells"]:
        if cell["column"] not in rows:
            continue
        if cell["at"] in map(str, table.index[np.isnan(numbers[rows[cell["column"]]])]):
            raise InputError(
                f"Row {cell['row']} of {cell['file']!r}, column {cell['column']!r}, holds {cell['text']!r}, "
                "which is not a usable number. Correct it, or read such cells as missing "
                "(reading option bad_cells=missing)."
            )


def replace_columns(table: pd.DataFrame, positions: Sequence[int], values: np.ndarray) -> pd.DataFrame:
    """A copy of the table in which the columns at `positions` hold the columns of `values`."""
    others = np.setdiff1d(np.arange(table.shape[1]), positions)
    parts = [table.iloc[:, others].reset_index(drop=True), pd.DataFrame(values)]
    changed = pd.concat(parts, axis=1).iloc[:, np.argsort([*others, *positions])]
    changed = changed.set_axis(table.columns, axis=1).set_axis(table.index)
    changed.attrs = dict(table.attrs)
    return changed

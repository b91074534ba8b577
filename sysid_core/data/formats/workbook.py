"""What the three kinds of workbook share: choosing a sheet, its cells as text, and their refusals."""

from __future__ import annotations

import datetime
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from sysid_core import limits
from sysid_core.data.cells.grid import Grid, build_grid, check_size
from sysid_core.data.cells.numbers import is_quantity, is_value
from sysid_core.data.options import Ambiguous
from sysid_core.data.tables.columns import fold
from sysid_core.errors import InputError, listed

SHEET_ROWS = 1_048_576
_SHORT = 32
"""No number or date has more characters."""


class Sheet(NamedTuple):
    """`rows` gives the values of each row, from the first."""

    rows: Callable[[], Iterable[Iterable[Any]]]
    visible: bool = True


@contextmanager
def refusing_damage(message: str) -> Iterator[None]:
    """Libraries raise a dozen kinds of error for a damaged file. One written in Rust may even panic."""
    try:
        yield
    except BaseException as error:
        foreign = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if isinstance(error, InputError | MemoryError) or not foreign:
            raise
        raise InputError(message) from None


def too_large(limit: int, what: str = "") -> InputError:
    return InputError(
        f"The file unpacks to more than the limit of {limit // limits.MEGABYTE} MB{what}. "
        "Save the table as CSV."
    )


def refuse_entities() -> None:
    raise InputError("The workbook declares XML entities, as no spreadsheet does. Save it again.")


def read_sheet(
    sheets: Mapping[str, Sheet], wanted: str | None, notes: list[str]
) -> tuple[Grid, dict[str, Any]]:
    """The cells of one sheet, and what was detected."""
    chosen = _choose(sheets, wanted, notes)
    return build_grid(_records(sheets[chosen])), {"sheet": chosen, "sheets": list(sheets)}


def note_formulas(count: int, first: str, grid: Grid, notes: list[str]) -> None:
    """Programs that write a workbook leave its formulas for a spreadsheet to compute."""
    message = (
        f"{count:,} formula{'s have' if count > 1 else ' has'} no stored value, from {first} on. Open the "
        "workbook in a spreadsheet and save it, so that they are computed."
    )
    if count and not any(map(is_value, grid.cells[-100:, :100].ravel())):
        raise InputError(message)
    notes += [message] * bool(count)


def _choose(sheets: Mapping[str, Sheet], wanted: str | None, notes: list[str]) -> str:
    if wanted is not None:
        for name in sorted(sheets, key=lambda name: name != wanted):
            if fold(name) == fold(wanted):
                return name
        raise InputError(f"The workbook has no sheet {wanted!r}. It has {listed(map(repr, sheets))}.")
    visible = [name for name, sheet in sheets.items() if sheet.visible] or list(sheets)
    if len(visible) == 1:
        return visible[0]
    counts = {
        name: sum(
            any(is_value(cell) or is_quantity(cell) for cell in cells[:30])
            for _, cells in itertools.islice(_records(sheets[name]), 100)
        )
        for name in visible
    }
    best = max(counts, key=counts.__getitem__)
    rivals = [name for name in visible if 2 * counts[name] > counts[best]]
    if len(rivals) > 1:
        raise Ambiguous("Several sheets hold tables.", "sheet", dict.fromkeys(rivals[:20], "read this sheet"))
    notes.append(f"The sheet {best!r} was read: the others hold few numbers or none.")
    return best


def _records(sheet: Sheet) -> Iterator[tuple[int, list[str]]]:
    last = size = long = 0
    for row, values in enumerate(sheet.rows(), 1):
        if row > SHEET_ROWS:
            raise InputError(f"The sheet has more than the {SHEET_ROWS:,} rows that a workbook can hold.")
        cells = ["" if value is None else _text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            check_size(row, len(cells))
            own = sum(map(len, cells))  # many cells can share one text
            size, long = size + own, long + max(0, own - _SHORT * len(cells))
            if size > limits.UNPACKED_BYTES:
                raise too_large(limits.UNPACKED_BYTES)
            if long > limits.WORKBOOK_TEXT_BYTES:
                raise too_large(limits.WORKBOOK_TEXT_BYTES, " of text")
            yield from ((empty, []) for empty in range(last + 1, row))
            yield row, cells
            last = row


def _text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A true number must not look like 1.234, which in a cell of text may mean 1234.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)[:1_000]

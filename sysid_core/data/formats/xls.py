"""A workbook of Excel 97 to 2003 to cells. The format holds at most 65,536 rows of 256 cells."""

from __future__ import annotations

import datetime
import io
from collections.abc import Iterator
from functools import partial
from typing import Any

from sysid_core.data.cells.grid import Grid
from sysid_core.data.formats.workbook import Sheet, read_sheet


def split_xls(content: bytes, sheet: str | None, notes: list[str]) -> tuple[Grid, dict[str, Any]]:
    import xlrd

    with xlrd.open_workbook(
        file_contents=content, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    ) as book:
        sheets = {
            name: Sheet(partial(_rows, book, name), _is_visible(book, name)) for name in book.sheet_names()
        }
        return read_sheet(sheets, sheet, notes)


def _is_visible(book: Any, name: str) -> bool:
    visible = book.sheet_by_name(name).visibility == 0
    book.unload_sheet(name)
    return bool(visible)


def _rows(book: Any, name: str) -> Iterator[list[Any]]:
    import xlrd

    def value(kind: int, stored: Any) -> Any:
        if kind == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(stored, "#VALUE!")
        if kind != xlrd.XL_CELL_DATE:
            return stored
        # Before March 1900 it is no date, but a clock time or a duration.
        if stored < 61:
            return datetime.timedelta(seconds=round(86_400 * stored, 3))
        return xlrd.xldate_as_datetime(stored, book.datemode)

    sheet = book.sheet_by_name(name)
    try:
        for row in range(sheet.nrows):
            yield list(map(value, sheet.row_types(row), sheet.row_values(row)))
    finally:
        book.unload_sheet(name)

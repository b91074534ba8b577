"""An OpenDocument spreadsheet to cells."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.parsers import expat

from sysid_core import limits
from sysid_core.data.cells.grid import Grid, check_size
from sysid_core.data.formats.workbook import Sheet, note_formulas, read_sheet, refuse_entities, too_large


def split_ods(content: bytes, sheet: str | None, notes: list[str]) -> tuple[Grid, dict[str, Any]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    survey = _Survey()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as stream:
        survey.parser.ParseFile(stream)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = {
        each.name: Sheet(partial(_rows, book, each.name), each.visible == SheetVisibleEnum.Visible)
        for each in book.sheets_metadata
    }
    grid, detected = read_sheet(sheets, sheet, notes)
    count, row = survey.uncomputed.get(detected["sheet"], (0, 0))
    note_formulas(count, f"row {row}", grid, notes)
    return grid, detected


def _rows(book: Any, name: str) -> Iterator[list[Any]]:
    sheet = book.get_sheet_by_name(name)
    if sheet.start is not None:
        yield from sheet.iter_rows()


class _Survey:
    """Measures the sheets, since the library unpacks them all at once, and ends the process if it cannot.

    A few bytes can repeat a cell, a row or a space any number of times.
    """

    def __init__(self) -> None:
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = lambda *_: refuse_entities()
        self.parser.StartElementHandler = self._start
        self.parser.CharacterDataHandler = lambda text: self._spend(len(text))
        self.uncomputed: dict[str, tuple[int, int]] = {}
        self.sheet = ""
        self.row = self.column = self.height = self.width = self.earlier_cells = self.characters = 0
        self.row_repeats = self.repeats = 1

    def _spend(self, characters: int) -> None:
        self.characters += characters * self.repeats
        if self.characters > limits.UNPACKED_BYTES:
            raise too_large(limits.UNPACKED_BYTES)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.sheet = attributes.get("table:name", "")
            self.earlier_cells += self.height * self.width
            self.row = self.height = self.width = 0
        elif tag == "table:table-row":
            self.row_repeats = max(1, int(attributes.get("table:number-rows-repeated", 1)))
            self.row, self.column, self.repeats = self.row + self.row_repeats, 0, 1
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._cell(attributes)
        elif tag == "text:s":
            self._spend(max(1, int(attributes.get("text:c", 1))))

    def _cell(self, attributes: dict[str, str]) -> None:
        columns = max(1, int(attributes.get("table:number-columns-repeated", 1)))
        self.column, self.repeats = self.column + columns, columns * self.row_repeats
        stored = [value for key, value in attributes.items() if key.startswith("office:")]
        if not stored and "table:formula" not in attributes:
            return
        self.height, self.width = self.row, max(self.width, self.column)
        check_size(self.height, self.width)
        check_size(1, 1, self.earlier_cells + self.height * self.width)
        self._spend(len(attributes.get("office:string-value", "") + attributes.get("table:formula", "")))
        if len(stored) < 2 and "table:formula" in attributes and stored != ["string"]:
            count, first = self.uncomputed.get(self.sheet, (0, self.row - self.row_repeats + 1))
            self.uncomputed[self.sheet] = count + self.repeats, first

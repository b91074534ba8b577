"""An xlsx workbook to cells."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from sysid_core import limits
from sysid_core.data.cells.grid import Grid
from sysid_core.data.formats.workbook import Sheet, note_formulas, read_sheet, refuse_entities, too_large
from sysid_core.errors import InputError

# A cell with a formula: its place, its other attributes, and its stored value.
_FORMULA = re.compile(rb'<c r="(\w+)"([^<>]*)><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v>([^<]*))?')


@dataclass
class _Formulas:
    """Those of one sheet. Some programs store no value for a formula, and some store 0 for every one."""

    count: int = 0
    zeros: int = 0
    empty: int = 0
    first: str = ""
    first_empty: str = ""

    def scan(self, chunk: bytes) -> None:
        for place, attributes, value in _FORMULA.findall(chunk) if b"<f" in chunk else ():
            self.count, self.first = self.count + 1, self.first or place.decode()
            self.zeros += value == b"0"
            if not value and b't="str"' not in attributes:
                self.empty, self.first_empty = self.empty + 1, self.first_empty or place.decode()

    def uncomputed(self) -> tuple[int, str]:
        return (self.count, self.first) if 1 < self.count == self.zeros else (self.empty, self.first_empty)


def split_xlsx(content: bytes, sheet: str | None, notes: list[str]) -> tuple[Grid, dict[str, Any]]:
    import openpyxl

    formulas = _check_archive(content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        sheets = {
            each.title: Sheet(partial(_rows, each), each.sheet_state == "visible") for each in book.worksheets
        }
        grid, detected = read_sheet(sheets, sheet, notes)
    count, first = formulas.get(book[detected["sheet"]]._worksheet_path, _Formulas()).uncomputed()
    note_formulas(count, f"the cell {first}", grid, notes)
    return grid, detected


def _rows(sheet: Any) -> Iterable[Iterable[Any]]:
    sheet.reset_dimensions()  # the stated size is often wrong
    return sheet.iter_rows(values_only=True)


def _check_archive(content: bytes) -> dict[str, _Formulas]:
    """Sheets are streamed a row at a time. Every other part is loaded whole, so its limit is lower."""
    formulas: dict[str, _Formulas] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        whole = 0
        for part in archive.infolist():
            with archive.open(part) as stream:
                chunk = stream.read(limits.WORKBOOK_ROW_BYTES)
                if b"<!DOCTYPE" in chunk.replace(b"\0", b"") and part.filename.endswith((".xml", ".rels")):
                    refuse_entities()
                if not chunk.lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b"<"):
                    continue
                streamed = bool(re.search(r"worksheets/[^/]*$", part.filename))
                while chunk:
                    if not streamed:
                        whole += len(chunk)
                    elif len(chunk) == limits.WORKBOOK_ROW_BYTES and not re.search(rb"[<:]row[ >]", chunk):
                        raise InputError(
                            f"A row is longer than {limits.WORKBOOK_ROW_BYTES:,} bytes. "
                            "Save the sheet as CSV."
                        )
                    else:  # up to the end of its last whole cell
                        formulas.setdefault(part.filename, _Formulas()).scan(
                            chunk[: chunk.rfind(b"</c>") + 1]
                        )
                    if whole > limits.WORKBOOK_TEXT_BYTES:
                        raise too_large(limits.WORKBOOK_TEXT_BYTES, " of text and styles")
                    chunk = stream.read(limits.WORKBOOK_ROW_BYTES)
    return formulas

"""An xlsx workbook to cells."""

from __future__ import annotations

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from sysid_core import limits
from sysid_core.data.cells.grid import Grid, build_grid, check_size
from sysid_core.data.cells.numbers import is_value
from sysid_core.data.options import Ambiguous
from sysid_core.data.tables.columns import fold
from sysid_core.errors import InputError, listed

_SHEET_ROWS = 1_048_576


def split_workbook(content: bytes, sheet: str | None, notes: list[str]) -> tuple[Grid, str, list[str]]:
    """The cells of one sheet, its name, and the names of all sheets."""
    import openpyxl

    try:
        _check_archive(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            sheets = {each.title: each for each in book.worksheets}
            chosen = _choose(sheets, sheet, notes)
            return build_grid(_records(sheets[chosen])), chosen, list(sheets)
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl and zipfile raise a dozen kinds of error for a damaged file
        raise InputError(
            "This is a damaged workbook, or an archive of another kind. Save the data as xlsx or CSV."
        ) from None


def _check_archive(content: bytes) -> None:
    """Sheets are streamed a row at a time. Every other part is loaded whole, so its limit is lower."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > limits.UNPACKED_BYTES:
            raise _too_large(limits.UNPACKED_BYTES)
        whole = 0
        for part in parts:
            with archive.open(part) as stream:
                chunk = stream.read(limits.WORKBOOK_ROW_BYTES)
                if b"<!DOCTYPE" in chunk.replace(b"\0", b"") and part.filename.endswith((".xml", ".rels")):
                    raise InputError(
                        "The workbook declares XML entities, as no spreadsheet does. Save it again."
                    )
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
                    if whole > limits.WORKBOOK_TEXT_BYTES:
                        raise _too_large(limits.WORKBOOK_TEXT_BYTES, " of text and styles")
                    chunk = stream.read(limits.WORKBOOK_ROW_BYTES)


def _too_large(limit: int, what: str = "") -> InputError:
    return InputError(
        f"The workbook unpacks to more than the limit of {limit // limits.MEGABYTE} MB{what}. "
        "Save the sheet as CSV."
    )


def _choose(sheets: dict[str, Any], wanted: str | None, notes: list[str]) -> str:
    if wanted is not None:
        for name in sorted(sheets, key=lambda name: name != wanted):
            if fold(name) == fold(wanted):
                return name
        raise InputError(f"The workbook has no sheet {wanted!r}. It has {listed(map(repr, sheets))}.")
    visible = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"] or list(sheets)
    if len(visible) == 1:
        return visible[0]
    counts = {
        name: sum(
            any(map(is_value, cells[:30])) for _, cells in itertools.islice(_records(sheets[name]), 100)
        )
        for name in visible
    }
    best = max(counts, key=counts.__getitem__)
    rivals = [name for name in visible if 2 * counts[name] > counts[best]]
    if len(rivals) > 1:
        raise Ambiguous("Several sheets hold tables.", "sheet", dict.fromkeys(rivals[:20], "read this sheet"))
    notes.append(f"The sheet {best!r} was read: the others hold few numbers or none.")
    return best


def _records(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # the stated size is often wrong
    last = 0
    for row, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if row > _SHEET_ROWS:
            raise InputError(f"The sheet has more than the {_SHEET_ROWS:,} rows that a workbook can hold.")
        cells = ["" if value is None else _text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            check_size(row, len(cells))
            yield from ((empty, []) for empty in range(last + 1, row))
            yield row, cells
            last = row


def _text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A true number must not look like 1.234, which in a cell of text may mean 1234.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)[:1_000]

"""Telling a file's format from its content, and handing it to that format's reader."""

from __future__ import annotations

import io
import re
import zipfile
from typing import Any

from sysid_core import limits
from sysid_core.data.cells.conversion import Columns
from sysid_core.data.cells.grid import Grid
from sysid_core.data.formats import matlab
from sysid_core.data.formats.decode import decode
from sysid_core.data.formats.delimited import split_text
from sysid_core.data.formats.ods import split_ods
from sysid_core.data.formats.parquet import read_parquet
from sysid_core.data.formats.workbook import refusing_damage, too_large
from sysid_core.data.formats.xls import split_xls
from sysid_core.data.formats.xlsx import split_xlsx
from sysid_core.data.options import ReadOptions
from sysid_core.errors import InputError

_FOREIGN = {
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF, not a table. Export the data as CSV",
    b"\x89HDF": "an HDF5 or NetCDF file. Export the data as CSV or Parquet",
    b"TDSm": "a TDMS file. Export the data as CSV",
    b"ARROW1": "an Arrow file. Export the data as CSV or Parquet",
    b"SQLite format": "a database. Export the data as CSV",
}
_DAMAGED = {
    "zip": "a damaged workbook, or an archive of another kind. Save the data as xlsx or CSV",
    "xls": "a damaged or password-protected workbook, or another kind of document. Save it as xlsx or CSV",
    "parquet": "a damaged or encrypted Parquet file. Export the data again",
    "matlab": "a damaged MATLAB file. Save it again",
}


def binary_format(content: bytes) -> str | None:
    """A key of _DAMAGED, or None for text."""
    if content.startswith(b"PK\x03\x04"):
        return "zip"
    if content.startswith(b"\xd0\xcf\x11\xe0") or re.match(
        rb"\x09[\0\x02\x04\x08][\x04-\x10]\0..\x10\0", content
    ):
        return "xls"
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\0" in content[:200]):
        return "parquet"
    if content[124:128] in (b"\0\x01IM", b"\x01\0MI", b"\0\x02IM") or matlab.is_version_4(content):
        return "matlab"
    return None


def open_file(
    content: bytes, options: ReadOptions, notes: list[str]
) -> tuple[Grid | Columns, dict[str, Any]]:
    """The file's cells, and what was detected. Formats that name their columns need no search for a table."""
    for start, kind in _FOREIGN.items():
        if content.startswith(start):
            raise InputError(f"The file is {kind}.")
    if (binary := binary_format(content)) is None:
        text, encoding = decode(content, options.encoding, notes)
        if re.match(r"\s*<(\?xml|!doctype|html|table)", text[:200], re.IGNORECASE):
            raise InputError("The file is HTML or XML. Open it in a spreadsheet, and save it as xlsx or CSV.")
        cells, separator = split_text(text, options.separator, notes)
        return cells, {"encoding": encoding, "separator": separator}
    with refusing_damage(f"This is {_DAMAGED[binary]}."):
        if binary == "parquet":
            return read_parquet(content, notes), {}
        if binary == "matlab":
            return matlab.read_matlab(content, options.sheet, notes)
        if binary == "xls":
            return split_xls(content, options.sheet, notes)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.UNPACKED_BYTES:
                raise too_large(limits.UNPACKED_BYTES)
            names = archive.namelist()
        # The library that reads ods goes by the content, so nothing else may be there for it to find.
        is_ods = "content.xml" in names and not any(name.lower().startswith("xl") for name in names)
        return (split_ods if is_ods else split_xlsx)(content, options.sheet, notes)

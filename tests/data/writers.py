"""Small files in the binary formats, and small files that unpack past the limits."""

import datetime
import io
import struct
import zipfile
import zlib

import h5py
import numpy as np
import polars as pl
import scipy.io
import xlwt

_SPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
)
_MAT_HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"


def _saved(save):
    save(file := io.BytesIO())
    return file.getvalue()


def xls(rows):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    sheet = book.add_sheet("log")
    for row, values in enumerate(rows):
        for column, value in enumerate(values):
            sheet.write(row, column, value, *[dated] * isinstance(value, datetime.datetime))
        if row % 500 == 499:
            sheet.flush_row_data()
    return _saved(book.save)


def ods_cell(value, repeats=1):
    start = f'<table:table-cell table:number-columns-repeated="{repeats}"'
    if isinstance(value, datetime.datetime):
        return f'{start} office:value-type="date" office:date-value="{value.isoformat()}"/>'
    if not isinstance(value, str):
        return f'{start} office:value-type="float" office:value="{value}"/>'
    if value.startswith("="):
        return f'{start} table:formula="of:{value}"/>'
    return f'{start} office:value-type="string"><text:p>{value}</text:p></table:table-cell>'


def ods_row(cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>'


def ods_rows(rows):
    """As a spreadsheet writes them: padded with empty cells and rows to the end of the sheet."""
    padding = '<table:table-cell table:number-columns-repeated="16000"/>'
    return "".join(ods_row("".join(map(ods_cell, row)) + padding) for row in rows) + ods_row(
        padding, 1_000_000
    )


def ods(rows, prologue=""):
    sheet = f'<table:table table:name="log">{rows}</table:table>'
    body = f"<office:body><office:spreadsheet>{sheet}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet", zipfile.ZIP_STORED)
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml", f"{prologue}<office:document-content {_SPACES}>{body}</office:document-content>"
        )
    return file.getvalue()


def parquet(frame):
    return _saved(frame.write_parquet)


def mat(variables, **options):
    return _saved(lambda file: scipy.io.savemat(file, variables, **options))


def hdf5_mat(variables, **datasets):
    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as content:
        for name, values in variables.items():
            content.create_dataset(name, data=values[None, :]).attrs["MATLAB_class"] = np.bytes_("double")
        for name, shape in datasets.items():
            content.create_dataset(name, shape, float, chunks=True)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


def _cell_array(shape, inner=b""):
    body = struct.pack("<4I2I2i2I", 6, 8, 1, 0, 5, 8, *shape, 1, 0) + inner
    return struct.pack("<2I", 14, len(body)) + body


def oversized():
    nested = b""
    for _ in range(50):
        nested = _cell_array((1, 1), nested)
    packed = zlib.compress(struct.pack("<2I", 14, 2_000_000_000) + bytes(1_000))
    shared_text = pl.DataFrame({"y": pl.repeat("x" * 100_000, 6_000, dtype=pl.Categorical, eager=True)})
    return {
        "ods rows": ods(ods_row(ods_cell(1), 10**9)),
        "ods cells": ods(ods_row(ods_cell(1, 10_000), 10_000)),
        "ods text": ods(ods_row(ods_cell("x" * 10_000, 100), 10_000)),
        "ods spaces": ods(ods_row(ods_cell('<text:s text:c="9999999999"/>'))),
        "ods entities": ods("", '<!DOCTYPE a [<!ENTITY b "c">]>'),
        "parquet rows": parquet(pl.DataFrame({"y": np.zeros(6_000_000, dtype=np.int8)})),
        "parquet text": parquet(shared_text),
        "mat bytes": _MAT_HEADER + struct.pack("<2I", 15, len(packed)) + packed,
        "mat cells": _MAT_HEADER + _cell_array((1, 1), _cell_array((100_000, 100_000))),
        "mat 7.3 cells": hdf5_mat({}, y=(100_000, 100_000)),
        "mat depth": _MAT_HEADER + nested,
        "xls text": xls([["x" * 1_000] * 256] * 2_000),
        "mat rows": mat({"y": np.zeros(6_000_000, dtype=np.int8)}, do_compression=True),
        "mat 4 cells": struct.pack("<5i", 0, 100_000, 100_000, 0, 2) + b"y\0" + bytes(80),
        "mat columns": _MAT_HEADER + _cell_array((0, 0)) * 100_001,
        "serial columns": b"".join(b"n%d:1\n" % number for number in range(100_001)),
        "serial cells": b"".join(b"a:1 n%d:1\n" % number for number in range(6_000)),
        "long cells": b"t,tag,value\n" + b"".join(b"%d,n%d,1\n" % (k, k % 5_000) for k in range(10_000)),
    }

import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sysid_core.data.dataset import Dataset, Source
from sysid_core.data.experiments import extract
from sysid_core.data.read import read_table
from sysid_core.data.summary import describe, summarise
from sysid_core.errors import InputError
from tests.capped import capped
from tests.data.test_read import SPELLINGS

NUMBERS = ["", "0", "1", "2", "3", "5", "-1.5", "1,234", "1e308", "-1e308", "1e-320", "inf", "NaN", "-9999"]
WORDS = ['"', "#", "x", "t", "time", "y", "Date", "year", "month", "day", "Total", "s", "true"]
CLOCKS = ["12:30", "99:99", "202401011200", "1700000000"]
WORDS += ["tag", "value", "hour", "DOY", "Subject", "u:1", "5 W", "1 kW", "on", "Time (2)", "CET", "PM"]
CLOCKS += ["1 days 00:00:01", "PT1H", "12/31 24:00", "Jan-24", "2024-135", "1355", "45426.04166667", "2024"]
DATES = ["2024-03-31 01:30", "2024-03-31 03:00", "01/02/24", "31.12.9999", "0001-01-01 00:00:00"]
CELLS = st.sampled_from(NUMBERS + WORDS + CLOCKS + DATES)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "header": st.integers(0, 3),
        "bad_cells": st.just("missing"),
        "time": st.sampled_from(["none", "t", "column 1"]),
        "repeated": st.sampled_from(["spread", "first"]),
        "clock": st.sampled_from(["split", "continue", "sort"]),
        "irregular": st.sampled_from(["interpolate", "rows", "hold", "keep"]),
        "sensors": st.sampled_from(["none", "y", "column 2"]),
    },
)
FILES = [content.encode() if isinstance(content, str) else content for content in SPELLINGS.values()]


def gives_a_table_or_a_clear_error(content, **options):
    with contextlib.suppress(InputError):
        table = read_table(content, **options)
        assert len(table)
        assert table.columns.is_unique
        assert not np.isinf(table.select_dtypes(float).to_numpy()).any()
        json.dumps(summarise(table), allow_nan=False)
        describe(table)
        extract(table, inputs={}, outputs={"y": table.columns[-1]}, references={}, lag=1)


@given(st.binary(max_size=200))
def test_any_bytes(content):
    gives_a_table_or_a_clear_error(content)


@settings(max_examples=100)
@given(st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=10), st.sampled_from(",;\t "), OPTIONS)
def test_any_cells(rows, separator, options):
    gives_a_table_or_a_clear_error("\n".join(map(separator.join, rows)).encode(), **options)


@settings(max_examples=100)
@given(st.lists(st.tuples(CELLS | st.integers(0, 30).map(str), CELLS), max_size=25), OPTIONS)
def test_any_times(rows, options):
    gives_a_table_or_a_clear_error("\n".join(["t;y", *map(";".join, rows)]).encode(), **options)


@given(st.sampled_from(FILES), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=4))
def test_damaged_files(content, place, cut, inserted):
    start = int(place * len(content))
    gives_a_table_or_a_clear_error(content[:start] + inserted + content[start + cut :])


@given(
    st.lists(st.lists(st.floats(-900, 900), min_size=3, max_size=3), min_size=1, max_size=7),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), ("  ", "."), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "A title\n", "# note\n\n"]),
)
def test_numbers_come_back_exactly(rows, marks, encoding, title):
    separator, decimal = marks
    lines = [separator.join(f"{value:.17e}".replace(".", decimal) for value in row) for row in rows]
    table = read_table((title + "\n".join([separator.join(["débit", "b", "c"]), *lines])).encode(encoding))
    assert table[["débit", "b", "c"]].to_numpy().tolist() == rows


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
)


@pytest.mark.slow
@given(st.data(), JSON)
def test_a_damaged_description_of_a_data_set(data, value):
    dataset = Dataset((Source("a", FILES[0]),)).then("range 2..8").then("resample 3").then("holdout 60%")
    content = dataset.to_dict()
    part = data.draw(st.sampled_from([content, *content["sources"], *content["steps"]]))
    part[data.draw(st.sampled_from([*part, "experiment"]))] = value
    with contextlib.suppress(InputError):
        assert Dataset.from_dict(content, dataset.files.__getitem__).prepare().notes is not None


@pytest.mark.slow
def test_limits_are_refused_within_a_cap_on_memory_and_time(tmp_path):
    setup = f"""
        import io, zipfile, openpyxl
        from sysid_core import limits
        from sysid_core.data.dataset import Dataset, Source
        from sysid_core.data.read import read_table

        def workbook(part, chunks):
            openpyxl.Workbook().save(plain := io.BytesIO())
            with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                for name in set(zipfile.ZipFile(plain).namelist()) - {{part}}:
                    archive.writestr(name, zipfile.ZipFile(plain).read(name))
                with archive.open(part, "w") as stream:
                    for chunk in chunks:
                        stream.write(chunk)
            return file.getvalue()

        def sheet(*chunks):
            start = b'<worksheet xmlns="%s"><sheetData>' % openpyxl.xml.constants.SHEET_MAIN_NS.encode()
            return workbook("xl/worksheets/sheet1.xml", [start, *chunks, b"</sheetData></worksheet>"])

        with open(huge := {str(tmp_path / "huge.csv")!r}, "wb") as file:
            file.truncate(limits.UNPACKED_BYTES + 1)
        inputs = [
            huge,
            b"1\\n" * 6_000_000,
            b"1," * 10_000_000,
            b"1," * 200_000,
            b"a,b\\n" + b"1,2\\n" * 1_000 + b"," * 90_000,
            b"t,y\\n" + b"".join(b"%d,1\\n" % (k + 9_000 * (k // 2)) for k in range(2_000)),
            sheet(*[bytes(1_000_000)] * 501),
            workbook("xl/styles.xml", [b"<a>" * 1_000_000] * 20),
            sheet(b'<row r="1">', *[b"<c/>" * 1_000_000] * 5, b"</row>"),
            sheet(b'<row r="999999"><c r="XFD999999"><v>1</v></c></row>'),
            sheet(b'<row r="999999999999"><c><v>1</v></c></row>'),
            workbook("xl/workbook.xml", [b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>']),
        ]
    """
    code = """
        for content in inputs:
            refused(read_table, content)
        refused(Dataset, (Source("a", b""),) * 51)
    """
    causes = ["500 MB", "more rows", "row is longer", "more columns", "more cells", "more rows", "500 MB"]
    causes += [
        "50 MB of text",
        "row is longer",
        "more cells",
        "rows that a workbook",
        "entities",
        "more files",
    ]
    for message, cause in zip(capped(code, setup=setup, megabytes=200, seconds=10), causes, strict=True):
        assert cause in message

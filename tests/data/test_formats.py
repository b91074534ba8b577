"""Parquet, MATLAB, xls and ods give the table that a CSV gives."""

import contextlib

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sysid_core import limits
from sysid_core.data.options import Ambiguous
from sysid_core.errors import InputError
from tests.capped import capped
from tests.data import writers
from tests.data.support import CLEAN, HOURS, LOST, assert_clean, read, told
from tests.data.test_read import workbook

GAPPED = CLEAN.assign(time=HOURS).drop(LOST)
ROWS = [["A title"], [], ["u", "y", "time"], *[[u, y, t.to_pydatetime()] for u, y, t in GAPPED.to_numpy()]]
SERIES = {"t": 3600.0 * GAPPED.index.to_numpy(), "u": GAPPED.u.to_numpy(), "y": GAPPED.y.to_numpy()}
FILES = {
    "xls": writers.xls(ROWS),
    "ods": writers.ods(writers.ods_rows(ROWS)),
    "parquet": writers.parquet(pl.DataFrame({name: values.to_numpy() for name, values in GAPPED.items()})),
    "mat 4": writers.mat(SERIES, format="4"),
    "mat 5": writers.mat(SERIES | {"gain": 2.0, "title": "rig"}),
    "mat 7": writers.mat({"log": SERIES}, do_compression=True, oned_as="column"),
    "mat 7.3": writers.hdf5_mat(SERIES),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_same_table(kind):
    table = read(FILES[kind])
    assert_clean(table, lost=LOST)
    assert table.attrs["sample_time"] == 3600
    assert "mat" in kind or table.index.equals(HOURS)


@settings(max_examples=70)
@given(st.sampled_from(list(FILES)), st.floats(0, 1), st.binary(min_size=1, max_size=4), st.booleans())
def test_a_damaged_file_gives_a_table_or_a_clear_error(kind, place, noise, cut):
    start = int(place * len(FILES[kind]))
    with contextlib.suppress(InputError):
        assert len(read(FILES[kind][:start] + noise + (b"" if cut else FILES[kind][start + len(noise) :])))


def test_a_matrix_and_a_stated_sample_time():
    table = read(writers.mat({"data": CLEAN.to_numpy(), "Ts": 0.25}))
    assert_clean(table, "data 1", "data 2")
    assert (table.attrs["sample_time"], table.attrs["time_unit"]) == (0.25, "s")


def test_a_simulink_structure_with_time():
    signals = np.array(
        [(CLEAN[[name]].to_numpy(), 1, name) for name in "uy"],
        dtype=[("values", "O"), ("dimensions", "O"), ("label", "O")],
    )
    table = read(writers.mat({"out": {"time": np.arange(60) / 2, "signals": signals, "blockName": "Scope"}}))
    assert_clean(table)
    assert table.attrs["sample_time"] == 0.5


def test_variables_of_two_lengths_are_a_question():
    content = writers.mat({"uEst": CLEAN.u.to_numpy(), "uVal": np.ones(40), "yVal": np.zeros(40)})
    with pytest.raises(Ambiguous, match=r"sheet=uVal \(40 rows of uVal and yVal"):
        read(content)
    assert read(content, sheet="uVal").columns.tolist() == ["uVal", "yVal"]
    with pytest.raises(InputError, match="export them with writetable"):
        read(writers.mat({"title": "nothing"}))


def test_parquet_gets_the_checks_of_any_file():
    y = CLEAN.y.mask(CLEAN.index == 3, -9999).mask(CLEAN.index == 5, np.inf).to_numpy()
    table = read(writers.parquet(pl.DataFrame({'a "y"': y, "list": [[1]] * 60})))
    assert np.flatnonzero(table['a "y"'].isna()).tolist() == [3, 5]
    assert told(table, "'list' holds lists")
    assert table.attrs["bad_cells"][0]["row"] == 6


def test_formulas_with_no_stored_value_are_told():
    rows = [["u", "y"], *[[u, f"=2*A{row}"] for row, u in enumerate(CLEAN.u, 2)]]
    assert told(read(workbook(log=rows)), "60 formulas have no stored value, from the cell B2 on")
    assert told(read(writers.ods(writers.ods_rows(rows))), "60 formulas have no stored value, from row 2 on")
    with pytest.raises(InputError, match="no stored value"):
        read(workbook(log=[["y"], ["=1+1"], ["=2+2"]]))


@pytest.mark.slow
def test_each_format_is_refused_past_its_limits_within_a_cap():
    setup = """
        import duckdb, h5py, python_calamine, scipy.io, xlrd
        from tests.data.writers import oversized
        inputs = list(oversized().values())
    """
    messages = capped(
        "for content in inputs: refused(read_table, content)", setup=setup, megabytes=700, seconds=30
    )
    causes = ["more rows", "more cells", "500 MB", "500 MB", "entities", "more rows", "500 MB"]
    causes += [
        "500 MB",
        "more cells",
        "more cells",
        f"limit of {limits.NESTING}",
        "50 MB of text",
        "more rows",
        "more cells",
        "more columns",
    ]
    causes += ["more columns", "more cells", "more cells"]
    for message, cause in zip(messages, causes, strict=True):
        assert cause in message

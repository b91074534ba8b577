"""The reader's quick ways give what its careful ones give."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sysid_core.data.cells import stamps
from sysid_core.data.cells.grid import TEXT
from sysid_core.data.cells.numbers import MISSING, Numbers

NUMBERS = ["0", "12", "-3.5", "1.234", "1,234", "2,5", "1e3", "1e999", "1.234,5", "1 000", "1_0"]
OTHERS = ["", "NA", "n.a.", "-", "ERR", "E7", "inf", "on", "5%", "(5)", "5.", "5-", "10²"]


class Careful(Numbers):
    def _plain_and_words(self, cells):
        return None


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(NUMBERS), min_size=1, max_size=3),
    st.lists(st.sampled_from(OTHERS), min_size=1, max_size=3),
    st.sampled_from(["point", "comma"]),
    st.booleans(),
    st.sampled_from([MISSING, MISSING | {"err", "0"}]),
)
def test_words_among_numbers(numbers, others, decimal, forced, missing):
    cells = np.array(numbers + others, dtype=TEXT)
    quick, careful = (
        kind(decimal, forced, missing, False).convert(cells, "y", np.arange(len(cells)))
        for kind in (Numbers, Careful)
    )
    np.testing.assert_equal(quick, careful)


def test_a_few_words_do_not_have_every_cell_spelt_out(monkeypatch):
    monkeypatch.delattr(Numbers, "_spelt")
    cells = np.array(["1.5", "NA", "", "ERR", "2"], dtype=TEXT)
    values, bad = Numbers("point", False, MISSING, False).convert(cells, "y", np.arange(5))
    np.testing.assert_array_equal(values, [1.5, np.nan, np.nan, np.nan, 2])
    assert np.flatnonzero(bad).tolist() == [3]


@pytest.mark.parametrize(
    "midnight", ["2024-03-01 00:00:00", "2024-02-29 24:00:00.0", "2024-02-29T23:59:60.0"]
)
def test_stamps_with_fractions_of_a_second(midnight):
    found = stamps.from_text(["2024-02-29 23:59:59.75", midnight, "2024-03-01T00:00:00.250001"], None)
    start = (pd.Timestamp("2024-03-01") - found.origin).total_seconds()
    assert found.seconds - start == pytest.approx([-0.25, 0, 0.250001], abs=1e-9)

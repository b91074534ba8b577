import numpy as np
import pandas as pd
import pytest

from sysid_core.data.experiments import extract
from sysid_core.data.read import read_table
from sysid_core.errors import InputError


def frame(rows=40, **columns):
    return pd.DataFrame({"u": np.arange(rows) * 2.0, "y": np.arange(rows) + 0.5, **columns})


def take(data, lag=2, references=None, **columns):
    columns = {"u": "u", "y": "y"} | columns
    return extract(
        data, inputs={"u": columns["u"]}, outputs={"y": columns["y"]}, references=references or {}, lag=lag
    )


def test_short_input_gaps_are_filled_and_long_ones_split():
    table = frame()
    table.loc[[5, 6, 7, 20, 21, 22, 23], "u"] = np.nan
    before = table.copy()
    found = take(table)
    assert [(piece.first_row, piece.inputs.shape[1]) for piece in found.pieces] == [(0, 20), (24, 16)]
    assert found.pieces[0].inputs[0].tolist() == list(range(0, 40, 2))
    assert "filled" in found.notes[0]
    assert "rows 21 to 24" in found.notes[1]
    pd.testing.assert_frame_equal(table, before)


def test_stretches_within_the_lag_are_dropped_with_a_note():
    table = frame()
    table.loc[2:9, "u"] = np.nan
    found = take(table)
    assert [piece.first_row for piece in found.pieces] == [10]
    assert "2 rows are left out" in found.notes[-1]


TIMED = {
    "column": lambda: frame(Time=0.1 * np.arange(40)),
    "dates": lambda: frame(when=pd.date_range("2024-01-01", periods=40, freq="h")),
    "date texts": lambda: frame(when=pd.date_range("2024-01-01", periods=40, freq="h").astype(str)),
    "date index": lambda: frame().set_axis(pd.date_range("2024-01-01", periods=40, freq="h", tz="UTC")),
    "duration index": lambda: frame().set_axis(pd.to_timedelta(range(40), unit="s")),
    "named index": lambda: frame(t=0.1 * np.arange(40)).set_index("t"),
    "row labels": frame,
    "read": lambda: read_table(frame(t=np.arange(40)).to_csv(index=False).encode()),
}


@pytest.mark.parametrize("kind", TIMED)
def test_rows_dropped_from_a_dataframe_shift_no_lag(kind):
    whole = TIMED[kind]()
    assert take(whole).indexes[0].equals(whole.index)
    table = whole.iloc[np.delete(range(40), [10, 11])]
    found = take(table.reset_index(drop=True) if kind in ("column", "dates", "date texts") else table)
    (piece,) = found.pieces
    assert np.flatnonzero(np.isnan(piece.outputs[0])).tolist() == [10, 11]
    assert piece.inputs[0].tolist() == whole["u"].tolist()
    assert len(found.indexes[0]) == 40
    assert "skips 2 samples" in found.notes[0]


def test_an_irregular_dataframe_is_refused_until_it_is_mended():
    table = frame(time=np.cumsum(np.random.default_rng(0).uniform(0.2, 3, 40)))
    with pytest.raises(InputError, match=r"read_table\(table, irregular="):
        take(table)
    assert take(read_table(table, irregular="rows")).pieces[0].outputs.shape == (1, 40)


def test_the_sample_time_follows_thinning_and_must_agree():
    table = read_table(frame(**{"Time (s)": 5 * np.arange(40)}).to_csv(index=False).encode())
    assert (take(table).sample_time, take(table.iloc[::2]).sample_time, take(table).time_unit) == (5, 10, "s")
    with pytest.raises(InputError, match="different sample times: 5 and 10 s"):
        take([table, table.iloc[::2]])


def test_separate_runs_in_one_file_are_separate_experiments():
    table = read_table(frame(time=[*range(20), *range(20)]).to_csv(index=False).encode(), clock="split")
    assert [piece.inputs.shape[1] for piece in take(table).pieces] == [20, 20]
    alone = extract(table, inputs={}, outputs={"y": "y"}, references={}, lag=2)
    assert [piece.outputs.shape[1] for piece in alone.pieces] == [20, 20]


def test_columns_match_across_case_space_and_units():
    table = frame().rename(columns={"u": " FLOW ", "y": "Level (m)"})
    assert take(table, u="flow", y="level").pieces[0].outputs[0, 0] == 0.5
    assert take(frame(**{"Gas Rate 1": 3.0}), y="gas_rate1").pieces[0].outputs[0, 0] == 3
    assert take(frame(Y=1.0), y="Y").pieces[0].outputs[0, 0] == 1
    assert take(frame().rename(columns={"y": "'-y"}), y="-y").pieces[0].outputs[0, 0] == 0.5
    with pytest.raises(InputError, match=r"no column 'Levle \(m\)' for y. Did you mean 'Level \(m\)'"):
        take(table, u="flow", y="Levle (m)")


def test_references_may_be_absent_or_text():
    found = take([frame(core=7.0, note="x"), frame(10)], references={"a": "core", "b": "note", "c": "gone"})
    assert found.references.shape == (3, 50)
    assert np.isfinite(found.references).sum(axis=1).tolist() == [40, 0, 0]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (frame().assign(y=np.r_[1, 2, np.inf, range(37)]), "Row 3 of the column 'y' is infinite"),
        (frame().assign(y=[1, "oops", *range(38)]), "Row 2 of the column 'y' holds 'oops'"),
        (frame().assign(y=np.nan), "column 'y' is empty"),
        ([frame(), frame().assign(u=np.nan)], "Experiment 2: The column 'u' is empty"),
        (frame(2), "Too few rows"),
        (frame(0), "no rows"),
        ("log.csv", "must be a pandas DataFrame"),
    ],
    ids=range(7),
)
def test_unusable_data_is_refused_with_its_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        take(data)

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sysid_core.data.dataset import Dataset, Source
from sysid_core.data.experiments import extract
from sysid_core.data.preparation.step_syntax import parse_step, step_from_dict
from sysid_core.data.summary import describe, summarise
from sysid_core.errors import InputError

K = np.arange(400)


def source(name="log.csv", role="experiment", **columns):
    return Source(name, pd.DataFrame(columns).to_csv(index=False).encode(), role=role)


def timed(y, *steps):
    return Dataset((source(**{"t (s)": 2 * K, "y": y}),), tuple(map(parse_step, steps))).prepare()


def dated(*steps):
    times = pd.date_range("2024-05-01", periods=400, freq="h")
    return Dataset((source(when=times, y=K),), tuple(map(parse_step, steps))).prepare()


def test_rows_and_ranges_include_both_ends():
    assert timed(K, "rows 2..5").estimation[0]["y"].tolist() == [1, 2, 3, 4]
    assert timed(K, "range 794..").estimation[0]["y"].tolist() == [397, 398, 399]
    assert dated("range 2024-05-02 22:00..2024-05-02").estimation[0]["y"].tolist() == [46, 47]
    assert Dataset((source(y=K**2),)).then("range 2..3").prepare().estimation[0]["y"].tolist() == [1, 4]


@pytest.mark.parametrize(("step", "ratio"), [("decimate 4", 4), ("resample 8", 4), ("resample 7000ms", 3.5)])
def test_downsampling_removes_what_would_alias_and_shifts_nothing(step, ratio):
    table = timed(np.sin(0.05 * K) + np.cos(1.5 * K), step).estimation[0]
    assert table.attrs["sample_time"] == 2 * ratio
    np.testing.assert_allclose(np.diff(table["t (s)"]), 2 * ratio)
    np.testing.assert_allclose(table["y"].iloc[10:-10], np.sin(0.025 * table.index[10:-10]), atol=0.005)
    assert extract(table, inputs={}, outputs={"y": "y"}, references={}, lag=1).sample_time == 2 * ratio


def test_downsampling_keeps_a_long_gap_and_bridges_a_single_sample():
    y = np.where((K == 40) | ((K >= 100) & (K < 140)), np.nan, 0.5 * K)
    table = timed(y, "decimate 4").estimation[0]
    assert np.flatnonzero(table["y"].isna()).tolist() == list(range(25, 35))
    np.testing.assert_allclose(table["y"].dropna(), table["y"].dropna().index / 4, atol=1e-9)


def test_resampled_dates_are_even():
    assert set(dated("resample 100min").estimation[0].index.diff()[1:]) == {pd.Timedelta("100min")}


def test_detrending_ignores_gaps_and_spares_the_time():
    table = timed(np.where(K % 7 == 3, np.nan, 5 + 0.1 * K), "detrend linear").estimation[0]
    assert table["y"].abs().max() < 1e-10
    assert table["t (s)"].tolist() == list(2 * K)
    assert timed(K, "detrend mean in Y").estimation[0]["y"].iloc[0] == pytest.approx(-199.5)


def test_outliers_are_spikes_and_not_steps_or_switching():
    random = np.random.default_rng(0)
    y = np.sin(0.05 * K) + 0.05 * random.normal(size=400) + 10 * (K > 200)
    y[[50, 120, 121]] += [3, -4, -4]
    prepared = timed(y, "outliers")
    assert np.flatnonzero(prepared.estimation[0]["y"].isna()).tolist() == [50, 120, 121]
    assert "3 in 'y'" in prepared.notes[0]
    assert timed(random.random(400) > 0.9, "outliers").estimation[0]["y"].notna().all()
    assert timed(K, "missing 7").estimation[0]["y"].isna().tolist() == list(K == 7)


def test_a_held_out_range_is_in_no_estimation_table():
    prepared = timed(K, "holdout 200..398", "holdout 10%")
    spans = [
        [table["y"].iloc[[0, -1]].tolist() for table in part]
        for part in (prepared.estimation, prepared.validation)
    ]
    assert spans == [[[0, 99], [200, 359]], [[100, 199], [360, 399]]]


def test_joining_on_the_same_clock_copies_values_and_renames_clashes():
    other = source("b.csv", "join", t=K[10:], y=-K[10:], w=K[10:] ** 2)
    prepared = Dataset((source(t=K, y=K), other)).prepare()
    (table,) = prepared.estimation
    np.testing.assert_array_equal(table["y (b)"], np.where(K < 10, np.nan, -K))
    assert table["w"].iloc[-1] == 399**2
    assert "does not cover 10 of the 400 rows" in prepared.notes[0]


def test_joining_converts_units_interpolates_and_filters():
    base = source(**{"t (s)": 60 * K[:40], "y": K[:40]})
    coarse = source("b.csv", "join", **{"t (min)": 2 * K, "slow": 2 * K})
    fine = source("c.csv", "join", **{"t (s)": 6 * K, "fast": np.cos(0.2 * np.pi * K)})
    (table,) = Dataset((base, coarse, fine)).prepare().estimation
    np.testing.assert_allclose(table["slow"], K[:40])
    assert table["fast"].iloc[10:-10].abs().max() < 0.01


@pytest.mark.parametrize(
    ("other", "cause"),
    [({"w": K**2}, "need a time column"), ({"t": K + 500, "w": K}, "runs from 500")],
)
def test_files_that_cannot_be_joined(other, cause):
    with pytest.raises(InputError, match=cause):
        Dataset((source(t=K, y=K), source("b.csv", "join", **other))).prepare()


def test_steps_on_one_experiment_follow_its_file():
    files = (source("a", t=K, y=K), source("b", t=K, y=-K), source("c", "validation", t=K, y=K))
    dataset = Dataset(files).then("rows 1..10 of 1").then("rows 1..20 of 2")
    assert [len(table) for table in dataset.prepare().estimation] == [10, 20]
    assert [len(table) for table in dataset.prepare().validation] == [400]
    assert [len(table) for table in dataset.without(0).prepare().estimation] == [20]
    assert [len(table) for table in dataset.undo().prepare().estimation] == [10, 400]
    assert dataset.undo().fingerprint != dataset.fingerprint


def test_preparing_changes_no_source():
    file = source(t=K, y=K % 9)
    before = file.table.copy()
    Dataset((file,), tuple(map(parse_step, ["missing 3", "detrend", "resample 2.5"]))).prepare()
    pd.testing.assert_frame_equal(file.table, before)
    assert file.table.attrs == before.attrs


@pytest.mark.parametrize(
    "text",
    [
        "rows 2..",
        "range 2024-05-01 12:00..2024-05-08 of 2",
        "decimate 4",
        "resample 15min",
        "holdout 30%",
        "missing -9999 in a b; c",
    ],
)
def test_steps_survive_text_and_json(text):
    step = parse_step(text)
    assert str(step) == text
    assert step_from_dict(json.loads(json.dumps(step.to_dict()))) == step


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("smooth 3", "no preparation step 'smooth'"),
        ("decimate", "needs its factor"),
        ("decimate 1.5", "factor cannot be '1.5'"),
        ("rows 5", "FIRST..LAST"),
        ("rows 900..", "fewer than two of the 400 rows"),
        ("range 1/2/2024..", "date as 2024-05-31"),
        ("range 2024-01-01..", "not a time of this data"),
        ("resample soon", "not a duration"),
        ("resample 1e-9", "limit"),
        ("detrend in z", "no column 'z'"),
        ("holdout 0..", "none is left to fit"),
        ("rows 1..9 of 2", "only 1"),
    ],
)
def test_bad_steps_are_refused_with_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        timed(K, text)


def test_a_dataframe_is_stored_exactly():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 3)), columns=["u", "a, b", "=1+1"])
    pd.testing.assert_frame_equal(Source.from_table("simulated", table).table, table, check_exact=True)


def test_the_stored_sample_opens():
    folder = Path(__file__).parents[1] / "formats" / "data-1"
    content = json.loads((folder / "data.json").read_text(encoding="utf-8"))
    dataset = Dataset.from_dict(content, lambda digest: (folder / digest).read_bytes())
    assert dataset.to_dict() == content
    prepared = dataset.prepare()
    assert prepared.estimation[0][["level", "flow"]].to_numpy().tolist() == [[1.5, 11], [2.5, 12], [3.5, 13]]
    assert prepared.validation[0]["level"].tolist() == [4.5, 5.5]
    with pytest.raises(InputError, match="damaged"):
        Dataset.from_dict(content, lambda digest: b"y\n1\n")


def test_the_summary_says_what_was_read():
    table = dated().estimation[0]
    assert "400 rows, from 2024-05-01 00:00:00 to 2024-05-17 15:00:00; sample time 1 h" in describe(table)
    assert json.loads(json.dumps(summarise(table)))["columns"][1]["max"] == 399

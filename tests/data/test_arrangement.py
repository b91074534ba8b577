"""Long tables, several experiments in one file, and tables that are not DataFrames."""

import importlib.util

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sysid_core as sysid
from sysid_core.data.dataset import Dataset, Source
from sysid_core.data.options import Ambiguous
from sysid_core.data.summary import describe, summarise
from sysid_core.errors import InputError
from tests.data.support import (
    CLEAN,
    HOURS,
    LOST,
    NETWORK,
    WHOLE,
    WITH_GAP,
    assert_clean,
    estimates,
    read,
    told,
    written,
)

LONG = CLEAN.assign(time=HOURS).melt("time", var_name="sensor")


def csv(frame):
    return frame.to_csv(index=False)


@settings(max_examples=15)
@given(st.permutations(range(len(LONG))), st.permutations(list(LONG)))
def test_a_long_table_in_any_order(rows, columns):
    assert_clean(read(csv(LONG.iloc[rows][columns])))


@pytest.mark.parametrize("spelling", ["Y", "y.", "ｙ"])
def test_a_sensor_that_is_once_spelled_another_way_is_pointed_out(spelling):
    mistyped = LONG.copy()
    mistyped.loc[len(LONG) - 1, "sensor"] = spelling
    assert told(read(csv(mistyped)), f"{spelling!r} (first in row {len(LONG) + 1}) beside 'y'")
    assert not told(read(csv(LONG)), "spelling")


def test_a_long_dataframe():
    assert estimates(LONG) == WHOLE
    assert_clean(sysid.read_table(LONG))
    assert estimates(LONG.pivot(index="time", columns="sensor")) == WHOLE


def test_sensors_that_are_read_one_after_the_other_share_a_row():
    late = LONG.assign(time=LONG.time + pd.to_timedelta(np.arange(120) // 60 * 1500, "ms"))
    assert_clean(read(csv(late)))
    assert len(read(csv(late), irregular="keep")) == 120


def test_each_sensor_has_its_own_kind_of_value():
    states = ["on" if u else "off" for u in CLEAN.u] + [f"{y} °C" for y in CLEAN.y]
    states[70], states[80] = "unavailable", "oops"
    modes = pd.DataFrame({"time": HOURS, "sensor": "mode", "value": ["heat", "idle", "idle"] * 20})
    table = read(csv(pd.concat([modes, LONG.assign(value=states)])))
    assert (2 * table["u"]).tolist() == CLEAN.u.tolist()
    assert np.flatnonzero(table["y"] != CLEAN.y.to_numpy()).tolist() == [10, 20]
    assert (table["mode"].iloc[0], table.attrs["units"]) == ("heat", {"y": "°C"})
    with pytest.raises(InputError, match=r"Row 142 .* 'oops'"):
        estimates(table)


def test_bad_quality_is_missing_and_units_are_kept():
    table = read(
        csv(LONG.assign(Quality=np.where(LONG.index == 65, "Bad", "Good"), unit=np.repeat(["W", "K"], 60)))
    )
    assert (np.flatnonzero(table["y"].isna()).tolist(), table.attrs["units"]) == ([5], {"u": "W", "y": "K"})


def test_a_sensor_may_need_two_columns_to_name_it():
    both = pd.concat([LONG.assign(host="a"), LONG.assign(host="b", value=-LONG.value)])
    table = read(csv(both))
    assert_clean(table, "u a", "y a")
    assert_clean(-table[["u b", "y b"]], "u b", "y b")


@pytest.mark.parametrize("late", ["0min", "20min"])
def test_a_long_table_with_unknown_names_is_a_question(late):
    frame = LONG.assign(time=LONG.time + pd.Timedelta(late) * (LONG.sensor == "y").astype(int)).sort_values(
        "time"
    )
    content = csv(frame.set_axis(["time", "what", "x"], axis=1))
    with pytest.raises(Ambiguous, match="sensors=what"):
        read(content)
    assert read(content, sensors="what", irregular="keep")["y"].dropna().tolist() == CLEAN.y.tolist()


def test_a_column_of_states_does_not_make_a_table_long():
    assert read(written("time,y,name", "{t},{y},phase {t.day}"))["y"].tolist() == CLEAN.y.tolist()
    assert read(csv(pd.DataFrame({"time": HOURS, "value": CLEAN.y, "wind": list("NESW") * 15}))).shape == (
        60,
        3,
    )


@pytest.mark.parametrize("output", ["y", "value"])
def test_nor_does_an_input_that_is_called_signal(output):
    table = read(csv(pd.DataFrame({"t": range(60), "signal": CLEAN.u, output: CLEAN.y})))
    assert_clean(table, "signal", output)


def test_sensors_that_take_turns_with_like_values_are_a_question():
    with pytest.raises(Ambiguous, match="sensors=probe"):
        read(csv(pd.DataFrame({"t": range(60), "probe": ["A", "B"] * 30, "y": CLEAN.y})))


def test_sensors_may_have_numbers_for_names():
    assert_clean(read(csv(LONG.assign(sensor=np.repeat([7, 8], 60)))), "7", "8")


def test_sensors_that_log_only_changes_can_be_held():
    changes = LONG[(LONG.sensor == "y") | (LONG.value.diff() != 0)]
    assert_clean(read(csv(changes), irregular="hold"))


SUBJECTS = pd.concat(
    [CLEAN.assign(Subject=name, time=0.5 * np.arange(60)) for name in (3, 1, 2)], ignore_index=True
)


@pytest.mark.parametrize("irregular", [None, "keep"])
def test_a_time_that_starts_again_with_each_subject_is_a_question(irregular):
    with pytest.raises(Ambiguous, match="split=Subject"):
        read(csv(SUBJECTS), irregular=irregular)
    with pytest.raises(InputError, match=r"split=Subject.*read_table\(table, split="):
        estimates(SUBJECTS)


@pytest.mark.parametrize(
    "source", [csv(SUBJECTS).encode(), SUBJECTS, SUBJECTS.sort_values(["time", "Subject"])], ids=range(3)
)
def test_a_split_gives_an_experiment_for_each_value(source):
    tables = sysid.read_table(source, split="subject")
    assert sorted(table.attrs["run"] for table in tables) == ["Subject 1", "Subject 2", "Subject 3"]
    for table in tables:
        assert_clean(table)
    assert estimates(tables) == WHOLE


def test_an_id_column_with_no_time_gets_a_note():
    assert told(read(csv(SUBJECTS.drop(columns="time"))), "split=Subject")


def test_counts_and_messages_give_the_files_own_rows():
    content = csv(SUBJECTS.drop(index=[70, 71]))
    assert told(
        read(content, split="Subject")[1], "Subject 1: The time skips 2 samples of 0.5, before row 72."
    )
    table = read(content, clock="split")
    assert (summarise(table)["rows"], describe(table)[:8]) == (178, "178 rows")
    *_, filled, parted = sysid.fit(NETWORK, table).warnings  # the three runs repeat their noise
    assert ("(2 of 180 samples)" in filled, "in 3 runs" in parted) == (True, True)
    gapped = read(written("t,u,y", "{t},{u},{y}", lost=LOST))
    assert "missing at 2024-05-14 21:00:00 to 2024-05-15 03:00:00." in sysid.fit(NETWORK, gapped).warnings[0]


def test_steps_and_joins_follow_the_parts_of_a_file(tmp_path):
    (tmp_path / "y.csv").write_text(csv(SUBJECTS.drop(columns="u")))
    (tmp_path / "u.csv").write_text(csv(SUBJECTS.iloc[:60][["time", "u"]]))
    dataset = Dataset.from_paths(tmp_path / "y.csv", join=tmp_path / "u.csv", options={"split": "Subject"})
    assert estimates(dataset.prepare().estimation) == WHOLE
    longer = Dataset((Source("first.csv", csv(CLEAN).encode()), *dataset.sources)).then("rows ..10 of 3")
    assert longer.names == ["first.csv", "Subject 3", "Subject 1", "Subject 2"]
    assert list(map(len, longer.without(0).prepare().tables)) == [60, 10, 60]


def test_too_many_experiments_are_refused():
    with pytest.raises(InputError, match="limit is 1,000"):
        read(csv(pd.DataFrame({"id": range(1_001), "y": 0.5})), split="id")


GAPPED = CLEAN.assign(time=HOURS).drop(LOST).reset_index(drop=True)
COLUMNS = {name: values.to_numpy() for name, values in GAPPED.items()}
TABLES = {
    "dict": COLUMNS,
    "dict of lists and column vectors": COLUMNS | {"u": GAPPED.u.tolist(), "y": GAPPED[["y"]].to_numpy()},
    "array with names": GAPPED.to_records(index=False),
    "polars": pl.DataFrame(COLUMNS),
    "polars with a zone": pl.DataFrame(COLUMNS)
    .with_columns(pl.col("time").dt.replace_time_zone("Europe/Paris"))
    .lazy(),
}


@pytest.mark.parametrize("kind", TABLES)
def test_other_tables_get_the_same_checks(kind):
    assert estimates(TABLES[kind]) == estimates([TABLES[kind]]) == WITH_GAP
    assert_clean(sysid.read_table(TABLES[kind]), lost=LOST)


class ArrowStream:
    """All that Arrow's interface asks of a table, whichever library made it."""

    def __init__(self, table):
        self.__arrow_c_stream__ = table.__arrow_c_stream__


def test_an_arrow_table():
    tables = [ArrowStream(TABLES["polars"]), ArrowStream(TABLES["polars with a zone"].collect())]
    tables.append(duckdb.from_df(GAPPED))
    if importlib.util.find_spec("pyarrow"):  # no dependency, since it slows every start
        tables.append(importlib.import_module("pyarrow").table(COLUMNS))
    for table in tables:
        assert estimates(table) == WITH_GAP
    with pytest.raises(InputError, match=r"no column 'u'|cannot be made a table"):  # by DuckDB's version
        estimates(pl.Series([1.0, 2.0]))


def test_a_series_among_arrays_keeps_its_time():
    dated = GAPPED.set_index("time")
    assert estimates({"u": dated.u.to_numpy(), "y": dated.y}) == WITH_GAP
    with pytest.raises(InputError, match="different indexes"):
        estimates({"u": dated.u.shift(freq="h"), "y": dated.y, "v": dated.u.to_numpy()})


def test_a_frame_that_was_sorted_keeps_its_order():
    shuffled = CLEAN.assign(key=range(60)).sample(frac=1, random_state=0).reset_index(drop=True)
    assert estimates(shuffled.sort_values("key")[["u", "y"]]) == WHOLE
    assert estimates(CLEAN[::-1].reset_index(drop=True)[::-1]) == WHOLE


@pytest.mark.parametrize(
    "data",
    [
        None,
        3,
        CLEAN.to_numpy(),
        [],
        [[1, 2]],
        {"u": 1},
        {"u": [1, 2], "y": [1]},
        {"u": [[1], [2, 3]]},
        {"a": CLEAN},
        {1, 2},
    ],
    ids=range(10),
)
def test_anything_else_is_bad_input(data):
    result = sysid.fit(NETWORK, CLEAN)
    for call in (
        estimates,
        sysid.read_table,
        lambda data: sysid.validate(result, data),
        lambda data: sysid.suggest(NETWORK, data),
    ):
        with pytest.raises(InputError):
            call(data)

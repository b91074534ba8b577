"""Joins honour zones and make up no output. An input is filled in only where it is smooth."""

import numpy as np
import pandas as pd
import pytest

import sysid_core as sysid
from sysid_core.data.dataset import Dataset, Source
from sysid_core.data.experiments import extract
from tests.data.support import CLEAN, HOURS, assert_clean
from tests.shared_files import shared


def joined(first, second, *steps):
    files = [
        Source(name, frame.to_csv(index=False).encode(), role=role)
        for name, frame, role in (("a", first, "experiment"), ("b", second, "join"))
    ]
    dataset = Dataset(tuple(files))
    for step in steps:
        dataset = dataset.then(step)
    return dataset.prepare()


def taken(table, **options):
    return extract(table, inputs={"u": "u"}, outputs={"y": "y"}, references={}, **options)


ZONED = {
    "offset": {"time": (HOURS - pd.Timedelta("5.5h")).strftime("%FT%T-05:30")},
    "name of the zone": {"time": (HOURS + pd.Timedelta("2h")).strftime("%F %T CEST")},
    "name of the column": {"Date Time, GMT+01:00": HOURS + pd.Timedelta("1h")},
    "column of zones": {"time": HOURS - pd.Timedelta("4h"), "tz_cd": "EDT"},
    "Unix time": {"time": (HOURS - pd.Timestamp(0)).total_seconds()},
}


@pytest.mark.parametrize("kind", ZONED)
def test_zones_are_honoured(kind):
    y, u = (
        CLEAN[["y"]].assign(time=(HOURS + pd.Timedelta("9h")).strftime("%FT%T+0900")),
        CLEAN[["u"]].assign(**ZONED[kind]),
    )
    assert_clean(joined(y, u).tables[0])
    assert_clean(joined(u, y).tables[0])


def test_a_file_with_no_zone_is_told():
    prepared = joined(CLEAN[["y"]].assign(time=HOURS.strftime("%FT%TZ")), CLEAN[["u"]].assign(time=HOURS))
    assert "b names no zone" in prepared.notes[0]


def test_a_file_that_begins_after_the_clocks_changed():
    wall = pd.date_range("2024-03-30 12:00", periods=60, freq="h", tz="Europe/Paris").tz_localize(None)
    y, u = CLEAN[["y"]].assign(time=wall), CLEAN[["u"]].assign(time=wall).iloc[30:]
    assert joined(y, u).tables[0]["u"].iloc[30:].tolist() == CLEAN.u[30:].tolist()
    assert joined(u, y).tables[0]["y"].tolist() == CLEAN.y[30:].tolist()


@pytest.mark.parametrize("step", [1.5, 2, 3, 7])
def test_a_slower_output_gains_no_samples(step):
    times = np.arange(0, 211, step)
    prepared = joined(
        pd.DataFrame({"t": range(211), "u": 1.0}), pd.DataFrame({"t": times, "y": np.sin(times)}), "rows 43.."
    )
    (outputs,) = taken(prepared.estimation).pieces[0].outputs
    assert np.isfinite(outputs).sum() == (times >= 42).sum()
    if step == int(step):
        np.testing.assert_allclose(outputs[np.isfinite(outputs)], np.sin(times[times >= 42]))


def test_nor_does_it_on_a_finer_grid():
    table = CLEAN.assign(t=range(60))
    finer = Dataset((Source.from_table("a", table),)).then("resample 0.25").prepare().estimation
    outputs = taken(finer).pieces[0].outputs
    np.testing.assert_allclose(outputs[np.isfinite(outputs)], CLEAN.y)


def test_the_groundwater_readings_stay_as_many():
    rain, head = (shared(f"data/groundwater/{name}_nb1.csv") for name in ("rain", "head"))
    assert Dataset.from_paths(rain, join=head).prepare().tables[0]["head"].count() == 644
    assert sysid.read_table(head, irregular="interpolate", sample_time=86_400)["head"].count() == 644


STEPS = np.arange(200)
INPUTS = {
    "a sine": (np.sin(STEPS / 9), True),
    "a noisy sine": (np.sin(STEPS / 9) + 0.02 * np.random.default_rng(0).normal(size=200), True),
    "a long level": (1.0 * (STEPS // 40 % 2), True),
    "a step in the gap": (1.0 * (STEPS > 100), False),
    "a sine that jumps in the gap": (np.sin(STEPS / 9) + (STEPS > 100), False),
    "white noise": (np.random.default_rng(0).normal(size=200), False),
    "a binary sequence": (np.random.default_rng(0).choice([-1.0, 1.0], 200), False),
}


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("kind", INPUTS)
def test_only_a_smooth_input_is_filled_in(kind, continuous):
    u, smooth = INPUTS[kind]
    found = taken(pd.DataFrame({"t": STEPS, "u": u, "y": u}).drop([100, 101]), continuous=continuous)
    assert len(found.pieces) == (1 if smooth else 2)
    assert smooth or "u jumps" in found.notes[-1]

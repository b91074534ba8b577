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
    np.testing.assert_allclose(outputs[np.isfinite(outputs)], np.sin(times[times >= 42]), atol=1e-12)


def two_clocks(lead, step=1.0, jitter=0.0):
    """A ramp as the input, so that its value tells when it was read, and noise as the output."""
    random = np.random.default_rng(0)
    times = lead + step * np.arange(100) + random.uniform(-jitter, jitter, 100)
    first = pd.DataFrame({"t": np.arange(100.0), "u": np.arange(100.0)})
    return first, pd.DataFrame({"t": times, "y": random.normal(size=100), "v": random.normal(size=100)})


@pytest.mark.parametrize(("lead", "jitter"), [(0.3, 0), (-0.2, 0), (0.5, 0), (0.5, 0.05), (7.8, 0)])
def test_an_output_on_another_clock_keeps_its_readings_and_the_input_comes_to_it(lead, jitter):
    first, second = two_clocks(lead, jitter=jitter)
    (piece,) = taken(joined(first, second).estimation).pieces
    known = np.isfinite(piece.outputs[0])
    inside = second[second.t.between(0, 99)]
    np.testing.assert_allclose(piece.outputs[0, known], inside.y, atol=1e-12)
    np.testing.assert_allclose(piece.inputs[0, known], inside.t, atol=1e-9 + 1.5 * jitter)


def test_an_input_beside_such_an_output_keeps_its_readings_too():
    first, second = two_clocks(0.3)
    found = extract(joined(first, second).estimation, inputs={"v": "v"}, outputs={"y": "y"}, references={})
    np.testing.assert_allclose(found.pieces[0].inputs[0], second.v, atol=1e-12)


@pytest.mark.parametrize("step", [0.9, 0.98, 1.02])
def test_an_output_on_a_drifting_clock_has_only_values_that_were_read(step):
    first, second = two_clocks(0.3, step)
    found = taken(joined(first, second).estimation)
    outputs = found.pieces[0].outputs[0]
    distances = np.abs(outputs[np.isfinite(outputs), None] - second.y.to_numpy())
    assert len(set(distances.argmin(axis=1))) == len(distances) >= 89 and distances.min(axis=1).max() < 1e-12
    assert "moved by up to half a sample" in found.notes[0]


def test_the_readings_follow_the_preparation():
    first, second = two_clocks(0.3)
    second.loc[50, "y"] = 500
    (table,) = joined(first, second, "rows 11..90", "outliers 6 in y", "detrend mean in y").estimation
    change = taken(table).pieces[0].outputs[0] - second.y[10:89].to_numpy()
    assert np.isnan(change[40]) and np.nanstd(change) < 1e-12 < abs(change[0])
    squared = taken(table.assign(y=table.y**2))
    np.testing.assert_allclose(squared.pieces[0].outputs[0], table.y**2)
    assert "was interpolated" in squared.notes[0]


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

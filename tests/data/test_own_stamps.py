"""Data for continuous networks: every row at its own stamp, and what the user states used or refused."""

import json

import numpy as np
import pandas as pd
import pytest

from sysid_core import Dataset, InputError, read_table, simulate, templates
from sysid_core.cli.arguments import parse
from sysid_core.cli.files import read_project
from sysid_core.data.dataset import Source
from sysid_core.data.experiments import extract
from tests.shared_files import shared

NAN = np.nan
K = np.arange(40.0)
UNEVEN = np.cumsum(np.random.default_rng(0).uniform(0.1, 3, 40))
DATES = pd.date_range("2024-01-01", periods=40, freq="30min")


def source(role="experiment", options=None, **columns):
    text = pd.DataFrame(columns).to_csv(index=False).encode()
    made = Source(f"{list(columns)[-1]}.csv", text, role=role)
    return Source(made.name, text, made.options.replace(**options or {}), role)


def kept(*sources, steps=()):
    dataset = Dataset(sources).at_own_stamps()
    for step in steps:
        dataset = dataset.then(step)
    return dataset.prepare().estimation


def take(data, continuous=True, **options):
    first = data[0] if isinstance(data, list) else data
    inputs = {"u": "u"} if "u" in first else {}
    return extract(data, inputs=inputs, outputs={"y": "y"}, references={}, continuous=continuous, **options)


@pytest.mark.parametrize("name", ["time", "hours"])
def test_uneven_and_repeated_stamps_are_used_as_they_are(name):
    times = np.sort(np.append(np.arange(99) ** 1.5, 8))
    y = np.where(np.arange(100) == 7, NAN, np.arange(100))
    for data in (kept(source(**{name: times}, u=y * 0 + 1, y=y)), pd.DataFrame({name: times, "y": y})):
        (piece,) = take(data).pieces
        np.testing.assert_allclose(piece.times, times)
        np.testing.assert_array_equal(piece.outputs[0], y)


def test_rows_are_put_in_order_and_overlaps_count_once():
    order = [*range(25), *range(20, 40)]
    assert take(kept(source(time=K[order] ** 1.01, y=K[order]))).pieces[0].outputs[0].tolist() == K.tolist()
    assert take(pd.DataFrame({"time": UNEVEN, "y": K})[::-1]).pieces[0].times.tolist() == UNEVEN.tolist()


def test_a_clock_that_starts_again_can_split_the_record():
    file = source(options={"clock": "split"}, time=[*UNEVEN, *UNEVEN], u=[*K, *K], y=[*K, *K])
    assert [piece.outputs[0].tolist() for piece in take(kept(file)).pieces] == [K.tolist()] * 2


@pytest.mark.parametrize(
    ("columns", "options", "network", "step", "unit"),
    [
        ({"time": DATES}, {}, {}, 1800, "s"),
        ({"time": DATES}, {}, {"time_unit": "h", "sample_time": 0.5}, 0.5, "h"),
        ({"t (min)": 3 * K}, {}, {}, 3, "min"),
        ({"t (min)": 3 * K}, {}, {"time_unit": "seconds"}, 180, "seconds"),
        ({"t": 3 * K}, {}, {"time_unit": "h"}, 3, "h"),
        ({"t": 3 * K}, {"time_unit": "d"}, {"time_unit": "h"}, 72, "h"),
        ({"t": K}, {"sample_time": 5, "time_unit": "min"}, {"time_unit": "s"}, 300, "s"),
        ({"t": K}, {}, {"sample_time": 5}, 5, None),
        ({"w": K % 3}, {}, {"sample_time": 5, "time_unit": "s"}, 5, "s"),
        ({"w": K % 3}, {"sample_time": 2, "time_unit": "h"}, {"time_unit": "min"}, 120, "min"),
    ],
)
@pytest.mark.parametrize("continuous", [True, False])
def test_what_is_stated_about_time_is_used(columns, options, network, step, unit, continuous):
    file = source(options=options, **columns, y=K % 7)
    found = take(kept(file) if continuous else file.table, continuous, **network)
    assert (found.sample_time, found.time_unit) == (pytest.approx(step), unit)
    if continuous:
        np.testing.assert_allclose(found.pieces[0].times, step * K)


@pytest.mark.parametrize(
    ("columns", "options", "network", "words"),
    [
        ({"time": DATES}, {"time_unit": "h"}, {}, "time_unit is 'h', but the times are dates"),
        ({"time": DATES}, {"sample_time": 60}, {}, "sample_time is 60, but the stamps are 1800 s apart"),
        ({"time": DATES}, {}, {"sample_time": 1, "time_unit": "h"}, "is 1 h, and the data's is 0.5 h"),
        ({"t": 3 * K}, {}, {"sample_time": 2}, "is 2, and the data's is 3"),
        ({"t": K}, {"time_unit": "laps"}, {"time_unit": "h"}, "'laps', which cannot be converted"),
    ],
)
@pytest.mark.parametrize("continuous", [True, False])
def test_or_else_it_is_refused(columns, options, network, words, continuous):
    file = source(options=options, **columns, y=K % 7)
    with pytest.raises(InputError, match=words):
        take(kept(file) if continuous else file.table, continuous, **network)


def test_continuous_time_needs_times():
    with pytest.raises(InputError, match="no time column"):
        take(pd.DataFrame({"y": K % 7}))
    with pytest.raises(InputError, match="stamps are uneven"):
        kept(source(options={"sample_time": 2}, time=UNEVEN, y=K))


def test_experiments_share_the_first_unit():
    found = take(kept(source(**{"t (h)": K}, y=K), source(**{"t (min)": 30 * K}, y=K)))
    assert ([p.times[-1] for p in found.pieces], found.time_unit, found.sample_time) == (
        [39, 19.5],
        "h",
        None,
    )


def test_a_missing_input_follows_its_hold():
    table = pd.DataFrame({"time": [0, 1, 2, 5, 6, 60], "u": [NAN, 1, NAN, 5, NAN, NAN], "y": 1.0})
    step, linear = take(table), take(table, linear=["u"])
    assert (step.pieces[0].first_row, step.pieces[0].inputs.tolist()) == (1, [[1, 1, 5, 5, 5]])
    assert linear.pieces[0].inputs.tolist() == [[1, 2, 5, 5, 5]]
    assert "missing in rows 1." in step.notes[0]


def test_an_outage_of_a_steady_input_splits_the_experiment():
    u = np.where(np.isin(K, [5, 6, 7, 20, 21, 22, 23]), NAN, K)
    found = take(pd.DataFrame({"time": K, "u": u, "y": K}))
    assert [(piece.first_row, len(piece.times)) for piece in found.pieces] == [(0, 20), (24, 16)]


def test_a_pause_is_bridged_and_told():
    found = take(pd.DataFrame({"time": K + 500 * (K > 9), "u": K, "y": K}))
    assert (len(found.pieces), "pause before row 11" in found.notes[0]) == (1, True)


def test_joining_keeps_every_file_s_stamps():
    inputs = source(**{"t (h)": K[:4] / 10}, u=K[:4])
    outputs = source("join", **{"t (min)": [3, 18, 18, 25]}, y=[5, 6, 7, 8])
    (piece,) = take(kept(inputs, outputs), time_unit="min").pieces
    np.testing.assert_allclose(piece.times, [0, 3, 6, 12, 18, 18, 25])
    np.testing.assert_array_equal(piece.outputs[0], [NAN, 5, NAN, NAN, 6, 7, 8])
    assert piece.inputs[0].tolist() == [0, 0, 1, 2, 3, 3, 3]


def test_joining_dates():
    later = DATES[::10] + pd.Timedelta("10min")
    (table,) = kept(source(time=DATES, u=K), source("join", time=later, y=K[:4]))
    assert table["y"].dropna().index.tolist() == later.tolist()


def test_in_discrete_time_a_sparse_output_keeps_its_gaps_and_a_sparse_input_is_interpolated():
    rows = np.array([1, 6, 8, 19, 23, 37])
    sparse = source("join", time=rows + 0.1, y=rows)
    dataset = Dataset((source(time=K, w=K % 3), sparse, source("join", time=13 * K[:4], u=13 * K[:4])))
    (piece,) = take(dataset.prepare().estimation, False).pieces
    np.testing.assert_array_equal(piece.outputs[0], np.where(np.isin(K, rows), K, NAN))
    np.testing.assert_allclose(piece.inputs[0], K)
    assert dataset.then("decimate 2").prepare().estimation[0]["y"].count() == 6


def test_steps_know_that_rows_are_uneven():
    file = source(time=UNEVEN, y=3 * UNEVEN)
    assert kept(file, steps=["detrend linear"])[0]["y"].abs().max() < 1e-10
    for step in ("decimate 2", "resample 2"):
        with pytest.raises(InputError, match="needs evenly spaced rows"):
            kept(file, steps=[step])


@pytest.mark.parametrize("options", [{"samples": 40}, {"times": UNEVEN}])
def test_a_simulation_reads_back(options):
    table = simulate(templates.dead_time(time_unit="min"), seed=0, **options)
    text = table.to_csv(index=False).encode()
    for data in (table, Source.from_table("x", table).table, read_table(text, irregular="keep")):
        np.testing.assert_allclose(take(data, time_unit="s").pieces[0].times, 60 * table.index)


@pytest.mark.parametrize(
    ("case", "measurements", "span"),
    [
        ("battery", 403, 39.958),
        ("building", 672, 671),
        ("coarse_rod", 1500, 499),
        ("dead_time", 400, 798),
        ("doses", 120, 36.75),
        ("groundwater", 644, 13457),
        ("masses", 1508, 16.07),
        ("soil", 2931, 488),
        ("tclab", 1198, 598.9),
    ],
)
def test_the_reference_cases_load_without_a_question(case, measurements, span, monkeypatch):
    monkeypatch.chdir(folder := shared(f"cases-v2/{case}"))
    arguments = json.loads((folder / "expected.json").read_text())["arguments"]
    project = read_project(parse(["fit", "network.json", *arguments]))
    network = project.network
    found = extract(
        project.data.prepare().estimation,
        inputs={signal.name: signal.data_column for signal in network.inputs},
        outputs={node.name: node.data_column for node in network.nodes if node.measured},
        references={},
        continuous=True,
        time_unit=network.time_unit,
    )
    assert sum(np.isfinite(piece.outputs).sum() for piece in found.pieces) == measurements
    assert np.ptp(found.pieces[0].times) == pytest.approx(span, abs=1e-3)


def test_the_groundwater_heads_stay_644_on_a_daily_clock_too():
    rain, evaporation, head = (
        shared(f"data/groundwater/{name}_nb1.csv") for name in ("rain", "evap", "head")
    )
    (table,) = Dataset.from_paths(rain, join=[evaporation, head]).prepare().estimation
    assert (len(table), table["head"].count()) == (13_454, 644)

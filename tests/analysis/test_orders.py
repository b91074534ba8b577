import threading

import numpy as np
import pytest

from benchmarks.orders import arx, structure, trial
from sysid_core import InputError, Network, fit, load_network, read_table, simulate
from sysid_core.analysis.selection.orders import suggest
from sysid_core.analysis.validation.validation import validate
from sysid_core.model.templates import heat_rod
from tests.shared_files import case

FIRST_ORDER = arx(["a1"], ["b1"], 1)


@pytest.fixture(scope="module")
def data():
    return simulate(arx([-1.5, 0.7], [1.0, 0.5], 4), 400, seed=0, noise_scale=0.3)


def reference(name):
    network, file, _ = case(name)
    return load_network(network), read_table(file)


@pytest.mark.parametrize("seed", range(2))
def test_finds_the_true_orders(seed):
    truth, found = trial(seed)
    assert found == truth


def test_finds_delay_3_on_the_gas_furnace_from_a_first_order_drawing():
    network, data = reference("gas_furnace")
    drawn = network.replace(
        nodes=[network.nodes[0].replace(a=["a1"])], links=[network.links[0].replace(delay=1, b=["b1"])]
    )
    assert suggest(drawn, data).network.links[0].delay == 3


@pytest.mark.slow
def test_the_suggestion_for_tclab_simulates_well():
    network, data = reference("tclab")
    fits = validate(
        fit(suggest(network, data, max_order=2, max_delay=3).network, data), data
    ).estimation.simulation_fit
    assert min(fits["T1"], fits["T2"]) >= 90


def test_tells_sensor_noise_from_a_high_order():
    _, data = reference("sensor_noise")
    assert structure(suggest(FIRST_ORDER, data).network) == {
        "na": 2,
        "nb": 1,
        "delay": 1,
        "sensor noise": True,
    }


def test_every_candidate_is_scored_on_the_same_rows(data):
    found = suggest(FIRST_ORDER, data, max_order=3, max_delay=8, sensor_noise=False)
    rows = 400 - 10
    assert found.observations == rows
    assert len(found.candidates) >= 4
    for candidate in found.candidates:
        shape = structure(candidate.network)
        lagged = [data["y"].shift(lag + 1) for lag in range(shape["na"])]
        lagged += [data["u"].shift(lag + shape["delay"]) for lag in range(shape["nb"])]
        lagged += [np.ones(400)] * bool(candidate.network.nodes[0].offset)
        (squares,) = np.linalg.lstsq(np.array(lagged).T[10:], data["y"][10:])[1]
        expected = rows * (np.log(2 * np.pi * squares / rows) + 1) + (len(lagged) + 1) * np.log(rows)
        assert candidate.bic == pytest.approx(expected, abs=0.01)
    assert found.candidates[0].changes == ("y: order 2", "u → y: delay 4, 2 coefficients")


def test_units_gaps_and_exact_data_do_not_change_the_answer(data):
    gapped = data.assign(y=data["y"].mask(data.index % 40 == 7))
    exact = simulate(arx([-1.5, 0.7], [1.0, 0.5], 4), 200, seed=0, noise_scale=0)
    for each in (data * [1e-6, 1e6], [gapped[:200], gapped[200:]], exact):
        found = suggest(FIRST_ORDER, each, sensor_noise=False).network
        assert structure(found) == {"na": 2, "nb": 2, "delay": 4, "sensor noise": False}


def test_finds_a_long_delay_through_a_hidden_node():
    def chain(delay):
        return Network(
            inputs=[{"name": "u"}],
            nodes=[{"name": "h", "a": ["p"], "measured": False, "noise": 0.05}, {"name": "y", "a": [-0.3]}],
            links=[{"from": "u", "to": "h", "delay": delay, "b": ["g"]}, {"from": "h", "to": "y", "b": [1]}],
            start={"p": -0.8, "g": 1, "sigma": 0.2},
        )

    found = suggest(chain(1), simulate(chain(7), 300, seed=0), max_order=2, max_delay=10, sensor_noise=False)
    assert found.candidates[0].changes == ("u → h: delay 7, 1 coefficient",)


def test_identical_nodes_change_together():
    def twins(a):
        return Network(nodes=[{"name": name, "a": a} for name in "pq"])

    p, q = suggest(twins(["a"]), simulate(twins([-1.2, 0.6]), 300, seed=0), sensor_noise=False).network.nodes
    assert p.a == q.a
    assert len(p.a) == 2


def test_ties_and_known_values_are_left_alone():
    rod = heat_rod([0, 1, 2, 3])
    found = suggest(rod, simulate(rod, 200, seed=0))
    assert found.network == rod
    assert "keep these as they are" in found.notes[0]


def test_cancelling_keeps_what_was_fitted(data):
    cancel, reports = threading.Event(), []

    def progress(done, total, text):
        reports.append((done, total))
        if done == 2:
            cancel.set()

    found = suggest(FIRST_ORDER, data, progress=progress, cancel=cancel)
    assert found.cancelled
    assert len(found.candidates) == 2
    assert all(done < total for done, total in reports)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_order": 0}, "highest order"),
        ({"max_delay": 10**6}, "longest delay"),
        ({"max_delay": 500}, "Too few"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(InputError, match=message):
        suggest(FIRST_ORDER, data, **options)

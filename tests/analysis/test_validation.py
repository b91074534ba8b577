from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

from benchmarks.orders import arx
from sysid_core import InputError, Network, fit, load_network, read_table, simulate
from sysid_core.analysis.validation.prediction import Predictor, experiments_for
from sysid_core.analysis.validation.validation import validate
from sysid_core.model.dynamics import Dynamics
from sysid_core.model.templates import chain
from tests.recursion import AWKWARD
from tests.shared_files import case

TRUE = arx([-1.5, 0.7], [1.0, 0.5], 2)
RIGHT = arx(["a1", "a2"], ["b1", "b2"], 2)


def with_nodes(network, **changes):
    return network.replace(nodes=[node.replace(**changes.get(node.name, {})) for node in network.nodes])


@pytest.mark.parametrize("complete", [False, True])
def test_prediction_is_the_conditional_mean(complete):
    """Against the joint Gaussian of all samples, with delay 0, a hidden node, gaps and sensor noise."""
    changes = {"long": {"measured": True}} if complete else {"late": {"sensor_noise": 0.3}}
    network, rows = with_nodes(AWKWARD, **changes), 60
    data = simulate(network, rows, seed=0)
    if not complete:
        data.loc[[5, 6, 58], "last"] = data.loc[6, ["static", "late"]] = np.nan
    (piece,) = experiments_for(network, data, 0).pieces
    prediction = Predictor(network, network.start).predict(piece, at_rest=True)

    dynamics = Dynamics.build(network, network.start)
    mean = dynamics.respond(piece.inputs.T, dynamics.offset).ravel()
    pulses = 0.2 * np.eye(4 * rows).reshape(-1, rows, 4)
    noise = np.array([dynamics.respond(np.zeros((rows, 2)), pulse).ravel() for pulse in pulses])
    covariance = noise.T @ noise + np.diag(np.tile([0, 0 if complete else 0.09, 0, 0], rows))
    y = data.reindex(columns=[node.name for node in network.nodes]).to_numpy().ravel()
    seen = np.flatnonzero(np.isfinite(y))
    for k in (1, 7, 30, 57, 59):
        past, now = seen[seen < 4 * k], slice(4 * k, 4 * k + 4)
        weights = np.linalg.solve(covariance[np.ix_(past, past)], covariance[past, now])
        np.testing.assert_allclose(prediction.mean[k], mean[now] + (y - mean)[past] @ weights, atol=1e-8)
    joint = multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)])
    assert prediction.log_density.sum() == pytest.approx(joint.logpdf(y[seen]))


def test_free_simulation_finds_a_hidden_initial_state():
    network = with_nodes(chain(2), y1={"measured": False, "a": [-0.95]}, y2={"a": [-0.9]})
    network = with_nodes(network, y1={"offset": 50, "noise": 1e-4}, y2={"noise": 1e-4})
    network = network.replace(links=[link.replace(b=[0.1]) for link in network.links])
    data = simulate(network, 200, seed=0, inputs={"u": 400 * np.sin(np.arange(200) / 7)})[60:]
    result = validate(fit(network, data), data).estimation
    assert result.simulation_fit["y2"] > 99.99
    assert result.prediction_fit["y2"] > 99.99


def test_second_order_arx_on_tclab_has_the_known_simulation_fit():
    network, file, _ = case("tclab")
    data = read_table(file)
    validation = validate(fit(load_network(network), data), data)
    assert validation.estimation.simulation_fit == pytest.approx({"T1": 84, "T2": 92}, abs=0.5)
    assert validation.passed is False


@pytest.fixture(scope="module")
def data():
    return simulate(TRUE, 900, seed=1, noise_scale=0.3)


def test_a_right_model_passes_on_held_out_data(data):
    validation = validate(fit(RIGHT.replace(initial="zero"), data[:600]), data[:600], data[600:])
    held_out = validation.held_out
    assert validation.passed
    assert "held-out" in validation.verdict
    assert held_out.measured.index[0] == 600
    assert (held_out.measured - held_out.prediction)["y"].std() == pytest.approx(0.3, rel=0.1)
    assert 50 < held_out.simulation_fit["y"] < held_out.prediction_fit["y"]


def test_a_wrong_delay_and_a_low_order_are_named(data):
    late = validate(fit(arx(["a1", "a2"], ["b1"], 3), data), data).estimation.residuals["y"]
    low = validate(fit(arx(["a1"], ["b1", "b2"], 2), data), data).estimation.residuals["y"]
    assert "follow u (most at a lag of 2 samples)" in late.verdict
    assert "not white" in low.verdict
    assert (late.passed, low.passed) == (False, False)


def test_an_input_that_is_not_linked_is_named(data):
    network = RIGHT.replace(links=[])
    assert "follow u" in validate(fit(network, data), data).estimation.residuals["y"].verdict


def test_experiments_on_different_levels_do_not_flatter_the_fit():
    network = arx(["a1"], ["b1"], 1)
    tables = [simulate(arx([0.0], [1.0], 1), 200, seed, inputs={"u": 100 * seed})[5:] for seed in (1, 2)]
    comparison = validate(fit(network, tables), tables).estimation
    assert comparison.simulation_fit["y"] < 5
    assert comparison.measured.index.nlevels == 2


def test_an_unstable_model_has_no_simulation_fit(data):
    result = fit(RIGHT, data)
    validation = validate(replace(result, parameters=result.parameters | {"a2": 1.3}), data)
    assert validation.estimation.simulation_fit == {"y": None}
    assert validation.to_dict()["stable"] is False
    assert "unstable" in validation.notes[0]


def test_exact_data_and_short_data_are_not_judged(data):
    exact = simulate(TRUE, 100, seed=1, noise_scale=0)
    validation = validate(fit(RIGHT, exact), exact, exact[:15])
    assert validation.estimation.simulation_fit["y"] == pytest.approx(100, abs=1e-3)
    assert validation.estimation.residuals["y"].passed is None
    assert "too few" in validation.held_out.residuals["y"].verdict
    assert validation.passed is None


def test_held_out_data_must_match(data):
    def every(seconds):
        return data.set_axis(pd.date_range("2020", periods=len(data), freq=f"{seconds}s"))

    result = fit(RIGHT, every(10))
    with pytest.raises(InputError, match="sample time of 20"):
        validate(result, every(10), every(20))
    with pytest.raises(InputError, match=r"Held-out data: .*'y'"):
        validate(result, every(10), every(10)[["u"]])


def test_a_network_without_inputs():
    data = simulate(Network(nodes=[{"name": "y", "a": [-0.8]}]), 300, seed=0)
    validation = validate(fit(Network(nodes=[{"name": "y", "a": ["a"]}]), data), data)
    assert validation.passed
    assert validation.to_dict()["gains"] == {"y": {}}

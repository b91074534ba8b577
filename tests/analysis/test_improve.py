"""What `suggest` finds beyond orders: noise models, offsets and sensor offsets."""

import threading

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.orders import arx
from sysid_core import Network, fit, read_table, simulate, suggest, validate
from sysid_core.analysis.selection.candidate_scores import CandidateScores, Trial
from sysid_core.analysis.selection.independent_parts import independent_parts
from sysid_core.analysis.selection.order_space import Space
from sysid_core.model import edits
from sysid_core.model.edits.disturbances import NoiseModel
from tests.explore.circuits import OUTPUT_ERROR, circuit
from tests.shared_files import shared


def chain(**fields):
    """An input drives x, which drives a hidden node, which drives y. `fields` adds to the nodes by name."""
    nodes = [
        {"name": "x", "a": ["ax"], "noise": "sx"},
        {"name": "h", "a": ["ah"], "noise": 0.2, "measured": False},
        {"name": "y", "a": [-0.2], "noise": "sy"},
    ]
    return Network(
        inputs=[{"name": "u"}],
        nodes=[node | fields.get(node["name"], {}) for node in nodes],
        links=[
            {"from": "u", "to": "x", "b": ["b"]},
            {"from": "x", "to": "h", "b": ["k"]},
            {"from": "h", "to": "y", "b": [1]},
        ],
    )


TRUTH = {"ax": -0.6, "ah": -0.7, "b": 1.0, "k": 0.8, "sx": 0.3, "sy": 0.3}


def near_the_truth(result, truth):
    return all(
        abs(result.parameters[n] - truth[n]) < 3 * result.stderr[n] for n in truth if n in result.stderr
    )


@pytest.mark.slow
def test_a_random_walk_is_modelled_and_the_dynamics_keep_their_names():
    random, truth = np.random.default_rng(0), {"a": -0.6, "b": 1.0}
    data = simulate(arx([-0.6], [1.0], 1), 600, seed=1, noise_scale=0.3)
    data["y"] += lfilter([1], [1, -0.6], np.cumsum(random.normal(0, 0.08, 600)))
    drawn = arx(["a"], ["b"], 1)
    found = suggest(drawn, data, max_order=2, max_delay=3)
    assert not near_the_truth(fit(drawn, data), truth)
    assert "y: a slow disturbance and fast noise (ARARMAX)" in found.candidates[0].changes
    result = fit(found.network, data)
    assert truth.keys() <= result.parameters.keys()
    assert near_the_truth(result, truth)
    assert result.checks_passed


@pytest.mark.slow
def test_sensor_noise_is_put_on_its_own_node_despite_gaps_and_a_hidden_node():
    data = simulate(chain(x={"sensor_noise": 0.6}).replace(start=TRUTH), 500, seed=0)
    data["y"] = data["y"].mask(np.arange(500) % 50 == 20)
    found = suggest(chain(), data, max_order=1, max_delay=1)
    assert found.candidates[0].changes == ("x: with sensor noise",)
    assert near_the_truth(fit(found.network, data), TRUTH)


def test_a_level_becomes_an_offset_and_not_a_slow_pole():
    data = simulate(arx([-0.6], [1.0], 1), 300, seed=0, noise_scale=0.3)
    found = suggest(arx(["a"], ["b"], 1), data.assign(y=data["y"] + 20), max_order=2, max_delay=2)
    assert found.candidates[0].changes == ("y: with an offset",)


@pytest.mark.slow
def test_one_sensor_offset_is_preferred_to_two_offsets():
    data = simulate(chain(x={"sensor_offset": 5}).replace(start=TRUTH), 300, seed=0)
    found = suggest(chain(), data, max_order=1, max_delay=1, sensor_noise=False)
    bic = {each.label: each.bic for each in found.candidates}
    assert bic["x: with a sensor offset"] < bic["x and y: with an offset"]
    assert fit(found.network, data).parameters[found.network.nodes[0].sensor_offset] == pytest.approx(
        5, abs=0.2
    )


def test_the_parts_score_as_the_whole_network_does():
    network = chain(x={"d": ["d"]}, y={"sensor_noise": "v"})
    data = simulate(network.replace(start=TRUTH | {"d": -0.8, "v": 0.3}), 300, seed=0)

    def parts(network, complete=("x", "y")):
        return ["".join(node.name for node in part.nodes) for part in independent_parts(network, complete)]

    assert parts(network) == ["x", "hy"]
    assert parts(network, ["y"]) == parts(edits.tie(network, ["sx", "sy"])) == ["xhy"]
    space = Space(network, 2, 2, True)
    scores = CandidateScores(space, data, lambda *_: None, threading.Event(), None)
    scores.score([Trial([space.current], "")])
    assert scores.bic(space.current) == pytest.approx(fit(network, data, skip_rows=scores.skip).bic, abs=0.3)


def test_known_levels_and_filters_stay():
    network = chain(x={"d": [-0.9]}, y={"sensor_noise": 0.1})
    space = Space(network, 2, 2, True)
    x, h, y = (list(space.noise.moves([node], NoiseModel.of(node))) for node in network.nodes)
    assert min(model.d for model in x) == 1
    assert {(model.noise, model.sensor_noise) for model in h} == {(True, False)}
    assert {model.sensor_noise for model in y} == {True}


@pytest.mark.slow
def test_a_continuous_model_keeps_its_structure_and_gets_a_slow_disturbance():
    drawn = circuit({"y": {"capacity": "tau", "a": [1], **OUTPUT_ERROR}}, [("u", "y", ["k"])], sample_time=1)
    truth = {"tau": 3, "k": 2, "v": 0.05, "tau_yDrift": 60, "sigma_yDrift": 0.05}
    data = simulate(edits.with_slow_disturbance(drawn, "y").replace(start=truth), 400, seed=0)[["u", "y"]]
    found = suggest(drawn, data)
    assert found.candidates[0].changes == ("y: with a slow disturbance",)
    assert near_the_truth(fit(found.network, data), {"tau": 3, "k": 2})


@pytest.mark.slow
def test_the_dryer_is_simulated_well_from_its_bare_columns():
    data = read_table(shared("data/dryer/dryer.dat"))
    drawn = edits.nodes_from_columns(Network(), ["column 2"], ["column 1"], link=True)
    result = fit(suggest(drawn, data[:700]).network, data[:700])
    assert validate(result, data[:700], data[700:]).held_out.simulation_fit["column 2"] >= 85

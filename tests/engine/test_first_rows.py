"""The likelihood is conditional on the first rows, so the prior of the first state does not show in it."""

import numpy as np
import pytest

import sysid_core as sysid
from sysid_core.engine import tuning
from sysid_core.engine.problem.first_rows import rows_to_see
from tests.engine.networks import NOISE, arx, blind, chain, distance, response


def cost(network, data, **values):
    return sysid.Solver(network, data).cost(network.start | values)


def settled(network, rows=300, seed=0):
    return sysid.simulate(network, rows + 200, seed).iloc[200:].reset_index(drop=True)


def second_order(network, **start):
    """The chain, with a second pole on its hidden node."""
    nodes = [node if node.measured else node.replace(a=["a1", "a12"]) for node in network.nodes]
    return network.replace(nodes=nodes, start=network.start | {"a12": 0.0} | start)


@pytest.mark.parametrize("scale", [0.01, 0.3, -1.0, 7.0, 100.0, 1e6])
def test_the_likelihood_does_not_change_with_a_hidden_nodes_scale(scale):
    network = second_order(chain(noise="s{}"), a12=0.1)
    data, true = settled(network), network.start
    scaled = {"b1": true["b1"] * scale, "s1": true["s1"] * abs(scale), "b2": true["b2"] / scale}
    assert cost(network, data, **scaled) == pytest.approx(cost(network, data), abs=1e-8)


@pytest.mark.parametrize("scale", [0.01, 100.0])
def test_nor_does_it_when_the_scale_is_written_into_known_values(scale):
    def known(scale):
        network = chain(gain=1 / scale, noise="s{}")
        return network.replace(start=network.start | {"b1": 0.7 * scale, "s1": 0.3 * scale})

    data = settled(known(1.0))
    assert cost(known(scale), data) == pytest.approx(cost(known(1.0), data), abs=1e-8)


def test_the_width_of_the_prior_all_but_cancels(monkeypatch):
    network = second_order(chain(gain=1.0), a12=0.1)
    data = settled(network)
    usual = cost(network, data)
    monkeypatch.setattr(tuning, "PRIOR_WIDTH", 1000 * tuning.PRIOR_WIDTH)
    assert cost(network, data) == pytest.approx(usual, abs=1e-3)


@pytest.mark.parametrize(
    ("network", "pole"),
    [
        (chain(gain=1.0), "a1"),
        (second_order(chain(gain=1.0)), "a12"),
        (second_order(chain(hidden=(0, 1), gain=1.0)), "a12"),
        (chain(hidden=(), sensor_noise="v"), "a1"),
    ],
)
def test_the_likelihood_is_smooth_as_a_pole_goes_to_zero(network, pole):
    """Any well or kink at zero would show in the second difference, at the step that matches its width."""
    data = settled(network)
    solver = sysid.Solver(network, data)

    def second_difference(step):
        low, middle, high = (solver.cost(network.start | {pole: k * step}) for k in (-1, 0, 1))
        return (low - 2 * middle + high) / step**2

    assert [second_difference(step) for step in (1e-4, 1e-3)] == pytest.approx(
        [second_difference(1e-2)] * 2, rel=2e-3
    )


def test_a_sensor_noise_that_fits_to_zero_leaves_the_likelihood_of_the_model_without_it():
    data = response(NOISE)
    data["y"] += 0.05 * np.convolve(np.random.default_rng(5).normal(size=300), np.ones(6), "same")
    exact, noisy = sysid.fit(arx(), data), sysid.fit(arx(sensor_noise="v"), data)
    assert (noisy.noise["v"], noisy.observations) == (0.0, exact.observations)
    assert noisy.log_likelihood == pytest.approx(exact.log_likelihood, abs=1e-4)


def test_nested_models_with_a_hidden_node_are_equal_at_their_common_point():
    small = chain(gain=1.0)
    small = small.replace(nodes=[small.nodes[0].replace(a=["a0", 0.1]), *small.nodes[1:]])
    data = settled(small)
    noisy = small.replace(nodes=[node.replace(sensor_noise=1e-6) for node in small.nodes])
    linked = small.replace(links=[*small.links, small.links[1].replace(target="y2", b=["k"])])
    larger = [cost(second_order(small), data), cost(noisy, data), cost(linked, data, k=0.0)]
    assert larger == pytest.approx([cost(small, data)] * 3, abs=1e-4)


@pytest.mark.parametrize(
    ("network", "rows"),
    [
        (chain(hidden=()), 0),
        (chain(hidden=(1,)), 1),
        (chain(hidden=(0, 1)), 2),
        (chain(hidden=(2,)), 0),
        (second_order(chain()), 2),
        (sysid.templates.pde(101), 2),
    ],
)
def test_it_takes_as_many_rows_as_there_are_hidden_states_behind_a_sensor(network, rows):
    assert rows_to_see(network) == rows


def test_two_hidden_nodes_between_two_sensors_take_two_rows(monkeypatch):
    """y1 → y2 → y3 → y4 has two hidden states behind y4, whatever y1 shows."""
    network = sysid.templates.chain(4)
    network = network.replace(nodes=[n.replace(measured=i in (0, 3)) for i, n in enumerate(network.nodes)])
    assert rows_to_see(network) == 2
    data = settled(network)
    usual = cost(network, data)
    monkeypatch.setattr(tuning, "PRIOR_WIDTH", 1000 * tuning.PRIOR_WIDTH)
    assert cost(network, data) == pytest.approx(usual, abs=1e-2)


def test_a_missing_first_sample_and_an_empty_row_each_take_one_more_row():
    data = response(NOISE)
    data.loc[[0, 1], "y"] = np.nan
    gappy, rest = sysid.fit(arx(), data), sysid.fit(arx(), data.iloc[2:])
    assert gappy.observations == rest.observations == 297
    assert gappy.log_likelihood == pytest.approx(rest.log_likelihood, abs=1e-3)
    assert distance(gappy, rest.parameters) < 0.01


def test_skipped_rows_are_the_same_for_every_model():
    data = settled(chain(gain=1.0))
    models = chain(gain=1.0), second_order(chain(gain=1.0)), chain(gain=1.0, sensor_noise="v")
    assert {sysid.fit(blind(model), data, skip_rows=6).observations for model in models} == {2 * 294}


def test_a_hidden_signal_far_larger_than_its_neighbours_needs_no_prior_of_its_own():
    truth = chain(gain="b2", noise="s{}")
    truth = truth.replace(
        links=[truth.links[0], truth.links[1].replace(b=[1.0]), truth.links[2]],
        start={name: value for name, value in truth.start.items() if name != "b1"}
        | {"a1": -0.998, "b2": 0.01},
    )
    data = sysid.simulate(truth, 3400, 0).iloc[3000:]
    assert distance(sysid.fit(blind(truth), data), truth.start) < 3

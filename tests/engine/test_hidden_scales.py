"""Hidden signals whose size is far from their neighbours', or is settled only by their noise."""

import numpy as np
import pytest

import sysid_core as sysid
from benchmarks import pairs
from benchmarks.networks import side_by_side
from tests.engine.networks import PLAIN, blind, chain, cost_of


def driven_chain(seed, poles, *, known=True, noise="sigma"):
    """y0 → y1 → y2, each with an input. y1 is hidden, and its input's gain may be known."""
    random = np.random.default_rng(seed)
    network = sysid.Network(
        inputs=[{"name": f"u{i}"} for i in range(3)],
        nodes=[
            {"name": f"y{i}", "measured": i != 1, "a": [f"a{i}"], "noise": noise.format(i)} for i in range(3)
        ],
        links=[
            {"from": f"u{i}", "to": f"y{i}", "b": [1.0 if known and i == 1 else f"g{i}"]} for i in range(3)
        ]
        + [{"from": f"y{i - 1}", "to": f"y{i}", "b": [f"b{i}"]} for i in (1, 2)],
    )
    ranges = {"a": (-poles[1], -poles[0]), "g": (0.7, 1.3), "b": (0.35, 0.65), "s": (0.3, 0.3)}
    return network.replace(
        start={name: random.uniform(*ranges[name[0]]) for name in network.parameters + network.noise_names}
    )


def settled(network, rows, seed):
    """Data that starts long after rest."""
    return sysid.simulate(network, rows + 1000, seed).iloc[1000:].reset_index(drop=True)


def shortfall(result, truth, data):
    assert result.status == "converged"
    return sysid.fit(truth, data, settings=PLAIN).log_likelihood - result.log_likelihood


SLOW = (0.99, 0.998)


@pytest.mark.parametrize("seed", [2, 3])
def test_slow_poles_need_no_guess(seed):
    truth = driven_chain(seed, SLOW)
    data = settled(truth, 400, seed)
    assert shortfall(sysid.fit(blind(truth), data), truth, data) < 0.01


def test_regions_of_slow_poles_reach_the_optimum_and_name_the_others():
    truth = side_by_side([driven_chain(seed, SLOW) for seed in range(7)])
    truth = truth.replace(nodes=[node.replace(noise="sigma_0") for node in truth.nodes])
    data = settled(truth, 400, 0)
    result = sysid.fit(blind(truth), data)
    assert shortfall(result, truth, data) < 2
    assert any("Further optima like it differ in a1_" in warning for warning in result.warnings)


def test_the_prior_of_a_slow_node_behind_a_known_input_gain_is_wider_than_its_steps():
    truth = driven_chain(0, SLOW, noise="s{}")
    data = settled(truth, 400, 0)
    cost, _ = cost_of(truth, data)
    hidden = cost.evaluate(cost.parameters.variables(truth.start)).samples
    assert (
        cost.parameters.levels(cost.parameters.variables(truth.start))[cost.parameters.noise.prior[1]]
        > np.abs(hidden).max()
        > 300
    )


def test_many_short_experiments_do_not_make_a_wrong_scale_look_precise():
    _, truth = pairs.free_ring(16)
    result = sysid.fit(blind(truth), [settled(truth, 40, seed) for seed in range(10)])
    errors = [abs(abs(result.parameters[n]) - abs(truth.start[n])) / s for n, s in result.stderr.items() if s]
    assert len(errors) > 50
    assert max(errors) < 4


def test_a_scale_that_starts_at_infinity_comes_back():
    truth = side_by_side([driven_chain(seed, (0.2, 0.8), known=False) for seed in range(7)])
    data, start = settled(truth, 1500, 0), dict(truth.start)
    for name, factor in {"g1_3": 2000, "b1_3": 2000, "b2_3": 1 / 2000}.items():
        start[name] *= factor
    result = sysid.fit(truth.replace(start=start), data)
    assert shortfall(result, truth, data) < 0.01
    assert not result.undetermined


@pytest.mark.parametrize("seed", [9, 15])
def test_poles_are_swapped_back_though_the_hidden_noise_has_vanished(seed):
    truth = chain(noise="s{}")
    result = sysid.fit(blind(truth), sysid.simulate(truth, 300, seed))
    assert result.parameters["a1"] == pytest.approx(-0.85, abs=0.05)

"""Fits without a guess, also where the optimum lies at infinity."""

from dataclasses import replace

import pytest

import sysid_core as sysid
from benchmarks.networks import random_network
from tests.engine.networks import PLAIN, blind, chain, distance, gappy_data, varied_network


@pytest.mark.parametrize("seed", range(6))
def test_no_guess_does_as_well_as_the_truth_on_random_networks(seed):
    network = random_network(seed, known_gain=seed % 3 != 1, own_noise=seed % 3 == 2)
    data = sysid.simulate(network, 500, seed)
    result = sysid.fit(network, data, settings=replace(sysid.Settings(), use_start=False))
    assert result.status == "converged"
    assert result.log_likelihood > sysid.fit(network, data, settings=PLAIN).log_likelihood - 0.01
    assert seed % 3 == 1 or result.undetermined == ()


@pytest.mark.parametrize("seed", [0, *range(2, 14)])
def test_a_hidden_scale_that_runs_away_is_called_undetermined(seed):
    """The hidden node has no noise, although the model gives it the others' level."""
    network = chain()
    quiet = network.replace(
        nodes=[node if node.measured else node.replace(noise=0) for node in network.nodes]
    )
    result = sysid.fit(blind(network), sysid.simulate(quiet, 500, seed))
    assert (result.status, set(result.undetermined)) == ("converged", {"b1", "b2"})
    assert result.parameters["b1"] * result.parameters["b2"] == pytest.approx(0.7, abs=0.05)
    assert result.stderr["a2"] == pytest.approx(0.015, rel=0.15)
    assert distance(result, network.start) < 3


@pytest.mark.parametrize("seed", [7, 34])
def test_a_gain_that_shrinks_as_its_hidden_signal_grows_gets_no_tiny_error(seed):
    """Its expression has a constant, so the engine does not know this valley as a scale."""
    network = varied_network(seed)
    result = sysid.fit(blind(network), gappy_data(network, seed, 300 if seed % 2 else 60))
    errors = [abs(result.parameters[n] - network.start[n]) / s for n, s in result.stderr.items() if s]
    assert max(errors) < 10

"""The paths for large networks, on networks just large enough to take them."""

from dataclasses import replace

import pytest

import sysid_core as sysid
from benchmarks import pairs
from benchmarks.networks import random_network, side_by_side
from sysid_core.engine import tuning
from tests.engine.networks import PLAIN, blind, chain, distance


@pytest.mark.parametrize("polish", [True, False])
def test_the_iterative_path_gives_the_exact_answer_and_widens_a_narrow_overlap(monkeypatch, polish):
    network = sysid.templates.pde(101)
    data = sysid.simulate(network, 60, 0)
    exact = sysid.fit(network, data, settings=PLAIN)
    monkeypatch.setattr(tuning, "OVERLAP_STATES", 1)
    monkeypatch.setattr(tuning, "CORE_STATES", 4)
    monkeypatch.setattr(tuning, "DIRECT_STATES", 0)
    settings = replace(PLAIN, polish=polish)
    iterative = sysid.fit(network, data, settings=settings)
    assert (iterative.history[0].run == 1) == polish
    monkeypatch.setattr(tuning, "WIDEST_OVERLAP", 1)
    assert distance(sysid.fit(network, data, settings=settings), exact.parameters) > tuning.OVERLAP_TOLERANCE
    assert distance(iterative, exact.parameters) < tuning.OVERLAP_TOLERANCE
    assert iterative.stderr == pytest.approx(exact.stderr, rel=0.03)


def test_standard_errors_by_windows_equal_the_dense_ones(monkeypatch):
    _, network = pairs.free_ring(40)
    network = network.replace(
        links=[link.replace(b=["g"]) if link.source[0] == "u" else link for link in network.links]
    )
    network = network.replace(
        start={name: network.start.get(name, 1.0) for name in (*network.parameters, "sigma")}
    )
    data = sysid.simulate(network, 300, 0)
    dense = sysid.fit(network, data, settings=PLAIN)
    monkeypatch.setattr(tuning, "DENSE_COVARIANCE", 10)
    monkeypatch.setattr(tuning, "WINDOW", 50)
    assert sysid.fit(network, data, settings=PLAIN).stderr == pytest.approx(dense.stderr, rel=0.01)


def test_swapped_poles_are_found_region_by_region():
    """Eight chains side by side, some of them started with the hidden pole on the wrong node."""
    network = side_by_side([chain(gain=1.0)] * 8)
    data = sysid.simulate(network, 500, 0)
    best = sysid.fit(network, data, settings=PLAIN)
    swapped = network.replace(
        start=network.start | {"a1_2": -0.2, "a2_2": -0.85, "a1_5": -0.2, "a2_5": -0.85}
    )
    assert sysid.fit(swapped, data, settings=PLAIN).log_likelihood < best.log_likelihood - 10
    for start in (swapped, blind(network)):
        assert sysid.fit(start, data).log_likelihood > best.log_likelihood - 0.01


def test_a_region_whose_parameters_have_run_away_is_started_afresh():
    network = side_by_side(map(random_network, range(48, 60)))
    data = sysid.simulate(network, 500, 0)
    result = sysid.fit(blind(network), data)
    assert result.log_likelihood > sysid.fit(network, data, settings=PLAIN).log_likelihood - 0.01
    assert not any("predicted from the past" in warning for warning in result.warnings)


def test_a_misfit_that_no_other_optimum_mends_is_named():
    truth = side_by_side([chain(gain=1.0)] * 8)
    extra = truth.links[0].replace(source="y0_3", target="y2_3", delay=3, b=[1.0])
    data = sysid.simulate(truth.replace(links=[*truth.links, extra]), 500, 0)
    (warning,) = (w for w in sysid.fit(blind(truth), data).warnings if "predicted from the past" in w)
    assert warning.startswith("Around 'y1_3', ")


@pytest.mark.parametrize("family", [pairs.pde, pairs.free_ring, pairs.grid])
def test_an_untied_network_needs_no_guess_and_few_steps(family):
    _, truth = family(48)
    data = sysid.simulate(truth, 500, 0)
    result = sysid.fit(blind(truth), data)
    assert result.status == "converged"
    assert result.log_likelihood > sysid.fit(truth, data, settings=PLAIN).log_likelihood - 0.01
    assert result.iterations + len(result.polish) < 35


@pytest.mark.slow
def test_a_region_that_has_run_away_with_white_errors_is_started_afresh():
    _, truth = pairs.chain(200)
    data = sysid.simulate(truth, 1000, 0)
    result = sysid.fit(blind(truth), data)
    assert not result.undetermined
    assert result.log_likelihood > sysid.fit(truth, data, settings=PLAIN).log_likelihood - 0.01


@pytest.mark.parametrize(("truth", "samples"), [(sysid.templates.pde(401), 100), (chain(gain=1.0), 5000)])
def test_a_large_problem_starts_from_a_piece_of_it(truth, samples):
    data, said = sysid.simulate(truth, samples, 0), []
    result = sysid.fit(blind(truth), data, notify=said.append)
    assert "piece" in said[0] and "from a fit to a piece of the data" in result.message
    assert (result.status, result.warnings) == ("converged", ())
    assert distance(result, sysid.fit(truth, data, settings=PLAIN).parameters) < 0.01

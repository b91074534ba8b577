"""ADMM does the work: it starts from the data, reaches the answer, stops there, and says when it did not."""

from dataclasses import replace

import numpy as np
import pytest

import sysid_core as sysid
from benchmarks.networks import random_network
from sysid_core.engine import tuning
from sysid_core.engine.settings import PRESETS, from_stored, to_stored
from sysid_core.engine.solve.stopping import excess
from tests.engine.networks import NOISE, PLAIN, arx, blind, chain, distance, response
from tests.engine.reference_cases import CASES, load

ALONE = sysid.Settings(polish=False)


def errors(values, expected):
    return max(
        abs(values[name] - expected["ml"][name]) / spread for name, spread in expected["stderr"].items()
    )


@pytest.mark.parametrize("name", CASES)
def test_admm_alone_goes_from_the_data_to_the_answer(name):
    network, data, expected = load(name)
    result = sysid.fit(network, data, settings=ALONE)
    assert (result.status, result.polish, len(result.warnings)) == ("converged", (), len(result.findings))
    assert result.iterations <= 50
    assert errors(result.parameters, expected) < 0.1
    assert errors(result.start, expected) > 10


def test_acceleration_can_be_switched_off():
    network, data, expected = load("hidden_chain")
    plain = sysid.fit(network, data, settings=replace(ALONE, accelerate=False, max_iterations=50))
    assert plain.status == "max_iterations"
    assert errors(plain.parameters, expected) > 0.5


def test_an_extrapolation_that_raises_the_cost_is_not_taken(monkeypatch):
    """With wild ones, the iterates are those of plain ADMM."""
    network = chain(gain=1.0)
    data, fixed = sysid.simulate(network, 200, 0), replace(PLAIN, adaptive=False)
    monkeypatch.setattr("sysid_core.engine.admm.acceleration.Anderson._jump", lambda self: 5 + self._state)
    wild, plain = (
        sysid.Solver(network, data, settings=replace(fixed, accelerate=on)) for on in (True, False)
    )
    assert [wild.step().cost for _ in range(8)] == pytest.approx([plain.step().cost for _ in range(8)])


@pytest.mark.parametrize("objective", ["ml", "paper"])
def test_a_fully_measured_fit_stops_when_it_is_done(objective):
    """The first iteration finds the coefficients, and the second the noise."""
    result = sysid.fit(arx(offset="c"), response(NOISE, noise=1e-3), objective)
    assert (result.message, result.polish) == ("Converged after 2 ADMM iterations.", ())


def test_unscaled_admm_hands_over_once_its_residuals_are_within_their_tolerances():
    network, data, _ = load("gaps")
    result = sysid.fit(network, data, "paper", settings=replace(PRESETS["textbook"], polish=True))
    assert result.status == "converged"
    assert [iteration.number for iteration in result.history if excess(iteration) <= 1] == [result.iterations]


def test_the_default_balances_the_penalty_and_recovers_from_a_bad_one():
    network, data, expected = load("soil")
    assert len({iteration.penalty for iteration in sysid.fit(network, data).history}) > 1
    result = sysid.fit(network, data, settings=replace(ALONE, penalty=1e5))
    assert result.history[-1].penalty < 100
    assert errors(result.parameters, expected) < 0.1


def test_newton_steps_that_did_a_real_share_are_named(monkeypatch):
    network, data, expected = load("hidden_chain")
    assert "Newton" not in sysid.fit(network, data).message
    monkeypatch.setattr(tuning, "PATIENCE", 3)
    result = sysid.fit(network, data, settings=sysid.Settings(accelerate=False))
    said = float(result.message.split("about ")[1].split()[0])
    assert result.message.endswith("standard errors from the answer, and Newton steps did the rest.")
    assert said == pytest.approx(np.sqrt(2 * (result.history[-1].cost - result.cost)), rel=0.05)
    assert errors(result.parameters, expected) < 0.01


@pytest.fixture
def out_of_reach(monkeypatch):
    """A guess in the wrong basin, with no start from the data allowed to mend it."""
    monkeypatch.setattr(tuning, "ADMM_RUNS", 0)
    network, data, expected = load("hidden_chain")
    return network.replace(start={"a1": -0.3, "a2": -0.8, "b": 1.0}), data, expected


def test_an_optimum_that_admm_does_not_reach_is_not_passed_off_as_its_work(out_of_reach):
    network, data, expected = out_of_reach
    result = sysid.fit(network, data)
    assert errors(result.parameters, expected) < 0.01
    assert errors(result.history[-1].parameters, expected) > 10
    assert result.start["a1"] == -0.3
    assert "Newton steps from other starts" in result.message


def test_without_the_polish_a_better_optimum_is_pointed_out(out_of_reach):
    network, data, expected = out_of_reach
    result = sysid.fit(network, data, settings=ALONE)
    assert result.polish == ()
    assert result.warnings[-1].startswith("This is not the best optimum:")
    assert errors(result.rivals[0].parameters, expected) < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_no_run_starts_at_an_answer(seed):
    truth = random_network(seed)
    result = sysid.fit(blind(truth), sysid.simulate(truth, 500, 0))
    assert distance(result, result.start) > 5


def test_a_guess_of_a_free_scale_is_where_the_run_starts():
    network = chain()
    guess = network.start | {"b1": 70.0, "b2": 0.01}
    data = sysid.simulate(network, 300, 0)
    for names in (guess, network.parameters):
        result = sysid.fit(network.replace(start={name: guess[name] for name in names}), data, settings=PLAIN)
        assert {name: result.start[name] for name in names} == pytest.approx(
            {name: guess[name] for name in names}
        )


def test_settings_are_stored_as_older_releases_read_them():
    for preset in PRESETS.values():
        assert "accelerate" not in to_stored(preset)
    earlier_default = to_stored(sysid.Settings()) | {"min_penalty": 10.0}
    assert from_stored(earlier_default) == sysid.Settings()
    chosen = sysid.Settings(**earlier_default), sysid.Settings(accelerate=False)
    for settings in (*PRESETS.values(), *chosen, replace(PRESETS["textbook"], accelerate=True)):
        assert from_stored(to_stored(settings)) == settings
    assert not PRESETS["textbook"].accelerate

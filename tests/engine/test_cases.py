"""The reference cases, whose answers were computed independently."""

import numpy as np
import pytest

import sysid_core as sysid
from tests.engine.reference_cases import CASES, load


def assert_coefficients(result, wanted, expected):
    assert result.status == "converged"
    for name, spread in expected["stderr"].items():
        assert result.parameters[name] == pytest.approx(wanted[name], abs=0.01 * spread), name


@pytest.mark.parametrize("name", CASES)
def test_maximum_likelihood_matches_without_a_guess(name):
    network, data, expected = load(name)
    result = sysid.fit(network, data)
    assert_coefficients(result, expected["ml"], expected)
    assert result.stderr == pytest.approx(expected["stderr"], rel=0.01)
    assert result.noise == pytest.approx(
        {level: expected["ml"][level] for level in network.noise_names}, rel=1e-3
    )
    assert result.warnings == tuple(finding.text for finding in result.findings)
    assert result.checks_passed == (name not in ("gas_furnace", "tclab", "soil"))  # those are real


@pytest.mark.parametrize("name", ["arx_loop", "pde15", "heat15", "hidden_chain"])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_papers_cost_matches_from_a_guess(name, seed):
    network, data, expected = load(name)
    random = np.random.default_rng(seed)
    guess = {p: expected["truth"][p] + random.uniform(-0.1, 0.1) for p in network.parameters}
    result = sysid.fit(network.replace(start=guess), data, "paper")
    assert_coefficients(result, expected["paper"], expected)
    assert {p: result.start[p] for p in guess} == pytest.approx(guess)
    assert result.iterations <= 40


@pytest.mark.parametrize("name", ["gas_furnace", "tclab"])
def test_with_everything_measured_the_papers_cost_is_the_likelihood(name):
    network, data, expected = load(name)
    result = sysid.fit(network, data, "paper")
    assert_coefficients(result, expected["ml"], expected)
    assert result.stderr == pytest.approx(expected["stderr"], rel=0.01)


@pytest.mark.parametrize("objective", ["ml", "paper"])
def test_admm_reaches_the_optimum_without_the_polish(objective):
    network, data, expected = load("pde15")
    guess = {p: expected["truth"][p] + 0.1 for p in network.parameters}
    result = sysid.fit(
        network.replace(start=guess), data, objective, settings=sysid.Settings(polish=False, search=False)
    )
    assert (result.status, result.polish) == ("converged", ())
    assert result.iterations <= 40
    for name, spread in expected["stderr"].items():
        assert result.parameters[name] == pytest.approx(expected[objective][name], abs=0.1 * spread)


def test_the_hidden_soil_sensor_is_recovered():
    network, data, _ = load("soil")
    result = sysid.fit(network, data)
    errors = result.signals["T20"].to_numpy() - data["T_1_3_1"].to_numpy()
    assert result.reconstruction_rms == {"T20": pytest.approx(np.sqrt(np.mean(errors**2)))}
    assert result.reconstruction_rms["T20"] < 0.15


def test_a_guess_in_the_wrong_basin_is_overruled_and_the_user_told():
    network, data, expected = load("hidden_chain")
    result = sysid.fit(network.replace(start={"a1": -0.3, "a2": -0.8, "b": 1.0}), data)
    assert_coefficients(result, expected["ml"], expected)
    assert "starting values led to a worse optimum" in result.warnings[0]
    assert result.rivals[0].parameters["a2"] < -0.7

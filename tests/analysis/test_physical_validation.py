"""Validation by the engine's filter: uneven stamps, gaps, horizons and per-experiment parameters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.orders import arx
from sysid_core import Dataset, InputError, Project, fit, simulate, validate
from sysid_core.analysis.export import charts
from sysid_core.data.dataset import Source
from tests.analysis.test_validation import with_nodes
from tests.model.physical_networks import HOUSE, MACHINE, continuous
from tests.recursion import AWKWARD

TANK = continuous(
    time_unit="h",
    inputs=[{"name": "u"}],
    nodes=[{"name": "y", "capacity": "tau", "a": [1], "noise": 0, "sensor_noise": "sv"}],
    links=[{"from": "u", "to": "y", "b": ["gain"]}],
    start={"tau": 3.0, "gain": 2.0, "sv": 0.05},
    bounds={"tau": [0, None]},
)


def stamps(rows, seed=0):
    return np.random.default_rng(seed).exponential(1.0, rows).cumsum()


def at_truth(network, data):
    """A result that holds the true values. A fit that is stopped at once gives it its form."""
    result = fit(network, data, callback=lambda _: True)
    parameters, noise = (
        {name: network.start[name] for name in own} for own in (result.parameters, result.noise)
    )
    return replace(result, status="converged", parameters=parameters, noise=noise)


@pytest.mark.parametrize("horizon", [1, 4])
def test_prediction_at_uneven_stamps_is_the_conditional_mean(horizon):
    """Against the covariance of an Ornstein-Uhlenbeck process, with gaps, a dead time and a sensor offset."""
    network = with_nodes(TANK, y={"noise": 0.4, "sensor_noise": 0.2, "sensor_offset": 5})
    network = network.replace(initial="zero", links=[TANK.links[0].replace(delay=1.7)])
    t = stamps(60)
    u = (np.arange(60) >= 10) * 1.0
    data = simulate(network, times=t, seed=0, inputs={"u": u})
    data.iloc[[5, 6, 28, 29], 2] = np.nan
    found = validate(at_truth(network, data), data, horizon=horizon).estimation

    y, mean = data["y"].to_numpy(), 5 - 2 * np.expm1(-(t - t[10] - 1.7).clip(0) / 3)
    shared = np.exp(-abs(t - t[:, None]) / 3) - np.exp(-(t + t[:, None] - 2 * t[0]) / 3)
    covariance = 0.4**2 * 3 / 2 * shared + 0.2**2 * np.eye(60)

    def given(row, lag):
        past = np.flatnonzero(np.isfinite(y[: row - lag + 1]))
        weights = np.linalg.solve(covariance[np.ix_(past, past)], covariance[past, row])
        return mean[row] + (y - mean)[past] @ weights, covariance[row, row] - covariance[row, past] @ weights

    np.testing.assert_allclose(found.simulation["y"], mean)
    np.testing.assert_allclose(found.times, t)
    for row in (7, 12, 30, 33, 59):
        assert found.prediction["y"].iloc[row] == pytest.approx(given(row, horizon)[0])
        expected, variance = given(row, 1)
        assert found.errors["y"].iloc[row] == pytest.approx((y[row] - expected) / np.sqrt(variance))


@pytest.mark.parametrize("complete", [False, True])
def test_both_filters_look_ahead_alike(complete):
    """A bound that changes nothing sends a discrete network through the engine's filter."""
    changes = {"long": {"measured": True}} if complete else {"late": {"sensor_noise": 0.3}}
    network = with_nodes(AWKWARD, **changes).replace(initial="zero")
    data = simulate(network, 60, seed=0)
    result = at_truth(network, data)
    bounded = replace(result, network=network.replace(bounds={network.parameters[0]: [-99, 99]}))
    sparse, dense = (validate(each, data, horizon=3).estimation for each in (result, bounded))
    assert sparse.prediction[2:].notna().all(axis=None)
    for table in ("prediction", "simulation"):
        pd.testing.assert_frame_equal(getattr(sparse, table), getattr(dense, table), atol=1e-6)
    # Within a row, they may take the nodes in another order.
    np.testing.assert_allclose((sparse.errors**2).sum(axis=1), (dense.errors**2).sum(axis=1), rtol=1e-3)


def test_a_discrete_prediction_looks_as_far_ahead_as_asked():
    network = arx(["a"], ["b"], 1).replace(start={"a": -0.8, "b": 2.0, "sigma": 1.0})
    data = simulate(network, 50, seed=0)
    validation = validate(at_truth(network, data), data, horizon=2)
    expected = 0.64 * data.y.shift(2) + 1.6 * data.u.shift(2) + 2 * data.u.shift(1)
    np.testing.assert_allclose(validation.estimation.prediction["y"], expected)
    assert list(validation.to_pandas()) == ["2-step, estimation", "simulation, estimation"]
    with pytest.raises(InputError, match="horizon must be"):
        validate(at_truth(network, data), data, horizon=0)


def test_free_simulation_finds_the_first_state_of_masses_behind_dead_times():
    data = simulate(with_nodes(MACHINE, m2={"column": "m2"}), times=stamps(300) / 4, seed=0, noise_scale=0)
    network = with_nodes(
        MACHINE, m1={"noise": 0}, m2={"column": "m2", "noise": 0}, speed={"sensor_noise": 0.1}
    )
    first, rest = data.iloc[:100], data.iloc[100:]
    held_out = validate(at_truth(network, first), first, rest).held_out
    assert min(held_out.simulation_fit.values()) > 99.9
    assert set(held_out.simulation_fit) == {"m1", "m2", "speed", "command"}


@pytest.fixture(scope="module")
def house():
    """The room is measured on a few of the rows."""
    data = simulate(HOUSE, times=stamps(9000) / 10, seed=1)
    return data.assign(room=data["room"].where(np.arange(9000) % 30 == 0))


def test_a_sparse_output_is_tested_on_its_own_samples(house):
    network = HOUSE.replace(per_experiment=[])
    result = at_truth(network, house)
    right = validate(result, house)
    assert right.passed
    assert right.estimation.errors["room"].std() == pytest.approx(1, abs=0.1)
    assert 3 < right.estimation.residuals["room"].auto.band[-1] * np.sqrt(300) < 5
    wrong = validate(replace(result, parameters=result.parameters | {"Ci": 6.0}), house)
    assert "follow heater" in wrong.estimation.residuals["room"].verdict
    measured = charts.comparison_chart(right.estimation, "room", right.system, "").curves[0]
    assert measured.kind == "dots"
    np.testing.assert_allclose(measured.x, house.index)


def test_held_out_stamps_count_in_the_unit_of_the_fit():
    data = simulate(TANK, times=stamps(200), seed=0)
    minutes = pd.DataFrame({"time (min)": 60 * data.index, "u": data["u"].values, "y": data["y"].values})
    validation = validate(fit(TANK.replace(time_unit=None), data), data, minutes)
    assert validation.held_out.simulation_fit == pytest.approx(validation.estimation.simulation_fit)


@pytest.mark.parametrize("noise_scale", [0, 1])
def test_an_exact_sensor_that_no_noise_reaches_is_judged_by_its_misses(noise_scale):
    data = simulate(TANK, times=stamps(200), seed=0, noise_scale=noise_scale)
    validation = validate(fit(with_nodes(TANK, y={"sensor_noise": None}), data), data)
    assert validation.passed is (True if noise_scale else None)
    assert validation.estimation.simulation_fit["y"] > (90 if noise_scale else 99.999)


def test_an_unstable_model_is_predicted_where_noise_lets_the_filter_follow():
    data = simulate(TANK, times=stamps(3000), seed=0)
    result = at_truth(TANK, data)
    validation = validate(replace(result, network=with_nodes(TANK, y={"a": [-1], "noise": 1})), data)
    assert validation.estimation.simulation_fit == {"y": None}
    assert validation.estimation.prediction["y"][1:].notna().all()
    with pytest.raises(InputError, match="prediction overflows"):
        validate(replace(result, network=with_nodes(TANK, y={"a": [-1]})), data)


@pytest.fixture(scope="module")
def tanks():
    """Three tanks with the same stamps, and time constants of 1, 4 and 9 hours."""
    return [
        simulate(TANK.replace(start=TANK.start | {"tau": n**2}), times=stamps(150), seed=n) for n in (1, 2, 3)
    ]


def project_of(tanks, *steps):
    roles = ["experiment", "experiment", "validation"]
    sources = [Source.from_table("tank.csv", table, role) for table, role in zip(tanks, roles, strict=True)]
    data = Dataset(tuple(sources))
    for step in steps:
        data = data.then(step)
    return Project(TANK.replace(per_experiment=["tau"], start={}), data).fit()


def test_each_experiment_is_validated_with_its_own_parameters(tanks):
    project = project_of(tanks, "holdout 30%")
    validation = project.validate()
    for comparison in validation.comparisons.values():
        misses = (comparison.measured - comparison.simulation)["y"].groupby(level=0).std()
        assert misses.tolist() == pytest.approx([0.05] * len(misses), rel=0.3)
    (note,) = validation.notes  # only the third file is a new experiment
    assert float(note.partition("tau = ")[2].split()[0]) == pytest.approx(9, rel=0.03)
    assert project.system(2).modes()["time_constant"][0] == pytest.approx(4, rel=0.03)
    assert project.system(2).modes()["time_constant_stderr"][0] == pytest.approx(
        project.result.stderr["tau[2]"]
    )
    with pytest.raises(InputError, match="no experiment 3"):
        project.system(3)
    with pytest.raises(InputError, match="for each of 2 experiments"):
        validate(project.result, tanks[1])

"""The filter's likelihood against statsmodels, and its derivatives against finite differences."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import sysid_core as sysid
from sysid_core.engine.kalman_filter.first_state import Likelihood
from sysid_core.engine.kalman_filter.kalman import run_filter
from sysid_core.engine.kalman_filter.predict_smooth import readings, smoothed
from sysid_core.engine.kalman_fit.prepare import prepare_blocks
from sysid_core.engine.run_channel import Channel
from tests.engine.networks import gappy_data, varied_network
from tests.model.physical_networks import HOUSE, MACHINE, continuous


def point_of(network, data, values=None):
    cost = prepare_blocks(network, data, "ml", network.start, Channel())
    return cost.evaluate(cost.parameters.of_values(cost.parameters.listed(network.start | (values or {}))))


def three_stores(noise, sensor_noise, initial):
    """u heats `a`, which feeds the hidden `b`, which feeds `c`."""
    return continuous(
        initial=initial,
        inputs=[{"name": "u"}],
        nodes=[
            {"name": "a", "capacity": "C", "a": [0.3], "noise": 0, "sensor_noise": 0.1, "sensor_offset": "z"},
            {"name": "b", "measured": False, "a": [0], "noise": noise},
            {"name": "c", "capacity": 3, "a": ["k"], "offset": 0.2, "noise": 0, "sensor_noise": sensor_noise},
        ],
        links=[
            {"from": "u", "to": "a", "b": [1]},
            {"from": "a", "to": "b", "exchange": True, "b": ["1/R"]},
            {"from": "b", "to": "c", "exchange": True, "b": ["k"]},
        ],
        start={"C": 2.0, "R": 1.6, "k": 0.7, "z": 0.4},
    )


def by_statsmodels(network, data):
    """The same model, written out by hand, and discretised by Van Loan's exponential."""
    A = np.array([[-0.3 - 0.625, 0.625, 0], [0.625, -1.325, 0.7], [0, 0.7, -1.4]]) / [[2], [1], [3]]
    B, G = np.array([[0.5, 0], [0, 0], [0, 0.2 / 3]]), np.diag([0, network.nodes[1].noise, 0])
    moves = []
    for step, u in zip([*np.diff(data.iloc[:, 0]), 1.0], data["u"], strict=True):
        held = expm(step * np.block([[A, B], [np.zeros((2, 5))]]))[:3]
        both = expm(step * np.block([[-A, G @ G.T], [0 * A, A.T]]))
        moves.append((held[:, :3], held[:, 3:] @ [u, 1], held[:, :3] @ both[:3, 3:]))
    model = KalmanSmoother(2, 3, 3, tolerance=0)
    model.bind(np.ascontiguousarray(data[["a", "c"]].to_numpy() - [0.4, 0]))
    model["design"], model["selection"] = np.eye(3)[[0, 2]], np.eye(3)
    model["obs_cov"] = np.diag([0.1, network.nodes[2].sensor_noise or 0]) ** 2
    for name, matrices in zip(
        ("transition", "state_intercept", "state_cov"), zip(*moves, strict=True), strict=True
    ):
        model[name] = np.stack(matrices, axis=-1)
    model.filter_univariate = True
    if network.initial == "zero":
        model.initialize_known(np.zeros(3), np.zeros((3, 3)))
    else:
        model.initialize(Initialization(3, "diffuse"))
    return model.smooth()


def sampled(network, uneven, rows=150):
    random = np.random.default_rng(1)
    data = sysid.simulate(
        network, seed=1, times=np.cumsum(random.uniform(0.2, 1.5, rows) if uneven else np.ones(rows))
    )
    data.loc[data.index[[40, 41, 100]], "a"] = data.loc[data.index[[41, 70]], "c"] = np.nan
    return data


@pytest.mark.parametrize("initial", ["unknown", "zero"])
@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize(("noise", "sensor_noise"), [(0.3, 0.05), (0.3, None), (0.0, 0.05)])
def test_the_likelihood_and_the_signals_equal_those_of_statsmodels(noise, sensor_noise, uneven, initial):
    network = three_stores(noise, sensor_noise, initial)
    data = sampled(network, uneven)
    point, reference = point_of(network, data), by_statsmodels(network, data)
    first_rows = 2 if initial == "unknown" else 0  # two sensors see three states in two rows
    assert -point.value == pytest.approx(reference.llf_obs[first_rows:].sum(), abs=1e-6)

    ((record, places),) = point.cost.blocks
    values = point.cost.parameters.values(point.variables)[places]
    found, later = smoothed(record, values), slice(10, None)
    spread = np.sqrt(np.abs(reference.smoothed_state_cov.diagonal()))
    np.testing.assert_allclose(found.mean[later], reference.smoothed_state.T[later], atol=2e-3)
    np.testing.assert_allclose(found.deviation[later], spread[later], atol=2e-3)
    np.testing.assert_allclose(
        readings(record, values).states[81:], reference.predicted_state.T[80:-1], atol=1e-3
    )


def discrete(seed):
    network = varied_network(seed)
    return network.replace(bounds={network.parameters[0]: (-50, 50)}), gappy_data(network, seed)


def noise_for(network, rows=120):
    """The likelihood has its derivatives on any data."""
    random = np.random.default_rng(0)
    columns = [signal.name for signal in (*network.inputs, *network.nodes)]
    table = pd.DataFrame(random.standard_normal((rows, len(columns))), columns=columns)
    return table.assign(time=np.cumsum(random.uniform(0.1, 0.5, rows)))


@pytest.mark.parametrize(
    ("network", "data"),
    [
        (HOUSE, [noise_for(HOUSE), noise_for(HOUSE, 60)]),
        (HOUSE, sysid.simulate(HOUSE, 3000, 0)),
        (MACHINE, sysid.simulate(MACHINE, 150, 0)),
        (MACHINE.replace(initial="zero"), sysid.simulate(MACHINE, 150, 0)),
        (three_stores(0.0, "v", "unknown").replace(start={"C": 2, "R": 1, "k": 1, "z": 0, "v": 0.5}), None),
        *map(discrete, range(4)),
    ],
)
def test_the_gradient_equals_finite_differences(network, data):
    point = point_of(network, noise_for(network) if data is None else data)
    step = 1e-5
    differences = [
        (
            point.cost.evaluate(point.variables + change).value
            - point.cost.evaluate(point.variables - change).value
        )
        / (2 * step)
        for change in step * np.eye(len(point.variables))
    ]
    np.testing.assert_allclose(point.total.gradient, differences, rtol=1e-4, atol=1e-3)


@pytest.mark.slow
def test_the_information_is_the_variance_of_the_gradient():
    network = three_stores("s", "v", "unknown")
    network = network.replace(start=network.start | {"s": 0.3, "v": 0.05})
    points = [point_of(network, sysid.simulate(network, 200, seed)) for seed in range(150)]
    root = np.linalg.cholesky(np.mean([point.total.information for point in points], axis=0))
    whitened = np.linalg.solve(root, np.transpose([point.total.gradient for point in points]))
    np.testing.assert_allclose(np.cov(whitened), np.eye(len(root)), atol=0.35)


@pytest.mark.parametrize("initial", ["unknown", "zero"])
def test_a_discrete_network_has_the_likelihood_of_the_sparse_form(initial):
    network = sysid.Network(
        initial=initial,
        inputs=[{"name": "u"}],
        nodes=[
            {"name": "p", "a": ["a"], "offset": 0.3},
            {"name": "h", "measured": False, "a": [-0.7]},
            {"name": "q", "a": [-0.5], "sensor_noise": 0.2},
        ],
        links=[
            {"from": "u", "to": "p", "delay": 3, "b": [1]},
            {"from": "p", "to": "h", "b": [0.5]},
            {"from": "h", "to": "q", "b": [0.8]},
        ],
        start={"a": 0.5, "sigma": 0.4},
    )
    data = sysid.simulate(network, 300, 0)
    sparse, filtered = sysid.fit(network, data), sysid.fit(network.replace(bounds={"a": (-5, 5)}), data)
    assert filtered.observations == sparse.observations
    assert filtered.log_likelihood == pytest.approx(sparse.log_likelihood, abs=2e-3)
    assert filtered.values == pytest.approx(sparse.values, abs=2e-4)
    assert filtered.stderr == pytest.approx(sparse.stderr, rel=0.01)
    np.testing.assert_allclose(filtered.signals[10:], sparse.signals[10:], atol=5e-3)
    assert filtered.signals.notna().all(axis=None)


def test_the_likelihood_tends_to_that_of_an_exact_sensor():
    exact = three_stores(0.3, None, "unknown")
    data = sampled(exact, uneven=True)
    limit = point_of(exact, data)
    for level in (1e-7, 1e-12):
        point = point_of(three_stores(0.3, "v", "unknown"), data, {"v": level})
        assert point.value == pytest.approx(limit.value, abs=1e-5)
        assert abs(point.total.gradient[-1]) < 1e-5


def test_the_likelihood_does_not_change_with_the_scale_of_a_hidden_node():
    network = continuous(
        inputs=[{"name": "u"}],
        nodes=[
            {"name": "h", "measured": False, "a": [0.2], "noise": "s"},
            {"name": "y", "a": [1], "noise": 0, "sensor_noise": 0.1},
        ],
        links=[{"from": "u", "to": "h", "b": ["into"]}, {"from": "h", "to": "y", "b": ["out"]}],
        start={"into": 1.0, "out": 1.0, "s": 0.3},
    )
    data = sysid.simulate(network, 200, 0)
    costs = [point_of(network, data, {"into": t, "out": 1 / t, "s": 0.3 * t}).value for t in (1e-6, 1, 1e6)]
    assert np.ptp(costs) < 1e-7


def test_the_first_state_pays_nothing_for_two_slow_nodes_that_become_alike():
    """At equal time constants their difference no longer shows, and the first rows hardly ever showed it."""
    network = continuous(
        inputs=[{"name": "u"}],
        nodes=[
            {"name": "y", "capacity": 50, "a": [0.5], "noise": 0, "sensor_noise": 0.01},
            {"name": "p", "measured": False, "capacity": 200, "a": [0], "noise": 0},
            {"name": "q", "measured": False, "capacity": "C", "a": [0], "noise": 0},
        ],
        links=[{"from": "u", "to": "y", "b": [1]}]
        + [{"from": "y", "to": leaf, "exchange": True, "b": [1]} for leaf in "pq"],
        start={"C": 200.0},
        sample_time=1.0,
    )
    data = sysid.simulate(network, 1000, 0)
    points = [point_of(network, data, {"C": 200 * (1 + gap)}) for gap in (0.3, 1e-2, 1e-4)]
    assert np.ptp([point.value - point.energy / 2 for point in points]) < 0.3


@pytest.mark.parametrize("initial", ["unknown", "zero"])
@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("network", [HOUSE, MACHINE])
def test_leaping_over_rows_without_samples_changes_nothing(network, uneven, initial):
    """The inputs have both holds and a dead time. The gaps are at both ends, and longer than a leap."""
    data = noise_for(network, 200)
    data["time"] = data["time"] if uneven else np.arange(200) / 4
    kept = np.isin(np.arange(200), [*range(40, 120, 5), 121, 122, 170, 171, 173])
    data.loc[~kept, [node.name for node in network.nodes]] = np.nan
    point = point_of(network.replace(initial=initial), data)
    ((record, places),) = point.cost.blocks
    assert len(record.condensed.step) < 30
    values = point.cost.parameters.values(point.variables)[places]
    leaping, stepping = (
        Likelihood(run_filter(record, values, derivatives=True, keep_states=kept), record.given)
        for kept in (False, True)
    )
    assert leaping.value == pytest.approx(stepping.value, rel=1e-8)
    np.testing.assert_allclose(leaping.gradient, stepping.gradient, rtol=1e-5, atol=1e-6)

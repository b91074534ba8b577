"""Noise filters: their likelihood against statsmodels and a dense Gaussian, and fits with no guess."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import multivariate_normal
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.statespace.sarimax import SARIMAX

import sysid_core as sysid
from sysid_core.model.graphml import format_graphml, parse_graphml
from tests.engine.test_kalman import point_of

TRUTH = {"a1": -1.2, "a2": 0.5, "b": 0.8, "c1": 0.5, "c2": -0.2, "d1": -0.8, "d2": 0.15, "s": 0.3}


def single(start=TRUTH, initial="unknown", **noise):
    network = sysid.Network(
        initial=initial,
        inputs=[{"name": "u"}],
        nodes=[{"name": "y", "a": ["a1", "a2"], "noise": "s"} | noise],
        links=[{"from": "u", "to": "y", "b": ["b"]}],
    )
    return network.replace(start={n: start[n] for n in network.parameters + network.noise_names})


def box_jenkins(**fields):
    return single(noise=0, sensor_noise="s", sensor_c=["c1"], sensor_d=["d1", "d2"], **fields)


def loop():
    """Both kinds of filter, on hidden and measured nodes, with a link that has no delay."""
    return sysid.Network(
        inputs=[{"name": "u"}],
        nodes=[
            {
                "name": "p",
                "a": ["a1", "a2"],
                "c": ["c1"],
                "noise": "s",
                "sensor_noise": "v",
                "sensor_d": ["e"],
            },
            {"name": "h", "measured": False, "a": ["f"], "d": ["d1", "d2"], "noise": 0.2},
            {"name": "q", "a": [-0.3], "noise": 0, "sensor_noise": "v", "sensor_c": ["g/2"]},
        ],
        links=[
            {"from": "u", "to": "p", "b": ["b"]},
            {"from": "p", "to": "h", "delay": 0, "b": [0.4]},
            {"from": "h", "to": "q", "b": ["k"]},
            {"from": "q", "to": "p", "b": [-0.1]},
        ],
        start={n: v for n, v in TRUTH.items() if n != "c2"}
        | {"v": 0.2, "e": -0.6, "f": 0.3, "g": 0.8, "k": 0.6},
    )


@pytest.mark.parametrize(("c", "d"), [(1, 0), (2, 0), (0, 2), (2, 1), (1, 2)])
def test_an_armax_likelihood_is_that_of_statsmodels(c, d):
    network = single(c=["c1", "c2"][:c], d=["d1", "d2"][:d])
    data = sysid.simulate(network, 200, seed=1)
    y, u = data["y"].to_numpy(), data["u"].to_numpy()
    peer = SARIMAX(y[2:], np.column_stack([y[1:-1], y[:-2], u[1:-1]]), order=(d, 0, c), tolerance=0)
    values = [1.2, -0.5, 0.8, *[0.8, -0.15][:d], *[0.5, -0.2][:c], 0.09]
    assert -point_of(network, data).value == pytest.approx(peer.loglike(values), abs=1e-5)


@pytest.mark.parametrize("initial", ["unknown", "zero"])
def test_a_box_jenkins_likelihood_with_gaps_is_that_of_a_dense_gaussian(initial):
    network = box_jenkins(initial=initial)
    data = sysid.simulate(network, 80, seed=2)
    data.loc[[7, 20, 21, 22, 50], "y"] = np.nan
    misses = data["y"].to_numpy() - lfilter([0, 0.8], [1, -1.2, 0.5], data["u"])
    covariance = toeplitz(arma_acovf([1, -0.8, 0.15], [1, 0.5], 80, 0.09))
    contrasts = np.eye(80)
    if initial == "unknown":  # what is left of each row, once the first two have set the free response
        free = np.column_stack(
            [lfilter(first, [1, -1.2, 0.5], contrasts[0]) for first in ([1, -1.2], [0, 1])]
        )
        contrasts[:, :2] -= free
    contrasts = contrasts[np.isfinite(misses) & contrasts.round(9).any(axis=1)]
    wanted = multivariate_normal(cov=contrasts @ covariance @ contrasts.T).logpdf(
        contrasts @ np.nan_to_num(misses)
    )
    assert -point_of(network, data).value == pytest.approx(wanted, abs=1e-5)


def test_the_gradient_agrees_with_differences():
    data = sysid.simulate(loop(), 120, seed=3)
    data.loc[[30, 31, 70], "q"] = np.nan
    point = point_of(loop(), data)
    steps = 1e-5 * np.eye(len(point.variables))
    up, down = (
        np.array([point.cost.evaluate(point.variables + way * h).value for h in steps]) for way in (1, -1)
    )
    np.testing.assert_allclose(point.total.gradient, (up - down) / 2e-5, rtol=1e-4, atol=1e-4)


def test_a_filter_of_zeros_changes_nothing():
    white = single(sensor_noise=0.2)
    zeros = single(sensor_noise=0.2, c=[0], d=[0, 0], sensor_c=[0, 0], sensor_d=[0])
    data = sysid.simulate(white, 100, seed=4)
    assert point_of(zeros, data).value == pytest.approx(point_of(white, data).value, abs=1e-6)


@pytest.mark.parametrize("network", [single(c=["c1", "c2"]), box_jenkins()])
def test_the_predicted_errors_of_a_coloured_model_are_those_of_a_fit(network):
    result = sysid.fit(network, sysid.simulate(network, 2000, 0), settings=sysid.Settings(search=False))
    assert sysid.check(network, samples=2000).to_dict()["predicted_stderr"] == pytest.approx(
        result.stderr, rel=0.1
    )
    assert result.checks_passed


def test_two_noises_with_one_spectrum_are_not_identifiable():
    network = single(TRUTH | {"v": 0.2}, c=["c1", "c2"], sensor_noise="v")
    (issue,) = sysid.check(network).issues
    assert set(issue.parameters) == {"c1", "c2", "s", "v"}


def test_filters_survive_graphml():
    assert parse_graphml(format_graphml(loop())).nodes == loop().nodes


def test_simulated_noise_has_its_covariance_from_the_first_row():
    node = {"noise": 0.5, "c": [0.4], "d": [-0.9]}
    sensor = {"noise": 0, "sensor_noise": 0.5, "sensor_c": [0.4], "sensor_d": [-0.9]}
    for fields in (node, sensor):
        network = sysid.Network(nodes=[{"name": f"y{i}"} | fields for i in range(1500)])
        found = np.cov(sysid.simulate(network, 3, seed=0))
        np.testing.assert_allclose(found, toeplitz(arma_acovf([1, -0.9], [1, 0.4], 3, 0.25)), rtol=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("network", [single(c=["c1", "c2"]), single(d=["d1"]), box_jenkins(), loop()])
def test_a_fit_with_gaps_and_no_guess_finds_the_truth(network):
    data = sysid.simulate(network, 600, seed=5)
    data.iloc[::17, -1] = np.nan
    result = sysid.fit(network.replace(start={}), data)
    assert result.status == "converged"
    assert result.log_likelihood >= -point_of(network, data).value
    assert max(abs(v - network.start[n]) / result.stderr[n] for n, v in result.parameters.items()) < 3.5
    assert result.signals.notna().all().all()


@pytest.mark.parametrize("seed", range(4))
def test_a_root_of_c_on_the_unit_circle_is_reached_from_inside(seed):
    network = single(TRUTH | {"c1": -1.0}, c=["c1"])
    data = sysid.simulate(network, 200, seed=seed)
    result = sysid.fit(network.replace(start={}), data)
    assert result.status == "converged"
    assert -1 <= result.parameters["c1"] < -0.9
    assert result.log_likelihood >= -point_of(network, data).value


def test_a_step_beyond_the_circle_is_mirrored_at_no_cost():
    network = single(c=["c1"])
    data = sysid.simulate(network, 100, seed=6)
    inside, outside = point_of(network, data), point_of(network, data, {"c1": 2.0, "s": 0.15})
    np.testing.assert_allclose(outside.variables, inside.variables)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"d": [-1]}, "The d of the node 'y' has a root of magnitude 1"),
        ({"c": [1.5]}, "The c of the node 'y' has a root of magnitude 1.5"),
        ({"sensor_noise": 1, "sensor_d": ["a1"]}, "sensor_d .* 1.2 at the starting values"),
        ({"noise": 0, "c": ["c1"]}, "c and d filter its noise, which is 0"),
        ({"sensor_d": ["d1"]}, "Give it a sensor_noise"),
    ],
)
def test_a_filter_that_cannot_be_is_refused_by_name(fields, message):
    with pytest.raises(sysid.InputError, match=message):
        single(**fields)


def test_filters_need_version_2_and_discrete_time():
    content = box_jenkins().to_dict()
    assert content["version"] == 2 and sysid.Network.from_dict(content) == box_jenkins()
    with pytest.raises(sysid.InputError, match='cannot hold the field "sensor_c"'):
        sysid.Network.from_dict(content | {"version": 1})
    with pytest.raises(sysid.InputError, match="only in discrete time"):
        sysid.Network(time="continuous", nodes=[{"name": "y", "a": [1], "d": ["d"]}])
    with pytest.raises(sysid.InputError, match="coloured noise"):
        sysid.fit(box_jenkins(), pd.DataFrame({"u": np.ones(9), "y": np.ones(9)}), "paper")

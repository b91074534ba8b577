"""The likelihood against a Kalman filter, and its derivatives against finite differences."""

import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import sysid_core as sysid
from sysid_core.engine.likelihood import hessian_log_det
from sysid_core.engine.likelihood.hessian import Curvature
from sysid_core.engine.linalg.symmetric import dense
from sysid_core.engine.problem.subdomains import cover
from sysid_core.model.expression import parse
from tests.engine.networks import cost_of, gappy_data, varied_network

SEEDS = range(16)


def kalman(network, data, prior_mean, prior_width):
    """The smoother's output, with the state (y(k), ..., y(k-L)) built from the network file's fields."""
    values, lag, count = network.start, network.max_lag, len(network.nodes)
    number = {node.name: i for i, node in enumerate(network.nodes)}
    rest = lag if network.initial == "zero" else 0
    u = np.r_[np.zeros(rest), data["u"]]
    y = np.column_stack(
        [np.r_[np.zeros(rest), data[n.name] if n.measured else data["u"] * np.nan] for n in network.nodes]
    )
    gains, push = np.zeros((lag + 1, count, count)), np.zeros((len(u), count))
    for i, node in enumerate(network.nodes):
        push[:, i] = parse(node.offset).value(values)
        for k, a in enumerate(node.a, 1):
            gains[k, i, i] -= parse(a).value(values)
    for link in network.links:
        for k, b in enumerate(link.b, link.delay):
            if link.source == "u":
                push[k:, number[link.target]] += parse(b).value(values) * u[: len(u) - k]
            else:
                gains[k, number[link.target], number[link.source]] += parse(b).value(values)
    size, instant = count * lag, np.linalg.inv(np.eye(count) - gains[0])
    transition = np.eye(size, k=-count)
    transition[:count] = instant @ np.hstack(gains[1:])
    selection = np.eye(size, count) @ instant
    process = np.diag([parse(node.noise).value(values) ** 2 for node in network.nodes])
    sensor = np.array(
        [parse(n.sensor_noise).value(values) ** 2 if n.has_sensor_noise else 0.0 for n in network.nodes]
    )

    # The first L rows: known where measured exactly, and otherwise the prior, updated by a noisy measurement.
    first = y[:lag][::-1]
    mean, variance, constant = np.nan_to_num(first), np.zeros((lag, count)), 0.0
    if not rest:
        for (k, i), value in np.ndenumerate(first):
            if np.isnan(value):
                mean[k, i], variance[k, i] = prior_mean[i], prior_width[i] ** 2
            elif sensor[i]:
                total = prior_width[i] ** 2 + sensor[i]
                constant -= (np.log(2 * np.pi * total) + (value - prior_mean[i]) ** 2 / total) / 2
                mean[k, i] += sensor[i] / total * (prior_mean[i] - value)
                variance[k, i] = sensor[i] * prior_width[i] ** 2 / total
    model = KalmanSmoother(count, size, count, tolerance=0)
    model.bind(np.ascontiguousarray(y[lag:]))
    model["design"], model["obs_cov"] = np.eye(count, size), np.diag(sensor)
    model["transition"], model["selection"], model["state_cov"] = transition, selection, process
    model["state_intercept"] = selection @ np.vstack([push[lag + 1 :], np.zeros(count)]).T
    model.initialize_known(
        transition @ mean.ravel() + selection @ push[lag],
        transition * variance.ravel() @ transition.T + selection @ process @ selection.T,
    )
    return model.smooth(), constant


@pytest.mark.parametrize("seed", SEEDS)
def test_likelihood_signals_and_bands_equal_a_kalman_smoother(seed):
    network = varied_network(seed)
    data = gappy_data(network, seed, rows=120 if seed % 4 else 700)
    cost, _ = cost_of(network, data)
    problem, count = cost.problem, len(network.nodes)
    mean, width = np.zeros(count), np.ones(count)
    centres = cost.outline.centring.centres(cost.outline.variables(network.start)[: len(network.parameters)])
    mean[problem.uncertain] = problem.prior_mean + centres[problem.uncertain]
    width[problem.uncertain] = problem.prior_width
    smoothed, constant = kalman(network, data, mean, width)

    point = cost.evaluate(cost.outline.variables(network.start))
    assert -point.value == pytest.approx(smoothed.llf_obs.sum() + constant, abs=1e-6)
    signals = cost.samples.signals(point.samples)[:count] + centres[:count, None]
    assert signals[:, problem.active] == pytest.approx(smoothed.smoothed_state[:count], abs=1e-6)
    variances = cost.samples.rows(point.factor.variances())[:, problem.active]
    assert variances == pytest.approx(
        smoothed.smoothed_state_cov[problem.uncertain, problem.uncertain], abs=1e-6
    )


@pytest.mark.parametrize("objective", ["ml", "paper"])
@pytest.mark.parametrize("seed", SEEDS)
def test_gradient_and_hessian_equal_finite_differences(seed, objective):
    network = varied_network(seed)
    cost, _ = cost_of(network, [gappy_data(network, seed), gappy_data(network, seed + 1, 60)], objective)
    point = cost.evaluate(cost.outline.variables({"sigma": 0.7} | network.start))
    steps = 1e-5 * np.eye(len(point.variables))
    around = [(cost.evaluate(point.variables + h), cost.evaluate(point.variables - h)) for h in steps]
    slopes = [(up.value - down.value) / 2e-5 for up, down in around]
    assert point.gradient == pytest.approx(slopes, rel=1e-5, abs=1e-4)

    curvature = Curvature(cost)
    complete = curvature.complete(point)
    scale = np.sqrt(np.outer(complete.diagonal() + 100, complete.diagonal() + 100))
    differences = np.array([(up.gradient - down.gradient) / 2e-5 for up, down in around])
    assert curvature.observed(point, complete) / scale == pytest.approx(differences / scale, abs=1e-4)
    assert np.linalg.eigvalsh(curvature.gauss_newton(point, complete) / scale).min() > -1e-10


def test_experiments_add_their_likelihoods():
    network = varied_network(1, initial="zero")
    tables = [gappy_data(network, seed) for seed in (1, 2)]
    costs = [cost_of(network, data)[0] for data in (tables, *tables)]
    both, *each = (cost.evaluate(cost.outline.variables(network.start)).value for cost in costs)
    assert both == pytest.approx(sum(each))


@pytest.mark.parametrize("seed", [3, 6, 9])
def test_the_log_determinants_curvature_by_frequency_equals_that_by_differences(seed, monkeypatch):
    network = varied_network(seed)
    cost, _ = cost_of(network, gappy_data(network, seed, 4000))
    point = cost.evaluate(cost.outline.variables(network.start))
    exact = dense(hessian_log_det.log_det_curvature(cost, point))
    monkeypatch.setattr(hessian_log_det, "_AFFORDABLE", 0)
    monkeypatch.setattr(hessian_log_det, "_FEW", 0)
    error = np.abs(dense(hessian_log_det.log_det_curvature(cost, point)) - exact).max()
    assert 0 < error < 0.005 * np.abs(exact).max()


def test_subdomains_approach_the_exact_likelihood_as_their_overlaps_grow():
    network = sysid.templates.pde(161)
    data = sysid.simulate(network, 40, 0)

    def point(**options):
        cost, _ = cost_of(network, data, subdomains=lambda problem: cover(problem, **options))
        assert cost.problem.subdomains.exact == (not options)
        return cost.evaluate(cost.outline.variables(network.start))

    exact = point()
    narrow, wide = (point(overlap=overlap, direct=0) for overlap in (8, 48))
    assert np.abs(wide.gradient - exact.gradient).max() < 0.1 * np.abs(narrow.gradient - exact.gradient).max()
    assert wide.value == pytest.approx(exact.value, abs=0.02)
    assert wide.samples == pytest.approx(exact.samples, abs=1e-3)

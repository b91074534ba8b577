"""The likelihood against a Kalman filter, and its derivatives against finite differences."""

import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import sysid_core as sysid
from sysid_core.engine import tuning
from sysid_core.engine.likelihood import hessian_log_det
from sysid_core.engine.likelihood.hessian import Hessian
from sysid_core.engine.linalg.symmetric import dense
from sysid_core.engine.problem.signal_scales import priors
from sysid_core.engine.problem.subdomains import cover
from sysid_core.model.expression import parse
from tests.engine.networks import cost_of, gappy_data, varied_network

SEEDS = range(16)


def kalman(network, data, prior_mean, prior_width, delays):
    """The smoother's output, with the state (y(k), ..., y(k-L)) built from the network file's fields.

    A node follows its prior for as many rows after the first L as `delays` says.
    """
    values, lag, count = network.start, network.max_lag, len(network.nodes)
    number = {node.name: i for i, node in enumerate(network.nodes)}
    rest = lag if network.initial == "zero" else 0
    u = np.r_[np.zeros(rest), data["u"]]
    y = np.column_stack(
        [np.r_[np.zeros(rest), data[n.name] if n.measured else data["u"] * np.nan] for n in network.nodes]
    )
    gains, push = np.zeros((lag + 1, count, count)), np.zeros((len(u) + 1, count))
    for i, node in enumerate(network.nodes):
        push[:, i] = parse(node.offset).value(values)
        for k, a in enumerate(node.a, 1):
            gains[k, i, i] -= parse(a).value(values)
    for link in network.links:
        for k, b in enumerate(link.b, link.delay):
            if link.source == "u":
                push[k:-1, number[link.target]] += parse(b).value(values) * u[: len(u) - k]
            else:
                gains[k, number[link.target], number[link.source]] += parse(b).value(values)
    process = np.array([parse(node.noise).value(values) for node in network.nodes])
    sensor = np.array(
        [parse(n.sensor_noise).value(values) ** 2 if n.has_sensor_noise else 0.0 for n in network.nodes]
    )

    size, steps = count * lag, []
    for k in range(lag, len(u) + 1):
        own = k - lag >= delays
        instant = np.linalg.inv(np.eye(count) - gains[0] * own[:, None])
        transition, into = np.eye(size, k=-count), np.eye(size, count) @ instant
        transition[:count] = instant @ (np.hstack(gains[1:]) * own[:, None])
        noise = into * np.where(own, process, prior_width)
        steps.append((transition, into @ np.where(own, push[k], prior_mean), noise))
    (transition, intercept, noise), *later = steps

    # The first L rows are as measured, with the sensor's noise. What is missing there has the prior.
    first = y[:lag][::-1]
    mean = np.where(np.isnan(first), prior_mean, first).ravel()
    variance = np.where(np.isnan(first), prior_width**2, sensor).ravel() * (not rest)
    model = KalmanSmoother(count, size, count, tolerance=0)
    model.bind(np.ascontiguousarray(y[lag:]))
    model["design"], model["obs_cov"], model["state_cov"] = (
        np.eye(count, size),
        np.diag(sensor),
        np.eye(count),
    )
    for name, matrices in zip(
        ("transition", "state_intercept", "selection"), zip(*later, strict=True), strict=True
    ):
        model[name] = np.stack(matrices, axis=-1)
    model.initialize_known(
        transition @ mean + intercept, transition * variance @ transition.T + noise @ noise.T
    )
    return model.smooth()


@pytest.mark.parametrize("seed", SEEDS)
def test_likelihood_signals_and_bands_equal_a_kalman_smoother(seed):
    network = varied_network(seed)
    data = gappy_data(network, seed, rows=120 if seed % 4 else 700)
    cost, _ = cost_of(network, data)
    problem, parameters, count = cost.problem, cost.parameters, len(network.nodes)
    variables = parameters.variables(network.start)
    centres, scales = (part[:count] for part in parameters.users_signals(variables))
    mean, _ = priors(cost.outline.scales, count, parameters.symmetry.nodes)
    width = parameters.levels(variables)[parameters.noise.prior]
    delays = (problem.active & ~problem.holds[:count]).sum(axis=1)
    smoothed = kalman(network, data, (mean + centres) * scales, width * scales, delays)

    point = cost.evaluate(variables)
    given = problem.first_rows.active.sum() if problem.first_rows else 0
    assert -point.value == pytest.approx(smoothed.llf_obs[given:].sum(), abs=1e-6)
    signals = (cost.samples.signals(point.samples)[:count] + centres[:, None]) * scales[:, None]
    assert signals[:, problem.active] == pytest.approx(smoothed.smoothed_state[:count], abs=1e-6)
    variances = cost.samples.rows(point.factor.variances()) * scales[problem.uncertain, None] ** 2
    assert variances[:, problem.active] == pytest.approx(
        smoothed.smoothed_state_cov[problem.uncertain, problem.uncertain], rel=1e-4, abs=1e-6
    )


@pytest.mark.parametrize("objective", ["ml", "paper"])
@pytest.mark.parametrize("seed", SEEDS)
def test_gradient_and_hessian_equal_finite_differences(seed, objective):
    network = varied_network(seed)
    cost, _ = cost_of(network, [gappy_data(network, seed), gappy_data(network, seed + 1, 60)], objective)
    point = cost.evaluate(cost.parameters.variables({"sigma": 0.7} | network.start))
    steps = 1e-5 * np.eye(len(point.variables))
    around = [(cost.evaluate(point.variables + h), cost.evaluate(point.variables - h)) for h in steps]
    slopes = [(up.value - down.value) / 2e-5 for up, down in around]
    assert point.gradient == pytest.approx(slopes, rel=1e-5, abs=1e-4)

    hessian = Hessian(cost)
    complete = hessian.complete(point)
    scale = np.sqrt(np.outer(complete.diagonal() + 100, complete.diagonal() + 100))
    differences = np.array([(up.gradient - down.gradient) / 2e-5 for up, down in around])
    assert hessian.observed(point, complete) / scale == pytest.approx(differences / scale, abs=1e-4)
    assert np.linalg.eigvalsh(hessian.gauss_newton(point, complete) / scale).min() > -1e-10


def test_experiments_add_their_likelihoods():
    network = varied_network(1, initial="zero")
    tables = [gappy_data(network, seed) for seed in (1, 2)]
    costs = [cost_of(network, data)[0] for data in (tables, *tables)]
    both, *each = (cost.evaluate(cost.parameters.variables(network.start)).value for cost in costs)
    assert both == pytest.approx(sum(each))


@pytest.mark.parametrize(("initial", "tolerance"), [("zero", 0.005), ("unknown", 0.01)])
@pytest.mark.parametrize("seed", [3, 6, 9])
def test_the_log_determinants_curvature_by_frequency_equals_that_by_differences(
    seed, initial, tolerance, monkeypatch
):
    """The integral leaves out the beginning of the record, of which an unknown one shows more."""
    network = varied_network(seed, initial=initial)
    cost, _ = cost_of(network, gappy_data(network, seed, 4000))
    point = cost.evaluate(cost.parameters.variables(network.start))
    exact = dense(hessian_log_det.log_det_curvature(point))
    monkeypatch.setattr(tuning, "AFFORDABLE_DIFFERENCES", 0)
    monkeypatch.setattr(tuning, "FEW_VARIABLES", 0)
    error = np.abs(dense(hessian_log_det.log_det_curvature(point)) - exact).max()
    assert 0 < error < tolerance * np.abs(exact).max()


def test_subdomains_approach_the_exact_likelihood_as_their_overlaps_grow():
    network = sysid.templates.pde(161)
    data = sysid.simulate(network, 40, 0)

    def point(**options):
        cost, _ = cost_of(network, data, subdomains=lambda problem: cover(problem, **options))
        assert cost.problem.cover.exact == (not options)
        return cost.evaluate(cost.parameters.variables(network.start))

    exact = point()
    narrow, wide = (point(overlap=overlap, divided=True) for overlap in (8, 48))
    assert np.abs(wide.gradient - exact.gradient).max() < 0.1 * np.abs(narrow.gradient - exact.gradient).max()
    assert wide.value == pytest.approx(exact.value, abs=0.02)
    assert wide.samples == pytest.approx(exact.samples, abs=1e-3)

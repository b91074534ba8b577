"""The quick ways to a Newton step give what the plain ways give."""

import numpy as np
import pytest
from scipy import sparse

import sysid_core as sysid
from benchmarks import pairs
from sysid_core.engine import tuning
from sysid_core.engine.likelihood import hessian_schur
from sysid_core.engine.likelihood.hessian import Hessian
from sysid_core.engine.linalg import symmetric
from sysid_core.engine.linalg.symmetric import dense
from sysid_core.engine.newton.step_bounds import bounded_inverse
from tests.engine.networks import chain, cost_of, gappy_data, varied_network


def at_truth(network, data):
    cost, _ = cost_of(network, data)
    return cost.evaluate(cost.parameters.variables(network.start))


def refuse_solves(monkeypatch, point):
    """Except for the few first rows, which are all seam."""
    by_solves = hessian_schur.by_solves

    def only_first_rows(reach, *rest):
        assert reach.rows.shape[1] < point.cost.problem.width
        return by_solves(reach, *rest)

    monkeypatch.setattr(hessian_schur, "by_solves", only_first_rows)


def scaled_hessian(point):
    hessian = Hessian(point.cost)
    complete = hessian.complete(point)
    size = np.sqrt(complete.diagonal() + 1)
    return dense(hessian.observed(point, complete)) / size / size[:, None]


@pytest.mark.parametrize("seed", range(12))
def test_the_hessian_by_frequency_is_exact_with_gaps_sensor_noise_and_two_experiments(seed, monkeypatch):
    network = varied_network(seed)
    point = at_truth(network, [gappy_data(network, seed), gappy_data(network, seed + 1, 60 + seed)])
    monkeypatch.setattr(hessian_schur, "_pays", lambda *_: False)
    expected = scaled_hessian(point)
    monkeypatch.setattr(hessian_schur, "_pays", lambda *_: True)
    refuse_solves(monkeypatch, point)
    assert scaled_hessian(point) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("gain", [0.0, 1e-7])
def test_a_singular_circle_falls_back_on_solves(gain, monkeypatch):
    """A hidden integrator that nothing reads has no precision at frequency zero."""
    network = chain()
    data = sysid.simulate(network, 100, 0)
    point = at_truth(network.replace(start=network.start | {"a1": -1.0, "b2": gain}), data)
    expected = scaled_hessian(point)
    monkeypatch.setattr(hessian_schur, "_pays", lambda *_: True)
    assert scaled_hessian(point) == pytest.approx(expected, abs=1e-9)


def test_a_large_untied_network_goes_by_frequency(monkeypatch):
    _, network = pairs.pde(48)
    point = at_truth(network, sysid.simulate(network, 500, 0))
    refuse_solves(monkeypatch, point)
    assert np.isfinite(scaled_hessian(point)).all()


def test_gauss_newton_goes_by_frequency_past_a_few_gaps_and_errs_on_the_positive_side(monkeypatch):
    _, network = pairs.pde(48)
    data = sysid.simulate(network, 500, 0)
    outputs = [node.name for node in network.nodes if node.measured]
    data[outputs] = data[outputs].mask(np.random.default_rng(0).random((500, len(outputs))) < 0.01)
    point = at_truth(network, data)
    hessian = Hessian(point.cost)
    complete = hessian.complete(point)
    size = np.sqrt(complete.diagonal())
    with monkeypatch.context() as patch:
        patch.setattr(hessian_schur, "_pays", lambda *_: False)
        expected = dense(hessian.gauss_newton(point, complete))
    refuse_solves(monkeypatch, point)
    excess = np.linalg.eigvalsh(
        (dense(hessian.gauss_newton(point, complete)) - expected) / size / size[:, None]
    )
    assert excess.min() > -1e-10
    assert 1e-4 < excess.mean() < 0.05


def test_a_step_that_is_too_long_is_shortened_and_its_neighbours_follow():
    matrix, gradient = np.array([[1.0, 0.99, 0], [0.99, 1, 0], [0, 0, 1]]), np.array([1.0, 0, 5])
    solve, bounded = bounded_inverse(matrix, gradient, np.array([1.0, np.inf, np.inf]))
    step = solve(gradient)
    assert bounded
    assert 0.8 < step[0] < 1.2
    assert step[1:] == pytest.approx([-0.99 * step[0], 5])
    assert not bounded_inverse(matrix, gradient, np.full(3, 100.0))[1]


def test_a_saddle_among_very_many_variables_is_found_without_a_dense_matrix(monkeypatch):
    sizes = np.random.default_rng(0).uniform(1, 1e4, 300)
    beside = np.where(np.arange(299) == 100, 1.2, 0.1) * np.sqrt(sizes[1:] * sizes[:-1])
    matrix = sparse.csr_array(sparse.diags_array([beside, sizes, beside], offsets=[-1, 0, 1]))
    expected = symmetric.lowest_direction(matrix, sizes)
    assert expected @ matrix @ expected < -0.2
    monkeypatch.setattr(tuning, "DENSE_EIGEN_SIZE", 10)
    monkeypatch.delattr(symmetric, "dense")
    assert abs(symmetric.lowest_direction(matrix, sizes) @ (sizes * expected)) == pytest.approx(1)

"""The one-step errors of the sparse form against those of the engine's filter, and in windows."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import f_oneway

import sysid_core as sysid
from benchmarks.networks import random_network
from sysid_core.analysis.checks import robust
from sysid_core.analysis.residuals import windows
from sysid_core.analysis.residuals.correlations import LAGS, OwnSamples, autocorrelations
from sysid_core.analysis.residuals.errors import Samples, gather
from sysid_core.analysis.residuals.kalman_errors import KalmanErrors
from sysid_core.analysis.residuals.sparse_errors import SparseErrors
from sysid_core.analysis.residuals.spread import chances_of_change
from sysid_core.engine.problem.prepare import experiments_of
from sysid_core.model.dynamics import Dynamics

NO_SEARCH = sysid.Settings(search=False)


@pytest.mark.parametrize("seed", range(4))
def test_both_filters_give_the_same_errors_with_gaps_and_blanks(seed):
    network, random = random_network(seed), np.random.default_rng(seed)
    data = sysid.simulate(network, 150, seed)
    data.iloc[random.integers(10, 150, 5), -1] = np.nan
    samples = Samples(network, experiments_of(network, data))
    blanks = random.random(samples.outputs.shape) < 0.01
    dense = gather(KalmanErrors(samples, [network.start]), blanks=blanks)
    sparse = gather(SparseErrors(samples, network.start, np.full(blanks.shape, np.nan)), blanks=blanks)
    later = slice(0 if network.initial == "zero" else 40, None)
    assert np.isfinite(dense.size[samples.measured, later]).mean() > 0.95
    np.testing.assert_allclose(sparse.size[:, later], dense.size[:, later], atol=0.01)


def test_both_filters_give_about_the_same_robust_errors():
    network = sysid.templates.pde(7)
    data = sysid.simulate(network, 600, 0)
    data["y3"] += np.random.default_rng(0).standard_normal(600) * np.linspace(0, 3, 600) ** 2
    sparse, dense = (
        sysid.fit(own, data, settings=NO_SEARCH) for own in (network, network.replace(bounds={"a1": [-9, 9]}))
    )
    assert max(dense.robust_stderr[name] / dense.stderr[name] for name in dense.stderr) > 1.5
    assert sparse.robust_stderr == pytest.approx(dense.robust_stderr, rel=0.3)


def test_windows_give_the_errors_of_the_whole_network(monkeypatch):
    network = sysid.templates.pde(101)
    data = sysid.simulate(network, 60, 0)
    result = sysid.fit(network, data, settings=NO_SEARCH)
    model = SparseErrors(
        Samples(network, experiments_of(network, data)), result.values, result.signals.to_numpy().T
    )
    in_windows = gather(model).size
    monkeypatch.setattr(windows, "_WHOLE", 200)
    whole = gather(model).size
    assert 0 < np.sqrt(np.nanmean((in_windows - whole) ** 2)) < 0.02


@pytest.mark.slow
def test_the_worst_node_of_a_large_network_comes_first():
    network = sysid.templates.pde(101)
    data = sysid.simulate(network, 200, 0)
    assert sysid.fit(network, data, settings=NO_SEARCH).checks_passed
    data["y51"] += 3 * np.sin(np.arange(200) / 5)
    result = sysid.fit(network, data, settings=NO_SEARCH)
    assert max(result.misfit, key=result.misfit.get) == "y51"
    assert any(finding.nodes[:1] == ("y51",) for finding in result.findings)


def test_robust_errors_of_very_many_parameters_are_the_dense_ones(monkeypatch):
    network = random_network(1)
    data = sysid.simulate(network, 300, 0)
    dense = sysid.fit(network, data, settings=NO_SEARCH).robust_stderr
    monkeypatch.setattr(robust, "_DENSE", 0)
    assert sysid.fit(network, data, settings=NO_SEARCH).robust_stderr == pytest.approx(dense, rel=1e-3)


def test_both_filters_agree_with_noisy_sensors_and_links_without_delay():
    network = sysid.Network(
        initial="zero",
        inputs=[{"name": "u"}],
        nodes=[
            {"name": "y", "a": ["a"], "sensor_noise": 0.4},
            {"name": "x", "a": [0.3, 0.2], "measured": False},
            {"name": "w", "a": ["a"], "measured": False},
        ],
        links=[
            {"from": "u", "to": "w", "b": [1]},
            {"from": "w", "to": "x", "delay": 0, "b": [0.8]},
            {"from": "x", "to": "y", "delay": 0, "b": ["b", 0.5]},
        ],
        start={"a": -0.6, "b": 1.0, "sigma": 0.5},
    )
    tables = [sysid.simulate(network, rows, rows) for rows in (70, 40)]
    tables[0].loc[[5, 30, 31], "y"] = np.nan
    samples = Samples(network, experiments_of(network, tables))
    dense = gather(KalmanErrors(samples, [network.start] * 2))
    sparse = gather(SparseErrors(samples, network.start, np.full(samples.outputs.shape, np.nan)))
    assert np.isfinite(dense.size).sum() == 107
    np.testing.assert_allclose(sparse.size, dense.size, atol=1e-4)


def test_autocorrelations_are_those_of_their_definition_even_beyond_the_record():
    signals = np.random.default_rng(0).standard_normal((3, 21))
    wanted = [np.correlate(own, own, "full")[21:] / (own @ own) for own in signals]
    np.testing.assert_allclose(autocorrelations(signals), np.pad(wanted, [(0, 0), (0, LAGS - 20)]))


def test_a_changing_size_is_judged_by_the_analysis_of_variance_of_the_magnitudes():
    errors = np.random.default_rng(0).standard_normal(101) * np.linspace(1, 2, 101)
    errors[40] = np.nan
    own = OwnSamples(errors[None], np.array([0]))
    by_time, by_level = chances_of_change(own, np.arange(100.0)[None] % 4)[:, 0]
    sizes = np.abs(own.errors[0]).reshape(4, 25)
    assert by_time == pytest.approx(f_oneway(*sizes).pvalue) and by_time < 0.5
    assert by_level == pytest.approx(f_oneway(*sizes.reshape(25, 4).T).pvalue)


def test_scores_of_coloured_errors_are_white_and_keep_their_sum():
    from sysid_core.analysis.checks.scores import add_scores

    white = np.random.default_rng(0).standard_normal(4000)
    errors, scores = lfilter([1], [1, -0.8], white), np.zeros((4000, 1))
    add_scores(np.ones((1, 1, 4000, 1)), errors[None], np.array([[0]]), scores)
    assert scores.sum() == pytest.approx(errors.sum(), abs=0.05 * np.linalg.norm(scores))
    assert np.corrcoef(scores[:, 0], white)[0, 1] > 0.99 and scores.std() == pytest.approx(5, rel=0.15)


@pytest.mark.parametrize(("pole", "decays"), [(0.9, True), (0.99, True), (1.0, False), (1.01, False)])
def test_only_a_stable_model_is_seen_to_decay(pole, decays):
    network = sysid.templates.chain(4)
    values = {name: -pole if name.startswith("a") else 1.0 for name in network.parameters}
    dynamics = Dynamics.build(network, values)
    assert dynamics.surely_decays() == decays and dynamics.radius() == pytest.approx(pole)

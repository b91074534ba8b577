"""The one-step errors of the sparse form against those of the engine's filter, and in windows."""

import numpy as np
import pytest

import sysid_core as sysid
from benchmarks.networks import random_network
from sysid_core.analysis.checks import robust
from sysid_core.analysis.residuals import windows
from sysid_core.analysis.residuals.errors import Samples, gather
from sysid_core.analysis.residuals.kalman_errors import KalmanErrors
from sysid_core.analysis.residuals.sparse_errors import SparseErrors
from sysid_core.engine.problem.prepare import experiments_of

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

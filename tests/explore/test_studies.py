import threading

import pandas as pd
import pytest
from distributed import Client, LocalCluster

from sysid_core import InputError, Settings
from sysid_core.analysis.design.monte_carlo import monte_carlo
from sysid_core.analysis.selection.links import search_links
from sysid_core.model import templates
from sysid_core.model.generators import random_network
from sysid_core.model.simulate import simulate
from tests.explore.networks import hidden_chain


@pytest.mark.slow
@pytest.mark.parametrize(("network", "samples"), [(templates.pde(5), 200), (random_network(3, seed=1), 300)])
def test_the_spread_is_the_predicted_one(network, samples):
    study = monte_carlo(network, samples, 80, from_truth=True)
    table = study.to_pandas()
    assert study.failures == 0
    assert table["predicted"].tolist() == pytest.approx(table["spread"].tolist(), rel=0.2)
    assert (table["bias"].abs() < 4 * table["bias_error"]).all()
    assert table["coverage"].mean() == pytest.approx(0.95, abs=0.03)


def test_a_study_shows_the_bias_of_the_papers_cost():
    network = hidden_chain(second=1, start={"a1": -0.8, "a2": -0.3, "b1": 1, "s1": 1, "s2": 1})
    table = monte_carlo(network, 2000, 10, objective="paper", from_truth=True).to_pandas()
    assert abs(table.at["a1", "bias"]) > 6 * table.at["a1", "bias_error"]


def test_a_cancelled_study_keeps_its_runs_and_a_seed_repeats_them():
    cancel, network = threading.Event(), templates.chain(2)

    def progress(study):
        if len(study.statuses) == 3:
            cancel.set()

    stopped = monte_carlo(network, 100, 50, seed=4, progress=progress, cancel=cancel)
    assert (len(stopped.estimates), stopped.runs) == (3, 50)
    pd.testing.assert_frame_equal(stopped.estimates, monte_carlo(network, 100, 3, seed=4).estimates)
    assert not stopped.estimates.equals(monte_carlo(network, 100, 3, seed=5).estimates)


def test_undetermined_parameters_and_failed_fits_give_no_numbers():
    table = monte_carlo(hidden_chain(), 500, 3, from_truth=True).to_pandas()
    assert table.loc[["b1", "b2"], ["mean", "spread", "predicted"]].isna().all(axis=None)
    hurried = Settings(max_iterations=1, polish=False, search=False)
    study = monte_carlo(templates.pde(5), 100, 2, settings=hurried)
    assert study.failures == 2
    assert study.estimates.isna().all(axis=None)


@pytest.mark.parametrize(
    ("options", "cause"), [({"runs": 1}, "runs"), ({"runs": 10**6}, "runs"), ({"samples": 0}, "samples")]
)
def test_bad_requests_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        monte_carlo(templates.chain(2), **options)


@pytest.mark.slow
def test_a_cluster_gives_the_same_study_and_search():
    network = templates.chain(2)
    data = simulate(network, 200, 0)
    data.loc[50, "y1"] = None
    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    cluster = LocalCluster(n_workers=1, processes=False, protocol="tcp", dashboard_address=None, **loopback)
    with cluster, Client(cluster, set_as_default=False) as client:
        study = monte_carlo(network, 100, 2, client=client)
        found = search_links(network, data, [], client=client)
    pd.testing.assert_frame_equal(study.estimates, monte_carlo(network, 100, 2).estimates)
    assert found.evidence == search_links(network, data, []).evidence

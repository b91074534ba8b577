import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from sysid_core import InputError
from sysid_core.analysis.selection import fit_scores
from sysid_core.analysis.selection.link_scores import Fits, LeastSquares, scorer
from sysid_core.analysis.selection.links import link_tests, search_links
from sysid_core.engine.fit import fit
from sysid_core.model import edits, templates
from sysid_core.model.generators import random_network
from sysid_core.model.simulate import simulate
from tests.explore.networks import build, ends


def without_links(network):
    return edits.remove(network, links=range(len(network.links))).replace(start={})


def test_the_search_recovers_eight_node_topologies():
    exact = 0
    for seed in range(20):
        network = random_network(8, seed=seed)
        found = search_links(without_links(network), simulate(network, 1000, seed))
        exact += ends(found.network) == ends(network)
    assert exact >= 18


def test_noise_free_data_and_odd_units_add_no_links():
    network = templates.ring(4)
    data = simulate(network, 300, 1, noise_scale=0)
    assert ends(search_links(network, data).network) == ends(network)
    own_noise = network.replace(nodes=[node.replace(noise=f"s_{node.name}") for node in network.nodes])
    data = simulate(network, 1000, 1) * [1, 1e6, 1, 1e-6, 1]
    assert ends(search_links(without_links(own_noise), data).network) == ends(network)


@pytest.mark.parametrize("initial", ["zero", "unknown"])
def test_least_squares_gives_the_bic_of_the_fit(initial):
    nodes = {
        "x": {"a": ["2*a - 1", 0.1], "offset": "c", "noise": "s"},
        "y": {"a": ["d"], "noise": 0.8},
        "z": {"noise": "s"},
    }
    links = [("u", "x", ["b", "0.5*b"], 0), ("x", "y", ["k"]), ("y", "z", [0.5], 0), ("z", "y", ["m"], 4)]
    start = {"a": 0.2, "c": 1, "d": -0.5, "b": 1, "k": 0.5, "m": 0.1, "s": 0.5}
    network = build(nodes, links, start=start, initial=initial)
    data = [simulate(network, 200, seed) for seed in range(2)]
    choices = [frozenset(range(4)), frozenset(range(3))]
    skipped = network.max_lag if initial == "unknown" else 0
    quick, slow = scorer(network, data, None, None), Fits(network, data, skipped, None, None)
    assert isinstance(quick, LeastSquares)
    expected = [score.bic for score in slow.scores(choices, None)]
    assert [score.bic for score in quick.scores(choices, None)] == pytest.approx(expected, abs=1e-3)
    assert expected[0] == pytest.approx(fit(network, data).bic, abs=1e-3)


def test_the_search_works_around_a_hidden_node():
    truth = edits.fix_parameter(edits.set_measured(templates.ring(3), "y2", False), "b2_3", 0.5)
    data = simulate(truth, 400, 2)
    feedback = [i for i, link in enumerate(truth.links) if link.source == "y3"]
    drawn = edits.add_link(edits.remove(truth, links=feedback), "u", "y3")
    assert isinstance(scorer(drawn, data, None, None), Fits)
    found = search_links(drawn, data, [("y3", "y1")])
    assert ends(found.network) == ends(truth)
    assert found.bic < found.first_bic


def test_fits_that_do_not_converge_are_counted_and_the_search_goes_on(monkeypatch):
    def unfinished(*arguments, **options):
        return replace(fit(*arguments, **options), status="max_iterations")

    monkeypatch.setattr(fit_scores, "fit", unfinished)
    truth = templates.chain(2)
    data = simulate(truth, 200, 0)
    data.loc[50, "y1"] = np.nan
    found = search_links(edits.remove(truth, links=[1]), data, [("y1", "y2")], prune=False)
    assert (ends(found.network), found.failures) == (ends(truth), 2)


def test_proposing_only_adds_and_tied_or_known_links_stay():
    truth = templates.chain(3)
    data = simulate(truth, 1000, 1)
    drawn = edits.add_link(edits.remove(truth, links=[2]), "y3", "y1")
    proposed = search_links(drawn, data, prune=False)
    assert ([(k.source, k.target) for k in proposed.added], proposed.removed) == ([("y2", "y3")], ())
    assert proposed.evidence[0].link == proposed.added[0]
    assert [e.support > 0 for e in proposed.evidence].count(True) == 1
    assert search_links(drawn, data).removed == drawn.links[-1:]
    known = edits.update_link(drawn, 2, b=[0.001])
    assert search_links(known, data).removed == ()


def test_missing_samples_go_through_the_fit_and_a_search_can_be_stopped():
    network, cancel = templates.chain(2), threading.Event()
    data = simulate(network, 300, 0)
    data.loc[50:55, "y1"] = np.nan
    assert isinstance(scorer(network, data, None, None), Fits)
    found = search_links(network, data, progress=lambda *_: cancel.set(), cancel=cancel)
    assert found.cancelled and found.network.links == network.links


@pytest.mark.parametrize("initial", ["unknown", "zero"])
def test_every_choice_is_scored_on_the_same_rows_and_has_seen_its_first_state(initial, monkeypatch):
    """The link from y2 back to y1 would show the two hidden states a row sooner."""
    network, results = templates.chain(4).replace(initial=initial), []
    network = network.replace(nodes=[n.replace(measured=i in (0, 3)) for i, n in enumerate(network.nodes)])
    data = simulate(network, 200, 0)
    data.loc[100:119, "u"] = np.nan

    def recorded(*arguments, **options):
        results.append(fit(*arguments, **options))
        return results[-1]

    monkeypatch.setattr(fit_scores, "fit", recorded)
    search_links(network, data, [("y2", "y1")], prune=False)
    assert {len(result.network.links) for result in results} == {4, 5}
    assert {result.observations for result in results} == {2 * (180 - 2 * 3)}


def test_a_false_link_is_insignificant():
    truth = templates.chain(3)
    drawn = edits.add_link(edits.add_link(truth, "y3", "y1"), "u", "y3", order=3)
    result = fit(edits.fix_parameter(drawn, "b_u", 1), simulate(truth, 1000, 0))
    tests = link_tests(result)
    assert [test.insignificant for test in tests] == [False, False, False, True, True]
    assert tests[0].p_value is None
    name = drawn.links[3].b[0]
    assert tests[3].p_value == pytest.approx(2 * norm.sf(abs(result.parameters[name]) / result.stderr[name]))


def test_bad_searches_are_refused():
    network = templates.chain(2)
    data = simulate(network, 100, 0)
    with pytest.raises(InputError, match="'ghost', which does not exist"):
        search_links(network, data, [("ghost", "y1")])
    with pytest.raises(InputError, match="no link to add"):
        search_links(network, data, [], prune=False)
    with pytest.raises(InputError, match="at most 5,000"):
        search_links(templates.pde(1001), data)

from itertools import combinations

import pytest

from sysid_core import InputError
from sysid_core.analysis.design.identifiability import check
from sysid_core.analysis.design.placement import propose_sensors, rank_inputs, rank_sensors, with_input
from sysid_core.engine.information.identifiability import ambiguities
from sysid_core.model import edits, templates
from sysid_core.model.generators import random_network
from tests.explore.networks import build, hidden_chain, partly_hidden
from tests.explore.references import brute_force_sensors


@pytest.mark.parametrize("seed", range(3))
def test_the_ranking_agrees_with_brute_force(seed):
    network = partly_hidden(5, 3, seed)
    errors, places = brute_force_sensors(network), rank_sensors(network, 10_000)
    assert [place.node for place in places] == sorted(errors, key=errors.get)
    for place in places:
        assert place.ratio / places[0].ratio == pytest.approx(errors[place.node] / min(errors.values()), 0.02)


def test_a_sensor_that_determines_more_comes_first():
    network = edits.set_measured(templates.chain(4), ["y2", "y4"], False)
    first, second = rank_sensors(network)
    assert (first.node, first.resolved, second.resolved) == ("y4", ("a4", "b3_4"), ())
    assert second.ratio < first.ratio


def test_an_input_goes_to_the_part_that_has_none():
    nodes = {name: {"a": [f"a{name}"], "noise": 1} for name in "xyz"}
    start = {"ax": -0.5, "ay": -0.5, "az": -0.5, "b": 5, "k": 0.5}
    network = build(nodes, [("u", "x", ["b"]), ("y", "z", ["k"])], start=start)
    best = rank_inputs(network)[0]
    assert best.node == "y"
    applied = check(with_input(network, "y")).predicted_stderr
    assert best.errors == pytest.approx({name: applied[name] for name in start})


def test_the_units_of_a_node_do_not_change_the_ranking_of_inputs():
    def ratios(unit):
        nodes = {"x": {"a": ["ax"], "noise": 1}, "y": {"a": ["ay"], "noise": unit}}
        start = {"ax": -0.5, "ay": -0.7, "b": 2, "k": 0.5 * unit}
        network = build(nodes, [("u", "x", ["b"]), ("x", "y", ["k"])], start=start)
        return {place.node: place.ratio for place in rank_inputs(network)}

    assert ratios(1e6) == pytest.approx(ratios(1))


@pytest.mark.parametrize("seed", range(4))
def test_the_proposed_sensors_suffice_and_no_fewer_do(seed):
    network = random_network(6, seed=seed)
    names = [node.name for node in network.nodes]
    network = edits.set_measured(network, names, False)
    found = propose_sensors(network)
    assert found.smallest and not found.remaining
    assert check(edits.set_measured(network, found.nodes, True)).identifiable
    for fewer in combinations(names, len(found.nodes) - 1):
        assert ambiguities(edits.set_measured(network, fewer, True)).names


def test_what_no_sensor_can_determine_is_named():
    found = propose_sensors(hidden_chain(first="p + q"))
    assert (found.nodes, found.remaining) == (("x",), ("p", "q"))
    assert propose_sensors(templates.pde(7)).nodes == ()


def test_requests_that_have_no_answer_are_refused():
    with pytest.raises(InputError, match="unstable"):
        rank_sensors(hidden_chain(start={"a1": -2}))
    with pytest.raises(InputError, match="no hidden node named y"):
        rank_sensors(hidden_chain(), nodes=["y"])
    with pytest.raises(InputError, match="limit is 500"):
        rank_inputs(templates.pde(501))

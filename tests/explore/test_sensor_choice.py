from itertools import combinations
from statistics import geometric_mean

import networkx as nx
import pytest

from sysid_core import InputError, check, choose_sensors, rank_sensors, templates
from sysid_core.analysis.design import sensor_choice
from sysid_core.model import edits
from sysid_core.model.generators import random_network, small_world, tree
from tests.explore.test_comparisons import drawn


def hidden(network):
    return [node.name for node in network.nodes if not node.measured]


def test_the_choice_is_the_best_of_all_sets():
    network = random_network(6, seed=1, hidden=4)

    def mean_error(names):
        errors = check(edits.set_measured(network, names, True)).predicted_stderr.values()
        return geometric_mean(error or 1e99 for error in errors)

    choice = choose_sensors(network, 2)
    assert (choice.proven, choice.tried) == (True, 6)
    assert choice.nodes == min(combinations(hidden(network), 2), key=mean_error)
    assert choice.errors == pytest.approx(check(choice.network).predicted_stderr)
    assert choice.ratio < 1 < choice.ratio_to_everywhere


def test_one_sensor_is_the_first_of_the_ranking():
    network = templates.pde(7)
    best, choice = rank_sensors(network)[0], choose_sensors(network, 1)
    assert choice.ratio == pytest.approx(best.ratio)


@pytest.mark.parametrize("count", [3, 5])
def test_the_search_finds_what_trying_every_set_finds(monkeypatch, count):
    network = random_network(7, seed=2)
    exact = choose_sensors(network, count, move=True)
    monkeypatch.setattr(sensor_choice, "_ALL_SETS", 0)
    found = choose_sensors(network, count, move=True)
    assert (found.nodes, found.proven, exact.proven) == (exact.nodes, False, True)
    assert found.tried < exact.tried


@pytest.mark.parametrize("kind", ["discrete", "thermal"])
def test_sensors_move_only_among_the_given_nodes(kind):
    network = edits.set_measured(drawn(kind), "d", False)
    choice = choose_sensors(network, 1, nodes=["c", "d"], move=True)
    assert hidden(choice.network) == [name for name in "cd" if name not in choice.nodes]
    assert choice.given_up == (("c",) if choice.nodes == ("d",) else ())
    assert choice.network.start == network.start == {}


def test_too_few_sensors_say_what_they_leave():
    choice = choose_sensors(tree(3), 1, move=True)
    (seen,) = choice.nodes
    assert {"a2", "a3"} - set(choice.undetermined) <= {f"a{seen[1]}"}
    assert "undetermined" in str(choice)


@pytest.mark.parametrize(
    ("network", "options", "cause"),
    [
        (templates.chain(2), {"count": 1}, "Every node is measured"),
        (templates.pde(5), {"count": 3}, "from 1 to 2"),
        (templates.pde(5), {"count": 1.5}, "whole number"),
        (templates.pde(5), {"count": 1, "nodes": ["y1"]}, "no hidden node named y1"),
        (templates.pde(5), {"count": 1, "nodes": []}, "at least one"),
        (templates.chain(200), {"count": 100, "move": True}, "limit is 5,000"),
    ],
)
def test_bad_requests_are_refused(network, options, cause):
    with pytest.raises(InputError, match=cause):
        choose_sensors(network, **options)


@pytest.mark.parametrize("generate", [random_network, small_world, tree])
def test_a_generator_hides_nodes_and_changes_nothing_else(generate):
    whole, few, more = (generate(12, seed=3, hidden=number) for number in (0, 2, 5))
    assert (len(hidden(few)), len(hidden(more))) == (2, 5) and set(hidden(few)) < set(hidden(more))
    assert more.replace(nodes=[node.replace(measured=True) for node in more.nodes]) == whole
    assert all(nx.descendants(more.graph, name) - set(hidden(more)) for name in hidden(more))
    assert check(few).identifiable


def test_a_generator_keeps_the_sensors_that_nothing_can_replace():
    assert hidden(templates.TEMPLATES["tree"].build(hidden="3")) == ["y1", "y2", "y3"]
    with pytest.raises(InputError, match=r"acts on a measured one.*from 0 to 3"):
        tree(7, hidden=4)

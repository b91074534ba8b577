"""A comparison changes one thing: values that are made up stay as they are through other edits."""

import pytest

from sysid_core import Network
from sysid_core.analysis.design.identifiability import check
from sysid_core.analysis.design.placement import rank_sensors
from sysid_core.dashboard.panels.explore import predicted_errors
from sysid_core.model import edits, templates
from sysid_core.model.dynamics import Dynamics
from sysid_core.model.plausible import plausible_values
from tests.explore.networks import build
from tests.explore.test_view import text


def drawn(kind="discrete"):
    """As the editor makes it: u → a → b → c → d, with offsets or sensor noises, and no values."""
    network = edits.add_input(
        Network() if kind == "discrete" else Network(time="continuous", domain=kind), "u"
    )
    for source, name in zip("uabc", "abcd", strict=True):
        network = edits.connect(edits.add_node(network, name), source, name)
    return network


EDITS = {
    "hide": lambda network: edits.set_measured(network, "b", False),
    "add a node": lambda network: edits.connect(edits.add_node(network, "e"), "a", "e"),
    "add an input": lambda network: edits.connect(edits.add_input(network, "v"), "v", "a"),
    "add a link": lambda network: edits.connect(network, "a", "c"),
    "remove a node": lambda network: edits.remove(network, "a"),
    "remove a link": lambda network: edits.remove(network, links=[1]),
    "reorder": lambda network: network.replace(nodes=network.nodes[::-1], links=network.links[::-1]),
    "rename": lambda network: edits.rename(network, "a", "first"),
    "a sensor offset": lambda network: network.replace(
        nodes=[network.nodes[0].replace(sensor_offset="bias"), *network.nodes[1:]]
    ),
}


@pytest.mark.parametrize("kind", ["discrete", "thermal"])
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_leaves_the_other_made_up_values(kind, edit):
    before, after = plausible_values(drawn(kind)), plausible_values(EDITS[edit](drawn(kind)))
    shared = [name for name in drawn(kind).parameters if name in after]
    assert len(shared) >= 5
    assert [after[name] for name in shared] == pytest.approx([before[name] for name in shared], rel=1e-9)


def test_one_starting_value_or_prior_leaves_the_other_made_up_values():
    network = drawn()
    before, name = plausible_values(network), network.parameters[1]
    for changed in (network.replace(start={name: 3}), network.replace(priors={name: (3, 0.01)})):
        assert plausible_values(changed) == pytest.approx(before | {name: 3}, rel=1e-3)


@pytest.mark.parametrize("kind", ["discrete", "thermal"])
def test_removing_a_sensor_cuts_no_error(kind):
    network = drawn(kind)
    before = check(network).predicted_stderr
    for name in "abc":
        after = check(edits.set_measured(network, name, False)).predicted_stderr
        ratios = [error / before[key] for key, error in after.items() if error and before[key]]
        assert len(ratios) >= 3 and min(ratios) > 0.995


def test_a_loop_that_had_to_be_weakened_is_not_compared():
    def loop(gains):
        nodes = {"x": {"a": ["ax"]}, "y": {"a": ["ay"]}}
        return build(nodes, [("u", "x", ["b"]), ("x", "y", ["k"]), ("y", "x", gains)])

    before, after = check(loop(["f0"])), check(loop([f"f{i}" for i in range(8)]))
    assert Dynamics.build(after.network, after.values).radius() < 1
    shown = text(predicted_errors.report(after, before, False))
    assert "also changed the made-up value of f0 and k" in shown and "Last change" not in shown


@pytest.mark.parametrize("edit", ["hide", "rename"])
def test_the_page_compares_only_errors_at_the_same_values(edit):
    shown = text(predicted_errors.report(check(EDITS[edit](drawn())), check(drawn()), False))
    assert ("Last change" in shown) == (edit == "hide") != ("also changed the made-up" in shown)


def test_a_hidden_node_s_sensor_is_ranked_with_its_own_noise():
    whole = templates.building(2)
    whole = edits.set_measured(whole, [node.name for node in whole.nodes], True)
    whole = edits.set_start(whole, {whole.nodes[0].sensor_noise: 0.02})
    (place,) = rank_sensors(edits.set_measured(whole, whole.nodes[0].name, False))
    expected = check(whole).predicted_stderr
    assert place.errors == pytest.approx({name: expected[name] for name in place.errors})

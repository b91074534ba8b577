"""Version 2 of the network file: what it holds, what it refuses, and that edits and graphs keep it whole."""

import json
from pathlib import Path

import networkx as nx
import pytest

from sysid_core import InputError, Network, load_network, templates
from sysid_core.model import edits
from sysid_core.model.file import format_network, parse_network
from sysid_core.model.graphml import format_graphml, parse_graphml
from sysid_core.model.parts import Link, Node
from sysid_core.model.quantities import derived_values
from tests.editor.test_network_file import AWKWARD, check_value_or_error, paths
from tests.model.physical_networks import HOUSE, MACHINE, continuous

FORMATS = Path(__file__).parents[1] / "formats"
SAMPLE = FORMATS / "network-v2.json"
CHAIN = templates.chain(2)


def altered(network, path, value):
    content = parent = network.to_dict()
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    return json.dumps(content)


@pytest.mark.parametrize("name", ["network-v1.json", "network-v2.json"])
def test_a_sample_is_written_back_byte_for_byte(name):
    assert format_network(load_network(FORMATS / name)) == (FORMATS / name).read_text(encoding="utf-8")


def test_the_sample_means_what_it_says():
    network = load_network(SAMPLE)
    assert (network.parameters, network.noise_names) == (("Cw", "Ro", "Ci", "Ri", "lag"), ("sw", "sv"))
    assert [link.delay for link in network.links] == [0, 0, "lag"]
    loss = derived_values(network.derived, network.start, network.per_experiment, 2)
    assert [value for value, _ in loss.values()] == [1 / 19, 1 / 19.5]
    assert loss["heat_loss[2]"][1] == pytest.approx({"Ro": -(19.5**-2), "Ri[2]": -(19.5**-2)})


@pytest.mark.parametrize(
    ("network", "version", "is_arx"),
    [
        (CHAIN.replace(time="discrete", bounds={}), 1, True),
        (CHAIN.replace(units={"a1": "1"}, derived={"pole": "-a1"}, domain="thermal"), 2, True),
        (edits.set_coefficient(CHAIN, "y1", 0, "a1/sqrt(4)"), 2, True),
        (edits.set_coefficient(CHAIN, "y1", 0, "a1*a2"), 2, False),
        (edits.update_signal(CHAIN, "y1", sensor_offset="z"), 2, False),
        (CHAIN.replace(bounds={"a1": [-1, 0]}), 2, False),
        (CHAIN.replace(priors={"a1": [0, 1]}), 2, False),
        (CHAIN.replace(per_experiment=["sigma"]), 2, False),
        (MACHINE, 2, False),
    ],
)
def test_the_version_and_the_arx_form_follow_the_features(network, version, is_arx):
    assert (network.to_dict()["version"], network.is_arx) == (version, is_arx)
    if is_arx:
        assert network.terms.parameters == network.parameters
    else:
        with pytest.raises(InputError, match=r"This network (has|is)"):
            _ = network.terms
    if version == 2:
        with pytest.raises(InputError, match="says version 1"):
            parse_network(altered(network, ["version"], 1))


def test_the_defaults_of_continuous_time_hold_for_parts_given_as_objects():
    network = continuous(
        nodes=[Node(name="x", a=[1]), Node(name="y")], links=[Link(source="x", target="y", b=[1])]
    )
    assert (network.links[0].delay, [node.noise for node in network.nodes]) == (0, ["sigma", 0])


@pytest.mark.parametrize(
    ("network", "path", "value", "words"),
    [
        (HOUSE, ["bounds", "Ro"], [2, 1], "Ro.*lower bound 2 is above the upper bound 1"),
        (HOUSE, ["bounds", "Ro"], [17, 17], "Ro.*write the number"),
        (HOUSE, ["bounds", "Ro"], 0, r"Ro.*\[low, high\]"),
        (HOUSE, ["bounds", "Ro"], [0, 10], "17 of Ro is outside its bounds"),
        (HOUSE, ["bounds", "sv"], [None, 0], "noise level sv must be positive"),
        (HOUSE, ["start", "Ri[3]"], -1, r"Ri\[3\] is outside"),
        (HOUSE, ["start", "Ri[3]"], 0, "wall – room.*divides by zero"),
        (HOUSE, ["start", "Cw"], 0, "capacity Cw of the node 'wall' is zero"),
        (HOUSE, ["nodes", 0, "capacity"], "1 - 1", "'wall'.*capacity cannot be zero"),
        (HOUSE, ["nodes", 0, "capacity"], -2, "'wall'.*capacity must be positive, not -2"),
        (HOUSE, ["nodes", 0, "capacity"], "1 - 3", "'wall'.*capacity must be positive, not -2"),
        (HOUSE, ["priors", "Ci"], [1, 0], "Ci.*must be positive"),
        (HOUSE, ["time_unit"], "moons", "'moons' is not known"),
        (HOUSE, ["domain"], "optical", "Domain|domain"),
        (HOUSE, ["bounds", "R"], [0, 1], "\"bounds\" names 'R'"),
        (HOUSE, ["priors", "R"], [0, 1], "\"priors\" names 'R'"),
        (HOUSE, ["units", "R"], "K", "\"units\" names 'R'"),
        (HOUSE, ["per_experiment"], ["R"], "\"per_experiment\" names 'R'"),
        (HOUSE, ["derived", "tau"], "R*Ci", "tau uses 'R'"),
        (HOUSE, ["derived", "Ro"], "Ci", "Ro names both"),
        (HOUSE, ["derived", "x"], "log(Ri - Ro)", "derived quantity x.*logarithm of -15"),
        (HOUSE, ["links", 1, "delay"], 0.5, "wall – room has a dead time, and comes from a node"),
        (HOUSE, ["links", 2, "delay"], -1, "heater → room.*0 or more"),
        (HOUSE, ["links", 1, "b"], [1, 1], "wall – room has a b of degree 1.*'wall'"),
        (HOUSE, ["links", 2, "b"], [1, 1], "heater → room has a b of degree 1.*'heater'"),
        (HOUSE, ["links", 1, "from"], "room", "with itself"),
        (HOUSE, ["nodes", 1, "sensor_d"], ["d1"], "'room'.*coloured noise"),
        (MACHINE, ["start", "late"], -1, "dead time late.*negative"),
        (MACHINE, ["nodes", 2, "noise"], "s", "'speed' is static"),
        (MACHINE, ["links", 5, "to"], "speed", "speed → command → speed form an algebraic loop"),
        (MACHINE, ["links", 3, "exchange"], True, "algebraic loop"),
        (CHAIN, ["nodes", 0, "capacity"], 2, "'y1' has a capacity.*only in continuous"),
        (CHAIN, ["inputs", 0, "hold"], "linear", "'u' has a hold.*only in continuous"),
        (CHAIN, ["links", 1, "exchange"], True, "y1 – y2 is an exchange.*only in continuous"),
        (CHAIN, ["links", 0, "delay"], "dead", "u → y1.*whole number"),
    ],
)
def test_a_mistake_is_named(network, path, value, words):
    with pytest.raises(InputError, match=words):
        parse_network(altered(network, path, value))


def test_a_derivative_of_an_input_cannot_be_passed_on():
    links = [{"from": "u", "to": "x", "b": [1, 0, 0]}, {"from": "x", "to": "y", "b": [1, 0, 0]}]
    with pytest.raises(InputError, match="'x' can supply degree 1"):
        continuous(inputs=[{"name": "u"}], nodes=[{"name": "x", "a": [1, 1, 1]}, {"name": "y"}], links=links)


def test_an_awkward_value_in_any_field_gives_a_network_or_a_clear_error():
    network = load_network(SAMPLE)
    for path in paths(network.to_dict()):
        for value in [*AWKWARD, None, [], {}, [[]], float("nan"), 0]:
            check_value_or_error(altered(network, path, value))


@pytest.mark.parametrize("network", [load_network(SAMPLE), MACHINE, templates.battery()])
def test_graphs_keep_every_field(network):
    assert Network.from_networkx(network.to_networkx()) == network
    assert parse_graphml(format_graphml(network)) == network


def test_an_undirected_exchange_is_one_link_and_foreign_attributes_are_ignored():
    graph = nx.Graph(time="continuous")
    graph.add_edges_from([("a", "b"), ("b", "u")], exchange=True, b="g")
    graph.add_node("u", kind="input")
    graph.add_node("a", capacity=5)
    assert [link.label for link in Network.from_networkx(graph).links] == ["a – b", "u – b"]
    graph.graph.update(time="noon", units="SI")
    assert Network.from_networkx(graph).to_dict()["version"] == 1


def test_renaming_a_parameter_follows_through_every_table():
    network = load_network(SAMPLE)
    for old in ("Ri", "Ci", "lag"):
        renamed = edits.rename_parameter(network, old, "new")
        assert renamed == parse_network(format_network(network).replace(old, "new"))
    with pytest.raises(InputError, match="already in use"):
        edits.rename_parameter(network, "Ri", "heat_loss")


def test_what_is_removed_or_fixed_leaves_the_tables():
    network = edits.remove(load_network(SAMPLE), ["wall"])
    assert (set(network.start), set(network.bounds)) == ({"Ci", "sv", "lag"}, {"Ci", "lag"})
    assert not (network.derived or network.units or network.per_experiment)
    fixed = edits.fix_parameter(HOUSE, "Ri", 2)
    assert (fixed.links[1].b, fixed.derived, fixed.per_experiment) == (
        (0.5,),
        {"heat_loss": "1/(Ro + 2)"},
        (),
    )
    with pytest.raises(InputError, match="capacity cannot be zero"):
        edits.fix_parameter(HOUSE, "Ci", 0)


def test_tying_keeps_the_first_name_s_entries_and_fills_its_gaps():
    tied = edits.tie(HOUSE, ["Cw", "Ci"])
    assert (tied.start["Cw"], tied.priors, tied.nodes[1].capacity) == (4, {"Cw": (1.4, 0.2)}, "Cw")


def test_copies_inherit_bounds_and_units():
    copied = edits.duplicate(HOUSE, ["wall", "room"])
    assert (copied.links[-1].b, copied.links[-1].exchange) == (("1/Ri_2",), True)
    assert (copied.units["Ri_2"], copied.bounds["Cw_2"], copied.per_experiment) == (
        "K/kW",
        (0, None),
        ("Ri", "Ri_2"),
    )
    apart = edits.make_independent(edits.tie(HOUSE, ["Ro", "Ri"]), ["room"])
    assert (apart.links[1].b, apart.bounds["Ro_wall_room"], apart.start["Ro_wall_room"]) == (
        ("1/Ro_wall_room",),
        (0, None),
        17,
    )


def test_edits_know_continuous_time():
    assert edits.add_link(HOUSE, "outside", "room", exchange=True).links[-1].delay == 0
    assert edits.reverse_link(HOUSE, 1) == HOUSE
    assert edits.set_link_order(MACHINE, 1, 1).links[1].b == ("k*g",)
    assert edits.set_order(HOUSE, "wall", 0).nodes[0].noise == 0
    assert edits.make_identical(HOUSE, ["wall", "room"]).nodes[1].capacity == "Cw"
    hidden = edits.set_measured(edits.set_bounds(MACHINE, {"z": [0, 1]}), "m1", False)
    assert "z" not in hidden.parameters
    assert edits.set_measured(hidden, "m1", True).bounds == {"z": (0, 1)}


def test_the_tables_can_be_edited():
    network = edits.set_start(edits.set_per_experiment(HOUSE, "Ro", True), {"Ro[2]": 3})
    assert edits.set_per_experiment(network, "Ro", False) == HOUSE
    assert edits.set_derived(HOUSE, {"heat_loss": None}).units == {"Ro": "K/kW", "Ri": "K/kW"}
    assert edits.set_units(edits.set_priors(HOUSE, {"Ci": None}), {"Ci": "kWh/K"}).priors == {}

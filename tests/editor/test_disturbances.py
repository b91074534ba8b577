import math
from itertools import combinations

import pytest

from sysid_core import InputError, Network, check
from sysid_core.model import edits, layout, templates
from sysid_core.model.edits.disturbances import DISTURBANCES, NoiseModel, with_noise_model
from sysid_core.model.edits.labels import retotalled
from sysid_core.model.elements import link_kind


def chain():
    network = edits.add_input(Network(), "u")
    for source, name in (("u", "x"), ("x", "y")):
        network = edits.add_link(edits.add_node(network, name), source, name)
    return network


def coloured():
    """The node y has all four filters, and each table speaks of them."""
    network = with_noise_model(chain(), "y", NoiseModel(True, 1, 1, True, 1, 1))
    return network.replace(
        start={"c1_y": 0.2, "d1_y": -0.9, "sd1_y": -0.5, "a1_y": -0.7},
        bounds={"d1_y": (-1, 0)},
        priors={"sc1_y": (0, 1)},
        units={"sensor_y": "K"},
    )


def mentioned(network):
    return {*network.start, *network.bounds, *network.priors, *network.units}


@pytest.mark.parametrize("kind", [each.kind for each in edits.disturbances_for(chain(), "y")])
def test_each_kind_reads_back_and_leaves_nothing_behind(kind):
    network = edits.with_disturbance(coloured(), "y", kind, order=2)
    assert edits.disturbance_of(network.nodes[1]) == kind
    assert NoiseModel.of(network.nodes[1]) == DISTURBANCES[kind].model.with_order(2)
    assert mentioned(network) <= {*network.parameters, *network.noise_names}
    assert edits.with_disturbance(network, "y", "white") == chain().replace(start={"a1_y": -0.7})


def test_the_choices_suit_the_node():
    def kinds(network, name):
        return [each.kind for each in edits.disturbances_for(network, name)]

    hidden = edits.set_measured(chain(), "x", False)
    assert kinds(hidden, "x") == ["white", "moving_average", "slow", "slow_and_fast", "none"]
    assert kinds(edits.set_kind(hidden, "thermal"), "x") == ["white", "none"]
    assert kinds(edits.set_kind(hidden, "thermal"), "y") == ["white", "white_and_sensor", "sensor"]
    assert edits.disturbance_of(coloured().nodes[1]) is None
    with pytest.raises(InputError, match="x cannot be disturbed as 'sensor'"):
        edits.with_disturbance(hidden, "x", "sensor")


def test_identical_nodes_stay_identical_until_they_are_made_independent():
    x, y = edits.with_disturbance(chain(), ["x", "y"], "slow").nodes
    assert x.d != y.d
    network = edits.with_disturbance(edits.make_identical(chain(), ["x", "y"]), ["x", "y"], "slow")
    assert [node.d for node in network.nodes] == [("d1_x",), ("d1_x",)]
    assert [node.d for node in edits.make_independent(network, ["x", "y"]).nodes] == [("d1_x",), ("d1_y",)]
    x, y = edits.make_identical(coloured(), ["y", "x"]).nodes
    assert x.filters == y.filters == coloured().nodes[1].filters
    assert not edits.make_identical(coloured(), ["x", "y"]).has_coloured_noise


def test_filters_follow_renaming_copying_and_ties():
    renamed = edits.rename(coloured(), "y", "z")
    assert renamed.nodes[1].filter_coefficients == ["c1_z", "d1_z", "sc1_z", "sd1_z"]
    assert (renamed.start["d1_z"], renamed.bounds["d1_z"], renamed.priors["sc1_z"]) == (-0.9, (-1, 0), (0, 1))
    copied = edits.duplicate(coloured(), ["y"])
    assert (copied.nodes[2].d, copied.start["d1_y1"]) == (("d1_y1",), -0.9)
    assert edits.tie(coloured(), ["d1_y", "sd1_y"]).nodes[1].sensor_d == ("d1_y",)
    assert edits.fix_parameter(coloured(), "d1_y", -0.5).nodes[1].d == (-0.5,)
    assert edits.uses(coloured())["sc1_y"] == (["y"], [])


def test_a_noise_that_goes_takes_its_filter_along():
    for network in (
        edits.fix_parameter(coloured(), "sigma_y", 0),
        edits.set_element(coloured(), "y", "noise", 0, "0"),
        edits.set_noise(coloured(), ["y"], "sensors"),
    ):
        assert network.nodes[1].filter_coefficients == ["sc1_y", "sd1_y"]
        assert "d1_y" not in mentioned(network)
    assert edits.set_option(coloured(), "y", "sensor_noise", False).nodes[1].sensor_d == ()


def test_a_hidden_node_keeps_its_sensor_for_later():
    hidden = edits.with_disturbance(edits.set_measured(coloured(), "y", False), "y", "none")
    assert "sd1_y" not in hidden.parameters
    measured = edits.set_measured(edits.rename(hidden, "y", "z"), "z", True)
    assert (edits.disturbance_of(measured.nodes[1]), measured.start["sd1_z"]) == ("coloured_sensor", -0.5)
    silent = edits.with_disturbance(edits.set_measured(chain(), "x", False), "x", "none")
    assert edits.disturbance_of(edits.set_measured(silent, "x", True).nodes[0]) == "sensor"


def test_a_slow_disturbance_is_identifiable_and_leaves_the_physics_alone():
    house = templates.building(1)
    room = house.nodes[-1].name
    network = edits.with_slow_disturbance(house, room)
    drift = network.nodes[-1]
    assert edits.slow_disturbance_of(network, room) == drift.name
    assert (drift.unit, network.units[drift.capacity]) == ("kW", "h")
    assert check(network).identifiable
    assert retotalled(house, network).derived == house.derived
    assert edits.with_slow_disturbance(network, room) == network
    assert edits.remove(network, [drift.name]) == house
    tanks = edits.with_slow_disturbance(edits.set_kind(chain(), "compartments"), "y")
    assert link_kind(tanks, tanks.links[-1]) == "gain"


def test_slow_disturbances_are_drawn_beside_their_nodes_and_on_nothing_else():
    network = rod = layout.placed(templates.rod())
    for node in rod.nodes:
        network = edits.with_slow_disturbance(network, node.name)
    at = {signal.name: signal.position for signal in (*network.inputs, *network.nodes)}
    for node in rod.nodes:
        drift = edits.slow_disturbance_of(network, node.name)
        assert math.dist(at[drift], at[node.name]) <= math.hypot(layout.STEP, layout.ROW)
    assert min(math.dist(*pair) for pair in combinations(at.values(), 2)) >= layout.ROW


def test_a_slow_disturbance_survives_a_change_of_time():
    continuous = edits.set_kind(coloured(), "continuous")
    assert [node.name for node in continuous.nodes] == ["x", "y", "y drift"]
    assert "d1_y" not in mentioned(continuous)
    assert [edits.disturbance_of(n) for n in edits.set_kind(continuous, "discrete").nodes] == [
        "white",
        "slow",
    ]

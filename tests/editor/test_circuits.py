"""Drawing in physical terms: elements, their units, and what follows an edit."""

import numpy as np
import pytest

from sysid_core import InputError, Network, simulate, templates
from sysid_core.model import edits
from sysid_core.model.continuous import poles
from sysid_core.model.dimensions import Dimensions
from sysid_core.model.edits import circuits, labels
from sysid_core.model.elements import Slot, link_kind, total_conductance, value_at
from sysid_core.model.expression import read_expression
from sysid_core.model.plausible import plausible_values
from sysid_core.model.quantities import derived_values
from sysid_core.model.templates import TEMPLATES
from sysid_core.model.units import Unit

PHYSICAL = [key for key, template in TEMPLATES.items() if template.continuous]


def drawn(kind, inputs, nodes, *links):
    network = edits.set_kind(Network(), kind)
    for name in inputs.split():
        network = edits.add_input(network, name)
    for name in nodes.split():
        network = edits.add_node(network, name)
    for link in links:
        network = edits.connect(network, *link.split())
    return network


def house():
    return drawn("thermal", "outside heater", "wall room", "outside wall", "wall room", "heater room")


def test_a_house_is_drawn_without_a_coefficient():
    network = house()
    assert [(link.exchange, link.b) for link in network.links] == [
        (True, ("1/R_outside_wall",)),
        (True, ("1/R_wall_room",)),
        (False, (1,)),
    ]
    assert [signal.hold for signal in network.inputs] == ["linear", "step"]
    assert network.bounds == dict.fromkeys(network.parameters, (0, None))
    units = [network.units[name] for name in ("C_room", "R_wall_room", "sigma_room", "sensor_room")]
    assert units == ["kWh/K", "K/kW", "K/√h", "K"]


@pytest.mark.parametrize(
    ("kind", "units"),
    [
        ("electrical", {"C_a": "F", "R_a_b": "Ω"}),
        ("mechanical", {"m_a": "kg", "c_a_b": "N·s/m", "k_a_b": "N/m", "sigma_a": "m/s^1.5"}),
        ("compartments", {"V_a": "L", "Q_a_b": "L/h"}),
    ],
)
def test_each_domain_has_its_elements(kind, units):
    network = drawn(kind, "u", "a b", "u a", "a b")
    assert {name: network.units[name] for name in units} == units
    assert poles(network, plausible_values(network)).real.max() < 1e-6


@pytest.mark.parametrize("text", ["kWh/K", "N·s/m", "K/√h", "m/s^1.5", "cm²/h", "1/h", "W/(m²·K)", "%"])
def test_a_unit_reads_back(text):
    assert str(Unit.read(text)) == str(Unit.read(text).expanded()) == text


@pytest.mark.parametrize("key", [key for key in PHYSICAL if key != "rod"])
def test_a_template_s_units_follow_from_its_signals(key):
    network = TEMPLATES[key].build()
    found = Dimensions(network).labels()
    assert {name: found.get(name) for name in network.units if name != "half_life"} == {
        name: unit for name, unit in network.units.items() if name != "half_life"
    }


def test_units_follow_a_column_s_but_not_once_they_were_typed():
    network = edits.set_units(house(), {"C_wall": "mine"})
    network = edits.set_columns(network, {"heater": "Power (W)", "room": "T (°C)"})
    assert [network.units[name] for name in ("C_room", "R_wall_room", "C_wall")] == ["Wh/K", "K/W", "mine"]
    assert templates.mass_chain(1, columns=["x (mm)"]).units["k1"] == "N/mm"


def test_flows_in_two_units_are_pointed_out():
    network = edits.connect(edits.add_input(house(), "sun"), "sun", "wall")
    assert list(Dimensions(network).conflicts()) == []
    network = edits.set_columns(network, {"heater": "P (W)", "sun": "S (kW)"})
    assert len(list(Dimensions(network).conflicts())) == 1


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("key", PHYSICAL)
def test_another_time_unit_leaves_the_system_as_it_is(key, known):
    network = TEMPLATES[key].build()
    if known:
        name = network.parameters[0]
        network = edits.fix_parameter(
            edits.set_derived(network, dict.fromkeys(network.derived)), name, network.start[name]
        )
    converted = edits.set_time_unit(network, "min")
    factor, times = {"h": 60, "s": 1 / 60}[network.time_unit], np.linspace(0, 20, 50)
    before = simulate(network, times=times, seed=1, noise_scale=0).to_numpy()[:, 1:]
    after = simulate(converted, times=factor * times, seed=1, noise_scale=0).to_numpy()[:, 1:]
    np.testing.assert_allclose(after, before, rtol=1e-6, atol=1e-7)
    assert edits.set_time_unit(converted, network.time_unit).units == network.units


def test_bounds_priors_and_labels_are_converted_too():
    rod = templates.rod().replace(priors={"alpha": [30, 6]}, bounds={"alpha": [0, 60]}, sample_time=0.5)
    rod = edits.set_time_unit(rod, "min")
    assert (rod.priors["alpha"], rod.bounds["alpha"], rod.sample_time) == ((0.5, 0.1), (0, 1), 30)
    assert (rod.units["alpha"], rod.units["sigma"]) == ("cm²/min", "K/√min")
    assert (rod.start["sigma"], rod.start["sensor"]) == pytest.approx((0.05 / 60**0.5, 0.02))


def test_what_cannot_be_converted_is_refused():
    network = edits.update_signal(templates.dead_time(), "y", offset="tau + level")
    with pytest.raises(InputError, match="cannot be converted from s to h"):
        edits.set_time_unit(network, "h")


def test_an_element_is_renamed_fixed_and_freed_in_its_own_terms():
    network = edits.set_element(labels.with_total(house(), "room"), 1, "b", 0, "Ri")
    assert (network.links[1].b, network.bounds["Ri"], network.units["Ri"]) == (("1/Ri",), (0, None), "K/kW")
    known = edits.set_element(network, 1, "b", 0, "49")
    assert (known.links[1].b, value_at(known, Slot(known.links[1], "b"))) == ((1 / 49,), 49)
    free = labels.retotalled(known, edits.set_element(known, 1, "b", 0, None))
    assert (free.links[1].b, free.bounds["R_wall_room"]) == (("1/R_wall_room",), (0, None))
    assert set(read_expression(free.derived["heat_loss"]).names) == {"R_outside_wall", "R_wall_room"}


@pytest.mark.parametrize(
    ("part", "field", "typed", "words"),
    [
        ("room", "capacity", "0", "capacity cannot be zero"),
        ("room", "capacity", "-2", "Heat capacity: it cannot be negative"),
        (0, "b", "0", "Resistance: it cannot be zero"),
        (0, "b", "log(-1)", "logarithm of -1"),
        (1, "delay", "2", "only a link from an input"),
    ],
)
def test_a_value_that_no_element_has_is_refused(part, field, typed, words):
    with pytest.raises(InputError, match=words):
        edits.set_element(house(), part, field, 0, typed)


def test_the_heat_loss_takes_in_a_window_and_is_what_the_house_loses():
    before = templates.building(3)
    after = labels.retotalled(before, edits.connect(before, "outdoor", "indoor"))
    after = edits.set_start(after, {"R_outdoor_indoor": 4})
    last = simulate(after, times=[0, 1e5], inputs={"outdoor": 0, "heating": 1}, noise_scale=0).iloc[-1]
    loss = derived_values(after.derived, after.start)["heat_loss"][0]
    assert (loss, after.units["heat_loss"]) == (pytest.approx(1 / last["indoor"]), "kW/K")


def test_a_bridge_has_no_simple_total():
    network = drawn("thermal", "outside", "a b c", "outside a", "outside b", "a b", "a c", "b c")
    assert total_conductance(network, "c") is None
    assert total_conductance(network, "a") is not None


def test_a_transfer_empties_its_source_whatever_is_done_to_it():
    network = drawn("compartments", "dose", "gut blood", "dose gut", "gut blood")
    network = edits.set_link_kind(network, 1, "transfer")
    assert network.units["Q_gut_blood"] == "L/h"
    network = edits.set_element(network, "gut", "a", 0, None)
    assert network.nodes[0].a == ("CL_gut + Q_gut_blood",)
    for typed, leaving in [("ka", "CL_gut + ka"), ("2", "CL_gut + 2"), ("3*k", "CL_gut + 3*k")]:
        network = edits.set_element(network, 1, "b", 0, typed)
        assert (network.nodes[0].a, link_kind(network, network.links[1])) == ((leaving,), "transfer")
    assert [node.a for node in circuits.reverse(network, 1).nodes] == [("CL_gut",), ("Q_blood_gut",)]
    with pytest.raises(InputError, match="gut → blood is one way"):
        edits.make_independent(network, ["blood"])
    assert edits.remove(network, ["blood"]).nodes[0].a == ("CL_gut",)


def test_a_link_changes_its_kind_in_place_and_keeps_its_dead_time():
    network = edits.set_element(house(), 0, "delay", 0, None)
    network = edits.set_link_kind(network, 0, "flow")
    link = network.links[0]
    assert (link.exchange, link.b, link.delay, network.inputs[0].hold) == (
        False,
        (1,),
        "dead_outside_wall",
        "step",
    )
    assert (network.bounds[link.delay], network.units[link.delay]) == ((0, None), "h")


def test_an_exchange_is_drawn_once_and_from_either_end():
    with pytest.raises(InputError, match="exchange already"):
        edits.connect(house(), "room", "wall")
    assert edits.connect(house(), "room", "outside").links[-1].label == "outside – room"


def test_new_nodes_have_the_noise_that_was_chosen_and_no_offset():
    network = edits.add_node(edits.set_noise(house(), ["wall", "room"], "sensors"), "attic")
    network = edits.set_measured(edits.set_measured(network, "attic", False), "attic", True)
    assert network.noise_names == ("sensor_wall", "sensor_room", "sensor_attic")
    assert not any(node.offset for node in network.nodes)


def test_names_bounds_and_units_follow_a_rename_and_a_copy():
    network = edits.duplicate(edits.rename(house(), "wall", "roof"), ["roof", "room"])
    assert network.links[-1].b == ("1/R_roof1_room1",)
    assert network.bounds.keys() == set(network.parameters)
    assert network.units["R_roof1_room1"] == network.units["R_outside_roof"] == "K/kW"


@pytest.mark.parametrize("kind", circuits.KINDS)
@pytest.mark.parametrize("key", ["building", "battery", "mass_chain", "heat_rod", "arx_loop"])
def test_any_drawing_becomes_any_kind_and_keeps_its_signals_and_connections(key, kind):
    def outline(network):
        signals = [(s.name, s.column, s.position) for s in (*network.inputs, *network.nodes)]
        return signals, {frozenset((link.source, link.target)) for link in network.links}

    network = TEMPLATES[key].build()
    assert outline(edits.set_kind(network, kind)) == outline(network)


def test_nodes_from_columns_are_of_the_drawing_s_kind():
    network = edits.nodes_from_columns(edits.emptied(house()), ["Ti"], ["Ta", "Ph (W)"], link=True)
    assert [link_kind(network, link) for link in network.links] == ["exchange", "flow"]
    assert network.units["C_Ti"] == "Wh/K"

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from sysid_core import InputError, load_network, templates
from sysid_core.analysis.design.identifiability import check
from sysid_core.model.continuous import poles
from sysid_core.model.dynamics import Dynamics
from sysid_core.model.generators import random_network, small_world, tree
from sysid_core.model.simulate import simulate
from sysid_core.model.templates import TEMPLATES, arx_loop, heat_rod, pde
from tests.shared_files import case

SOIL = heat_rod([5, 10, 20, 30, 40, 50], hidden=[20], columns=[f"T_1_{i}_1" for i in range(1, 7)])


@pytest.mark.parametrize(("name", "network"), [("arx_loop", arx_loop()), ("pde15", pde(15)), ("soil", SOIL)])
def test_equals_the_reference_case(name, network):
    path, _, expected = case(name)
    unplaced = {
        key: [part.replace(position=None) for part in getattr(network, key)] for key in ("nodes", "inputs")
    }
    assert network.replace(title=None, start={}, **unplaced) == load_network(path)
    assert network.start == expected.get("truth", network.start)


@pytest.mark.parametrize("key", TEMPLATES)
def test_is_identifiable(key):
    assert check(TEMPLATES[key].build()).summary == "Identifiable."


@pytest.mark.parametrize("key", TEMPLATES)
def test_is_stable_and_laid_out(key):
    network = TEMPLATES[key].build()
    places = [signal.position for signal in (*network.nodes, *network.inputs)]
    assert set(network.start) == {*network.parameters, *network.noise_names}
    if network.is_continuous:
        assert poles(network, network.start).real.max() <= 0  # a battery's charge is an integrator
    else:
        assert Dynamics.build(network, network.start).radius() < 1
    assert len(set(places) - {None}) == len(places)


@pytest.mark.parametrize("positions", [[0, 0.01, 0.04, 0.05, 0.1], [30, 20, -5, -10]])
def test_the_heat_rod_settles_on_a_straight_line(positions):
    rod = heat_rod(positions)
    ends = dict(zip([signal.name for signal in rod.inputs], [positions[0], positions[-1]], strict=True))
    last = simulate(rod, 2_000, inputs=ends, noise_scale=0).iloc[-1]
    np.testing.assert_allclose(last[[node.name for node in rod.nodes]], positions[1:-1], rtol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_generators_are_seeded_stable_and_reached_by_the_input(seed):
    for generate in (
        lambda seed: random_network(12, 40, seed),
        lambda seed: small_world(30, 2, 0.9, seed),
        lambda seed: tree(13, 3, seed),
    ):
        network = generate(seed)
        assert network == generate(seed) != generate(seed + 1)
        assert Dynamics.build(network, network.start).radius() < 1
        assert len(nx.descendants(network.graph, "u")) == len(network.nodes)
    assert len(random_network(12, 40, seed).links) == 41


def test_options_are_read_as_typed():
    rod = TEMPLATES["heat_rod"].build(positions="0; 1.5 3, 4", hidden=3, columns="a, b b,c,d")
    assert [(n.name, n.column, n.measured) for n in rod.nodes] == [("T1.5", "b b", True), ("T3", "c", False)]


@pytest.mark.parametrize(
    ("key", "options", "message"),
    [
        ("pde", {"nodes": "6"}, "odd"),
        ("pde", {"nodes": 10**9}, "from 5 to"),
        ("chain", {"nodes": 2.5}, "whole number"),
        ("chain", {"nodes": None}, "not a number"),
        ("chain", {"size": 3}, "no option size"),
        ("grid", {"rows": 50_000, "columns": 50_000}, "from 2 to"),
        ("heat_rod", {"positions": "1, 3, 2"}, "in order"),
        ("heat_rod", {"hidden": "5"}, "between the ends"),
        ("heat_rod", {"hidden": "10 20 30 40"}, "stay measured"),
        ("heat_rod", {"columns": "a"}, "one for each"),
        ("building", {"capacities": 4}, "from 1 to 3"),
        ("building", {"power_unit": "hp"}, "not among kW and W"),
        ("rod", {"first_end": "insulated", "last_end": "insulated"}, "nothing drives"),
        ("rod", {"sensor_offsets": "perhaps"}, "not among yes and no"),
        ("building", {"heating": "P (W)"}, "is in W"),
        ("building", {"indoor": "T", "outdoor": "T"}, "chosen twice"),
        ("rod", {"positions": ""}, "positions along the rod"),
        ("rod", {"cells": 10**6}, "cells between sensors"),
        ("mass_chain", {"hidden": "1, 2"}, "stay measured"),
        ("mass_chain", {"hidden": "3"}, "numbered 1 to 2"),
        ("mass_chain", {"columns": "x"}, "one for each"),
        ("small_world", {"neighbours": 3}, "even"),
    ],
)
def test_bad_options(key, options, message):
    with pytest.raises(InputError, match=message):
        TEMPLATES[key].build(**options)


@pytest.mark.parametrize(
    ("key", "columns", "guess"),
    [
        ("building", "Ph,Ti,Ta,Th", {"indoor": "Ti", "outdoor": "Ta", "heating": "Ph"}),
        (
            "building",
            "Heater temp (°C),T_out,Boiler (W),Indoor RH (%),LivingRoom (°C)",
            {"indoor": "LivingRoom (°C)", "outdoor": "T_out", "heating": "Boiler (W)", "power_unit": "W"},
        ),
        ("building", "a,b,c", {}),
        (
            "battery",
            "Ah,Voltage,Current",
            {"current": "Current", "voltage": "Voltage", "positive": "discharge"},
        ),
        ("dead_time", "valve,pH", {"input": "valve", "output": "pH"}),
        ("mass_chain", "force,x1,x3", {"force": "force", "columns": ["x1", "x3"], "masses": 2}),
        ("rod", "SWC_1,SWC_2,SWC_3,SWC_4,T_1,T_2,T_3", {"columns": ["T_1", "T_2", "T_3"], "positions": ""}),
        (
            "rod",
            "T 20mm,T 5mm,T 10mm",
            {"columns": ["T 5mm", "T 10mm", "T 20mm"], "positions": "5, 10, 20", "length_unit": "mm"},
        ),
    ],
)
def test_columns_are_guessed_from_their_names(key, columns, guess):
    assert TEMPLATES[key].guess(pd.DataFrame(columns=columns.split(","))) == guess


@pytest.mark.parametrize("positive", ["charge", "discharge"])
def test_the_sign_of_a_battery_s_current_is_guessed_from_the_data(positive):
    table = simulate(templates.battery(positive=positive), 50, seed=0)[["current", "voltage"]]
    assert TEMPLATES["battery"].guess(table)["positive"] == positive


def test_a_hidden_position_needs_no_column():
    rod = templates.rod([0, 1, 2, 3], hidden=[1], columns=["a", "b", "c"])
    assert [signal.data_column for signal in (*rod.inputs, *rod.nodes)] == ["a", "c", "T1", "b"]

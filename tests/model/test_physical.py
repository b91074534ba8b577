"""Simulation of version 2, and the physical templates, against closed forms."""

import numpy as np
import pytest

from sysid_core import InputError, Network, simulate, templates
from sysid_core.model.continuous import poles
from sysid_core.model.dimensions import Dimensions
from sysid_core.model.expression import read_expression
from sysid_core.model.plausible import plausible_values
from sysid_core.model.quantities import derived_values
from sysid_core.model.ranges import value_range
from sysid_core.model.templates import TEMPLATES
from tests.model.physical_networks import HOUSE, MACHINE, continuous

LONG = [0, 1e5]


def steady(network, **inputs):
    return simulate(network, times=LONG, inputs=inputs, noise_scale=0, all_nodes=True).iloc[-1]


def derived(network, name):
    return derived_values(network.derived, network.start)[name][0]


def test_uneven_samples_have_the_distribution_of_the_process():
    network = continuous(nodes=[{"name": "y", "capacity": 4, "a": [2], "noise": 0.3}])
    steps = np.random.default_rng(0).exponential(2, 5_000)
    y = simulate(network, seed=1, times=np.cumsum(steps))["y"].to_numpy()
    decay = np.exp(-0.5 * steps[1:])
    innovations = (y[1:] - decay * y[:-1]) / (0.3 * np.sqrt(1 - decay**2))
    assert innovations.std() == pytest.approx(1, abs=0.03)
    assert abs(np.corrcoef(innovations[1:], innovations[:-1])[0, 1]) < 0.04


def test_a_free_mass_has_the_noise_of_an_integrated_random_walk():
    network = continuous(sample_time=2, nodes=[{"name": "x", "a": [0, 0], "noise": 0.5}])
    bends = np.diff(simulate(network, 8_000, seed=0)["x"], 2)
    assert bends.var() == pytest.approx(2 / 3 * 0.25 * 2**3, rel=0.06)
    assert np.corrcoef(bends[1:], bends[:-1])[0, 1] == pytest.approx(0.25, abs=0.04)


def test_the_table_has_its_time_and_a_step_that_suits_the_network():
    table = simulate(HOUSE, 4, seed=0)
    assert (list(table), table.index.tolist()) == (["time (h)", "outside", "heater", "room"], [0, 1, 2, 3])
    assert simulate(HOUSE.replace(sample_time=0.1), 4).index.tolist() == [0, 0.1, 0.2, 0.3]
    assert simulate(MACHINE, 9, seed=1).equals(simulate(MACHINE, 9, seed=1))


def test_each_experiment_has_its_own_values_and_sensors_their_offsets():
    network = Network(
        inputs=[{"name": "u"}],
        nodes=[{"name": "y", "a": ["-1/k"], "sensor_offset": "k^2", "noise": 0}],
        links=[{"from": "u", "to": "y", "delay": 0, "b": [1]}],
        per_experiment=["k"],
        start={"k": 2, "k[2]": 4},
    )
    tables = [simulate(network, 2, inputs={"u": 1}, experiment=number) for number in (1, 2)]
    assert [table["y"].tolist() for table in tables] == [[5, 5.5], [17, 17.25]]


@pytest.mark.parametrize(
    ("network", "options", "words"),
    [
        (HOUSE, {"times": [0, 2, 1]}, "never fall"),
        (HOUSE, {"times": ["noon"]}, "finite numbers"),
        (HOUSE, {"times": [0, 1], "samples": 3}, "2 times for 3 samples"),
        (HOUSE, {}, "number of samples"),
        (HOUSE, {"samples": 3, "experiment": 0}, "experiment"),
        (HOUSE.replace(start={}), {"samples": 3}, "No value is given for Cw"),
        (templates.chain(1), {"times": [0, 1]}, "Only a continuous"),
        (continuous(nodes=[{"name": "y", "a": [-0.5]}]), {"samples": 3}, "unstable.*0.5"),
        (continuous(nodes=[{"name": "time", "a": [1]}]), {"samples": 3}, "the time needs"),
    ],
)
def test_refusals(network, options, words):
    with pytest.raises(InputError, match=words):
        simulate(network, **options)


def test_plausible_values_respect_bounds_priors_and_experiments():
    network = HOUSE.replace(
        start={"Ri[1]": 3, "Ri[2]": 4}, bounds=HOUSE.bounds | {"Ro": [100, 101], "sv": [2, 3]}
    )
    values = network.replace(start=plausible_values(network)).start
    assert (values["Ri"], values["Ri[2]"], values["Ci"]) == (3, 4, pytest.approx(1.4, abs=0.1))


@pytest.mark.parametrize("capacities", [1, 2, 3])
def test_a_building_loses_its_heating_power(capacities):
    network = templates.building(capacities, indoor="Ti")
    assert steady(network, outdoor=5, heating=6)["Ti"] == pytest.approx(5 + 6 / derived(network, "heat_loss"))


def test_a_rod_settles_on_a_straight_line_plus_its_sensor_offsets():
    network = templates.rod([30, 20, 5, 0], cells=2, sensor_offsets=True)
    last = steady(network, T30=30, T0=0)
    assert last[["T25", "T20", "T12.5", "T5", "T2.5"]].tolist() == pytest.approx([25, 20.1, 12.5, 4.9, 2.5])


@pytest.mark.parametrize(
    ("first", "last", "length"), [("measured", "measured", 10), ("insulated", "measured", 20)]
)
def test_a_fine_rod_has_the_slowest_mode_of_the_heat_equation(first, last, length):
    network = templates.rod([0, 4, 10], first_end=first, last_end=last, cells=20)
    assert poles(network, {"alpha": 2, "sigma": 1, "sensor": 1}).real.max() == pytest.approx(
        -2 * (np.pi / length) ** 2, rel=1e-3
    )


def test_the_other_templates_mean_what_they_say():
    chain = templates.mass_chain(3, hidden=[2], columns=["a", "b"])
    assert steady(chain, force=1)["b"] == pytest.approx(sum(1 / chain.start[f"k{i}"] for i in (1, 2, 3)))
    cell = templates.battery(3)
    assert steady(cell, current=1)["voltage"] == pytest.approx(-derived(cell, "R_total") - LONG[1] / 2000)
    assert steady(templates.battery(0, positive="charge"), current=1)["voltage"] == pytest.approx(50.008)
    drug = templates.two_compartments()
    assert derived(drug, "half_life") == pytest.approx(-np.log(2) / poles(drug, drug.start).real.max())
    assert steady(templates.dead_time(), u=1)["y"] == pytest.approx(3.8)


def test_a_dialog_s_options_name_the_columns():
    network = TEMPLATES["building"].build(indoor="T (°C), room", heating=" Ph ", power_unit="W")
    assert [signal.data_column for signal in (*network.inputs, network.nodes[1])] == [
        "outdoor",
        "Ph",
        "T (°C), room",
    ]
    assert network.units["heat_loss"] == "W/K"
    assert TEMPLATES["rod"].build(sensor_offsets=True) == templates.rod(sensor_offsets=True)
    assert list(TEMPLATES).index("rod") < list(TEMPLATES).index("heat_rod")


@pytest.mark.parametrize(
    ("b", "bounds", "words"),
    [
        ("log(gain)", {"gain": [-5, -1]}, "'log.gain.' of the link u → y .* logarithm"),
        ("gain*log(-1/tau)", {}, "of the link u → y .* logarithm"),
        ("sqrt(1 - gain)", {"gain": [2, None]}, "square root"),
        ("gain", {"dead": [-5, -1]}, "dead time dead .* is negative"),
    ],
)
def test_bounds_that_leave_an_expression_no_value_are_refused(b, bounds, words):
    network = templates.dead_time().replace(start={})
    with pytest.raises(InputError, match=words):
        network.replace(links=[network.links[0].replace(b=[b])], bounds=network.bounds | bounds)


@pytest.mark.parametrize(
    "text", ["x*y - 1/x", "1/(y - x)", "-x/y + log(x)", "sqrt(x)*y^2", "exp(y)/(-x)", "y^3"]
)
def test_an_expression_stays_within_its_range(text):
    expression, bounds = read_expression(text), {"x": (0, 3), "y": (-2, -0.5)}
    low, high = value_range(expression.tree, bounds)
    for x, y in np.random.default_rng(0).uniform([0, -2], [3, -0.5], (200, 2)):
        assert low <= expression.value({"x": x, "y": y}) <= high


def test_a_resting_temperature_is_in_celsius_and_a_difference_in_kelvin():
    lag = templates.dead_time("Heater (%)", "Oven (degC)")
    assert [lag.units[name] for name in ("level", "gain", "sensor")] == ["°C", "K/%", "K"]
    assert templates.dead_time("Heater (%)", "Oven (K)").units["level"] == "K"
    assert templates.dead_time("Pump (%)", "Tank (m)").units["level"] == "m"

    house = templates.building(2).to_dict() | {"derived": {"twice": "ground + ground"}, "units": {}}
    house["nodes"][0]["offset"], house["nodes"][1]["offset"] = "ground/Re", "people"
    labels = Dimensions(Network.from_dict(house)).labels()
    assert [labels.get(name) for name in ("ground", "people", "twice")] == ["°C", "kW", None]

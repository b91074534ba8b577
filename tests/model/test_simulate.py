import numpy as np
import pytest

from sysid_core import InputError, Network
from sysid_core.model.continuous import poles
from sysid_core.model.dynamics import Dynamics
from sysid_core.model.simulate import plausible_values, simulate
from sysid_core.model.templates import TEMPLATES, chain, pde
from tests.capped import capped
from tests.recursion import AWKWARD, by_the_equation


def test_follows_the_equation():
    table = simulate(AWKWARD, 40, seed=1, noise_scale=0, all_nodes=True)
    expected = by_the_equation(AWKWARD, AWKWARD.start, {name: table[name].to_numpy() for name in "uv"})
    assert set(table["u"]) == {-1, 1}
    for name, signal in expected.items():
        np.testing.assert_allclose(table[name], signal, atol=1e-12)


def test_a_large_network_follows_the_equation():
    table = simulate(pde(401), 3_000, seed=0, noise_scale=0, all_nodes=True)
    past = table.shift(1, fill_value=0)
    left = table["y200"] + 0.7 * past["y200"] + 0.9 * table["y200"].shift(2, fill_value=0)
    right = 0.5 * (past["u200"] - past["y199"] - past["y201"] + past["y198"] + past["y202"])
    np.testing.assert_allclose(left, right, atol=1e-9)


def test_writes_what_an_experimenter_has():
    nodes = [{"name": "a", "column": "A (m)"}, {"name": "b", "measured": False}]
    network = Network(nodes=[*nodes, {"name": "c", "measured": False, "column": "C"}])
    assert list(simulate(network, 3)) == ["A (m)", "C"]
    assert list(simulate(network, 3, all_nodes=True)) == ["A (m)", "b", "C"]


def test_sensor_noise_does_not_reach_other_nodes():
    network = Network(
        nodes=[{"name": "p", "noise": 3, "sensor_noise": "v"}, {"name": "q", "noise": 0}],
        links=[{"from": "p", "to": "q", "delay": 0, "b": [1]}],
        start={"v": 0.5},
    )
    table = simulate(network, 5_000, seed=0)
    assert table["q"].std() == pytest.approx(3, rel=0.05)
    assert (table["p"] - table["q"]).std() == pytest.approx(0.5, rel=0.05)


def test_seed_and_given_inputs():
    assert simulate(chain(2), 20, seed=3).equals(simulate(chain(2), 20, seed=3))
    assert not simulate(chain(2), 20, seed=3).equals(simulate(chain(2), 20, seed=4))
    step = simulate(chain(1).replace(start={"a1": -0.5, "b_u": 1}), 4, inputs={"u": 1}, noise_scale=0)
    assert step["y1"].tolist() == [0, 1, 1.5, 1.75]


def test_an_integrator_is_allowed():
    network = Network(nodes=[{"name": "y", "a": [-2, 1], "offset": 1, "noise": 0}])
    assert simulate(network, 4)["y"].tolist() == [1, 3, 6, 10]


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (chain(1).replace(start={"a1": -1.01, "b_u": 1}), {}, "unstable.*1.01"),
        (pde(201).replace(start=pde(5).start | {"a2": 1.1}), {}, "unstable"),
        (chain(1).replace(start={"a1": 0}), {}, "No value is given for b_u"),
        (Network(), {}, "no nodes"),
        (chain(1), {"samples": 0}, "samples"),
        (chain(1), {"seed": -1}, "seed"),
        (chain(1), {"noise_scale": np.nan}, "noise scale"),
        (chain(1), {"inputs": {"w": 1}}, "no input named w"),
        (chain(1), {"inputs": {"u": [1, 2]}}, "10 numbers"),
        (Network(nodes=[{"name": "p"}, {"name": "q", "column": "p"}]), {}, "shares the column"),
    ],
)
def test_refusals(network, options, message):
    with pytest.raises(InputError, match=message):
        simulate(network, **{"samples": 10} | options)


@pytest.mark.slow
def test_too_many_samples_are_refused_before_any_allocation():
    setup = "from sysid_core.model.simulate import simulate; from sysid_core.model.templates import chain"
    assert "limit" in capped("refused(simulate, chain(3), 10**9)", setup=setup, megabytes=100)[0]


def test_poles_of_a_chain_of_equal_nodes_are_exact():
    network = chain(30)
    values = network.start | {f"a{i}": -0.95 for i in range(1, 31)}
    assert Dynamics.build(network, values).poles().tolist() == [0.95] * 30


@pytest.mark.parametrize("key", TEMPLATES)
def test_plausible_values_are_stable_and_generic(key):
    network = TEMPLATES[key].build().replace(start={})
    values = plausible_values(network, seed=2)
    assert list(values) == [*network.parameters, *network.noise_names]
    if network.is_continuous:
        assert poles(network.replace(start=values), values).real.max() <= 0
    else:
        assert Dynamics.build(network, values).radius() < 0.97
    assert len({values[name] for name in network.parameters} - {0}) == len(network.parameters)


def test_plausible_values_keep_the_start_and_find_stabilising_feedback():
    network = Network(
        nodes=[{"name": "plant", "a": ["a"]}, {"name": "controller"}],
        links=[
            {"from": "plant", "to": "controller", "delay": 0, "b": ["k"]},
            {"from": "controller", "to": "plant", "b": [1]},
        ],
        start={"a": -1.5},
    )
    values = plausible_values(network)
    assert values["a"] == -1.5
    assert abs(1.5 + values["k"]) < 1

"""What must not change the answer, and what must be recovered exactly."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import sysid_core as sysid
from sysid_core.engine import tuning
from tests.engine.networks import blind, chain, distance

few = settings(max_examples=5)


@pytest.fixture(scope="module")
def base():
    """A hidden node, a noise level per node, offsets and missing samples."""
    network = chain(gain=1.0, noise="s{}", offset="c{}")
    network = network.replace(
        nodes=[node.replace(offset=0) if not node.measured else node for node in network.nodes]
    )
    data = sysid.simulate(network, 400, 0)
    data.loc[[50, 51, 200], "y2"] = np.nan
    return blind(network), data, sysid.fit(blind(network), data)


def assert_same(result, values, stderr, tolerance=0.01):
    assert result.status == "converged"
    assert distance(result, values) < tolerance
    assert result.stderr == pytest.approx(stderr, rel=0.01)


@few
@given(st.lists(st.sampled_from([1e-6, 1.0, 1e6]), min_size=3, max_size=3))
def test_rescaling_columns_rescales_only_the_gains_offsets_and_noise(base, factors):
    network, data, before = base
    u, y0, y2 = factors
    after = sysid.fit(network, data.assign(u=data.u * u, y0=data.y0 * y0, y2=data.y2 * y2))
    scale = dict.fromkeys(before.values, 1.0) | {
        "b0": y0 / u,
        "b1": y2 / y0,
        "c0": y0,
        "c2": y2,
        "s0": y0,
        "s1": y2,
        "s2": y2,
    }
    assert_same(
        after, *({n: v * scale[n] for n, v in part.items()} for part in (before.parameters, before.stderr))
    )
    assert after.noise == pytest.approx({n: v * scale[n] for n, v in before.noise.items()}, rel=1e-3)
    assert after.signals["y1"].to_numpy() / y2 == pytest.approx(before.signals["y1"].to_numpy(), abs=1e-2)


@few
@given(
    st.permutations(range(3)),
    st.permutations(range(3)),
    st.lists(st.text("ab<$é1", min_size=1), min_size=3, max_size=3, unique=True),
)
def test_renaming_and_reordering_change_nothing(base, node_order, link_order, names):
    network, data, before = base
    new = {"u": "u"} | {f"y{i}": name for i, name in enumerate(names)}
    changed = network.replace(
        nodes=[network.nodes[i].replace(name=names[i]) for i in node_order],
        links=[
            (link := network.links[i]).replace(source=new[link.source], target=new[link.target])
            for i in link_order
        ],
    )
    after = sysid.fit(changed, data.rename(columns=new).iloc[:, ::-1])
    assert_same(after, before.parameters, before.stderr)
    assert after.log_likelihood == pytest.approx(before.log_likelihood, abs=1e-4)


@few
@given(st.sampled_from([-1e6, 273.15, 1e7]), st.sampled_from([0.0, 50.0, 1e6]))
def test_a_constant_moves_only_the_offsets(base, on_output, on_input):
    network, data, before = base
    after = sysid.fit(network, data.assign(y2=data.y2 + on_output, u=data.u + on_input))
    values = after.parameters
    undone = values | {
        "c2": values["c2"] - on_output * (1 + values["a2"]),
        "c0": values["c0"] + on_input * values["b0"],
    }
    assert distance(before, undone) < 0.01
    assert [after.stderr[n] for n in ("a0", "a1", "a2", "b0", "b1")] == pytest.approx(
        [before.stderr[n] for n in ("a0", "a1", "a2", "b0", "b1")], rel=0.01
    )


@pytest.mark.parametrize("constant", [300.0, -1e6])
def test_a_constant_that_passes_through_a_hidden_node_moves_only_its_level_and_the_offsets(base, constant):
    network, data, before = base
    after = sysid.fit(network, data.assign(y0=data.y0 + constant))
    values = after.parameters
    level = constant * values["b1"] / (1 + values["a1"])
    assert (
        distance(
            before, values | {"c0": values["c0"] - constant * (1 + values["a0"]), "c2": values["c2"] + level}
        )
        < 0.01
    )
    assert after.signals["y1"].to_numpy() - level == pytest.approx(before.signals["y1"].to_numpy(), abs=0.01)


def test_centring_through_a_hidden_node_changes_no_standard_error(base, monkeypatch):
    network, data, before = base
    # From the answer, since the Hessian is otherwise taken up to a tenth of a standard error short of it.
    network = network.replace(start=before.values)
    centred = sysid.fit(network, data)
    monkeypatch.setattr(tuning, "MOST_PASSED_MEANS", 0)
    plain = sysid.fit(network, data)
    assert distance(plain, centred.parameters) < 0.1
    assert plain.stderr == pytest.approx(centred.stderr, rel=0.005)


@pytest.mark.parametrize("pole", ["a1", -1.0])
def test_a_hidden_integrator_keeps_the_drift_that_a_mean_gives_it(pole):
    random, rows = np.random.default_rng(0), 400
    u = 0.5 + random.choice([-1, 1], rows)
    x = np.cumsum(np.r_[0, u[:-1]] * 0.3 + 0.05 * random.normal(size=rows))
    y = lfilter([0, 1], [1, -0.4], x) + lfilter([1], [1, -0.4], 2 + 0.05 * random.normal(size=rows))
    network = sysid.Network(
        inputs=[{"name": "u"}],
        nodes=[{"name": "x", "measured": False, "a": [pole]}, {"name": "y", "a": ["a2"], "offset": "c"}],
        links=[{"from": "u", "to": "x", "b": ["b"]}, {"from": "x", "to": "y", "b": [1]}],
    )
    result = sysid.fit(network, pd.DataFrame({"u": u, "y": y}))
    assert result.status == "converged"
    assert result.parameters["a2"] == pytest.approx(-0.4, abs=0.03)
    assert result.parameters["b"] == pytest.approx(0.3, abs=0.01)
    assert result.noise["sigma"] == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize("objective", ["ml", "paper"])
@pytest.mark.parametrize(
    ("order", "length", "delay"), [(0, 3, 0), (1, 1, 0), (1, 3, 1), (2, 1, 7), (3, 2, 2), (4, 4, 1)]
)
def test_noise_free_data_is_recovered_exactly(order, length, delay, objective):
    a = {f"a{k}": value for k, value in enumerate(np.atleast_1d(np.poly([0.8, -0.5, 0.3, 0.6][:order]))[1:])}
    b = {f"b{k}": value for k, value in enumerate([1.0, 0.45, 0.9, 2.0][:length])}
    network = sysid.Network(
        inputs=[{"name": "u"}],
        nodes=[{"name": "y", "a": list(a), "offset": "c"}],
        links=[{"from": "u", "to": "y", "delay": delay, "b": list(b)}],
        start=a | b | {"c": 3.0},
    )
    result = sysid.fit(blind(network), sysid.simulate(network, 200, 0, noise_scale=0), objective)
    assert result.status == "converged"
    assert result.parameters == pytest.approx(network.start, abs=1e-8)
    assert result.noise["sigma"] < 1e-8


@pytest.mark.parametrize("objective", ["ml", "paper"])
def test_noise_free_data_is_recovered_exactly_with_hidden_nodes(objective):
    network = sysid.templates.pde(5)
    data = sysid.simulate(network, 100, 0, noise_scale=0, all_nodes=True)
    result = sysid.fit(blind(network), data, objective)
    assert result.status == "converged"
    assert result.parameters == pytest.approx(
        {name: network.start[name] for name in network.parameters}, abs=1e-7
    )
    assert max(result.reconstruction_rms.values()) < 1e-6


@pytest.mark.parametrize("hidden", [False, True])
def test_an_unstable_plant_under_stabilising_feedback_is_fitted(hidden):
    """The plant has a pole at 1.3. Only the plant is modelled; the controller's output is its input."""
    random, rows = np.random.default_rng(0), 1500
    x, y, u = np.zeros((3, rows))
    for k in range(1, rows):
        x[k] = 1.3 * x[k - 1] + u[k - 1] + 0.1 * random.normal()
        y[k] = 0.2 * y[k - 1] + x[k] + 0.1 * random.normal()
        u[k] = -0.9 * (y[k] - 0.2 * y[k - 1]) + random.choice([-1, 1])
    network = sysid.Network(
        inputs=[{"name": "u"}],
        nodes=[{"name": "x", "measured": not hidden, "a": ["a1"]}, {"name": "y", "a": ["a2"]}],
        links=[{"from": "u", "to": "x", "b": ["b"]}, {"from": "x", "to": "y", "delay": 0, "b": [1]}],
    )
    result = sysid.fit(network, pd.DataFrame({"x": x, "y": y, "u": u}))
    assert result.status == "converged"
    assert distance(result, {"a1": -1.3, "a2": -0.2, "b": 1.0}) < 3
    assert result.stderr["a1"] < 0.01

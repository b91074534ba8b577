"""The state-space model against closed forms, SciPy, the difference equations and finite differences."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import linalg, signal

from sysid_core import InputError, Network, templates
from sysid_core.model.expression import Undefined
from sysid_core.model.state_space.connected import connected_parts, whole
from sysid_core.model.state_space.discretise import discretise
from sysid_core.model.state_space.realisation import Realisation
from sysid_core.model.state_space.sampled import sample
from sysid_core.model.state_space.timeline import Timeline
from tests.model.physical_networks import HOUSE, MACHINE, continuous
from tests.recursion import AWKWARD, by_the_equation

INSTANT = Network(
    initial="zero",
    inputs=[{"name": "u"}],
    nodes=[
        {"name": "x", "a": ["-exp(-1/tau)"], "noise": "s"},
        {"name": "sum", "noise": 0, "offset": "c"},
        {"name": "twice", "noise": 0},
        {"name": "z", "a": [0.1, "c*c"], "noise": 0},
    ],
    links=[
        {"from": "u", "to": "x", "b": ["g", 1]},
        {"from": "x", "to": "sum", "delay": 0, "b": ["g"]},
        {"from": "u", "to": "sum", "delay": 3, "b": ["tau"]},
        {"from": "sum", "to": "twice", "delay": 0, "b": [2]},
        {"from": "twice", "to": "z", "delay": 0, "b": ["1/tau"]},
    ],
    start={"tau": 3.0, "g": 0.7, "c": 0.4, "s": 0.5},
)


def at_start(network, derivatives=False):
    realisation = Realisation(network)
    return realisation.evaluate(realisation.vector(network.start), derivatives)


def run(network, inputs, times=None):
    realisation = Realisation(network)
    values = realisation.vector(dict.fromkeys(network.noise_names, 1.0) | network.start)
    model = sample(realisation, values, Timeline(inputs, times), derivatives=False)
    x, path = np.zeros(len(realisation.states)), []
    for step, drive in zip(model.step, model.drive[0], strict=True):
        path.append(x := model.F[0, step] @ x + drive)
    return np.array(path) @ model.C[0].T + model.direct[0]


def test_the_house_has_the_textbook_matrices():
    A, B, G, C, D, offset, noise, delays, _ = (jet[0] for jet in at_start(HOUSE))
    np.testing.assert_allclose(A, [[-(1 / 17 + 1 / 2) / 4, 1 / 8], [1 / 3, -1 / 3]])
    np.testing.assert_allclose(B, [[1 / 68, 0, 0], [0, 1 / 1.5, 0]])
    np.testing.assert_allclose(G, [[0.1], [0]])
    assert (C.tolist(), noise.tolist()) == ([[1, 0], [0, 1]], [0, 0.05])
    assert not (D.any() or offset.any() or delays.any())
    assert Realisation(HOUSE).names == HOUSE.parameters + HOUSE.noise_names


@pytest.mark.parametrize("p", [0.3j, 1 + 2j])
def test_the_transfer_function_is_that_of_the_differential_equations(p):
    m, c, k, g = (MACHINE.start[name] for name in "mckg")
    ground, between = c * p + k, c / 2 * p + k * g
    left = [
        [m * p**2 + ground + between, -between, 0, -0.4],
        [-between, 2 * m * p**2 + c * p + k**0.5 + between, 0, 0],
        [-p, 0, np.exp(g), 0],
        [0, 0, g, 1],
    ]
    right = [[ground, 0, 0, 0], [0, 0, g, g], [0, 0, 0, 0.5], [0, np.log(k), 0, 0]]
    A, B, _, C, D, *_, delays, _ = (jet[0] for jet in at_start(MACHINE))
    np.testing.assert_allclose(C @ np.linalg.solve(p * np.eye(4) - A, B) + D, np.linalg.solve(left, right))
    assert delays.tolist() == [0.437, 0, 0.874]
    assert Realisation(MACHINE).states == (("m1", 0), ("m1", 1), ("m2", 0), ("m2", 1))


def test_zeros_of_any_degree_match_scipy():
    b, a, times = [2, -1, 3], [1.5, 4, 5, 2], np.linspace(0, 9, 60)
    network = continuous(
        inputs=[{"name": "u", "hold": "linear"}],
        nodes=[{"name": "y", "capacity": a[0], "a": a[1:]}],
        links=[{"from": "u", "to": "y", "b": b}],
    )
    u = np.sin(times**2)
    np.testing.assert_allclose(
        run(network, u[None], times)[:, 0], signal.lsim((b, a), u, times)[1], atol=1e-12
    )


def test_a_static_node_may_exchange():
    network = continuous(
        inputs=[{"name": "u"}],
        nodes=[{"name": "y"}],
        links=[{"from": "u", "to": "y", "exchange": True, "b": [3]}],
    )
    assert run(network, np.array([[4.0, 8.0]]), np.array([0.0, 1.0])).ravel().tolist() == [3, 6]


@pytest.mark.parametrize("network", [AWKWARD.replace(initial="zero"), templates.arx_loop(), templates.pde(5)])
def test_a_discrete_network_follows_its_difference_equations(network):
    inputs = np.random.default_rng(0).standard_normal((len(network.inputs), 30))
    expected = by_the_equation(
        network, network.start, {u.name: x for u, x in zip(network.inputs, inputs, strict=True)}
    )
    np.testing.assert_allclose(run(network, inputs).T, [expected[n.name] for n in network.nodes], atol=1e-11)


def test_instant_links_pass_on_signals_and_noise_and_need_no_states():
    u = np.random.default_rng(0).standard_normal(20)
    x = signal.lfilter([0, 0.7, 1], [1, -np.exp(-1 / 3)], u)
    total = 0.7 * x + signal.lfilter([0, 0, 0, 3], 1, u) + 0.4
    z = signal.lfilter([2 / 3], [1, 0.1, 0.16], total)
    np.testing.assert_allclose(run(INSTANT, u[None]).T, [x, total, 2 * total, z], atol=1e-12)
    assert Realisation(INSTANT).states == (("x", 0), ("z", 0), ("z", 1))
    np.testing.assert_allclose(at_start(INSTANT).G[0].ravel(), [0.5, 0.5 * 0.7 * 2 / 3, 0])


@pytest.mark.parametrize("network", [HOUSE, MACHINE, INSTANT])
def test_every_derivative_matches_finite_differences(network):
    random, realisation = np.random.default_rng(1), Realisation(network)
    times = np.cumsum(random.choice([0, 0.1, 0.35, 4.0], 40)) if network.is_continuous else None
    timeline = Timeline(random.standard_normal((len(network.inputs), 40)), times)
    values = realisation.vector(network.start)
    for compute in (realisation.evaluate, lambda at, *flag: sample(realisation, at, timeline, *flag)[1:]):
        exact = compute(values)
        for i, nudge in enumerate(1e-6 * np.eye(len(values)), 1):
            for jet, up, down in zip(
                exact, compute(values + nudge, False), compute(values - nudge, False), strict=True
            ):
                np.testing.assert_allclose(jet[i], (up[0] - down[0]) / 2e-6, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_discretising_matches_van_loan(seed):
    random = np.random.default_rng(seed)
    A, B, G = random.standard_normal((4, 4)) - np.eye(4), *random.standard_normal((2, 4, 2))
    steps = np.array([0, 1e-9, 0.01, 0.7, 2.0])
    F, level, ramp, Q = (jet[0] for jet in discretise(A[None], B[None], G[None], steps))
    held = np.block([[A, B, 0 * B], [np.zeros((4, 6)), np.eye(4, 2)]])
    for i, step in enumerate(steps):
        np.testing.assert_allclose(
            np.hstack([F[i], level[i], ramp[i]]), linalg.expm(step * held)[:4], 1e-10, 1e-15
        )
        noise = linalg.expm(step * np.block([[-A, G @ G.T], [0 * A, A.T]]))
        np.testing.assert_allclose(Q[i], noise[4:, 4:].T @ noise[:4, 4:], rtol=1e-7)


def test_a_stiff_model_keeps_its_slow_mode_and_its_frechet_derivative():
    rates, steps = np.array([1e9, 1e-3]), np.array([1.0, 500.0])
    A = np.array([np.diag(-rates), np.diag([0, 1.0])])
    ones = np.array([np.ones((2, 1)), np.zeros((2, 1))])
    F, level, _, Q = discretise(A, ones, ones, steps)
    for i, h in enumerate(steps):
        np.testing.assert_allclose(F[:, i, 1, 1], np.exp(-1e-3 * h) * np.array([1, h]), rtol=1e-12)
        np.testing.assert_allclose(level[0, i, :, 0], -np.expm1(-rates * h) / rates, rtol=1e-12)
        sums = np.add.outer(rates, rates)
        np.testing.assert_allclose(Q[0, i], -np.expm1(-sums * h) / sums, rtol=1e-12)


def test_the_units_of_the_states_change_nothing_else():
    A, B, G, *_ = at_start(MACHINE)
    units, steps = np.array([[1e-6], [1], [1e6], [1e3]]), np.array([0.1, 3.0])
    plain, scaled = discretise(A, B, G, steps), discretise(units * A / units.T, units * B, units * G, steps)
    np.testing.assert_allclose(scaled.F / units * units.T, plain.F, atol=1e-13)
    np.testing.assert_allclose(scaled.Q / units / units.T, plain.Q, atol=1e-13)


def lag(hold, dead):
    return continuous(
        inputs=[{"name": "u", "hold": hold}],
        nodes=[{"name": "y", "capacity": 2, "a": [1]}, {"name": "echo"}],
        links=[{"from": "u", "to": to, "b": [1], "delay": "dead"} for to in ("y", "echo")],
        start={"dead": dead, "sigma": 0},
    )


@pytest.mark.parametrize("dead", [0, 0.03, 1.234, 99])
@pytest.mark.parametrize("hold", ["step", "linear"])
def test_a_dead_time_matches_the_sum_of_step_and_ramp_responses(hold, dead):
    random = np.random.default_rng(2)
    times, u = 5 + np.cumsum(random.exponential(0.5, 30)), random.standard_normal(30)
    expected = u[0] * -np.expm1(-(times - times[0]) / 2)
    for (begin, end), rise in zip(pairwise(times + dead), np.diff(u), strict=True):
        since = np.maximum(times - np.array([[begin], [end]]), 0)
        ramps = since + 2 * np.expm1(-since / 2)
        expected += rise * (
            -np.expm1(-since[1] / 2) if hold == "step" else (ramps[0] - ramps[1]) / (end - begin)
        )
    np.testing.assert_allclose(run(lag(hold, dead), u[None], times)[:, 0], expected, atol=1e-10)


def test_a_dead_time_of_whole_samples_survives_rounding_and_has_a_derivative():
    times, u = 0.1 * np.arange(200), np.random.default_rng(0).standard_normal((1, 200))
    assert run(lag("step", 0.3), u, times)[3:, 1].tolist() == u[0, :-3].tolist()
    timeline, realisation = Timeline(u, times), Realisation(lag("step", 0))
    assert len(timeline.steps) == 2
    for dead in (0, 0.3):
        at, above = (sample(realisation, np.array([d, 0]), timeline).drive for d in (dead, dead + 1e-7))
        np.testing.assert_allclose(at[1], (above[0] - at[0]) / 1e-7, atol=1e-5)


@pytest.mark.parametrize("dead", [0, 0.25])
def test_a_repeated_stamp_makes_a_linear_input_jump(dead):
    y = run(lag("linear", dead), np.array([[0.0, 0, 1, 1]]), np.array([0.0, 1, 1, 3]))
    assert y[-1, 0] == pytest.approx(1 - np.exp(-(2 - dead) / 2))


def test_parts_are_known_before_anything_is_allocated():
    network = MACHINE.replace(links=[MACHINE.links[i] for i in (0, 2, 6)])
    parts = connected_parts(network)
    assert [(p.nodes, p.inputs, p.links, p.states) for p in parts] == [
        ((0, 2), (0,), (0, 1), 2),
        ((1,), (1,), (2,), 2),
        ((3,), (), (), 0),
    ]
    assert Realisation(network, parts[1]).names == ("m", "c", "k", "g", "late")
    assert whole(templates.pde(1003)).states == 2006
    with pytest.raises(InputError, match="limit of 2,000"):
        Realisation(templates.pde(1003))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"m": 0}, "capacity of the node 'm1' is zero"),
        ({"k": -1}, "k = -1.*of -1"),
        ({"late": -1}, "dead time late is negative"),
        ({"g": 1e4}, "overflows"),
        ({"c": np.nan}, "not finite"),
    ],
)
def test_values_without_a_model_are_named(change, words):
    realisation = Realisation(MACHINE)
    with pytest.raises(Undefined, match=words):
        realisation.evaluate(realisation.vector(MACHINE.start | change))

"""Continuous systems against closed forms, and standard errors against finite differences."""

import io
import runpy

import control
import numpy as np
import pandas as pd
import pytest
from scipy import signal
from scipy.io import loadmat

from benchmarks.orders import arx
from sysid_core import InputError, System, fit, simulate
from sysid_core.analysis.export import summaries
from sysid_core.analysis.export.matrix_files import format_mat, format_npz
from sysid_core.analysis.export.scripts import format_control
from sysid_core.analysis.validation.pade import PADE_ORDER
from tests.model.physical_networks import HOUSE, MACHINE, continuous
from tests.recursion import AWKWARD

# One input arrives twice, another at once and straight through, and a third nowhere.
ECHO = continuous(
    time_unit="min",
    inputs=[{"name": "idle"}, {"name": "valve.1"}, {"name": "wind", "hold": "linear"}],
    nodes=[
        {"name": "tank", "capacity": "tau", "a": [1], "offset": 20, "sensor_offset": "bias"},
        {"name": "gauge", "offset": 3},
    ],
    links=[
        {"from": "valve.1", "to": "tank", "b": ["gain"], "delay": "dead"},
        {"from": "tank", "to": "gauge", "b": [2]},
        {"from": "valve.1", "to": "gauge", "b": [0.5], "delay": 4},
        {"from": "wind", "to": "gauge", "b": [-1]},
    ],
    start={"tau": 35.0, "gain": 1.8, "dead": 13.3, "bias": 0.25},
)


def echo(s):
    """Its transfer matrix."""
    tank = 1.8 * np.exp(-13.3 * s) / (35 * s + 1)
    return np.array([[0, tank, 0], [0, 2 * tank + 0.5 * np.exp(-4 * s), -1]])


def mass(damper, spring):
    nodes = [{"name": "x", "capacity": 2, "a": [damper, spring]}, {"name": "v"}]
    links = [{"from": "u", "to": "x", "b": [1]}, {"from": "x", "to": "v", "b": [1, 0]}]
    return System(continuous(inputs=[{"name": "u"}], nodes=nodes, links=links), {})


def test_responses_with_dead_times_are_exact():
    system = System(ECHO, ECHO.start)
    step, impulse = system.step("valve.1", "gauge"), system.impulse("valve.1", "tank", 77)
    t = step.index.to_numpy()
    np.testing.assert_allclose(step, 3.6 * -np.expm1(-(t - 13.3).clip(0) / 35) + 0.5 * (t >= 4), atol=1e-12)
    assert step.iloc[-1] == pytest.approx(4.1, rel=0.01)
    t = impulse.index.to_numpy()
    np.testing.assert_allclose(impulse, 1.8 / 35 * np.exp(-(t - 13.3) / 35) * (t >= 13.3), atol=1e-12)
    bode = system.bode("valve.1", "tank")
    w = 2 * np.pi * bode.index.to_numpy()
    np.testing.assert_allclose(bode["magnitude"], 1.8 / np.hypot(1, 35 * w))
    np.testing.assert_allclose(bode["phase"], -np.degrees(np.arctan(35 * w) + 13.3 * w))
    np.testing.assert_allclose(system.gains(), echo(0.0))
    assert not system.step("idle", "tank").any() and not system.bode("wind", "tank")["magnitude"].any()
    assert (system.step("wind", "gauge") == -1).all()


def test_an_exchange_carries_a_response_against_its_direction():
    system = System(HOUSE, HOUSE.start)
    np.testing.assert_allclose(system.gains(), [[1, 17], [1, 19]])
    assert system.step("heater", "wall").iloc[-1] == pytest.approx(17, rel=0.01)
    rates = np.roots([17 * 4 * 2 * 1.5, 17 * 4 + 19 * 1.5, 1])
    np.testing.assert_allclose(system.modes()["time_constant"], np.sort(-1 / rates)[::-1])
    assert summaries.modes(system).rows[0][1] == "94.34 (3.93 d)"


def test_a_mode_has_its_period_and_damping():
    (mode,) = mass(0.8, 8).modes().itertuples()
    expected = (5, 2 * np.pi / np.sqrt(3.96), 0.1, 2)
    assert (mode.time_constant, mode.period, mode.damping, mode.magnitude) == pytest.approx(expected)
    assert mass(0.8, 8).gains()["u"].tolist() == [pytest.approx(1 / 8), 0]


def test_what_does_not_settle_has_no_gain():
    systems = [mass(1, 1), mass(4, 0), mass(0, 1), mass(-1, 1)]
    verdicts = [system.stability.split(":")[0] for system in systems]
    assert verdicts == ["Stable", "Marginally stable", "Marginally stable", "Unstable"]
    np.testing.assert_allclose(mass(4, 0).gains()["u"], [np.nan, 0.25])
    step = mass(0, 0).step("u", "x")
    np.testing.assert_allclose(step, step.index**2 / 4, atol=1e-12)


@pytest.mark.parametrize("order", [1, 2])
def test_rounding_does_not_decide_whether_a_free_chain_is_stable(order):
    random = np.random.default_rng(0)
    for _ in range(20):
        nodes = [
            {"name": f"n{i}", "capacity": 10 ** random.uniform(-2, 2), "a": [0] * order} for i in range(4)
        ]
        links = [
            {
                "from": f"n{i}",
                "to": f"n{i + 1}",
                "exchange": True,
                "b": random.uniform(0.1, 9, order).tolist(),
            }
            for i in range(3)
        ]
        assert (System(continuous(nodes=nodes, links=links), {}).poles == 0).sum() == order


def test_a_stiff_network_is_stable():
    stiff = System(HOUSE, HOUSE.start | {"Ci": 1e-9})
    assert stiff.stable
    assert stiff.modes()["time_constant"][0] == pytest.approx(17 * 4, rel=1e-4)


@pytest.mark.parametrize(("network", "step"), [(HOUSE, None), (MACHINE, None), (AWKWARD, 0.25)])
def test_standard_errors_follow_from_finite_differences(network, step):
    names = list(network.parameters)
    root = np.random.default_rng(0).normal(size=(len(names), len(names))) / 100
    system = System(network, network.start, step, covariance=pd.DataFrame(root @ root.T, names, names))
    measures = ["time_constant", "period", "damping"]

    def numbers(name, change):
        moved = System(network, network.start | {name: network.start[name] + change}, step)
        return np.r_[moved.modes()[measures].to_numpy().ravel(), moved.gains().to_numpy().ravel()]

    slopes = np.array([numbers(name, 1e-6) - numbers(name, -1e-6) for name in names]) / 2e-6
    errors = system.modes()[[f"{name}_stderr" for name in measures]].to_numpy()
    found = np.r_[errors.ravel(), system.gain_stderr().to_numpy().ravel()]
    assert np.nanmax(found) > 0.01
    np.testing.assert_allclose(found, np.linalg.norm(root.T @ slopes, axis=0), rtol=1e-4, atol=1e-8)


def test_a_discrete_fit_has_the_errors_of_the_closed_forms():
    network = arx(["a"], ["b"], 1).replace(sample_time=6, time_unit="h", start={"a": -0.93, "b": 1})
    result = fit(network, simulate(network, 300, seed=0))
    system, (a, b) = System.from_result(result), result.parameters.values()
    slope = np.array([-b / (1 + a) ** 2, 1 / (1 + a)])
    assert system.gain_stderr().iat[0, 0] == pytest.approx(np.sqrt(slope @ result.covariance @ slope))
    error = 6 / (-a * np.log(-a) ** 2) * result.stderr["a"]
    assert system.modes()["time_constant_stderr"][0] == pytest.approx(error)
    assert summaries.modes(system).rows[0][1].endswith(" d)")


def test_an_undetermined_parameter_takes_only_its_own_errors_away():
    names = ["tau", "gain"]
    system = System(ECHO, ECHO.start, covariance=pd.DataFrame([[4, np.nan], [np.nan, np.nan]], names, names))
    assert system.modes()["time_constant_stderr"][0] == pytest.approx(2)
    np.testing.assert_array_equal(system.gain_stderr().loc["gauge"], [0, np.nan, 0])


def test_a_double_pole_that_can_split_has_no_standard_error():
    network = continuous(nodes=[{"name": "x", "a": ["c", "k"]}])
    covariance = pd.DataFrame(np.eye(2), ["c", "k"], ["c", "k"])
    modes = System(network, {"c": 0.6, "k": 0.09}, covariance=covariance).modes()
    np.testing.assert_allclose(modes["time_constant"], [1 / 0.3] * 2, rtol=1e-6)
    assert modes[["period", "time_constant_stderr"]].isna().all(axis=None)


@pytest.mark.parametrize("kind", ["mat", "npz"])
def test_matrix_files_hold_the_dead_times_exactly(kind):
    system = System(ECHO, ECHO.start)
    file = (
        loadmat(io.BytesIO(format_mat(system))) if kind == "mat" else np.load(io.BytesIO(format_npz(system)))
    )
    A, B, C, D = (file[name] for name in "ABCD")
    for s in (0.01j, 0.3j, 5j):
        undelayed = C @ np.linalg.solve(s * np.eye(len(A)) - A, B) + D
        response = undelayed * np.exp(-s * file["input_delay"].ravel()) @ file["input_map"]
        np.testing.assert_allclose(response, echo(s), atol=1e-12)
    rest = file["output_offset"].ravel() - C @ np.linalg.solve(A, file["state_offset"].ravel())
    np.testing.assert_allclose(rest + file["sensor_offset"].ravel(), [20.25, 43])
    assert [np.asarray(hold).item() for hold in file["input_hold"].ravel()] == ["step", "step", "linear"]
    if kind == "mat":
        assert (file["Ts"].item(), file["TimeUnit"].item()) == (0, "minutes")
    else:
        assert "dt" not in file and "leave out the dead times" in file["notes"].item()


def module_of(system, folder):
    (folder / "system.py").write_text(format_control(system), encoding="utf-8")
    return runpy.run_path(folder / "system.py")


@pytest.mark.parametrize("kind", ["module", "control", "scipy"])
def test_other_tools_get_the_dead_times_by_pade(kind, tmp_path):
    system = System(ECHO, ECHO.start)
    if kind == "scipy":
        other = system.to_scipy()
        assert isinstance(other, signal.lti)
        other = control.ss(other.A, other.B, other.C, other.D)
    else:
        other = system.to_control() if kind == "control" else module_of(system, tmp_path)["system"]
        assert (other.input_labels, other.output_labels) == (["idle", "valve_1", "wind"], ["tank", "gauge"])
    assert other.isctime(strict=True)
    for s in (0.01j, 0.2j):
        np.testing.assert_allclose(other(s), echo(s), atol=1e-7)
    s = 1.2 * 2j * np.pi / 13.3
    assert PADE_ORDER == 6 and abs(np.angle(other(s)[0, 1] / echo(s)[0, 1], deg=True)) < 1


def test_an_exported_system_follows_a_simulation(tmp_path):
    network = HOUSE.replace(inputs=[each.replace(hold="linear") for each in HOUSE.inputs])
    data = simulate(network, 60, seed=0, noise_scale=0, all_nodes=True)
    other = module_of(System(network, network.start), tmp_path)["system"]
    response = control.forced_response(other, data.index.to_numpy(), data[other.input_labels].to_numpy().T)
    np.testing.assert_allclose(response.outputs.T, data[other.output_labels], atol=1e-9)


def test_the_offset_input_is_not_delayed_and_dead_times_can_be_dropped():
    system = System(ECHO, ECHO.start)
    np.testing.assert_allclose(system.to_control(offset=True)(1j)[0, -1], 20 / (35j + 1))
    np.testing.assert_allclose(system.to_control(pade=0)(1j)[0, 1], 1.8 / (35j + 1))
    with pytest.raises(InputError, match="pade must be"):
        system.to_scipy(pade=-1)

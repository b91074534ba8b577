import io
import runpy

import control
import numpy as np
import pandas as pd
import pytest
from scipy import signal
from scipy.io import loadmat

from benchmarks.orders import arx
from sysid_core import InputError, Network, fit, simulate
from sysid_core.analysis.export.matrix_files import format_mat, format_npz
from sysid_core.analysis.export.scripts import format_control
from sysid_core.analysis.validation.system import System
from sysid_core.model.templates import pde
from tests.recursion import AWKWARD, by_the_equation

NETWORKS = {
    "awkward": AWKWARD,
    "delay 0": arx([-0.5], [2.0, 1.0], 0),
    "long delay": arx([-1.5, 0.7], [1.0], 9),
    "more b than a": arx([-0.5], [1.0, -2.0, 0.5, 0.3], 1),
    "no states": arx([], [3.0], 0),
}


def exported(system, kind, folder):
    """A, B, C, D and the sample time, as the other tool reads them."""
    if kind == "mat":
        content = loadmat(io.BytesIO(format_mat(system)))
        assert [cell.item() for cell in content["outputs"].ravel()] == system.outputs
        return *(content[name] for name in "ABCD"), content["Ts"].item()
    if kind == "npz":
        content = np.load(io.BytesIO(format_npz(system)))
        assert content["inputs"].tolist() == system.inputs
        return *(content[name] for name in "ABCD"), content["dt"].item()
    if kind == "module":
        (folder / "system.py").write_text(format_control(system))
        other = runpy.run_path(folder / "system.py")["system"]
    else:
        other = system.to_scipy() if kind == "scipy" else system.to_control()
    return other.A, other.B, other.C, other.D, other.dt


@pytest.mark.parametrize("kind", ["scipy", "control", "module", "mat", "npz"])
@pytest.mark.parametrize("name", NETWORKS)
def test_exports_reproduce_the_impulse_responses(name, kind, tmp_path):
    network = NETWORKS[name]
    system = System(network, network.start, 0.25, "s")
    time, responses = signal.dimpulse(exported(system, kind, tmp_path), n=25)
    for source, response in zip(system.inputs, responses, strict=True):
        pulse = {each: np.eye(25)[0] * (each == source) for each in system.inputs}
        expected = by_the_equation(network, network.start, pulse, offsets=False)
        for node, column in zip(system.outputs, response.T, strict=True):
            ours = system.impulse(source, node, 25)
            np.testing.assert_allclose(ours, expected[node], atol=1e-12)
            np.testing.assert_allclose(column, expected[node], atol=1e-12)
            np.testing.assert_allclose(ours.index, time)


def test_the_offset_input_gives_the_offsets():
    data = simulate(AWKWARD, 30, seed=0, noise_scale=0, all_nodes=True).assign(offset=1.0)
    other = System(AWKWARD, AWKWARD.start).to_control(offset=True)
    response = control.forced_response(other, inputs=data[other.input_labels].to_numpy().T)
    np.testing.assert_allclose(response.outputs.T, data[other.output_labels], atol=1e-12)


def test_names_that_python_control_refuses():
    network = Network(inputs=[{"name": "u.1"}], nodes=[{"name": "T1.5"}, {"name": "T1_5"}])
    assert System(network, {}).to_control().output_labels == ["T1_5", "T1_5_2"]


def test_time_constants_periods_and_gains_are_in_the_time_unit():
    pair = np.exp(60 * (-1 / 600 + np.array([2j, -2j]) * np.pi / 900))
    a = np.poly([np.exp(-60 / 3000), *pair]).real
    system = System(arx(a[1:].tolist(), [4 * a.sum()], 5), {}, 60, "s")
    modes = system.modes()
    np.testing.assert_allclose(modes[["time_constant", "period"]], [[3000, np.nan], [600, 900]])
    assert system.gains().loc["y", "u"] == pytest.approx(4)
    assert system.step("u", "y").iloc[-1] == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize(("network", "source", "node"), [(AWKWARD, "v", "late"), (pde(61), "u3", "y4")])
def test_bode_agrees_with_python_control(network, source, node):
    system = System(network, network.start, 0.1, "s")
    bode = system.bode(source, node, points=30)
    expected = system.to_control()[node, source](np.exp(2j * np.pi * 0.1 * bode.index.to_numpy()))
    np.testing.assert_allclose(
        bode["magnitude"] * np.exp(1j * np.radians(bode["phase"])), expected, atol=1e-8
    )


def test_the_phase_of_a_long_delay_is_unwrapped():
    bode = System(arx([], [1.0], 300), {}).bode("u", "y", points=50)
    np.testing.assert_allclose(bode["phase"], -360 * 300 * bode.index)


def test_stability_is_that_of_the_whole_network():
    loop = Network(
        inputs=[{"name": "u"}],
        nodes=[{"name": "first"}, *({"name": name, "a": [-0.5]} for name in "pq")],
        links=[{"from": s, "to": t, "b": ["k"]} for s, t in [("u", "first"), ("first", "p"), "pq", "qp"]],
    )
    verdicts = [System(loop, {"k": k}).stability.split(":")[0] for k in (0.4, 0.5, 0.6)]
    assert verdicts == ["Stable", "Marginally stable", "Unstable"]
    np.testing.assert_allclose(System(loop, {"k": 0.6}).gains()["u"], [0.6, np.nan, np.nan])


def test_the_sample_time_comes_from_the_data_and_then_from_the_network():
    network = arx(["a"], ["b"], 1).replace(sample_time=2, time_unit="min", start={"a": -0.5, "b": 1})
    data = pd.DataFrame(simulate(network, 100, seed=0).to_dict("list"))
    dated = data.set_axis(pd.date_range("2020", periods=100, freq="15min"))
    counted = data.set_axis(np.arange(100.0))
    for own, table, expected in (
        (network, data, (2, "min")),
        (network, counted, (2, "min")),
        (network.replace(sample_time=None, time_unit=None), dated, (900, "s")),
        (network.replace(sample_time=None, time_unit="h"), dated, (0.25, "h")),
    ):
        result = fit(own, table)
        for system in (System.from_result(result), System.from_result(result, table)):
            assert (system.sample_time, system.unit) == expected


def test_refusals():
    with pytest.raises(InputError, match="no input 'w'"):
        System(AWKWARD, AWKWARD.start).step("w", "late")
    with pytest.raises(InputError, match="2,000 states"):
        format_mat(System(pde(1001), pde(5).start))

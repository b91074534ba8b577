"""Predicted errors of physical models, against formulas and dense algebra that share no code with them."""

import json

import numpy as np
import pytest

from sysid_core import check, simulate, templates
from sysid_core.model import edits
from tests.explore.circuits import HIDDEN, OUTPUT_ERROR, circuit, dense_errors, house, lag
from tests.explore.networks import build


def errors(network, samples=1000):
    result = check(network, samples)
    return result.predicted_stderr | result.predicted_noise_stderr


def house_matrices(Cw, Ro, Ci, Ri, s):
    A = [[-(1 / Ro + 1 / Ri) / Cw, 1 / (Ri * Cw)], [1 / (Ri * Ci), -1 / (Ri * Ci)]]
    return A, [[1 / (Ro * Cw), 0, 0], [0, 1 / Ci, 0]], [[s], [0]], [0, 1], [0, 0, 0]


def cell_matrices(C0, C1, R1, R0):
    return [[0, 0], [0, -1 / (R1 * C1)]], [[1 / C0, 0], [1 / C1, 0]], [[0], [0]], [1, 1], [R0, 0]


def spring_matrices(m, c, k, s):
    return [[0, 1], [-k / m, -c / m]], [[0, 0], [1 / m, 0]], [[0], [s]], [1, 0], [0, 0]


def warming_matrices(tau, gain, level):
    return [[-1 / tau]], [[gain / tau, level / tau]], [[0]], [1], [0, 0]


def tank_matrices(area, leak, zero):
    return [[0]], [[1 / area, leak / area]], [[0]], [1], [0, zero]


CELL = circuit(
    {"ocv": {"capacity": "C0", "a": [0], **HIDDEN}, "rc": {"capacity": "C1", "a": ["1/R1"], **HIDDEN}}
    | {"V": OUTPUT_ERROR},
    [("i", "ocv", [1]), ("i", "rc", [1]), ("i", "V", ["R0"]), ("ocv", "V", [1]), ("rc", "V", [1])],
    start={"C0": 2000, "C1": 40, "R1": 0.01, "R0": 0.008, "v": 5e-5},
    sample_time=0.1,
)
SPRING = circuit(
    {"x": {"capacity": "m", "a": ["c", "k"], "noise": "s", "sensor_noise": "v"}},
    [("f", "x", [1])],
    start={"m": 2, "c": 0.6, "k": 8, "s": 0.02, "v": 0.005},
    sample_time=0.4,
)
WARMING = circuit(
    {"y": {"capacity": "tau", "a": [1], "offset": "level", **OUTPUT_ERROR}},
    [("u", "y", ["gain"])],
    start={"tau": 20, "gain": 1.5, "level": 30, "v": 0.05},
    sample_time=1,
)
TANK = circuit(
    {"h": {"capacity": "area", "a": [0], "offset": "leak", "sensor_offset": "zero", **OUTPUT_ERROR}},
    [("q", "h", [1])],
    start={"area": 2, "leak": -0.1, "zero": 0.3, "v": 0.05},
    sample_time=1,
    initial="zero",
)
DENSE = {
    "a hidden wall with noise": (house(), house_matrices),
    "a prior": (house(priors={"Ro": [1.4, 0.02]}), house_matrices),
    "an integrator": (CELL, cell_matrices),
    "a resonance": (SPRING, spring_matrices),
    "a start far from the steady level": (WARMING, warming_matrices),
    "the same from rest": (WARMING.replace(initial="zero"), warming_matrices),
}


@pytest.mark.parametrize("key", DENSE)
def test_errors_are_those_of_the_dense_gaussian(key):
    network, matrices = DENSE[key]
    assert errors(network, 300) == pytest.approx(dense_errors(matrices, network, 300), rel=0.04)


def test_an_integrator_from_rest_has_only_rough_errors():
    """The random part of its level is taken to start at minus half of where it ends, and not at 0."""
    assert errors(TANK, 300) == pytest.approx(dense_errors(tank_matrices, TANK, 300), rel=0.4)


@pytest.mark.parametrize("samples", [10**4, 10**9])
@pytest.mark.parametrize("step", [0.05, 1.0])
def test_a_relaxing_noise_has_the_error_of_its_autoregression(step, samples):
    network = circuit({"x": {"a": ["k"]}}, [], start={"k": 0.8, "sigma": 3}, sample_time=step)
    pole = np.exp(-0.8 * step)
    expected = np.sqrt((1 - pole**2) / samples) / (step * pole)
    assert errors(network, samples)["k"] == pytest.approx(expected, rel=0.002)


def test_a_dead_time_between_samples():
    """A held pulse is a step less the same step one sample later."""
    tau, dead, noise, samples = 4.0, 2.3, 0.1, 10**6
    network = circuit(
        {"y": {"capacity": tau, "a": [1], **OUTPUT_ERROR}},
        [("u", "y", [1], "dead")],
        start={"dead": dead, "v": noise},
        sample_time=1,
    )
    slope = np.where(np.arange(200) > dead, -np.exp(-(np.arange(200) - dead) / tau) / tau, 0)
    expected = noise / np.sqrt(samples * (np.diff(slope) ** 2).sum())
    assert errors(network, samples)["dead"] == pytest.approx(expected, rel=0.002)


def test_a_derived_quantity_has_the_error_of_the_parameter_that_it_stands_for():
    split = errors(lag(derived={"tau": "R*C", "half": "R/2"}))
    whole = circuit({"T": {"capacity": "tau", "a": [1], **OUTPUT_ERROR}}, [("u", "T", [1])])
    assert split["tau"] == pytest.approx(errors(whole.replace(start={"tau": 6, "v": 0.1}))["tau"], rel=1e-6)
    assert split["R"] is split["C"] is split["half"] is None


def test_a_prior_passes_its_spread_on():
    found = errors(lag(derived={"tau": "R*C"}, priors={"C": [3, 0.3]}))
    assert found["C"] == pytest.approx(0.3)
    assert found["R"] / 2 == pytest.approx(np.hypot(0.3 / 3, found["tau"] / 6), rel=1e-6)


def test_experiments_pool_what_they_share():
    one = house(derived={"loss": "1/(Ro + Ri)", "total": "Cw + Ci"})
    three = errors(one.replace(per_experiment=["v"], start=one.start | {"v[3]": 0.02}), 10**5)
    alone = errors(one, 10**5)
    assert three["loss"] == pytest.approx(alone["loss"] / 3**0.5, rel=0.01)
    assert three["v[2]"] == pytest.approx(alone["v"], rel=0.1)
    numbered = errors(one.replace(per_experiment=["Ri"], start=one.start | {"Ri[2]": 2}))
    assert list(numbered) == ["Cw", "Ro", "Ci", "Ri[1]", "Ri[2]", "loss[1]", "loss[2]", "total", "s", "v"]


@pytest.mark.parametrize(("time", "power"), [(3600, 1), (1e-6, 1e7), (1e6, 1e-7)])
def test_errors_follow_a_change_of_units(time, power):
    plain = house()
    factors = {
        "Cw": time * power,
        "Ci": time * power,
        "Ro": 1 / power,
        "Ri": 1 / power,
        "s": time**-0.5,
        "v": 1,
    }
    start = {name: value * factors[name] for name, value in plain.start.items()}
    scaled = edits.update_link(house(start=start, sample_time=0.5 * time), 2, b=[power])
    assert check(scaled).summary == "Identifiable."
    assert errors(scaled) == pytest.approx({n: e * factors[n] for n, e in errors(plain).items()}, rel=1e-6)


@pytest.mark.parametrize("capacity", [1e-2, 1e-4, 1e-7])
def test_a_stiff_model_keeps_its_verdict_and_the_errors_of_its_slow_part(capacity):
    stiff = edits.fix_parameter(house(), "Ci", capacity)
    assert check(stiff).summary == "Identifiable."
    assert errors(stiff) == pytest.approx(errors(edits.fix_parameter(house(), "Ci", 1e-3)), rel=0.05)
    assert check(house(start=house().start | {"Ci": capacity})).identifiable


@pytest.mark.parametrize("capacity", [1e-4, 1e-10])
def test_a_stiff_model_is_sampled_for_its_slow_part_and_can_be_unstable_there(capacity):
    stiff = house(start=house().start | {"Ci": capacity}, sample_time=None)
    assert check(stiff).sample_time == simulate(stiff, 3).attrs["sample_time"] == 0.05  # 4.5 over 50, rounded
    assert "unstable" in str(check(edits.set_start(stiff, {"Ro": -1.5})))


def test_free_masses_and_long_dead_times_get_a_step_that_shows_them():
    free = edits.update_signal(templates.mass_chain(3), "x1", a=[0, 0])
    assert check(free).sample_time == 0.01
    assert check(free).summary == "Identifiable."
    late = edits.set_start(templates.dead_time(), {"tau": 1, "dead": 500})
    assert simulate(late, 500, 0, noise_scale=0)["y"].iloc[100:].std() > 1


def test_a_discrete_network_has_the_same_errors_in_either_form():
    plain = templates.pde(5)
    assert errors(plain.replace(bounds={"b0": [-9, 9]}), 10**5) == pytest.approx(
        errors(plain, 10**5), rel=0.01
    )


def test_a_discrete_network_without_noise_has_the_errors_of_its_continuous_twin():
    pole = np.exp(-0.1 / 0.4)
    twin = build(
        {"ocv": {"a": [-1], **HIDDEN}, "rc": {"a": ["a"], **HIDDEN}, "V": OUTPUT_ERROR},
        [
            ("i", "ocv", ["q"]),
            ("i", "rc", ["b"]),
            ("i", "V", ["R0"], 0),
            ("ocv", "V", [1], 0),
            ("rc", "V", [1], 0),
        ],
        start={"q": 0.1 / 2000, "a": -pole, "b": 0.01 * (1 - pole), "R0": 0.008, "v": 5e-5},
        derived={"C0": "0.1/q", "R1": "b/(1 + a)"},
    )
    found, expected = errors(twin), errors(CELL)
    assert check(twin).summary == "Identifiable."
    assert [found[n] for n in ("C0", "R1", "R0")] == pytest.approx([expected[n] for n in ("C0", "R1", "R0")])
    assert errors(twin.replace(derived={}))["q"] == pytest.approx(found["q"])


def test_the_report_gives_units_the_step_and_what_it_leaves_out():
    result = check(templates.building(), 40)
    assert "40 samples 0.2 h apart" in str(result)
    assert any(line.startswith("heat_loss") and line.endswith("kW/K") for line in str(result).splitlines())
    assert "no account of bounds" in str(result)
    assert result.to_dict()["derived"] == {"heat_loss": 0.5}
    assert "prior says more" in str(check(house(priors={"Ro": [1.5, 1e-4]})))


ODD = {
    "unstable": house(start=house().start | {"Ro": -0.1}),
    "too large": templates.rod(cells=90),
    "too large for its poles": templates.rod(cells=500).replace(start={}),
    "no value at the start": lag(derived={"x": "log(R - 100)"}, start={}),
    "no noise at all": edits.fix_parameter(edits.fix_parameter(house(), "v", 0), "s", 0),
    "a level of zero": house(start=house().start | {"s": 0}),
    "nothing measured": edits.set_measured(house(), "room", False),
    "a dead time beyond the record": edits.update_link(house(), 2, delay=1e12),
    "a step far too long": house(sample_time=1e200),
    "a step far too short": house(sample_time=1e-200),
    "static": circuit({"y": OUTPUT_ERROR}, [("u", "y", ["k"])]),
    "empty": circuit({}, []),
}


@pytest.mark.parametrize("key", ODD)
def test_odd_networks_give_a_report(key):
    result = check(ODD[key])
    json.dumps(result.to_dict(), allow_nan=False)
    assert str(result).startswith(result.summary)
    assert ("No errors are predicted" in str(result)) == (list(ODD).index(key) < 4)

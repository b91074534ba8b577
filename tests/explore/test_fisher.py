"""The information and its null space, against dense computations that share no code with them."""

import json

import numpy as np
import pytest

from sysid_core import load_network
from sysid_core.analysis.design.identifiability import check
from sysid_core.engine import tuning
from sysid_core.engine.information import identifiability
from sysid_core.engine.information.identifiability import ambiguities, standard_errors
from sysid_core.engine.information.mod_prime import PRIME, echelon, null_space, product
from sysid_core.engine.information.network_arrays import ModelStructure
from sysid_core.engine.information.spectral import information
from sysid_core.model import edits, templates
from sysid_core.model.dynamics import Dynamics
from tests.explore.networks import assorted, build, hidden_chain, untied
from tests.explore.references import dense_information, derivatives
from tests.shared_files import case


@pytest.mark.parametrize("seed", range(8))
def test_information_per_sample_equals_that_of_the_dense_gaussian(seed):
    network = assorted(seed)
    rows = 110 if Dynamics.build(network, network.start).radius() > 0.9 else 80  # for the start to fade
    expected = (dense_information(network, rows) - dense_information(network, rows - 20)) / 20
    values = np.array(list(network.start.values()))
    matrix, settled = information(ModelStructure.of(network), values, 10**8)
    chain_rule = np.where(np.arange(len(values)) < len(network.parameters), 1, 2 * values)
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected))) + 1e-9
    assert settled
    assert abs((matrix * np.outer(chain_rule, chain_rule) / 10**8 - expected) / scale).max() < 2e-3


@pytest.mark.parametrize("seed", range(40))
def test_ambiguities_are_the_null_space_of_the_dense_jacobian(seed):
    network = assorted(seed)
    blocks = [np.array([mean for _, _, mean in derivatives(network, np.ones((1, 1)))])]
    for angle in np.linspace(0.1, 3, 12):
        changes = derivatives(network, np.exp([[1j * angle]]))
        block = np.array([np.concatenate(change[:2], axis=None) for change in changes])
        blocks += [block.real, block.imag]
    vectors, sizes, _ = np.linalg.svd(np.hstack(blocks))
    null = vectors[:, sizes < 1e-8 * sizes[0]]
    found = ambiguities(network)
    assert len(found.pivots) == null.shape[1]
    assert set(found.names) == {
        n for n, row in zip(network.start, null, strict=True) if (row**2).sum() > 1e-9
    }
    for pivot in found.pivots:
        network = edits.fix_parameter(network, pivot, network.start[pivot])
    assert not ambiguities(network).names


def test_modular_elimination_finds_the_rank_of_a_large_product():
    random = np.random.default_rng(0)
    left, right = random.integers(0, PRIME, (90, 37)), random.integers(0, PRIME, (37, 70))
    matrix = product(left, right)
    assert (matrix == left.astype(object) @ right.astype(object) % PRIME).all()
    free, vectors = null_space(*echelon(matrix))
    assert free.tolist() == list(range(37, 70))
    assert not product(matrix, vectors.T).any()


@pytest.mark.parametrize("gain", [1e-9, 1.0, 1e9])
def test_rank_ignores_units_and_starting_values(gain):
    assert not ambiguities(hidden_chain(second=gain, start={"a1": 0, "a2": 0, "b1": 0})).names
    found = ambiguities(hidden_chain(second=f"{gain}*b2"))
    assert (found.names, found.pivots) == (("b1", "b2", "s1"), ("b2",))


def test_weak_information_far_down_a_chain_counts():
    nodes = {f"y{i}": {"a": [f"a{i}"], "measured": i == 24} for i in range(25)}
    links = [("u", "y0", ["b"])] + [(f"y{i}", f"y{i + 1}", [0.01]) for i in range(24)]
    assert not ambiguities(build(nodes, links)).names


def test_decimal_factors_mean_their_fractions():
    links = [("u", "y", ["0.1*p + 0.3*q", "p/3 + q"])]
    assert ambiguities(build({"y": {}}, links)).names == ("p", "q")


@pytest.mark.parametrize("pole", [-1, -1.5])
def test_integrating_and_unstable_nodes(pole):
    nodes = {"x": {"a": [pole], "offset": "c1"}, "y": {"a": ["a"], "offset": "c2"}}
    network = build(nodes, [("u", "x", ["b1"]), ("x", "y", ["b2"])])
    assert not ambiguities(network).names
    # The ramp behind a hidden integrator gives its offset, and its unknown level hides the next one.
    hidden = edits.update_signal(network, "x", measured=False)
    assert ambiguities(hidden).names == (("c2",) if pole == -1 else ("c1", "c2"))


def test_inputs_that_read_one_column_are_one_signal():
    network = build({"y": {}}, [("u", "y", ["p"]), ("w", "y", ["q"])])
    assert not ambiguities(network).names
    assert ambiguities(edits.update_signal(network, "w", column="u")).names == ("p", "q")


@pytest.mark.parametrize("radius", [0.5, 0.99, 0.9999])
def test_slow_and_resonant_poles_are_resolved(radius):
    samples = 10**8
    first = build({"y": {"a": ["a"]}}, [])
    error = standard_errors(first, {"a": -radius, "sigma": 3.0}, samples).stderr
    assert error["a"] == pytest.approx(((1 - radius**2) / samples) ** 0.5, rel=0.01)
    assert error["sigma"] == pytest.approx(3 / (2 * samples) ** 0.5, rel=0.01)
    second = build({"y": {"a": ["a1", "a2"]}}, [])
    error = standard_errors(second, {"a1": -radius, "a2": radius**2, "sigma": 1.0}, samples).stderr
    assert error["a2"] == pytest.approx(((1 - radius**4) / samples) ** 0.5, rel=0.01)


def test_many_taps_are_independent():
    taps = [f"b{i}" for i in range(80)]
    errors = standard_errors(build({"y": {"noise": 2}}, [("u", "y", taps)]), dict.fromkeys(taps, 0.1), 10**6)
    assert list(errors.stderr.values()) == pytest.approx([0.002] * 80, rel=0.01)


def test_errors_follow_a_change_of_units():
    values = {"a1": -0.8, "a2": -0.3, "b1": 1.0, "s1": 0.5, "s2": 0.5}
    plain = standard_errors(hidden_chain(second=1), values, 1000).stderr
    scaled = standard_errors(hidden_chain(second=1e-8), values | {"b1": 1e8, "s1": 0.5e8}, 1000).stderr
    assert scaled == pytest.approx(plain | {"b1": plain["b1"] * 1e8, "s1": plain["s1"] * 1e8}, rel=1e-6)


@pytest.mark.parametrize("name", ["pde15", "heat15", "hidden_chain", "sensor_noise", "arx_loop"])
def test_predictions_match_the_errors_of_the_reference_fits(name):
    network, data, expected = case(name)
    samples = len(data.read_text().splitlines()) - 1
    errors = standard_errors(load_network(network), expected["ml"], samples).stderr
    assert {n: errors[n] for n in expected["stderr"]} == pytest.approx(expected["stderr"], rel=0.1)
    json.dumps(errors, allow_nan=False)


@pytest.fixture
def in_windows(monkeypatch):
    def switch():
        monkeypatch.setattr(identifiability, "fits_whole", lambda system: False)
        identifiability.forget()
        monkeypatch.setattr(tuning, "CORE_UNKNOWNS", 60)

    yield switch
    identifiability.forget()


def test_windows_give_the_errors_of_the_whole(in_windows):
    network = untied(templates.pde(41))
    whole = standard_errors(network, network.start, 1000).stderr
    in_windows()
    prediction = standard_errors(network, network.start, 1000)
    assert prediction.stderr == pytest.approx(whole, rel=0.1)
    assert "approximate" in prediction.notes[0]


def test_windows_find_the_ambiguities_of_the_whole(in_windows):
    network = untied(templates.pde(41))
    for name in ("y8", "y10", "y30"):
        network = edits.update_signal(network, name, noise=f"s_{name}")
    whole = ambiguities(network)
    in_windows()
    assert len(whole.pivots) == 3
    assert ambiguities(network).directions == whole.directions


def test_a_hub_too_large_for_any_window_gets_no_verdict():
    leaves = {f"y{i}": {"a": ["a"]} for i in range(310)}
    result = check(build(leaves | {"hub": {}}, [(name, "hub", [f"b{name}"]) for name in leaves]))
    assert result.identifiable is None
    assert "could not be tested" in result.summary
    assert result.predicted_stderr["by0"] is None


def test_a_tied_ambiguity_is_found_in_a_large_network():
    nodes = {
        f"y{i}": {"a": ["a"], "measured": i % 2 == 0, "noise": ["s", "hidden"][i % 2]} for i in range(1001)
    }
    links = [(f"y{i}", f"y{i + 1}", [["into", "out"][i % 2]]) for i in range(1000)]
    found = ambiguities(build(nodes | {"spare": {"a": ["p"], "measured": False, "noise": 1}}, links))
    assert found.directions == {"out": ("into", "out", "hidden"), "p": ("p",)}
    assert "windows" in found.notes[0]

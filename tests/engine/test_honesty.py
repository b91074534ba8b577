"""Statuses, warnings and refusals: nothing uncertain is shown as right."""

import copy
import json
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sysid_core as sysid
from benchmarks import pairs
from sysid_core.engine.settings import PRESETS
from tests.capped import capped
from tests.engine.networks import NOISE, arx, blind, chain, distance, response


def said(result, words):
    return any(words in warning for warning in result.warnings)


def test_the_scale_of_a_hidden_node_gets_no_standard_error():
    network = chain(noise="s{}")
    result = sysid.fit(blind(network), sysid.simulate(network, 1000, 0))
    assert result.status == "converged"
    assert set(result.undetermined) == {"b1", "b2", "s1"}
    assert {name for name, spread in result.stderr.items() if spread is None} == {"b1", "b2"}
    assert distance(result, network.start) < 3
    assert result.parameters["b1"] * result.parameters["b2"] == pytest.approx(0.7, abs=0.06)
    assert said(result, "does not determine b1, b2 and s1")


def test_a_hidden_node_that_reaches_no_sensor_is_undetermined():
    network = chain(hidden=(2,))
    result = sysid.fit(blind(network), sysid.simulate(network, 300, 0))
    assert (result.status, set(result.undetermined)) == ("converged", {"a2", "b2"})
    assert distance(result, network.start) < 3


def test_an_arbitrary_sign_is_reported_and_follows_the_starting_value():
    network = chain()
    data = sysid.simulate(network, 1000, 0)
    result = sysid.fit(blind(network), data)
    assert result.parameters["b2"] > 0
    assert said(result, "opposite sign") and not said(result, "about as well")
    assert sysid.fit(network.replace(start={"b2": -1.0}), data).parameters["b2"] < 0


def test_another_optimum_that_fits_as_well_is_reported():
    """With next to no noise on the hidden node, the two poles can change places."""
    network = chain(gain=1.0, noise="s{}")
    network = network.replace(
        nodes=[
            n.replace(noise=0.3 if n.name == "y0" else 1e-3, sensor_noise="v" if n.name == "y2" else None)
            for n in network.nodes
        ]
    )
    result = sysid.fit(
        blind(network), sysid.simulate(network.replace(start=network.start | {"v": 0.3}), 500, 0)
    )
    assert said(result, "about as well")
    assert result.rivals[0].parameters["a1"] == pytest.approx(result.parameters["a2"], abs=0.01)


@pytest.mark.parametrize(
    ("network", "data", "lost", "words"),
    [
        (arx(offset="c"), response(np.full(300, 2.0)), {"b1", "c"}, "is constant"),
        (arx(), response(np.zeros(300)), {"b1"}, "is constant"),
        (arx(("b1", "b2", "b3")), response(np.sin(0.3 * np.arange(300))), {"b1", "b2", "b3"}, "single sine"),
        (arx(inputs=("u", "w")), response(NOISE).assign(w=3 * NOISE), {"b1", "b1w"}, "duplicates"),
    ],
)
def test_poor_excitation_is_named(network, data, lost, words):
    result = sysid.fit(network, data)
    assert result.status == "converged"
    assert (
        set(result.undetermined) == {name for name, spread in result.stderr.items() if spread is None} == lost
    )
    assert said(result, words)
    assert distance(result, {"a": -0.7}) < 3


@pytest.mark.parametrize("u", [np.arange(300) > 100, np.arange(300) // 25 % 2, NOISE])
def test_ordinary_inputs_raise_no_warning(u):
    assert sysid.fit(arx(), response(u.astype(float))).warnings == ()


def test_a_noise_level_at_zero_is_a_valid_answer():
    data = response(NOISE)
    data["y"] += 0.05 * np.convolve(np.random.default_rng(5).normal(size=300), np.ones(6), "same")
    exact, noisy = sysid.fit(arx(), data), sysid.fit(arx(sensor_noise="v"), data)
    assert (noisy.status, noisy.noise["v"], noisy.undetermined) == ("converged", 0.0, ())
    assert distance(noisy, exact.parameters) < 0.05
    assert noisy.stderr == pytest.approx(exact.stderr, rel=0.01)


@pytest.mark.parametrize("noise", [0, "sigma"])
def test_output_error_needs_no_process_noise(noise):
    data = response(NOISE, noise=0)
    data["y"] += 0.5 * np.random.default_rng(4).normal(size=300)
    result = sysid.fit(arx(noise=noise, sensor_noise="v"), data)
    assert result.status == "converged"
    assert distance(result, {"a": -0.7, "b1": 1.0}) < 3
    assert result.noise["v"] == pytest.approx(0.5, rel=0.1)


def test_with_everything_known_the_hidden_signals_are_estimated():
    network = chain(gain=1.0)
    data = sysid.simulate(network, 2000, 0, all_nodes=True)
    known = network.replace(
        nodes=[node.replace(a=[network.start[node.a[0]]], noise=0.3) for node in network.nodes],
        links=[link.replace(b=[network.start.get(link.b[0], 1.0)]) for link in network.links],
        start={},
    )
    result = sysid.fit(known, data)
    assert (result.status, result.parameters) == ("converged", {})
    inside = (result.signals["y1"] - data["y1"]).abs() < 1.96 * result.signal_std["y1"]
    assert 0.93 < inside.mean() < 0.97
    assert result.signals["y0"].to_numpy() == pytest.approx(data["y0"].to_numpy())


def test_the_papers_cost_allows_for_unequal_noise_in_its_errors():
    network = chain(hidden=(), noise="s{}", offset="c{}")
    data = sysid.simulate(network.replace(start=network.start | {"s0": 0.05, "s2": 2.0}), 300, 0)
    paper, likelihood = (sysid.fit(blind(network), data, objective) for objective in ("paper", "ml"))
    assert paper.stderr == pytest.approx(likelihood.stderr, rel=1e-3)
    assert paper.noise == pytest.approx(likelihood.noise, rel=1e-3)


@pytest.fixture(scope="module")
def pde():
    network = sysid.templates.pde(5)
    return network, sysid.simulate(network, 100, 0)


def test_a_callback_cancels(pde):
    result = sysid.fit(*pde, callback=lambda iteration: iteration.number == 3)
    assert (result.status, result.iterations) == ("cancelled", 3)
    assert set(result.stderr.values()) == {None}


def test_an_event_cancels_before_the_first_iteration(pde):
    stop = threading.Event()
    stop.set()
    result = sysid.fit(*pde, cancel=stop)
    assert (result.status, result.iterations, result.log_likelihood) == ("cancelled", 0, None)
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_callback_changes_the_penalty(pde):
    result = sysid.fit(
        *pde, callback=lambda i: sysid.Settings(penalty=40, adaptive=False) if i.number == 2 else None
    )
    assert [iteration.penalty for iteration in result.history[:4]] == [10, 10, 40, 40]


def test_too_few_iterations_are_not_called_converged(pde):
    result = sysid.fit(blind(pde[0]), pde[1], settings=sysid.Settings(max_iterations=2, search=False))
    assert (result.status, result.iterations) == ("max_iterations", 2)
    assert set(result.stderr.values()) == {None}


def test_small_residuals_far_from_the_optimum_are_not_called_converged(pde):
    loose = replace(
        PRESETS["textbook"], penalty=1e6, adaptive=False, absolute_tolerance=1e9, max_iterations=20
    )
    result = sysid.fit(*pde, settings=loose)
    assert result.history[0].dual_residual < result.history[0].dual_tolerance
    assert result.status == "max_iterations"


def test_divergence_is_named(pde):
    wild = sysid.Settings(penalty=1e-9, adaptive=False, polish=False, search=False)
    result = sysid.fit(pde[0].replace(start=pde[0].start | {"a1": 1e150}), pde[1], settings=wild)
    assert result.status == "diverged"
    assert "larger ρ" in result.message
    json.dumps(result.to_dict(), allow_nan=False)


def test_an_absurd_guess_is_survived(pde):
    wanted = sysid.fit(*pde)
    for size in (0.0, 50.0, 1e200):
        result = sysid.fit(pde[0].replace(start=dict.fromkeys(pde[0].parameters, size)), pde[1])
        assert result.status == "converged"
        assert distance(result, wanted.parameters) < 0.01


def test_fit_changes_no_argument(pde):
    network, data = copy.deepcopy(pde)
    sysid.fit(network, [data, data])
    assert network == pde[0]
    pd.testing.assert_frame_equal(data, pde[1])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (response(NOISE).head(3), "Too few rows"),
        (response(NOISE).assign(y=4.0), "'y' never changes"),
        (response(NOISE).assign(y=np.nan), "'y'"),
        (response(NOISE) * 1e200, "Rescale"),
    ],
)
def test_unusable_data_is_refused_by_name(data, words):
    with pytest.raises(sysid.InputError, match=words):
        sysid.fit(arx(), data)


@pytest.mark.parametrize(("nodes", "lags", "rows"), [(1, 1000, 3_000_000), (100, 1000, 2000)])
def test_a_fit_too_large_for_memory_is_refused_before_it_allocates(nodes, lags, rows):
    setup = f"""
        import numpy as np, pandas as pd, sysid_core as sysid
        a = [f"a{{k}}" for k in range({lags})]
        network = sysid.Network(nodes=[dict(name=f"y{{i}}", column="y", a=a) for i in range({nodes})])
        data = pd.DataFrame(dict(y=np.arange({rows}.0)))
    """
    (message,) = capped("refused(sysid.fit, network, data)", setup=setup)
    assert "GB of memory" in message


@pytest.mark.parametrize("seed", [4, 8, 14])
def test_gains_that_shrink_with_a_drifting_scale_get_no_standard_error(seed):
    """Where such a scale is far too large, the gains out look precisely 0."""
    _, truth = pairs.free_ring(40, seed)
    result = sysid.fit(blind(truth), sysid.simulate(truth, 300, seed))
    errors = [abs(abs(result.parameters[n]) - abs(truth.start[n])) / s for n, s in result.stderr.items() if s]
    assert len(errors) > 150
    assert max(errors) < 5

"""The planned factorisation against dense linear algebra."""

import numpy as np
import pytest

from sysid_core.engine import tuning
from sysid_core.engine.linalg.cholesky import Cholesky
from sysid_core.engine.linalg.fronts import Pattern, Plan
from sysid_core.engine.linalg.indexing import matches

TIMES = 200


def pattern_of(seed, longest, gaps):
    """Each signal has an equation of its own, which also reads others, and now and then one twice."""
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 6))
    equation = np.repeat(np.arange(count), 5)
    signal, lag = random.integers(0, count, len(equation)), random.integers(0, longest + 1, len(equation))
    signal[::5], lag[::5] = np.arange(count), 0
    unknown, masks = np.ones((count, TIMES), dtype=bool), np.ones((1, TIMES), dtype=bool)
    if gaps == "scattered":
        unknown[1:] = random.random((count - 1, TIMES)) < 0.1
    elif gaps == "long":
        unknown[0, 90:97] = unknown[1:, :120] = False
    elif gaps == "all":
        unknown = random.random(unknown.shape) < 0.05
    coefficients = random.normal(0, 0.1, len(equation))
    coefficients[::5] = 1.0
    return Pattern(unknown, masks, signal, lag, 0 * equation, *matches(equation, equation)), coefficients


def dense_terms(pattern):
    """(terms, times, unknown samples): which sample each term reads."""
    reads = np.zeros((len(pattern.lag), TIMES, *pattern.unknown.shape))
    for term, (signal, lag) in enumerate(zip(pattern.signal, pattern.lag, strict=True)):
        reads[term, :, signal] = np.eye(TIMES, k=-lag)
    return reads[..., pattern.unknown]


@pytest.mark.parametrize("gaps", ["none", "scattered", "long", "all"])
@pytest.mark.parametrize(("seed", "longest"), [(0, 0), (1, 1), (2, 2), (3, 3), (4, 7)])
def test_it_agrees_with_a_dense_inverse(monkeypatch, seed, longest, gaps):
    for name, value in {
        "FRONT_SAMPLES": 4,
        "FRONT_STATES": 1,
        "EQUAL_STRETCHES": 6,
        "BATCH_WORK": 1e4,
    }.items():
        monkeypatch.setattr(tuning, name, value)
    pattern, coefficients = pattern_of(seed, longest, gaps)
    reads, first, second = dense_terms(pattern), pattern.first, pattern.second
    errors = (coefficients[:, None, None] * reads).reshape(-1, 5, *reads.shape[1:]).sum(axis=1)
    precision = np.tensordot(errors, errors, ([0, 1], [0, 1]))
    covariance = np.linalg.inv(precision)
    right = np.random.default_rng(0).standard_normal((len(precision), 3))

    plan = Plan(pattern)
    cholesky = Cholesky(plan, coefficients[first] * coefficients[second], lambda: None)

    if gaps in ("none", "long"):
        assert len(plan.fronts) > 2
    assert 2 * cholesky.half_log_det == pytest.approx(np.linalg.slogdet(precision)[1], abs=1e-9)
    assert cholesky.solve(right) == pytest.approx(covariance @ right, abs=1e-9)
    assert cholesky.solve(right[:, 0]) == pytest.approx(covariance @ right[:, 0], abs=1e-9)
    assert cholesky.variances() == pytest.approx(covariance.diagonal(), rel=1e-6)
    flat = reads.reshape(len(reads), -1)
    sums = (reads @ covariance).reshape(flat.shape) @ flat.T
    assert cholesky.selected_inverse() == pytest.approx(sums[first, second], abs=1e-9)


def test_a_singular_matrix_is_refused():
    pattern, coefficients = pattern_of(0, 2, "none")
    with pytest.raises(np.linalg.LinAlgError):
        Cholesky(Plan(pattern), 0 * coefficients[pattern.first], lambda: None)


def test_one_long_delay_adds_only_its_own_states():
    """A plain band would be as wide as that delay for every signal."""
    count, delay = 20, 30
    equation = np.append(np.repeat(np.arange(count), 3), count - 1)
    signal = np.append(np.column_stack([np.arange(count)] * 2 + [np.roll(np.arange(count), 1)]), 0)
    lag = np.append(np.tile([0, 1, 1], count), delay)
    known = np.ones((count, TIMES), dtype=bool)
    plan = Plan(Pattern(known, known[:1], signal, lag, 0 * equation, *matches(equation, equation)))
    assert max(front.panels.tallest for front in plan.fronts) < 3 * (count + delay)

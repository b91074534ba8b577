"""The loops over samples, compiled by Numba. Importing this file imports Numba.

The filter works on one stack of row vectors: the n rows of the covariance P, the mean x, and the response
of that mean to each unknown component of the first state. A measurement and a step in time treat all rows
alike. The stack has the shape (rows, 1 + parameters, n), so each row is a jet.
"""

import numpy as np

from sysid_core.compiled import compiled

_SETTLED = 1e-13
"""A covariance that changes by less than this share is not computed again."""
_FORGOTTEN = 1e-13
"""The first state is forgotten once every response is down to this share of its peak."""
_SUBNORMAL = 1e-150
"""Smaller responses become 0, since arithmetic near underflow is a hundred times slower."""


@compiled
def _times_transposed(stack: np.ndarray, F: np.ndarray, work: np.ndarray) -> None:
    """``stack ← stack Fᵀ`` by the product rule, as two matrix products."""
    rows, count, n = stack.shape
    size = stack.size
    flat, own, other = stack.reshape(size), work[:size], work[size : 2 * size]
    np.dot(stack.reshape(rows * count, n), F[0].T, own.reshape(rows * count, n))
    if count > 1:
        values = work[2 * size : 2 * size + rows * n].reshape(rows, n)
        for i in range(rows):
            for j in range(n):
                values[i, j] = stack[i, 0, j]
        np.dot(values, F.reshape(count * n, n).T, other.reshape(rows, count * n))
        for i in range(rows):
            for j in range(n):
                other[i * count * n + j] = 0.0
        for i in range(size):
            flat[i] = own[i] + other[i]
    else:
        for i in range(size):
            flat[i] = own[i]


@compiled
def _finish_covariance(P: np.ndarray, F: np.ndarray, Q: np.ndarray, work: np.ndarray) -> None:
    """From P Fᵀ to ``F P Fᵀ + Q``."""
    n, count, _ = P.shape
    for i in range(n):
        for p in range(count):
            for j in range(i):
                P[i, p, j], P[j, p, i] = P[j, p, i], P[i, p, j]
    _times_transposed(P, F, work)
    for i in range(n):
        for p in range(count):
            for j in range(i + 1):
                P[i, p, j] = P[j, p, i] = (P[i, p, j] + P[j, p, i]) / 2 + Q[p, i, j]


@compiled
def _read(stack: np.ndarray, c: np.ndarray, seen: np.ndarray) -> None:
    """``seen ← stack c``."""
    rows, count, n = stack.shape
    for i in range(rows):
        for p in range(count):
            total = 0.0
            for j in range(n):
                total += stack[i, p, j] * c[0, j] + stack[i, 0, j] * c[p, j]
            seen[i, p] = total
        seen[i, 0] /= 2


@compiled
def _gain(Pc: np.ndarray, c: np.ndarray, R: np.ndarray, variance: np.ndarray, gain: np.ndarray) -> None:
    """``variance ← cᵀPc + R`` and ``gain ← Pc / variance``."""
    count, n = c.shape
    for p in range(count):
        variance[p] = R[p]
        for j in range(n):
            variance[p] += Pc[j, p] * c[0, j] + (Pc[j, 0] * c[p, j] if p else 0.0)
        for j in range(n):
            gain[p, j] = (Pc[j, p] - (gain[0, j] * variance[p] if p else 0.0)) / variance[0]


@compiled
def _correct(stack: np.ndarray, seen: np.ndarray, gain: np.ndarray) -> None:
    """``stack ← stack - seen gainᵀ``."""
    rows, count, n = stack.shape
    for i in range(rows):
        value = seen[i, 0]
        for p in range(count):
            slope = seen[i, p] if p else 0.0
            for j in range(n):
                stack[i, p, j] -= value * gain[p, j] + slope * gain[0, j]


@compiled
def _is_settled(P: np.ndarray, before: np.ndarray) -> bool:
    """Whether P has the variances `before`, which then take its own."""
    settled = True
    for i in range(len(before)):
        settled &= abs(P[i, 0, i] - before[i]) <= _SETTLED * before[i]
        before[i] = P[i, 0, i]
    return settled


@compiled
def _is_forgotten(responses: np.ndarray, peaks: np.ndarray) -> bool:
    rows, count, n = responses.shape
    forgotten = True
    for i in range(rows):
        for j in range(n):
            size = abs(responses[i, 0, j])
            peaks[i, j] = max(peaks[i, j], size)
            forgotten &= size <= _FORGOTTEN * peaks[i, j]
            if 0 < size < _SUBNORMAL:
                for p in range(count):
                    responses[i, p, j] = 0.0
    return forgotten


@compiled
def filter_rows(
    stack: np.ndarray,
    F: np.ndarray,
    Q: np.ndarray,
    step: np.ndarray,
    drive: np.ndarray,
    C: np.ndarray,
    R: np.ndarray,
    bounds: np.ndarray,
    sensor: np.ndarray,
    repeats: np.ndarray,
    noisy: bool,
    errors: np.ndarray,
    variances: np.ndarray,
    responses: np.ndarray,
    stacks: np.ndarray,
    gains: np.ndarray,
) -> int:
    """Filter from the `stack` at row 0, one sample at a time. In every array the jet is the second axis.

    Row k > 0 is reached by ``F[step[k]]``, ``Q[step[k]]`` and ``drive[k]``, and holds the samples
    ``bounds[k]`` to ``bounds[k + 1]``. Sample j has the row ``sensor[j]`` of C, and that variance in R.

    Args:
        repeats: For each row, whether its step and its sensors are those of the row before.
        noisy: Whether Q is ever other than 0.
        errors: Holds each measurement, and gets its prediction less that measurement.
        variances: Gets the variance of each error.
        responses: (samples, first states, jet). Gets each error's response to the first state.
        stacks, gains: Unless they are empty, they get each row's predicted stack and each sample's gain.

    Returns:
        The number of samples that have responses. In the later ones the first state is forgotten.
    """
    end, count, n = stack.shape
    work, seen = np.empty(2 * stack.size + end * n), np.empty((end, count))
    gain, variance = np.zeros(C.shape), R.copy()
    before, peaks = np.zeros(n), np.zeros((end - n - 1, n))
    recording, calm, remembered = len(stacks) > 0, 0, 0
    for k in range(len(step)):
        calm = calm if repeats[k] else 0
        first = 0 if noisy and (recording or calm <= n) else n
        if k and n:
            _times_transposed(stack[first:end], F[step[k]], work)
            if first < n:
                _finish_covariance(stack[:n], F[step[k]], Q[step[k]], work)
                calm = calm + 1 if _is_settled(stack[:n], before) else 0
            for p in range(count):
                for j in range(n):
                    stack[n, p, j] += drive[k, p, j]
        if recording:
            for i in range(end):
                for j in range(n):
                    stacks[k, i, j] = stack[i, 0, j]
        for sample in range(bounds[k], bounds[k + 1]):
            own = sensor[sample]
            _read(stack[first:end], C[own], seen[first:end])
            if first < n:
                _gain(seen, C[own], R[own], variance[own], gain[own])
            for p in range(count):
                errors[sample, p] = seen[n, p] = seen[n, p] - errors[sample, p]
                variances[sample, p] = variance[own, p]
                for i in range(end - n - 1):
                    responses[sample, i, p] = seen[n + 1 + i, p]
            if noisy:
                _correct(stack[first:end], seen[first:end], gain[own])
            if recording:
                for j in range(n):
                    gains[sample, j] = gain[own, 0, j]
        if end > n + 1:
            remembered = bounds[k + 1]
            end = n + 1 if _is_forgotten(stack[n + 1 :], peaks) else end
    return remembered


@compiled
def smooth_rows(
    stacks: np.ndarray,
    F: np.ndarray,
    step: np.ndarray,
    C: np.ndarray,
    bounds: np.ndarray,
    sensor: np.ndarray,
    errors: np.ndarray,
    variances: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Turn the predicted `stacks` into smoothed ones, by the Bryson-Frazier recursion. Nothing is a jet.

    `errors` has a column for each of the stack's rows after P.
    """
    _, end, n = stacks.shape
    # The adjoint matrix, and then an adjoint vector for each mean.
    adjoint, pulled = np.zeros((end, n)), np.empty(end)
    for k in range(len(step) - 1, -1, -1):
        for sample in range(bounds[k + 1] - 1, bounds[k] - 1, -1):
            c, gain = C[sensor[sample]], gains[sample]
            np.dot(adjoint, gain, pulled)
            own = np.dot(pulled[:n], gain) + 1 / variances[sample]
            for i in range(end):
                for j in range(n):
                    if i < n:
                        adjoint[i, j] += (own * c[i] - pulled[i]) * c[j] - c[i] * pulled[j]
                    else:
                        adjoint[i, j] += (errors[sample, i - n] / variances[sample] - pulled[i]) * c[j]
        P = stacks[k, :n].copy()
        change = np.dot(adjoint, P)
        narrowing = np.dot(P, change[:n])
        adjoint = np.dot(adjoint, F[step[k]])
        turned = np.dot(F[step[k]].T, adjoint[:n])
        for i in range(end):
            for j in range(n):
                stacks[k, i, j] -= narrowing[i, j] if i < n else change[i, j]
                if i < n:
                    adjoint[i, j] = turned[i, j]


@compiled
def rotate_rows(rows: np.ndarray, size: int, ridge: float) -> np.ndarray:
    """Recursive least squares on the first `size` columns, by Givens rotations.

    Each row's other columns become their standardised residuals, given the rows before. Returns the share
    of each residual's deviation that is not due to the unknown coefficients.
    """
    triangle, shares = np.zeros((size, rows.shape[1])), np.ones(len(rows))
    for i in range(size):
        triangle[i, i] = ridge
    for j in range(len(rows)):
        for i in range(size):
            if rows[j, i] != 0.0:
                length = np.hypot(triangle[i, i], rows[j, i])
                cosine, sine = triangle[i, i] / length, rows[j, i] / length
                shares[j] *= cosine
                for k in range(i, rows.shape[1]):
                    old = triangle[i, k]
                    triangle[i, k] = cosine * old + sine * rows[j, k]
                    rows[j, k] = cosine * rows[j, k] - sine * old
    return shares

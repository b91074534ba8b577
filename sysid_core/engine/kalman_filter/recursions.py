"""The loops over samples, compiled by Numba. Importing this file imports Numba.

The filter works on one stack of row vectors: the n rows of the covariance P, the mean x, and the response
of that mean to each unknown component of the first state. A measurement and a step in time treat all rows
alike. The stack has the shape (rows, 1 + parameters, n), so each row is a jet.
"""

import numpy as np

from sysid_core.compiled import compiled
from sysid_core.model.state_space.stacks import (
    FEW_PRODUCTS,
    multiply,
    multiply_few,
    multiply_many,
    transposition,
)

_SETTLED = 1e-13
"""A covariance that changes by less than this share is not computed again."""
_ROUNDING = 1e-15
"""Of a state's first variance. Where an exact sensor leaves none, it goes on changing by so much."""
_FORGOTTEN = 1e-13
"""The first state is forgotten once every response is down to this share of its peak."""
_SUBNORMAL = 1e-150
"""Smaller responses become 0, since arithmetic near underflow is a hundred times slower."""


@compiled
def less_known(
    direct: np.ndarray,
    offsets: np.ndarray,
    row: np.ndarray,
    node: np.ndarray,
    value: np.ndarray,
    lead: int,
    left: np.ndarray,
) -> None:
    """`left` gets the part of each sample that is left for the state to explain."""
    for sample in range(len(value)):
        for p in range(len(offsets)):
            known = direct[row[sample], p, node[sample]] if row[sample] >= lead else 0.0
            left[sample, p] = (0.0 if p else value[sample]) - (known + offsets[p, node[sample]])


@compiled
def _enclose(stack: np.ndarray, M: np.ndarray, out: np.ndarray, turned: np.ndarray, work: np.ndarray) -> None:
    """`out` gets M times each vector, and M P Mᵀ for the symmetric P in the first n rows."""
    multiply(stack, M, out, work)
    n, count, _ = M.shape
    for i in range(n):
        for p in range(count):
            for j in range(n):
                turned[i, p, j] = out[j, p, i]
    multiply(turned, M, out, work)


@compiled
def built_up(F: np.ndarray, Q: np.ndarray) -> np.ndarray:
    """The covariance after n + 1 steps from a known state."""
    n, count, _ = Q.shape
    P, moved, turned, work = np.zeros(Q.shape), np.empty(Q.shape), np.empty(Q.shape), np.empty(3 * Q.size)
    for _ in range(n + 1):
        _enclose(P, F, moved, turned, work)
        for i in range(n):
            for p in range(count):
                for j in range(n):
                    P[i, p, j] = (moved[i, p, j] + moved[j, p, i]) / 2 + Q[i, p, j]
    return P


@compiled
def _read(
    stack: np.ndarray, first: int, end: int, C: np.ndarray, own: int, reads: np.ndarray, seen: np.ndarray
) -> None:
    """``seen ← stack c``, where c is the row `own` of C. A sensor `reads` few of the states."""
    _, count, n = stack.shape
    fresh = True
    for j in range(n):
        if reads[own, j] or (fresh and j == n - 1):
            c = C[own, 0, j]
            for i in range(max(first, 0), end):
                value = stack[i, 0, j]
                seen[i, 0] = (0.0 if fresh else seen[i, 0]) + value * c
                for p in range(1, count):
                    seen[i, p] = (0.0 if fresh else seen[i, p]) + stack[i, p, j] * c + value * C[own, p, j]
            fresh = False


@compiled
def _gain(
    Pc: np.ndarray, C: np.ndarray, own: int, R: np.ndarray, variance: np.ndarray, gain: np.ndarray
) -> None:
    """``variance ← cᵀPc + R`` and ``gain ← Pc / variance``, in the row `own` of each."""
    _, count, n = C.shape
    for p in range(count):
        total = R[own, p]
        for j in range(n):
            total += Pc[j, p] * C[own, 0, j] + (Pc[j, 0] * C[own, p, j] if p else 0.0)
        variance[own, p] = total
        for j in range(n):
            gain[own, p, j] = (Pc[j, p] - (gain[own, 0, j] * total if p else 0.0)) / variance[own, 0]


@compiled
def _correct(stack: np.ndarray, first: int, end: int, seen: np.ndarray, gain: np.ndarray, own: int) -> None:
    """``stack ← stack - seen gainᵀ``, with the row `own` of the gains."""
    _, count, n = stack.shape
    for i in range(max(first, 0), end):
        value = seen[i, 0]
        for p in range(count):
            slope = seen[i, p] if p else 0.0
            for j in range(n):
                stack[i, p, j] -= value * gain[own, p, j] + slope * gain[own, 0, j]


@compiled
def _is_settled(P: np.ndarray, before: np.ndarray, rounding: np.ndarray) -> bool:
    """Whether P has the variances `before`, which then take its own."""
    settled = True
    for i in range(len(before)):
        settled &= abs(P[i, 0, i] - before[i]) <= _SETTLED * before[i] + rounding[i]
        before[i] = P[i, 0, i]
    return settled


@compiled
def _is_forgotten(stack: np.ndarray, peaks: np.ndarray) -> bool:
    rows, count, n = stack.shape
    forgotten = True
    for i in range(n + 1, rows):
        for j in range(n):
            size = abs(stack[i, 0, j])
            peaks[i, j] = max(peaks[i, j], size)
            forgotten &= size <= _FORGOTTEN * peaks[i, j]
            if 0 < size < _SUBNORMAL:
                for p in range(count):
                    stack[i, p, j] = 0.0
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
    """Filter from the `stack` at row 0, one sample at a time. F and Q hold a stack for each step.

    Row k > 0 is reached by ``F[step[k]]``, ``Q[step[k]]`` and ``drive[k - 1]``, and holds the samples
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
    moved, work, seen = np.empty(stack.shape), np.empty(3 * stack.size), np.zeros((end, count))
    gain, variance, reads = np.zeros(C.shape), np.empty(R.shape), np.zeros((len(C), n))
    for own in range(len(C)):
        for p in range(count):
            variance[own, p] = R[own, p]
            for j in range(n):
                reads[own, j] += abs(C[own, p, j])
    before, peaks, size, turn = np.zeros(n), np.zeros((end, n)), count * n, transposition(count, n)
    rounding = np.empty(n)
    for i in range(n):
        rounding[i] = _ROUNDING * stack[i, 0, i]
    # One long loop is much quicker than three short ones.
    flat, flat_moved, mean = stack.reshape(stack.size), moved.reshape(moved.size), stack[n].reshape(size)
    drives, noises = drive.reshape(len(drive), size), Q.reshape(len(Q), n * size)
    recording, calm, remembered, top = len(stacks) > 0, 0, 0, np.intp(0)
    for k in range(len(step)):
        calm = calm if repeats[k] else 0
        first = top if noisy and (recording or calm <= n) else n
        if k and n:
            if (end - first) * size * n <= FEW_PRODUCTS:
                multiply_few(stack, first, end, F[step[k]], moved)
            else:
                multiply_many(stack, first, end, F[step[k]], moved, work)
            for j in range(max(n * size, 0), end * size):
                flat[j] = flat_moved[j]
            for j in range(size):
                mean[j] += drives[k - 1, j]
            if first < n:
                for j in range(len(turn)):
                    flat[j] = flat_moved[turn[j]]
                if n * size * n <= FEW_PRODUCTS:
                    multiply_few(stack, top, n, F[step[k]], moved)
                else:
                    multiply_many(stack, top, n, F[step[k]], moved, work)
                for j in range(len(turn)):
                    flat[j] = (flat_moved[j] + flat_moved[turn[j]]) / 2 + noises[step[k], j]
                calm = calm + 1 if _is_settled(stack, before, rounding) else 0
        if recording:
            for i in range(end):
                for j in range(n):
                    stacks[k, i, j] = stack[i, 0, j]
        for sample in range(bounds[k], bounds[k + 1]):
            own = sensor[sample]
            _read(stack, first, end, C, own, reads, seen)
            if first < n:
                _gain(seen, C, own, R, variance, gain)
            for p in range(count):
                errors[sample, p] = seen[n, p] = (seen[n, p] if n else 0.0) - errors[sample, p]
                variances[sample, p] = variance[own, p]
                for i in range(end - n - 1):
                    responses[sample, i, p] = seen[n + 1 + i, p]
            if noisy:
                _correct(stack, first, end, seen, gain, own)
            if recording:
                for j in range(n):
                    gains[sample, j] = gain[own, 0, j]
        if end > n + 1:
            remembered = bounds[k + 1]
            end = n + 1 if _is_forgotten(stack, peaks) else end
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

    F holds the stack of each step's Fᵀ. `errors` has a column for each of the stack's rows after P.
    """
    rows, end, n = stacks.shape
    # The adjoint matrix, and then an adjoint vector for each mean.
    adjoint, moved, turned = np.zeros((end, 1, n)), np.empty((end, 1, n)), np.empty((n, 1, n))
    P, pulled, work = np.empty((n, 1, n)), np.empty(end), np.empty(3 * end * n)
    for k in range(rows - 1, -1, -1):
        for sample in range(bounds[k + 1] - 1, bounds[k] - 1, -1):
            own, weight = sensor[sample], 1 / variances[sample]
            for i in range(end):
                pulled[i] = 0.0
                for j in range(n):
                    pulled[i] += adjoint[i, 0, j] * gains[sample, j]
                weight += pulled[i] * gains[sample, i] if i < n else 0.0
            for i in range(end):
                pull = weight * C[own, i] if i < n else errors[sample, i - n] / variances[sample]
                across = C[own, i] if i < n else 0.0
                for j in range(n):
                    adjoint[i, 0, j] += (pull - pulled[i]) * C[own, j] - across * pulled[j]
        for i in range(n):
            for j in range(n):
                P[i, 0, j] = stacks[k, i, j]
        _enclose(adjoint, P, moved, turned, work)
        for i in range(end):
            for j in range(n):
                stacks[k, i, j] -= moved[i, 0, j]
        _enclose(adjoint, F[step[k]], moved, turned, work)
        adjoint, moved = moved, adjoint

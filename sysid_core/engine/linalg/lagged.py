"""Compiled sums over lagged signals, and the small systems that they give.

A signal array has one row per signal and one column per time. Zeros are shifted in at both ends. Equation i
has the terms ``starts[i]`` to ``starts[i + 1]``, and term t reads ``signals[source[t]](k - lag[t])``. A flat
matrix holds one square block after another, each over the terms of one equation.
"""

import numpy as np

from sysid_core.compiled import compiled

_COLUMNS = 1024
"""Times that are handled at once, so that they stay in the cache."""


@compiled
def _aligned(line: np.ndarray, start: int, signal: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray]:
    """Of a line that begins at the time `start`, the part that meets the lagged signal, and what it meets."""
    first = max(start, lag)
    last = max(min(start + len(line), len(signal) + lag), first)
    return line[first - start : last - start], signal[first - lag : last - lag]


@compiled
def add_lagged(
    out: np.ndarray,
    row: np.ndarray,
    coefficients: np.ndarray,
    signals: np.ndarray,
    source: np.ndarray,
    lag: np.ndarray,
) -> None:
    """Add each term, times its coefficient, to its `row` of `out`."""
    for start in range(0, out.shape[1], _COLUMNS):
        for t in range(len(row)):
            line, signal = _aligned(out[row[t], start : start + _COLUMNS], start, signals[source[t]], lag[t])
            coefficient = coefficients[t]
            for k in range(len(line)):
                line[k] += coefficient * signal[k]


@compiled
def correlate(
    errors: np.ndarray, row: np.ndarray, signals: np.ndarray, source: np.ndarray, lag: np.ndarray
) -> np.ndarray:
    """For each term, the sum of its products with its `row` of `errors`."""
    sums = np.empty(len(row))
    for t in range(len(row)):
        line, signal = _aligned(errors[row[t]], 0, signals[source[t]], lag[t])
        total = 0.0
        for k in range(len(line)):
            total += line[k] * signal[k]
        sums[t] = total
    return sums


@compiled
def add_grams(
    flat: np.ndarray,
    blocks: np.ndarray,
    starts: np.ndarray,
    equations: np.ndarray,
    holds: np.ndarray,
    signals: np.ndarray,
    source: np.ndarray,
    lag: np.ndarray,
) -> None:
    """Add ΦᵀΦ of some `equations`, over the times at which each `holds`. `blocks` says where each begins."""
    for i in equations:
        size = starts[i + 1] - starts[i]
        block = flat[blocks[i] : blocks[i + 1]]
        for start in range(0, holds.shape[1], _COLUMNS):
            counts = holds[i, start : start + _COLUMNS]
            regressors = np.zeros((size, len(counts)))
            for j in range(size):
                t = starts[i] + j
                line, signal = _aligned(regressors[j], start, signals[source[t]], lag[t])
                counted = counts[max(lag[t] - start, 0) :]
                for k in range(len(line)):
                    line[k] = signal[k] * counted[k]
            gram = np.dot(regressors, regressors.T).reshape(size * size)
            for k in range(len(block)):
                block[k] += gram[k]


@compiled
def multiply_blocks(flat: np.ndarray, starts: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """A flat matrix times each row of `vectors`."""
    products = np.empty(vectors.shape)
    for vector in range(len(vectors)):
        entry = 0
        for i in range(len(starts) - 1):
            for t in range(starts[i], starts[i + 1]):
                total = 0.0
                for u in range(starts[i], starts[i + 1]):
                    total += flat[entry] * vectors[vector, u]
                    entry += 1
                products[vector, t] = total
    return products


@compiled
def solve_blocks(flat: np.ndarray, blocks: np.ndarray, starts: np.ndarray, x: np.ndarray) -> None:
    """Multiply x by the inverse of a positive flat matrix, which is lost. A pivot of zero gives NaN."""
    for i in range(len(starts) - 1):
        own, size = x[starts[i] : starts[i + 1]], starts[i + 1] - starts[i]
        block = flat[blocks[i] : blocks[i + 1]].reshape(size, size)
        for j in range(size):
            for k in range(j + 1, size):
                share = block[k, j] / block[j, j]
                own[k] -= share * own[j]
                for column in range(j + 1, size):
                    block[k, column] -= share * block[j, column]
        for j in range(size - 1, -1, -1):
            for k in range(j + 1, size):
                own[j] -= block[j, k] * own[k]
            own[j] = own[j] / block[j, j] if block[j, j] else np.nan

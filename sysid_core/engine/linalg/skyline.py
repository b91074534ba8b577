"""The compiled steps of a Cholesky factorisation, on one front.

A front's matrix is held by its skyline: entry (i, j), for j ≤ i, lies at ``matrix[base[i] + j]``. Its first
`inner` columns are eliminated in panels of `width`. Panel p has the rows ``rows[starts[p]:starts[p + 1]]``,
its own first. With [A; B] its entries there and A = LLᵀ, the factor keeps ``M = [L⁻¹; -BA⁻¹]``, so that each
later step on a panel is a product with M.
"""

import numpy as np

from sysid_core.compiled import compiled


@compiled
def add_entries(target: np.ndarray, places: np.ndarray, source: np.ndarray, picks: np.ndarray) -> None:
    """``target[places] += source[picks]``, where places may repeat."""
    for k in range(len(places)):
        target[places[k]] += source[picks[k]]


@compiled
def _shaped(flat: np.ndarray, start: int, rows: int, columns: int) -> np.ndarray:
    return flat[start : start + rows * columns].reshape(rows, columns)


@compiled
def _invert_root(A: np.ndarray) -> float:
    """Turn A = LLᵀ into L⁻¹, by Gauss's elimination in place. Returns log det L, or NaN.

    After step j, the columns up to j hold the inverse so far, and the others what is left of A.
    """
    size, log_det = len(A), 0.0
    for j in range(size):
        row, pivot = A[j], A[j, j]
        if not pivot > 0:
            return np.nan
        log_det += np.log(pivot) / 2
        for i in range(j + 1, size):
            later, share = A[i], row[i] / pivot
            for k in range(size):
                later[k] -= share * row[k]
            later[j] = -share
        row[j], scale = 1.0, 1 / np.sqrt(pivot)
        for k in range(size):
            row[k] = row[k] * scale if k <= j else 0.0
    return log_det


@compiled
def eliminate(
    matrix: np.ndarray,
    factor: np.ndarray,
    base: np.ndarray,
    rows: np.ndarray,
    starts: np.ndarray,
    width: int,
    inner: int,
    tallest: int,
    first: int,
    last: int,
) -> float:
    """Eliminate the panels from `first` to `last`. Returns their half log-determinant, or NaN."""
    work, half_log_det = np.empty(tallest * (width + tallest)), 0.0
    for p in range(first, last):
        own, column = rows[starts[p] : starts[p + 1]], p * width
        size, count = len(own), min(width, inner - column)
        below = size - count
        M = _shaped(factor, starts[p] * width, size, count)
        for a in range(size):
            line = matrix[base[own[a]] + column :]
            if a < count:
                for j in range(a + 1):
                    M[a, j] = M[j, a] = line[j]
            else:
                for j in range(count):
                    M[a, j] = -line[j]
        half_log_det += _invert_root(M[:count])
        if np.isnan(half_log_det):
            break
        if below:
            V = np.dot(M[count:], M[:count].T, _shaped(work, 0, below, count))
            np.dot(V, M[:count], M[count:])
            update, later = np.dot(V, V.T, _shaped(work, tallest * width, below, below)), own[count:]
            for a in range(below):
                line = matrix[base[later[a]] :]
                for b in range(a + 1):
                    line[later[b]] -= update[a, b]
    return half_log_det


@compiled
def invert(
    covariance: np.ndarray,
    factor: np.ndarray,
    base: np.ndarray,
    rows: np.ndarray,
    starts: np.ndarray,
    width: int,
    inner: int,
    tallest: int,
    first: int,
    last: int,
    occurrences: int,
) -> None:
    """Fill in the inverse on those panels, from its later entries (Takahashi's recursion).

    Both are sums over so many `occurrences` of the front.
    """
    work = np.empty(tallest * (2 * width + tallest))
    for p in range(last - 1, first - 1, -1):
        own, column = rows[starts[p] : starts[p + 1]], p * width
        size, count = len(own), min(width, inner - column)
        below = size - count
        panel, M = _shaped(work, 0, size, count), _shaped(factor, starts[p] * width, size, count)
        if below:
            known, later = _shaped(work, 2 * tallest * width, below, below), own[count:]
            for a in range(below):
                line = covariance[base[later[a]] :]
                for b in range(a + 1):
                    known[a, b] = known[b, a] = line[later[b]]
            np.dot(known, M[count:], panel[count:])
        for a in range(count):
            for j in range(count):
                panel[a, j] = occurrences * M[a, j]
        corner = np.dot(M.T, panel, _shaped(work, tallest * width, count, count))
        for a in range(size):
            line, found = covariance[base[own[a]] + column :], corner[a] if a < count else panel[a]
            for j in range(min(count, a + 1)):
                line[j] = found[j]


@compiled
def substitute(
    x: np.ndarray,
    index: np.ndarray,
    factor: np.ndarray,
    rows: np.ndarray,
    starts: np.ndarray,
    width: int,
    inner: int,
    tallest: int,
    forwards: bool,
) -> None:
    """One front's part in solving for the columns of x, at all its occurrences together.

    ``index[i, k]`` is the row of x that the front's row i stands for at its occurrence k.
    """
    (samples, occurrences), sides, panels = index.shape, x.shape[1], len(starts) - 1
    columns = occurrences * sides
    local, work = np.zeros((samples, columns)), np.empty(tallest * columns)
    for i in range(inner if forwards else samples):
        for k in range(occurrences):
            for j in range(sides):
                local[i, k * sides + j] = x[index[i, k], j]
    for turn in range(panels):
        p = turn if forwards else panels - 1 - turn
        own, column = rows[starts[p] : starts[p + 1]], p * width
        size, count = len(own), min(width, inner - column)
        M, moved = _shaped(factor, starts[p] * width, size, count), _shaped(work, 0, size, columns)
        if forwards:
            np.dot(M, local[column : column + count], moved)
            for a in range(size):
                for j in range(columns):
                    local[own[a], j] = moved[a, j] + (local[own[a], j] if a >= count else 0.0)
        else:
            for a in range(size):
                for j in range(columns):
                    moved[a, j] = local[own[a], j]
            np.dot(M.T, moved, local[column : column + count])
    for i in range(samples if forwards else inner):
        for k in range(occurrences):
            for j in range(sides):
                x[index[i, k], j] = local[i, k * sides + j] + (x[index[i, k], j] if i >= inner else 0.0)

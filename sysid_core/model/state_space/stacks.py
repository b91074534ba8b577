"""Compiled loops over stacks. Importing this file imports Numba.

A stack holds row vectors of the state, each with its derivatives, in the shape (rows, 1 + P, states). A
matrix M is the stack of its columns, so that `multiply` by that stack applies M to each vector.

A loop that begins at ``max(first, 0)`` needs no test for negative indexes, and so is vectorised.
"""

import numpy as np

from sysid_core.compiled import compiled

FEW_PRODUCTS = 1500
"""Up to so many for the values and derivatives of all rows, plain loops are quicker than calling BLAS."""


@compiled
def _multiply(stack: np.ndarray, first: int, end: int, M: np.ndarray, out: np.ndarray, n: int) -> None:
    for i in range(max(first, 0), end):
        for a in range(n):
            total = 0.0
            for b in range(n):
                total += stack[i, 0, b] * M[b, 0, a]
            out[i, 0, a] = total
        for p in range(1, stack.shape[1]):
            for a in range(n):
                total = 0.0
                for b in range(n):
                    total += stack[i, p, b] * M[b, 0, a] + stack[i, 0, b] * M[b, p, a]
                out[i, p, a] = total


@compiled
def multiply_few(stack: np.ndarray, first: int, end: int, M: np.ndarray, out: np.ndarray) -> None:
    """`out` gets M times each vector of the stack, from the row `first` to `end`, by the product rule.

    Numba compiles the loops anew for a number that is written out, and unrolled they are thrice as quick.
    """
    if len(M) == 2:
        _multiply(stack, first, end, M, out, 2)
    elif len(M) == 3:
        _multiply(stack, first, end, M, out, 3)
    elif len(M) == 4:
        _multiply(stack, first, end, M, out, 4)
    elif len(M) == 5:
        _multiply(stack, first, end, M, out, 5)
    elif len(M) == 6:
        _multiply(stack, first, end, M, out, 6)
    else:
        _multiply(stack, first, end, M, out, len(M))


@compiled
def multiply_many(
    stack: np.ndarray, first: int, end: int, M: np.ndarray, out: np.ndarray, work: np.ndarray
) -> None:
    """The same as two matrix products. `work` has room for three stacks, of n rows at least."""
    rows, (_, count, n) = end - first, stack.shape
    size = rows * count * n
    plain, values = work[: n * n].reshape(n, n), work[n * n : (n + rows) * n].reshape(rows, n)
    for b in range(n):
        for a in range(n):
            plain[b, a] = M[b, 0, a]
    np.dot(stack[first:end].reshape(rows * count, n), plain, out[first:end].reshape(rows * count, n))
    if count > 1:
        own, other = out[first:end].reshape(rows, count * n), work[-size:].reshape(rows, count * n)
        for i in range(rows):
            for b in range(n):
                values[i, b] = stack[first + i, 0, b]
        np.dot(values, M.reshape(n, count * n), other)
        for i in range(rows):
            for j in range(max(n, 0), count * n):
                own[i, j] += other[i, j]


@compiled
def multiply(stack: np.ndarray, M: np.ndarray, out: np.ndarray, work: np.ndarray) -> None:
    """Every row, in the quicker way."""
    if len(stack) * M.size <= FEW_PRODUCTS:
        multiply_few(stack, np.intp(0), len(stack), M, out)
    else:
        multiply_many(stack, np.intp(0), len(stack), M, out, work)


@compiled
def transposition(count: int, n: int) -> np.ndarray:
    """For each number of a square stack, the place of its mirror image.

    Between two products by M, transposing turns a symmetric P into M P Mᵀ.
    """
    places = np.empty(n * count * n, np.uintp)
    for i in range(n):
        for p in range(count):
            for j in range(n):
                places[(i * count + p) * n + j] = (j * count + p) * n + i
    return places


@compiled
def series(A: np.ndarray, terms: np.ndarray, inputs: int) -> None:
    """Fill in the later terms of the power series of F - I, level and Q, which each stack holds in turn.

    They solve ``dF/dh = A F``, ``d level/dh = A level + B`` and ``dQ/dh = A Q + Q Aᵀ + G Gᵀ``.
    """
    length, rows, count, n = terms.shape
    work, noise = np.empty(3 * terms[0].size), n + inputs
    for k in range(1, length):
        term = terms[k]
        multiply(terms[k - 1], A, term, work)
        for i in range(rows):
            for p in range(count):
                for j in range(n):
                    term[i, p, j] /= k + 1
        for i in range(rows - noise):
            for p in range(count):
                for j in range(i + 1):
                    term[noise + i, p, j] = term[noise + j, p, i] = (
                        term[noise + i, p, j] + term[noise + j, p, i]
                    )


@compiled
def _double(stack: np.ndarray, moved: np.ndarray) -> None:
    """``stack ← 2 stack + moved``."""
    own, other = stack.reshape(stack.size), moved.reshape(moved.size)
    for i in range(len(own)):
        own[i] = 2 * own[i] + other[i]


@compiled
def double_steps(
    F: np.ndarray, driven: np.ndarray, Q: np.ndarray, steps: np.ndarray, doublings: np.ndarray, noisy: bool
) -> None:
    """``F ← F²``, ``level ← level + F level``, ``ramp ← ramp + F ramp + h level`` and ``Q ← Q + F Q Fᵀ``.

    Each of the short `steps` h is doubled so many times. `driven` holds the level and then the ramp. F comes
    without its I, since on the short step a slow mode differs from 1 only in the last digits.
    """
    _, n, count, _ = F.shape
    inputs = driven.shape[1] // 2
    moved, turned = np.empty((max(n, 2 * inputs), count, n)), np.empty((n, count, n))
    work, turn = np.empty(3 * moved.size), transposition(count, n)
    flat_moved, flat_turned, noises = (
        moved.reshape(moved.size),
        turned.reshape(len(turn)),
        Q.reshape(len(Q), len(turn)),
    )
    for k in range(len(steps)):
        change, own, step = F[k], driven[k], steps[k]
        for _ in range(doublings[k]):
            if noisy:
                # With F = I + E, the new Q is 2 Q + E Q + Q Eᵀ + E Q Eᵀ.
                multiply(Q[k], change, moved, work)
                for j in range(len(turn)):
                    flat_turned[j] = flat_moved[turn[j]]
                multiply(turned, change, moved, work)
                for j in range(len(turn)):
                    flat_moved[j] = noises[k, j] + flat_turned[j] + flat_moved[j] / 2
                for j in range(len(turn)):
                    noises[k, j] = flat_moved[j] + flat_moved[turn[j]]
            multiply(own, change, moved, work)
            for i in range(inputs):
                for p in range(count):
                    for j in range(n):
                        moved[inputs + i, p, j] += step * own[i, p, j]
            _double(own, moved)
            multiply(change, change, moved, work)
            _double(change, moved)
            step *= 2
        for i in range(n):
            change[i, 0, i] += 1


@compiled
def follow(F: np.ndarray, step: np.ndarray, path: np.ndarray) -> None:
    """Add ``F[step[k]] path[k - 1]`` to each later row k of the path, in turn. Nothing is a jet."""
    for k in range(1, len(path)):
        for a in range(path.shape[1]):
            for b in range(path.shape[1]):
                path[k, a] += F[step[k], a, b] * path[k - 1, b]

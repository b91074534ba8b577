"""Symmetric matrices over the parameters, dense when small and sparse when large."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, lapack
from scipy.sparse.linalg import splu

from sysid_core.engine import tuning
from sysid_core.engine.linalg.indexing import ranges, sums

Matrix: TypeAlias = np.ndarray | sparse.csr_array
Operator = Callable[[np.ndarray], np.ndarray]


def assemble(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, size: int) -> Matrix:
    """A square matrix from entries, of which repeated ones add up."""
    if size <= tuning.DENSE_SIZE:
        return sums(rows * size + columns, values, size * size).reshape(size, size)
    return sparse.csr_array((values, (rows, columns)), shape=(size, size))


def diagonal_matrix(values: np.ndarray) -> Matrix:
    return np.diag(values) if len(values) <= tuning.DENSE_SIZE else sparse.diags_array(values, format="csr")


def dense(matrix: Matrix) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def stacked(parts: Sequence[Matrix]) -> Matrix:
    """One below the other."""
    if parts[0].shape[1] <= tuning.DENSE_SIZE:
        return np.concatenate([dense(part) for part in parts])
    return sparse.vstack([sparse.csr_array(part) for part in parts], format="csr")


def principal(matrix: Matrix, chosen: np.ndarray) -> Matrix:
    """The rows and columns at the `chosen` places."""
    if isinstance(matrix, np.ndarray):
        return matrix.take(chosen, axis=0).take(chosen, axis=1)
    return matrix[chosen][:, chosen]


def entries(matrix: sparse.csr_array, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The entries of some rows: for each, its place in `rows`, its column and its value."""
    counts = matrix.indptr[rows + 1] - matrix.indptr[rows]
    found = ranges(matrix.indptr[rows], counts)
    return np.repeat(np.arange(len(rows)), counts), matrix.indices[found].astype(np.intp), matrix.data[found]


class Congruence:
    """EᵀME for a fixed E, and an M with changing values at the fixed places (first, second)."""

    def __init__(self, first: np.ndarray, second: np.ndarray, ties: sparse.csr_array) -> None:
        pair, rows, left = entries(ties, first)
        which, self._columns, right = entries(ties, second[pair])
        self._pair, self._rows, self._factor = pair[which], rows[which], left[which] * right
        self._size = ties.shape[1]

    def __call__(self, values: np.ndarray, size: int | None = None) -> Matrix:
        """A larger `size` pads the result with zeros."""
        return assemble(self._rows, self._columns, values[self._pair] * self._factor, size or self._size)


def inverse(matrix: Matrix, ridge: float = tuning.ROUNDING) -> Operator | None:
    """Multiplication of a vector, or of each row, by the inverse; None unless that is positive definite.

    The matrix is first scaled to a unit diagonal, so the ridge does not depend on units.
    """
    diagonal = matrix.diagonal()
    size = len(diagonal)
    if not size:
        return lambda vector: vector
    if not 0 <= diagonal.min() <= diagonal.max() < np.inf:
        return None
    empty = diagonal == 0
    scale, shift = ~empty / np.sqrt(diagonal + empty), np.maximum(empty, ridge)
    if isinstance(matrix, np.ndarray) or matrix.nnz > tuning.DENSE_SHARE * size**2:
        scaled = dense(matrix) * scale * scale[:, None]
        scaled.flat[:: size + 1] += shift
        factor, failed = lapack.dpotrf(scaled, lower=True, clean=False)
        if failed:
            return None
        return lambda vector: scale * lapack.dpotrs(factor, (scale * vector).T, lower=True)[0].T
    scaling = sparse.diags_array(scale)
    scaled = sparse.csc_array(scaling @ matrix @ scaling + sparse.diags_array(shift))
    try:
        lu = splu(scaled, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    return (lambda vector: scale * lu.solve((scale * vector).T).T) if np.all(lu.U.diagonal() > 0) else None


def regularised_solver(matrix: Matrix) -> Operator:
    """As `inverse`, for a matrix that only rounding keeps from being positive definite."""
    for ridge in tuning.RIDGES:
        if solve := inverse(matrix, ridge):
            return solve
    raise np.linalg.LinAlgError("the matrix is not positive definite")


def lowest_direction(matrix: Matrix, sizes: np.ndarray) -> np.ndarray | None:
    """The v with ``v @ (sizes * v) == 1`` that makes vᵀMv least; None if the matrix is not finite."""
    scale = sizes**-0.5
    if len(sizes) <= tuning.DENSE_EIGEN_SIZE:
        scaled = dense(matrix) * scale * scale[:, None]
        return scale * eigh(scaled, subset_by_index=(0, 0))[1][:, 0] if np.isfinite(scaled).all() else None
    # Inverse iteration, with the least shift that makes the matrix positive.
    for shift in tuning.EIGEN_SHIFTS:
        if solve := inverse(matrix + diagonal_matrix(shift * sizes)):
            vector = scale * np.random.default_rng(0).standard_normal(len(sizes))
            for _ in range(tuning.INVERSE_ITERATIONS):
                vector = solve(sizes * vector)
                vector /= np.sqrt(vector @ (sizes * vector))
            return vector
    return None

"""Banded operators on signals. A signal array has one row per signal and one column per time."""

import numpy as np
from scipy import sparse

from sysid_core.engine import tuning
from sysid_core.engine.linalg.indexing import sums
from sysid_core.engine.linalg.symmetric import Matrix


def taps(source: np.ndarray, lag: np.ndarray, width: int, margin: int) -> np.ndarray:
    """The row of `windows` that is each signal `source` delayed by its `lag`."""
    return margin + source * (width + margin) - lag


def windows(signals: np.ndarray, margin: int) -> np.ndarray:
    """A view of every signal, delayed and advanced by up to `margin` samples. Zeros are shifted in."""
    count, width = signals.shape
    padded = np.empty((count + 1, margin + width))
    padded[:, :margin] = padded[-1] = 0.0
    padded[:-1, margin:] = signals
    return np.ndarray((padded.size - width + 1, width), buffer=padded, strides=(8, 8))


class Stencil:
    """``out[row[t]](k) += coefficients[t] * signals[source[t]](k - lag[t])`` for every t."""

    def __init__(self, row: np.ndarray, source: np.ndarray, lag: np.ndarray, rows: int, width: int) -> None:
        self._margin = int(np.abs(lag).max(initial=0))
        self._taps, column = np.unique(taps(source, lag, width, self._margin), return_inverse=True)
        self._plain = not self._margin and np.array_equal(self._taps, np.arange(len(self._taps)) * width)
        self._shape = rows, len(self._taps)
        self._places = row * len(self._taps) + column
        self._sparse = None
        if rows * len(self._taps) > tuning.DENSE_STENCIL:
            self._order = np.argsort(row, kind="stable")
            starts = np.concatenate([[0], np.cumsum(np.bincount(row, minlength=rows))])
            self._sparse = sparse.csr_array((np.zeros(len(row)), column[self._order], starts), self._shape)

    def _matrix(self, coefficients: np.ndarray) -> Matrix:
        if self._sparse is None:
            return sums(self._places, coefficients, self._shape[0] * self._shape[1]).reshape(self._shape)
        self._sparse.data = coefficients[self._order]
        return self._sparse

    def __call__(self, coefficients: np.ndarray, signals: np.ndarray) -> np.ndarray:
        matrix = self._matrix(coefficients)
        if self._plain:
            return matrix @ signals[: len(self._taps)]
        delayed, width = windows(signals, self._margin), signals.shape[1]
        step = tuning.CACHED_COLUMNS
        if len(self._taps) * width <= tuning.CACHED_NUMBERS or width <= 2 * step:
            return matrix @ delayed[self._taps]
        out = np.empty((self._shape[0], width))
        for first in range(0, width, step):
            out[:, first : first + step] = matrix @ delayed[self._taps, first : first + step]
        return out

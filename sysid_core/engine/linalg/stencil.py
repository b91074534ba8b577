"""Banded operators on signals. A signal array has one row per signal and one column per time."""

import numpy as np
from scipy import sparse

# A long record is filtered a stretch at a time, so that its delayed copies stay in the cache.
_CHUNK = 500_000
_COLUMNS = 2048


def windows(signals: np.ndarray, margin: int) -> np.ndarray:
    """A view whose row ``margin + s * width - lag`` is signal s delayed by lag.

    What is shifted in comes from the neighbouring row. That is harmless, since every experiment
    begins with as many columns without equations as the largest lag: a delay spoils only those
    columns, and an advance of a residual reads only their zeros.
    """
    width = signals.shape[1]
    flat = np.empty(signals.size + 2 * margin + width)
    flat[:margin] = flat[margin + signals.size :] = 0.0
    flat[margin : margin + signals.size] = signals.ravel()
    return np.ndarray((len(flat) - width + 1, width), buffer=flat, strides=(8, 8))


class Stencil:
    """``out[row[t]](k) += coefficients[t] * signals[source[t]](k - lag[t])`` for every t."""

    def __init__(self, row: np.ndarray, source: np.ndarray, lag: np.ndarray, rows: int, width: int) -> None:
        self._margin = int(np.abs(lag).max(initial=0))
        self._taps, column = np.unique(self._margin + source * width - lag, return_inverse=True)
        self._plain = not self._margin and np.array_equal(self._taps, np.arange(len(self._taps)) * width)
        self._order = np.argsort(row, kind="stable")
        starts = np.concatenate([[0], np.cumsum(np.bincount(row, minlength=rows))])
        self._matrix = sparse.csr_array(
            (np.zeros(len(row)), column[self._order], starts), shape=(rows, len(self._taps))
        )

    def __call__(self, coefficients: np.ndarray, signals: np.ndarray) -> np.ndarray:
        self._matrix.data = coefficients[self._order]
        if self._plain:
            return self._matrix @ signals[: len(self._taps)]
        delayed, width = windows(signals, self._margin), signals.shape[1]
        if len(self._taps) * width <= _CHUNK or width <= 2 * _COLUMNS:
            return self._matrix @ delayed[self._taps]
        out = np.empty((self._matrix.shape[0], width))
        for first in range(0, width, _COLUMNS):
            out[:, first : first + _COLUMNS] = self._matrix @ delayed[self._taps, first : first + _COLUMNS]
        return out

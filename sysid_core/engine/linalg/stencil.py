"""Banded operators on signals. A signal array has one row per signal and one column per time."""

import numpy as np


class Stencil:
    """``out[row[t]](k) += coefficients[t] * signals[source[t]](k - lag[t])`` for every t."""

    def __init__(self, row: np.ndarray, source: np.ndarray, lag: np.ndarray, rows: int, width: int) -> None:
        self._row, self._source, self._lag = (np.array(each, dtype=np.intp) for each in (row, source, lag))
        self._shape = rows, width

    def __call__(self, coefficients: np.ndarray, signals: np.ndarray) -> np.ndarray:
        from sysid_core.engine.linalg.lagged import add_lagged

        out = np.zeros(self._shape)
        add_lagged(out, self._row, coefficients, signals, self._source, self._lag)
        return out

    def slopes(self, weights: np.ndarray, signals: np.ndarray) -> np.ndarray:
        """The derivatives of ``Σ weights * out`` by the coefficients."""
        from sysid_core.engine.linalg.lagged import correlate

        return correlate(weights, self._row, signals, self._source, self._lag)

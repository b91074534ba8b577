"""Taking the means off the signals without changing the model: the offsets absorb them.

Uncentred, an offset is nearly collinear with every other coefficient of its equation. A mean can go
if every equation that reads the signal has an offset parameter of its own, or belongs to a hidden
node that passes it on to such equations. That node's level then depends on the parameters.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sysid_core.engine import tuning
from sysid_core.engine.linalg.indexing import positions, sums
from sysid_core.engine.problem.equations import Equations


class Centring:
    """Users' parameters are the engine's minus `shift`, which never depends on an offset that it moves.

    `passing` marks the nodes that may pass a mean on. `fixed` is what was taken off the data.
    """

    def __init__(self, terms: Equations, mean: np.ndarray, passing: np.ndarray) -> None:
        self._terms, self._size = terms, terms.ties.parameter_count
        count = len(passing)
        offsets = np.flatnonzero(terms.signal == len(mean) - 1)
        ties = terms.ties.select(offsets)
        private = terms.ties.uses[ties.parameter] == 1
        absorbing = terms.equation[offsets[ties.term[private]]]
        self._absorber, self._gain = np.full(count, -1), np.ones(count)
        self._absorber[absorbing], self._gain[absorbing] = ties.parameter[private], ties.factor[private]

        passing = passing & (self._absorber < 0) & (passing.sum() * self._size <= tuning.MOST_PASSED_MEANS)
        while True:
            stuck = np.zeros(len(mean), dtype=bool)
            stuck[terms.signal[((self._absorber < 0) & ~passing)[terms.equation]]] = stuck[-1] = True
            if not (passing & stuck[:count]).any():
                break
            passing = passing & ~stuck[:count]
        self.fixed = np.where(stuck, 0.0, mean)
        self.passing = np.flatnonzero(passing & self.fixed[terms.signal[passing[terms.equation]]].any())
        self._place = positions(self.passing, len(mean))

    def _balance(self, coefficients: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Solve the passing nodes' equations at frequency 0; NaN if they hold an integrator."""
        row, column = self._place[self._terms.equation], self._place[self._terms.signal]
        inner = (row >= 0) & (column >= 0)
        matrix = sparse.csc_array(
            (coefficients[inner], (row[inner], column[inner])), (len(self.passing),) * 2
        )
        try:
            return splu(matrix).solve(right)
        except RuntimeError:
            return right * np.nan

    def _pushes(self, coefficients: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """What the centres add to each equation."""
        moved = np.flatnonzero(centres[self._terms.signal])
        pushes = coefficients[moved] * centres[self._terms.signal[moved]]
        return sums(self._terms.equation[moved], pushes, len(self._gain))

    def centres(self, parameters: np.ndarray) -> np.ndarray:
        """What is off each signal at these parameters."""
        centres = self.fixed.copy()
        if len(self.passing):
            coefficients = self._terms.ties.coefficients(parameters)
            centres[self.passing] = -self._balance(
                coefficients, self._pushes(coefficients, centres)[self.passing]
            )
        return centres

    def shift(self, parameters: np.ndarray) -> np.ndarray:
        if not self.fixed.any():
            return np.zeros(self._size)
        pushes = (
            self._pushes(self._terms.ties.coefficients(parameters), self.centres(parameters)) / self._gain
        )
        return sums(self._absorber[self._absorber >= 0], pushes[self._absorber >= 0], self._size)

    def jacobian(self, parameters: np.ndarray, size: int) -> sparse.csr_array:
        """Of `shift`, padded with zeros to a size."""
        terms = self._terms
        if not self.fixed.any():
            return sparse.csr_array((size, size))
        term, parameter, factor = terms.ties.term, terms.ties.parameter, terms.ties.factor
        slopes = factor * self.centres(parameters)[terms.signal[term]]
        pushes = sparse.csr_array((slopes, (terms.equation[term], parameter)), (len(self._gain), size))
        if len(self.passing):
            coefficients, reads = self._terms.ties.coefficients(parameters), self._place[terms.signal] >= 0
            levels = sparse.csr_array(self._balance(coefficients, pushes[self.passing].toarray()))
            places = terms.equation[reads], self._place[terms.signal[reads]]
            pushes = (
                pushes
                - sparse.csr_array((coefficients[reads], places), (len(self._gain), len(self.passing)))
                @ levels
            )
        own = np.flatnonzero(self._absorber >= 0)
        jacobian = (
            sparse.csr_array((1 / self._gain[own], (self._absorber[own], own)), (size, len(self._gain)))
            @ pushes
        )
        jacobian.eliminate_zeros()
        return jacobian

    def settles(self, parameters: np.ndarray, rows: int) -> bool:
        """Whether the passing nodes, and their readers, settle well within the record."""
        if not len(self.passing):
            return True
        terms, coefficients = self._terms, self._terms.ties.coefficients(parameters)
        own = terms.own
        leaks = sums(terms.equation[own], coefficients[own], len(self._gain))
        slow = np.abs(leaks[terms.equation[self._place[terms.signal] >= 0]]) * rows < tuning.SETTLING_TIMES
        return bool(np.isfinite(self.centres(parameters)).all() and not slow.any())

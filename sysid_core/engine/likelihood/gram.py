"""Block-diagonal matrices with one block per equation, such as the Gram matrices ΦᵀΦ."""

import numpy as np

from sysid_core.engine.linalg.indexing import matches
from sysid_core.engine.problem.problem import Problem


class GramBlocks:
    """A matrix is held flat: one entry for each pair (`first`, `second`) of terms of one equation.

    `free` marks the pairs of terms that both hold a parameter. The Gram blocks of equations without
    parameters are never needed, and are left zero.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        equation = problem.terms.equation
        self.first, self.second = matches(equation, equation)
        self.diagonal = np.flatnonzero(self.first == self.second)
        self.equation = equation[self.first]
        self.free = problem.terms.ties.free[self.first] & problem.terms.ties.free[self.second]
        numbers = np.arange(len(problem.node) + 1)
        self._starts, self._blocks = (
            np.searchsorted(equation, numbers),
            np.searchsorted(self.equation, numbers),
        )
        self._with_parameters = np.flatnonzero(np.bincount(equation[problem.terms.ties.term]))

    def gram(self, signals: np.ndarray, source: np.ndarray) -> np.ndarray:
        """ΦᵀΦ, where term t reads row ``source[t]`` of the signals."""
        from sysid_core.engine.linalg.lagged import add_grams

        flat, terms = np.zeros(len(self.first)), (signals, source, self._problem.terms.lag)
        add_grams(flat, self._blocks, self._starts, self._with_parameters, self._problem.holds, *terms)
        return flat

    def times(self, flat: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The matrix times a vector, or times each row."""
        from sysid_core.engine.linalg.lagged import multiply_blocks

        return multiply_blocks(flat, self._starts, np.array(vectors, ndmin=2)).reshape(vectors.shape)

    def solve(self, flat: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """The blocks must have a ridge. Where rounding cancels it, NaN reaches every part of a cluster."""
        from sysid_core.engine.linalg.lagged import solve_blocks

        solution = vector.copy()
        solve_blocks(flat.copy(), self._blocks, self._starts, solution)
        return solution

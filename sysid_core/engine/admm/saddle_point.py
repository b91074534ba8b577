"""The (z, x) step by a sparse factorisation, for the paper's unscaled penalty.

With ρI and a small ρ, H is a poor preconditioner and conjugate gradients take hundreds of steps.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sysid_core.engine import tuning
from sysid_core.engine.admm.local_copies import LocalCopies
from sysid_core.engine.likelihood.cost import Cost
from sysid_core.engine.linalg.symmetric import Operator


class SaddlePoint:
    """Solves with (TA)ᵀW⁻¹(TA) through the matrix [[W, TA], [(TA)ᵀ, 0]]."""

    @staticmethod
    def suits(cost: Cost) -> bool:
        """Whether the problem is whole and small."""
        problem, nodes = cost.problem, len(cost.outline.hidden)
        whole = problem.dynamic.sum() == nodes and problem.owned.all()
        return bool(whole and cost.outline.unknowns and nodes * problem.width <= tuning.MOST_SADDLE_ROWS)

    def __init__(self, cost: Cost, copies: LocalCopies) -> None:
        problem, terms, width = cost.problem, cost.problem.terms, cost.problem.width
        self._cost, self._count = cost, int(problem.holds.sum())
        self._equation = np.nonzero(problem.holds)[0]
        # Each term, at each time when its equation holds.
        self._term, time = np.nonzero(problem.holds[terms.equation])
        self._row = (np.cumsum(problem.holds) - 1)[terms.equation[self._term] * width + time]
        time -= terms.lag[self._term]
        self._copied = copies.source[self._term] < len(copies.signal)
        self._copy = (copies.source[self._term] * width + time)[self._copied]
        number = np.vstack([cost.samples.rows(np.arange(len(cost.samples.first)) + 1.0), np.zeros(width)])
        self._sample = number[cost.samples.term_row[self._term], time].astype(int) - 1

    def solver(self, coefficients: np.ndarray, weights: np.ndarray, compliance: np.ndarray) -> Operator:
        size, values, unknown = self._count, coefficients[self._term], self._sample >= 0
        by_copy = sparse.csr_array(
            (values[self._copied], (self._row[self._copied], self._copy)), (size, compliance.size)
        )
        by_sample = sparse.csr_array(
            (values[unknown], (self._row[unknown], self._sample[unknown])),
            (size, self._cost.outline.unknowns),
        )
        variances = sparse.diags_array(1 / weights[self._equation])
        blocks = [[variances + by_copy * compliance.ravel() @ by_copy.T, by_sample], [by_sample.T, None]]
        try:
            factor = splu(sparse.block_array(blocks, format="csc"))
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None
        return lambda right: factor.solve(np.concatenate([np.zeros(size), -right]))[size:]

"""The (z, x) step by a sparse factorisation, for the paper's unscaled penalty.

With ρI and a small ρ, H is a poor preconditioner and conjugate gradients take hundreds of steps.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sysid_core.engine.admm.local_copies import Copies
from sysid_core.engine.likelihood.cost import Cost
from sysid_core.engine.linalg.symmetric import Operator

_MOST = 30_000  # equations times samples


class Saddle:
    """Solves with (TA)ᵀW⁻¹(TA) + d through the matrix [[W, TA], [(TA)ᵀ, -d]]."""

    @staticmethod
    def suits(cost: Cost) -> bool:
        problem = cost.problem
        whole = len(problem.node) == len(cost.outline.hidden) and problem.owned.all()
        return bool(whole and cost.outline.unknowns and len(problem.node) * problem.width <= _MOST)

    def __init__(self, cost: Cost, copies: Copies) -> None:
        problem, terms, width = cost.problem, cost.problem.terms, cost.problem.width
        self._cost, self._terms = cost, copies.terms
        self._times = times = np.flatnonzero(problem.active)
        self._rows = (terms.equation[copies.terms, None] * width + times).ravel()
        self._columns = ((copies.of_term * width - terms.lag[copies.terms])[:, None] + times).ravel()
        self._shape = len(problem.node) * width, copies.free.size
        number = np.vstack([cost.samples.rows(np.arange(len(cost.samples.first)) + 1.0), np.zeros(width)])
        sample = number[copies.row].ravel().astype(int) - 1
        copied = np.flatnonzero(sample >= 0)
        shape = copies.free.size, len(cost.samples.first)
        self._spread = sparse.csr_array((np.ones(len(copied)), (copied, sample[copied])), shape)

    def solver(self, coefficients: np.ndarray, variables: np.ndarray, compliance: np.ndarray) -> Operator:
        cost, size = self._cost, self._shape[0]
        values = np.repeat(coefficients[self._terms], len(self._times))
        errors = sparse.csr_array((values, (self._rows, self._columns)), self._shape)
        weights = sparse.diags_array(np.repeat(1 / cost.weights(variables), cost.problem.width))
        coupling = errors @ self._spread
        blocks = [
            [weights + errors * compliance.ravel() @ errors.T, coupling],
            [coupling.T, sparse.diags_array(-cost.samples.diagonal(cost.outline.levels(variables)))],
        ]
        try:
            factor = splu(sparse.block_array(blocks, format="csc"))
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None
        return lambda right: factor.solve(np.concatenate([np.zeros(size), -right]))[size:]

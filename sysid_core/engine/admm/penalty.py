"""How ADMM measures the distance between local copies and their originals. The penalty is ρ times this."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from sysid_core.engine.admm.local_copies import Copies
from sysid_core.engine.lazy import lazy
from sysid_core.engine.likelihood.cost import Cost
from sysid_core.engine.linalg.indexing import sums
from sysid_core.engine.linalg.symmetric import Matrix, Operator, regularised_solver

_PARAMETER_SHARE = 0.1  # at ρ = 10 the penalty on θ equals the cost's curvature, which converges fastest
_SIGNAL_SHARE = 0.2


class Metric(ABC):
    """`signal` has a weight for each copy, and `parameter` a block for each equation (see GramBlocks).

    `unit` converts the cost that the engine minimises to the one in which residuals are stated.
    """

    cost: Cost
    signal: np.ndarray
    parameter: np.ndarray
    unit: float

    @lazy
    def consensus(self) -> Matrix:
        """EᵀME over the whole network."""
        owned = self.cost.problem.owned[self.cost.blocks.equation]
        return self.cost.channel.total(self.cost.congruence(self.parameter * owned))[0]

    @abstractmethod
    def dual_norm(self, by_sample: np.ndarray, by_parameter: np.ndarray) -> float:
        """The norm of a gradient over the whole network. `by_parameter` is already a total."""


class PlainMetric(Metric):
    """The paper's: the identity, beside a cost of ‖e‖²."""

    def __init__(self, cost: Cost, copies: Copies, variables: np.ndarray, gram: np.ndarray) -> None:
        self.cost = cost
        self.unit = 1.0 if cost.likelihood else float(np.exp(-2 * variables[-1])) / 2
        self.signal = np.full(len(copies.signal), self.unit)
        self.parameter = self.unit * (cost.blocks.first == cost.blocks.second) * cost.free[cost.blocks.first]

    def dual_norm(self, by_sample: np.ndarray, by_parameter: np.ndarray) -> float:
        return (
            math.sqrt(self.cost.samples.dot(by_sample, by_sample) + by_parameter @ by_parameter) / self.unit
        )


class ScaledMetric(Metric):
    """Everything is measured by its effect on the cost, so units and collinear regressors do not matter."""

    def __init__(self, cost: Cost, copies: Copies, variables: np.ndarray, gram: np.ndarray) -> None:
        self.cost, self.unit = cost, 1.0
        problem, blocks, terms = cost.problem, cost.blocks, cost.problem.terms
        weights, used = cost.weights(variables), cost.samples.terms
        strength = weights[terms.equation[used]] * cost.coefficients(variables)[used] ** 2
        self._stiffness = _SIGNAL_SHARE * sums(cost.samples.term_row[used], strength, len(problem.uncertain))
        self._stiffness = cost.channel.combine_signals(self._stiffness * problem.kept)
        self.signal = self._stiffness[copies.row]

        # A hidden signal may be zero or a copy of another for a while, so its block needs a ridge.
        natural = problem.active.sum() * cost.outline.step_rms[problem.origin[terms.signal]] ** 2
        ridged = gram.copy()
        ridged[blocks.diagonal] += (
            1e-11 * gram[blocks.diagonal] + np.where(cost.samples.term_row >= 0, 1e-4, 1e-10) * natural
        )
        free = cost.free[blocks.first] & cost.free[blocks.second]
        self.parameter = _PARAMETER_SHARE * weights[blocks.equation] * ridged * free

    @lazy
    def _inverse(self) -> Operator:
        return regularised_solver(self.consensus)

    def dual_norm(self, by_sample: np.ndarray, by_parameter: np.ndarray) -> float:
        by_signal = self.cost.samples.dot(by_sample, by_sample / self._stiffness[self.cost.samples.row])
        return math.sqrt(abs(by_signal + by_parameter @ self._inverse(by_parameter)))

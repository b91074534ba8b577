"""How ADMM measures the distance between local copies and their originals. The penalty is ρ times this."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.admm.local_copies import LocalCopies
from sysid_core.engine.lazy import lazy
from sysid_core.engine.likelihood.cost import Cost, Model
from sysid_core.engine.linalg.indexing import sums
from sysid_core.engine.linalg.symmetric import Matrix, Operator, regularised_solver


class Metric(ABC):
    """`signal` has a weight for each copy, and `parameter` a block for each equation (see GramBlocks).

    Residuals are stated in this metric divided by `yardstick`. Duals are shown divided by `unit`.
    """

    cost: Cost
    signal: np.ndarray
    parameter: np.ndarray
    unit: float
    yardstick: float

    @lazy
    def own_consensus(self) -> Matrix:
        """This part's share of EᵀME."""
        return self.cost.congruence(self.parameter * self.cost.problem.owned[self.cost.blocks.equation])

    @lazy
    def consensus(self) -> Matrix:
        """EᵀME."""
        return self.cost.channel.total(self.own_consensus)[0]

    @abstractmethod
    def dual_norm(self, by_sample: np.ndarray, by_parameter: np.ndarray) -> float:
        """The norm of a gradient over the whole network. `by_parameter` is already a total."""


class PlainMetric(Metric):
    """The paper's: the identity, beside a cost of ‖e‖²."""

    def __init__(self, cost: Cost, copies: LocalCopies, variables: np.ndarray) -> None:
        self.cost, self.unit = cost, cost.objective.unit(variables)
        self.yardstick = self.unit
        self.signal = np.full(len(copies.signal), self.unit)
        self.parameter = self.unit * (cost.blocks.first == cost.blocks.second) * cost.blocks.free

    def dual_norm(self, by_sample: np.ndarray, by_parameter: np.ndarray) -> float:
        return (
            math.sqrt(self.cost.samples.dot(by_sample, by_sample) + by_parameter @ by_parameter) / self.unit
        )


class ScaledMetric(Metric):
    """Everything is measured by its effect on the cost, so units and collinear regressors do not matter."""

    def __init__(self, cost: Cost, copies: LocalCopies, model: Model, gram: np.ndarray) -> None:
        self.cost, self.unit, self.yardstick = cost, 1.0, tuning.PARAMETER_PENALTY
        problem, blocks, terms = cost.problem, cost.blocks, cost.problem.terms
        weights, used = model.weights, copies.terms
        strength = weights[terms.equation[used]] * model.coefficients[used] ** 2
        self._stiffness = tuning.SIGNAL_PENALTY * sums(
            cost.samples.term_row[used], strength, len(problem.uncertain)
        )
        self._stiffness = cost.channel.combine_signals(self._stiffness * problem.kept)
        self.signal = self._stiffness[copies.row]
        self.parameter = tuning.PARAMETER_PENALTY * weights[blocks.equation] * gram * blocks.free

    @lazy
    def _inverse(self) -> Operator:
        return regularised_solver(self.consensus)

    def dual_norm(self, by_sample: np.ndarray, by_parameter: np.ndarray) -> float:
        by_signal = self.cost.samples.dot(by_sample, by_sample / self._stiffness[self.cost.samples.row])
        return math.sqrt(abs(by_signal + by_parameter @ self._inverse(by_parameter)) * self.yardstick)

"""The objective and its gradient, with the unknown samples x eliminated.

With each equation divided by its noise level, the negative log-likelihood of some rows is

    ½ min over x of ‖e‖²  +  ½ log det H  +  Σ over equations of log σ.

The cost is that of all rows, less that of the first rows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.lazy import lazy
from sysid_core.engine.likelihood.gram import GramBlocks
from sysid_core.engine.likelihood.objectives import OBJECTIVES
from sysid_core.engine.likelihood.precision import Factor, Precision
from sysid_core.engine.likelihood.unknown_samples import UnknownSamples
from sysid_core.engine.linalg.indexing import sums
from sysid_core.engine.linalg.stencil import Stencil
from sysid_core.engine.linalg.symmetric import Congruence
from sysid_core.engine.problem.problem import Problem
from sysid_core.engine.run_channel import Channel


class Model(NamedTuple):
    """What some variables stand for.

    Attributes:
        coefficients: For each term.
        precisions, weights: 1/σ² for each noise level, and for each equation.
    """

    variables: np.ndarray
    coefficients: np.ndarray
    precisions: np.ndarray
    weights: np.ndarray


@dataclass(eq=False)
class Point:
    """The cost at some variables and samples.

    Attributes:
        h: The objective's term h, for all rows.
        first_rows: The cost of the rows that the likelihood is conditional on, at their own best samples.
        residuals: Each equation's e, unweighted.
        squares: For each noise level, the sum of its equations' squared errors in all rows.
    """

    cost: Cost
    model: Model
    factor: Factor
    h: float
    first_rows: Point | None
    samples: np.ndarray
    residuals: np.ndarray
    squares: np.ndarray

    def __post_init__(self) -> None:
        self.variables = self.model.variables

    @lazy
    def value(self) -> float:
        problem = self.cost.problem
        value = self.squares @ self.model.precisions / 2 + self.h + problem.constant
        value += problem.counts @ self.variables[self.cost.parameters.count :]
        return float(value - (self.first_rows.value if self.first_rows else 0.0))

    @property
    def shown(self) -> float:
        """The cost as users know it: the negative log-likelihood, or the paper's ‖e‖²."""
        return self.cost.objective.shown(self.value, self.squares)

    @lazy
    def energies(self) -> np.ndarray:
        """For each noise level, the sum of its squared errors divided by its square."""
        energies = self.squares * self.model.precisions
        return energies - self.first_rows.energies if self.first_rows else energies

    @lazy
    def freedom(self) -> np.ndarray:
        """For each free noise level, the degrees of freedom that the unknown samples leave its errors."""
        freedom = self.cost.problem.counts + self._h_gradient[self.cost.parameters.count :]
        return freedom - self.first_rows.freedom if self.first_rows else freedom

    @lazy
    def slopes(self) -> np.ndarray:
        """Φᵀe, unweighted."""
        return self.cost.stencil.slopes(self.residuals, self.cost.samples.signals(self.samples))

    @lazy
    def _h_gradient(self) -> np.ndarray:
        return (
            np.zeros(len(self.variables))
            + self.cost.channel.total(self.cost.objective.h_gradient(self.factor))[0]
        )

    @lazy
    def consensus_gradient(self) -> np.ndarray:
        """By the parameters, of all that is no sum over subsystems: h, and the cost of the first rows."""
        gradient = self._h_gradient - self.first_rows.gradient if self.first_rows else self._h_gradient
        return gradient[: self.cost.parameters.count]

    @lazy
    def gradient(self) -> np.ndarray:
        """Valid where the samples minimise the cost."""
        cost, terms = self.cost, self.cost.problem.terms
        weights = self.model.weights * cost.problem.owned
        (by_parameter,) = cost.channel.total(terms.ties.gather(weights[terms.equation] * self.slopes))
        by_level = self.freedom - self.energies[: len(self.freedom)]
        return np.concatenate([by_parameter + self.consensus_gradient, by_level])

    @lazy
    def lowest(self) -> np.ndarray:
        """How low a step from here may take each variable: no noise level far past where it stops to matter.

        Its freedom falls with its square. Further down, H is so stiff that rounding would spoil the cost
        and every standard error.
        """
        parameters, excess = self.cost.parameters, np.maximum(self.freedom / tuning.LEAST_FREEDOM, 1)
        lowest, room = parameters.lowest.copy(), np.log(excess) / 2 + (excess > 1)
        lowest[parameters.count :] = np.maximum(
            lowest[parameters.count :], self.variables[parameters.count :] - room
        )
        return lowest

    @lazy
    def sunk(self) -> np.ndarray:
        """Marks the noise levels that would sink, but can go no lower."""
        return (self.variables <= self.lowest) & (self.gradient > 0)

    def family_squares(self) -> np.ndarray:
        """For each family of nodes, the sum of the squared errors of their own equations."""
        problem, family = self.cost.problem, self.cost.outline.family
        squares = np.vecdot(self.residuals, self.residuals) * (problem.owned & problem.dynamic)
        return self.cost.channel.total(sums(family[problem.node], squares, family.max() + 1))[0]

    def level_steps(self, groups: np.ndarray | None = None) -> np.ndarray:
        """The changes of the log noise levels that match the squared errors to their degrees of freedom.

        This has the likelihood's stationary points, and reaches them far sooner than EM's update.
        Levels with the same number in `groups` change together.
        """
        energies, freedom = self.energies[: len(self.freedom)], self.freedom
        if groups is not None:
            energies, freedom = np.bincount(groups, energies)[groups], np.bincount(groups, freedom)[groups]
        steps = np.log(np.maximum(energies / np.maximum(freedom, tuning.ROUNDING), tuning.TINY)) / 2
        steps[(freedom < tuning.LEAST_FREEDOM) & (steps < 0)] = 0.0
        parameters = self.cost.parameters
        return np.maximum(steps, (parameters.lowest - self.variables)[parameters.count :])


class Cost:
    """Evaluates the objective on one part of a network; on a cluster, all parts do so in step."""

    def __init__(self, problem: Problem, channel: Channel) -> None:
        self.problem, self.outline, self.channel = problem, problem.outline, channel
        self.parameters = self.outline.parameters
        self.objective = OBJECTIVES[self.outline.objective]
        self.blocks = GramBlocks(problem)
        self.samples = UnknownSamples(problem, channel)
        self.precision = Precision(problem, channel)
        self.first_rows = Cost(problem.first_rows, channel.for_first_rows()) if problem.first_rows else None
        terms = problem.terms
        self.stencil = Stencil(terms.equation, terms.signal, terms.lag, len(problem.node), problem.width)
        self.evaluations = 0

    @lazy
    def congruence(self) -> Congruence:
        """EᵀME, for an M of Gram blocks."""
        return self.problem.terms.ties.congruence(self.blocks.first, self.blocks.second)

    def model(self, variables: np.ndarray) -> Model:
        coefficients = self.problem.terms.ties.coefficients(variables)
        precisions = self.parameters.levels(variables) ** -2.0
        return Model(variables, coefficients, precisions, precisions[self.problem.level])

    def errors(self, coefficients: np.ndarray, signals: np.ndarray) -> np.ndarray:
        """e, unweighted."""
        errors = self.stencil(coefficients, signals)
        errors *= self.problem.holds
        return errors

    def evaluate(self, variables: np.ndarray, near: Point | None = None) -> Point | None:
        """The cost at its best samples, or None where it cannot be computed."""
        self.channel.check_cancelled()
        self.evaluations += 1
        factor = Factor(self.precision, variables)
        (h,) = self.channel.total(self.objective.h(factor))
        if not math.isfinite(h):
            return None
        first_rows = None
        if self.first_rows and not (
            first_rows := self.first_rows.evaluate(variables, near and near.first_rows)
        ):
            return None
        model = self.model(variables)
        samples = self._best_samples(model, factor, self.samples.first if near is None else near.samples)
        point = Point(self, model, factor, h, first_rows, samples, *self._fit(model, samples))
        return point if math.isfinite(point.value) else None

    def with_samples(self, point: Point, samples: np.ndarray) -> Point:
        """The cost at a point's variables, and other samples."""
        fit = self._fit(point.model, samples)
        return Point(self, point.model, point.factor, point.h, point.first_rows, samples, *fit)

    def _best_samples(self, model: Model, factor: Factor, samples: np.ndarray) -> np.ndarray:
        if not self.outline.unknowns:
            return samples
        coefficients, weights = model.coefficients, model.weights[:, None]
        errors = self.errors(coefficients, self.samples.signals(samples))
        if self.problem.cover.exact:
            errors *= weights
            return samples + factor.solve(self.samples.descent(errors, coefficients))
        weights = weights * self.problem.holds
        return self.samples.minimise(
            samples,
            errors,
            coefficients,
            lambda errors: weights * errors,
            factor.solve,
            steps=tuning.MOST_CG_STEPS,
            relative=tuning.CG_ROUNDING,
            absolute=tuning.CG_TOLERANCE,
        )[0]

    def _fit(self, model: Model, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and their sum of squares for each noise level."""
        problem, noise = self.problem, self.parameters.noise
        residuals = self.errors(model.coefficients, self.samples.signals(samples))
        squares = np.vecdot(residuals, residuals) * problem.owned
        return residuals, self.channel.total(
            sums(problem.level, squares, noise.free_count + len(noise.fixed))
        )[0]

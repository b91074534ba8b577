"""The objective and its gradient, with the unknown samples x eliminated.

With each equation divided by its noise level, the negative log-likelihood is

    ½ min over x of ‖e‖²  +  ½ log det H  +  Σ over equations of log σ.

The paper's cost is the same without the log-determinant and with one σ for all, which does not
move its minimiser.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sysid_core.engine.blocks import Blocks
from sysid_core.engine.channel import Channel
from sysid_core.engine.filters import Filter
from sysid_core.engine.indexing import positions, sums
from sysid_core.engine.lazy import lazy
from sysid_core.engine.linear import Congruence, Operator, conjugate_gradients, entries
from sysid_core.engine.precision import Factor, Precision
from sysid_core.engine.problem import Problem


@dataclass(eq=False)
class Point:
    """The cost at some variables and samples.

    Attributes:
        residuals, slopes: Each equation's e, and each term's Φᵀe, unweighted.
        squares: For each noise level, the sum of its equations' squared errors.
    """

    cost: Cost
    variables: np.ndarray
    factor: Factor
    samples: np.ndarray
    residuals: np.ndarray
    slopes: np.ndarray
    squares: np.ndarray
    value: float

    @lazy
    def log_det_gradient(self) -> np.ndarray:
        if not self.cost.likelihood:
            return np.zeros(len(self.variables))
        return self.cost.channel.total(self.factor.gradient)[0]

    @lazy
    def gradient(self) -> np.ndarray:
        """Valid where the samples minimise the cost."""
        cost, outline = self.cost, self.cost.outline
        weights = cost.weights(self.variables) * cost.problem.owned
        (by_parameter,) = cost.channel.total(cost.gather(weights[cost.problem.terms.equation] * self.slopes))
        by_level = (
            outline.counts - (self.squares / outline.levels(self.variables) ** 2)[: len(outline.counts)]
        )
        return np.concatenate([by_parameter, by_level]) + self.log_det_gradient

    def matched_levels(self) -> np.ndarray:
        """The log noise levels that match the squared errors to their degrees of freedom.

        This has the likelihood's stationary points, and reaches them far sooner than EM's update.
        """
        outline, size = self.cost.outline, self.cost.outline.parameter_count
        freedom = np.maximum(outline.counts + self.log_det_gradient[size:], 1e-9)
        variances = np.maximum(self.squares[: len(freedom)] / freedom, 1e-300)
        return np.maximum(np.log(variances) / 2, outline.lowest[size:])


class Cost:
    """Evaluates the objective on one part of a network; on a cluster, all parts do so in step."""

    def __init__(self, problem: Problem, channel: Channel) -> None:
        self.problem, self.outline, self.channel = problem, problem.outline, channel
        self.likelihood = self.outline.objective == "ml"
        self.blocks = Blocks(problem)
        self.precision = Precision(problem, channel)
        terms, width, equations = problem.terms, problem.width, len(problem.node)
        self.tie = entries(terms.ties, np.arange(len(terms.lag)))
        self.free = np.diff(terms.ties.indptr) > 0
        self.congruence = Congruence(self.blocks.first, self.blocks.second, terms.ties, terms.ties.shape[1])
        self.errors = Filter(terms.equation, terms.signal, terms.lag, equations, width)

        self.row = positions(problem.uncertain, len(problem.values))[terms.signal]
        self.uncertain_terms = used = np.flatnonzero(self.row >= 0)
        self._forward = Filter(terms.equation[used], self.row[used], terms.lag[used], equations, width)
        self._backward = Filter(
            self.row[used], terms.equation[used], -terms.lag[used], len(problem.uncertain), width
        )

        self._slots = np.flatnonzero(problem.unknown)
        self.sample_row, time = np.divmod(self._slots, width)
        self._places = problem.uncertain[self.sample_row] * width + time
        self.first_samples = problem.values.ravel()[self._places]
        self.kept = problem.kept[self.sample_row].astype(float)
        self.sensed = np.flatnonzero(problem.observed.ravel()[self._slots])
        self.sensed_level = problem.sensor_level[self.sample_row[self.sensed]]
        self._led = np.flatnonzero(problem.lead[time])
        self._prior_mean = problem.prior_mean[self.sample_row[self._led]]
        self._prior_weight = problem.prior_width[self.sample_row[self._led]] ** -2.0
        self.evaluations = 0

    def coefficients(self, variables: np.ndarray) -> np.ndarray:
        """Eθ₀, with the known parts added."""
        term, parameter, factor = self.tie
        constant = self.problem.terms.constant
        return constant + sums(term, factor * variables[parameter], len(constant))

    def gather(self, by_term: np.ndarray) -> np.ndarray:
        """Eᵀ times a vector."""
        term, parameter, factor = self.tie
        return sums(parameter, factor * by_term[term], self.outline.parameter_count)

    def weights(self, variables: np.ndarray) -> np.ndarray:
        """1/σ² for each equation."""
        return self.outline.levels(variables)[self.problem.noise_level] ** -2.0

    def signals(self, samples: np.ndarray) -> np.ndarray:
        """All signals, with these values at the unknown samples."""
        signals = self.problem.values.copy()
        signals.ravel()[self._places] = samples
        return signals

    def rows(self, samples: np.ndarray) -> np.ndarray:
        """A vector over the unknown samples as one row per uncertain signal, zero elsewhere."""
        rows = np.zeros(self.problem.unknown.shape)
        rows.ravel()[self._slots] = samples
        return rows

    def pick(self, rows: np.ndarray) -> np.ndarray:
        """The transpose of `rows`."""
        return rows.ravel()[self._slots]

    def dot(self, left: np.ndarray, right: np.ndarray) -> float:
        return float(self.channel.total((left * self.kept) @ right)[0])

    def diagonal(self, variables: np.ndarray) -> np.ndarray:
        """What the sensors and priors add to the diagonal of H."""
        diagonal = np.zeros(len(self._slots))
        diagonal[self.sensed] = self.outline.levels(variables)[self.sensed_level] ** -2.0
        diagonal[self._led] += self._prior_weight
        return diagonal

    def minimise_samples(
        self,
        samples: np.ndarray,
        errors: np.ndarray,
        coefficients: np.ndarray,
        weigh: Operator,
        variables: np.ndarray,
        solve: Operator,
        tolerance: tuple[float, float] | None,
    ) -> np.ndarray:
        """Minimise ``½ eᵀ weigh(e)`` plus the sensors' and priors' terms, from samples whose e is `errors`.

        With no (relative, absolute) tolerance, `solve` must be exact; otherwise it preconditions.
        """
        own = coefficients[self.uncertain_terms]
        sensor_weight = self.outline.levels(variables)[self.sensed_level] ** -2.0
        right = -self.pick(self._backward(own, weigh(errors)))
        right[self.sensed] -= sensor_weight * (samples[self.sensed] - self.first_samples[self.sensed])
        right[self._led] -= self._prior_weight * (samples[self._led] - self._prior_mean)
        if tolerance is None:
            return samples + solve(right)
        diagonal = self.diagonal(variables)

        def apply(step: np.ndarray) -> np.ndarray:
            self.channel.pulse()
            return (
                self.pick(self._backward(own, weigh(self._forward(own, self.rows(step))))) + diagonal * step
            )

        relative, absolute = tolerance
        return samples + conjugate_gradients(
            apply, solve, self.dot, right, relative=relative, absolute=absolute
        )

    def factorise(self, variables: np.ndarray) -> tuple[Factor, float]:
        """H, and half its log-determinant, which is not finite where H is singular."""
        self.channel.pulse()
        self.evaluations += 1
        factor = Factor(self.precision, variables)
        return factor, self.channel.total(factor.half_log_det)[0]

    def evaluate(self, variables: np.ndarray, near: Point | None = None) -> Point | None:
        """The cost at its best samples, or None where it cannot be computed."""
        factor, half_log_det = self.factorise(variables)
        if not np.isfinite(half_log_det):
            return None
        samples = self.first_samples if near is None else near.samples
        if self.outline.unknowns:
            coefficients = self.coefficients(variables)
            weights = self.weights(variables)[:, None] * self.problem.active
            errors = self.errors(coefficients, self.signals(samples))
            tolerance = None if self.problem.patches.exact else (1e-9, 1e-3)
            samples = self.minimise_samples(
                samples, errors, coefficients, lambda e: weights * e, variables, factor.solve, tolerance
            )
        point = self.at(variables, samples, factor, half_log_det)
        return point if np.isfinite(point.value) else None

    def at(self, variables: np.ndarray, samples: np.ndarray, factor: Factor, half_log_det: float) -> Point:
        """The cost at given samples."""
        problem, outline = self.problem, self.outline
        levels = outline.levels(variables)
        residuals, slopes = self.blocks.residuals(self.signals(samples), self.coefficients(variables))
        misses = (samples[self.sensed] - self.first_samples[self.sensed]) ** 2 * self.kept[self.sensed]
        squares = sums(
            problem.noise_level, np.einsum("ik,ik->i", residuals, residuals) * problem.owned, len(levels)
        )
        squares += sums(self.sensed_level, misses, len(levels))
        prior = (self._prior_weight * self.kept[self._led]) @ (samples[self._led] - self._prior_mean) ** 2
        squares, prior = self.channel.total(squares, prior)
        value = (squares @ levels**-2.0 + prior) / 2 + outline.counts @ variables[outline.parameter_count :]
        value += outline.constant + (half_log_det if self.likelihood else 0.0)
        return Point(self, variables, factor, samples, residuals, slopes, squares, float(value))

    def shown(self, point: Point) -> float:
        """The cost as users know it: the negative log-likelihood, or the paper's ‖e‖²."""
        return point.value if self.likelihood else float(point.squares[0])

"""The objective and its gradient, with the unknown samples x eliminated.

With each equation divided by its noise level, the negative log-likelihood is

    ½ min over x of ‖e‖²  +  ½ log det H  +  Σ over equations of log σ.

The paper's cost is the same without the log-determinant and with one σ for all, which does not
move its minimiser.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sysid_core.engine.channel import Channel
from sysid_core.engine.lazy import lazy
from sysid_core.engine.likelihood.gram import GramBlocks
from sysid_core.engine.likelihood.precision import Factor, Precision
from sysid_core.engine.likelihood.unknown_samples import UnknownSamples
from sysid_core.engine.linalg.indexing import sums
from sysid_core.engine.linalg.stencil import Stencil
from sysid_core.engine.linalg.symmetric import Congruence, entries
from sysid_core.engine.newton.hidden_scale import Gauge
from sysid_core.engine.newton.step_bounds import StepBounds
from sysid_core.engine.problem.problem import Problem


@dataclass(eq=False)
class Point:
    """The cost at some variables and samples.

    Attributes:
        residuals: Each equation's e, unweighted.
        squares: For each noise level, the sum of its equations' squared errors.
    """

    cost: Cost
    variables: np.ndarray
    factor: Factor
    samples: np.ndarray
    residuals: np.ndarray
    squares: np.ndarray
    value: float

    @property
    def energy(self) -> float:
        """The sum of all squared errors, each divided by its noise level."""
        return float(self.squares @ self.cost.outline.levels(self.variables) ** -2.0)

    @lazy
    def slopes(self) -> np.ndarray:
        """Φᵀe, unweighted."""
        return self.cost.blocks.slopes(self.cost.samples.signals(self.samples), self.residuals)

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
        self.blocks = GramBlocks(problem)
        self.samples = UnknownSamples(problem, channel)
        self.precision = Precision(problem, channel)
        terms = problem.terms
        self.tie = entries(terms.ties, np.arange(len(terms.lag)))
        self.free = np.diff(terms.ties.indptr) > 0
        self.congruence = Congruence(self.blocks.first, self.blocks.second, terms.ties)
        self._errors = Stencil(terms.equation, terms.signal, terms.lag, len(problem.node), problem.width)
        self.evaluations = 0

    @lazy
    def gauge(self) -> Gauge:
        return Gauge(self.outline)

    @lazy
    def trust(self) -> StepBounds:
        return StepBounds(self.outline)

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

    def errors(self, coefficients: np.ndarray, signals: np.ndarray) -> np.ndarray:
        """e, unweighted."""
        errors = self._errors(coefficients, signals)
        errors[:, self.problem.idle] = 0.0
        return errors

    def factorise(self, variables: np.ndarray) -> tuple[Factor, float]:
        """H, and half its log-determinant, which is not finite where H is singular."""
        self.channel.check_cancelled()
        self.evaluations += 1
        factor = Factor(self.precision, variables)
        return factor, self.channel.total(factor.half_log_det)[0]

    def evaluate(self, variables: np.ndarray, near: Point | None = None) -> Point | None:
        """The cost at its best samples, or None where it cannot be computed."""
        factor, half_log_det = self.factorise(variables)
        if not np.isfinite(half_log_det):
            return None
        samples = self.samples.first if near is None else near.samples
        if self.outline.unknowns:
            coefficients, levels = self.coefficients(variables), self.outline.levels(variables)
            weights = self.weights(variables)[:, None] * self.problem.active
            errors = self.errors(coefficients, self.samples.signals(samples))
            if self.problem.subdomains.exact:
                samples = samples + factor.solve(
                    self.samples.descent(samples, weights * errors, coefficients, levels)
                )
            else:
                samples, _ = self.samples.minimise(
                    samples,
                    errors,
                    coefficients,
                    levels,
                    weights.__mul__,
                    factor.solve,
                    relative=1e-9,
                    absolute=1e-3,
                )
        point = self.at(variables, samples, self.samples.signals(samples), factor, half_log_det)
        return point if np.isfinite(point.value) else None

    def at(
        self,
        variables: np.ndarray,
        samples: np.ndarray,
        signals: np.ndarray,
        factor: Factor,
        half_log_det: float,
    ) -> Point:
        """The cost at given samples, and the signals that hold them."""
        problem, outline = self.problem, self.outline
        levels = outline.levels(variables)
        residuals = self.errors(self.coefficients(variables), signals)
        squares = sums(
            problem.noise_level, np.einsum("ik,ik->i", residuals, residuals) * problem.owned, len(levels)
        )
        (squares,) = self.channel.total(squares + self.samples.squares(samples, len(levels)))
        value = squares @ levels**-2.0 / 2 + outline.counts @ variables[outline.parameter_count :]
        value += outline.constant + (half_log_det if self.likelihood else 0.0)
        return Point(self, variables, factor, samples, residuals, squares, float(value))

    def shown(self, point: Point) -> float:
        """The cost as users know it: the negative log-likelihood, or the paper's ‖e‖²."""
        return point.value if self.likelihood else float(point.squares[0])

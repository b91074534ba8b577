"""The one ADMM loop. Presets, objectives and back ends are parts handed to it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sysid_core.engine.admm.local_copies import Copies
from sysid_core.engine.admm.penalty import Metric, PlainMetric, ScaledMetric
from sysid_core.engine.admm.signal_step import Saddle
from sysid_core.engine.likelihood.cost import Cost, Point
from sysid_core.engine.likelihood.precision import Factor
from sysid_core.engine.linalg.symmetric import regularised_solver
from sysid_core.engine.result import Iteration
from sysid_core.engine.settings import Settings

SUBSTEPS = ("consensus", "signals", "parameters", "duals")
_LEVEL_STEP = 1.5  # the most that a log noise level moves in one iteration
_FIRM_PENALTY = 10.0
_MAX_PENALTY = 1e12


class DivergedError(ArithmeticError):
    """The iterates left the range in which they can be computed."""


class Admm:
    """Minimises ``f(z, θ) + g(x) + h(θ₀)`` subject to z = Ax + b and θ = Eθ₀ + c.

    f is half the weighted ‖e‖², a sum over subsystems; g holds the sensors and priors; h is
    ½ log det H, or 0 for the paper's cost. With D and P the penalties on signals and parameters
    (ρI in the paper), one iteration is

        θ₀     ← argmin h(θ₀) - μᵀEθ₀ + ½‖θ - Eθ₀ - c‖²_P      h is replaced by a quadratic bound
        (z, x) ← argmin f(z, θ) + g(x) + λᵀ(z - Ax) + ½‖z - Ax - b‖²_D
        θ      ← argmin f(z, θ) + μᵀθ + ½‖θ - Eθ₀ - c‖²_P      one small system for each equation
        λ      ← λ + D(z - Ax - b),   μ ← μ + P(θ - Eθ₀ - c)

    The duals are kept unscaled, so they stay right when ρ or the metric changes.
    """

    def __init__(self, cost: Cost, start: Point, settings: Settings, run: int = 1) -> None:
        self.cost, self.settings, self.run = cost, settings, run
        self.scaled = settings.scaled
        self.copies = Copies(cost, everything=not self.scaled)
        self._saddle = Saddle(cost, self.copies) if not self.scaled and Saddle.suits(cost) else None
        self.penalty, self._least_penalty = settings.penalty, 0.0
        self.history: list[Iteration] = []
        self.point, self.variables = start, start.variables
        self.local_parameters = cost.coefficients(start.variables)
        self._weights = cost.weights(start.variables)
        if self.scaled:
            # The duals that balance the start, so that the first step is no kick.
            self.samples = start.samples
            self.signal_duals = -self.copies.pull(
                self.local_parameters, self._weights[:, None] * start.residuals
            )
            self.parameter_duals = -self._weights[cost.problem.terms.equation] * start.slopes * cost.free
        else:
            self.samples = np.zeros(len(start.samples))
            self.signal_duals = np.zeros(self.copies.free.shape)
            self.parameter_duals = np.zeros(len(self.local_parameters))
        self._signals = cost.samples.signals(self.samples)
        self.local_signals = self._originals = self._signals[self.copies.signal]
        self._gram = self._local_gram()
        self._metric = self._measure()
        self._owned = cost.problem.owned[cost.problem.terms.equation]
        self._known_squares = _row_squares(cost.samples.signals(0 * self.samples))[self.copies.signal]
        self._constraints = self.copies.free.sum(axis=1) @ self.copies.owned + (cost.free * self._owned).sum()

    @property
    def unit(self) -> float:
        """The duals divided by this belong to the cost as users know it."""
        return self._metric.unit

    def change(self, settings: Settings) -> None:
        """Go on with other settings. ρ restarts only if its own setting changed."""
        if settings.penalty != self.settings.penalty:
            self.penalty, self._least_penalty = settings.penalty, 0.0
        self.settings = settings

    def step(self) -> Iteration:
        for _ in self.substeps():
            pass
        return self.history[-1]

    def substeps(self) -> Iterator[str]:
        """One iteration, naming each of SUBSTEPS when it is done."""
        before = self.local_signals, self.local_parameters
        try:
            self._update_consensus()
            yield "consensus"
            self._update_signals()
            yield "signals"
            self._update_parameters()
            yield "parameters"
            iteration = self._account(self._update_duals(), *before)
        except np.linalg.LinAlgError as error:
            raise DivergedError from error
        self.history.append(iteration)
        self._adapt(iteration)
        yield "duals"

    def _local_gram(self) -> np.ndarray:
        return self.cost.blocks.gram(np.vstack([self.local_signals, self._signals]), self.copies.source)

    def _measure(self) -> Metric:
        return (ScaledMetric if self.scaled else PlainMetric)(
            self.cost, self.copies, self.variables, self._gram
        )

    def _update_consensus(self) -> None:
        cost, metric, terms = self.cost, self._metric, self.cost.problem.terms
        count = cost.outline.parameter_count
        gap = self.local_parameters - cost.coefficients(self.variables)
        pull = self.parameter_duals + self.penalty * cost.blocks.times(metric.parameter, gap)
        (right,) = cost.channel.total(cost.gather(pull * self._owned))
        matrix = self.penalty * metric.consensus
        if cost.likelihood and cost.outline.unknowns:
            right = right - self.point.log_det_gradient[:count]
            matrix = matrix + cost.channel.total(self.point.factor.bound())[0]
        levels = self.variables[count:]
        levels = levels + np.clip(self.point.matched_levels() - levels, -_LEVEL_STEP, _LEVEL_STEP)
        self.variables = np.concatenate([self.variables[:count] + regularised_solver(matrix)(right), levels])

        # The duals are gradients of the weighted cost, so they follow the weights.
        weights = cost.weights(self.variables)
        change, self._weights = weights / self._weights, weights
        self.parameter_duals *= change[terms.equation]
        self.signal_duals *= change[self.copies.equation, None]
        self._metric = self._measure()

    def _update_signals(self) -> None:
        """With v = Ax + b - D⁻¹λ, eliminating z leaves ``½ (Tv)ᵀW⁻¹(Tv) + g(x)``. H preconditions it."""
        cost, copies, coefficients = self.cost, self.copies, self.local_parameters
        factor, half_log_det = self._factorise()
        if cost.outline.unknowns or not self.scaled:
            compliance = copies.free / (self.penalty * self._metric.signal[:, None])
            errors = cost.errors(coefficients, self._signals)
            errors -= copies.errors(coefficients, compliance * self.signal_duals)
            solve = (
                self._saddle.solver(coefficients, self.variables, compliance)
                if self._saddle
                else factor.solve
            )
            # At a firm scaled penalty W is so near diagonal that one step from the last x is as good as many.
            direct = self._saddle or (self.scaled and self.penalty >= _FIRM_PENALTY)
            self.samples, weighed = cost.samples.minimise(
                self.samples,
                errors,
                coefficients,
                cost.outline.levels(self.variables),
                copies.weigher(coefficients, self._weights, compliance),
                solve,
                steps=1 if direct else 100,
                relative=0.03 if self.scaled else 1e-6,
            )
            self._signals = cost.samples.signals(self.samples)
            self._originals = self._signals[copies.signal]
            self.local_signals = self._originals - compliance * (
                self.signal_duals + copies.pull(coefficients, weighed)
            )
            self._gram = self._local_gram()
        self.point = cost.at(self.variables, self.samples, self._signals, factor, half_log_det)

    def _factorise(self) -> tuple[Factor, float]:
        """H at θ₀. The paper's cost needs it only as a preconditioner, and a recent one will do."""
        number = len(self.history) + 1
        if not self.cost.likelihood and number > 3 and number % 4:
            return self.point.factor, 0.0
        factor, half_log_det = self.cost.factorise(self.variables)
        if not np.isfinite(half_log_det):
            raise DivergedError
        return factor, half_log_det

    def _update_parameters(self) -> None:
        cost, blocks = self.cost, self.cost.blocks
        shared = cost.coefficients(self.variables)
        curvature = self._gram * self._weights[blocks.equation]
        matrix = (curvature + self.penalty * self._metric.parameter) * (
            cost.free[blocks.first] & cost.free[blocks.second]
        )
        matrix[blocks.diagonal[~cost.free]] = 1.0
        gradient = (blocks.times(curvature, shared) + self.parameter_duals) * cost.free
        self.local_parameters = shared - blocks.solve(matrix, gradient)

    def _update_duals(self) -> float:
        """Returns this part's share of the squared primal residual."""
        signal_gap = self.local_signals - self._originals
        parameter_gap = self.local_parameters - self.cost.coefficients(self.variables)
        square = self._square(_row_squares(signal_gap), parameter_gap)
        signal_gap *= self.penalty * self._metric.signal[:, None]
        self.signal_duals += signal_gap
        self.parameter_duals += self.penalty * self.cost.blocks.times(self._metric.parameter, parameter_gap)
        return square

    def _square(self, by_copy: np.ndarray, parameters: np.ndarray) -> float:
        """This part's share of the squared norm of (z, θ), given each copy's sum of squares."""
        metric = self._metric
        by_parameter = (parameters * self._owned) @ self.cost.blocks.times(metric.parameter, parameters)
        return (by_copy @ (metric.signal * self.copies.owned) + by_parameter) / metric.unit

    def _account(
        self, primal_square: float, signals_before: np.ndarray, parameters_before: np.ndarray
    ) -> Iteration:
        """The residuals and tolerances of the paper's stopping rule, in the metric."""
        cost, copies, metric, settings = self.cost, self.copies, self._metric, self.settings
        outline, constant = cost.outline, cost.problem.terms.constant
        unknown = np.maximum(_row_squares(self._originals) - self._known_squares, 0.0)
        squares = [
            primal_square,
            self._square(unknown, cost.coefficients(self.variables) - constant),
            self._square(_row_squares(self.local_signals), self.local_parameters),
            self._square(self._known_squares, constant),
            self._constraints,
        ]
        moved = cost.blocks.times(metric.parameter, parameters_before - self.local_parameters)
        totals, moved, duals = cost.channel.total(
            np.array(squares),
            cost.gather(moved * self._owned),
            cost.gather(self.parameter_duals * self._owned),
        )
        primal, *sizes, root_constraints = np.sqrt(np.abs(totals)).tolist()
        root_variables = math.sqrt(outline.unknowns + outline.parameter_count)
        dual = self.penalty * metric.dual_norm(
            copies.collect(signals_before - self.local_signals, metric.signal), moved
        )
        dual_size = metric.dual_norm(copies.collect(self.signal_duals), duals)
        if not math.isfinite(primal + dual + dual_size + max(sizes) + self.point.value):
            raise DivergedError
        parameters, noise = outline.named(self.variables)
        absolute, relative = settings.absolute_tolerance, settings.relative_tolerance
        return Iteration(
            run=self.run,
            number=len(self.history) + 1,
            phase="admm",
            cost=cost.shown(self.point),
            parameters=parameters,
            noise=noise,
            primal_residual=primal,
            dual_residual=dual,
            primal_tolerance=root_constraints * absolute + relative * max(sizes),
            dual_tolerance=root_variables * absolute + relative * dual_size,
            penalty=self.penalty,
        )

    def _adapt(self, last: Iteration) -> None:
        settings, primal, dual = self.settings, last.primal_residual or 0.0, last.dual_residual or 0.0
        if not settings.adaptive:
            return
        costs = [iteration.cost for iteration in self.history[-3:]]
        margin = 1.0 if self.cost.likelihood else 1 / self._weights[0]
        climbing = self.scaled and len(costs) == 3 and costs[2] > costs[1] + margin > costs[0] + 2 * margin
        if climbing:  # the iteration is unstable at this ρ, so it never comes back to it
            self._least_penalty = self.penalty * settings.penalty_factor
        least = max(settings.min_penalty, self._least_penalty)
        if climbing or primal > settings.balance * dual:
            self.penalty = min(self.penalty * settings.penalty_factor, _MAX_PENALTY)
        elif dual > settings.balance * primal and self.penalty > least:
            self.penalty = max(self.penalty / settings.penalty_factor, least)


def _row_squares(rows: np.ndarray) -> np.ndarray:
    return np.vecdot(rows, rows)

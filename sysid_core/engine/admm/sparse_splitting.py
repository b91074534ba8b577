"""The paper's splitting: each subsystem copies its coefficients, and the signals that it reads."""

from __future__ import annotations

import math

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.admm.preset_steps import Preset, Scaled, Textbook
from sysid_core.engine.admm.splitting_protocol import DivergedError, Residuals
from sysid_core.engine.likelihood.cost import Cost, Point
from sysid_core.engine.linalg.symmetric import regularised_solver
from sysid_core.engine.settings import Settings


class Subsystems:
    """f is ½‖e/σ‖² of the nodes' own equations, and g that of the sensors and priors.

    The duals are kept unscaled, so they stay right when ρ or the metric changes.

    Attributes:
        model: θ₀ and the log noise levels, with the coefficients and weights that they give.
        optimal: The cost there, at the best samples.
        point: The same, or the cost at ADMM's own samples if the preset goes by that.
        samples, local_signals, signal_duals: x, z and λ.
        local_parameters, parameter_duals: θ and μ.
    """

    order = ("consensus", "signals", "parameters", "duals")

    def __init__(self, start: Point, settings: Settings) -> None:
        self.cost: Cost = start.cost
        cost, terms = self.cost, self.cost.problem.terms
        self._preset: Preset = Scaled(cost) if settings.scaled else Textbook(cost)
        self.copies, self._ties = self._preset.copies, terms.ties
        self._owned = cost.problem.owned[terms.equation]
        self._known_squares = _row_squares(cost.samples.signals(0 * start.samples))[self.copies.signal]

        self.optimal = self.point = start
        self.model = start.model
        self.samples, self.signal_duals, self.parameter_duals = self._preset.first_iterate(start)
        self.local_parameters = start.model.coefficients
        signals = cost.samples.signals(self.samples)
        self.local_signals = self._originals = signals[self.copies.signal]
        self._gram = self._local_gram(signals)
        self.metric = self._preset.metric(self.model, self._gram)
        self._before = self.local_signals, self.local_parameters

    @property
    def variables(self) -> np.ndarray:
        return self.model.variables

    def update_consensus(self, penalty: float) -> None:
        """One linear solve, with h replaced by its tangent bound. The noise levels follow the errors."""
        cost, metric, point = self.cost, self.metric, self.point
        gap = self.local_parameters - self.model.coefficients
        pull = self.parameter_duals + penalty * cost.blocks.times(metric.parameter, gap)
        right, matrix = cost.channel.total(
            self._ties.gather(pull * self._owned),
            cost.objective.h_bound(point.factor, penalty * metric.own_consensus),
        )
        step = regularised_solver(matrix)(right - point.consensus_gradient)
        weights = self.model.weights
        self.model = cost.model(self.variables + self._limited(step, point.level_steps()))
        # The duals are gradients of the weighted cost, so they follow the weights.
        change = self.model.weights / weights
        self.parameter_duals = self.parameter_duals * change[cost.problem.terms.equation]
        self.signal_duals = self.signal_duals * change[self.copies.equation, None]

    def evaluate(self) -> float:
        if (point := self.cost.evaluate(self.variables, self.optimal)) is None:
            return math.inf
        self.optimal = self.point = point
        return point.value

    def update_signals(self, penalty: float) -> None:
        """With v = Ax + b - D⁻¹λ, eliminating z leaves ``½ (Tv)ᵀW⁻¹(Tv) + g(x)``."""
        cost, copies, coefficients = self.cost, self.copies, self.local_parameters
        self._before = self.local_signals, self.local_parameters
        self.metric = self._preset.metric(self.model, self._gram)
        if not self._preset.copies_signals:
            return
        compliance = copies.free / (penalty * self.metric.signal[:, None])
        errors = cost.errors(coefficients, cost.samples.signals(self.point.samples))
        errors -= copies.errors(coefficients, compliance * self.signal_duals)
        solver = self._preset.signal_solver(self.point, coefficients, compliance, penalty)
        self.samples, weighed = cost.samples.minimise(
            self.point.samples,
            errors,
            coefficients,
            copies.weigher(coefficients, self.model.weights, compliance),
            solver.preconditioner,
            steps=solver.steps,
            relative=solver.tolerance,
        )
        signals = cost.samples.signals(self.samples)
        self._originals = signals[copies.signal]
        self.local_signals = self._originals - compliance * (
            self.signal_duals + copies.pull(coefficients, weighed)
        )
        self._gram = self._local_gram(signals)
        self.point = self._preset.judged(self.point, self.samples)

    def update_parameters(self, penalty: float) -> None:
        """One small system for each equation."""
        blocks, free = self.cost.blocks, self._ties.free
        shared = self.model.coefficients
        curvature = self._gram * self.model.weights[blocks.equation]
        matrix = (curvature + penalty * self.metric.parameter) * blocks.free
        matrix[blocks.diagonal[~free]] = 1.0
        gradient = (blocks.times(curvature, shared) + self.parameter_duals) * free
        self.local_parameters = shared - blocks.solve(matrix, gradient)

    def update_duals(self, penalty: float) -> Residuals:
        signal_gap = self.local_signals - self._originals
        parameter_gap = self.local_parameters - self.model.coefficients
        gaps = _row_squares(signal_gap), parameter_gap
        signal_gap *= penalty * self.metric.signal[:, None]
        self.signal_duals = self.signal_duals + signal_gap
        pull = penalty * self.cost.blocks.times(self.metric.parameter, parameter_gap)
        self.parameter_duals = self.parameter_duals + pull
        return self._residuals(*gaps, penalty)

    def report(self) -> tuple[float, dict[str, float], dict[str, float]]:
        terms, outline = self.cost.outline.terms, self.cost.outline
        sizes = np.abs(terms.ties.times(self.variables)) / outline.natural_sizes
        if (sizes[terms.signal < len(outline.hidden)] > tuning.ABSURD_COEFFICIENT).any():
            raise DivergedError
        return self.point.shown, *self.cost.parameters.named(self.variables)

    def state(self) -> np.ndarray:
        """θ₀ with the noise levels, θ and μ. The signals and their duals follow within an iteration."""
        return np.concatenate([self.variables, self.local_parameters, self.parameter_duals])

    def restore(self, state: np.ndarray) -> None:
        variables, self.local_parameters, self.parameter_duals = self._split(state)
        step, count = variables - self.variables, self.cost.parameters.count
        moved = self.variables + self._limited(step[:count], step[count:])
        self.model = self.cost.model(np.maximum(moved, self.cost.parameters.lowest))

    def products(self, changes: np.ndarray) -> np.ndarray:
        variables, local, _ = self._split(changes)
        count = self.cost.parameters.count
        shared, levels = variables[:, :count], variables[:, count:]
        pulls = self.cost.blocks.times(self.metric.parameter, local) * self._owned
        (by_parameter,) = self.cost.channel.total(local @ pulls.T)
        by_parameter = by_parameter + shared @ (self.metric.consensus @ shared.T)
        return (
            by_parameter / self.metric.yardstick + 2 * levels * np.maximum(self.point.freedom, 0) @ levels.T
        )

    def _limited(self, parameter_step: np.ndarray, level_step: np.ndarray) -> np.ndarray:
        """A noise level that fell at once to the errors of a poor x would pin x where it is."""
        longest = tuning.ADMM_LEVEL_STEP if self.cost.outline.unknowns else np.inf
        return np.concatenate([parameter_step, np.maximum(np.minimum(level_step, longest), -longest)])

    def _split(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        size, terms = len(self.variables), len(self.local_parameters)
        return states[..., :size], states[..., size:-terms], states[..., -terms:]

    def _local_gram(self, signals: np.ndarray) -> np.ndarray:
        return self.cost.blocks.gram(np.concatenate([self.local_signals, signals]), self.copies.source)

    def _squares(self, by_copy: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """This part's share of the squared norms of some (z, θ), given each copy's sum of squares."""
        metric = self.metric
        by_parameter = (parameters * self.cost.blocks.times(metric.parameter, parameters)) @ self._owned
        return (by_copy @ (metric.signal * self.copies.owned) + by_parameter) / metric.yardstick

    def _residuals(self, signal_gaps: np.ndarray, parameter_gap: np.ndarray, penalty: float) -> Residuals:
        """The primal residual is the first norm. The others are those of the constraints' three parts."""
        cost, copies, metric, ties = self.cost, self.copies, self.metric, self._ties
        signals_before, parameters_before = self._before
        unknown = np.maximum(_row_squares(self._originals) - self._known_squares, 0.0)
        squares = self._squares(
            np.array([signal_gaps, unknown, _row_squares(self.local_signals), self._known_squares]),
            np.array([parameter_gap, ties.times(self.variables), self.local_parameters, ties.constant]),
        )
        moved = cost.blocks.times(metric.parameter, parameters_before - self.local_parameters)
        totals, constraints, moved, duals = cost.channel.total(
            squares,
            copies.count + np.count_nonzero(ties.free & self._owned),
            ties.gather(moved * self._owned),
            ties.gather(self.parameter_duals * self._owned),
        )
        primal, *sizes = np.sqrt(np.abs(totals)).tolist()
        return Residuals(
            primal=primal,
            dual=penalty
            * metric.dual_norm(copies.collect(signals_before - self.local_signals, metric.signal), moved),
            primal_size=max(sizes),
            dual_size=metric.dual_norm(copies.collect(self.signal_duals), duals),
            constraints=float(constraints),
            variables=cost.outline.unknowns + cost.parameters.count,
        )


def _row_squares(rows: np.ndarray) -> np.ndarray:
    return np.vecdot(rows, rows)

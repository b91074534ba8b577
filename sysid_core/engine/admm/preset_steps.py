"""What the default and the textbook preset do differently within an iteration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.admm.local_copies import LocalCopies
from sysid_core.engine.admm.metric import Metric, PlainMetric, ScaledMetric
from sysid_core.engine.admm.saddle_point import SaddlePoint
from sysid_core.engine.likelihood.cost import Cost, Model, Point
from sysid_core.engine.linalg.symmetric import Operator


@dataclass(frozen=True)
class SignalSolver:
    """How conjugate gradients solve the (z, x) step."""

    preconditioner: Operator
    steps: int
    tolerance: float


class Preset(Protocol):
    """`copies_signals` tells whether the whole network has any z."""

    copies: LocalCopies
    copies_signals: bool

    def first_iterate(self, start: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """x, λ and μ."""

    def metric(self, model: Model, gram: np.ndarray) -> Metric: ...

    def signal_solver(
        self, point: Point, coefficients: np.ndarray, compliance: np.ndarray, penalty: float
    ) -> SignalSolver: ...

    def judged(self, point: Point, samples: np.ndarray) -> Point:
        """The point that is reported and that sets the noise levels, given θ₀'s best and ADMM's own x."""


class Scaled:
    """The default: only unknown samples are copied, and all is measured by its effect on the cost."""

    def __init__(self, cost: Cost) -> None:
        self._cost, self.copies = cost, LocalCopies(cost, everything=False)
        self.copies_signals = cost.outline.unknowns > 0
        problem, terms = cost.problem, cost.problem.terms
        natural = problem.active.sum() * cost.outline.scales.step_rms[problem.origin[terms.signal]] ** 2
        self._ridge = natural * np.where(cost.samples.term_row >= 0, tuning.UNKNOWN_RIDGE, tuning.KNOWN_RIDGE)

    def _ridged(self, gram: np.ndarray) -> np.ndarray:
        """A hidden signal may be zero or a copy of another for a while, so its block needs a ridge."""
        ridged, diagonal = gram.copy(), self._cost.blocks.diagonal
        ridged[diagonal] += tuning.COLLINEAR_RIDGE * gram[diagonal] + self._ridge
        return ridged

    def first_iterate(self, start: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The duals balance the start, so that the first step is no kick."""
        terms, weights = self._cost.problem.terms, start.model.weights
        pull = self.copies.pull(start.model.coefficients, weights[:, None] * start.residuals)
        return start.samples, -pull, -weights[terms.equation] * start.slopes * terms.ties.free

    def metric(self, model: Model, gram: np.ndarray) -> Metric:
        return ScaledMetric(self._cost, self.copies, model, self._ridged(gram))

    def signal_solver(
        self, point: Point, coefficients: np.ndarray, compliance: np.ndarray, penalty: float
    ) -> SignalSolver:
        """At a firm penalty W is so near diagonal that H is all but the matrix itself."""
        steps = 1 if penalty >= tuning.FIRM_PENALTY else tuning.MOST_SIGNAL_STEPS
        return SignalSolver(point.factor.solve, steps, tuning.SCALED_SIGNAL_TOLERANCE)

    def judged(self, point: Point, samples: np.ndarray) -> Point:
        return point


class Textbook:
    """The paper's: every signal is copied, the penalty is ρI, and x, λ and μ start at zero."""

    def __init__(self, cost: Cost) -> None:
        self._cost, self.copies = cost, LocalCopies(cost, everything=True)
        self.copies_signals = True
        self._direct = SaddlePoint(cost, self.copies) if SaddlePoint.suits(cost) else None

    def first_iterate(self, start: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return 0 * start.samples, np.zeros(self.copies.free.shape), np.zeros(len(self.copies.source))

    def metric(self, model: Model, gram: np.ndarray) -> Metric:
        return PlainMetric(self._cost, self.copies, model.variables)

    def signal_solver(
        self, point: Point, coefficients: np.ndarray, compliance: np.ndarray, penalty: float
    ) -> SignalSolver:
        if self._direct:
            solve = self._direct.solver(coefficients, point.model.weights, compliance)
            return SignalSolver(solve, 1, tuning.TEXTBOOK_SIGNAL_TOLERANCE)
        return SignalSolver(point.factor.solve, tuning.MOST_SIGNAL_STEPS, tuning.TEXTBOOK_SIGNAL_TOLERANCE)

    def judged(self, point: Point, samples: np.ndarray) -> Point:
        return self._cost.with_samples(point, samples)

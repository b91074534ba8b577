"""Descent on the cost with x eliminated: it makes the local searches, and polishes ADMM's answer."""

from __future__ import annotations

from collections import deque

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.likelihood.cost import Point
from sysid_core.engine.likelihood.hessian import Hessian
from sysid_core.engine.linalg.symmetric import (
    Matrix,
    Operator,
    diagonal_matrix,
    inverse,
    lowest_direction,
    principal,
    regularised_solver,
)
from sysid_core.engine.newton.step_bounds import StepBounds, bounded_inverse


class Descent:
    """Limited-memory BFGS on top of a damped Gauss-Newton matrix, or of the Hessian.

    `gain` is the fall in cost that the next step promises; ``sqrt(2 * gain)`` is about the
    distance to the optimum, in standard errors.

    Attributes:
        held: The variables that the caller holds still. So is one gain out of each node with a free scale.
        matrix: The last Gauss-Newton matrix.
    """

    def __init__(self, hessian: Hessian, point: Point, *, damping: float = 0.0) -> None:
        self.cost, self._hessian, self.point = point.cost, hessian, point
        self._parameters = point.cost.parameters
        self.held = np.zeros(len(point.variables), dtype=bool)
        self.matrix: Matrix | None = None
        self._bounds = StepBounds(point.cost.outline)
        self._damping, self._anchors = damping, np.arange(0)
        self._pairs: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=tuning.BFGS_MEMORY)
        self._solve: Operator | None = None
        self._free = np.arange(0)
        self._direction: np.ndarray | None = None
        self._age = 0
        self._cut = False  # whether the matrix was raised to cut a step, and so suits that step only
        # The more variables, the dearer a new matrix.
        self.far = tuning.FAR + tuning.FAR_PER_VARIABLE * len(self.held)

    def free(self) -> np.ndarray:
        """The variables that are not held, and not noise levels that have sunk as far as they can."""
        still = self.held | self.point.sunk
        still[self._anchors] = True
        return (~still).nonzero()[0]

    def hold_scales(self, complete: Matrix) -> None:
        strength = np.where(self.held, -1.0, complete.diagonal() * self.point.variables**2)
        self._anchors = self._parameters.symmetry.strongest_gains(strength)

    def _restart(self, solve: Operator, *, cut: bool = False) -> None:
        self._solve, self._free, self._direction, self._age, self._cut = solve, self.free(), None, 0, cut
        self._pairs.clear()

    def use_gauss_newton(self) -> None:
        point = self.point
        complete = self._hessian.complete(point)
        self.hold_scales(complete)
        matrix = self._hessian.gauss_newton(point, complete)
        matrix = matrix + max(self._damping, tuning.LEAST_DAMPING) * complete
        self.matrix = matrix = matrix + diagonal_matrix(2 * np.maximum(-matrix.diagonal(), 0.0))
        # A level that tends to zero loses its Gauss-Newton curvature faster than its gradient.
        slopes = tuning.LEVEL_CURVATURE * np.abs(point.gradient)
        slopes[: self._parameters.count] = 0.0
        free = self.free()
        solve, cut = bounded_inverse(
            principal(matrix + diagonal_matrix(slopes), free),
            point.gradient[free],
            self._bounds.radii(point.variables)[free],
        )
        self._restart(solve, cut=cut)

    def use_hessian(self, hessian: Matrix, complete: Matrix) -> bool:
        """Damp the Hessian as little as makes it positive. Returns whether it was so already."""
        self.hold_scales(complete)
        for damping in (tuning.LEAST_DAMPING, *tuning.HESSIAN_DAMPINGS):
            if inverse(principal(hessian + damping * complete, self.free())):
                positive = damping == tuning.LEAST_DAMPING
                matrix = hessian + (1 if positive else 2) * damping * complete
                self._restart(regularised_solver(principal(matrix, self.free())))
                return positive
        self.use_gauss_newton()
        return False

    def move_to(self, point: Point, *, keep_matrix: bool = False) -> None:
        self.point, self._direction = point, None
        if not keep_matrix or self._cut:
            self._solve = None

    @property
    def direction(self) -> np.ndarray:
        if self._direction is None:
            if self._solve is None or not np.array_equal(self._free, self.free()):
                self.use_gauss_newton()
            assert self._solve is not None
            vector, shares = self.point.gradient[self._free], []
            for moved, turned in reversed(self._pairs):
                shares.append(moved @ vector / (moved @ turned))
                vector = vector - shares[-1] * turned
            vector = self._solve(vector)
            for moved, turned in self._pairs:
                vector = vector + (shares.pop() - turned @ vector / (moved @ turned)) * moved
            self._direction = np.zeros(len(self.held))
            self._direction[self._free] = -vector
        return self._direction

    @property
    def gain(self) -> float:
        return float(-self.point.gradient @ self.direction / 2)

    def step(self) -> bool:
        """Move downhill; False if no step lowers the cost, as when rounding is all that is left."""
        for _ in range(tuning.STEP_ATTEMPTS):
            if found := self._line_search():
                self._accept(*found)
                return True
            if self._age == 0:
                if self.gain < tuning.NEGLIGIBLE:
                    return False
                self._damping = max(tuning.DAMPING_AFTER_FAILURE * self._damping, tuning.FAILURE_DAMPING)
            self.use_gauss_newton()
        return False

    def _try(self, step: np.ndarray) -> Point | None:
        return self.cost.evaluate(np.maximum(self.point.variables + step, self.point.lowest), self.point)

    def _level_change(self, direction: np.ndarray) -> float:
        return float(np.abs(direction[self._parameters.count :]).max(initial=0.0))

    def _line_search(self) -> tuple[Point, float] | None:
        """A lower point, and the share of the step that leads to it."""
        direction, slope = self.direction, -2 * self.gain
        if not slope < 0:
            return None
        length = 1 / max(1.0, self._level_change(direction) / tuning.NEWTON_LEVEL_STEP)
        for _ in range(tuning.BACKTRACKS):
            after = self._try(length * direction)
            rise = np.inf if after is None else after.value - self.point.value
            if after is not None and rise <= tuning.ARMIJO * length * slope:
                if rise > tuning.OVERSHOT * length * slope:  # it went nearly as far up the other side
                    shorter = self._try(length / 2 * direction)
                    if shorter is not None and shorter.value < after.value:
                        return shorter, length / 2
                return after, length
            length *= np.clip(-slope * length / (2 * (rise - slope * length)), *tuning.BACKTRACK_RANGE)
        return None

    def _accept(self, after: Point, length: float) -> None:
        before, promised = self.point, 2 * self.gain * length
        moved = (after.variables - before.variables)[self._free]
        turned = (after.gradient - before.gradient)[self._free]
        if moved @ turned > tuning.ARMIJO * promised:
            self._pairs.append((moved, turned))
        if self._age == 0 and length < tuning.SHORT_STEP:
            self._damping = max(tuning.DAMPING_UP * self._damping, tuning.SHORT_STEP_DAMPING)
        elif self._age == 0:
            self._damping /= tuning.DAMPING_DOWN
        self._age += 1
        stale = (
            length < tuning.STALE_STEP
            or before.value - after.value > self.far
            or self._age >= tuning.MATRIX_LIFE
        )
        self.move_to(after, keep_matrix=not stale)

    def escape(self, hessian: Matrix, complete: Matrix) -> bool:
        """Leave a saddle along its direction of most negative curvature; False if that gains nothing."""
        free = self.free()
        size = np.maximum(
            np.abs(hessian.diagonal()), tuning.LEAST_DAMPING * complete.diagonal() + tuning.TINY
        )
        if (lowest := lowest_direction(principal(hessian, free), size[free])) is None:
            return False
        direction = np.zeros(len(self.held))
        direction[free] = lowest
        direction *= -1.0 if direction @ self.point.gradient > 0 else 1.0
        direction /= max(1.0, self._level_change(direction) / tuning.ESCAPE_LEVEL_STEP)
        best = self.point
        for length in tuning.ESCAPE_LENGTHS:
            trial = self._try(length * direction)
            if trial is None or trial.value >= best.value:
                break
            best = trial
        if best.value > self.point.value - tuning.NEGLIGIBLE:
            return False
        self.move_to(best)
        return True

"""Descent on the cost with x eliminated: it scouts the rival optima, and polishes ADMM's answer."""

from __future__ import annotations

from collections import deque

import numpy as np

from sysid_core.engine.likelihood.cost import Cost, Point
from sysid_core.engine.likelihood.hessian import Curvature
from sysid_core.engine.linalg.symmetric import (
    Matrix,
    Operator,
    diagonal_matrix,
    inverse,
    lowest_direction,
    principal,
    regularised_solver,
)
from sysid_core.engine.newton.step_bounds import bounded_inverse

_MEMORY = 50
_LEVEL_STEP = 2.0
_LEAST_DAMPING = 1e-9
_ROUNDING = 1e-13  # what subtracting from the complete information leaves of it
_OVERSHOT = 0.15  # a share of the fall that the slope promises; the best step gets half
_FAR = 10.0  # a fall in cost after which the matrix is out of date
_OLD = 12  # steps after which it is


class Descent:
    """Limited-memory BFGS on top of a damped Gauss-Newton matrix, or of the Hessian.

    `gain` is the fall in cost that the next step promises; ``sqrt(2 * gain)`` is about the
    distance to the optimum, in standard errors.
    """

    def __init__(self, cost: Cost, curvature: Curvature, point: Point, *, damping: float = 0.0) -> None:
        self.cost, self._curvature, self.point = cost, curvature, point
        self.held = np.zeros(len(point.variables), dtype=bool)
        self._damping = damping
        self._pairs: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_MEMORY)
        self._solve: Operator | None = None
        self._free = np.arange(0)
        self._direction: np.ndarray | None = None
        self._age = 0
        self._far = True
        self._fleeting = False  # whether the matrix suits one step only
        self._much = _FAR + len(self.held) / 20  # the more variables, the dearer a new matrix
        self.matrix: Matrix | None = None  # the last Gauss-Newton matrix
        self._sizes, self._pinned = np.ones(len(self.held)), self.held.copy()

    def free(self) -> np.ndarray:
        """The variables that are neither held nor pressed against their bound."""
        point = self.point
        pressed = (point.variables <= self.cost.outline.lowest) & (point.gradient > 0)
        return np.flatnonzero(~(self.held | self._pinned | pressed))

    def _weigh(self, complete: Matrix) -> None:
        self._sizes = complete.diagonal()
        self._pinned = self.cost.gauge.pinned(self.point.variables, self._sizes)

    def _restart(self, solve: Operator) -> None:
        self._solve, self._free, self._direction, self._age = solve, self.free(), None, 0
        self._fleeting = False
        self._pairs.clear()

    def use_gauss_newton(self) -> None:
        complete = self._curvature.complete(self.point)
        self._weigh(complete)
        matrix = self._curvature.gauss_newton(self.point, complete) + _ROUNDING * complete
        deflation = diagonal_matrix(self.cost.gauge.deflation(self.point.variables))
        matrix = matrix + max(self._damping, _LEAST_DAMPING) * (deflation @ complete @ deflation)
        self.matrix = matrix = matrix + diagonal_matrix(2 * np.maximum(-matrix.diagonal(), 0.0))
        # A level that tends to zero loses its Gauss-Newton curvature faster than its gradient.
        slopes = 0.7 * np.abs(self.point.gradient)
        slopes[: self.cost.outline.parameter_count] = 0.0
        matrix = matrix + diagonal_matrix(slopes)
        # While the rest is wrong, a hidden scale would run off to where the cost is too flat to return.
        gauge = self.cost.gauge
        if self._far and (gauge.scalable & ~gauge.arbitrary).any():
            bounded = self._bound(matrix, gauge.scalable)
            if self.gain > (1.0 if bounded else self._much):
                self._fleeting = True
                return
        # An arbitrary scale would follow its prior alone, and make one optimum look better than its rivals.
        self._far = False
        self._fleeting = self._bound(matrix, gauge.arbitrary)

    def jump(self, point: Point) -> None:
        self.point, self._solve, self._direction = point, None, None

    def _bound(self, matrix: Matrix, still: np.ndarray) -> bool:
        """Restart with the scales of the nodes marked `still` held. Returns whether the step was cut."""
        point, free = self.point, self.free()
        if still.any():
            pinned = self.cost.gauge.pinned(point.variables, self._sizes, still)
            matrix = matrix + diagonal_matrix(self._sizes * pinned)
        radii = self.cost.trust.radii(point.variables)[free]
        solve, bounded = bounded_inverse(principal(matrix, free), point.gradient[free], radii)
        self._restart(solve)
        return bounded

    def use_hessian(self, hessian: Matrix, complete: Matrix) -> bool:
        """Damp the Hessian as little as makes it positive. Returns whether it was so already."""
        self._weigh(complete)
        for damping in (_LEAST_DAMPING, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2):
            if inverse(principal(hessian + damping * complete, self.free())):
                positive = damping == _LEAST_DAMPING
                matrix = hessian + (1 if positive else 2) * damping * complete
                self._restart(regularised_solver(principal(matrix, self.free())))
                return positive
        self.use_gauss_newton()
        return False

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

    def _try(self, step: np.ndarray) -> Point | None:
        variables = self.cost.gauge.moved(self.point.variables, step, self._sizes)
        return self.cost.evaluate(np.maximum(variables, self.cost.outline.lowest), self.point)

    def step(self) -> bool:
        """Move downhill; False if no step lowers the cost, as when rounding is all that is left."""
        for _ in range(3):
            if self._search():
                return True
            if self._age == 0 and self.gain < 1e-3:
                return False
            self._damping = max(30 * self._damping, 1e-3) if self._age == 0 else self._damping
            self.use_gauss_newton()
        return False

    def _search(self) -> bool:
        before, direction, slope = self.point, self.direction, -2 * self.gain
        if not slope < 0:
            return False
        length = _LEVEL_STEP / np.abs(direction[self.cost.outline.parameter_count :]).max(initial=_LEVEL_STEP)
        for _ in range(5):
            after = self._try(length * direction)
            rise = np.inf if after is None else after.value - before.value
            if after is not None and rise <= 1e-3 * length * slope:
                break
            length *= np.clip(-slope * length / (2 * (rise - slope * length)), 0.1, 0.5)
        else:
            return False
        if rise > _OVERSHOT * length * slope:  # it went nearly as far up the other side
            shorter = self._try(length / 2 * direction)
            if shorter is not None and shorter.value < after.value:
                after, length, rise = shorter, length / 2, shorter.value - before.value
        self.point, self._direction = after, None
        moved, turned = (
            (after.variables - before.variables)[self._free],
            (after.gradient - before.gradient)[self._free],
        )
        if moved @ turned > 1e-3 * -slope * length:
            self._pairs.append((moved, turned))
        if self._age == 0:
            self._damping = max(4 * self._damping, 1e-4) if length < 0.5 else self._damping / 5
        self._age += 1
        self._pinned = self._pinned | self.cost.gauge.pinned(after.variables, self._sizes)
        outdated = self.cost.gauge.outdates(before.variables, after.variables, self._sizes)
        if self._fleeting or outdated or length < 0.3 or -rise > self._much or self._age >= _OLD:
            self._solve = None
        return True

    def escape(self, hessian: Matrix, complete: Matrix) -> bool:
        """Leave a saddle along its direction of most negative curvature; False if that gains nothing."""
        free = self.free()
        size = np.maximum(np.abs(hessian.diagonal()), _LEAST_DAMPING * complete.diagonal() + 1e-200)
        if (lowest := lowest_direction(principal(hessian, free), size[free])) is None:
            return False
        direction = np.zeros(len(self.held))
        direction[free] = lowest
        direction *= -1.0 if direction @ self.point.gradient > 0 else 1.0
        direction /= max(1.0, np.abs(direction[self.cost.outline.parameter_count :]).max(initial=0.0) / 4)
        best = self.point
        for length in (0.25, 0.5, 1.0, 2.0, 4.0):
            trial = self._try(length * direction)
            if trial is None or trial.value >= best.value:
                break
            best = trial
        if best.value > self.point.value - 1e-3:
            return False
        self.jump(best)
        return True

"""Damped Fisher scoring within bounds (Levenberg-Marquardt), for ADMM, the multistart and the polish."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from operator import is_

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.kalman_fit.cost import BlockPoint
from sysid_core.engine.kalman_fit.variables import Variables
from sysid_core.engine.linalg.symmetric import principal, regularised_solver


def bounded_minimum(
    matrix: np.ndarray, gradient: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The d with ``low ≤ d ≤ high`` that minimises ``gᵀd + ½ dᵀMd``. Equal bounds hold a variable."""
    step, (free,) = np.where(low < high, 0.0, low), (low < high).nonzero()
    if len(free) < len(step):
        matrix, gradient = principal(matrix, free), (gradient + matrix @ step)[free]
    step[free] = -regularised_solver(matrix)(gradient)
    if np.count_nonzero((step < low) | (step > high)):
        from scipy.optimize import lsq_linear

        scale = matrix.diagonal() ** -0.5
        root = np.linalg.cholesky(matrix * scale * scale[:, None] + tuning.ROUNDING * np.eye(len(free)))
        box = low[free] / scale, high[free] / scale
        found = lsq_linear(root.T, -np.linalg.solve(root, gradient * scale), box, "bvls")
        step[free] = np.select(
            [found.active_mask < 0, found.active_mask > 0], [low[free], high[free]], found.x * scale
        )
    return step


class TrustRegion:
    """No variable moves by more than `radius` times its reach.

    The damping is alike for all variables, in units of their reach. So the values that the data hardly
    shows stay where they are until the others fit, and do not drift off to 0 or infinity.

    Attributes:
        held: The variables that stay still. Dead times join them once they sit on a kink of the cost,
            which has one wherever a jump of an input meets a sample. So does a noise filter's C, once it
            has a root on the unit circle.
    """

    def __init__(self, parameters: Variables) -> None:
        self._parameters = parameters
        self.radius = tuning.LONGEST_STEP
        self.held = np.zeros(len(parameters.names), dtype=bool)
        self._last: tuple[np.ndarray, np.ndarray, np.ndarray, float, np.ndarray] | None = None

    def box(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The changes that the bounds allow."""
        ends = self._parameters.lowest, self._parameters.highest
        low, high = (np.where(self.held, 0.0, end - variables) for end in ends)
        return low, high

    def damping(self, point: BlockPoint, matrix: np.ndarray, radius: float) -> np.ndarray:
        """The least diagonal that, added to the matrix, keeps the step within the radius.

        The last is kept, since a step mostly follows the test of what it would gain.
        """
        last, asked = self._last, (point.variables, matrix, self.held)
        if not (last and last[3] == radius and all(map(is_, last, asked))):
            last = self._last = *asked, radius, self._damping(point, matrix, radius)
        return last[4]

    def _damping(self, point: BlockPoint, matrix: np.ndarray, radius: float) -> np.ndarray:
        reach, gradient = self._parameters.reach(point.variables), point.total.gradient
        low, high = self.box(point.variables)
        free = np.flatnonzero(np.where(gradient > 0, low < 0, high > 0))
        curvatures, directions = np.linalg.eigh(principal(matrix * reach * reach[:, None], free))
        slopes = (gradient * reach)[free] @ directions
        most = max(float(np.linalg.norm(slopes)) / radius, 2 * tuning.LEAST_STEP_DAMPING)
        tried = np.exp(np.arange(np.log(tuning.LEAST_STEP_DAMPING), np.log(most) + 0.25, 0.25))
        steps = slopes / (np.maximum(curvatures, 0) + tried[:, None]) @ directions.T
        too_long = np.flatnonzero(np.abs(steps[:-1]).max(axis=1, initial=0) > radius)
        return tried[too_long.max(initial=-1) + 1] / reach**2

    def step(self, point: BlockPoint, matrix: np.ndarray, radius: float) -> np.ndarray:
        damped = matrix + np.diag(self.damping(point, matrix, radius))
        return bounded_minimum(damped, point.total.gradient, *self.box(point.variables))

    def gain(self, point: BlockPoint, matrix: np.ndarray | None = None) -> float:
        """The fall in cost that the longest step promises: half the squared distance to the optimum."""
        matrix = point.total.information if matrix is None else matrix
        return _promised(point, matrix, self.step(point, matrix, tuning.LONGEST_STEP))

    def attempt(
        self, point: BlockPoint, matrix: np.ndarray, move: Callable[[list[np.ndarray]], np.ndarray]
    ) -> BlockPoint | None:
        """Where a step leads, uphill or down. The radius adapts to how much of its promise it keeps.

        `move` gives the variables after the step, with something added to each block's gradient. A step
        that disappoints is first bent, by what it has met of the errors' curvature.
        """
        cost, reach = point.cost, self._parameters.reach(point.variables)
        bends = [np.zeros(len(block.places)) for block in cost.blocks]
        straight = move(bends)
        step, after = straight - point.variables, cost.evaluate(straight)
        length, promised = float(np.abs(step / reach).max(initial=0)), _promised(point, matrix, step)
        for _ in range(tuning.BENDS):
            if not after or point.value - after.value > tuning.GOOD_STEP * promised:
                break
            bent = move(tried := point.bends(after))
            better = cost.evaluate(bent) if (np.abs(bent - straight) <= length * reach).all() else None
            if not better or better.value >= after.value:
                move(bends)
                break
            after, bends = better, tried
        fall = point.value - (after.value if after else np.inf)
        if fall <= 0 or fall < tuning.POOR_STEP * promised:
            self.radius = min(self.radius, length) / tuning.RADIUS_DOWN
        elif fall > tuning.GOOD_STEP * promised:
            self.radius = min(max(self.radius, tuning.RADIUS_UP * length), tuning.LONGEST_STEP)
        return after

    def can_go_on(self, variables: np.ndarray) -> bool:
        """False once the radius has shrunk to nothing, and holding what sits on a kink has not helped."""
        if self.radius > tuning.SHORTEST_STEP:
            return True
        kinked = self._parameters.kinked(variables)
        if not (kinked & ~self.held).any():
            return False
        self.held, self.radius = self.held | kinked, tuning.LONGEST_STEP
        return True


def _promised(point: BlockPoint, matrix: np.ndarray, step: np.ndarray) -> float:
    return float(-step @ (point.total.gradient + matrix @ step / 2))


class Scoring:
    """Steps with ``TᵀIT`` for Fisher's information I. With the right `correction` T, they are Newton's.

    Unlike a correction that is added, it leaves the matrix positive at any other point.
    """

    def __init__(self, point: BlockPoint) -> None:
        self.point, self.region = point, TrustRegion(point.cost.parameters)
        self.correction: np.ndarray | None = None

    @property
    def matrix(self) -> np.ndarray:
        information, correction = self.point.total.information, self.correction
        return information if correction is None else correction.T @ information @ correction

    @property
    def gain(self) -> float:
        return self.region.gain(self.point, self.matrix)

    def is_at_rest(self) -> bool:
        """Whether the next step promises nothing, or rounding is all that it would change."""
        step = self.region.step(self.point, self.matrix, tuning.LONGEST_STEP)
        reach = self.point.cost.parameters.reach(self.point.variables)
        return self.gain <= tuning.STATIONARY or bool((np.abs(step) <= tuning.SHORTEST_STEP * reach).all())

    def step(self) -> bool:
        """Move downhill; False if no step lowers the cost."""
        point, region, matrix = self.point, self.region, self.matrix
        while region.can_go_on(point.variables):
            damped = matrix + np.diag(region.damping(point, matrix, region.radius))
            after = region.attempt(point, matrix, partial(self._moved, damped))
            if after and after.value < point.value:
                self.point = point.cost.match_noise(after, region.held)
                return True
        return False

    def _moved(self, matrix: np.ndarray, bends: list[np.ndarray]) -> np.ndarray:
        point = self.point
        gradient = point.total.gradient + point.cost.gathered(bends)
        return point.variables + bounded_minimum(matrix, gradient, *self.region.box(point.variables))

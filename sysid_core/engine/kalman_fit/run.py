"""One run on the blocks."""

from __future__ import annotations

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.kalman_fit.added_noise import carried
from sysid_core.engine.kalman_fit.cost import BlockCost, BlockPoint
from sysid_core.engine.kalman_fit.splitting import Blocks
from sysid_core.engine.kalman_fit.trust_region import Scoring
from sysid_core.engine.linalg.symmetric import principal
from sysid_core.engine.result import Status
from sysid_core.engine.settings import Settings
from sysid_core.engine.solve.run import Run


class BlockRun(Run[BlockPoint]):
    def __init__(self, start: BlockPoint, settings: Settings, number: int) -> None:
        super().__init__(start, settings, start.cost.channel, number)
        self.relaxed_iterations = 0
        self._relaxed = False
        self._observed: tuple[BlockPoint, np.ndarray] | None = None

    def execute_from_relaxed(self, cost: BlockCost) -> None:
        """The start is one of the relaxation of `cost`. ADMM solves that roughly, and goes on with `cost`."""
        self._relaxed = True
        status = self._iterate()
        self._relaxed, self.relaxed_iterations = False, len(self.history)
        if status == "max_iterations":
            self.status = status
        elif point := carried(self.point, cost):
            self.point = point
            self.execute()
        else:
            self.status = "diverged"

    def correction(self) -> np.ndarray:
        """From Fisher's information to the observed one. That of a point nearby will do."""
        if not self._observed or self._observed[0].value > self.point.value + 2 * tuning.STATIONARY:
            self._observed = self.point, _correction(self.point)
        return self._observed[1]

    def _split(self) -> Blocks:
        self._splitting = Blocks(self.point, self.settings)
        return self._splitting

    def _consensus(self) -> BlockPoint:
        return self._splitting.point

    def _within(self, gain: float, change: float) -> bool:
        try:
            return self._splitting.region.gain(self.point) <= (tuning.RELAXED_GAIN if self._relaxed else gain)
        except np.linalg.LinAlgError:  # the next iteration reports it
            return False

    def _is_optimum(self) -> bool:
        return self._within(tuning.STATIONARY, 0.0)

    def _newton(self) -> Status:
        """Fisher scoring while it serves. Where the model is wrong it crawls, and Newton takes over."""
        descent, first = Scoring(self.point), len(self.polish)

        def descend(gain: float, least_fall: float) -> None:
            while len(self.polish) < first + tuning.POLISH_STEPS and descent.gain > gain and descent.step():
                fall = self.point.value - descent.point.value
                self._record(descent.point)
                if fall < least_fall:
                    return

        descend(tuning.NEAR, tuning.STATIONARY)
        for _ in range(tuning.HESSIANS):
            value, descent.correction = self.point.value, self.correction()
            descend(tuning.EXACT_BY_BLOCKS, tuning.EXACT)
            if value - self.point.value <= 2 * tuning.STATIONARY:
                if descent.is_at_rest():
                    return "converged"
                break
        if not self.polish:  # or it would seem that ADMM had run out of iterations
            self._record(self.point)
        return "max_iterations"

    def _named(self, point: BlockPoint) -> tuple[dict[str, float], dict[str, float]]:
        return point.cost.parameters.named(point.variables)


def _correction(point: BlockPoint) -> np.ndarray:
    """The T that makes ``TᵀIT`` the Hessian, by differences of the gradient along the axes of Fisher's I.

    Left out are the directions that the data hardly shows, the variables at a bound, and those in
    which the cost has kinks. So are directions in which the Hessian is not positive.
    """
    parameters, variables, (gradient, information) = point.cost.parameters, point.variables, point.total
    reach, correction = parameters.reach(variables), np.eye(len(information))
    margin = tuning.HESSIAN_STEP * reach
    inside = (variables - margin > parameters.lowest) & (variables + margin < parameters.highest)
    free = np.flatnonzero(inside & ~parameters.kinked(variables) & (information.diagonal() * reach**2 > 1))
    scale = information.diagonal()[free] ** -0.5
    curvatures, axes = np.linalg.eigh(principal(information, free) * scale * scale[:, None])
    # Each of these steps is one standard error long.
    steps = (scale[:, None] * axes / np.sqrt(np.maximum(curvatures, tuning.TINY))).T
    steps = steps[(curvatures > tuning.SINGULAR) & (np.abs(steps / reach[free]).max(axis=1, initial=0) < 1)]
    turns = np.zeros_like(steps)
    for step, turn in zip(steps, turns, strict=True):
        moved = variables.copy()
        moved[free] += tuning.HESSIAN_STEP * step
        if (near := point.cost.gradient(moved)) is None:
            return correction
        turn[:] = (near - gradient)[free] / tuning.HESSIAN_STEP
    observed = steps @ turns.T
    ratios, axes = np.linalg.eigh((observed + observed.T) / 2)
    steps, stretch = axes.T @ steps, np.sqrt(np.where(ratios > 0, ratios, 1)) - 1
    correction[np.ix_(free, free)] += steps.T * stretch @ steps @ principal(information, free)
    return correction

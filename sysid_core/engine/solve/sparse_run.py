"""One run on the sparse form."""

from __future__ import annotations

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.admm.sparse_splitting import Subsystems
from sysid_core.engine.information.identifiability import generic_directions
from sysid_core.engine.likelihood.cost import Point
from sysid_core.engine.likelihood.hessian import Hessian
from sysid_core.engine.linalg.symmetric import Matrix, inverse, principal
from sysid_core.engine.newton.descent import Descent
from sysid_core.engine.result import Status
from sysid_core.engine.settings import Settings
from sysid_core.engine.solve.run import Run


class SparseRun(Run[Point]):
    """Attributes:
    information: The observed and the complete information, at or near the answer.
    undetermined: The variables that no data could determine, if that had to be asked.
    """

    def __init__(
        self, hessian: Hessian, start: Point, settings: Settings, number: int = 1, steps_before: int = 0
    ) -> None:
        super().__init__(start, settings, start.cost.channel, number, steps_before)
        self.hessian, self.cost = hessian, start.cost
        self.descent = Descent(hessian, start)
        self.information: tuple[Matrix, Matrix] | None = None
        self.undetermined = np.zeros(len(start.variables), dtype=bool)

    def _split(self) -> Subsystems:
        self._splitting = Subsystems(self.start, self.settings)
        return self._splitting

    def _consensus(self) -> Point:
        return self._splitting.optimal

    def _within(self, gain: float, change: float) -> bool:
        """With unknown samples that takes a dear matrix, which is only worth it once the cost settles."""
        settling = change < tuning.SETTLING
        if self.cost.outline.unknowns and not settling and gain < tuning.SETTLING:
            return False
        self.descent.move_to(self.point, keep_matrix=settling)
        return self.descent.gain <= gain

    def _is_optimum(self) -> bool:
        descent = self.descent
        descent.move_to(self.point)
        if descent.gain > tuning.STATIONARY:
            return False
        return not descent.use_hessian(*self._inform()) or descent.gain <= tuning.STATIONARY

    def _newton(self) -> Status:
        """Gauss-Newton steps while they serve, then steps with the Hessian, which also judges the end."""
        descent, size, first = self.descent, len(self.undetermined), len(self.polish)
        if descent.point is not self.point:
            descent.move_to(self.point)

        def descend(gain: float, most: float) -> None:
            last = min(len(self.polish) + most, first + tuning.POLISH_STEPS)
            while len(self.polish) < last and descent.gain > gain and descent.step():
                self._record(descent.point)

        for _ in range(tuning.HESSIANS):
            descend(tuning.NEAR, tuning.STEPS_PER_HESSIAN + size // tuning.VARIABLES_PER_STEP)
            descend(descent.far, np.inf)  # too far away for the Hessian to be worth its cost
            information, value = self._inform(), self.point.value
            positive = descent.use_hessian(*information)
            if not positive and descent.gain < 1 and descent.escape(*information):
                self._record(descent.point)
                descent.use_hessian(*information)
            descend(max(tuning.EXACT, tuning.EXACT_PER_VARIABLE * size), tuning.STEPS_PER_HESSIAN)
            if value - self.point.value <= 2 * tuning.STATIONARY and descent.gain <= tuning.STATIONARY:
                if not positive:  # an approximation must not be the reason to call something undetermined
                    self._inform(careful=True)
                return "converged"
            if value == self.point.value:
                break
        return "max_iterations"

    def _named(self, point: Point) -> tuple[dict[str, float], dict[str, float]]:
        return self.cost.parameters.named(point.variables)

    def _inform(self, *, careful: bool = False) -> tuple[Matrix, Matrix]:
        """The information here. Where some is very weak, ask whether any data could do better."""
        problem, descent = self.cost.problem, self.descent
        complete = self.hessian.complete(self.point)
        observed = self.hessian.observed(self.point, complete, careful=careful)
        self.information = observed, complete
        descent.hold_scales(complete)
        weak = tuning.WEAK_ROWS * (problem.max_lag + 1) / problem.active.sum()
        if problem.outline.unknowns and not inverse(principal(observed - weak * complete, descent.free())):
            structure, place = problem.outline.engine_structure
            found, _ = generic_directions(structure, self.cost.channel.check_cancelled)
            self.undetermined = np.isin(place, np.concatenate([list(found), *found.values()]))
            descent.held = np.isin(place, list(found))
            descent.hold_scales(complete)
        return self.information

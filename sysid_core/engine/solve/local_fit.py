"""One run: ADMM from a starting point, then the polish."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.admm.loop import Admm
from sysid_core.engine.admm.splitting import DivergedError
from sysid_core.engine.admm.subsystems import Subsystems
from sysid_core.engine.information.identifiability import generic_directions
from sysid_core.engine.likelihood.cost import Point
from sysid_core.engine.likelihood.hessian import Hessian
from sysid_core.engine.linalg.symmetric import Matrix, inverse, principal
from sysid_core.engine.newton.descent import Descent
from sysid_core.engine.result import Iteration, Status
from sysid_core.engine.settings import Settings
from sysid_core.engine.solve.stopping import excess, stalled


@dataclass(eq=False)
class LocalFit:
    """Its fields are valid at every moment, so a cancelled run still has something to show.

    Attributes:
        number: Of the run.
        steps_before: The iterations and steps that this run has already shown elsewhere.
        handover_value: The cost after ADMM's last iteration.
        information: The observed and the complete information, at or near the answer.
        undetermined: The variables that no data could determine, if that had to be asked.
    """

    hessian: Hessian
    start: Point
    settings: Settings
    number: int = 1
    steps_before: int = 0
    status: Status = "cancelled"
    history: list[Iteration] = field(default_factory=list)
    polish: list[Iteration] = field(default_factory=list)
    information: tuple[Matrix, Matrix] | None = None

    def __post_init__(self) -> None:
        self.cost, self.point = self.start.cost, self.start
        self.handover_value = self.start.value
        self.descent = Descent(self.hessian, self.start)
        self.undetermined = np.zeros(len(self.start.variables), dtype=bool)

    def execute(self) -> None:
        self.status = self._iterate() or self._polish()

    def continue_from(self, point: Point) -> None:
        """Polish a better point, which was found by other means."""
        self.status = "cancelled"
        self._record(point)
        self.descent.move_to(point)
        self.status = self._polish()

    def _iterate(self) -> Status | None:
        """ADMM, until it ends the run or (None) hands over to the polish."""
        splitting = Subsystems(self.start, self.settings)
        admm, best, next_test = Admm(splitting, self.settings, self.number), self.start, 0.0
        self.history = admm.history
        while True:
            try:
                last = admm.step()
            except DivergedError:
                if not self.settings.polish or not self.history:
                    return "diverged"
                break
            settling = abs(splitting.optimal.value - self.point.value) < tuning.SETTLING
            self.point, self.handover_value = splitting.optimal, splitting.optimal.value
            best = self.point if self.point.value < best.value else best
            self.settings = settings = self.cost.channel.report(last) or self.settings
            admm.change(settings)
            near = settings.scaled and self._within(settings.absolute_tolerance, settling=settling)
            if settings.polish and (near or stalled(self.history, len(self.undetermined))):
                break
            # Small residuals do not prove an optimum.
            if not settings.polish and (near or excess(last) <= 1) and last.number >= next_test:
                next_test = last.number * tuning.TEST_SPACING
                if self._is_optimum():
                    return "converged"
            if last.number >= settings.max_iterations:
                return "max_iterations"
        if self.point.value > best.value + tuning.CLIMB:
            self.point = best
        if self.descent.point is not self.point:
            self.descent.move_to(self.point)
        return None

    def _within(self, distance: float, *, settling: bool) -> bool:
        """Whether θ₀ is within so many standard errors of an optimum.

        With unknown samples that takes a dear matrix, which is only worth it once the cost is `settling`.
        """
        gain = (tuning.STOPPING_MARGIN * distance) ** 2 / 2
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

    def _polish(self) -> Status:
        try:
            return self._newton()
        except np.linalg.LinAlgError:  # so far along a flat valley that rounding is all that is left
            return "max_iterations"

    def _newton(self) -> Status:
        """Gauss-Newton steps while they serve, then steps with the Hessian, which also judges the end."""
        descent, size, first = self.descent, len(self.undetermined), len(self.polish)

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

    def _record(self, point: Point) -> None:
        self.point = point
        parameters, noise = self.cost.parameters.named(point.variables)
        number = self.steps_before + len(self.history) + len(self.polish) + 1
        self.polish.append(
            Iteration(
                run=self.number,
                number=number,
                phase="polish",
                cost=point.shown,
                parameters=parameters,
                noise=noise,
            )
        )
        self.cost.channel.report(self.polish[-1])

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

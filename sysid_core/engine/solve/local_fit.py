"""One run: ADMM from a starting point, then the polish."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sysid_core.engine.admm.loop import Admm, DivergedError
from sysid_core.engine.information.identifiability import generic_directions
from sysid_core.engine.likelihood.cost import Cost, Point
from sysid_core.engine.likelihood.hessian import Curvature
from sysid_core.engine.linalg.symmetric import Matrix, inverse, principal
from sysid_core.engine.multistart.starts import MANY
from sysid_core.engine.newton.descent import Descent
from sysid_core.engine.newton.rescaling import rescaled
from sysid_core.engine.result import Iteration, Status
from sysid_core.engine.settings import Settings

# Falls in cost. A fall of g is left at sqrt(2g) standard errors from the optimum.
_STATIONARY = 5e-3
_NEAR = 2e-3
_EXACT = 1e-7
_ANOTHER_SCAN = 10.0
_POLISH_STEPS = 200
_PATIENCE = 10
_SHORT_PATIENCE = 3  # among many variables, some always crawl
_ABSURD = 1e12


@dataclass(eq=False)
class LocalFit:
    """Its fields are valid at every moment, so a cancelled run still has something to show."""

    cost: Cost
    curvature: Curvature
    start: Point
    settings: Settings
    number: int = 1
    status: Status = "cancelled"
    history: list[Iteration] = field(default_factory=list)
    polish: list[Iteration] = field(default_factory=list)
    information: tuple[Matrix, Matrix] | None = None  # observed, and complete

    def __post_init__(self) -> None:
        self.point = self.start
        self.held = np.zeros(self.cost.outline.size, dtype=bool)
        self.undetermined = self.held.copy()

    def execute(self) -> LocalFit:
        status = self._iterate()
        if status is None:
            try:
                status = self._polish()
            except np.linalg.LinAlgError:  # so far along a flat valley that rounding is all that is left
                status = "max_iterations"
        elif status == "converged":
            self._inform(Descent(self.cost, self.curvature, self.point))
        elif status == "max_iterations":
            self.point = self.cost.evaluate(self.point.variables, self.point) or self.point
        self.status = status
        return self

    def _iterate(self) -> Status | None:
        """ADMM, until it ends the run or (None) hands over to the polish."""
        cost, admm = self.cost, Admm(self.cost, self.start, self.settings, self.number)
        self.history, best, next_test = admm.history, self.start, 0.0
        terms = cost.outline.terms
        bound = np.where(
            terms.signal < len(cost.outline.hidden), _ABSURD * cost.outline.natural_sizes, np.inf
        )
        while True:
            try:
                last = admm.step()
                if np.any(np.abs(terms.ties @ admm.variables[: terms.ties.shape[1]]) > bound):
                    raise DivergedError
            except DivergedError:
                if not self.settings.polish or not self.history:
                    return "diverged"
                break
            self.point = admm.point
            best = self.point if self.point.value < best.value else best
            self.settings = cost.channel.report(last) or self.settings
            admm.change(self.settings)
            # The signals first answer a change of θ in the second iteration, so the first proves nothing.
            if self.settings.polish and ((_excess(last) <= 1 and last.number > 1) or self._crawling()):
                break
            if not self.settings.polish and _excess(last) <= 1 and last.number >= next_test:
                # Small residuals do not prove an optimum.
                point, next_test = cost.evaluate(admm.variables, admm.point), last.number * 1.05
                if point and Descent(cost, self.curvature, point).gain <= _STATIONARY:
                    self.point = point
                    return "converged"
            if last.number >= self.settings.max_iterations:
                return "max_iterations"
        if self.point.value > best.value + 1:
            self.point = best
        self.point = cost.evaluate(self.point.variables, self.point) or self.start
        return None

    def _crawling(self) -> bool:
        """Where the unknown samples hold most of the information, ADMM slows down as EM does."""
        patience = _PATIENCE if len(self.held) <= MANY else _SHORT_PATIENCE
        if len(self.history) < 3 * patience:
            return False
        excess = [_excess(iteration) for iteration in self.history[-2 * patience :]]
        return min(excess[patience:]) > min(excess[:patience]) / 3

    def _descend(self, descent: Descent, tolerance: float, most: int) -> None:
        most = min(len(self.polish) + most, _POLISH_STEPS)
        while len(self.polish) < most and descent.gain > tolerance and descent.step():
            self._record(descent.point)

    def _record(self, point: Point) -> None:
        self.point = point
        parameters, noise = self.cost.outline.named(point.variables)
        number = len(self.history) + len(self.polish) + 1
        shown = self.cost.shown(point)
        self.polish.append(
            Iteration(
                run=self.number, number=number, phase="polish", cost=shown, parameters=parameters, noise=noise
            )
        )
        self.cost.channel.report(self.polish[-1])

    def _inform(self, descent: Descent, *, careful: bool = False) -> tuple[Matrix, Matrix]:
        """The information here. Where some is very weak, ask whether any data could do better."""
        problem = self.cost.problem
        complete = self.curvature.complete(self.point)
        hessian = self.curvature.observed(self.point, complete, careful=careful)
        self.information = hessian, complete
        weak = 4 * (problem.max_lag + 1) / problem.active.sum()  # as much as the priors can feign
        if self.cost.outline.unknowns and not inverse(principal(hessian - weak * complete, descent.free())):
            outline, places = self.cost.outline, np.arange(len(self.held))
            # The paper's one level is none of the network's.
            places[outline.size if self.cost.likelihood else outline.parameter_count :] = -1
            found, _ = generic_directions(outline.system, self.cost.channel.check_cancelled)
            self.undetermined = np.isin(places, np.concatenate([list(found), *found.values()]))
            self.held = np.isin(places, list(found))
            descent.held = self.held
        return self.information

    def _polish(self) -> Status:
        descent = Descent(self.cost, self.curvature, self.point)
        steps, scanned = 10 + len(self.held) // 30, np.inf
        for _ in range(12):
            self._descend(descent, _NEAR, steps)
            while self.settings.search and descent.gain < 1 and self.point.value < scanned - _ANOTHER_SCAN:
                scanned = self.point.value
                if better := rescaled(self.cost, self.point):
                    descent.jump(better)
                    self._record(better)
                    self._descend(descent, _NEAR, steps)
            while (
                len(self.polish) < _POLISH_STEPS
                and descent.gain > 10 + len(self.held) / 20
                and descent.step()
            ):
                self._record(descent.point)  # too far away for the Hessian to be worth its cost
            information, value = self._inform(descent), self.point.value
            positive = descent.use_hessian(*information)
            if not positive and descent.gain < 1 and descent.escape(*information):
                self._record(descent.point)
                descent.use_hessian(*information)
            self._descend(descent, _EXACT * max(1, len(self.held) / 10), 10)
            if value - self.point.value <= 2 * _STATIONARY and descent.gain <= _STATIONARY:
                if not positive:  # an approximation must not be the reason to call something undetermined
                    self._inform(descent, careful=True)
                return "converged"
            if value == self.point.value:
                break
        return "max_iterations"


def _excess(iteration: Iteration) -> float:
    """The larger residual, as a multiple of its tolerance."""
    pairs = (
        (iteration.primal_residual, iteration.primal_tolerance),
        (iteration.dual_residual, iteration.dual_tolerance),
    )
    return max((residual or 0.0) / max(tolerance or 0.0, 1e-300) for residual, tolerance in pairs)

"""The whole estimation on a compiled problem. On a cluster, every worker runs this on its own part."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.likelihood.cost import Cost, Point
from sysid_core.engine.likelihood.hessian import Hessian
from sysid_core.engine.likelihood.precision import Factor
from sysid_core.engine.linalg.symmetric import principal, regularised_solver
from sysid_core.engine.multistart.search import Multistart, Optimum
from sysid_core.engine.multistart.starts import starting_points
from sysid_core.engine.problem.problem import Problem
from sysid_core.engine.problem.subdomains import narrowed
from sysid_core.engine.result import Status
from sysid_core.engine.run_channel import CancelledError, Channel
from sysid_core.engine.settings import Settings
from sysid_core.engine.solve.solution import Solution
from sysid_core.engine.solve.sparse_run import SparseRun
from sysid_core.engine.solve.standard_errors import Uncertainty, assess

Task = Callable[[Problem, Channel], Solution]
"""`solve` or `refine`, with their keywords bound."""


def solve(
    problem: Problem, channel: Channel, *, given: np.ndarray, settings: Settings, run: int = 1
) -> Solution:
    """Fit from the starting values `given`, which are NaN where there is none."""
    estimation = _SparseDriver(problem, channel, given, settings, run)
    return estimation.guarded(estimation.estimate)


def refine(
    problem: Problem, channel: Channel, *, found: np.ndarray, settings: Settings, run: int, steps_before: int
) -> Solution:
    """Go on with a run by Newton steps from a point that a search has found."""
    estimation = _SparseDriver(problem, channel, found, settings, run)
    return estimation.guarded(lambda: estimation.refine(steps_before))


class _SparseDriver:
    def __init__(
        self, problem: Problem, channel: Channel, given: np.ndarray, settings: Settings, number: int
    ) -> None:
        self.problem, self.outline, self.channel = problem, problem.outline, channel
        self.given, self.settings, self.number = given, settings, number
        self.fit: SparseRun | None = None
        self.search: Multistart | None = None
        self.abandoned_start = self.jumped = self.by_regions = False

    def guarded(self, work: Callable[[], None]) -> Solution:
        with np.errstate(all="ignore"):  # whatever overflows is caught as a value that is not finite
            try:
                self.hessian = Hessian(Cost(self.problem, self.channel))
                work()
                return self._conclude()
            except CancelledError:
                return self._so_far("cancelled")
            except np.linalg.LinAlgError:
                return self._so_far("diverged")

    def refine(self, steps_before: int) -> None:
        if point := self.hessian.cost.evaluate(self.given):
            self.fit = SparseRun(self.hessian, point, self.settings, self.number, steps_before)
            self.fit.continue_from(point)

    def estimate(self) -> None:
        outline, count = self.outline, self.outline.parameters.count
        starts = starting_points(self.hessian, self.given, search=self.settings.search)
        if not (self.settings.search and outline.mostly_unobserved.any() and count):
            if starts:
                self._run_from(starts[0])
            return
        self.search = search = Multistart(self.hessian)
        self.by_regions = (
            len(search.moves.groups) > tuning.FEW_GROUPS and len(outline.hidden) > tuning.FEW_NODES
        )
        guessed = not np.isnan(self.given[:count]).all()
        guess = starts[0].variables if guessed and starts else None
        if starts and (guessed or self.by_regions):
            fit = self._run_from(starts[0])
            if self.by_regions or self._interrupted():
                return
            if fit.status == "converged" and fit.information:
                search.add(fit.point, fit.information[0])

        # A guess that the answer confirms needs no second opinion from the data.
        thorough = not self._confirmed()
        if guessed:
            starts = self._data_starts() if thorough else []
        reached = [(start, search.local_search(start)) for start in starts]
        if not search.optima:
            return
        search.try_moves(thorough=thorough)
        if not self._reached(search.optima[0], tuning.AS_GOOD):
            self._reach_best(search, reached, guess)
            self.abandoned_start = guessed and self._reached(search.optima[0], tuning.AS_GOOD)

    def _data_starts(self) -> list[Point]:
        return starting_points(self.hessian, np.full(len(self.given), np.nan), search=True)

    def _reach_best(
        self, search: Multistart, reached: list[tuple[Point, Optimum | None]], guess: np.ndarray | None
    ) -> None:
        """Run ADMM from a start that leads to the best optimum. Failing that, polish that optimum.

        No start owes anything to an optimum, so the run that is shown does all of its own work.
        """
        cost = self.hessian.cost
        reached = reached or [(start, search.local_search(start)) for start in self._data_starts()]
        for start, optimum in islice(self._leading_to_best(search, reached), tuning.ADMM_RUNS):
            signed = cost.parameters.aligned(search.signed(start.variables, optimum, guess))
            self._run_from(cost.evaluate(signed) or start)
            if self._reached(search.optima[0], tuning.SAME_OPTIMUM) or self._interrupted():
                return
        fit, best = self.fit or self._run_from(reached[0][0]), search.optima[0]
        if not self.settings.polish or self._reached(best, tuning.SAME_OPTIMUM) or self._interrupted():
            return
        if point := cost.evaluate(search.signed(best.variables, best, guess)):
            self.jumped = True
            fit.continue_from(point)

    def _leading_to_best(
        self, search: Multistart, reached: list[tuple[Point, Optimum | None]]
    ) -> Iterator[tuple[Point, Optimum]]:
        def all_starts() -> Iterator[tuple[Point, Optimum | None]]:
            yield from reached
            for start in islice(search.varied(reached[0][0], search.moves.groups), tuning.VARIED_STARTS):
                yield start, search.local_search(start)

        for start, optimum in all_starts():
            if optimum and optimum.value < search.optima[0].value + tuning.SAME_OPTIMUM:
                yield start, optimum

    def _run_from(self, start: Point) -> SparseRun:
        self.channel.notify("Running ADMM")
        self.fit = fit = SparseRun(self.hessian, start, self.settings, self.number)
        self.number += 1
        fit.execute()
        self.settings = fit.settings
        return fit

    def _reached(self, optimum: Optimum, margin: float) -> bool:
        fit = self.fit
        return bool(fit and fit.reached(optimum.value + margin))

    def _interrupted(self) -> bool:
        return bool(self.fit and self.fit.interrupted)

    def _confirmed(self) -> bool:
        """Whether every parameter was guessed, and the fit stayed near the guess."""
        outline, terms, fit, guess = self.outline, self.outline.terms, self.fit, self.given
        if fit is None or fit.status != "converged" or np.isnan(guess[: outline.parameters.count]).any():
            return False
        before, after = (
            terms.ties.times(guess),
            terms.ties.times(outline.parameters.aligned(fit.point.variables)),
        )
        spread = outline.scales.spread
        scale = spread[terms.signal] / spread[terms.equation] * (terms.signal < len(outline.hidden))
        return bool(
            np.linalg.norm((after - before) * scale) <= tuning.CONFIRMED * np.linalg.norm(after * scale)
        )

    def _so_far(self, status: Status) -> Solution:
        parameters, fit = self.outline.parameters, self.fit
        absent = Uncertainty.absent(parameters.named_size)
        if fit is None:
            blank = np.concatenate([np.zeros(parameters.count), np.log(parameters.noise.typical)])
            start = np.where(np.isnan(self.given), parameters.as_guessed(blank), self.given)
            return Solution(status, start, start, absent)
        return Solution(
            status,
            fit.start.variables,
            fit.point.variables,
            absent,
            shown=fit.point.shown,
            samples=fit.point.samples,
            history=fit.history,
            polish=fit.polish,
        )

    def _conclude(self) -> Solution:
        fit = self.fit
        if fit is None or fit.status == "diverged":
            return self._so_far("diverged")
        point, problem = fit.point, self.problem
        self.channel.notify("Computing the uncertainty")
        solution = self._so_far(fit.status)
        solution.handover = fit.handover
        solution.value, solution.uncertainty = point.value, assess(fit)
        solution.sample_variances, solution.squares = point.factor.variances(), point.family_squares()
        if search := self.search:
            solution.optima, solution.mirrored = (
                search.others(point.variables),
                search.moves.mirrorable(point.variables),
            )
            solution.abandoned_start, solution.jumped = self.abandoned_start, self.jumped
            solution.unsearched = search.exhausted
            if self.by_regions:
                solution.regional_groups, solution.confirmed = search.moves.groups, self._confirmed()
        if not problem.cover.exact and point.cost.objective.has_log_det and fit.status == "converged":
            solution.overlap_error = _overlap_error(fit, solution.uncertainty)
        return solution


def _overlap_error(fit: SparseRun, uncertainty: Uncertainty) -> float:
    """The Newton step that narrower overlaps would call for, in standard errors."""
    assert fit.information is not None
    cost, point = fit.cost, fit.point
    coarse = Cost(replace(cost.problem, first_rows=None).covered(narrowed(cost.problem.cover)), cost.channel)
    factor = Factor(coarse.precision, point.variables)
    if not np.isfinite(cost.channel.total(factor.half_log_det)[0]):
        return np.inf
    (change,) = cost.channel.total(factor.gradient - point.factor.gradient)
    free, step = uncertainty.free, np.zeros(len(change))
    step[free] = regularised_solver(principal(fit.information[0], free))(change[free])
    moved = np.abs(cost.parameters.jacobian(point.variables)[0] @ step) / np.sqrt(uncertainty.variances)
    return float(moved[np.isfinite(moved)].max(initial=0.0))

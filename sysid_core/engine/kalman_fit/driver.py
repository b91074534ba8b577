"""The whole estimation by blocks: the search for the best optimum, and a run that leads there."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.kalman_fit.added_noise import without_added
from sysid_core.engine.kalman_fit.cost import BlockCost, BlockPoint
from sysid_core.engine.kalman_fit.run import BlockRun
from sysid_core.engine.kalman_fit.search import BlockMultistart
from sysid_core.engine.kalman_fit.standard_errors import assess
from sysid_core.engine.kalman_fit.starts import Starts
from sysid_core.engine.result import Status
from sysid_core.engine.run_channel import CancelledError
from sysid_core.engine.settings import Settings
from sysid_core.engine.solve.solution import Solution
from sysid_core.engine.solve.standard_errors import Uncertainty


def solve(cost: BlockCost, guess: Mapping[str, float], settings: Settings) -> Solution:
    estimation = _BlockDriver(cost, guess, settings)
    with np.errstate(all="ignore"):  # whatever overflows is caught as a value that is not finite
        try:
            estimation.estimate()
            return estimation.conclude()
        except CancelledError:
            return estimation.so_far("cancelled")
        except np.linalg.LinAlgError:
            return estimation.so_far("diverged")


class _BlockDriver:
    def __init__(self, cost: BlockCost, guess: Mapping[str, float], settings: Settings) -> None:
        self.cost, self.guess, self.settings = cost, guess, settings
        self.starts = Starts(cost)
        self.search = BlockMultistart(cost, self.starts)
        self.fit: BlockRun | None = None
        self.abandoned_start = self.jumped = False

    def estimate(self) -> None:
        parameters, search = self.cost.parameters, self.search
        guessed = not np.isnan(parameters.listed(self.guess)[: parameters.count]).all()
        if not (self.settings.search and parameters.count):
            self._run_from(self.starts.only(self.guess))
            return
        if guessed and (start := self.starts.first(self.guess)):
            fit = self._run_from(start)
            if fit.interrupted:
                return
            if fit.status != "diverged":
                search.add(start, fit.point)
        search.explore(confirmed=bool(search.optima) and self._confirmed())
        if not search.optima:
            self._run_from(self.starts.only(self.guess))
        elif not self._fits_as_well():
            self._reach_best(search.optima[0].point)
            self.abandoned_start = guessed and self._fits_as_well()

    def _confirmed(self) -> bool:
        """Whether every parameter was guessed, and the fit stayed near the guess."""
        parameters, fit = self.cost.parameters, self.fit
        if fit is None or fit.status != "converged":
            return False
        found = fit.point.variables
        moves = (parameters.of_values(parameters.listed(self.guess)) - found) / parameters.reach(found)
        return bool(np.sqrt(np.mean(moves[: parameters.count] ** 2)) <= tuning.CONFIRMED)

    def _fits_as_well(self) -> bool:
        return bool(self.fit and self.fit.reached(self.search.optima[0].point.value + tuning.AS_GOOD))

    def _reach_best(self, best: BlockPoint) -> None:
        """Run ADMM from a start that leads to the best optimum. Failing that, polish that optimum."""
        plain = [start for start in self.search.leading if start.cost is self.cost]
        relaxed = [start for start in self.search.leading if start.cost is not self.cost]
        for start in [*plain[:1], *relaxed, *plain[1:]][: tuning.ADMM_RUNS]:
            fit = self._run_from(start)
            if fit.interrupted or fit.reached(best.value + tuning.SAME_OPTIMUM):
                return
        fit = self.fit or self._run_from(self.starts.only({}))
        if self.settings.polish and not (fit.interrupted or fit.reached(best.value + tuning.SAME_OPTIMUM)):
            self.jumped = True
            fit.continue_from(best)

    def _run_from(self, start: BlockPoint) -> BlockRun:
        self.cost.channel.notify("Running ADMM")
        self.fit = fit = BlockRun(start, self.settings, self.fit.number + 1 if self.fit else 1)
        if start.cost is self.cost:
            fit.execute()
        else:
            fit.execute_from_relaxed(self.cost)
        self.settings = fit.settings
        return fit

    def so_far(self, status: Status) -> Solution:
        parameters, fit = self.cost.parameters, self.fit
        absent = Uncertainty.absent(len(parameters.names))
        if fit is None:
            start = self.starts.variables(self.guess)
            return Solution(status, start, start, absent)
        return Solution(
            status,
            without_added(fit.start, self.cost),
            without_added(fit.point, self.cost),
            absent,
            shown=fit.point.value,
            history=fit.history,
            polish=fit.polish,
            relaxed_iterations=fit.relaxed_iterations,
        )

    def conclude(self) -> Solution:
        fit = self.fit
        assert fit is not None
        solution = self.so_far(fit.status)
        if fit.status == "converged":
            self.cost.channel.notify("Computing the uncertainty")
            solution.variables, solution.uncertainty = assess(fit)
        if fit.status != "diverged":
            solution.value = fit.point.value if fit.point.cost is self.cost else None
            solution.handover = fit.handover
            solution.optima = [
                (optimum.point.variables, optimum.point.value) for optimum in self.search.optima
            ]
            solution.abandoned_start, solution.jumped = self.abandoned_start, self.jumped
        return solution

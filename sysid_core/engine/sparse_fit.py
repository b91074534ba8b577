"""A fit in the sparse form: solve, then confirm the shortcuts that were taken, and mend those that failed."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.cluster.coordinator import run_on
from sysid_core.engine.problem import subdomains
from sysid_core.engine.problem.compile import Compiled, compile_problem
from sysid_core.engine.problem.prepare import starting_values
from sysid_core.engine.regional import sweep
from sysid_core.engine.regional.warm_start import warm_start
from sysid_core.engine.run_channel import Channel
from sysid_core.engine.settings import Settings
from sysid_core.engine.solve.solution import Solution
from sysid_core.engine.solve.sparse_driver import Task, refine, solve


def estimate(
    compiled: Compiled, settings: Settings, channel: Channel, client: Any = None
) -> tuple[Compiled, Solution]:
    """Solve here, or on the cluster of a dask `client`. Returns the problem as last compiled, too."""
    attempts = _Attempts(settings, channel, client)
    compiled, solution = attempts.check_centring(compiled, attempts.solve(compiled))
    compiled, solution = attempts.check_overlaps(compiled, solution)
    if solution.regional_groups and (solution.status == "converged" or solution.polish):
        solution = sweep.improve(compiled, solution, channel, partial(attempts.refine, compiled), client)
    return compiled, solution


class _Attempts:
    def __init__(self, settings: Settings, channel: Channel, client: Any) -> None:
        self._settings, self._channel, self._client = settings, channel, client
        self._runs = 0

    def _run(self, task: Task, compiled: Compiled) -> Solution:
        if self._client is None:
            return task(compiled.problem, self._channel)
        return run_on(self._client, task, compiled.problem, self._channel)

    def solve(self, compiled: Compiled) -> Solution:
        given, settings, warm = starting_values(compiled), self._settings, None
        if settings.search and np.isnan(given[: len(compiled.network.parameters)]).all():
            warm = warm_start(compiled, settings, self._channel)
        task = partial(solve, given=given if warm is None else warm, settings=settings, run=self._runs + 1)
        solution = self._run(task, compiled)
        if warm is not None:
            solution.warm_started = np.allclose(
                solution.start, np.where(np.isnan(warm), solution.start, warm)
            )
            solution.abandoned_start = False
        self._runs = solution.history[-1].run if solution.history else self._runs
        return solution

    def refine(self, compiled: Compiled, earlier: Solution, found: np.ndarray) -> Solution:
        """Newton steps from a better point. Without the polish, that point is only pointed out."""
        if not self._settings.polish:
            return replace(earlier, unsearched=True)
        return self._polish(compiled, earlier, found).after(earlier)

    def _polish(self, compiled: Compiled, earlier: Solution, found: np.ndarray) -> Solution:
        steps = earlier.history + earlier.polish
        task = partial(
            refine, found=found, settings=self._settings, run=steps[-1].run, steps_before=len(steps)
        )
        return self._run(task, compiled)

    def check_centring(self, compiled: Compiled, solution: Solution) -> tuple[Compiled, Solution]:
        """A hidden integrator turns a mean into a drift, which centring would lose."""
        centring = compiled.problem.outline.parameters.centring
        if solution.status == "cancelled" or centring.settles(
            solution.variables, compiled.problem.active.sum()
        ):
            return compiled, solution
        options = replace(compiled.options, through_hidden=False)
        other = compile_problem(compiled.network, compiled.experiments, options).covered(
            compiled.problem.cover
        )
        second = self.solve(other)
        levelled = solution.status == "converged" and np.isfinite(centring.centres(solution.variables)).all()
        better = second.status == "cancelled" or (second.status == "converged" and second.beats(solution))
        return (other, second) if better or not levelled else (compiled, solution)

    def check_overlaps(self, compiled: Compiled, solution: Solution) -> tuple[Compiled, Solution]:
        """Widen the subdomains' overlaps while they move the answer, and go on from it."""
        overlap = tuning.OVERLAP_STATES
        while solution.overlap_error > tuning.OVERLAP_TOLERANCE and overlap < tuning.WIDEST_OVERLAP:
            overlap *= tuning.OVERLAP_GROWTH
            compiled = compiled.covered(subdomains.cover(compiled.problem, overlap, divided=True))
            if self._settings.polish:
                solution = self._polish(compiled, solution, solution.variables).in_place_of(solution)
            else:
                solution = self.solve(compiled)
        return compiled, solution

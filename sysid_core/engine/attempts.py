"""Choices that are made before anything is known of the answer: each is checked afterwards, and mended."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sysid_core.engine.channel import Channel
from sysid_core.engine.cluster import coordinator
from sysid_core.engine.problem import subdomains
from sysid_core.engine.problem.compile import Compiled, compile_problem
from sysid_core.engine.problem.prepare import starting_values
from sysid_core.engine.problem.problem import Problem
from sysid_core.engine.regional import sweep
from sysid_core.engine.regional.warm_start import warm_start
from sysid_core.engine.settings import Settings
from sysid_core.engine.solve.priors import refit_priors
from sysid_core.engine.solve.solve import OVERLAP_TOLERANCE, Solution, solve

_ATTEMPTS = 4


def estimate(
    compiled: Compiled, settings: Settings, channel: Channel, client: Any = None
) -> tuple[Compiled, Solution]:
    """Solve here, or on the cluster of a dask `client`. Returns the problem as last compiled, too."""
    solver = solve if client is None else partial(coordinator.solve_on, client)
    problem, overlap, runs = compiled.problem, subdomains.OVERLAP, 0

    def attempt(problem: Problem, given: np.ndarray) -> Solution:
        nonlocal runs
        solution = solver(problem, given, settings, channel, runs + 1)
        runs = solution.history[-1].run if solution.history else runs
        return solution

    given, outline = starting_values(compiled, settings), problem.outline
    if settings.search and np.isnan(given).all() and (values := warm_start(compiled, settings, channel)):
        solution = replace(attempt(problem, outline.variables(values)), abandoned_start=False)
    else:
        solution = attempt(problem, given)
    found, rows = solution.variables[: outline.parameter_count], problem.active.sum()
    if solution.status != "cancelled" and not outline.centring.settles(found, rows):
        # A hidden integrator turns a mean into a drift, which centring would lose.
        other = compile_problem(
            compiled.network,
            compiled.experiments,
            outline.objective,
            through_hidden=False,
            skip_rows=compiled.skip_rows,
        )
        other = other.covered(problem.subdomains)
        second = attempt(other.problem, starting_values(other, settings))
        levelled = solution.status == "converged" and np.isfinite(outline.centring.centres(found)).all()
        if (
            not levelled
            or second.status == "cancelled"
            or (second.status == "converged" and second.beats(solution))
        ):
            compiled, problem, solution = other, other.problem, second
    if solution.regional_groups and (solution.status == "converged" or solution.polish):
        solution = sweep.improve(compiled, solution, channel, partial(attempt, problem), client)
    for _ in range(_ATTEMPTS):
        mended = refit_priors(problem, solution, compiled.problem)
        if solution.overlap_error > OVERLAP_TOLERANCE and overlap < subdomains.WIDEST_OVERLAP:
            overlap *= 3
            mended = replace(mended, subdomains=subdomains.cover(problem, overlap, direct=0))
        if mended is problem:
            break
        problem, before = mended, solution
        solution = attempt(problem, before.variables)
        # The mended cost differs a little, so earlier rivals keep their distance rather than their value.
        drift = (solution.value or 0.0) - (before.value or 0.0)
        solution.rivals = sorted(
            solution.rivals + [(v, cost + drift) for v, cost in before.rivals], key=lambda r: r[1]
        )
        solution.abandoned_start, solution.unsearched = before.abandoned_start, before.unsearched
        solution.misfitting = before.misfitting
    return compiled, solution

"""Choices that are made before anything is known of the answer: each is checked afterwards, and mended."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sysid_core.engine import patches
from sysid_core.engine.channel import CancelledError, Channel
from sysid_core.engine.compile import Compiled, compile_problem
from sysid_core.engine.pilot import pilot
from sysid_core.engine.prepare import starting_values
from sysid_core.engine.priors import refit_priors
from sysid_core.engine.problem import Problem
from sysid_core.engine.regions import sweep
from sysid_core.engine.report import signal_tables
from sysid_core.engine.search import AS_GOOD
from sysid_core.engine.settings import Settings
from sysid_core.engine.solve import HALO_TOLERANCE, Solution
from sysid_core.engine.symptoms import vaguest

_ATTEMPTS = 4
_MUCH = 20.0


def estimate(
    compiled: Compiled, settings: Settings, channel: Channel, solver: Callable[..., Solution]
) -> tuple[Compiled, Solution]:
    """`solver` is `solve`, here or on a cluster. Returns the problem as last compiled, too."""
    problem, halo, runs = compiled.problem, patches.HALO, 0

    def attempt(problem: Problem, given: np.ndarray) -> Solution:
        nonlocal runs
        solution = solver(problem, given, settings, channel, runs + 1)
        runs = solution.history[-1].run if solution.history else runs
        return solution

    given, outline = starting_values(compiled, settings), problem.outline
    if settings.search and np.isnan(given).all() and (values := pilot(compiled, settings, channel)):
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
        other = other.covered(problem.patches)
        second = attempt(other.problem, starting_values(other, settings))
        levelled = solution.status == "converged" and np.isfinite(outline.centring.centres(found)).all()
        if (
            not levelled
            or second.status == "cancelled"
            or (second.status == "converged" and _beats(second, solution))
        ):
            compiled, problem, solution = other, other.problem, second
    if solution.local_kinds and (solution.status == "converged" or solution.polish):
        solution = _try_regions(compiled, solution, channel, partial(attempt, problem))
    for _ in range(_ATTEMPTS):
        mended = refit_priors(problem, solution, compiled.problem)
        if solution.halo_error > HALO_TOLERANCE and halo < patches.WIDEST_HALO:
            halo *= 3
            mended = replace(mended, patches=patches.cover(problem, halo, direct=0))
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


def _beats(first: Solution, second: Solution) -> bool:
    return first.value is not None and (second.value is None or first.value < second.value)


def _try_regions(
    compiled: Compiled,
    solution: Solution,
    channel: Channel,
    again: Callable[[np.ndarray], Solution],
) -> Solution:
    outline, kinds, thorough = compiled.problem.outline, solution.local_kinds, solution.thorough
    rivals: list[tuple[dict[str, float], float]] = []
    misfitting: list[int] = []
    unsearched = False
    for _ in range(_ATTEMPTS):
        parameters, noise = outline.named(solution.variables)
        signals = signal_tables(compiled, solution.variables, solution.samples, None)[0].to_numpy().T
        try:
            with np.errstate(all="ignore"):
                found = sweep(
                    compiled,
                    signals,
                    noise | parameters,
                    kinds,
                    channel,
                    vague=vaguest(outline, solution.variables, solution.uncertainty.variances),
                    least_gain=0.5 if thorough else AS_GOOD,
                )
        except CancelledError:
            return solution.as_cancelled()
        if len(kinds) == len(solution.local_kinds):
            rivals, misfitting = [], []
        rivals, misfitting = rivals + found.rivals, misfitting + found.misfitting
        unsearched |= not found.complete
        if not found.improved:
            break
        better = again(outline.variables(found.values))
        if better.status == "cancelled":
            return better
        if not _beats(better, solution):
            break
        gained, solution = (solution.value or 0.0) - (better.value or 0.0), better
        if gained < _MUCH:  # otherwise shared values have moved too, and every region is tried again
            kinds = found.improved
    parameters, noise = outline.named(solution.variables)
    solution.rivals = [
        (outline.variables(noise | parameters | changes), (solution.value or 0.0) + gap)
        for changes, gap in sorted(rivals, key=lambda rival: rival[1])[:10]
    ]
    solution.unsearched, solution.misfitting = unsearched, misfitting
    return solution

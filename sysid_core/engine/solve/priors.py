"""The prior of a hidden signal's first samples is borrowed from its neighbours, and may not suit it."""

from dataclasses import replace

import numpy as np

from sysid_core.engine.problem.problem import Problem
from sysid_core.engine.solve.solve import Solution


def refit_priors(problem: Problem, solution: Solution, first: Problem) -> Problem:
    """A hidden signal that lies outside its prior gets one of its own mean and spread.

    One that has since shrunk gets that of the `first` problem back. A prior that is far too wide digs a
    narrow well in the cost where a pole is zero, and the well would pass for a precise estimate.
    """
    led = (problem.unknown & problem.lead).sum(axis=1)
    doubted = (led > 0) & problem.outline.hidden[problem.uncertain]
    if not doubted.any() or solution.samples is None or solution.value is None or not solution.history:
        return problem
    rows = np.zeros(problem.unknown.shape)
    rows[problem.unknown] = solution.samples
    rows = rows[:, problem.active]
    mean, spread = rows.mean(axis=1), rows.std(axis=1)
    outside = doubted & (np.hypot(mean - problem.prior_mean, spread) > 0.7 * problem.prior_width)
    outside &= not solution.uncertainty.undetermined.any()
    shrunk = problem.prior_width > first.prior_width
    typical = np.median(np.abs(rows[shrunk] - first.prior_mean[shrunk, None]), axis=1)
    shrunk[shrunk] = typical < 0.2 * first.prior_width[shrunk]
    if not (outside | shrunk).any():
        return problem
    wider = np.maximum(10 * spread, problem.prior_width)
    width = np.select([shrunk, outside], [first.prior_width, wider], problem.prior_width)
    mean = np.select([shrunk, outside], [first.prior_mean, mean], problem.prior_mean)
    change = (problem.outline.objective == "ml") * led @ np.log(width / problem.prior_width)
    outline = replace(problem.outline, constant=float(problem.outline.constant + change))
    return replace(problem, outline=outline, prior_mean=mean, prior_width=width)

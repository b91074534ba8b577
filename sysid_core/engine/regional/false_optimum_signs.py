"""Signs that part of a network sits in a false optimum, which decide where to search hardest."""

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.likelihood.cost import Point
from sysid_core.engine.linalg.symmetric import regularised_solver
from sysid_core.engine.newton.step_bounds import StepBounds
from sysid_core.engine.problem.problem import Outline


def misfit(point: Point, hidden: list[int]) -> float:
    """How well the past of the known signals predicts some equation's errors: below 1 in the right model.

    The bar is above the χ² one because reconstructed errors are not white.
    With too few rows to tell, it is infinite.
    """
    problem = point.cost.problem
    signals = problem.values[: problem.outline.constant_signal + 1]
    known, used = np.delete(signals, hidden, axis=0), np.flatnonzero(problem.active)
    most = problem.max_lag + tuning.MISFIT_LAGS
    used = used[used > most][: tuning.MISFIT_ROWS]
    lags = min(most, int(len(used) / len(known) / tuning.ROWS_PER_REGRESSOR))
    if lags < max(1, problem.max_lag):
        return np.inf
    past = np.vstack([known[:, used - lag] for lag in range(1, lags + 1)])
    errors = point.residuals[problem.dynamic][:, used]
    invert, crosses = regularised_solver(past @ past.T), errors @ past.T
    explained = np.array([cross @ invert(cross) for cross in crosses]) / np.vecdot(errors, errors)
    slope, least = tuning.MISFIT_BAR
    return float(np.nan_to_num(explained).max() * len(used) / (slope * len(past) + least))


def vaguest(outline: Outline, variables: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The mostly unobserved nodes across whose standard errors the cost is not quadratic."""
    terms, count = outline.terms, len(outline.hidden)
    size, term, parameter = outline.parameters.count, terms.ties.term, terms.ties.parameter
    width = np.nan_to_num(np.sqrt(variances[:size]) / StepBounds(outline).radii(variables)[:size])
    width[outline.parameters.symmetry.parameter] = 0.0  # a vague scale says nothing of the rest
    widest = np.zeros(len(outline.scales.spread))
    for ends in (terms.equation, terms.signal):
        np.maximum.at(widest, ends[term], width[parameter])
    widest = widest[:count] * outline.mostly_unobserved
    chosen = np.argsort(-widest)[: 1 + int(tuning.VAGUE_SHARE * outline.mostly_unobserved.sum())]
    return chosen[widest[chosen] > tuning.VAGUE_ERROR]

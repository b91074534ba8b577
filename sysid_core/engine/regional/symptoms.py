"""Signs that part of a network sits in a false optimum, which decide where to search hardest."""

import numpy as np

from sysid_core.engine.likelihood.cost import Point
from sysid_core.engine.linalg.symmetric import regularised_solver
from sysid_core.engine.newton.hidden_scale import Gauge
from sysid_core.engine.newton.step_bounds import StepBounds
from sysid_core.engine.problem.problem import Outline

_TESTED = 5000  # rows
_VAGUE = 0.3  # a standard error, as a share of the longest step that is trusted
_SHARE = 0.05  # of the mostly_unobserved nodes, and one more, can count as vague


def misfit(point: Point, hidden: list[int]) -> float:
    """How well the past of the known signals predicts some equation's errors: below 1 in the right model.

    The bar is above the χ² one because reconstructed errors are not white.
    With too few rows to tell, it is infinite.
    """
    problem = point.cost.problem
    known, used = np.delete(problem.values, hidden, axis=0), np.flatnonzero(problem.active)
    used = used[used >= problem.max_lag + 3][:_TESTED]
    lags = min(problem.max_lag + 2, int(len(used) / len(known) / 2.5))
    if lags < max(1, problem.max_lag):
        return np.inf
    past = np.vstack([known[:, used - lag] for lag in range(1, lags + 1)])
    errors = point.residuals[:, used]
    invert, crosses = regularised_solver(past @ past.T), errors @ past.T
    explained = np.array([cross @ invert(cross) for cross in crosses]) / np.vecdot(errors, errors)
    return float(np.nan_to_num(explained).max() * len(used) / (1.5 * len(past) + 12))


def vaguest(outline: Outline, variables: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The mostly unobserved nodes across whose standard errors the cost is not quadratic."""
    terms, count = outline.terms, len(outline.hidden)
    width = np.nan_to_num(np.sqrt(variances) / StepBounds(outline).radii(variables))
    width[Gauge(outline).parameter] = 0.0  # a vague scale says nothing of the rest
    term, parameter = terms.ties.nonzero()
    widest = np.zeros(len(outline.spread))
    for ends in (terms.equation, terms.signal):
        np.maximum.at(widest, ends[term], width[parameter])
    widest = widest[:count] * outline.mostly_unobserved
    chosen = np.argsort(-widest)[: 1 + int(_SHARE * outline.mostly_unobserved.sum())]
    return chosen[widest[chosen] > _VAGUE]

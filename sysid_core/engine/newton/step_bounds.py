"""Keeping each parameter's step within the range in which the linearised errors can be believed.

One damping factor for all would let the worst node of a large network set the pace of every other.
"""

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.linalg.symmetric import Matrix, Operator, diagonal_matrix, regularised_solver
from sysid_core.engine.problem.problem import Outline


class StepBounds:
    """Only the equations that read a mostly unobserved node are far from linear, and get bounds."""

    def __init__(self, outline: Outline) -> None:
        terms, count = outline.terms, len(outline.mostly_unobserved)
        mostly_unobserved = np.zeros(len(outline.scales.spread), dtype=bool)
        mostly_unobserved[:count] = outline.mostly_unobserved
        bent = np.bincount(terms.equation, mostly_unobserved[terms.signal], count) > 0
        chosen = np.flatnonzero(bent[terms.equation] & (terms.signal < len(mostly_unobserved) - 1))
        ties, size = terms.ties.select(chosen), outline.parameters.size
        own = terms.own[chosen[ties.term]]
        sizes = np.where(own, 1.0, outline.natural_sizes[chosen[ties.term]])
        self._least, self._share = np.full(size, np.inf), np.ones(size)
        np.minimum.at(self._least, ties.parameter, tuning.TRUSTED_STEP * sizes / np.abs(ties.factor))
        self._share[ties.parameter[own]] = tuning.TRUSTED_STEP

    def radii(self, variables: np.ndarray) -> np.ndarray:
        return np.maximum(self._least, self._share * np.abs(variables))


def bounded_inverse(matrix: Matrix, gradient: np.ndarray, radii: np.ndarray) -> tuple[Operator, bool]:
    """The inverse, with its diagonal raised until the step is about within the radii; and whether it was."""
    solve, extra = regularised_solver(matrix), np.zeros(len(gradient))
    for _ in range(tuning.BOUND_ROUNDS):
        excess = np.abs(solve(gradient)) / radii
        if not (excess > tuning.BOUND_SLACK).any():
            break
        worst = np.argsort(-excess)[: min(tuning.MOST_BOUNDED, np.count_nonzero(excess > tuning.BOUND_SLACK))]
        units = worst[:, None] == np.arange(len(gradient))
        # Adding d to a diagonal entry divides that entry's step by 1 + d times the inverse's entry.
        extra[worst] += tuning.BOUND_SHARE * (excess[worst] - 1) / solve(units.astype(float))[units]
        solve = regularised_solver(matrix + diagonal_matrix(extra))
    return solve, bool(extra.any())

"""Keeping each parameter's step within the range in which the linearised errors can be believed.

One damping factor for all would let the worst node of a large network set the pace of every other.
"""

import numpy as np

from sysid_core.engine.linalg.symmetric import Matrix, Operator, diagonal_matrix, entries, regularised_solver
from sysid_core.engine.problem.problem import Outline

_ROUNDS = 3
_SLACK = 1.2
_SHARED = 0.7  # parameters that overshoot together also hold each other back
_MOST = 200  # parameters damped in one round


class StepBounds:
    """Only the equations that read a mostly unobserved node are far from linear, and get bounds."""

    def __init__(self, outline: Outline) -> None:
        terms, count = outline.terms, len(outline.mostly_unobserved)
        mostly_unobserved = np.zeros(len(outline.spread), dtype=bool)
        mostly_unobserved[:count] = outline.mostly_unobserved
        bent = np.bincount(terms.equation, mostly_unobserved[terms.signal], count) > 0
        chosen = np.flatnonzero(bent[terms.equation] & (terms.signal < len(mostly_unobserved) - 1))
        which, parameter, factor = entries(terms.ties, chosen)
        own = terms.signal == terms.equation
        sizes = np.where(own, 1.0, outline.natural_sizes)[chosen[which]]
        self._least, self._share = np.full(outline.size, np.inf), np.ones(outline.size)
        np.minimum.at(self._least, parameter, 0.5 * sizes / np.abs(factor))
        self._share[parameter[own[chosen[which]]]] = 0.5

    def radii(self, variables: np.ndarray) -> np.ndarray:
        return np.maximum(self._least, self._share * np.abs(variables))


def bounded_inverse(matrix: Matrix, gradient: np.ndarray, radii: np.ndarray) -> tuple[Operator, bool]:
    """The inverse, with its diagonal raised until the step is about within the radii; and whether it was."""
    solve, extra = regularised_solver(matrix), np.zeros(len(gradient))
    for _ in range(_ROUNDS):
        excess = np.abs(solve(gradient)) / radii
        if not (excess > _SLACK).any():
            break
        worst = np.argsort(-excess)[: min(_MOST, np.count_nonzero(excess > _SLACK))]
        units = worst[:, None] == np.arange(len(gradient))
        # Adding d to a diagonal entry divides that entry's step by 1 + d times the inverse's entry.
        extra[worst] += _SHARED * (excess[worst] - 1) / solve(units.astype(float))[units]
        solve = regularised_solver(matrix + diagonal_matrix(extra))
    return solve, bool(extra.any())

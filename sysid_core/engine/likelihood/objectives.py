"""The two objectives. Both are ½‖e/σ‖² + Σ log σ + h(θ₀), and they differ in h."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from sysid_core.engine.likelihood.precision import Factor
from sysid_core.engine.linalg.symmetric import Matrix


class Objective(Protocol):
    """Each method gives one part's share, given the factor of H.

    Attributes:
        has_log_det: Whether h has curvature of its own.
    """

    has_log_det: bool

    def h(self, factor: Factor) -> float: ...

    def h_gradient(self, factor: Factor) -> np.ndarray | float: ...

    def h_bound(self, factor: Factor, matrix: Matrix) -> Matrix:
        """A matrix over the parameters, plus the curvature of a quadratic that bounds h from above."""

    def shown(self, value: float, squares: np.ndarray) -> float:
        """The cost as users know it, from the engine's and the squared errors of each noise level."""

    def unit(self, variables: np.ndarray) -> float:
        """The engine's cost for each unit of the one shown."""


class MaximumLikelihood:
    """h = ½ log det H, which makes the cost the negative log-likelihood."""

    has_log_det = True

    def h(self, factor: Factor) -> float:
        return factor.half_log_det

    def h_gradient(self, factor: Factor) -> np.ndarray:
        return factor.gradient

    def h_bound(self, factor: Factor, matrix: Matrix) -> Matrix:
        return matrix + factor.bound() if factor.parts else matrix

    def shown(self, value: float, squares: np.ndarray) -> float:
        return value

    def unit(self, variables: np.ndarray) -> float:
        return 1.0


class LeastSquares:
    """The paper's ‖e‖²: h = 0. One σ for all does not move the minimiser, and sets the tolerances."""

    has_log_det = False

    def h(self, factor: Factor) -> float:
        return 0.0 * factor.half_log_det  # NaN if H is singular

    def h_gradient(self, factor: Factor) -> float:
        return 0.0

    def h_bound(self, factor: Factor, matrix: Matrix) -> Matrix:
        return matrix

    def shown(self, value: float, squares: np.ndarray) -> float:
        return float(squares[0])

    def unit(self, variables: np.ndarray) -> float:
        return float(np.exp(-2 * variables[-1])) / 2


OBJECTIVES: dict[str, Objective] = {"ml": MaximumLikelihood(), "paper": LeastSquares()}

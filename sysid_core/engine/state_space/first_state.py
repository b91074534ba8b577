"""The likelihood of a record whose first state is unknown.

The first state z has a flat prior, and the likelihood is conditional on the first rows. With the errors e
and their responses X divided by the errors' deviations, the negative log-likelihood of some samples is

    ½ min over z of ‖e + Xz‖²  +  ½ log det XᵀX  +  Σ log deviation,

and the cost is that of all samples less that of the first. A ridge stands in for the flat prior, where
the first state does not show. It is the same for each column of X scaled to length 1, so that the cost
depends neither on units nor on the scale of a hidden node.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from sysid_core.engine import tuning
from sysid_core.engine.state_space.kalman import Filtered


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The last three have derivatives only if the filter had.

    Attributes:
        value: The negative log-likelihood.
        energy: The sum of the squared standardised errors that it covers.
        first_state: The best estimate of that state.
        residuals: For each sample, its standardised error from that state.
        information: Fisher's, in the Gauss-Newton form.
    """

    value: float
    energy: float
    first_state: np.ndarray
    residuals: np.ndarray
    gradient: np.ndarray
    information: np.ndarray


class _Regression:
    """Least squares for z on the jets e (samples, jet) and X (the first samples, z, jet), with the ridge."""

    def __init__(self, errors: np.ndarray, responses: np.ndarray) -> None:
        self._errors, self._responses = errors, responses
        rows, size, _ = responses.shape
        basis, self._triangle = qr(
            np.vstack([responses[..., 0], np.eye(size) / tuning.FLAT_PRIOR]),
            mode="economic",
            check_finite=False,
        )
        self._basis = basis[:rows]
        self.z = -self._solved(self._basis.T @ errors[:rows, 0])
        self.moved = errors.copy()
        self.moved[:rows] += self.z @ responses
        self.residuals = self.moved[:, 0]
        self.energy = float(self.residuals @ self.residuals + self.z @ self.z / tuning.FLAT_PRIOR**2)
        self.value = self.energy / 2 + float(np.log(np.abs(self._triangle.diagonal())).sum())

    def _solved(self, right: np.ndarray) -> np.ndarray:
        return solve_triangular(self._triangle, right, check_finite=False) if len(right) else right

    def gradient(self) -> np.ndarray:
        by_determinant = np.tensordot(self._solved(self._basis.T).T, self._responses, 2)
        return (self.residuals @ self.moved + by_determinant)[1:]

    def projected(self, slopes: np.ndarray) -> np.ndarray:
        """What is left of the errors' slopes, once the first state has taken up what it can."""
        rows = len(self._basis)
        left, taken = slopes.copy(), self._basis.T @ slopes[:rows]
        left[:rows] -= self._basis @ taken
        return np.vstack([left, self._solved(taken) / tuning.FLAT_PRIOR])


def likelihood(filtered: Filtered, given: int) -> Likelihood:
    """Conditional on the first `given` samples. The value is not finite where the filter overflowed."""
    variances, remembered = filtered.variances, len(filtered.responses)
    deviation, growth = np.sqrt(variances[:, :1]), variances / (2 * variances[:, :1])
    growth[:, 0] = 0
    errors = (filtered.errors - filtered.errors[:, :1] * growth) / deviation
    responses = filtered.responses[..., :1] * -growth[:remembered, None]
    responses += filtered.responses
    responses /= deviation[:remembered, None]

    # Scale each column to length 1. That scale is a jet too.
    squares = np.einsum("ki,kip->ip", responses[..., 0], responses)
    lengths = np.where(squares[:, :1] > 0, squares[:, :1], np.inf) ** 0.5
    responses[..., 1:] -= responses[..., :1] * (squares[:, 1:] / lengths**2)
    responses /= lengths

    whole, first = _Regression(errors, responses), _Regression(errors[:given], responses[:given])
    covered = len(errors) - given
    value = whole.value - first.value + np.log(deviation[given:]).sum() + covered * math.log(2 * math.pi) / 2
    gradient, information = np.zeros(0), np.zeros((0, 0))
    if errors.shape[1] > 1:
        spreading = growth[given:, 1:]
        gradient = whole.gradient() - first.gradient() + spreading.sum(axis=0)
        slopes = whole.projected(whole.moved[:, 1:] + whole.moved[:, :1] * growth[:, 1:])
        information = slopes.T @ slopes + 2 * spreading.T @ spreading
    first_state = whole.z / lengths[:, 0]
    return Likelihood(
        float(value), whole.energy - first.energy, first_state, whole.residuals, gradient, information
    )

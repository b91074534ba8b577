"""The likelihood of a record whose first state is unknown.

The first state z has a flat prior, and the likelihood is conditional on the first rows. With the errors e
and their responses X divided by the errors' deviations, the negative log-likelihood of some samples is

    ½ min over z of ‖e + Xz‖²  +  ½ log det XᵀX  +  Σ log deviation,

and the cost is that of all samples less that of the first. The two determinants then leave -½ Σ log h,
where h is the share of the first samples in what the record shows of one direction of z.

A slow state that lies far from the sensors has a tiny h. Its logarithm would pay many units of likelihood
for making that state fast, or hiding it altogether, whatever the data says. So below LEAST_SHARE the
logarithm goes on along its tangent.

A faint ridge settles the directions that do not show at all. It is the same for each column of X scaled to
length 1, so that the cost depends neither on units nor on the scale of a hidden node.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import qr, solve_triangular

from sysid_core.engine import tuning
from sysid_core.engine.kalman_filter.kalman import Filtered


class _Regression:
    """Least squares for z, with the ridge. X may have fewer rows than e, and is 0 after them."""

    def __init__(self, errors: np.ndarray, responses: np.ndarray) -> None:
        self._rows, size = responses.shape
        stacked = np.vstack([responses, np.eye(size) / tuning.FLAT_PRIOR])
        basis, self._triangle = qr(stacked, mode="economic", overwrite_a=True, check_finite=False)
        self._basis = basis[: self._rows]
        self.z = -self._solved(self._basis.T @ errors[: self._rows])
        self.residuals = errors.copy()
        self.residuals[: self._rows] += responses @ self.z
        self.energy = float(self.residuals @ self.residuals + self.z @ self.z / tuning.FLAT_PRIOR**2)

    def _solved(self, right: np.ndarray) -> np.ndarray:
        return solve_triangular(self._triangle, right, check_finite=False) if len(right) else right

    def by_responses(self) -> np.ndarray:
        """The derivative of half the energy by X. That by e is `residuals`."""
        return np.outer(self.residuals[: self._rows], self.z)

    def log_shares(self, given: int) -> float:
        """Σ log h, for the first `given` samples."""
        shares = np.linalg.eigvalsh(self._basis[:given].T @ self._basis[:given])
        seen = np.maximum(shares, tuning.LEAST_SHARE)
        return float((np.log(seen) + shares / seen - 1).sum())

    def log_shares_by_responses(self, given: int) -> np.ndarray:
        shares, directions = np.linalg.eigh(self._basis[:given].T @ self._basis[:given])
        weights = ((np.arange(self._rows) < given)[:, None] - shares) / np.maximum(shares, tuning.LEAST_SHARE)
        return 2 * (self._basis @ directions * weights) @ self._solved(directions).T

    def projected(self, slopes: np.ndarray) -> np.ndarray:
        """What is left of the errors' slopes, once the first state has taken up what it can."""
        slopes[: self._rows] -= self._basis @ (self._basis.T @ slopes[: self._rows])
        return slopes


class Likelihood:
    """Conditional on the first `given` samples. The value is not finite where the filter overflowed.

    Attributes:
        value: The negative log-likelihood.
        energy: The sum of the squared standardised errors that it covers.
        first_state: The best estimate of that state.
        residuals, deviations: For each sample, its standardised error from that state, and the divisor.
        gradient: Of the value. It and the next two are empty unless the filter had derivatives.
        slopes: For each sample, the derivatives of its error, over its deviation.
        growth: For each sample that is covered, the derivatives of the logarithm of its deviation.
    """

    def __init__(self, filtered: Filtered, given: int) -> None:
        self.given, self.deviations = given, np.sqrt(filtered.variances[:, 0])
        deviations, rows = self.deviations[:, None], len(filtered.responses)
        errors, responses = (
            filtered.errors[:, 0] / self.deviations,
            filtered.responses[..., 0] / deviations[:rows],
        )
        lengths = np.linalg.norm(responses, axis=0)
        shown = lengths != 0
        lengths[~shown] = np.inf
        responses /= lengths
        whole, first = _Regression(errors, responses), _Regression(errors[:given], responses[:given])
        spreads = float(np.log(self.deviations[given:] * math.sqrt(2 * math.pi)).sum())
        self.energy = whole.energy - first.energy
        # A state that no sensor reads counts for nothing.
        absent = (~shown).sum() * (math.log(tuning.LEAST_SHARE) - 1)
        self.value = float(self.energy - whole.log_shares(given) + absent) / 2 + spreads
        self.first_state, self.residuals = whole.z / lengths, whole.residuals

        growth = filtered.variances[:, 1:] / (2 * filtered.variances[:, :1])
        self.gradient, self.slopes, self.growth = np.zeros(0), growth, growth[given:]
        if not growth.shape[1]:
            return
        # Backwards through the steps above: the two regressions, the columns' lengths, and the deviations.
        by_errors, by_responses = whole.residuals.copy(), whole.by_responses()
        by_responses -= whole.log_shares_by_responses(given) / 2
        by_errors[:given] -= first.residuals
        by_responses[:given] -= first.by_responses()
        by_responses -= responses * np.vecdot(by_responses.T, responses.T)
        by_deviations = (np.arange(len(errors)) >= given) - by_errors * errors
        by_deviations[:rows] -= np.vecdot(by_responses, responses)
        self.gradient = (by_errors / self.deviations) @ filtered.errors[:, 1:] + by_deviations @ growth
        self.gradient += np.tensordot(by_responses / deviations[:rows] / lengths, filtered.responses, 2)[1:]
        slopes = filtered.errors[:, 1:].copy()
        slopes[:rows] += (self.first_state @ filtered.responses)[:, 1:]
        self.slopes = whole.projected(slopes / deviations)

    def information(self) -> np.ndarray:
        """Fisher's, in the Gauss-Newton form."""
        return self.slopes.T @ self.slopes + 2 * self.growth.T @ self.growth

    def pull(self, other: Likelihood) -> np.ndarray:
        """The information times the step to `other`, if the errors and deviations were linear in it."""
        ratios = other.deviations / self.deviations
        return (other.residuals * ratios - self.residuals) @ self.slopes + 2 * np.log(
            ratios[self.given :]
        ) @ self.growth

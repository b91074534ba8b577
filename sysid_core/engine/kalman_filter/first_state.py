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
from scipy.linalg.lapack import dsyev

from sysid_core.engine import tuning
from sysid_core.engine.kalman_filter.kalman import Filtered


class _Regression:
    """Least squares for z, with the ridge. `responses` is Xᵀ. It may end before e, and is 0 after that."""

    def __init__(self, errors: np.ndarray, responses: np.ndarray) -> None:
        from sysid_core.engine.kalman_filter.first_state_kernels import orthogonalise

        basis, left = orthogonalise(responses, errors, 1 / tuning.FLAT_PRIOR)
        size = len(basis)
        # The ridge's columns have kept count of how much of each response went into each vector.
        self._recipes, self.basis = basis[:, :size], basis[:, size:]
        self.z, self.residuals = left[:size] * tuning.FLAT_PRIOR, left[size:]
        self.energy = float(left @ left)

    def by_responses(self) -> np.ndarray:
        """The derivative of half the energy by Xᵀ. That by e is `residuals`."""
        return self.z[:, None] * self.residuals[: self.basis.shape[1]]

    def log_shares(self, given: int) -> float:
        """Σ log h, for the first `given` samples."""
        first, least = self.basis[:, :given], tuning.LEAST_SHARE
        shares = dsyev(first @ first.T, compute_v=False)[0].tolist() if len(first) else []
        return sum(math.log(h) if h > least else math.log(least) + h / least - 1 for h in shares)

    def log_shares_by_responses(self, given: int) -> np.ndarray:
        """The derivative of half that sum."""
        if not len(first := self.basis[:, :given]):
            return self.basis
        shares, directions, _ = dsyev(first @ first.T)
        back = self._recipes.T @ directions * (tuning.FLAT_PRIOR / np.maximum(shares, tuning.LEAST_SHARE))
        slopes = (back * -shares) @ directions.T @ self.basis
        slopes[:, :given] += back @ directions.T @ first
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
        from sysid_core.engine.kalman_filter.first_state_kernels import chain_rule, standardise

        jets, self.given = (filtered.errors, filtered.variances, filtered.responses), given
        self.deviations, errors, responses, lengths = standardise(*jets)
        whole, first = _Regression(errors, responses), _Regression(errors[:given], responses)
        spreads = float(np.log(self.deviations[given:] * math.sqrt(2 * math.pi)).sum())
        self.energy = whole.energy - first.energy
        # A state that no sensor reads counts for nothing.
        absent = lengths.tolist().count(math.inf) * (math.log(tuning.LEAST_SHARE) - 1)
        self.value = (self.energy - whole.log_shares(given) + absent) / 2 + spreads
        self.first_state, self.residuals = whole.z / lengths, whole.residuals

        none = np.zeros((len(errors), 0))
        self.gradient, self.slopes, self.growth = np.zeros(0), none, none[given:]
        if filtered.errors.shape[1] == 1:
            return
        # Backwards through the steps above: the two regressions, the rows' lengths, and the deviations.
        by_errors, by_responses = whole.residuals.copy(), whole.by_responses()
        by_responses -= whole.log_shares_by_responses(given)
        by_errors[:given] -= first.residuals
        by_responses[:, :given] -= first.by_responses()
        by_responses -= responses * np.vecdot(by_responses, responses)[:, None]
        by_responses /= lengths[:, None]
        self.gradient, slopes, growth = chain_rule(*jets, by_errors, by_responses, given, self.first_state)
        # The first state takes up what it can of the errors' slopes.
        remembered = slopes[:, : responses.shape[1]]
        remembered -= remembered @ whole.basis.T @ whole.basis
        self.slopes, self.growth = slopes.T, growth.T[given:]

    def information(self) -> np.ndarray:
        """Fisher's, in the Gauss-Newton form."""
        return self.slopes.T @ self.slopes + 2 * self.growth.T @ self.growth

    def pull(self, other: Likelihood) -> np.ndarray:
        """The information times the step to `other`, if the errors and deviations were linear in it."""
        ratios = other.deviations / self.deviations
        return (other.residuals * ratios - self.residuals) @ self.slopes + 2 * np.log(
            ratios[self.given :]
        ) @ self.growth

"""Correlations of the errors with their own past and with other signals, for many nodes at once.

Lags count a node's own samples, so gaps and uneven stamps need no special case. Each correlation's deviation
is taken from the products that it sums, so it holds for errors of any changing size.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

LAGS = 25
_SHOWN = 2.0
"""Where only the lags together fail, those beyond so many deviations are flagged."""


@dataclass(frozen=True, eq=False)
class Correlation:
    """Of the error at k with a signal at ``k - lag``. A right model stays within ±`band` at all lags at once.

    `flagged` marks the lags that fail the test. It marks none exactly if the test passes.
    """

    lags: np.ndarray
    values: np.ndarray
    band: np.ndarray
    p_value: float
    flagged: np.ndarray


class OwnSamples:
    """Each node's `errors`, moved to the front of its row and followed by zeros."""

    def __init__(self, errors: np.ndarray) -> None:
        missing = np.isnan(errors)
        self.count = np.count_nonzero(~missing, axis=1)
        self.rows = np.argsort(missing, axis=1, kind="stable")[:, : self.count.max(initial=0)]
        self.valid = np.arange(self.rows.shape[1]) < self.count[:, None]
        self.errors = self.take(errors)

    def take(self, values: np.ndarray, fill: float = 0.0) -> np.ndarray:
        return np.where(self.valid, np.take_along_axis(values, self.rows, axis=1), fill)

    def means_since(self, signals: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """At each sample of ``nodes[i]``, the mean of ``signals[i]`` since the sample before, or else 0."""
        rows, known = self.rows[nodes], ~np.isnan(signals)
        sums, counts = (
            np.diff(np.take_along_axis(np.cumsum(each, axis=1), rows, axis=1), axis=1, prepend=0)
            for each in (np.where(known, signals, 0.0), known)
        )
        return np.where(self.valid[nodes], sums / np.maximum(counts, 1), 0.0)


def lagged_sums(first: np.ndarray, second: np.ndarray, lags: range) -> np.ndarray:
    """``Σ first(k) second(k - lag)`` for each row and lag."""
    length = first.shape[1]
    return np.column_stack([np.vecdot(first[:, lag:], second[:, : max(length - lag, 0)]) for lag in lags])


@dataclass(frozen=True, eq=False)
class Products:
    """For each pair of signals and each lag: the sum of their products, and that sum's variance.

    A variance of 0 marks a lag that is not tested. `norms` turn the sums into correlations.
    """

    lags: np.ndarray
    sums: np.ndarray
    variances: np.ndarray
    norms: np.ndarray

    @classmethod
    def of(cls, errors: np.ndarray, signals: np.ndarray, count: np.ndarray, first_lag: int) -> Products:
        lags, squares = range(first_lag, LAGS + 1), (errors**2, signals**2)
        variances = lagged_sums(*squares, lags) * (np.array(lags) <= count[:, None] // 4)
        norms = np.sqrt(squares[0].sum(axis=1) * squares[1].sum(axis=1))
        return cls(np.array(lags), lagged_sums(errors, signals, lags), variances, norms)

    @property
    def scores(self) -> np.ndarray:
        return np.divide(
            self.sums, np.sqrt(self.variances), out=np.zeros_like(self.sums), where=self.variances > 0
        )

    def correlations(
        self, level: np.ndarray | float, *, white: bool, slack: float = 0.0
    ) -> list[Correlation]:
        """Test each pair at its `level`.

        A test for `white` errors spends half of it on the sum of all squared scores, as Ljung and Box do,
        and the rest mostly on the first lags. A correlation of up to `slack` counts as none.
        """
        tested, level = self.variances > 0, np.reshape(level, (-1, 1))
        norms = np.where(self.norms > 0, self.norms, 1.0)[:, None]
        values, spread = self.sums / norms, np.sqrt(self.variances) / norms
        scores = np.maximum(np.abs(values) - slack, 0) / np.where(tested, spread, np.inf)
        weights = 1 / self.lags if white else np.ones(len(self.lags))
        shares = weights / np.maximum(tested @ weights, 1)[:, None] / (1 + white)
        chances = 2 * ndtr(-scores) / shares
        flagged, p_values = chances < level, chances.min(axis=1).clip(max=1)
        if white:
            together = 2 * chdtrc(np.maximum(tested.sum(axis=1), 1), (scores**2).sum(axis=1))
            alone = (together[:, None] < level) & ~flagged.any(axis=1, keepdims=True)
            flagged |= alone & (scores >= np.minimum(_SHOWN, scores.max(axis=1, keepdims=True)))
            p_values = np.minimum(p_values, together)
        bands = slack - ndtri(level * shares / 2) * spread
        ends = (np.arange(1, len(self.lags) + 1) * tested).max(axis=1)
        return [
            Correlation(self.lags[:end], values[i, :end], bands[i, :end], p_value, flagged[i, :end])
            for i, (end, p_value) in enumerate(zip(ends.tolist(), p_values.tolist(), strict=True))
        ]

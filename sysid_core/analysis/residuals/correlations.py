"""Correlations of the errors with their own past and with other signals, for many nodes at once.

Lags count a node's own samples, so gaps and uneven stamps need no special case. Each correlation's deviation
is taken from the products that it sums, so it holds for errors of any changing size.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

LAGS = 25
_SHOWN = 2.0
"""Where only the lags together fail, those beyond so many deviations are flagged."""


class Correlation(NamedTuple):
    """Of the error at k with a signal at ``k - lag``. A right model stays within ±`band` at all lags at once.

    `flagged` marks the lags that fail the test. It marks none exactly if the test passes.
    """

    lags: np.ndarray
    values: np.ndarray
    band: np.ndarray
    p_value: float
    flagged: np.ndarray


class OwnSamples:
    """The `errors` of some `nodes`, each moved to the front of its row and followed by zeros.

    The methods' pairs are of a row ``sources[i]`` of their array, and of the node ``nodes[owners[i]]``.
    """

    def __init__(self, sizes: np.ndarray, nodes: np.ndarray) -> None:
        missing = np.isnan(sizes[nodes])
        self.nodes, self.count = nodes, missing.shape[1] - missing.sum(axis=1)
        self.rows = missing.argsort(axis=1, kind="stable")[:, : self.count.max()].copy()
        self.valid = np.arange(self.rows.shape[1]) < self.count[:, None]
        self._entries = self.rows + missing.shape[1] * nodes[:, None]
        self.errors = self.take(sizes)

    def take(self, values: np.ndarray, fill: float = 0.0) -> np.ndarray:
        """From an array over all nodes."""
        return np.where(self.valid, values.take(self._entries), fill)

    def means_since(self, signals: np.ndarray, sources: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """At each of the node's samples, the mean of the source since the sample before, or else 0."""
        from sysid_core.analysis.residuals.loops import means_since

        means = np.zeros((len(sources), self.rows.shape[1]))
        means_since(signals, sources, self.rows, self.count, owners, means)
        return means

    def same_row_sums(self, sizes: np.ndarray, sources: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """The sums of the two errors' products and of their squares, and the source's mean square."""
        from sysid_core.analysis.residuals.loops import same_row_sums

        same_row_sums(sizes, sources, self.errors, self.rows, owners, sums := np.zeros((3, len(sources))))
        return sums


def lagged_sums(first: np.ndarray, owners: np.ndarray, second: np.ndarray) -> np.ndarray:
    """``Σ first[..., owners[i], k] second[i, k - lag]``, as (i, ..., lag) for the lags from 0."""
    from sysid_core.analysis.residuals import loops

    stack = first if first.ndim == 3 else first[None]
    loops.lagged_sums(stack, owners, second, sums := np.zeros((len(second), len(stack), LAGS + 1)))
    return sums if first.ndim == 3 else sums[:, 0]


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
    def of(cls, own: OwnSamples, owners: np.ndarray, signals: np.ndarray, first_lag: int) -> Products:
        lags, errors, squares = np.arange(first_lag, LAGS + 1), own.errors**2, signals**2
        variances = lagged_sums(errors, owners, squares)[:, first_lag:] * (
            lags <= own.count[owners, None] // 4
        )
        norms = np.sqrt(errors.sum(axis=1)[owners] * squares.sum(axis=1))
        return cls(lags, lagged_sums(own.errors, owners, signals)[:, first_lag:], variances, norms)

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
        if white:
            shares = 0.5 / self.lags / np.maximum(tested @ (1 / self.lags), 1)[:, None]
        else:
            shares = 1 / np.maximum(tested.sum(axis=1, keepdims=True), 1)
        chances = 2 * ndtr(-scores) / shares
        flagged, p_values = chances < level, np.minimum(chances.min(axis=1), 1)
        if white:
            together = 2 * chdtrc(np.maximum(tested.sum(axis=1), 1), (scores**2).sum(axis=1))
            alone = (together[:, None] < level) & ~flagged.any(axis=1, keepdims=True)
            flagged |= alone & (scores >= np.minimum(_SHOWN, scores.max(axis=1, keepdims=True)))
            p_values = np.minimum(p_values, together)
        bands = slack - ndtri(level * shares / 2) * spread
        ends = (np.arange(1, len(self.lags) + 1) * tested).max(axis=1)
        found = list(map(Correlation, repeat(self.lags), values, bands, p_values.tolist(), flagged))
        for i in np.flatnonzero(ends < len(self.lags)).tolist():
            own = slice(ends[i])
            found[i] = Correlation(
                self.lags[own], values[i, own], bands[i, own], found[i].p_value, flagged[i, own]
            )
        return found

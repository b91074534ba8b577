"""Correlations of the errors with their own past and with other signals, for many nodes at once.

Lags count a node's own samples, so gaps and uneven stamps need no special case. Each correlation's deviation
is taken from the products that it sums, so it holds for errors of any changing size.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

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


@dataclass(frozen=True, eq=False)
class Correlations:
    """Those of many pairs, with a row for each. A pair's tested lags end at its entry of `ends`."""

    lags: np.ndarray
    values: np.ndarray
    bands: np.ndarray
    p_values: np.ndarray
    flagged: np.ndarray
    ends: np.ndarray

    def of(self, pair: int) -> Correlation:
        own = pair, slice(self.ends[pair])
        p_value = float(self.p_values[pair])
        return Correlation(self.lags[own[1]], self.values[own], self.bands[own], p_value, self.flagged[own])


class BySource(Mapping[str, Correlation]):
    """One node's correlations: `pairs` gives each source's row."""

    def __init__(self, correlations: Correlations, pairs: dict[str, int]) -> None:
        self._correlations, self._pairs = correlations, pairs

    def __getitem__(self, source: str) -> Correlation:
        return self._correlations.of(self._pairs[source])

    def __iter__(self) -> Iterator[str]:
        return iter(self._pairs)

    def __len__(self) -> int:
        return len(self._pairs)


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


class Fitted(NamedTuple):
    """Orthonormal slopes, as (slopes, nodes, own samples), and how far the errors follow each."""

    slopes: np.ndarray = np.zeros((0, 0, 0))
    pull: np.ndarray = np.zeros(0)


def autocorrelations(signals: np.ndarray) -> np.ndarray:
    """Of each row, at the lags from 1."""
    from sysid_core.analysis.residuals.loops import lagged_products

    rows, length = signals.shape
    found = np.zeros((2, rows, LAGS + 1))
    lagged_products(signals, np.full(rows, length), *Fitted(), np.arange(rows), signals, found)
    return found[0, :, 1:] / found[0, :, :1]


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
    def of(
        cls, own: OwnSamples, fitted: Fitted, owners: np.ndarray, signals: np.ndarray, first_lag: int
    ) -> Products:
        """Of ``signals[i]`` with ``own.errors[owners[i]]``, less the part that was `fitted`."""
        from sysid_core.analysis.residuals.loops import lagged_products

        found = np.zeros((2, len(owners), LAGS + 1))
        lagged_products(own.errors, own.count, *fitted, owners, signals, found)
        norms = np.sqrt(np.vecdot(own.errors, own.errors)[owners] * np.vecdot(signals, signals))
        return cls(np.arange(first_lag, LAGS + 1), found[0, :, first_lag:], found[1, :, first_lag:], norms)

    def correlations(self, level: np.ndarray | float, *, white: bool, slack: float = 0.0) -> Correlations:
        """Test each pair at its `level`, which is one number or a column.

        A test for `white` errors spends half of it on the sum of all squared scores, as Ljung and Box do,
        and the rest mostly on the first lags. A correlation of up to `slack` counts as none.
        """
        tested = self.variances > 0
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
            if (alone := (together[:, None] < level) & ~flagged.any(axis=1, keepdims=True)).any():
                flagged |= alone & (scores >= np.minimum(_SHOWN, scores.max(axis=1, keepdims=True)))
            p_values = np.minimum(p_values, together)
        bands = slack - ndtri(level * shares / 2) * spread
        ends = (np.arange(1, len(self.lags) + 1) * tested).max(axis=1)
        return Correlations(self.lags, values, bands, p_values, flagged, ends)

"""The part of a correlation that a fit has absorbed.

A fit makes its errors orthogonal to their slopes. That shrinks every correlation with a signal that resembles
a slope, and most where the estimates are most misled. So each signal counts only with what the slopes leave
of it, as in a Lagrange multiplier test. A network too large to keep its slopes is tested without this.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtri

from sysid_core.analysis.residuals.correlations import OwnSamples, Products
from sysid_core.analysis.residuals.errors import Batch, ErrorModel
from sysid_core.engine import tuning
from sysid_core.engine.result import FitResult
from sysid_core.model.quantities import split_experiment

_NODES, _SLOPES = 60, 4_000_000
"""The most measured nodes, and the most slopes that are kept."""
_LEAST_SHARE = 0.02
"""No less of a signal counts as left. Below that, second-order effects would show."""
_AT_OPTIMUM = 0.01
"""Errors that follow their slopes by more than this chance allows were not fitted, so nothing is absorbed."""


class Absorbed:
    def __init__(self, model: ErrorModel, result: FitResult | None) -> None:
        samples, priors = model.samples, model.samples.network.priors
        shape = len(samples.measured), int(samples.starts[-1]), len(model.names)
        self.wanted = result is not None and shape[0] <= _NODES and 0 < math.prod(shape) <= _SLOPES
        self._slopes = np.zeros(shape if self.wanted else (0, 0, 0))
        self._measured, self._pull = samples.measured, np.zeros(0)
        held = result.at_bound if result else ()
        self._free = [
            self.wanted and not (n in held or split_experiment(n)[0] in priors) for n in model.names
        ]

    def add(self, batch: Batch) -> None:
        if self.wanted and batch.slopes and len(batch.slopes.places):
            slopes, _, ties, places = batch.slopes
            groups, _, rows, things = slopes.shape
            own = slopes if ties is None else slopes @ ties.toarray().reshape(groups, 1, things, -1)
            where = np.ix_(np.searchsorted(self._measured, batch.nodes), np.arange(rows), places)
            self._slopes[where] = own.reshape(-1, rows, len(places))

    def settle(self, sizes: np.ndarray) -> None:
        """Make the slopes orthonormal, over the errors that are tested."""
        if not (any(self._free) and np.isfinite(self._slopes).all()):
            return
        sizes = sizes[self._measured]
        slopes = (self._slopes[..., self._free] * ~np.isnan(sizes)[..., None]).reshape(sizes.size, -1)
        slopes /= np.maximum(np.linalg.norm(slopes, axis=0), tuning.TINY)
        strengths, directions = np.linalg.eigh(slopes.T @ slopes)
        firm = strengths > tuning.SINGULAR
        slopes = slopes @ (directions[:, firm] / np.sqrt(strengths[firm]))
        pull = np.nan_to_num(sizes).ravel() @ slopes
        if pull @ pull < chdtri(len(pull), _AT_OPTIMUM) * np.nanmean(sizes**2):
            self._slopes, self._pull = slopes.reshape(*sizes.shape, -1), pull

    def take_out(
        self, products: Products, signals: np.ndarray, owners: np.ndarray, own: OwnSamples, nodes: np.ndarray
    ) -> None:
        """Correct the products of ``signals[i]`` with the errors of ``nodes[owners[i]]``, in place."""
        for owner in np.unique(owners) if len(self._pull) else ():
            pairs, count, last = np.flatnonzero(owners == owner), own.count[owner], products.lags[-1]
            slopes = self._slopes[np.searchsorted(self._measured, nodes[owner]), own.rows[owner, :count]]
            padded = np.pad(signals[pairs, :count], [(0, 0), (last, 0)])
            lagged = sliding_window_view(padded, count, axis=1)[:, last - products.lags]
            along = lagged @ slopes
            taken = np.vecdot(along, along) / np.maximum(np.vecdot(lagged, lagged), tuning.TINY)
            products.sums[pairs] -= along @ self._pull
            products.variances[pairs] *= np.maximum(1 - taken, _LEAST_SHARE)

"""The part of a correlation that a fit has absorbed.

A fit makes its errors orthogonal to their slopes. That shrinks every correlation with a signal that resembles
a slope, and most where the estimates are most misled. So each signal counts only with what the slopes leave
of it, as in a Lagrange multiplier test. A network too large to keep its slopes is tested without this.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtri

from sysid_core.analysis.residuals.correlations import Fitted, OwnSamples
from sysid_core.analysis.residuals.errors import Batch, ErrorModel
from sysid_core.engine import tuning
from sysid_core.engine.result import FitResult
from sysid_core.model.quantities import split_experiment

_NODES, _SLOPES = 60, 4_000_000
"""The most measured nodes, and the most slopes that are kept."""
_AT_OPTIMUM = 0.01
"""Errors that follow their slopes by more than this chance allows were not fitted, so nothing is absorbed."""


class Absorbed:
    def __init__(self, model: ErrorModel, result: FitResult | None) -> None:
        samples, priors = model.samples, model.samples.network.priors
        shape = len(model.names), len(samples.measured), int(samples.starts[-1])
        self.wanted = result is not None and shape[1] <= _NODES and 0 < math.prod(shape) <= _SLOPES
        self._slopes = np.zeros(shape if self.wanted else (0, 0, 0))
        self._measured, self._pull = samples.measured, np.zeros(0)
        held = result.at_bound if result else ()
        self._free = [
            self.wanted and not (n in held or split_experiment(n)[0] in priors) for n in model.names
        ]

    def add(self, batch: Batch) -> None:
        if self.wanted and batch.slopes:
            slopes, _, places = batch.slopes
            nodes = self._measured.searchsorted(batch.nodes).reshape(len(places), -1, 1)
            self._slopes[places[:, None], nodes, : slopes.shape[2]] = slopes.mT

    def settle(self, sizes: np.ndarray) -> None:
        """Make the slopes orthonormal, over the errors that are tested."""
        if not any(self._free):
            return
        sizes = sizes[self._measured].ravel()
        missing, slopes = np.isnan(sizes), self._slopes[self._free].reshape(-1, len(sizes))
        slopes[:, missing] = sizes[missing] = 0.0
        with np.errstate(all="ignore"):
            gram = slopes @ slopes.T
        if missing.all() or not np.isfinite(gram).all():
            return
        norms = np.maximum(np.sqrt(gram.diagonal()), tuning.TINY)
        strengths, directions = np.linalg.eigh(gram / norms / norms[:, None])
        firm = strengths > tuning.SINGULAR
        mixture = directions[:, firm].T / norms * (gram.diagonal() > 0)
        slopes = mixture / np.sqrt(strengths[firm, None]) @ slopes
        pull = slopes @ sizes
        if pull @ pull < chdtri(len(pull), _AT_OPTIMUM) * (sizes @ sizes) / (len(sizes) - missing.sum()):
            self._slopes, self._pull = slopes, pull

    def of(self, own: OwnSamples) -> Fitted:
        if not len(self._pull):
            return Fitted()
        first = self._slopes.shape[1] // len(self._measured) * self._measured.searchsorted(own.nodes)
        return Fitted(self._slopes.take(own.rows + first[:, None], axis=1), self._pull)

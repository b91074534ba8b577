"""Standard errors that allow for correlated errors, and for errors of changing size.

An estimate misses by ``I⁻¹ Σ ψ(k) ε(k)``, where ψ are the slopes of the errors ε, and I the information. The
usual standard error takes ε as white. Here an autoregression whitens each node's errors, its inverse is
moved onto the slopes, and each row counts with the size that its errors really have (White's sandwich).
The usual standard error is then multiplied by the ratio of the two.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sysid_core.analysis.residuals.errors import Batch, ErrorModel
from sysid_core.engine import tuning
from sysid_core.engine.reporting.derived import derived_slopes
from sysid_core.engine.result import FitResult
from sysid_core.engine.solve.standard_errors import variances_by_windows
from sysid_core.model.quantities import split_experiment

_DENSE = 1500
"""Values, up to which the information is inverted whole. At 1,000 that is still the quicker way."""


class Sandwich:
    def __init__(self, model: ErrorModel) -> None:
        self._names, self._tables = model.names, len(model.samples.starts) - 1
        self._scores = np.zeros((model.samples.starts[-1], len(model.names)))
        self._entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._count = 0

    def add(self, batch: Batch) -> None:
        from sysid_core.analysis.checks.scores import add_scores

        if not (batch.slopes and len(batch.nodes)):
            return
        slopes, growth, places = batch.slopes
        groups, members, rows, values = slopes.shape
        sizes, grams = batch.errors.size[:, :rows], _grams(slopes)
        self._count += int(np.count_nonzero(~np.isnan(sizes)))
        add_scores(slopes, batch.errors.size, places, self._scores)
        if growth is not None:
            grams += 2 * _grams(growth)
            excess = np.where(np.isnan(sizes), 0.0, sizes**2 - 1).reshape(groups, members, rows)
            for own, scores in zip(places, np.einsum("gmrv,gmr->grv", growth, excess), strict=True):
                self._scores[:rows, own] += scores
        self._entries.append((grams.ravel(), places.repeat(values), places.repeat(values, axis=0).ravel()))

    def stderr(self, result: FitResult) -> dict[str, float | None]:
        """For each of the result's standard errors."""
        ratios = self._ratios(result) if self._entries else {}
        return {name: error and error * ratios.get(name, 1.0) for name, error in result.stderr.items()}

    def _derived(self, result: FitResult) -> tuple[list[str], np.ndarray]:
        """The derived quantities, and their derivatives by the values."""
        names = self._names
        if not result.derived:
            return [], np.zeros((0, len(names)))
        values = dict.fromkeys(names, 1.0) | result.values
        derived, slopes = derived_slopes(result.network, values, self._tables)
        return list(derived), slopes[:, : len(names)]

    def _ratios(self, result: FitResult) -> dict[str, float]:
        names, priors, held = self._names, result.network.priors, set(result.at_bound)
        data, row, column = map(np.concatenate, zip(*self._entries, strict=True))
        if not (np.isfinite(data).all() and np.isfinite(self._scores).all()):
            return {}
        prior = np.array([priors.get(split_experiment(name)[0], (0, math.inf))[1] ** -2 for name in names])
        diagonal = np.bincount(row, data * (row == column), len(names)) + prior
        free = (diagonal > 0) & [name not in held for name in names]
        # Values are scaled to an information of 1. One that is held gets that too, and nothing else.
        scale = np.divide(1, np.sqrt(diagonal), out=np.zeros(len(names)), where=free)
        added, own = prior * scale**2 + ~free + tuning.SINGULAR, np.arange(len(names))
        row, column = np.concatenate([row, own]), np.concatenate([column, own])
        data = np.concatenate([data * scale[row[: len(data)]] * scale[column[: len(data)]], added])
        scores = self._scores[self._scores.any(axis=1)]
        scores *= math.sqrt(self._count / max(self._count - free.sum(), 1))
        pulls = (np.flatnonzero(prior)[:, None] == own) * np.sqrt(prior)
        scores = (np.concatenate([scores, pulls]) * scale).T
        derived, slopes = self._derived(result)
        slopes *= scale
        if len(names) <= _DENSE:
            information = np.bincount(row * len(names) + column, data).reshape(len(names), -1)
            inverse = np.linalg.inv(information)
            influence = np.concatenate([scale[:, None] * inverse, slopes @ inverse])
            usual = np.concatenate([influence.diagonal() * scale, np.vecdot(influence[len(names) :], slopes)])
            misses = influence @ scores
        else:
            report = sparse.vstack([sparse.diags_array(scale), sparse.csr_array(slopes)], "csr")
            entries = sparse.coo_array((data, (row, column)))
            usual = variances_by_windows(entries.tocsr(), report)[0]
            misses = report @ splu(entries.tocsc(), "MMD_AT_PLUS_A", 0.0).solve(scores)
        pairs = zip([*names, *derived], np.vecdot(misses, misses).tolist(), usual.tolist(), strict=True)
        return {name: math.sqrt(robust / plain) for name, robust, plain in pairs if robust > 0 < plain}


def _grams(slopes: np.ndarray) -> np.ndarray:
    flat = slopes.reshape(len(slopes), -1, slopes.shape[-1])
    return flat.mT @ flat

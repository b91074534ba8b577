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

from sysid_core.analysis.residuals import levels
from sysid_core.analysis.residuals.correlations import OwnSamples, Products
from sysid_core.analysis.residuals.errors import Batch, ErrorModel
from sysid_core.engine import tuning
from sysid_core.engine.reporting.derived import derived_slopes
from sysid_core.engine.result import FitResult
from sysid_core.engine.solve.standard_errors import variances_by_windows
from sysid_core.model.quantities import split_experiment

_DENSE = 500
"""Values, up to which the information is inverted whole."""
_HIGHEST_ORDER = 50


class Sandwich:
    def __init__(self, model: ErrorModel) -> None:
        self._names, self._tables = model.names, len(model.samples.starts) - 1
        self._scores = np.zeros((len(model.names), model.samples.starts[-1]))
        self._entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._count = 0

    def add(self, batch: Batch) -> None:
        if not (batch.slopes and len(batch.slopes.places) and len(batch.nodes)):
            return
        slopes, growth, ties, places = batch.slopes
        groups, members, rows, things = slopes.shape
        sizes = batch.errors.size[:, :rows]
        self._count += int(np.count_nonzero(~np.isnan(sizes)))
        errors = np.nan_to_num(sizes).reshape(groups, members, rows)
        grams, scores = _grams(slopes), np.einsum("gmrt,gmr->gtr", slopes, errors)
        for node in _coloured(sizes).tolist():
            own, (group, member) = np.flatnonzero(~np.isnan(sizes[node])), divmod(node, members)
            scores[group][:, own] += _change_of_scores(sizes[node, own], slopes[group, member, own].T)
        if growth is not None:
            grams += 2 * _grams(growth)
            scores += np.einsum("gmrt,gmr->gtr", growth, errors**2 - 1)
        if ties is None:
            self._scores[places, :rows] += scores[0]
            self._entries.append(
                (grams.ravel(), np.repeat(places, len(places)), np.tile(places, len(places)))
            )
            return
        self._scores[places, :rows] += ties.T @ scores.reshape(-1, rows)
        thing = np.repeat(np.arange(ties.shape[0]), np.diff(ties.indptr))
        first, second = _pairs(thing // things)
        entries = (
            grams.reshape(-1, things)[thing[first], thing[second] % things]
            * ties.data[first]
            * ties.data[second]
        )
        self._entries.append((entries, places[ties.indices[first]], places[ties.indices[second]]))

    def stderr(self, result: FitResult) -> dict[str, float | None]:
        """For each of the result's standard errors."""
        ratios = self._ratios(result) if self._entries else {}
        return {name: error and error * ratios.get(name, 1.0) for name, error in result.stderr.items()}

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
        where = np.append(row, own), np.append(column, own)
        information = sparse.coo_array((np.append(data * scale[row] * scale[column], added), where))
        scores = self._scores * math.sqrt(self._count / max(self._count - free.sum(), 1))
        pulls = (own[:, None] == np.flatnonzero(prior)) * np.sqrt(prior)[:, None]
        scores = np.hstack([scores, pulls]) * scale[:, None]
        values = {name: result.values.get(name, 1.0) for name in names} if result.derived else {}
        derived, slopes = derived_slopes(result.network, values | result.values, self._tables)
        slopes = slopes[:, : len(names)].reshape(len(derived), len(names)) * scale
        if len(names) <= _DENSE:
            report = np.vstack([np.diag(scale), slopes])
            influence = np.linalg.solve(information.toarray(), report.T).T
            usual, misses = np.vecdot(influence, report), influence @ scores
        else:
            report = sparse.vstack([sparse.diags_array(scale), sparse.csr_array(slopes)], "csr")
            usual = variances_by_windows(information.tocsr(), report)[0]
            misses = report @ splu(information.tocsc(), "MMD_AT_PLUS_A", 0.0).solve(scores)
        pairs = zip([*names, *derived], np.vecdot(misses, misses).tolist(), usual.tolist(), strict=True)
        return {name: math.sqrt(robust / plain) for name, robust, plain in pairs if robust > 0 < plain}


def _pairs(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every two positions, in each order and each with itself, that have the same of the rising `groups`."""
    begins, ends = np.searchsorted(groups, groups), np.searchsorted(groups, groups, "right")
    first = np.repeat(np.arange(len(groups)), ends - begins)
    return first, np.arange(len(first)) - np.searchsorted(first, first) + begins[first]


def _grams(slopes: np.ndarray) -> np.ndarray:
    flat = slopes.reshape(len(slopes), -1, slopes.shape[-1])
    return flat.mT @ flat


def _coloured(sizes: np.ndarray) -> np.ndarray:
    """The nodes for whose errors BIC prefers some correlation to none."""
    own = OwnSamples(sizes)
    products = Products.of(own.errors, own.errors, own.count, 1)
    gains = np.cumsum(products.scores**2, axis=1) - products.lags * np.log(np.maximum(own.count, 2))[:, None]
    return np.flatnonzero((gains > 0).any(axis=1) & (own.count >= levels.FEWEST_SAMPLES))


def _change_of_scores(errors: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """With ``A ε = η``, the sum of ``ψ ε`` is that of η times ψ run backwards through 1/A."""
    from scipy.signal import lfilter

    polynomial = _autoregression(errors)
    white, order = lfilter(polynomial, 1.0, errors), len(polynomial) - 1
    white[:order] = white[order : 2 * order]  # the first have no past to be whitened by
    return lfilter([1.0], polynomial, slopes[:, ::-1])[:, ::-1] * white - slopes * errors


def _autoregression(errors: np.ndarray) -> np.ndarray:
    """A, by Burg's method, which is stable and holds slow errors well. AIC chooses its order."""
    count, forward, backward = len(errors), errors[1:], errors[:-1]
    polynomial = best = np.ones(1)
    criterion = lowest = 0.0
    for _ in range(min(math.isqrt(count), _HIGHEST_ORDER)):
        reflection = -2 * (forward @ backward) / (forward @ forward + backward @ backward)
        if not abs(reflection) < 1:
            break
        polynomial = np.append(polynomial, 0.0)
        polynomial = polynomial + reflection * polynomial[::-1]
        forward, backward = (forward + reflection * backward)[1:], (backward + reflection * forward)[:-1]
        criterion += count * math.log1p(-(reflection**2)) + 2
        if criterion < lowest:
            best, lowest = polynomial, criterion
    return best

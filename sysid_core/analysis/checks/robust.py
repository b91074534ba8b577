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
        groups, members, rows = slopes.shape[:3]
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
        self._scores[places, :rows] += ties.T @ scores.reshape(-1, rows)
        blocks = sparse.bsr_array((grams, np.arange(groups), np.arange(groups + 1))).tocsr()
        information = sparse.coo_array(ties.T @ blocks @ ties)
        self._entries.append((information.data, places[information.row], places[information.col]))

    def stderr(self, result: FitResult) -> dict[str, float | None]:
        """For each of the result's standard errors."""
        ratios = self._ratios(result) if self._entries else {}
        return {name: error and error * ratios.get(name, 1.0) for name, error in result.stderr.items()}

    def _ratios(self, result: FitResult) -> dict[str, float]:
        names, priors = self._names, result.network.priors
        data, *where = map(np.concatenate, zip(*self._entries, strict=True))
        prior = np.array([priors.get(split_experiment(name)[0], (0, math.inf))[1] ** -2 for name in names])
        information = sparse.csr_array((data, where), (len(names),) * 2) + sparse.diags_array(prior)
        diagonal, held = information.diagonal(), set(result.at_bound)
        free = np.flatnonzero((diagonal > 0) & [name not in held for name in names])
        if not (len(free) and np.isfinite(data).all() and np.isfinite(self._scores).all()):
            return {}
        values = {name: result.values.get(name, 1.0) for name in names} if result.derived else {}
        derived, slopes = derived_slopes(result.network, values | result.values, self._tables)
        scale = diagonal[free] ** -0.5
        scaling = sparse.csr_array((scale, (free, np.arange(len(free)))), (len(names), len(free)))
        report = sparse.vstack([scaling, slopes[:, : len(names)] @ scaling] if derived else [scaling], "csr")
        information = scaling.T @ information @ scaling + tuning.SINGULAR * sparse.eye_array(len(free))
        scores = scaling.T @ self._scores * math.sqrt(self._count / max(self._count - len(free), 1))
        if (pulled := np.flatnonzero(prior)).size:
            scores = np.hstack([scores, scaling[pulled].toarray().T * np.sqrt(prior[pulled])])
        if len(free) <= _DENSE:
            pulls = np.linalg.solve(information.toarray(), report.toarray().T).T
            usual, misses = np.vecdot(pulls, report.toarray()), pulls @ scores
        else:
            usual = variances_by_windows(sparse.csr_array(information), report)[0]
            misses = report @ splu(sparse.csc_array(information), "MMD_AT_PLUS_A", 0.0).solve(scores)
        pairs = zip([*names, *derived], np.vecdot(misses, misses).tolist(), usual.tolist(), strict=True)
        return {name: math.sqrt(robust / plain) for name, robust, plain in pairs if robust > 0 < plain}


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

"""Readings that cannot be right: outliers against the model's predictions, and a sensor that is stuck.

A bad reading also spoils the predictions after it. So every suspect is blanked, and only those that are
still far from their predictions are named.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from sysid_core.analysis.residuals.errors import ErrorModel, Errors, Samples, counts, gather, means
from sysid_core.analysis.residuals.levels import FEWEST_SAMPLES, NEGLIGIBLE, OUTLIERS, STUCK
from sysid_core.data.tables.arrays import runs

_QUANTILE, _EFFICIENCY = 0.8, 0.6
"""The quantile that measures the errors' scale, and the share of the samples that a deviation would need."""
_NEARBY = 25
"""An outlier must also stand out from so many samples on each side, in case the errors' size changes."""
_STEPS = 2.0
"""An outlier misses by more than this many steps of a coarse sensor."""
_COARSE = 0.05
"""A sensor that repeats more than this share of its readings may do so for long while its signal rests."""
_SHORTEST_RUN = 5
_PASSES = 6
"""Each pass can uncover one more reading of a burst."""


class Faulty(NamedTuple):
    """`errors` are without the faulty readings. `excess` is each node's largest error over its limit."""

    errors: Errors
    outliers: np.ndarray
    stuck: np.ndarray
    excess: np.ndarray


def find_faulty(model: ErrorModel, errors: Errors) -> Faulty:
    samples, limits = model.samples, _Limits(model.samples, errors)
    sure, doubtful = _constant_runs(samples, limits.tested)
    far, constant = limits.exceeded(errors), sure | doubtful
    blanks = np.zeros(far.shape, dtype=bool)
    causes: dict[tuple[int, int], int] = {}
    excess = limits.largest / limits.limit
    for _ in range(_PASSES):
        if not (new := (far | constant) & ~blanks).any():
            break
        causes |= limits.possible_causes(errors, new & ~constant, blanks | new)
        blanks |= new
        for node, cause in causes:
            blanks[node, cause] = True
        nodes = np.flatnonzero((blanks | far).any(axis=1))
        again = gather(model, nodes, blanks)
        done = ~np.isnan(again.size).all(axis=1, keepdims=True)
        errors = Errors(*(np.where(done, *pair) for pair in zip(again, errors, strict=True)))
        far = limits.exceeded(errors)
    stuck = sure.copy()
    for node in np.flatnonzero(doubtful.any(axis=1)).tolist():
        own = np.flatnonzero(~np.isnan(samples.outputs[node]))
        for first, last in runs(doubtful[node, own]):
            stuck[node, own[first:last]] = limits.should_move(errors, node, own[first:last])
    outliers = far & ~stuck
    for (node, cause), effect in causes.items():
        outliers[node, cause] |= not far[node, effect]
    size = np.where(outliers | stuck | blanks, np.nan, errors.size)
    return Faulty(errors._replace(size=size), outliers, stuck, excess)


def _scale(rising: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The deviation of each row's Gaussian bulk, from its `count` sorted magnitudes."""
    quantile = rising[np.arange(len(rising)), (_QUANTILE * count).astype(int)]
    return np.fmax(quantile / ndtri((1 + _QUANTILE) / 2), NEGLIGIBLE)


class _Limits:
    """A right model passes `limit`, anywhere in its data, with the chance OUTLIERS."""

    def __init__(self, samples: Samples, errors: Errors) -> None:
        self._outputs, count, rising = samples.outputs, counts(errors.size), np.abs(errors.size)
        rising.sort(axis=1)
        self.tested = count >= FEWEST_SAMPLES
        distinct = np.bincount(count).nonzero()[0]
        quantiles = -stdtrit(_EFFICIENCY * np.maximum(distinct, 2), OUTLIERS / 2 / max(count.sum(), 1))
        self._deviations = np.where(self.tested, quantiles[distinct.searchsorted(count)], np.inf)
        self.limit = self._deviations * _scale(rising, count)
        self.largest = np.fmax(rising[np.arange(len(count)), count - 1], 0.0)

    def exceeded(self, errors: Errors) -> np.ndarray:
        far = np.abs(errors.size) > self.limit[:, None]
        for node in np.flatnonzero(far.any(axis=1)):
            own = np.flatnonzero(~np.isnan(errors.size[node]))
            size, hits = np.abs(errors.size[node, own]), np.flatnonzero(far[node, own])
            around = np.pad(size, _NEARBY, constant_values=np.nan)[hits[:, None] + np.arange(2 * _NEARBY + 1)]
            misses = size[hits] * errors.deviation[node, own[hits]]
            nearby = _scale(np.sort(around), counts(around))
            far[node, own[hits]] = (size[hits] > self._deviations[node] * nearby) & (
                misses > _STEPS * _resolution(self._outputs[node])
            )
        return far

    def should_move(self, errors: Errors, node: int, rows: np.ndarray) -> bool:
        """Whether, over blanked rows of one reading, the prediction moves as far as an outlier lies."""
        size, deviation = errors.size[node, rows], errors.deviation[node, rows]
        moves = np.fmax.reduce(size * deviation) - np.fmin.reduce(size * deviation)
        return bool(
            moves > max(self.limit[node] * means(deviation), _STEPS * _resolution(self._outputs[node]))
        )

    def possible_causes(
        self, errors: Errors, far: np.ndarray, taken: np.ndarray
    ) -> dict[tuple[int, int], int]:
        """The readings just before far ones that may have caused them, each with the row of its effect.

        An echo can be larger than the error that it echoes, and a first reading has no error of its own.
        """
        found = {}
        for node in np.flatnonzero(far.any(axis=1)).tolist():
            own = np.flatnonzero(~np.isnan(self._outputs[node]))
            effects = np.flatnonzero(far[node, own[1:]])
            for cause, effect in zip(own[effects].tolist(), own[effects + 1].tolist(), strict=True):
                if not (taken[node, cause] or abs(errors.size[node, cause]) < self.limit[node] / 2):
                    found[node, cause] = effect
        return found


def _resolution(readings: np.ndarray) -> float:
    """The step of a sensor that repeats its readings, and otherwise 0."""
    steps = np.abs(np.diff(readings[~np.isnan(readings)]))
    return float(steps[steps > 0].min()) if _COARSE < (steps == 0).mean() < 1 else 0.0


def _constant_runs(samples: Samples, tested: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The runs of one reading that are too long for chance, given how often the sensor repeats elsewhere.

    They are doubtful, and not sure, where the signal may be at rest. Their first readings are not marked.
    """
    sure, doubtful = np.zeros((2, *samples.outputs.shape), dtype=bool)
    gaps = np.isnan(samples.outputs[:, samples.network.max_lag :]).any(axis=1)
    repeats = (samples.outputs[:, 1:] == samples.outputs[:, :-1]).sum(axis=1) >= _SHORTEST_RUN - 1
    for node in (tested & (gaps | repeats)).nonzero()[0]:
        own = np.flatnonzero(~np.isnan(samples.outputs[node]))
        same = np.diff(samples.outputs[node, own]) == 0
        total, opening = same.sum(), np.searchsorted(own, samples.starts)
        for first, last in runs(same):
            length = last - first
            usual = (total - length + 1) / (len(same) - length + 2)
            if length + 1 >= _SHORTEST_RUN and len(own) * usual**length < STUCK:
                (doubtful if usual > _COARSE or first in opening else sure)[
                    node, own[first + 1 : last + 1]
                ] = True
    return sure, doubtful

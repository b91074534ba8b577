"""The size of each signal, so that nothing in the engine depends on units. Hidden nodes borrow theirs."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.linalg.indexing import sums
from sysid_core.engine.problem.equations import Equations


@dataclass(frozen=True)
class Scales:
    """For each signal: its mean, its standard deviation, and the root mean square of its steps."""

    mean: np.ndarray
    spread: np.ndarray
    step_rms: np.ndarray


def _mean(values: np.ndarray) -> np.ndarray:
    mean = values.sum(axis=1) / max(values.shape[1], 1)
    if (gappy := np.isnan(mean)).any():
        present = ~np.isnan(own := values[gappy])
        mean[gappy] = np.where(present, own, 0.0).sum(axis=1) / np.maximum(present.sum(axis=1), 1)
    return mean


def measure(samples: np.ndarray) -> Scales:
    """The scales of signals with NaN at their missing samples. A constant has its value as its spread."""
    mean = _mean(samples)
    spread = np.sqrt(_mean((samples - mean[:, None]) ** 2))
    spread = np.where(spread > tuning.ROUNDING * np.abs(mean), spread, np.where(mean, np.abs(mean), 1.0))
    step_rms = np.sqrt(_mean((samples[:, 1:] - samples[:, :-1]) ** 2))
    return Scales(mean, spread, np.where(step_rms > 0, step_rms, spread))


def lend(scales: Scales, terms: Equations, hidden: np.ndarray, family: np.ndarray) -> Scales:
    """Give the hidden nodes scales.

    A hidden node that shares a noise level (a `family`) with measured nodes has their units, and
    takes their pooled scales. Any other takes a neighbour's, through a known gain if there is one.
    """
    mean, spread, step_rms = scales.mean.copy(), scales.spread.copy(), scales.step_rms.copy()
    nodes, size = np.flatnonzero(~hidden), family.max() + 1
    members = np.bincount(family[nodes], minlength=size)

    def pooled(values: np.ndarray) -> np.ndarray:
        return (sums(family[nodes], values[nodes], size) / np.maximum(members, 1))[family]

    middle = pooled(mean)
    variance = pooled(spread[: len(hidden)] ** 2 + (mean[: len(hidden)] - middle) ** 2)
    related = np.flatnonzero(hidden & (members[family] > 0))
    mean[related], spread[related] = middle[related], np.sqrt(variance[related])
    step_rms[related] = np.sqrt(pooled(step_rms**2)[related])

    waiting = set(np.flatnonzero(hidden & (members[family] == 0)).tolist())
    if waiting:
        links = ~terms.own & (terms.signal != len(mean) - 1)
        known = ~terms.ties.free & (terms.ties.constant != 0)
        # An input says how far a hidden node steps. How far it wanders shows in the nodes that read it.
        read = links & ~hidden[terms.equation]
        slowness = np.ones(len(mean))
        np.maximum.at(slowness, terms.signal[read], (spread / step_rms)[terms.equation[read]])
        for usable in (links & known, links & (terms.signal < len(hidden))):
            gains = np.where(known, np.abs(terms.ties.constant), 1.0)[usable]
            neighbours: dict[int, list[tuple[int, float]]] = {}
            for source, target, gain in zip(terms.signal[usable], terms.equation[usable], gains, strict=True):
                neighbours.setdefault(source, []).append((target, gain))
                neighbours.setdefault(target, []).append((source, 1 / gain))
            queue = deque(sorted(set(neighbours) - waiting))
            while queue:
                lender = queue.popleft()
                for borrower, gain in neighbours[lender]:
                    if borrower in waiting:
                        waiting.remove(borrower)
                        spread[borrower] = gain * np.hypot(spread[lender], mean[lender])
                        step_rms[borrower] = gain * step_rms[lender]
                        if lender >= len(hidden):
                            spread[borrower] *= slowness[borrower]
                        queue.append(borrower)
    return Scales(mean, spread, step_rms)


def natural_sizes(scales: Scales, terms: Equations) -> np.ndarray:
    """For each term, the coefficient at which its signal would move its node appreciably."""
    return scales.step_rms[terms.equation] / np.sqrt(scales.step_rms * scales.spread)[terms.signal]


def priors(scales: Scales, count: int, scalable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of `count` nodes, the mean and standard deviation of the prior of its first samples.

    A `scalable` node can as well have the opposite sign, so its prior is centred on zero.
    """
    mean, spread = scales.mean[:count].copy(), scales.spread[:count].copy()
    mean[scalable], spread[scalable] = 0.0, np.hypot(mean, spread)[scalable]
    return mean, tuning.PRIOR_WIDTH * spread

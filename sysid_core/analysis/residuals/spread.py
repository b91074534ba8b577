"""Tests of the errors' size: does it change, and is it what the noise levels say?"""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc, fdtrc

from sysid_core.analysis.residuals.correlations import OwnSamples

_GROUPS, _SMALLEST_GROUP = 8, 25
_NOTABLE = 1.2
"""Sizes that differ by a smaller factor hardly change an interval, however many samples show it."""


def chances_of_change(own: OwnSamples, levels: np.ndarray) -> np.ndarray:
    """Levene's test of each node's errors, in groups by time, and then by the whole numbers in `levels`."""
    (nodes, length), count = own.errors.shape, own.count
    groups, sizes = np.maximum(np.minimum(count // _SMALLEST_GROUP, _GROUPS), 2), np.abs(own.errors)
    rising = (levels + np.arange(length) / length).argsort(axis=1)  # equal ones stay in the order of time
    node, totals = np.arange(nodes)[:, None], np.zeros((2, nodes, length + 1))
    totals[0, :, 1:], totals[1, :, 1:] = sizes, sizes.take(rising + length * node)
    edges = np.minimum(-(-np.arange(_GROUPS + 1) * count[:, None] // groups[:, None]), count[:, None])
    totals = totals.cumsum(axis=2)[:, node, edges]
    sums, members = totals[..., 1:] - totals[..., :-1], edges[:, 1:] - edges[:, :-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        means = sums / members
        explained = (sums**2 / np.maximum(members, 1)).sum(axis=2)
        between, within = explained - totals[..., -1] ** 2 / count, np.vecdot(sizes, sizes) - explained
        chance = fdtrc(groups - 1, count - groups, between / (groups - 1) / (within / (count - groups)))
    notable = np.fmax.reduce(means, axis=2) > _NOTABLE * np.fmin.reduce(means, axis=2)
    return np.where(notable & ~np.isnan(chance), chance, 1.0)


def chance_of_excess(size: float, count: int) -> float:
    """Of so large an RMS. A free noise level follows the errors, but a known or shared one cannot."""
    return float(chdtrc(count, count * size**2)) if size > _NOTABLE else 1.0

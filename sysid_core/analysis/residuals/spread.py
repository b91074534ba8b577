"""Tests of the errors' size: does it change, and is it what the noise levels say?"""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc, fdtrc

from sysid_core.analysis.residuals.correlations import OwnSamples

_GROUPS, _SMALLEST_GROUP = 8, 25
_NOTABLE = 1.2
"""Sizes that differ by a smaller factor hardly change an interval, however many samples show it."""


def chance_of_change(sizes: np.ndarray, own: OwnSamples) -> np.ndarray:
    """Levene's test of each node's errors, in groups that follow each other in `sizes`."""
    nodes, count = len(sizes), np.maximum(own.count, 1)
    groups = np.clip(count // _SMALLEST_GROUP, 2, _GROUPS)
    group = (
        np.arange(sizes.shape[1]) * groups[:, None] // count[:, None] + _GROUPS * np.arange(nodes)[:, None]
    )
    sums, members = (
        np.bincount(group[own.valid], weights, nodes * _GROUPS).reshape(nodes, _GROUPS)
        for weights in (np.abs(sizes[own.valid]), None)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        means = sums / members
        explained = np.nansum(sums * means, axis=1)
        between, within = explained - sums.sum(axis=1) ** 2 / count, np.vecdot(sizes, sizes) - explained
        chance = fdtrc(groups - 1, count - groups, between / (groups - 1) / (within / (count - groups)))
    notable = np.fmax.reduce(means, axis=1) > _NOTABLE * np.fmin.reduce(means, axis=1)
    return np.where(notable & ~np.isnan(chance), chance, 1.0)


def chance_of_excess(size: float, count: int) -> float:
    """Of so large an RMS. A free noise level follows the errors, but a known or shared one cannot."""
    return float(chdtrc(count, count * size**2)) if size > _NOTABLE else 1.0

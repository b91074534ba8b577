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
    from sysid_core.analysis.residuals.loops import levene

    count, time = own.count, np.arange(own.errors.shape[1])
    groups = np.maximum(np.minimum(count // _SMALLEST_GROUP, _GROUPS), 2)
    found = np.zeros((2, 2, len(count)))
    levene(own.errors, time[None].repeat(len(count), axis=0), count, groups, found[0])
    levene(
        own.errors, (levels + time / len(time)).argsort(axis=1), count, groups, found[1]
    )  # ties go by time
    chance = fdtrc(groups - 1, count - groups, found[:, 0])
    return np.where((found[:, 1] > _NOTABLE) & ~np.isnan(chance), chance, 1.0)


def chance_of_excess(size: float, count: int) -> float:
    """Of so large an RMS. A free noise level follows the errors, but a known or shared one cannot."""
    return float(chdtrc(count, count * size**2)) if size > _NOTABLE else 1.0

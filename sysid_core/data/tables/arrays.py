"""Small tools for series with missing samples."""

from __future__ import annotations

import numpy as np


def runs(mask: np.ndarray) -> np.ndarray:
    """The start and the end (exclusive) of each run of True, as the rows of an array."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def interpolate(at: np.ndarray, times: np.ndarray, values: np.ndarray, reach: float) -> np.ndarray:
    """Interpolate linearly, but not past the ends, nor between samples that are more than `reach` apart."""
    known = np.isfinite(values)
    times, values = times[known], values[known]
    if not times.size:
        return np.full(len(at), np.nan)
    after = np.searchsorted(times, at).clip(max=len(times) - 1)
    before = (after - 1).clip(min=0)
    touching = np.minimum(np.abs(times[after] - at), np.abs(times[before] - at)) <= 1e-6 * reach
    inside = (times[0] <= at) & (at <= times[-1]) & (times[after] - times[before] <= reach)
    return np.where(touching | inside, np.interp(at, times, values), np.nan)

"""Small tools for series with missing samples."""

from __future__ import annotations

import numpy as np


def runs(mask: np.ndarray) -> np.ndarray:
    """The start and the end (exclusive) of each run of True, as the rows of an array."""
    padded = np.zeros(len(mask) + 2, dtype=bool)
    padded[1:-1] = mask
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def alternates(values: np.ndarray, groups: np.ndarray) -> bool:
    """Whether several signals take turns: a value is far nearer to its group's last than to the last."""
    known = np.isfinite(values)
    values, groups = values[known], groups[known]
    order = np.argsort(groups, kind="stable")
    within = np.abs(np.diff(values[order]))[np.diff(groups[order]) == 0]
    return bool(within.size > 2 and 3 * np.median(within) < np.median(np.abs(np.diff(values))))


def on_nearest_rows(values: np.ndarray, at: np.ndarray, rows: int) -> np.ndarray:
    """A sparse signal, with each value moved from its fractional row `at` to the nearest of so many rows.

    Values that meet in one row are averaged.
    """
    nearest = np.round(at).astype(int)
    kept = np.isfinite(values) & (nearest >= 0) & (nearest < rows)
    counts = np.bincount(nearest[kept], minlength=rows)
    return np.where(counts, np.bincount(nearest[kept], values[kept], rows) / counts.clip(min=1), np.nan)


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

"""Index arithmetic for ragged arrays."""

import numpy as np


def ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The concatenation of ``arange(start, start + count)``."""
    ends = np.cumsum(counts)
    return np.repeat(starts - ends + counts, counts) + np.arange(ends[-1] if len(ends) else 0)


def matches(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every (i, j) with ``left[i] == right[j]``, sorted by i and then j."""
    order = np.argsort(right, kind="stable")
    keys = right[order]
    starts = np.searchsorted(keys, left, "left")
    counts = np.searchsorted(keys, left, "right") - starts
    return np.repeat(np.arange(len(left)), counts), order[ranges(starts, counts)]


def positions(chosen: np.ndarray, size: int) -> np.ndarray:
    """For each of `size` items, its place among the chosen ones, or -1."""
    place = np.full(size, -1)
    place[chosen] = np.arange(len(chosen))
    return place


def sums(index: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """The weights added up by index; always floats, even for no weights at all."""
    return np.bincount(index, weights, size).astype(float, copy=False)

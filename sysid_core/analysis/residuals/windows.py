"""Cuts a network into windows that are small enough for a dense Kalman filter.

Two equations are neighbours if one holds the other's signal, and that signal is not known exactly. Beyond a
window's edge, signals are taken as known. What that changes dies out on the way to its core.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sysid_core.engine.problem.subdomains import rows_as_lists

_WHOLE = 64
"""Up to this many nodes are one window, and their errors are exact."""
_CORE, _HOPS, _MOST = 40, 8, 120
"""The nodes of a core, how far its window reaches beyond them, and the most nodes in that window."""


def windows(
    readers: np.ndarray, signals: np.ndarray, wanted: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The nodes of each core and of its window, rising. The cores cover the `wanted` nodes once.

    The equation ``readers[i]`` holds the uncertain ``signals[i]``.
    """
    ends = np.concatenate([readers, signals])
    involved = np.flatnonzero(np.bincount(ends))
    if len(involved) <= _WHOLE:
        if len(wanted):
            yield involved, involved
        return
    neighbours = sparse.csr_array((np.ones(len(ends)), (ends, np.concatenate([signals, readers]))))
    near = rows_as_lists(neighbours)
    left = set(involved.tolist())
    core: list[int] = []
    for seed in wanted.tolist():
        if seed in left:
            grown = _grown([seed], near, _CORE, _CORE - len(core), left)
            core += grown
            left.difference_update(grown)
        if core and (len(core) >= _CORE or seed == wanted[-1]):
            yield np.sort(core), np.sort(_grown(core, near, _HOPS, _MOST))
            core = []


def _grown(
    seeds: list[int], near: list[list[int]], hops: int, most: int, within: set[int] | None = None
) -> list[int]:
    """The seeds, and then their neighbours, nearest first."""
    found, edge = dict.fromkeys(seeds), seeds
    for _ in range(hops):
        reached = (other for node in edge for other in near[node] if other not in found)
        edge = [node for node in dict.fromkeys(reached) if within is None or node in within]
        found.update(dict.fromkeys(edge))
        if not edge or len(found) >= most:
            break
    return list(found)[:most]

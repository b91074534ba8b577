"""Cutting the uncertain signals into subdomains that are small enough to factorise.

For any ordered cut into cores, log det H is the sum over the cores of
``log det H[core and all earlier] - log det H[all earlier]``, and H⁻¹ is the same sum of inverses.
Groups of signals that share no equation give exact subdomains. A group too large to factorise is cut
further, with "all earlier" replaced by an overlap of the nearest ones: the error falls exponentially
with the overlap, and time and memory grow linearly with the network.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sysid_core.engine import tuning
from sysid_core.engine.linalg.indexing import positions
from sysid_core.engine.problem.problem import Cover, Problem


def cover(problem: Problem, overlap: int | None = None, *, divided: bool = False) -> Cover:
    """Sizes count states: the unknown samples that link the past to the future.

    A `divided` cover cuts all that it can, for a cluster.
    """
    overlap = tuning.OVERLAP_STATES if overlap is None else overlap
    direct = 0 if divided else tuning.DIRECT_STATES
    count, terms = len(problem.uncertain), problem.terms
    signal = positions(problem.uncertain, len(problem.values))[terms.signal]
    used = signal >= 0
    states = np.ones(count, dtype=int)
    np.maximum.at(states, signal[used], terms.lag[used])
    nothing = np.arange(0)
    if states.sum() <= tuning.PACKED_STATES:
        return Cover((np.arange(count),), (nothing,), True) if count else Cover((), (), True)

    reads = sparse.csr_array(
        (np.ones(used.sum()), (terms.equation[used], signal[used])), (len(problem.node), count)
    )
    graph = sparse.csr_array(reads.T @ reads)
    _, label = csgraph.connected_components(graph, directed=False)
    order = np.argsort(label, kind="stable")
    cores: list[np.ndarray] = []
    overlaps: list[np.ndarray] = []
    for group in np.split(order, np.flatnonzero(np.diff(label[order])) + 1):
        if (
            cores
            and not len(overlaps[-1])
            and states[cores[-1]].sum() + states[group].sum() <= tuning.PACKED_STATES
        ):
            cores[-1] = np.concatenate([cores[-1], group])
        elif _peak_states(problem.unknown[group], states[group]) <= max(direct, overlap + tuning.CORE_STATES):
            cores.append(group)
            overlaps.append(nothing)
        else:
            for core, around in _cut(graph[group][:, group], states[group], overlap):
                cores.append(group[core])
                overlaps.append(group[around])
    return Cover(tuple(cores), tuple(overlaps), not any(len(around) for around in overlaps))


def _peak_states(unknown: np.ndarray, states: np.ndarray) -> int:
    """The most unknown samples that are pending at any time; few, where only odd samples are missing."""
    pending = np.zeros(unknown.shape[1])
    for length in np.unique(states):
        pending += np.convolve(unknown[states == length].sum(axis=0), np.ones(length))[: len(pending)]
    return int(pending.max())


def rows_as_lists(graph: sparse.csr_array) -> list[list[int]]:
    """Each vertex's neighbours."""
    neighbours = graph.indices.tolist()
    return [neighbours[first:last] for first, last in pairwise(graph.indptr.tolist())]


def _cut(
    graph: sparse.csr_array, states: np.ndarray, overlap: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Grow compact cores along a bandwidth-reducing order, each with its nearest earlier signals."""
    neighbours = rows_as_lists(graph)
    sizes = states.tolist()
    earlier: set[int] = set()

    def grow(seeds: list[int], allowed: Callable[[int], bool], budget: int) -> list[int]:
        """Breadth first from the seeds, until the signals found hold `budget` states."""
        found, seen = list(seeds), set(seeds)
        for signal in found:
            for other in neighbours[signal]:
                if budget <= 0:
                    return found[len(seeds) :]
                if other not in seen and allowed(other):
                    seen.add(other)
                    found.append(other)
                    budget -= sizes[other]
        return found[len(seeds) :]

    for seed in csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True).tolist():
        if seed not in earlier:
            core = [
                seed,
                *grow([seed], lambda signal: signal not in earlier, tuning.CORE_STATES - sizes[seed]),
            ]
            touching = {other for signal in core for other in neighbours[signal]} & earlier
            budget = overlap + sum(sizes[signal] for signal in touching)
            budget = min(
                budget, tuning.OVERLAP_GROWTH * max(overlap, tuning.CORE_STATES), tuning.WIDEST_OVERLAP
            )
            yield np.array(core), np.array(grow(core, earlier.__contains__, budget), dtype=int)
            earlier.update(core)


def narrowed(subdomains: Cover) -> Cover:
    """The same cores with two thirds of their overlaps: the change that this makes bounds the error."""
    return Cover(
        subdomains.cores,
        tuple(overlap[: 2 * len(overlap) // 3] for overlap in subdomains.overlaps),
        subdomains.exact,
    )

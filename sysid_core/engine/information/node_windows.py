"""Identifiability and predicted errors of a large network, from overlapping windows.

A window is a core of neighbouring nodes with an overlap around it. An unknown is local if it stands in one
window only, and shared otherwise. Windows that are alike are computed once.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from sysid_core.engine import tuning
from sysid_core.engine.information.generic_rank import generic_point, null_vectors, row_space
from sysid_core.engine.information.mod_prime import extend, null_space, product
from sysid_core.engine.information.network_arrays import ModelStructure
from sysid_core.engine.information.spectral import information, invert

Progress = Callable[[int, int, str], object]
"""Called with the work done, the total and a short text. It may raise, to cancel."""

Directions = dict[int, np.ndarray]
"""For each unknown that has to be fixed, the unknowns that move with it, itself included."""


@dataclass(frozen=True)
class Window:
    """`unknowns` numbers the system's unknowns in the network; the masks are over them or its nodes."""

    system: ModelStructure
    unknowns: np.ndarray
    owned: np.ndarray
    inside: np.ndarray
    edge: np.ndarray
    weight: float


def _free_terms(system: ModelStructure) -> int:
    return int(np.count_nonzero(np.diff(system.ties.indptr)))


def fits_whole(system: ModelStructure) -> bool:
    return (
        system.nodes <= tuning.WHOLE_NODES
        and max(_free_terms(system), system.unknowns, system.inputs) <= tuning.WHOLE_TERMS
    )


def repeats_itself(system: ModelStructure) -> bool:
    """Whether so many terms share so few unknowns that windows give their errors much sooner."""
    return system.nodes > tuning.CORE_NODES and _free_terms(system) > max(
        tuning.REPEATED_TERMS, tuning.REPEATED_USES * system.unknowns
    )


def directions(system: ModelStructure, order: np.ndarray) -> Directions:
    """The ambiguities among the unknowns in `order`. Later ones are preferred for fixing."""
    return supports(*null_vectors(system, order, generic_point(system.unknowns)))


def supports(pivots: list[int], vectors: np.ndarray) -> Directions:
    return {pivot: np.flatnonzero(vector) for pivot, vector in zip(pivots, vectors, strict=True)}


class Windows:
    """`skipped` marks the unknowns that no window of a workable size holds."""

    def __init__(self, system: ModelStructure) -> None:
        self.system = system
        nodes, unknowns = system.uses
        self.uses = sparse.csr_array(
            (np.ones(len(nodes)), (nodes, unknowns)), (system.nodes, system.unknowns)
        )
        self.spread = np.bincount(unknowns, minlength=system.unknowns)
        self.terms = np.bincount(system.equation)
        self.neighbours = sparse.csr_array(system.sources + system.sources.T)
        self.shared = np.zeros(system.unknowns, dtype=bool)
        self.skipped = np.ones(system.unknowns, dtype=bool)
        self.windows = [window for core in self.cores() if (window := self.window(core))]
        # Beyond this many, the least used are judged by the first window that holds them.
        crowd = np.flatnonzero(self.shared)
        self.shared[crowd[np.argsort(-self.spread[crowd], kind="stable")[tuning.MOST_SHARED :]]] = False

    def cores(self) -> list[np.ndarray]:
        cores: list[list[int]] = [[]]
        sources, unknowns, terms = set[int](), set[int](), 0
        for node in reverse_cuthill_mckee(self.neighbours, symmetric_mode=True).tolist():
            own_sources, own_unknowns = _row(self.system.sources, node), _row(self.uses, node)
            sources.update(own_sources)
            unknowns.update(own_unknowns)
            terms += self.terms[node]
            if cores[-1] and (
                len(sources) > tuning.CORE_NODES
                or len(unknowns) > tuning.CORE_UNKNOWNS
                or terms > tuning.CORE_TERMS
            ):
                cores.append([])
                sources, unknowns, terms = set(own_sources), set(own_unknowns), self.terms[node]
            cores[-1].append(node)
        return [np.sort(core) for core in cores]

    def with_overlap(self, nodes: np.ndarray) -> np.ndarray:
        """A hidden node is known through its neighbours only, so those come first."""
        most = len(nodes) + tuning.OVERLAP_NODES
        for _ in range(tuning.OVERLAP_HOPS):
            more = np.setdiff1d(self.neighbours[nodes[~self.system.measured[nodes]]].indices, nodes)
            if not len(more):
                more = np.setdiff1d(self.neighbours[nodes].indices, nodes)[: tuning.OVERLAP_STEP]
            nodes = np.union1d(nodes, more[: most - len(nodes)])
        return nodes

    def window(self, core: np.ndarray) -> Window | None:
        system = self.system
        in_core = np.unique(self.uses[core].indices)
        sources = np.unique(system.sources[core].indices)
        nodes = self.with_overlap(sources) if (self.spread[in_core] < tuning.CORE_NODES).any() else sources
        part, unknowns = system.cut(nodes, nodes)
        if len(part.lag) > tuning.WINDOW_TERMS or not fits_whole(part):
            part, unknowns = system.cut(nodes := sources, core)
        if not fits_whole(part):
            return None
        inside = np.bincount(part.uses[1], minlength=len(unknowns)) == self.spread[unknowns]
        owned = np.isin(unknowns, in_core) & self.skipped[unknowns]
        self.skipped[unknowns[owned]] = False
        self.shared[unknowns[owned & ~inside]] = True
        edge = np.diff((part.sources + part.sources.T).tocsr().indptr) < np.diff(
            self.neighbours[nodes].indptr
        )
        return Window(part, unknowns, owned, inside, edge, self.terms[core].sum() / len(part.lag))

    def directions(self, order: np.ndarray, check_cancelled: Callable[[], None]) -> Directions:
        """`check_cancelled` is called for each window, and may raise, to cancel."""
        place = np.argsort(order)
        found = self.shared_directions(order[self.shared[order]], check_cancelled)
        known: dict[tuple[bytes, ...], Directions] = {}
        for window in self.windows:
            check_cancelled()
            if not (window.owned & ~self.shared[window.unknowns]).any():
                continue
            # With its edge measured a window shows more than the network does, so what it finds is real.
            part = replace(window.system, measured=window.system.measured | window.edge)
            (free,) = np.nonzero((window.inside | window.owned) & ~self.shared[window.unknowns])
            free = free[np.argsort(place[window.unknowns[free]])]
            if (key := (part.fingerprint, free.tobytes())) not in known:
                known[key] = directions(part, free)
            for pivot, moving in known[key].items():
                if window.owned[moving].any():
                    found.setdefault(int(window.unknowns[pivot]), window.unknowns[moving])
        return found

    def shared_directions(self, shared: np.ndarray, check_cancelled: Callable[[], None]) -> Directions:
        """Pool what each window shows of the shared unknowns, with its local ones left free."""
        column = np.full(self.system.unknowns, -1)
        column[shared] = np.arange(len(shared))
        basis, leading = np.zeros((0, len(shared)), dtype=np.int64), list[int]()
        known: dict[tuple[bytes, ...], tuple[np.ndarray, list[int]]] = {}
        solved = []
        for window in self.windows:
            check_cancelled()
            if len(leading) == len(shared):
                return {}
            columns = column[window.unknowns]
            order, local = np.argsort(columns, kind="stable"), int((columns < 0).sum())
            if (key := (window.system.fingerprint, columns.tobytes())) not in known:
                point = generic_point(len(shared) + len(order))  # the same in every window where shared
                point = np.where(columns < 0, point[len(shared) :], point[columns])
                rows, first = row_space(window.system, order, point)
                pooled = np.zeros((len(rows), len(shared)), dtype=np.int64)
                pooled[:, columns[order[local:]]] = rows[:, local:]
                basis, leading = extend(basis, leading, pooled[np.array(first, dtype=int) >= local])
                known[key] = pooled, first
            pooled, first = known[key]
            solved.append((pooled, window.unknowns[order[first]], window.owned[order[first]]))
        found = {}
        for free, vector in zip(*null_space(basis, leading), strict=True):
            moving = [names[owned & _moves(rows, vector)] for rows, names, owned in solved]
            found[int(shared[free])] = np.union1d(shared[vector != 0], np.concatenate(moving))
        return found

    def variances(
        self, values: np.ndarray, samples: int, free: np.ndarray, progress: Progress | None
    ) -> tuple[np.ndarray, bool]:
        """Of every unknown (NaN where there is none), and whether all integrals settled."""
        (shared,) = np.nonzero(self.shared & free)
        pooled = np.zeros((len(shared), len(shared)))
        variances = np.full(self.system.unknowns, np.nan)
        known: dict[tuple[bytes, ...], tuple[np.ndarray, np.ndarray, np.ndarray, bool]] = {}
        leanings = []
        for done, window in enumerate(self.windows):
            if progress:
                progress(done, len(self.windows), "Predicting the errors")
            unknowns = window.unknowns
            local, common = free[unknowns] & ~self.shared[unknowns], free[unknowns] & self.shared[unknowns]
            key = (window.system.fingerprint, values[unknowns].tobytes(), local.tobytes(), common.tobytes())
            if key not in known:
                matrix, settled = information(window.system, values[unknowns], samples)
                covariance, unresolved = invert(matrix[np.ix_(local, local)])
                leaning = covariance @ matrix[np.ix_(local, common)]
                remainder = matrix[np.ix_(common, common)] - matrix[np.ix_(common, local)] @ leaning
                known[key] = np.where(unresolved, np.nan, np.diag(covariance)), leaning, remainder, settled
            own, leaning, remainder, _ = known[key]
            columns, owned = np.searchsorted(shared, unknowns[common]), window.owned[local]
            pooled[np.ix_(columns, columns)] += window.weight * remainder
            variances[unknowns[local][owned]] = own[owned]
            leanings.append((unknowns[local][owned], columns, leaning[owned]))
        covariance, unresolved = invert(pooled)
        variances[shared] = np.where(unresolved, np.nan, np.diag(covariance))
        for unknowns, columns, leaning in leanings:
            variances[unknowns] += (leaning @ covariance[np.ix_(columns, columns)] * leaning).sum(axis=1)
        return variances, all(entry[3] for entry in known.values())


def _row(matrix: sparse.csr_array, row: int) -> list[int]:
    return matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]].tolist()


def _moves(rows: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return product(rows, vector[:, None])[:, 0] != 0

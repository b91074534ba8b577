"""The Cholesky factor of H along a Plan: solves, the log-determinant, and the selected inverse."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from sysid_core.engine import tuning
from sysid_core.engine.linalg.fronts import Front, Plan
from sysid_core.engine.linalg.indexing import sums


def _times(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply each occurrence's vector, or its several vectors."""
    if vectors.ndim == 2:
        return matrix @ vectors
    rows, occurrences, count = vectors.shape
    return (matrix @ vectors.reshape(rows, occurrences * count)).reshape(len(matrix), occurrences, count)


class Cholesky:
    """For each front [[A, B], [Bᵀ, C]] with A = LLᵀ, keeps L⁻¹ and V = L⁻¹B; C - VᵀV goes to its parent.

    Raises LinAlgError if H is not positive definite to working precision.
    """

    def __init__(self, plan: Plan, values: np.ndarray, check_cancelled: Callable[[], None]) -> None:
        self._plan, self._check_cancelled = plan, check_cancelled
        self._factors: dict[Front, tuple[np.ndarray, np.ndarray]] = {}
        self.half_log_det = 0.0
        complements: dict[Front, np.ndarray] = {}
        for front in plan.fronts:
            check_cancelled()
            size, inner = len(front.samples), front.inner
            matrix = sums(front.places, values[front.pairs], size * size).reshape(size, size)
            for child in front.children:
                complement = complements[child.front] if child.front.repeats else complements.pop(child.front)
                for here, there in child.tiles:
                    matrix[here] += complement[there]
            if inner:
                lower, failed = lapack.dpotrf(matrix[:inner, :inner].T, lower=True)
                if failed:
                    raise np.linalg.LinAlgError("H is not positive definite")
                self.half_log_det += front.occurrences * np.log(lower.diagonal()).sum()
                inverse = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
            else:
                inverse = np.zeros((0, 0))
            coupling = inverse @ matrix[:inner, inner:]
            self._factors[front] = inverse, coupling
            complements[front] = matrix[inner:, inner:] - coupling.T @ coupling

    def solve(self, right: np.ndarray) -> np.ndarray:
        """H⁻¹ times a vector, or times the columns of a matrix."""
        x = right.copy()
        halves = []
        for front, (inverse, coupling) in self._factors.items():
            halves.append(_times(inverse, x.take(front.inner_index, axis=0)))
            update = _times(coupling.T, halves[-1])
            for first in range(min(front.stride, front.occurrences)):
                x[front.outer_index[:, first :: front.stride]] -= update[:, first :: front.stride]
        self._check_cancelled()
        for front, (inverse, coupling) in reversed(self._factors.items()):
            half = halves.pop()
            half -= _times(coupling, x.take(front.outer_index, axis=0))
            x[front.inner_index] = _times(inverse.T, half)
        return x

    def _covariance(self, front: Front, outer: np.ndarray, occurrences: int) -> np.ndarray:
        """H⁻¹ on a front, from H⁻¹ on its outer samples; both summed over some occurrences."""
        inverse, coupling = self._factors[front]
        inner, size = front.inner, len(front.samples)
        gain = inverse.T @ coupling
        cross = gain @ outer
        covariance = np.empty((size, size))
        covariance[:inner, :inner] = occurrences * (inverse.T @ inverse) + cross @ gain.T
        np.negative(cross, out=covariance[:inner, inner:])
        covariance[inner:, :inner] = covariance[:inner, inner:].T
        covariance[inner:, inner:] = outer
        return covariance

    def selected_inverse(self) -> np.ndarray:
        """For each pair, the sum of H⁻¹ over its places: the derivative of log det H by its value."""
        selected_inverse = np.zeros(len(self._plan.pattern.first))
        outers = {self._plan.fronts[-1]: np.zeros((0, 0))}
        for front in reversed(self._plan.fronts):
            self._check_cancelled()
            covariance = self._covariance(front, outers.pop(front), front.occurrences)
            if len(front.pairs):
                selected_inverse += sums(front.pairs, covariance.ravel()[front.places], len(selected_inverse))
            for child in front.children:
                if child.front not in outers:
                    outers[child.front] = np.zeros((len(child.rows), len(child.rows)))
                for here, there in child.tiles:
                    outers[child.front][there] += covariance[here]
        return selected_inverse

    def variances(self) -> np.ndarray:
        """The diagonal of H⁻¹. Away from ends and gaps it settles, and settled stretches are copied."""
        count = len(self._plan.reach)
        by_sample = np.zeros(self._plan.pattern.unknown.size)
        last: dict[Front, tuple[np.ndarray, int]] = {}
        waiting = [(self._plan.fronts[-1], 0, np.zeros((0, 0)))]
        while waiting:
            self._check_cancelled()
            front, origin, outer = waiting.pop()
            if front in last and _settled(outer, last[front][0]):
                within = np.arange(front.span * count)
                within = within[within // count + self._plan.reach[within % count] < front.span]
                by_sample[origin * count + within] = by_sample[last[front][1] * count + within]
                continue
            if front.repeats:
                last[front] = outer, origin
            covariance = self._covariance(front, outer, 1)
            by_sample[origin * count + front.samples[: front.inner]] = covariance.diagonal()[: front.inner]
            waiting += [(c.front, origin + c.delay, covariance[c.rows][:, c.rows]) for c in front.children]
        return by_sample.reshape(-1, count).T[self._plan.pattern.unknown]


def _settled(covariance: np.ndarray, previous: np.ndarray) -> bool:
    spread = np.sqrt(np.abs(previous.diagonal()))
    return bool(np.all(np.abs(covariance - previous) <= tuning.SETTLED_COVARIANCE * spread * spread[:, None]))

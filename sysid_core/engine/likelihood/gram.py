"""Block-diagonal matrices with one block per equation, such as the Gram matrices ΦᵀΦ."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.linalg.indexing import matches, sums
from sysid_core.engine.linalg.stencil import taps, windows
from sysid_core.engine.problem.problem import Problem


@dataclass(frozen=True)
class _Batch:
    """Equations of about the same length, padded to the longest. `idle` indexes where they do not hold."""

    equations: np.ndarray
    terms: np.ndarray
    real: np.ndarray
    pairs: np.ndarray
    real_pairs: np.ndarray
    idle: tuple[np.ndarray, ...]


class GramBlocks:
    """A matrix is held flat: one entry for each pair (`first`, `second`) of terms of one equation.

    The blocks of equations without parameters are never needed, and are left zero.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        equation = problem.terms.equation
        self.first, self.second = matches(equation, equation)
        self.diagonal = np.flatnonzero(self.first == self.second)
        self.equation = equation[self.first]
        sizes = np.bincount(equation)
        starts, pair_starts = np.cumsum(sizes) - sizes, np.cumsum(sizes**2) - sizes**2
        self._batches = []
        waiting = np.unique(equation[problem.terms.ties.term])
        while len(waiting):
            longest = sizes[waiting].max()
            alike = 2 * sizes[waiting] >= longest
            group, waiting = waiting[alike], waiting[~alike]
            step, place = max(1, tuning.CACHED_REGRESSORS // (longest * problem.width)), np.arange(longest)
            for chosen in (group[i : i + step] for i in range(0, len(group), step)):
                size = sizes[chosen, None]
                real = place < size
                real_pairs = real[:, :, None] & real[:, None, :]
                pairs = (pair_starts[chosen, None] + place * size)[:, :, None] + place
                terms = starts[chosen, None] + place * real
                idle = np.nonzero(~problem.holds[chosen])
                self._batches.append(_Batch(chosen, terms, real, pairs[real_pairs], real_pairs, idle))

    def _regressors(self, signals: np.ndarray, source: np.ndarray) -> Iterator[tuple[_Batch, np.ndarray]]:
        problem = self._problem
        delayed = windows(signals, problem.max_lag)
        rows = taps(source, problem.terms.lag, problem.width, problem.max_lag)
        for batch in self._batches:
            regressors = delayed[rows[batch.terms]]
            regressors[batch.idle[0], :, batch.idle[1]] = 0.0
            yield batch, regressors

    def gram(self, signals: np.ndarray, source: np.ndarray) -> np.ndarray:
        """ΦᵀΦ, where term t reads row ``source[t]`` of the signals."""
        flat = np.zeros(len(self.first))
        for batch, regressors in self._regressors(signals, source):
            flat[batch.pairs] = (regressors @ regressors.transpose(0, 2, 1))[batch.real_pairs]
        return flat

    def slopes(self, signals: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Φᵀe."""
        slopes = np.zeros(len(self.diagonal))
        for batch, regressors in self._regressors(signals, self._problem.terms.signal):
            slopes[batch.terms[batch.real]] = (regressors @ errors[batch.equations][:, :, None])[
                batch.real, 0
            ]
        return slopes

    def times(self, flat: np.ndarray, vector: np.ndarray) -> np.ndarray:
        return sums(self.first, flat * vector[self.second], len(vector))

    def solve(self, flat: np.ndarray, vector: np.ndarray) -> np.ndarray:
        solution = np.zeros(len(vector))
        for batch in self._batches:
            matrices = np.tile(np.eye(batch.terms.shape[1]), (len(batch.terms), 1, 1))
            matrices[batch.real_pairs] = flat[batch.pairs]
            scale = np.einsum("nii->ni", matrices)[:, :, None] ** -0.5
            matrices *= scale * scale.transpose(0, 2, 1)
            try:
                answer = scale * np.linalg.solve(matrices, scale * vector[batch.terms][:, :, None])
            except np.linalg.LinAlgError:
                answer = scale * np.nan  # NaN reaches every part of a cluster
            solution[batch.terms[batch.real]] = answer[batch.real, 0]
        return solution

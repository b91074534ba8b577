"""ADMM's local signals z: each subsystem's own copy of the signals that it reads."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import lapack

from sysid_core.engine.likelihood.cost import Cost
from sysid_core.engine.linalg.indexing import matches, positions
from sysid_core.engine.linalg.stencil import Stencil
from sysid_core.engine.linalg.symmetric import Operator


@dataclass(frozen=True)
class _Band:
    """The part of W for the subsystems with equally many outputs, each ordered by time, then output."""

    equations: np.ndarray
    first: np.ndarray
    second: np.ndarray
    entries: Stencil
    inside: np.ndarray


class LocalCopies:
    """The constraint z = Ax + b, and the matrix W that eliminating z leaves.

    The paper copies every signal. With `everything` off, only unknown samples are copied: a sample
    that is known exactly has nothing to agree on, and letting it float only slows the iteration.

    Attributes:
        signal, equation, owned: For each copy, its original, the first equation that reads it, and
            whether this part answers for it.
        free, count: Which samples of each copy may differ from the original, and how many this part has.
        source: For each term, its row among the copies followed by all signals.
    """

    def __init__(self, cost: Cost, *, everything: bool) -> None:
        self._cost = cost
        problem, terms = cost.problem, cost.problem.terms
        count, width, equations = len(problem.values), problem.width, len(problem.node)
        copied = (
            problem.origin[terms.signal] != problem.outline.constant_signal
            if everything
            else cost.samples.term_row >= 0
        )
        self.terms = used = np.flatnonzero(copied & problem.dynamic[terms.equation])
        keys, first, self.of_term = np.unique(
            problem.subsystem[terms.equation[used]] * count + terms.signal[used],
            return_index=True,
            return_inverse=True,
        )
        self.signal, self.row = keys % count, cost.samples.term_row[used[first]]
        self.equation = terms.equation[used[first]]
        self.owned = problem.owned[self.equation]
        if everything:
            self.free = np.tile(problem.real, (len(keys), 1))
        else:
            self.free = problem.unknown[self.row]
        self.count = self.free.sum(axis=1) @ self.owned
        self.source = len(keys) + terms.signal
        self.source[used] = self.of_term
        self._forward = Stencil(terms.equation[used], self.of_term, terms.lag[used], equations, width)
        self._backward = Stencil(self.of_term, terms.equation[used], -terms.lag[used], len(keys), width)
        self._linked = linked = np.flatnonzero(self.row >= 0)
        self._collect = Stencil(self.row[linked], linked, 0 * linked, len(problem.uncertain), width)

        coupled = np.isin(problem.subsystem, problem.subsystem[terms.equation[used]]) & problem.dynamic
        coupled = np.flatnonzero(coupled)
        coupled = coupled[np.argsort(problem.subsystem[coupled], kind="stable")]
        outputs = np.bincount(problem.subsystem[coupled])[problem.subsystem[coupled]]
        # A lone equation that reads each copy once has a diagonal block.
        banded = np.isin(coupled, self.equation[np.bincount(self.of_term, minlength=len(keys)) > 1])
        self._plain = np.sort(coupled[(outputs == 1) & ~banded])
        self._plain_terms = plain = used[np.isin(terms.equation[used], self._plain)]
        self._diagonal = Stencil(
            np.searchsorted(self._plain, terms.equation[plain]),
            self.source[plain],
            terms.lag[plain],
            len(self._plain),
            width,
        )
        coupled, outputs = (part[(outputs > 1) | banded] for part in (coupled, outputs))
        self._bands = [self._band(coupled[outputs == size].reshape(-1, size)) for size in np.unique(outputs)]

    def _band(self, equations: np.ndarray) -> _Band:
        problem, terms = self._cost.problem, self._cost.problem.terms
        outputs = equations.shape[1]
        place = positions(equations.ravel(), len(problem.node))[terms.equation]
        mine = np.flatnonzero(place[self.terms] >= 0)
        first, second = (self.terms[mine[side]] for side in matches(self.of_term[mine], self.of_term[mine]))
        below = (terms.lag[second] - terms.lag[first]) * outputs + place[second] - place[first]
        first, second, below = first[below >= 0], second[below >= 0], below[below >= 0]
        depth = below.max() + 1
        entries = Stencil(
            place[first] * depth + below,
            self.source[first],
            terms.lag[first],
            equations.size * depth,
            problem.width,
        )
        # An entry couples an equation with the one that many places later, and counts if both hold.
        holds = problem.holds[equations].transpose(0, 2, 1).reshape(len(equations), -1)
        later = sliding_window_view(np.pad(holds, ((0, 0), (0, depth - 1))), depth, axis=1)
        inside = (holds[:, :, None] & later).reshape(len(equations), problem.width, outputs, depth)
        return _Band(equations, first, second, entries, inside)

    def errors(self, coefficients: np.ndarray, copies: np.ndarray) -> np.ndarray:
        """Tz, counting the copied signals only."""
        return self._forward(coefficients[self.terms], copies)

    def pull(self, coefficients: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Tᵀe."""
        return self._backward(coefficients[self.terms], errors) * self.free

    def collect(self, copies: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Aᵀz, with a weight for each copy."""
        weights = np.ones(len(copies)) if weights is None else weights
        return self._cost.samples.pick(self._collect(weights[self._linked], copies))

    def weigher(self, coefficients: np.ndarray, weights: np.ndarray, compliance: np.ndarray) -> Operator:
        """Multiplication by W⁻¹, where W = diag(1/weights) + T diag(compliance) Tᵀ: banded, by subsystem."""
        problem = self._cost.problem
        factors = []
        diagonal = self._diagonal(coefficients[self._plain_terms] ** 2, compliance)
        diagonal += 1 / weights[self._plain, None]
        for band in self._bands:
            self._cost.channel.check_cancelled()
            count, outputs = band.equations.shape
            entries = band.entries(coefficients[band.first] * coefficients[band.second], compliance)
            matrix = entries.reshape(count, outputs, -1, problem.width).transpose(0, 3, 1, 2) * band.inside
            matrix[..., 0] += 1 / weights[band.equations][:, None, :]
            factor, failed = lapack.dpbtrf(
                matrix.reshape(-1, matrix.shape[-1]).T, lower=True, overwrite_ab=True
            )
            factors.append(factor * np.nan if failed else factor)  # NaN reaches every part of a cluster

        def weigh(errors: np.ndarray) -> np.ndarray:
            weighed = errors * weights[:, None]
            weighed[self._plain] = errors[self._plain] / diagonal
            for band, factor in zip(self._bands, factors, strict=True):
                right = errors[band.equations].transpose(0, 2, 1)
                solved = lapack.dpbtrs(factor, right.ravel(), lower=True, overwrite_b=True)[0]
                weighed[band.equations] = solved.reshape(right.shape).transpose(0, 2, 1)
            weighed *= problem.holds
            return weighed

        return weigh

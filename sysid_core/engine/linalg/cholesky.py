"""The Cholesky factor of H along a Plan: solves, the log-determinant, and the selected inverse."""

import math
from collections.abc import Callable

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.linalg.fronts import Front, Plan


class Cholesky:
    """Each front's inner samples are eliminated, and what that leaves on its outer ones goes to its parent.

    Raises LinAlgError if H is not positive definite to working precision.
    """

    def __init__(self, plan: Plan, values: np.ndarray, check_cancelled: Callable[[], None]) -> None:
        from sysid_core.engine.linalg.skyline import add_entries, eliminate

        self._plan, self._check_cancelled = plan, check_cancelled
        self._factors: dict[Front, np.ndarray] = {}
        self.half_log_det = 0.0
        matrices: dict[Front, np.ndarray] = {}
        for front in plan.fronts:
            matrix = matrices[front] = np.zeros(front.entries)
            factor = self._factors[front] = np.empty(front.factor_entries)
            add_entries(matrix, front.places, values, front.pairs)
            for child in front.children:
                add_entries(matrix, child.places, matrices[child.front], child.front.outer_places)
            for batch in front.batches:
                check_cancelled()
                own = eliminate(matrix, factor, front.base, *front.panels, *batch)
                self.half_log_det += front.occurrences * own
                if math.isnan(own):
                    raise np.linalg.LinAlgError("H is not positive definite")

    def solve(self, right: np.ndarray) -> np.ndarray:
        """H⁻¹ times a vector, or times the columns of a matrix."""
        from sysid_core.engine.linalg.skyline import substitute

        x = np.array(right.reshape(len(right), -1), dtype=float, order="C")
        for front, factor in self._factors.items():
            substitute(x, front.index, factor, *front.panels, True)
        self._check_cancelled()
        for front, factor in reversed(self._factors.items()):
            substitute(x, front.index, factor, *front.panels, False)
        return x.reshape(right.shape)

    def _invert(self, front: Front, covariance: np.ndarray, occurrences: int) -> None:
        """Complete H⁻¹ on a front from that on its outer samples; both summed over some occurrences."""
        from sysid_core.engine.linalg.skyline import invert

        for batch in reversed(front.batches):
            self._check_cancelled()
            invert(covariance, self._factors[front], front.base, *front.panels, *batch, occurrences)

    def selected_inverse(self) -> np.ndarray:
        """For each pair, the sum of H⁻¹ over its places: the derivative of log det H by its value."""
        from sysid_core.engine.linalg.skyline import add_entries

        selected_inverse = np.zeros(len(self._plan.lower))
        covariances = {front: np.zeros(front.entries) for front in self._plan.fronts}
        for front, covariance in reversed(covariances.items()):
            self._invert(front, covariance, front.occurrences)
            add_entries(selected_inverse, front.pairs, covariance, front.places)
            for child in front.children:
                add_entries(covariances[child.front], child.front.outer_places, covariance, child.places)
        return selected_inverse[self._plan.lower]

    def variances(self) -> np.ndarray:
        """The diagonal of H⁻¹. Away from ends and gaps it settles, and settled stretches are copied.

        The walk is depth first, so a front's last occurrence is complete when the next one comes.
        """
        reach, count = self._plan.reach, len(self._plan.reach)
        by_sample = np.zeros(self._plan.pattern.unknown.size)
        last: dict[Front, tuple[np.ndarray, int]] = {}
        waiting = [(self._plan.fronts[-1], 0, np.zeros(0))]
        while waiting:
            front, origin, outer = waiting.pop()
            if front in last and _settled(front, outer, last[front][0]):
                within = np.flatnonzero(np.arange(front.span)[:, None] + reach < front.span)
                by_sample[origin * count + within] = by_sample[last[front][1] * count + within]
                continue
            last[front] = outer, origin
            covariance, inner = np.empty(front.entries), np.arange(front.inner)
            covariance[front.outer_places] = outer
            self._invert(front, covariance, 1)
            by_sample[origin * count + front.samples[inner]] = covariance[front.base[inner] + inner]
            waiting += [(c.front, origin + c.delay, covariance[c.places]) for c in front.children]
        return by_sample.reshape(-1, count).T[self._plan.pattern.unknown]


def _settled(front: Front, covariance: np.ndarray, previous: np.ndarray) -> bool:
    row, column = front.outer_entries
    spread = np.sqrt(np.abs(previous[row == column]))
    return bool(
        np.all(np.abs(covariance - previous) <= tuning.SETTLED_COVARIANCE * spread[row] * spread[column])
    )

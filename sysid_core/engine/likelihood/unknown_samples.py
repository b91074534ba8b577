"""The unknown samples x: where they lie among the signals, and their best values for given coefficients."""

import numpy as np

from sysid_core.engine.linalg.indexing import positions
from sysid_core.engine.linalg.stencil import Stencil
from sysid_core.engine.linalg.symmetric import Operator
from sysid_core.engine.problem.problem import Problem
from sysid_core.engine.run_channel import Channel


class UnknownSamples:
    """x lists the unknown samples signal by signal.

    Attributes:
        first: The first guess; for a sample with a noisy measurement, that measurement.
        row: For each sample, its place among the uncertain signals.
        term_row, terms: The same for each term, or -1; and the terms that have one.
    """

    def __init__(self, problem: Problem, channel: Channel) -> None:
        self._problem, self._channel = problem, channel
        terms, width = problem.terms, problem.width
        self.term_row = positions(problem.uncertain, len(problem.values))[terms.signal]
        self.terms = used = np.flatnonzero(self.term_row >= 0)
        equation, row, lag = terms.equation[used], self.term_row[used], terms.lag[used]
        self._forward = Stencil(equation, row, lag, len(problem.node), width)
        self._backward = Stencil(row, equation, -lag, len(problem.uncertain), width)

        self._slots = np.flatnonzero(problem.unknown)
        self.row, time = np.divmod(self._slots, width)
        self._places = problem.uncertain[self.row] * width + time
        self.first = problem.values.ravel()[self._places]
        self._kept = problem.kept[self.row].astype(float)

    def signals(self, samples: np.ndarray) -> np.ndarray:
        """All signals, with these values at the unknown samples."""
        signals = self._problem.values.copy()
        signals.ravel()[self._places] = samples
        return signals

    def rows(self, samples: np.ndarray) -> np.ndarray:
        """A vector over the unknown samples as one row per uncertain signal, zero elsewhere."""
        rows = np.zeros(self._problem.unknown.shape)
        rows.ravel()[self._slots] = samples
        return rows

    def pick(self, rows: np.ndarray) -> np.ndarray:
        """The transpose of `rows`."""
        return rows.ravel()[self._slots]

    def dot(self, left: np.ndarray, right: np.ndarray) -> float:
        """The inner product over the whole network."""
        return float(self._channel.total((left * self._kept) @ right)[0])

    def descent(self, weighed: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Minus the gradient in x, where the weighted errors are `weighed`."""
        return self.pick(self._backward(-coefficients[self.terms], weighed))

    def minimise(
        self,
        samples: np.ndarray,
        errors: np.ndarray,
        coefficients: np.ndarray,
        weigh: Operator,
        precondition: Operator,
        *,
        steps: int,
        relative: float = 0.0,
        absolute: float = 0.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Conjugate gradients on ``½ eᵀ weigh(e)``, from samples whose e is `errors`.

        Returns the samples and their weigh(e). The tolerances apply to the error's energy norm.
        """
        weighed = weigh(errors)
        direction, energy, target = np.zeros(0), 0.0, 0.0
        for step in range(steps):
            self._channel.check_cancelled()
            descent = self.descent(weighed, coefficients)
            smoothed = precondition(descent)
            previous, energy = energy, self.dot(descent, smoothed)
            target = target if step else max(relative**2 * energy, absolute**2)
            if not energy > target:
                break
            direction = smoothed + energy / previous * direction if step else smoothed
            moved = self._forward(coefficients[self.terms], self.rows(direction))
            change = weigh(moved)
            share = np.einsum("ik,ik->i", moved, change) @ self._problem.owned
            (curvature,) = self._channel.total(share)
            if not curvature > 0:
                break
            samples = samples + energy / curvature * direction
            change *= energy / curvature
            weighed += change
        return samples, weighed

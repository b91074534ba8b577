"""The unknown samples x: where they lie among the signals, and their best values for given coefficients."""

import numpy as np

from sysid_core.engine.channel import Channel
from sysid_core.engine.linalg.indexing import positions, sums
from sysid_core.engine.linalg.stencil import Stencil
from sysid_core.engine.linalg.symmetric import Operator
from sysid_core.engine.problem.problem import Problem


class UnknownSamples:
    """x lists the unknown samples signal by signal. g(x) is what the sensors and priors add to the cost.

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
        sensed, led = (
            np.flatnonzero(problem.observed.ravel()[self._slots]),
            np.flatnonzero(problem.lead[time]),
        )
        # g(x) = ½ Σ (gain (x[anchored] - anchor) / level)², over the measurements and then the priors.
        self._anchored = np.concatenate([sensed, led])
        self._anchor = np.concatenate([self.first[sensed], problem.prior_mean[self.row[led]]])
        self._gain = np.concatenate([np.ones(len(sensed)), 1 / problem.prior_width[self.row[led]]])
        unit = np.full(len(led), len(problem.outline.noise_names))
        self._level = np.concatenate([problem.sensor_level[self.row[sensed]], unit])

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

    def squares(self, samples: np.ndarray, size: int) -> np.ndarray:
        """This part's squared errors in g, for each of the `size` noise levels."""
        misses = self._gain * (samples[self._anchored] - self._anchor)
        return sums(self._level, misses**2 * self._kept[self._anchored], size)

    def diagonal(self, levels: np.ndarray) -> np.ndarray:
        """What g adds to the diagonal of H."""
        return sums(self._anchored, (self._gain / levels[self._level]) ** 2, len(self.first))

    def descent(
        self, samples: np.ndarray, weighed: np.ndarray, coefficients: np.ndarray, levels: np.ndarray
    ) -> np.ndarray:
        """Minus the gradient in x, where the weighted errors are `weighed`."""
        pulls = (self._gain / levels[self._level]) ** 2 * (self._anchor - samples[self._anchored])
        descent = self.pick(self._backward(-coefficients[self.terms], weighed))
        np.add.at(descent, self._anchored, pulls)
        return descent

    def minimise(
        self,
        samples: np.ndarray,
        errors: np.ndarray,
        coefficients: np.ndarray,
        levels: np.ndarray,
        weigh: Operator,
        precondition: Operator,
        *,
        steps: int = 200,
        relative: float = 0.0,
        absolute: float = 0.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Conjugate gradients on ``½ eᵀ weigh(e) + g(x)``, from samples whose e is `errors`.

        Returns the samples and their weigh(e). The tolerances apply to the error's energy norm.
        """
        weighed, weights = weigh(errors), (self._gain / levels[self._level]) ** 2 * self._kept[self._anchored]
        direction, energy, target = np.zeros(0), 0.0, 0.0
        for step in range(steps):
            self._channel.check_cancelled()
            descent = self.descent(samples, weighed, coefficients, levels)
            smoothed = precondition(descent)
            previous, energy = energy, self.dot(descent, smoothed)
            target = target if step else max(relative**2 * energy, absolute**2)
            if not energy > target:
                break
            direction = smoothed + energy / previous * direction if step else smoothed
            moved = self._forward(coefficients[self.terms], self.rows(direction))
            change = weigh(moved)
            share = np.einsum("ik,ik->i", moved, change) @ self._problem.owned
            (curvature,) = self._channel.total(share + weights @ direction[self._anchored] ** 2)
            if not curvature > 0:
                break
            samples = samples + energy / curvature * direction
            change *= energy / curvature
            weighed += change
        return samples, weighed

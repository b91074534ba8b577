"""H, the precision of the unknown samples given the measurements, as a function of the variables."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from sysid_core.engine.channel import Channel
from sysid_core.engine.lazy import lazy
from sysid_core.engine.linalg.cholesky import Cholesky
from sysid_core.engine.linalg.circulant import Circulant
from sysid_core.engine.linalg.fronts import Pattern, Plan
from sysid_core.engine.linalg.indexing import matches, positions, ranges, sums
from sysid_core.engine.linalg.symmetric import Congruence, Matrix, entries
from sysid_core.engine.problem.problem import Problem


@dataclass(eq=False)
class Patch:
    """A principal submatrix of H, with the sign that it has in the cover.

    Its rows' coefficients are ``(constant + ties @ parameters) / levels[level]``, one for each term
    of its pattern; `tie` lists the entries of ties as (term, parameter, factor). Patches of a tied
    network that are equal for all values are one Patch with several `places` in x.
    """

    plan: Plan
    sign: int
    equation: np.ndarray
    constant: np.ndarray
    level: np.ndarray
    tie: tuple[np.ndarray, np.ndarray, np.ndarray]
    places: list[np.ndarray] = field(default_factory=list)

    @property
    def weight(self) -> int:
        return self.sign * len(self.places)

    @lazy
    def index(self) -> np.ndarray:
        return self.places[0] if len(self.places) == 1 else np.stack(self.places, axis=1)

    @lazy
    def circulant(self) -> Circulant:
        return Circulant(self.plan.pattern, self.equation)

    def coefficients(self, variables: np.ndarray, levels: np.ndarray) -> np.ndarray:
        term, parameter, factor = self.tie
        return (self.constant + sums(term, factor * variables[parameter], len(self.level))) / levels[
            self.level
        ]

    def factorise(self, coefficients: np.ndarray, channel: Channel) -> Cholesky:
        pattern = self.plan.pattern
        return Cholesky(self.plan, coefficients[pattern.first] * coefficients[pattern.second], channel.pulse)

    def gradient(
        self, coefficients: np.ndarray, moments: np.ndarray, levels: np.ndarray, size: int
    ) -> np.ndarray:
        """Of half the log-determinant, by `size` parameters and then the logarithms of all levels."""
        pattern, (term, parameter, factor) = self.plan.pattern, self.tie
        slopes = sums(pattern.first, moments * coefficients[pattern.second], len(coefficients))
        by_parameter = sums(parameter, factor * (slopes / levels[self.level])[term], size)
        return np.concatenate([by_parameter, -sums(self.level, slopes * coefficients, len(levels))])


class Precision:
    """The patches of one part of the network, planned once."""

    def __init__(self, problem: Problem, channel: Channel) -> None:
        self.problem, self.channel = problem, channel
        terms, count = problem.terms, len(problem.uncertain)
        signal = positions(problem.uncertain, len(problem.values))[terms.signal]
        used = np.flatnonzero(signal >= 0)
        noisy = np.flatnonzero(problem.observed.any(axis=1))
        priors = np.flatnonzero((problem.unknown & problem.lead).any(axis=1))
        # A noisy measurement and a prior are equations too, each with a single term.
        extra = len(noisy) + len(priors)
        self._equation = np.concatenate([terms.equation[used], len(problem.node) + np.arange(extra)])
        self._signal = np.concatenate([signal[used], noisy, priors])
        self._lag = np.concatenate([terms.lag[used], np.zeros(extra, dtype=int)])
        self._masks = np.vstack([problem.active, problem.lead, problem.observed[noisy]])
        self._mask = np.concatenate([0 * used, 2 + np.arange(len(noisy)), np.ones_like(priors)])
        self._constant = np.concatenate(
            [terms.constant[used], np.ones(len(noisy)), 1 / problem.prior_width[priors]]
        )
        unit = np.full(len(priors), len(problem.outline.noise_names))
        self._level = np.concatenate(
            [problem.noise_level[terms.equation[used]], problem.sensor_level[noisy], unit]
        )
        self._source = used
        self._by_signal = np.argsort(self._signal, kind="stable")
        self._starts = np.searchsorted(self._signal[self._by_signal], np.arange(count + 1))

        self._plans: dict[tuple[bytes, ...], Plan] = {}
        self._patches: dict[tuple[object, ...], Patch] = {}
        for core, halo in zip(problem.patches.cores, problem.patches.halos, strict=True):
            channel.pulse()
            self._add(np.sort(np.concatenate([core, halo])), 1)
            if len(halo):
                self._add(np.sort(halo), -1)
        self.patches = list(self._patches.values())

    def _add(self, signals: np.ndarray, sign: int) -> None:
        problem = self.problem
        chosen = np.sort(self._by_signal[ranges(self._starts[signals], np.diff(self._starts)[signals])])
        equation = np.unique(self._equation[chosen], return_inverse=True)[1]
        masks, mask = np.unique(self._mask[chosen], return_inverse=True)
        signal = np.searchsorted(signals, self._signal[chosen])
        pattern = Pattern(
            problem.unknown[signals],
            self._masks[masks],
            signal,
            self._lag[chosen],
            mask,
            *matches(equation, equation),
        )
        key = pattern.key()
        if key not in self._plans:
            self._plans[key] = Plan(pattern)
        tie = entries(problem.terms.ties, self._source[chosen[chosen < len(self._source)]])
        patch = Patch(self._plans[key], sign, equation, self._constant[chosen], self._level[chosen], tie)
        twin = (patch.plan, sign, *(part.tobytes() for part in (patch.constant, patch.level, *tie)))
        starts = problem.sample_starts
        self._patches.setdefault(twin, patch).places.append(ranges(starts[signals], np.diff(starts)[signals]))

    @lazy
    def congruence(self) -> Congruence:
        """From the weighted moments of all patches to a matrix over the parameters."""
        size = self.problem.outline.parameter_count
        starts = np.cumsum([0, *(len(patch.level) for patch in self.patches)])
        parts = [
            (p.plan.pattern.first + start, p.plan.pattern.second + start, p.tie[0] + start, *p.tie[1:])
            for p, start in zip(self.patches, starts, strict=False)
        ]
        first, second, term, parameter, factor = (
            np.concatenate([np.arange(0), *(part[i] for part in parts)]) for i in range(5)
        )
        return Congruence(first, second, sparse.csr_array((factor, (term, parameter)), (starts[-1], size)))


class Factor:
    """H at given variables. `half_log_det` is this part's share, and NaN if H is singular."""

    def __init__(self, precision: Precision, variables: np.ndarray) -> None:
        self._precision, self._outline = precision, precision.problem.outline
        self._levels = self._outline.levels(variables)
        self.parts: list[tuple[Patch, np.ndarray, Cholesky]] = []
        self.half_log_det = 0.0
        for patch in precision.patches:
            coefficients = patch.coefficients(variables, self._levels)
            try:
                cholesky = patch.factorise(coefficients, precision.channel)
            except np.linalg.LinAlgError:
                self.half_log_det = np.nan
                break
            self.parts.append((patch, coefficients, cholesky))
            self.half_log_det += patch.weight * cholesky.half_log_det

    def solve(self, right: np.ndarray) -> np.ndarray:
        """H⁻¹ times a vector if the patches are exact; otherwise nearly, as a preconditioner."""
        solution = np.zeros(len(right))
        for patch, _, cholesky in self.parts:
            np.add.at(solution, patch.index.ravel(), patch.sign * cholesky.solve(right[patch.index]).ravel())
        return self._precision.channel.combine(solution)

    def variances(self) -> np.ndarray:
        """The diagonal of H⁻¹."""
        variances = np.zeros(self._precision.problem.sample_starts[-1])
        for patch, _, cholesky in self.parts:
            own = patch.sign * cholesky.variances()
            for place in patch.places:
                variances[place] += own
        return self._precision.channel.combine(variances)

    @lazy
    def moments(self) -> list[np.ndarray]:
        return [cholesky.moments() for _, _, cholesky in self.parts]

    @lazy
    def gradient(self) -> np.ndarray:
        """This part's share of the gradient of ½ log det H."""
        size = self._outline.parameter_count
        gradient = np.zeros(size + len(self._levels))
        for (patch, coefficients, _), moments in zip(self.parts, self.moments, strict=True):
            gradient += patch.weight * patch.gradient(coefficients, moments, self._levels, size)
        return gradient[: self._outline.size]

    def bound(self) -> Matrix:
        """This part's share of the curvature of ½ tr(H₀⁻¹H), which bounds ½ log det H from above."""
        weighted = [
            patch.weight * moments / self._levels[patch.level[patch.plan.pattern.first]] ** 2
            for (patch, _, _), moments in zip(self.parts, self.moments, strict=True)
        ]
        return self._precision.congruence(np.concatenate([np.zeros(0), *weighted]))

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
class Subdomain:
    """A principal submatrix of H, with the sign that it has in the cover.

    Its rows' coefficients are ``(constant + ties @ parameters) / levels[level]``, one for each term
    of its pattern; `tie` lists the entries of ties as (term, parameter, factor). Cover of a tied
    network that are equal for all values are one Subdomain with several `places` in x.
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
        return Cholesky(
            self.plan, coefficients[pattern.first] * coefficients[pattern.second], channel.check_cancelled
        )

    def gradient(
        self, coefficients: np.ndarray, selected_inverse: np.ndarray, levels: np.ndarray, size: int
    ) -> np.ndarray:
        """Of half the log-determinant, by `size` parameters and then the logarithms of all levels."""
        pattern, (term, parameter, factor) = self.plan.pattern, self.tie
        slopes = sums(pattern.first, selected_inverse * coefficients[pattern.second], len(coefficients))
        by_parameter = sums(parameter, factor * (slopes / levels[self.level])[term], size)
        return np.concatenate([by_parameter, -sums(self.level, slopes * coefficients, len(levels))])


class Precision:
    """The subdomains of one part of the network, planned once."""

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
        self._subdomains: dict[tuple[object, ...], Subdomain] = {}
        for core, overlap in zip(problem.subdomains.cores, problem.subdomains.overlaps, strict=True):
            channel.check_cancelled()
            self._add(np.sort(np.concatenate([core, overlap])), 1)
            if len(overlap):
                self._add(np.sort(overlap), -1)
        self.subdomains = list(self._subdomains.values())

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
        subdomain = Subdomain(
            self._plans[key], sign, equation, self._constant[chosen], self._level[chosen], tie
        )
        twin = (
            subdomain.plan,
            sign,
            *(part.tobytes() for part in (subdomain.constant, subdomain.level, *tie)),
        )
        starts = problem.sample_starts
        self._subdomains.setdefault(twin, subdomain).places.append(
            ranges(starts[signals], np.diff(starts)[signals])
        )

    @lazy
    def congruence(self) -> Congruence:
        """From the weighted selected_inverse of all subdomains to a matrix over the parameters."""
        size = self.problem.outline.parameter_count
        starts = np.cumsum([0, *(len(subdomain.level) for subdomain in self.subdomains)])
        parts = [
            (p.plan.pattern.first + start, p.plan.pattern.second + start, p.tie[0] + start, *p.tie[1:])
            for p, start in zip(self.subdomains, starts, strict=False)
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
        self.parts: list[tuple[Subdomain, np.ndarray, Cholesky]] = []
        self.half_log_det = 0.0
        for subdomain in precision.subdomains:
            coefficients = subdomain.coefficients(variables, self._levels)
            try:
                cholesky = subdomain.factorise(coefficients, precision.channel)
            except np.linalg.LinAlgError:
                self.half_log_det = np.nan
                break
            self.parts.append((subdomain, coefficients, cholesky))
            self.half_log_det += subdomain.weight * cholesky.half_log_det

    def solve(self, right: np.ndarray) -> np.ndarray:
        """H⁻¹ times a vector if the subdomains are exact; otherwise nearly, as a preconditioner."""
        solution = np.zeros(len(right))
        for subdomain, _, cholesky in self.parts:
            np.add.at(
                solution,
                subdomain.index.ravel(),
                subdomain.sign * cholesky.solve(right[subdomain.index]).ravel(),
            )
        return self._precision.channel.combine(solution)

    def variances(self) -> np.ndarray:
        """The diagonal of H⁻¹."""
        variances = np.zeros(self._precision.problem.sample_starts[-1])
        for subdomain, _, cholesky in self.parts:
            own = subdomain.sign * cholesky.variances()
            for place in subdomain.places:
                variances[place] += own
        return self._precision.channel.combine(variances)

    @lazy
    def selected_inverse(self) -> list[np.ndarray]:
        return [cholesky.selected_inverse() for _, _, cholesky in self.parts]

    @lazy
    def gradient(self) -> np.ndarray:
        """This part's share of the gradient of ½ log det H."""
        size = self._outline.parameter_count
        gradient = np.zeros(size + len(self._levels))
        for (subdomain, coefficients, _), selected_inverse in zip(
            self.parts, self.selected_inverse, strict=True
        ):
            gradient += subdomain.weight * subdomain.gradient(
                coefficients, selected_inverse, self._levels, size
            )
        return gradient[: self._outline.size]

    def bound(self) -> Matrix:
        """This part's share of the curvature of ½ tr(H₀⁻¹H), which bounds ½ log det H from above."""
        weighted = [
            subdomain.weight
            * selected_inverse
            / self._levels[subdomain.level[subdomain.plan.pattern.first]] ** 2
            for (subdomain, _, _), selected_inverse in zip(self.parts, self.selected_inverse, strict=True)
        ]
        return self._precision.congruence(np.concatenate([np.zeros(0), *weighted]))

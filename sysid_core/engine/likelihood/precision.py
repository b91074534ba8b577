"""H, the precision of the unknown samples given the measurements, as a function of the variables."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.lazy import lazy
from sysid_core.engine.linalg.cholesky import Cholesky
from sysid_core.engine.linalg.circulant import Circulant
from sysid_core.engine.linalg.fronts import Pattern, Plan
from sysid_core.engine.linalg.indexing import matches, positions, ranges, sums
from sysid_core.engine.linalg.symmetric import Congruence, Matrix
from sysid_core.engine.problem.equations import Ties
from sysid_core.engine.problem.problem import Problem
from sysid_core.engine.run_channel import Channel


@dataclass(eq=False)
class Subdomain:
    """A principal submatrix of H, with the sign that it has in the cover.

    Each term of its pattern has the coefficient that `ties` gives, divided by its noise `level`.
    Subdomains of a tied network that are equal for all values are one Subdomain with several `places` in x.
    `variables` lists those that it depends on.
    """

    plan: Plan
    sign: int
    equation: np.ndarray
    ties: Ties
    level: np.ndarray
    variables: np.ndarray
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

    @lazy
    def filled(self) -> Subdomain | None:
        """The same, as if the signals with only a few gaps had none. None if there are no such signals."""
        pattern = self.plan.pattern
        shares = pattern.unknown.mean(axis=1)
        few = shares <= tuning.FEW_GAPS
        if few.all() or not shares[few].any():
            return None
        return replace(self, plan=Plan(replace(pattern, unknown=pattern.unknown & ~few[:, None])), places=[])

    def coefficients(self, variables: np.ndarray, levels: np.ndarray) -> np.ndarray:
        return self.ties.coefficients(variables) / levels[self.level]

    def factorise(self, coefficients: np.ndarray, channel: Channel) -> Cholesky:
        pattern = self.plan.pattern
        return Cholesky(
            self.plan, coefficients[pattern.first] * coefficients[pattern.second], channel.check_cancelled
        )

    def gradient(
        self, coefficients: np.ndarray, selected_inverse: np.ndarray, levels: np.ndarray
    ) -> np.ndarray:
        """Of half the log-determinant, by the parameters and then the logarithms of all levels."""
        pattern = self.plan.pattern
        slopes = sums(pattern.first, selected_inverse * coefficients[pattern.second], len(coefficients))
        by_parameter = self.ties.gather(slopes / levels[self.level])
        return np.concatenate([by_parameter, -sums(self.level, slopes * coefficients, len(levels))])


class Precision:
    """The subdomains of one part of the network, planned once."""

    def __init__(self, problem: Problem, channel: Channel) -> None:
        self.problem, self.channel = problem, channel
        terms, count = problem.terms, len(problem.uncertain)
        signal = positions(problem.uncertain, len(problem.values))[terms.signal]
        self._terms = np.flatnonzero(signal >= 0)
        self._signal = signal[self._terms]
        self._by_signal = np.argsort(self._signal, kind="stable")
        self._starts = np.searchsorted(self._signal[self._by_signal], np.arange(count + 1))

        self._plans: dict[tuple[bytes, ...], Plan] = {}
        self._subdomains: dict[tuple[object, ...], Subdomain] = {}
        for core, overlap in zip(problem.cover.cores, problem.cover.overlaps, strict=True):
            channel.check_cancelled()
            self._add(np.sort(np.concatenate([core, overlap])), 1)
            if len(overlap):
                self._add(np.sort(overlap), -1)
        self.subdomains = list(self._subdomains.values())

    def _add(self, signals: np.ndarray, sign: int) -> None:
        problem, parameters = self.problem, self.problem.outline.parameters
        signals = signals[problem.unknown[signals].any(axis=1)]  # among the first rows, a signal may be whole
        if not len(signals):
            return
        chosen = np.sort(self._by_signal[ranges(self._starts[signals], np.diff(self._starts)[signals])])
        terms, signal = self._terms[chosen], np.searchsorted(signals, self._signal[chosen])
        equations = problem.terms.equation[terms]
        equation = np.unique(equations, return_inverse=True)[1]
        masks, mask = np.unique(problem.mask[equations], return_inverse=True)
        pattern = Pattern(
            problem.unknown[signals],
            problem.masks[masks],
            signal,
            problem.terms.lag[terms],
            mask,
            *matches(equation, equation),
        )
        key = pattern.key()
        if key not in self._plans:
            self._plans[key] = Plan(pattern)
        ties, level = problem.terms.ties.select(terms), problem.level[equations]
        variables = np.union1d(ties.parameter, parameters.count + level[level < parameters.noise.free_count])
        subdomain = Subdomain(self._plans[key], sign, equation, ties, level, variables)
        twin = (subdomain.plan, sign, level.tobytes(), *ties.key())
        starts = problem.sample_starts
        self._subdomains.setdefault(twin, subdomain).places.append(
            ranges(starts[signals], np.diff(starts)[signals])
        )

    @lazy
    def congruence(self) -> Congruence:
        """From the weighted selected inverses of all subdomains to a matrix over the parameters."""
        patterns = [subdomain.plan.pattern for subdomain in self.subdomains]
        starts = np.cumsum([0, *(len(pattern.lag) for pattern in patterns)])
        pairs = [np.array([p.first, p.second]) + start for p, start in zip(patterns, starts, strict=False)]
        nothing = Ties.known(np.zeros(0), self.problem.outline.parameters.count)
        ties = Ties.stacked([nothing, *(subdomain.ties for subdomain in self.subdomains)])
        return ties.congruence(*np.hstack([np.zeros((2, 0), dtype=int), *pairs]))


class Factor:
    """H at given variables. `half_log_det` is this part's share, and NaN if H is singular."""

    def __init__(self, precision: Precision, variables: np.ndarray) -> None:
        self._precision, self._parameters = precision, precision.problem.outline.parameters
        self._levels = self._parameters.levels(variables)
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
            own = subdomain.sign * cholesky.solve(right[subdomain.index])
            np.add.at(solution, subdomain.index.ravel(), own.ravel())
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
        gradient = np.zeros(self._parameters.count + len(self._levels))
        for (subdomain, coefficients, _), selected_inverse in zip(
            self.parts, self.selected_inverse, strict=True
        ):
            gradient += subdomain.weight * subdomain.gradient(coefficients, selected_inverse, self._levels)
        return gradient[: self._parameters.size]

    def bound(self) -> Matrix:
        """This part's share of the curvature of ½ tr(H₀⁻¹H), which bounds ½ log det H from above."""
        weighted = [
            subdomain.weight
            * selected_inverse
            / self._levels[subdomain.level[subdomain.plan.pattern.first]] ** 2
            for (subdomain, _, _), selected_inverse in zip(self.parts, self.selected_inverse, strict=True)
        ]
        return self._precision.congruence(np.concatenate([np.zeros(0), *weighted]))

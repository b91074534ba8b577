"""The compiled problem: a network and its data as arrays, built around the unknown samples.

A sample is unknown when its node is hidden, when it is missing, or when its sensor is noisy.
The engine's variables are the parameters followed by the logarithms of the free noise levels.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sysid_core.engine.information.structure import ModelStructure
from sysid_core.engine.lazy import lazy
from sysid_core.engine.problem.centring import Centring
from sysid_core.engine.settings import Objective
from sysid_core.model.terms import Terms


@dataclass(frozen=True, eq=False)
class Outline:
    """What is known of the whole network without its samples. Every worker of a cluster has it.

    Attributes:
        system: The structure, for the identifiability test. A Network would be slow to send to workers.
        spread, step_rms: For each signal, its standard deviation and that of its steps.
        family: For each node, a number that it shares with the nodes of the same noise level.
        hidden: For each node, whether it has no measurement at all.
        mostly_unobserved: For each node, whether so much of it is unknown that rival optima are likely.
        noise_level, sensor_level: For each node, a place in `levels`.
        fixed_levels: The known noise levels. The first is 1, for what has no level of its own.
        noise_scale: For each free noise level, a typical size.
        counts: For each free noise level, the number of equations that it governs.
        centring: Offsets are fitted to centred signals; this leads back to users' values.
        constant: The part of the negative log-likelihood that no variable changes.
    """

    system: ModelStructure
    objective: Objective
    terms: Terms
    noise_names: tuple[str, ...]
    spread: np.ndarray
    step_rms: np.ndarray
    family: np.ndarray
    hidden: np.ndarray
    mostly_unobserved: np.ndarray
    noise_level: np.ndarray
    sensor_level: np.ndarray
    fixed_levels: np.ndarray
    noise_scale: np.ndarray
    counts: np.ndarray
    centring: Centring
    constant: float
    observations: int
    unknowns: int

    @property
    def parameter_count(self) -> int:
        return len(self.terms.parameters)

    @property
    def size(self) -> int:
        return self.parameter_count + len(self.noise_names)

    @lazy
    def lowest(self) -> np.ndarray:
        """Lower bounds of the variables. Noise-free data would drive a level to minus infinity."""
        return np.concatenate([np.full(self.parameter_count, -np.inf), np.log(1e-7 * self.noise_scale)])

    @lazy
    def natural_sizes(self) -> np.ndarray:
        """For each term, the coefficient at which its signal would move its node appreciably."""
        terms = self.terms
        return self.step_rms[terms.equation] / np.sqrt(self.step_rms * self.spread)[terms.signal]

    def levels(self, variables: np.ndarray) -> np.ndarray:
        """All noise levels: the free ones, then the fixed ones."""
        return np.concatenate([np.exp(variables[self.parameter_count :]), self.fixed_levels])

    def named(self, variables: np.ndarray) -> tuple[dict[str, float], dict[str, float]]:
        """The parameters and the noise levels as users know them."""
        own = variables[: self.parameter_count]
        values = own - np.nan_to_num(self.centring.shift(own))
        levels = np.exp(variables[self.parameter_count :])
        return (
            dict(zip(self.terms.parameters, values.tolist(), strict=True)),
            dict(zip(self.noise_names, levels.tolist(), strict=True)),
        )

    def variables(self, values: Mapping[str, float]) -> np.ndarray:
        """The inverse of `named`, with NaN for what the values do not settle."""
        own = np.array([values.get(name, np.nan) for name in self.terms.parameters], dtype=float)
        levels = np.array([values.get(name) or np.nan for name in self.noise_names], dtype=float)
        variables = np.concatenate([own + self.centring.shift(own), np.log(levels)])
        return np.maximum(variables, self.lowest)


@dataclass(frozen=True, eq=False)
class Problem:
    """The equations and samples that one machine holds: all of them, or one part of a partition.

    Experiments lie end to end along the columns. Each begins with `max_lag` columns without
    equations: its first rows, or zeros if it starts at rest.

    Attributes:
        terms: The equations held here, numbered with the signals held here.
        node, subsystem, owned: For each equation, its node in the outline, its ADMM block, and
            whether this part answers for it (the others are copies of a neighbour's).
        origin, term: For each signal and each term, its number in the outline.
        values: The signals, with a first guess at each unknown sample.
        active, lead: For each column, whether it has equations, and whether it is a first row.
        uncertain: The signals that have unknown samples. The next five have a row for each.
        unknown, observed: Which samples are unknown, and which of those have a noisy measurement.
        prior_mean, prior_width: The prior of unknown samples in the first rows.
        kept: Whether this part answers for the signal.
        subdomains: The sets of uncertain signals whose share of log det H this part computes.
    """

    outline: Outline
    terms: Terms
    max_lag: int
    node: np.ndarray
    subsystem: np.ndarray
    owned: np.ndarray
    origin: np.ndarray
    term: np.ndarray
    values: np.ndarray
    active: np.ndarray
    lead: np.ndarray
    uncertain: np.ndarray
    unknown: np.ndarray
    observed: np.ndarray
    prior_mean: np.ndarray
    prior_width: np.ndarray
    kept: np.ndarray
    subdomains: Cover

    @property
    def width(self) -> int:
        return len(self.active)

    @lazy
    def idle(self) -> np.ndarray:
        """The columns without equations."""
        return np.flatnonzero(~self.active)

    @lazy
    def noise_level(self) -> np.ndarray:
        return self.outline.noise_level[self.node]

    @lazy
    def sensor_level(self) -> np.ndarray:
        return self.outline.sensor_level[self.origin[self.uncertain]]

    @lazy
    def sample_starts(self) -> np.ndarray:
        """Where each uncertain signal begins in x, which lists the unknown samples signal by signal."""
        return np.concatenate([[0], np.cumsum(self.unknown.sum(axis=1))])


@dataclass(frozen=True, eq=False)
class Cover:
    """A cover of the uncertain signals by cores, each with an overlap of earlier signals, nearest first.

    With no overlap anywhere the cores do not interact, and all that is computed from them is exact.
    `exact` says so of the whole network.
    """

    cores: tuple[np.ndarray, ...]
    overlaps: tuple[np.ndarray, ...]
    exact: bool

"""The compiled problem: a network and its data as arrays, built around the unknown samples.

A sample is unknown when its node is hidden, when it is missing, or when its sensor is noisy. There are three
kinds of equation, which all later code treats alike: each node's own; ``sample - measurement`` for a noisy
sensor; and ``sample - mean`` for the prior of the unknown samples that come before a node's own equations.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sysid_core.engine.information.network_arrays import ModelStructure
from sysid_core.engine.lazy import lazy
from sysid_core.engine.problem.equations import Equations
from sysid_core.engine.problem.parameter_map import ParameterMap
from sysid_core.engine.problem.signal_scales import Scales
from sysid_core.engine.settings import Objective


@dataclass(frozen=True, eq=False)
class Outline:
    """What is known of the whole network without its samples. Every worker of a cluster has it.

    Signals are numbered nodes first, then inputs, then the constant 1.

    Attributes:
        structure: For the identifiability test. A Network would be slow to send to workers.
        terms: The nodes' own equations.
        natural_sizes: For each of their terms, the coefficient at which it would move its node appreciably.
        family: For each node, a number that it shares with the nodes of the same noise level.
        hidden: For each node, whether it has no measurement at all.
        mostly_unobserved: For each node, whether so much of it is unknown that several optima are likely.
        observations: The number of measurements that the likelihood covers.
        unknowns: The number of unknown samples.
    """

    structure: ModelStructure
    objective: Objective
    terms: Equations
    parameters: ParameterMap
    scales: Scales
    natural_sizes: np.ndarray
    family: np.ndarray
    hidden: np.ndarray
    mostly_unobserved: np.ndarray
    observations: int
    unknowns: int

    @property
    def constant_signal(self) -> int:
        return len(self.scales.mean) - 1

    @lazy
    def engine_structure(self) -> tuple[ModelStructure, np.ndarray]:
        """The structure in the engine's variables with free scales held, and each variable's place in it.

        The place is -1 for the gains that hold the scales, and for the one level of the paper's cost.
        """
        parameters, noise, nodes = self.parameters, self.parameters.noise, self.parameters.symmetry.nodes
        place = np.arange(parameters.size)
        if self.objective == "paper":
            place[-1] = -1
            return self.structure, place
        held = parameters.symmetry.strongest_gains(np.ones(parameters.count))
        place[held] = -1
        levels = parameters.count + noise.own[noise.added]
        return self.structure.rearranged(held, nodes[noise.added], levels), place


@dataclass(frozen=True, eq=False)
class Problem:
    """The equations and samples that one machine holds: all of them, or one part of a partition.

    Experiments lie end to end along the columns. Each begins with `max_lag` columns in which no node has
    its own equation: its first rows, or zeros if it starts at rest.

    Attributes:
        terms: The equations held here, numbered with the signals held here. The nodes' own come first.
        node, subsystem, level: For each equation, its node in the outline, its ADMM block, and the place
            of its noise level.
        dynamic: For each equation, whether it is its node's own.
        owned: For each equation, whether this part answers for it. The others are copies of a neighbour's.
        masks, mask: Equation i holds in the columns ``masks[mask[i]]``.
        counts: For each noise level, how many equations it governs in the whole network.
        constant: The part of the whole network's negative log-likelihood that no variable changes.
        origin: For each signal, its number in the outline. A noisy measurement has that of its node.
        term: For each term of the nodes' own equations, its number in the outline.
        values: The signals, with a first guess at each unknown sample.
        real: For each column, whether it is a row of the data.
        active: For each column, whether it comes after the first `max_lag`.
        uncertain: The signals that have unknown samples. The next two have a row for each.
        unknown: Which samples are unknown.
        kept: Whether this part answers for the signal.
        cover: The sets of uncertain signals whose share of log det H this part computes.
        first_rows: The same equations on only the rows that the likelihood is conditional on, if any.
    """

    outline: Outline
    terms: Equations
    max_lag: int
    node: np.ndarray
    subsystem: np.ndarray
    level: np.ndarray
    dynamic: np.ndarray
    owned: np.ndarray
    masks: np.ndarray
    mask: np.ndarray
    counts: np.ndarray
    constant: float
    origin: np.ndarray
    term: np.ndarray
    values: np.ndarray
    real: np.ndarray
    active: np.ndarray
    uncertain: np.ndarray
    unknown: np.ndarray
    kept: np.ndarray
    cover: Cover
    first_rows: Problem | None = None

    @property
    def width(self) -> int:
        return len(self.active)

    @lazy
    def holds(self) -> np.ndarray:
        """For each equation, the columns in which it holds."""
        return self.masks[self.mask]

    @lazy
    def sample_starts(self) -> np.ndarray:
        """Where each uncertain signal begins in x, which lists the unknown samples signal by signal."""
        return np.concatenate([[0], np.cumsum(self.unknown.sum(axis=1))])

    def covered(self, cover: Cover) -> Problem:
        return replace(self, cover=cover, first_rows=self.first_rows and self.first_rows.covered(cover))


@dataclass(frozen=True, eq=False)
class Cover:
    """A cover of the uncertain signals by cores, each with an overlap of earlier signals, nearest first.

    With no overlap anywhere the cores do not interact, and all that is computed from them is exact.
    `exact` says so of the whole network.
    """

    cores: tuple[np.ndarray, ...]
    overlaps: tuple[np.ndarray, ...]
    exact: bool

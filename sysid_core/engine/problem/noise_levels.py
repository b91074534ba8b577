"""Which noise level each equation has."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.linalg.indexing import sums
from sysid_core.model.network import Network

COMMON_LEVEL = "sigma"
"""The name of the one level of the paper's cost."""


@dataclass(frozen=True, eq=False)
class NoiseLevels:
    """The levels in one list: those with a name, those added for a free scale, and the fixed ones.

    Attributes:
        typical: For each free level, the size of its nodes' steps.
        process, sensor, prior: For each node, the place of the level of its own equation, of its sensor's
            (-1 if that is exact or absent), and of the prior of its first samples.
        own, shared: For each node with a free scale, the place of its level, and of the level that the
            user gave it. They differ if the first was added.
    """

    names: tuple[str, ...]
    typical: np.ndarray
    fixed: np.ndarray
    process: np.ndarray
    sensor: np.ndarray
    prior: np.ndarray
    own: np.ndarray
    shared: np.ndarray

    @property
    def free_count(self) -> int:
        return len(self.typical)

    @property
    def added(self) -> np.ndarray:
        """For each node with a free scale, whether its noise level settles that scale."""
        return self.own != self.shared

    @property
    def as_named(self) -> np.ndarray:
        """For each free level, its own place, or that of the level which it was added for."""
        places = np.arange(self.free_count)
        places[self.own[self.added]] = self.shared[self.added]
        return places

    @classmethod
    def as_drawn(
        cls, network: Network, step_rms: np.ndarray, prior_widths: np.ndarray, scalable: np.ndarray
    ) -> NoiseLevels:
        """The network's levels, with one added for each `scalable` node that has none to itself."""
        nodes = network.nodes
        process = [node.noise or tuning.ZERO_LEVEL * step_rms[i] for i, node in enumerate(nodes)]
        sensor = [node.sensor_noise if node.has_sensor_noise else None for node in nodes]
        others = np.ones(len(nodes), dtype=bool)
        others[scalable] = False
        taken = {*sensor, *(process[i] for i in np.flatnonzero(others))}
        added = []
        for node in scalable.tolist():
            if nodes[node].noise and (process[node] in taken or not isinstance(process[node], str)):
                added.append(node)
            taken.add(process[node])
        return cls._numbered(network.noise_names, process, sensor, step_rms, prior_widths, scalable, added)

    @classmethod
    def all_alike(cls, step_rms: np.ndarray, prior_widths: np.ndarray) -> NoiseLevels:
        """One level for all nodes, and exact sensors."""
        count = len(prior_widths)
        return cls._numbered(
            (COMMON_LEVEL,), [COMMON_LEVEL] * count, [None] * count, step_rms, prior_widths, np.arange(0), []
        )

    @classmethod
    def _numbered(
        cls,
        names: tuple[str, ...],
        process: list[float | str],
        sensor: list[float | str | None],
        step_rms: np.ndarray,
        prior_widths: np.ndarray,
        scalable: np.ndarray,
        added: list[int],
    ) -> NoiseLevels:
        places: dict[float | str, int] = {name: i for i, name in enumerate(names)}
        given = [*process, *sensor, *prior_widths.tolist()]
        place = np.array([-1 if level is None else places.setdefault(level, len(places)) for level in given])
        place[place >= len(names)] += len(added)
        of_node, of_sensor, of_prior = place.reshape(3, -1)
        shared, free = of_node[scalable], len(names) + len(added)
        of_node[added] = np.arange(len(names), free)

        level, steps = np.append(of_node, of_sensor), np.tile(np.log(step_rms[: len(of_node)]), 2)
        chosen = (level >= 0) & (level < free)
        typical = np.exp(
            sums(level[chosen], steps[chosen], free) / np.bincount(level[chosen], minlength=free)
        )
        fixed = np.array(list(places)[len(names) :], dtype=float)
        return cls(names, typical, fixed, of_node, of_sensor, of_prior, of_node[scalable], shared)

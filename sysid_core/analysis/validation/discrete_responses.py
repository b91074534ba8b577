"""The poles, gains and responses of a discrete network of any size."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property

import networkx as nx
import numpy as np
import pandas as pd

from sysid_core import limits
from sysid_core.analysis.validation.responses import (
    LONGEST_STEP,
    InputColumn,
    bode_table,
    refuse_large,
    resolve,
    with_peaks,
)
from sysid_core.model.dynamics import MARGIN, Dynamics
from sysid_core.model.network import Network

_PATHS = 200
"""The gains of a network that is not stable are found path by path, for up to so many."""


class DiscreteResponses:
    def __init__(self, network: Network, values: Mapping[str, float], sample_time: float) -> None:
        self._network, self._values, self._step = network, values, sample_time
        self._dynamics = Dynamics.build(network, values)

    @property
    def is_small(self) -> bool:
        return max(self._dynamics.states, *self._dynamics.D.shape) <= limits.DENSE_STATES

    @cached_property
    def radius(self) -> float:
        return self._dynamics.radius()

    @cached_property
    def growth(self) -> int:
        if self._dynamics.surely_decays() or self.radius < 1 - MARGIN:
            return -1
        return int(self.radius > 1 + MARGIN)

    @property
    def stability(self) -> str:
        return {
            -1: f"Stable: every pole lies inside the unit circle (largest magnitude {self.radius:.6g}).",
            0: "Marginally stable: a pole lies on the unit circle, so the network does not settle.",
            1: f"Unstable: a pole of magnitude {self.radius:.6g} lies outside the unit circle.",
        }[self.growth]

    @cached_property
    def poles(self) -> np.ndarray:
        poles = self._dynamics.poles()
        return poles[np.abs(poles) > 1e-7]

    @property
    def columns(self) -> list[InputColumn]:
        return [InputColumn(source, 0.0) for source in range(len(self._network.inputs))]

    def rates(self, poles: np.ndarray) -> np.ndarray:
        logs = np.log(poles)
        real, imaginary = (np.where(np.abs(part) > MARGIN, part, 0.0) for part in (logs.real, logs.imag))
        return (real + 1j * imaginary) / self._step

    def gains(self) -> np.ndarray:
        refuse_large(self)
        d = self._dynamics
        if self.growth < 0:
            return (d.C @ resolve(d.A, 1.0, d.B.toarray()) + d.D.toarray()).real
        gains = np.full(d.D.shape, np.nan)
        for node, source in np.ndindex(gains.shape) if gains.size <= _PATHS else ():
            path, row = self._path(source, node)
            if path.growth < 0:
                gains[node, source] = path.gains()[row, 0]
        return gains

    def impulse(self, source: int, node: int, samples: int | None) -> pd.Series:
        path, row = self._path(source, node)
        if samples is None:
            decay = path._slowest
            samples = path._dynamics.states + 10 + (math.ceil(6 / decay) if decay > MARGIN else 100)
            samples = min(samples, LONGEST_STEP)
        pulse = np.zeros((samples, 1))
        pulse[:1] = 1.0
        return pd.Series(path._dynamics.respond(pulse)[:, row], self._step * np.arange(samples))

    def step(self, source: int, node: int, samples: int | None) -> pd.Series:
        return self.impulse(source, node, samples).cumsum()

    def bode(self, source: int, node: int, points: int) -> pd.DataFrame:
        path, row = self._path(source, node)
        d = path._dynamics
        angles = np.geomspace(min(max(path._slowest / 30, 1e-6), 0.01), np.pi * (1 - 1e-6), points)
        if d.states <= 300:
            angles = with_peaks(angles, np.angle(path.poles))
        B, C = d.B.toarray(), d.C[[row]].toarray()
        response = np.array([(C @ resolve(d.A, z, B)).item() for z in np.exp(1j * angles)]) + d.D[row, 0]
        delay = int((self.impulse(source, node, d.states + 1).to_numpy() != 0).argmax())
        return bode_table(angles / self._step, response, delay * self._step)

    def matrices(self) -> dict[str, np.ndarray]:
        refuse_large(self)
        d = self._dynamics
        offsets = {"state_offset": d.K @ d.offset, "output_offset": d.M @ d.offset}
        return {name: getattr(d, name).toarray() for name in "ABCD"} | offsets

    @property
    def _slowest(self) -> float:
        """The rate, per sample, at which the dominant mode decays or grows."""
        return abs(math.log(max(self.radius, 1e-3)))

    def _path(self, source: int, node: int) -> tuple[DiscreteResponses, int]:
        """The part of the network between an input and a node, and that node's row in it."""
        network = self._network
        first, last = network.inputs[source].name, network.nodes[node].name
        between = nx.descendants(network.graph, first) & (nx.ancestors(network.graph, last) | {last})
        part = Network(
            inputs=[network.inputs[source]],
            nodes=[n for n in network.nodes if n.name in between] or [{"name": last}],
            links=[
                x for x in network.links if x.target in between and (x.source in between or x.source == first)
            ],
        )
        row = next(i for i, each in enumerate(part.nodes) if each.name == last)
        return DiscreteResponses(part, self._values, self._step), row

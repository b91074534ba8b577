"""The poles, gains and responses of a continuous network. Dead times are exact."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from sysid_core import limits
from sysid_core.analysis.validation.poles_and_gains import Spectrum, spectrum, steady_gains
from sysid_core.analysis.validation.responses import (
    LONGEST_STEP,
    InputColumn,
    bode_table,
    refuse_large,
    resolve,
    with_peaks,
)
from sysid_core.model.network import Network
from sysid_core.model.state_space.connected import connected_parts
from sysid_core.model.state_space.discretise import discretise
from sysid_core.model.state_space.realisation import Realisation, StateSpace

_SETTLING = 6
"""After so many time constants, a quarter of a percent of a mode is left."""
_POINTS, _POINTS_IN_PERIOD = 500, 20
_BEYOND = 30
"""A Bode plot reaches this factor below the slowest pole, and above the fastest."""


class _Evaluated(NamedTuple):
    """A connected part at the parameters' values."""

    realisation: Realisation
    model: StateSpace

    @property
    def columns(self) -> list[InputColumn]:
        pairs = zip(self.realisation.channels, self.model.delays[0].tolist(), strict=True)
        return [InputColumn(channel.input, delay) for channel, delay in pairs]


class _Path(NamedTuple):
    """The states between one input and one node. B, D and `delays` have an entry for each dead time."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    delays: np.ndarray


class ContinuousResponses:
    def __init__(self, network: Network, values: Mapping[str, float]) -> None:
        self._network, self._parts = network, []
        values = {**dict.fromkeys(network.noise_names, 1.0), **values}
        for part in connected_parts(network):
            realisation = Realisation(network, part)
            self._parts.append(
                _Evaluated(realisation, realisation.evaluate(realisation.vector(values), False))
            )

    @property
    def is_small(self) -> bool:
        states = sum(part.realisation.part.states for part in self._parts)
        return max(states, len(self._network.nodes), len(self._network.inputs)) <= limits.DENSE_STATES

    @property
    def radius(self) -> float:
        return float(np.abs(self.poles).max(initial=0.0))

    @property
    def growth(self) -> int:
        return int(np.sign(self.poles.real.max(initial=-np.inf)))

    @property
    def stability(self) -> str:
        if self.growth < 0:
            return "Stable: every pole has a negative real part."
        if self.growth == 0:
            where = "at zero, an integrator" if (self.poles == 0).any() else "on the imaginary axis"
            return f"Marginally stable: a pole lies {where}, so the network does not settle."
        return f"Unstable: a pole has the positive real part {self.poles.real.max():.6g}."

    @cached_property
    def poles(self) -> np.ndarray:
        poles = np.concatenate([np.zeros(0, dtype=complex), *map(_sharp, self._spectra)])
        return poles[np.lexsort((np.abs(poles.imag), -poles.real))]

    @cached_property
    def columns(self) -> list[InputColumn]:
        used = {column for part in self._parts for column in part.columns}
        idle = set(range(len(self._network.inputs))) - {column.input for column in used}
        return sorted(used | {InputColumn(source, 0.0) for source in idle})

    def rates(self, poles: np.ndarray) -> np.ndarray:
        return poles

    def gains(self) -> np.ndarray:
        refuse_large(self)
        gains = np.zeros((len(self._network.nodes), len(self._network.inputs)))
        for (realisation, model), found in zip(self._parts, self._spectra, strict=True):
            restless = np.isin(found.loop, found.loop[_sharp(found).real >= 0])
            where = np.ix_(realisation.part.nodes, realisation.part.inputs)
            gains[where] = steady_gains(realisation, model, restless)[0]
        return gains

    def impulse(self, source: int, node: int, samples: int | None) -> pd.Series:
        return _after(self._path(source, node), samples, impulse=True)

    def step(self, source: int, node: int, samples: int | None) -> pd.Series:
        return _after(self._path(source, node), samples, impulse=False)

    def bode(self, source: int, node: int, points: int) -> pd.DataFrame:
        path = self._path(source, node)
        poles = _sharp(spectrum(path.A[None]))
        corners = np.abs(poles[poles != 0])
        if not len(corners):
            corners = np.array([1 / (path.delays.max(initial=0.0) or 1.0)])
        lowest = min(corners.min(), *(1 / path.delays[path.delays > 0]), np.inf) / _BEYOND
        angular = with_peaks(np.geomspace(lowest, corners.max() * _BEYOND, points), poles.imag)
        A = sparse.csr_array(path.A)
        each = np.array([path.C @ resolve(A, s, path.B) + path.D for s in 1j * angular])
        response = (each * np.exp(-1j * np.outer(angular, path.delays))).sum(axis=1)
        return bode_table(angular, response, min(path.delays, default=0.0))

    def matrices(self) -> dict[str, np.ndarray]:
        refuse_large(self)
        place = {column: i for i, column in enumerate(self.columns)}
        states, nodes = sum(p.realisation.part.states for p in self._parts), len(self._network.nodes)
        A, C = np.zeros((states, states)), np.zeros((nodes, states))
        B, D, first = np.zeros((states, len(place) + 1)), np.zeros((nodes, len(place) + 1)), 0
        for part in self._parts:
            own, rows = (
                slice(first, first := first + part.model.A.shape[-1]),
                list(part.realisation.part.nodes),
            )
            spread = np.eye(len(place) + 1)[[*(place[column] for column in part.columns), -1]]
            A[own, own], C[rows, own] = part.model.A[0], part.model.C[0]
            B[own], D[rows] = part.model.B[0] @ spread, part.model.D[0] @ spread
        return {
            "A": A,
            "B": B[:, :-1],
            "C": C,
            "D": D[:, :-1],
            "state_offset": B[:, -1],
            "output_offset": D[:, -1],
            "input_delay": np.array([column.delay for column in self.columns]),
        }

    @cached_property
    def _spectra(self) -> list[Spectrum]:
        return [spectrum(part.model.A) for part in self._parts]

    def _path(self, source: int, node: int) -> _Path:
        part = next(part for part in self._parts if node in part.realisation.part.nodes)
        row, model = part.realisation.part.nodes.index(node), part.model
        own = [i for i, column in enumerate(part.columns) if column.input == source]
        A, B, C, D = model.A[0], model.B[0][:, own], model.C[0, row], model.D[0, row, own]
        kept = _reached(A.T, B.any(axis=1)) & _reached(A, C != 0)
        felt = B[kept].any(axis=0) | (D != 0)
        return _Path(A[kept][:, kept], B[kept][:, felt], C[kept], D[felt], model.delays[0, own][felt])


def _sharp(found: Spectrum) -> np.ndarray:
    """The poles, with each part 0 that rounding alone may have made otherwise."""
    poles = found.poles[0]
    real, imaginary = (np.where(np.abs(part) > found.blur, part, 0.0) for part in (poles.real, poles.imag))
    return real + 1j * imaginary


def _reached(edges: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Which vertices a path leads to from one of the seeds."""
    if not seeds.any():
        return seeds
    distances = shortest_path(sparse.csr_array(edges != 0), unweighted=True, indices=np.flatnonzero(seeds))
    return np.isfinite(distances).any(axis=0)


def _times(path: _Path, samples: int | None) -> np.ndarray:
    """Until the response has settled. One that never does is followed for a few of its own time scales."""
    poles, delay = _sharp(spectrum(path.A[None])), path.delays.max(initial=0.0)
    poles = poles[poles != 0]
    scales = 1 / np.where(poles.real != 0, np.abs(poles.real), np.abs(poles) / (2 * np.pi))
    if (poles.real > 0).any():
        span = _SETTLING / poles.real.max()
    else:  # lags in a row add up
        span = (_SETTLING - 1) * scales.max(initial=0.0) + scales.sum() or delay or 1.0
    if samples is None:
        periods = (delay + span) * np.abs(poles.imag).max(initial=0.0) / (2 * np.pi)
        samples = min(max(_POINTS, math.ceil(_POINTS_IN_PERIOD * periods)), LONGEST_STEP)
    return np.linspace(0.0, delay + span, samples)


def _after(path: _Path, samples: int | None, impulse: bool) -> pd.Series:
    """The response to a unit impulse or step at time 0."""
    times = _times(path, samples)
    response, step = np.zeros(len(times)), times[1] if len(times) > 1 else 0.0
    for b, d, delay in zip(path.B.T, path.D, path.delays, strict=True):
        if (first := int(np.searchsorted(times, delay))) == len(times):
            continue
        spans = np.array([times[first] - delay, step])
        over = discretise(path.A[None], b[None, :, None], np.zeros((1, len(b), 0)), spans)
        F, level = over.F[0], over.level[0, :, :, 0]
        state, drive, direct = (F[0] @ b, 0.0, 0.0) if impulse else (level[0], level[1], d)
        for row in range(first, len(times)):
            response[row] += path.C @ state + direct
            state = F[1] @ state + drive
    return pd.Series(response, times)

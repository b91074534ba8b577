"""A fitted network as one linear system: its poles, gains and responses, and its form in other tools."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from sysid_core import limits
from sysid_core.analysis.validation.clock import time_base
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError, listed
from sysid_core.model.dynamics import MARGIN, Dynamics
from sysid_core.model.naming import unused
from sysid_core.model.network import Network

_LONGEST_STEP = 20_000
_PATHS = 200
_NO_INPUTS = "The network has no inputs, and this kind of system needs one. Export its matrices instead."


@dataclass(frozen=True, eq=False)
class System:
    """From every input to every node, hidden ones included. Times are in `unit`.

    >>> from sysid_core.model.templates import chain
    >>> system = System(chain(1), {"a1": -0.5, "b_u": 1.0})
    >>> system.step("u", "y1", 4).tolist(), system.gains().to_numpy().tolist()
    ([0.0, 1.0, 1.5, 1.75], [[2.0]])
    """

    network: Network
    values: Mapping[str, float]
    sample_time: float | None = None
    time_unit: str | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def from_result(
        cls, result: FitResult, data: pd.DataFrame | Sequence[pd.DataFrame] | None = None
    ) -> System:
        """The fitted system. Its sample time is the data's, or else the network's."""
        if result.status == "diverged" or not all(map(math.isfinite, result.values.values())):
            raise InputError(f"The fit gave no model. {result.message}")
        tables = [] if data is None else [data] if isinstance(data, pd.DataFrame) else list(data)
        network, bases = result.network, map(time_base, [*tables[:1], result.signals])
        step, unit = next((base for base in bases if base[0]), (1, None))
        if unit is None and step == 1:  # the data only counts its rows
            step = network.sample_time
        if unit is None and network.sample_time in (None, step):
            unit = network.time_unit
        return cls(result.network, result.values, step, unit, cautions(result))

    @property
    def unit(self) -> str:
        if self.sample_time and self.time_unit:
            return self.time_unit
        return "samples" if self._step == 1 else "time units"

    @property
    def inputs(self) -> list[str]:
        return [signal.name for signal in self.network.inputs]

    @property
    def outputs(self) -> list[str]:
        return [node.name for node in self.network.nodes]

    @cached_property
    def radius(self) -> float:
        """The largest magnitude of a pole."""
        return self._dynamics.radius()

    @property
    def stable(self) -> bool:
        return self.radius < 1 - MARGIN

    @property
    def stability(self) -> str:
        """In a sentence."""
        if self.stable:
            return f"Stable: every pole lies inside the unit circle (largest magnitude {self.radius:.6g})."
        if self.radius <= 1 + MARGIN:
            return "Marginally stable: a pole lies on the unit circle, so the network does not settle."
        return f"Unstable: a pole of magnitude {self.radius:.6g} lies outside the unit circle."

    @cached_property
    def poles(self) -> np.ndarray:
        """Largest first, without those at zero, which are pure delays."""
        poles = self._dynamics.poles()
        return poles[np.abs(poles) > 1e-7]

    def modes(self) -> pd.DataFrame:
        """Each real pole and complex pair, slowest first, with its time constant, period and damping ratio.

        A mode that does not decay has no time constant, and one that does not oscillate no period.
        """
        poles = self.poles[self.poles.imag >= 0]
        rate = np.log(poles) / self._step
        with np.errstate(divide="ignore", invalid="ignore"):
            columns = {
                "real": poles.real,
                "imaginary": poles.imag,
                "magnitude": np.abs(poles),
                "time_constant": np.where(np.abs(poles) < 1 - MARGIN, -1 / rate.real, np.nan),
                "period": np.where(np.abs(np.angle(poles)) > 1e-6, 2 * np.pi / np.abs(rate.imag), np.nan),
                "damping": -rate.real / np.abs(rate),
            }
        return pd.DataFrame(columns)

    def gains(self) -> pd.DataFrame:
        """Where each node (row) settles after a unit step in each input (column).

        NaN where it does not settle, and throughout a large network that is not stable.
        """
        self._refuse_large()
        d = self._dynamics
        if self.stable:
            gains = (d.C @ self._resolve(1.0, d.B.toarray()) + d.D.toarray()).real
        elif d.D.shape[0] * d.D.shape[1] > _PATHS:
            gains = np.full(d.D.shape, np.nan)
        else:
            gains = np.array([[self._gain(u, y) for u in self.inputs] for y in self.outputs], dtype=float)
        return pd.DataFrame(gains.reshape(d.D.shape), index=self.outputs, columns=self.inputs)

    def impulse(self, source: str, node: str, samples: int | None = None) -> pd.Series:
        """A node's response, by time, to an input that is 1 for one sample. By default until it settles."""
        path = self._path(source, node)
        if samples is None:
            decay = abs(math.log(max(path.radius, 1e-3)))
            samples = path._dynamics.states + 10 + (math.ceil(6 / decay) if decay > MARGIN else 100)
            samples = min(samples, _LONGEST_STEP)
        pulse = np.zeros((samples, 1))
        pulse[:1] = 1.0
        response = path._dynamics.respond(pulse)[:, path.outputs.index(node)]
        return pd.Series(response, pd.Index(self._step * np.arange(samples), name="time"), name=node)

    def step(self, source: str, node: str, samples: int | None = None) -> pd.Series:
        """A node's response, by time, to a unit step in an input."""
        return self.impulse(source, node, samples).cumsum()

    def bode(self, source: str, node: str, points: int = 300) -> pd.DataFrame:
        """Magnitude and phase (degrees) by frequency, in cycles per `unit`, up to half the sampling rate."""
        path = self._path(source, node)
        d, row = path._dynamics, path.outputs.index(node)
        slowest = abs(math.log(max(path.radius, 1e-3)))
        angles = np.geomspace(min(max(slowest / 30, 1e-6), 0.01), np.pi * (1 - 1e-6), points)
        if d.states <= 300:  # so that no sharp resonance falls between two points
            peaks = np.angle(path.poles) * (1 + 1e-9)
            angles = np.union1d(angles, peaks[(peaks > angles[0]) & (peaks < angles[-1])])
        B, C = d.B.toarray(), d.C[[row]].toarray()
        response = np.array([(C @ path._resolve(z, B)).item() for z in np.exp(1j * angles)]) + d.D[row, 0]
        # A long delay turns the phase by more than half a circle between points, so it is unwrapped apart.
        delay = int((path.impulse(source, node, d.states + 1).to_numpy() != 0).argmax())
        phase = np.unwrap(np.angle(response * np.exp(1j * angles * delay))) - angles * delay
        frequency = pd.Index(angles / (2 * np.pi * self._step), name="frequency")
        return pd.DataFrame({"magnitude": np.abs(response), "phase": np.degrees(phase)}, frequency)

    def to_dict(self) -> dict[str, Any]:
        def plain(table: pd.DataFrame) -> pd.DataFrame:
            return table.astype(object).where(table.notna(), None)

        small = self._is_small
        return {
            "stable": self.stable,
            "stability": self.stability,
            "sample_time": self.sample_time,
            "time_unit": self.unit,
            "modes": plain(self.modes()).to_dict("records") if small else None,
            "gains": plain(self.gains()).to_dict("index") if small else None,
        }

    def matrices(self) -> dict[str, np.ndarray]:
        """``x(k+1) = A x + B u + state_offset`` and ``y = C x + D u + output_offset``; x = 0 is rest."""
        self._refuse_large()
        d = self._dynamics
        offsets = {"state_offset": d.K @ d.offset, "output_offset": d.M @ d.offset}
        return {name: getattr(d, name).toarray() for name in "ABCD"} | offsets

    def to_scipy(self, *, offset: bool = False) -> Any:
        """A discrete `scipy.signal.StateSpace`. `offset` adds a last input for the offsets: hold it at 1."""
        from scipy.signal import StateSpace

        return StateSpace(*self._state_space(offset), dt=self._step)

    def to_control(self, *, offset: bool = False) -> Any:
        """A python-control system with named signals ("_" stands for "."). `offset` is as in `to_scipy`."""
        try:
            import control
        except ImportError:
            raise InputError(
                "This export needs python-control. Install it with: pip install control"
            ) from None
        inputs, outputs = self.control_names(offset=offset)
        return control.ss(*self._state_space(offset), self._step, inputs=inputs, outputs=outputs)

    def control_names(self, *, offset: bool = False) -> tuple[list[str], list[str]]:
        """The inputs and the outputs as python-control can name them."""
        if not (self.inputs or offset):
            raise InputError(_NO_INPUTS)
        return _without_dots([*self.inputs, *["offset"] * offset]), _without_dots(self.outputs)

    @cached_property
    def _dynamics(self) -> Dynamics:
        return Dynamics.build(self.network, self.values)

    @property
    def _step(self) -> float:
        return float(self.sample_time or 1.0)

    @property
    def _is_small(self) -> bool:
        return max(self._dynamics.states, *self._dynamics.D.shape) <= limits.DENSE_STATES

    def _refuse_large(self) -> None:
        if not self._is_small:
            raise InputError(
                f"Dense matrices are made for up to {limits.DENSE_STATES:,} states, nodes and inputs."
            )

    def _state_space(self, offset: bool) -> tuple[np.ndarray, ...]:
        A, B, C, D, state_offset, output_offset = self.matrices().values()
        if offset:
            return A, np.column_stack([B, state_offset]), C, np.column_stack([D, output_offset])
        if not self.inputs:
            raise InputError(_NO_INPUTS)
        return A, B, C, D

    def _resolve(self, z: complex, right: np.ndarray) -> np.ndarray:
        """``(zI - A)⁻¹ right``."""
        A = self._dynamics.A
        if A.shape[0] <= 100:
            return np.linalg.solve(z * np.eye(A.shape[0]) - A.toarray(), right)
        return splu(sparse.csc_array(z * sparse.eye_array(A.shape[0]) - A)).solve(right.astype(type(z)))

    def _gain(self, source: str, node: str) -> float:
        path = self._path(source, node)
        return float(path.gains().loc[node, source]) if path.stable else math.nan

    def _path(self, source: str, node: str) -> System:
        """The part of the network between an input and a node: the rest cannot affect their response."""
        network = self.network
        if source not in self.inputs:
            raise InputError(
                f"There is no input {source!r}. The inputs are: {listed(self.inputs) or 'none'}."
            )
        if node not in self.outputs:
            raise InputError(f"There is no node {node!r}. The nodes are: {listed(self.outputs)}.")
        between = nx.descendants(network.graph, source) & (nx.ancestors(network.graph, node) | {node})
        part = Network(
            inputs=[signal for signal in network.inputs if signal.name == source],
            nodes=[n for n in network.nodes if n.name in between] or [{"name": node}],
            links=[
                x
                for x in network.links
                if x.target in between and (x.source in between or x.source == source)
            ],
        )
        return System(part, self.values, self.sample_time, self.time_unit)


def cautions(result: FitResult) -> tuple[str, ...]:
    """What must be said wherever the model is shown or handed on."""
    notes = []
    if result.status != "converged":
        notes.append("The fit did not converge, so this is not the best model of its kind.")
    if loose := [name for name in result.undetermined if name in result.parameters]:
        notes.append(f"The data does not determine {listed(loose)}. Whatever depends on them is arbitrary.")
    return tuple(notes)


def _without_dots(names: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        taken[unused(name.replace(".", "_"), taken)] = None
    return list(taken)

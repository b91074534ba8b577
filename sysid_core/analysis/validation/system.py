"""A fitted network as one linear system: its poles, gains and responses, and its form in other tools."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sysid_core.analysis.validation import preparation
from sysid_core.analysis.validation.clock import time_base
from sysid_core.analysis.validation.continuous_responses import ContinuousResponses
from sysid_core.analysis.validation.delta_method import MODE_ERRORS, SystemErrors, system_errors
from sysid_core.analysis.validation.discrete_responses import DiscreteResponses
from sysid_core.analysis.validation.pade import PADE_ORDER, Matrices, behind_delays
from sysid_core.analysis.validation.responses import InputColumn, Responses
from sysid_core.data.arrangement.frames import as_frames
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError, listed
from sysid_core.model.expression import read_expression
from sysid_core.model.naming import unused
from sysid_core.model.network import Network
from sysid_core.model.quantities import name_in, split_experiment, values_in
from sysid_core.time_units import conversion

_NO_INPUTS = "The network has no inputs, and this kind of system needs one. Export its matrices instead."
_HIGHEST_PADE = 20


@dataclass(frozen=True, eq=False)
class System:
    """From every input to every node, hidden ones included. Times are in `unit`.

    `covariance` is that of the parameters, by name. Without it, poles and gains have no standard errors.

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
    covariance: pd.DataFrame | None = None

    @classmethod
    def from_result(
        cls,
        result: FitResult,
        data: pd.DataFrame | Sequence[pd.DataFrame] | None = None,
        experiment: int = 1,
        *,
        restored: bool = False,
    ) -> System:
        """The fitted system, with the per-experiment parameters of one experiment, counted from 1.

        Its sample time is the data's, or else the network's. Its unit of time is the network's, or else
        the data's. With `restored`, the levels that were subtracted from that experiment are put back.
        """
        if result.status == "diverged" or not all(map(math.isfinite, result.values.values())):
            raise InputError(f"The fit gave no model. {result.message}")
        network, count = result.network, count_experiments(result)
        if not _is_whole(experiment) or experiment < 1 or (network.per_experiment and experiment > count):
            raise InputError(f"There is no experiment {experiment!r}: the fit has values for 1 to {count}.")
        values = values_in(result.values, network.per_experiment, experiment)
        tables = [] if data is None or (isinstance(data, list | tuple) and not data) else as_frames(data)
        verdict = verdict_of(result) if result.checks_passed is not None else ()
        notes = (*verdict, *cautions(result), *whose_values(result, experiment))
        for table in tables[experiment - 1 : experiment] or tables[:1]:
            notes += tuple(preparation.describe(network, table, restored=restored))
            network = preparation.with_levels(network, values, table) if restored else network
        return cls(network, values, *_pace(result, tables), notes, _covariance(result, experiment))

    @property
    def unit(self) -> str:
        if self.network.is_continuous:
            return self.network.time_unit or self.time_unit or "time units"
        if self.sample_time and self.time_unit:
            return self.time_unit
        return "samples" if self._step == 1 else "time units"

    @property
    def inputs(self) -> list[str]:
        return [signal.name for signal in self.network.inputs]

    @property
    def outputs(self) -> list[str]:
        return [node.name for node in self.network.nodes]

    @property
    def radius(self) -> float:
        """The largest magnitude of a pole."""
        return self._responses.radius

    @property
    def stable(self) -> bool:
        return self._responses.growth < 0

    @property
    def unstable(self) -> bool:
        """Whether a mode grows. An integrator is neither stable nor unstable."""
        return self._responses.growth > 0

    @property
    def stability(self) -> str:
        """In a sentence."""
        return self._responses.stability

    @property
    def poles(self) -> np.ndarray:
        """Slowest first. In continuous time they are per `unit`; in discrete time delays are left out."""
        return self._responses.poles

    def modes(self) -> pd.DataFrame:
        """Each real pole and complex pair, slowest first, with its time constant, period and damping ratio.

        A mode that does not decay has no time constant, and one that does not oscillate no period. The last
        three columns are standard errors.
        """
        poles = self.poles[self.poles.imag >= 0]
        rate = self._responses.rates(poles)
        with np.errstate(divide="ignore", invalid="ignore"):
            measures = {
                "time_constant": np.where(rate.real < 0, -1 / rate.real, np.nan),
                "period": np.where(rate.imag != 0, 2 * np.pi / np.abs(rate.imag), np.nan),
                "damping": -rate.real / np.abs(rate),
            }
        table = pd.DataFrame(
            {"real": poles.real, "imaginary": poles.imag, "magnitude": np.abs(poles), **measures}
        )
        table[list(MODE_ERRORS)] = np.where(
            table[list(measures)].isna(), np.nan, self._errors.of_modes(poles)
        )
        return table

    def gains(self) -> pd.DataFrame:
        """Where each node (row) settles after a unit step in each input (column).

        NaN where it does not settle, and throughout a large discrete network that is not stable.
        """
        return pd.DataFrame(self._responses.gains(), index=self.outputs, columns=self.inputs)

    def gain_stderr(self) -> pd.DataFrame:
        """The standard errors of `gains`."""
        return self.gains() * 0 + self._errors.gains

    def channels(self) -> pd.DataFrame:
        """The columns of B and D in `matrices`, each with its input, its dead time and that input's hold.

        There is one for each input, and a further one for each further dead time of an input.
        """
        rows, taken = {}, set(self.inputs)
        for source, delay in self._responses.columns:
            signal = self.network.inputs[source]
            name = unused(signal.name, taken) if signal.name in rows else signal.name
            rows[name] = signal.name, delay, signal.hold
            taken.add(name)
        return pd.DataFrame(list(rows.values()), index=list(rows), columns=["input", "dead_time", "hold"])

    def impulse(self, source: str, node: str, samples: int | None = None) -> pd.Series:
        """A node's response, by time, to an input that is 1 for one sample. By default until it settles.

        In continuous time the input is an impulse of area 1, and what passes straight through is left out.
        """
        return self._responses.impulse(*self._pair(source, node), samples).rename(node).rename_axis("time")

    def step(self, source: str, node: str, samples: int | None = None) -> pd.Series:
        """A node's response, by time, to a unit step in an input.

        In continuous time it lasts until the node settles, and `samples` says at how many points.
        """
        return self._responses.step(*self._pair(source, node), samples).rename(node).rename_axis("time")

    def bode(self, source: str, node: str, points: int = 300) -> pd.DataFrame:
        """Magnitude and phase (degrees) by frequency, in cycles per `unit`.

        It reaches half the sampling rate, or in continuous time well beyond the fastest pole.
        """
        return self._responses.bode(*self._pair(source, node), points)

    def to_dict(self) -> dict[str, Any]:
        def plain(table: pd.DataFrame) -> pd.DataFrame:
            return table.astype(object).where(table.notna(), None)

        small = self._responses.is_small
        return {
            "stable": self.stable,
            "stability": self.stability,
            "time": self.network.time,
            "sample_time": self.sample_time,
            "time_unit": self.unit,
            "modes": plain(self.modes()).to_dict("records") if small else None,
            "gains": plain(self.gains()).to_dict("index") if small else None,
            "gain_stderr": plain(self.gain_stderr()).to_dict("index") if small else None,
        }

    def matrices(self) -> dict[str, np.ndarray]:
        """``x(k+1) = A x + B u + state_offset`` and ``y = C x + D u + output_offset``; x = 0 is rest.

        In continuous time the first is dx/dt, and u holds the `channels`, each late by its `input_delay`.
        Where sensors have offsets, they read ``y + sensor_offset``.
        """
        offsets = [node.sensor_offset if node.measured else 0.0 for node in self.network.nodes]
        if not any(offsets):
            return self._responses.matrices()
        values = np.array([read_expression(offset).value(self.values) for offset in offsets])
        return self._responses.matrices() | {"sensor_offset": values}

    def to_scipy(self, *, offset: bool = False, pade: int = PADE_ORDER) -> Any:
        """A `scipy.signal.StateSpace`, in the network's kind of time.

        Args:
            offset: Add a last input for the nodes' offsets: hold it at 1.
            pade: SciPy has no dead times, so each becomes a Padé approximation of this order. 0 drops them.
        """
        from scipy.signal import StateSpace

        time = {} if self.network.is_continuous else {"dt": self._step}
        return StateSpace(*self._state_space(offset, pade), **time)

    def to_control(self, *, offset: bool = False, pade: int = PADE_ORDER) -> Any:
        """A python-control system with named signals ("_" stands for "."). The options are `to_scipy`'s."""
        try:
            import control
        except ImportError:
            raise InputError(
                "This export needs python-control. Install it with: pip install control"
            ) from None
        inputs, outputs = self.control_names(offset=offset)
        step = 0 if self.network.is_continuous else self._step
        return control.ss(*self._state_space(offset, pade), step, inputs=inputs, outputs=outputs)

    def control_names(self, *, offset: bool = False) -> tuple[list[str], list[str]]:
        """The inputs and the outputs as python-control can name them."""
        if not (self.inputs or offset):
            raise InputError(_NO_INPUTS)
        return _without_dots([*self.inputs, *["offset"] * offset]), _without_dots(self.outputs)

    @cached_property
    def _responses(self) -> Responses:
        if self.network.is_continuous:
            return ContinuousResponses(self.network, self.values)
        return DiscreteResponses(self.network, self.values, self._step)

    @cached_property
    def _errors(self) -> SystemErrors:
        return system_errors(self.network, self.values, self.covariance, self._step)

    @property
    def _step(self) -> float:
        return float(self.sample_time or 1.0)

    def _state_space(self, offset: bool, pade: int) -> Matrices:
        if not _is_whole(pade) or not 0 <= pade <= _HIGHEST_PADE:
            raise InputError(f"pade must be a whole number from 0 to {_HIGHEST_PADE}, not {pade!r}.")
        if not (self.inputs or offset):
            raise InputError(_NO_INPUTS)
        found, columns, inputs = self.matrices(), self._responses.columns, len(self.inputs)
        A, B, C, D = (found[name] for name in "ABCD")
        if offset:
            B, D = np.column_stack([B, found["state_offset"]]), np.column_stack([D, found["output_offset"]])
            columns = [*columns, InputColumn(inputs, 0.0)]
        if not any(column.delay for column in columns):
            return A, B, C, D
        return behind_delays((A, B, C, D), columns, inputs + offset, int(pade))

    def _pair(self, source: str, node: str) -> tuple[int, int]:
        if source not in self.inputs:
            raise InputError(
                f"There is no input {source!r}. The inputs are: {listed(self.inputs) or 'none'}."
            )
        if node not in self.outputs:
            raise InputError(f"There is no node {node!r}. The nodes are: {listed(self.outputs)}.")
        return self.inputs.index(source), self.outputs.index(node)


def verdict_of(result: FitResult) -> tuple[str, ...]:
    """The verdict, and then each finding."""
    return result.verdict, *(finding.text for finding in result.findings)


def cautions(result: FitResult) -> tuple[str, ...]:
    """What must be said wherever the model is shown or handed on."""
    notes = []
    if result.status != "converged":
        notes.append("The fit did not converge, so this is not the best model of its kind.")
    if loose := [name for name in result.undetermined if name in result.parameters]:
        notes.append(f"The data does not determine {listed(loose)}. Whatever depends on them is arbitrary.")
    if held := _held_at_bounds(result):
        notes.append(f"The fit ended at a bound of {listed(held)}. Standard errors take that value as known.")
    return tuple(notes)


def whose_values(result: FitResult, experiment: int) -> list[str]:
    """A sentence that says which experiment a system belongs to, if that matters."""
    own = listed(result.network.per_experiment)
    sentence = f"Each experiment has its own {own}. This system is that of experiment {experiment}."
    return [sentence] if count_experiments(result) > 1 else []


def count_experiments(result: FitResult) -> int:
    """How many experiments have values of their own: 1 without per-experiment parameters."""
    names = result.values if result.network.per_experiment else ()
    return max((split_experiment(name)[1] or 1 for name in names), default=1)


def _held_at_bounds(result: FitResult) -> list[str]:
    return [name for name in result.at_bound if name in result.parameters and result.stderr[name] is None]


def _covariance(result: FitResult, experiment: int) -> pd.DataFrame | None:
    """Of the parameters that hold in one experiment, by their plain names."""
    network, held = result.network, _held_at_bounds(result)
    names = {name_in(name, network.per_experiment, experiment): name for name in network.parameters}
    free = [name for name in names if name not in held]
    if not set(free) <= set(result.covariance.index):  # a large fit keeps none
        return None
    return result.covariance.loc[free, free].rename(index=names, columns=names)


def _pace(result: FitResult, tables: list[pd.DataFrame]) -> tuple[float | None, str | None]:
    """The sample time and its unit."""
    network, noted = result.network, result.signals.attrs
    fitted = noted.get("sample_time"), noted.get("time_unit")
    if network.is_continuous:
        return fitted
    bases = [*map(time_base, tables[:1]), fitted, time_base(result.signals)]
    step, unit = next((base for base in bases if base[0]), (1, None))
    if unit is None and step == 1:  # the data only counts its rows
        step = network.sample_time
    if unit is None:
        return step, network.time_unit if network.sample_time in (None, step) else None
    scale = conversion(unit, network.time_unit)
    return (step * scale, network.time_unit or unit) if step and scale else (step, unit)


def _is_whole(number: object) -> bool:
    return isinstance(number, numbers.Integral) and not isinstance(number, bool)


def _without_dots(names: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        taken[unused(name.replace(".", "_"), taken)] = None
    return list(taken)

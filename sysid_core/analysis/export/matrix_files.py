"""A system's state-space matrices, as files for MATLAB and NumPy."""

import io
from typing import Any

import numpy as np

from sysid_core.analysis.validation.system import System
from sysid_core.time_units import known_unit

_MATLAB_UNITS = {
    "ns": "nanoseconds",
    "µs": "microseconds",
    "ms": "milliseconds",
    "s": "seconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
    "years": "years",
}


def format_mat(system: System) -> bytes:
    """The content of a MATLAB file, for ``ss(A, B, C, D, Ts)``. In continuous time Ts is 0."""
    from scipy.io import savemat

    time: dict[str, Any] = {"Ts": float(system.sample_time or 1), "time_unit": system.unit}
    usage = []
    if system.network.is_continuous:
        time["Ts"], options = 0.0, "'InputDelay', input_delay"
        if unit := _MATLAB_UNITS.get(known_unit(system.unit) or ""):
            time["TimeUnit"], options = unit, f"{options}, 'TimeUnit', TimeUnit"
        usage = [
            f"ss(A, B, C, D, {options}) * input_map is the system, with exact dead times and no offsets."
        ]
    texts = {key: np.array(own, dtype=object).reshape(-1, 1) for key, own in _texts(system, usage).items()}
    file = io.BytesIO()
    savemat(file, _matrices(system) | texts | time, oned_as="column")
    return file.getvalue()


def format_npz(system: System) -> bytes:
    """The content of a NumPy file, for ``scipy.signal.StateSpace``. Only a discrete system has a ``dt``."""
    usage = []
    if system.channels()["dead_time"].any():
        usage = ["A, B, C and D leave out the dead times. They act on input_map @ u, late by input_delay."]
    texts = _texts(system, usage) | {"time_unit": system.unit}
    content: dict[str, Any] = {key: np.array(value, dtype=str) for key, value in texts.items()}
    if not system.network.is_continuous:
        content["dt"] = float(system.sample_time or 1)
    file = io.BytesIO()
    np.savez_compressed(file, **content, **_matrices(system))
    return file.getvalue()


def _matrices(system: System) -> dict[str, Any]:
    """`input_map` has a row for each column of B, with a 1 at the input that feeds it."""
    if not system.network.is_continuous:
        return system.matrices()
    fed = [system.inputs.index(name) for name in system.channels()["input"]]
    return system.matrices() | {"input_map": np.eye(len(system.inputs))[fed]}


def _texts(system: System, usage: list[str]) -> dict[str, Any]:
    texts = {"inputs": system.inputs, "outputs": system.outputs, "notes": [*system.notes, *usage]}
    if system.network.is_continuous:
        texts["input_hold"] = [signal.hold for signal in system.network.inputs]
    return texts

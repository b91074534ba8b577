"""A system's state-space matrices, as files for MATLAB and NumPy."""

import io
import struct
import sys
from typing import Any

import numpy as np

from sysid_core.analysis.validation.system import System
from sysid_core.time_units import known_unit

# The codes of a Level 5 MAT-file: of its data elements, and of its classes of array.
_INT8, _INT32, _UINT32, _MATRIX, _UTF16, _UTF32 = 1, 5, 6, 14, 17, 18
_CELL, _CHAR = 1, 4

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
    words = {key: time.pop(key) for key in ("time_unit", "TimeUnit") if key in time}
    file = io.BytesIO()
    savemat(file, _matrices(system) | time, oned_as="column")
    file.writelines(_mat_text(name, text) for name, text in words.items())
    for key, lines in _texts(system, usage).items():
        file.write(_mat_array(key, _CELL, (len(lines), 1), b"".join(_mat_text("", line) for line in lines)))
    return file.getvalue()


def _mat_text(name: str, text: str) -> bytes:
    """In UTF-16, as MATLAB writes text. SciPy writes UTF-8, which Octave cuts to as many bytes as letters.

    Readers disagree on the length of a letter that takes two units of UTF-16, so such a text is in UTF-32.
    """
    kind, codec = (_UTF16, "utf-16") if all(letter <= "\uffff" for letter in text) else (_UTF32, "utf-32")
    content = text.encode(f"{codec}-{sys.byteorder[0]}e", "replace")
    return _mat_array(name, _CHAR, (1, len(text)) if text else (0, 0), _mat_element(kind, content))


def _mat_array(name: str, kind: int, shape: tuple[int, int], content: bytes) -> bytes:
    head = _mat_element(_UINT32, struct.pack("=II", kind, 0)) + _mat_element(
        _INT32, struct.pack("=ii", *shape)
    )
    return _mat_element(_MATRIX, head + _mat_element(_INT8, name.encode()) + content)


def _mat_element(kind: int, content: bytes) -> bytes:
    return struct.pack("=II", kind, len(content)) + content + bytes(-len(content) % 8)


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

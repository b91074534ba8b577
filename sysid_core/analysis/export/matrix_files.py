"""A system's state-space matrices, as files for MATLAB and NumPy."""

import io
from typing import Any

import numpy as np

from sysid_core.analysis.validation.system import System


def format_mat(system: System) -> bytes:
    """The content of a MATLAB file, for ``ss(A, B, C, D, Ts)``."""
    from scipy.io import savemat

    texts = {key: np.array(value, dtype=object).reshape(-1, 1) for key, value in _texts(system).items()}
    time = {"Ts": float(system.sample_time or 1), "time_unit": system.unit}
    file = io.BytesIO()
    savemat(file, system.matrices() | texts | time, oned_as="column")
    return file.getvalue()


def format_npz(system: System) -> bytes:
    """The content of a NumPy file, for ``scipy.signal.StateSpace(A, B, C, D, dt=dt)``."""
    texts = _texts(system) | {"time_unit": system.unit}
    content: dict[str, Any] = {key: np.array(value, dtype=str) for key, value in texts.items()}
    content |= system.matrices()
    file = io.BytesIO()
    np.savez_compressed(file, **content, dt=float(system.sample_time or 1))
    return file.getvalue()


def _texts(system: System) -> dict[str, Any]:
    return {"inputs": system.inputs, "outputs": system.outputs, "notes": system.notes}

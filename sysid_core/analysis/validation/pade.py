"""Dead times for tools that have none."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from sysid_core.analysis.validation.responses import InputColumn

PADE_ORDER = 6
"""Its phase is right to a degree until the dead time lags by 1.2 whole turns."""

Matrices = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def behind_delays(system: Matrices, columns: Sequence[InputColumn], inputs: int, order: int) -> Matrices:
    """The system whose `columns` are fed from so many inputs, through Padé approximations of their delays."""
    A, B, C, D = system
    lags = [_pade(column.delay, order) for column in columns]
    F, G, H, J = (block_diag(*(lag[i] for lag in lags)) for i in range(4))
    fed = np.eye(inputs)[[column.input for column in columns]]
    joined = np.block([[A, B @ H], [np.zeros((len(F), len(A))), F]])
    return joined, np.vstack([B @ J, G]) @ fed, np.hstack([C, D @ H]), D @ J @ fed


def _pade(delay: float, order: int) -> Matrices:
    """``exp(-s delay) ≈ q(-s delay) / q(s delay)``. Built for a delay of 1, it suits any unit of time."""
    from scipy.signal import tf2ss

    if not (delay and order):
        return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1))
    powers = np.arange(order, -1, -1)
    q = np.array([math.comb(order, k) / math.perm(2 * order, k) * order**k for k in powers.tolist()])
    F, G, H, J = tf2ss(q * (-1.0) ** powers, q)
    return F * order / delay, G * order / delay, H, J

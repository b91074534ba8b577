"""What a system answers in either kind of time, and what both kinds compute alike."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from sysid_core import limits
from sysid_core.errors import InputError

LONGEST_STEP = 20_000
"""The most points of a step response whose length is not given."""


class InputColumn(NamedTuple):
    """A column of B and D: the input at this position of the network's, after a dead time."""

    input: int
    delay: float


class Responses(Protocol):
    """`System` documents each of these. Inputs and nodes are positions in the network's lists."""

    @property
    def is_small(self) -> bool: ...

    @property
    def growth(self) -> int:
        """-1 if every mode decays, 1 if one grows, and otherwise 0."""

    @property
    def stability(self) -> str: ...

    @property
    def radius(self) -> float: ...

    @property
    def poles(self) -> np.ndarray: ...

    @property
    def columns(self) -> list[InputColumn]: ...

    def rates(self, poles: np.ndarray) -> np.ndarray:
        """r, for the modes exp(rt). A part that is 0 but for rounding is 0."""

    def gains(self) -> np.ndarray: ...

    def impulse(self, source: int, node: int, samples: int | None) -> pd.Series: ...

    def step(self, source: int, node: int, samples: int | None) -> pd.Series: ...

    def bode(self, source: int, node: int, points: int) -> pd.DataFrame: ...

    def matrices(self) -> dict[str, np.ndarray]: ...


def refuse_large(responses: Responses) -> None:
    if not responses.is_small:
        raise InputError(
            f"Dense matrices are made for up to {limits.DENSE_STATES:,} states, nodes and inputs."
        )


def resolve(A: sparse.csr_array, z: complex, right: np.ndarray) -> np.ndarray:
    """``(zI - A)⁻¹ right``."""
    if A.shape[0] <= 100:
        return np.linalg.solve(z * np.eye(A.shape[0]) - A.toarray(), right)
    return splu(sparse.csc_array(z * sparse.eye_array(A.shape[0]) - A)).solve(right.astype(type(z)))


def with_peaks(grid: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """So that no sharp resonance falls between two points. An undamped one is just missed."""
    peaks = peaks * (1 + 1e-9)
    return np.union1d(grid, peaks[(peaks > grid[0]) & (peaks < grid[-1])])


def bode_table(angular: np.ndarray, response: np.ndarray, delay: float) -> pd.DataFrame:
    """A long delay turns the phase by more than half a circle between points, so it is unwrapped apart."""
    phase = np.unwrap(np.angle(response * np.exp(1j * angular * delay))) - angular * delay
    frequency = pd.Index(angular / (2 * np.pi), name="frequency")
    return pd.DataFrame({"magnitude": np.abs(response), "phase": np.degrees(phase)}, frequency)

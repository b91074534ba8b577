"""What a model with known values says about a stretch of data, whichever filter computed it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Forecast(NamedTuple):
    """Each is (rows, nodes), as the sensors would read it. NaN in the first rows, which only set the state.

    Attributes:
        ahead: The expected value, given the inputs and the measurements up to a horizon of rows before.
        simulation: From the first state and the inputs alone.
    """

    ahead: np.ndarray
    simulation: np.ndarray


def carried(states: np.ndarray, advance: Callable[[np.ndarray], np.ndarray], steps: int) -> np.ndarray:
    """For each row, the state that stood so many rows before, carried to it without a measurement.

    `advance` takes the states of all rows but the last, and moves each to the next row.
    """
    for _ in range(min(steps, len(states))):
        with np.errstate(over="ignore", invalid="ignore"):
            states = np.vstack([np.full_like(states[:1], np.nan), advance(states[:-1])])
    return states

"""An experiment's stamps and inputs, and the course of an input between the stamps when it is delayed."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

_ROUNDING = 8 * np.finfo(float).eps
"""Times that differ by this share of the largest stamp are equal: 0.3 - 0.2 is the same step as 0.1."""


class Delayed(NamedTuple):
    """A delayed input: a straight line between its knots, which are its own stamps plus the dead time.

    Attributes:
        value: At each stop. At a knot it is the new value.
        arriving, slope: The value and the slope with which the input arrives at each stop.
        stop: For each knot at which something changes, the first stop after it.
        remaining: The time from the knot to that stop.
        jump, bend: By how much the value and the slope change at the knot.
    """

    value: np.ndarray
    arriving: np.ndarray
    slope: np.ndarray
    stop: np.ndarray
    remaining: np.ndarray
    jump: np.ndarray
    bend: np.ndarray


class Timeline:
    """What `sample` needs of an experiment. It does not depend on the parameters, so build it once.

    Args:
        inputs: (the network's inputs, rows), all finite.
        times: The stamps, which never fall and may repeat. None in discrete time.
        stops: The rows at which the model is wanted, rising from 0. By default all, as in discrete time.

    Attributes:
        steps: The distinct times from a row to the next stop, rising from 0.
        next_stop, ahead: For each row before the last stop, the next stop and which step leads there.
        step: For each stop, which step leads to it from the one before. The first is reached by 0.
    """

    def __init__(
        self, inputs: np.ndarray, times: np.ndarray | None = None, stops: np.ndarray | None = None
    ) -> None:
        self.inputs = inputs
        self.times = np.arange(inputs.shape[1], dtype=float) if times is None else times
        self.stops = np.arange(len(self.times)) if stops is None else stops
        self._resolution = _ROUNDING * float(np.abs(self.times).max())
        self.next_stop = np.repeat(np.arange(1, len(self.stops)), np.diff(self.stops))
        spans = self.times[self.stops[self.next_stop]] - self.times[: self.stops[-1]]
        self.steps, which = self.distinct(np.append(0.0, spans))
        self.ahead, self.step = which[1:], which[np.append(0, self.stops[:-1] + 1)]

    def distinct(self, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The spans of time that differ by more than rounding, and which of them each one is."""
        values, which = np.unique(spans, return_inverse=True)
        which = (np.cumsum(np.diff(values, prepend=-np.inf) > self._resolution) - 1)[which]
        return np.bincount(which, spans) / np.bincount(which), which

    def knots(self, signal: int, linear: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The slope with which an input leaves each row, and by how much its value and slope change there.

        Under a linear hold it jumps only at a repeated stamp.
        """
        values = self.inputs[signal]
        jumps, slopes = np.diff(values, prepend=values[0]), np.zeros(len(values))
        if linear:
            gaps, which = self.distinct(np.diff(self.times))
            np.divide(jumps[1:], gaps[which], out=slopes[:-1], where=gaps[which] > self._resolution)
            jumps[1:][slopes[:-1] != 0] = 0
        return slopes, jumps, np.diff(slopes, prepend=0)

    def delayed(self, signal: int, linear: bool, dead_time: float) -> Delayed:
        """Before the first row, the input keeps its first value."""
        times, values = self.times[self.stops], self.inputs[signal]
        slopes, jumps, bends = self.knots(signal, linear)
        knots = self._snapped(self.times + dead_time)

        def course(side: Literal["left", "right"]) -> tuple[np.ndarray, np.ndarray]:
            last = np.searchsorted(knots, times, side) - 1
            slope, last = np.where(last < 0, 0.0, slopes[last]), np.maximum(last, 0)
            return values[last] + slope * (times - knots[last]), slope

        felt = ((jumps != 0) | (bends != 0)) & (knots < times[-1])
        stops = np.searchsorted(times, knots[felt], "right")
        value = course("right")[0] if dead_time else values[self.stops]
        return Delayed(value, *course("left"), stops, times[stops] - knots[felt], jumps[felt], bends[felt])

    def _snapped(self, knots: np.ndarray) -> np.ndarray:
        """A dead time of a whole number of samples must put each knot on a stamp, in spite of rounding."""
        near = self.times[np.searchsorted(self.times, knots - self._resolution).clip(max=len(knots) - 1)]
        return np.where(np.abs(near - knots) <= self._resolution, near, knots)

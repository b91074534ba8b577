"""An experiment's stamps and inputs, and the course of an input between the stamps when it is delayed."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

_ROUNDING = 8 * np.finfo(float).eps
"""Times that differ by this share of the largest stamp are equal: 0.3 - 0.2 is the same step as 0.1."""


class Delayed(NamedTuple):
    """A delayed input: a straight line between its knots, which are its own stamps plus the dead time.

    Attributes:
        value: At each row. At a knot it is the new value.
        arriving, slope: The value and the slope with which the input arrives at each row.
        row: For each knot at which something changes, the first row after it.
        remaining: The time from the knot to that row.
        jump, bend: By how much the value and the slope change at the knot.
    """

    value: np.ndarray
    arriving: np.ndarray
    slope: np.ndarray
    row: np.ndarray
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
        steps: The distinct steps between rows and between stops, rising.
        step: For each row, which of them leads to it. The first row is reached by a step of 0.
        leap: For each stop, which of them leads to it from the stop before.
    """

    def __init__(
        self, inputs: np.ndarray, times: np.ndarray | None = None, stops: np.ndarray | None = None
    ) -> None:
        self.inputs = inputs
        self.times = np.arange(inputs.shape[1], dtype=float) if times is None else times
        self.stops = np.arange(len(self.times)) if stops is None else stops
        self._resolution = _ROUNDING * float(np.abs(self.times).max())
        ends = [self.times] if stops is None else [self.times, self.times[stops]]
        self.steps, which = self.distinct(np.concatenate([np.diff(own, prepend=own[0]) for own in ends]))
        self.step, self.leap = which[: len(self.times)], which[-len(self.stops) :]

    def distinct(self, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The spans of time that differ by more than rounding, and which of them each one is."""
        values, which = np.unique(spans, return_inverse=True)
        which = (np.cumsum(np.diff(values, prepend=-np.inf) > self._resolution) - 1)[which]
        return np.bincount(which, spans) / np.bincount(which), which

    def slopes(self, signal: int) -> np.ndarray:
        """The slope with which an input leaves each row under a linear hold. At a repeated stamp it jumps."""
        rises, spans = np.diff(self.inputs[signal]), self.steps[self.step[1:]]
        return np.append(np.divide(rises, spans, out=np.zeros(len(rises)), where=spans > self._resolution), 0)

    def delayed(self, signal: int, linear: bool, dead_time: float) -> Delayed:
        """Before the first row, the input keeps its first value."""
        times, values = self.times, self.inputs[signal]
        slopes = self.slopes(signal) if linear else np.zeros(len(values))
        knots = self._snapped(times + dead_time)

        def course(side: Literal["left", "right"]) -> tuple[np.ndarray, np.ndarray]:
            last = np.searchsorted(knots, times, side) - 1
            slope, last = np.where(last < 0, 0.0, slopes[last]), np.maximum(last, 0)
            return values[last] + slope * (times - knots[last]), slope

        jumps = np.diff(values, prepend=values[0])
        jumps[1:][slopes[:-1] != 0] = 0
        bends = np.diff(slopes, prepend=0)
        felt = ((jumps != 0) | (bends != 0)) & (knots < times[-1])
        rows = np.searchsorted(times, knots[felt], "right")
        value = course("right")[0] if dead_time else values
        return Delayed(value, *course("left"), rows, times[rows] - knots[felt], jumps[felt], bends[felt])

    def _snapped(self, knots: np.ndarray) -> np.ndarray:
        """A dead time of a whole number of samples must put each knot on a stamp, in spite of rounding."""
        near = self.times[np.searchsorted(self.times, knots - self._resolution).clip(max=len(knots) - 1)]
        return np.where(np.abs(near - knots) <= self._resolution, near, knots)

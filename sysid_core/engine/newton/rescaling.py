"""Bringing back the hidden scales that have run off to where the cost is flat, all of them at once.

Along one scale the cost can have two minima: one that the node's noise settles, and one at infinity,
where the prior of its first samples costs nothing. Scales hardly interact, so one pass over a common
grid gives each node's slope, and their integrals say which minimum is lower.
"""

import numpy as np

from sysid_core.engine.likelihood.cost import Cost, Point
from sysid_core.engine.newton.hidden_scale import FAINT

_STEP = 0.5  # in the logarithm of a scale
_LOST = 10.0  # rows' worth of a node's noise that the sensors see
_WORTH = 0.2  # a fall in cost
_HOPELESS = 10.0  # a rise in cost that no further minimum makes up for


def rescaled(cost: Cost, point: Point) -> Point | None:
    """The point with such scales at their best on the grid, or None unless that is better."""
    gauge = cost.gauge
    shown = gauge.shown(point.variables)
    going = gauge.scalable & ~gauge.arbitrary & (shown > 0) & (gauge.degrees(point.variables) < _LOST)
    if not going.any():
        return None
    first = np.log(np.where(going, shown, 1.0)) / 2  # where a node's noise shows as much as others' own
    steps, slopes, near = np.zeros(len(shown)), [], point
    for _ in range(int(-np.log(FAINT) / 2 / _STEP) + 2):
        if (trial := cost.evaluate(gauge.scaled(point.variables, first + _STEP * steps), near)) is None:
            return None
        slopes.append(np.where(going, gauge.slopes(trial.variables, trial.gradient), _HOPELESS))
        near, costs = trial, _integrals(np.array(slopes))
        going &= costs[-1] < costs.min(axis=0) + _HOPELESS
        if not going.any():
            break
        steps += going
    best, here = costs.argmin(axis=0), np.clip(np.rint(-first / _STEP), 0, len(costs) - 1).astype(int)
    moving = (best < here) & (costs.min(axis=0) < costs[here, np.arange(len(here))] - _WORTH)
    if not moving.any():
        return None
    better = cost.evaluate(gauge.scaled(point.variables, moving * (first + _STEP * best)), point)
    return better if better and better.value < point.value else None


def _integrals(slopes: np.ndarray) -> np.ndarray:
    """Down each column, under a monotone cubic: the slopes span many orders of magnitude."""
    rises, bends = np.diff(slopes, axis=0), np.zeros(slopes.shape)
    product = rises[:-1] * rises[1:]
    np.divide(2 * product, rises[:-1] + rises[1:], out=bends[1:-1], where=product > 0)
    pieces = (slopes[:-1] + slopes[1:]) / 2 - np.diff(bends, axis=0) / 12
    return _STEP * np.cumsum(np.vstack([0 * slopes[:1], pieces]), axis=0)

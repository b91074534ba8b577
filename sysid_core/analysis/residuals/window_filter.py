"""The Kalman filter of one window, in NumPy, since loading Numba would take longer than a small fit.

It works on δ, the signals less a reference that is exact wherever they are known. If the reference leaves
the misfit r in the equations, then δ obeys them with ``e - r`` for noise and with no inputs. So only the
uncertain signals are states.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

_SETTLED = 1e-5
"""A covariance that changes by less than this share is not computed again."""


class Gain(NamedTuple):
    """What the filter does on some `rows`, in which the same nodes are `seen`.

    Attributes:
        whitener: The inverse of the Cholesky factor of their errors' covariance.
        update: From their errors to the next state.
        spread: For every node, the deviation of a measurement about the prediction from the earlier rows.
    """

    rows: slice
    seen: np.ndarray
    whitener: np.ndarray
    update: np.ndarray
    spread: np.ndarray


class WindowFilter:
    """``[δ(k); s(k)] = J s(k-1) + N (e(k) - r(k))``, where the state s holds the recent δ of some nodes.

    It is built from the terms that hold an uncertain signal, by their places in the window.

    Attributes:
        age, node: Of each state.
        slots: For each of those terms, the place of its signal in ``[s(k-1); δ(k)]``.
    """

    def __init__(
        self, size: int, equation: np.ndarray, signal: np.ndarray, lag: np.ndarray, gain: np.ndarray
    ) -> None:
        depth = np.zeros(size, dtype=np.intp)
        np.maximum.at(depth, signal, lag)
        self.age, self.node = np.nonzero(np.arange(depth.max())[:, None] < depth)
        states, place = len(self.age), np.zeros((depth.max() + 1, size), dtype=np.intp)
        place[self.age, self.node] = np.arange(states)
        self.slots = np.where(lag > 0, place[lag - 1, signal], states + signal)
        gains = np.zeros((size, states + size))
        np.add.at(gains, (equation, self.slots), gain)
        instant = np.linalg.inv(np.eye(size) - gains[:, states:])
        newest = np.hstack([instant @ gains[:, :states], instant])
        older = np.where(self.age == 0, self.node, size + place[self.age - 1, self.node])
        joint = np.vstack([newest, np.vstack([newest, np.eye(states, states + size)])[older]])
        self.J, self.N, self._size = joint[:, :states], joint[:, states:], size

    def gains(
        self, present: np.ndarray, variances: np.ndarray, noise: np.ndarray, sensor: np.ndarray, longest: int
    ) -> Iterator[Gain]:
        """For at most `longest` rows each. An overflow ends them.

        `present` is (rows, nodes), and `variances` are the first state's.
        """
        size, P, added = self._size, np.diag(variances), (self.N * noise**2) @ self.N.T
        added[np.arange(size), np.arange(size)] += sensor**2
        ends = np.append(np.flatnonzero((present[1:] != present[:-1]).any(axis=1)) + 1, len(present))
        row = 0
        while row < len(present):
            seen, before = np.flatnonzero(present[row]), P.diagonal()
            joint = self.J @ P @ self.J.T + added
            whitener = joint[seen][:, seen]
            if len(seen):
                root, failed = lapack.dpotrf(whitener, lower=True)
                if failed:
                    return
                whitener = lapack.dtrtri(root, lower=True)[0]
            gain = joint[size:, seen] @ whitener.T
            P = (joint[size:, size:] + joint[size:, size:].T) / 2 - gain @ gain.T
            settled = (np.abs(P.diagonal() - before) <= _SETTLED * joint.diagonal()[size:]).all()
            end = ends[np.searchsorted(ends, row, "right")] if settled else row + 1
            update, spread = gain @ whitener, np.sqrt(joint.diagonal()[:size])
            for first in range(row, end, longest):
                yield Gain(slice(first, min(first + longest, end)), seen, whitener, update, spread)
            row = end

    def run(
        self, gain: Gain, state: np.ndarray, misfit: np.ndarray, measured: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The state before each row and after the last, and each row's predicted δ.

        `misfit` is (rows, ..., nodes), and `measured` is δ at the nodes that are seen.
        """
        size, seen = self._size, gain.seen
        driven = _times(misfit, -self.N.T)
        pushes = driven[..., size:] + _times(measured - driven[..., seen], gain.update.T)
        states = self._states(gain, state, pushes)
        return states, _times(states[:-1], self.J[:size].T) + driven[..., :size]

    def slopes(
        self, gain: Gain, state: np.ndarray, changes: np.ndarray, shown: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """What `changes` of the misfit do to the last state, and to the whitened errors at `shown`."""
        size, seen = self._size, gain.seen
        whitener = np.zeros((size, len(seen)))
        whitener[seen] = gain.whitener
        states = self._states(gain, state, _times(changes, (gain.update @ self.N[seen] - self.N[size:]).T))
        direct, remembered = whitener[shown] @ self.N[seen], whitener[shown] @ self.J[seen]
        return states[-1], _times(changes, direct.T) - _times(states[:-1], remembered.T)

    def _states(self, gain: Gain, state: np.ndarray, pushes: np.ndarray) -> np.ndarray:
        states = np.ascontiguousarray(np.concatenate([state[None], pushes]))
        step = (self.J[self._size :] - gain.update @ self.J[gain.seen]).T
        if len(step):
            for earlier, following in pairwise(states.reshape(len(states), -1, len(step))):
                following += earlier @ step
        return states


def _times(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """As one product, and not as many small ones."""
    rows = stack.shape[:-1]
    return (stack.reshape(math.prod(rows), len(matrix)) @ matrix).reshape(*rows, matrix.shape[1])

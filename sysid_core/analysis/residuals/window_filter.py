"""The compiled Kalman filter of some windows that differ only in their data.

It works on δ, the signals less a reference that is exact wherever they are known. If the reference leaves
the misfit r in the equations, then δ obeys them with ``e - r`` for noise and with no inputs. So the state
holds only the recent samples that are not known, and a gap enlarges it for a few rows only.

A slot is a sample that an equation may read: first the nodes in this row, and then earlier ones. The vector z
holds the nodes, and then the state. `place` gives each slot's place in z, or -1 if it is known.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sysid_core.analysis.residuals.loops import add_row, dot
from sysid_core.compiled import compiled

_SETTLED = 1e-5
"""A covariance that changes by less than this share is not computed again."""


class Model(NamedTuple):
    """What the windows share. The terms come in an order in which they can be evaluated.

    Attributes:
        slot: For each term, what it reads. The last slot stands for all signals that are always known.
        first_tie, value, factor: Each term's derivatives by the values, as compressed rows.
        newer: For each slot of an earlier row, the slot that its sample had a row before.
        noise, sensor: For each node, the variances.
        present: (columns, nodes): which measurements the filter uses.
        shown: The nodes whose errors are wanted.
    """

    equation: np.ndarray
    slot: np.ndarray
    coefficient: np.ndarray
    first_tie: np.ndarray
    value: np.ndarray
    factor: np.ndarray
    newer: np.ndarray
    noise: np.ndarray
    sensor: np.ndarray
    present: np.ndarray
    shown: np.ndarray


class Data(NamedTuple):
    """The arrays of `Equations`, with `signals` as one row.

    Attributes:
        nodes: (windows, nodes): their rows in `measured` and `misfit`.
        offset: (terms, windows): a term's sample lies so far beyond the column in `signals`.
        slope_row: Each column's row in the slopes, or -1.
    """

    signals: np.ndarray
    measured: np.ndarray
    misfit: np.ndarray
    nodes: np.ndarray
    offset: np.ndarray
    slope_row: np.ndarray


@compiled
def filter_columns(
    model: Model,
    data: Data,
    columns: np.ndarray,
    place: np.ndarray,
    P: np.ndarray,
    state: np.ndarray,
    size: np.ndarray,
    deviation: np.ndarray,
    slopes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fill in the last three at the `columns`, and return the three before them. An overflow ends it.

    The state has a column for each window, followed by one for each of its slopes. Those take an uncertain
    signal at its prediction, so they are independent of its error.
    """
    windows, nodes = data.nodes.shape
    width, settled = 1 + slopes.shape[3], False
    for column in columns:
        present = model.present[column]
        for node in range(nodes):
            settled &= present[node] == model.present[column - 1, node]
        if not settled:
            seen, kept, following = _choose(model, present, place)
            Z = _covariance(model, place, P)
            whitener = _whitener(Z, seen, model.sensor)
            if len(seen) and not whitener[-1, -1] > 0:
                break
            gain, P, settled = _update(Z, seen, kept, whitener, P)
            for slot in range(len(place)):
                settled &= following[slot] == place[slot]

        z = _predict(model, data, column, place, state, width)
        misses = np.zeros((len(seen), windows * width))
        for j in range(len(seen)):
            add_row(misses, j, -1.0, z, seen[j])
            for window in range(windows):
                misses[j, window * width] += data.measured[data.nodes[window, seen[j]], column]
        white = np.dot(whitener, misses)
        state, place = np.dot(gain, white), following
        for j in range(len(kept)):
            add_row(state, j, 1.0, z, kept[j])

        j, row = 0, data.slope_row[column]
        for i in range(len(model.shown)):
            node = model.shown[i]
            if present[node]:
                while seen[j] < node:
                    j += 1
                deviation[i, column] = 1 / whitener[j, j]
                for window in range(windows):
                    size[window, i, column] = white[j, window * width]
                    for value in range(width - 1 if row >= 0 else 0):
                        slopes[window, i, row, value] = white[j, window * width + 1 + value]
            else:
                deviation[i, column] = math.sqrt(Z[node, node] + model.sensor[node])
                for window in range(windows):
                    miss = data.measured[data.nodes[window, node], column] - z[node, window * width]
                    size[window, i, column] = miss / deviation[i, column]
    return place, P, state


@compiled
def _choose(
    model: Model, present: np.ndarray, place: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The places in z of what is seen and of the next state, and the slots' places in the next row."""
    nodes, count, states = len(present), 0, 0
    seen, kept, following = (
        np.empty(nodes, np.intp),
        np.empty(len(place), np.intp),
        np.empty(len(place), np.intp),
    )
    for slot in range(len(place)):
        following[slot] = slot if slot < nodes else -1
        if slot < nodes:
            seen[count] = slot
            count += present[slot]
        elif slot < len(place) - 1:
            newer = model.newer[slot - nodes]
            if place[newer] >= 0 and not (newer < nodes and present[newer] and model.sensor[newer] == 0):
                kept[states], following[slot] = place[newer], nodes + states
                states += 1
    return seen[:count], kept[:states], following


@compiled
def _predict(
    model: Model, data: Data, column: int, place: np.ndarray, state: np.ndarray, width: int
) -> np.ndarray:
    """z, from the earlier rows."""
    windows, nodes = data.nodes.shape
    z = np.zeros((nodes + len(state), windows * width))
    for j in range(len(state)):
        add_row(z, nodes + j, 1.0, state, j)
    for node in range(nodes):
        for window in range(windows):
            z[node, window * width] = -data.misfit[data.nodes[window, node], column]
    for t in range(len(model.slot)):
        node, read = model.equation[t], place[model.slot[t]]
        if read >= 0:
            add_row(z, node, -model.coefficient[t], z, read)
        for tie in range(model.first_tie[t], model.first_tie[t + 1] if width > 1 else 0):
            slope, factor = 1 + model.value[tie], model.factor[tie]
            for window in range(windows):
                signal = data.signals[np.uintp(data.offset[t, window] + column)]  # unsigned is quicker
                if read >= 0:
                    signal += z[read, np.uintp(window * width)]
                z[node, np.uintp(window * width + slope)] -= factor * signal
    return z


@compiled
def _covariance(model: Model, place: np.ndarray, P: np.ndarray) -> np.ndarray:
    """Of z. The equations act on that of the noise and the state, first from one side, then the other."""
    nodes = len(model.noise)
    Z = np.zeros((nodes + len(P), nodes + len(P)))
    for node in range(nodes):
        Z[node, node] = model.noise[node]
    for j in range(len(P)):
        for i in range(len(P)):
            Z[nodes + j, nodes + i] = P[j, i]
    for side in range(2):
        for t in range(len(model.slot)):
            if place[model.slot[t]] >= 0:
                add_row(Z, model.equation[t], -model.coefficient[t], Z, place[model.slot[t]])
        if side == 0:
            for i in range(nodes):
                for j in range(i + 1, len(Z)):
                    Z[i, j], Z[j, i] = Z[j, i], Z[i, j]
    return Z


@compiled
def _whitener(Z: np.ndarray, seen: np.ndarray, sensor: np.ndarray) -> np.ndarray:
    """The inverse of the Cholesky factor of the measurements' covariance. If it has none, it ends in NaN."""
    root, inverse = np.zeros((len(seen), len(seen))), np.zeros((len(seen), len(seen)))
    for j in range(len(seen)):
        for i in range(j):
            root[j, i] = (Z[seen[j], seen[i]] - dot(root[j, :i], root[i])) * inverse[i, i]
        variance = Z[seen[j], seen[j]] + sensor[seen[j]] - dot(root[j, :j], root[j])
        inverse[j, j] = 1 / math.sqrt(variance) if variance > 0 else math.nan
        for i in range(j):
            add_row(inverse, j, -root[j, i] * inverse[j, j], inverse, i)
    return inverse


@compiled
def _update(
    Z: np.ndarray, seen: np.ndarray, kept: np.ndarray, whitener: np.ndarray, before: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The gain from whitened errors to the next state, its covariance, and whether that is as `before`."""
    gain, shared = np.zeros((len(kept), len(seen))), np.zeros((len(seen), len(kept)))
    for j in range(len(seen)):
        for i in range(len(kept)):
            shared[j, i] = Z[seen[j], kept[i]]
    shared = np.dot(whitener, shared)
    for j in range(len(seen)):
        for i in range(len(kept)):
            gain[i, j] = shared[j, i]
    P, settled = np.dot(gain, shared), len(before) == len(kept)
    for i in range(len(kept)):
        for j in range(i + 1):
            P[i, j] = P[j, i] = Z[kept[i], kept[j]] - P[i, j]
        settled = settled and abs(P[i, i] - before[i, i]) <= _SETTLED * Z[kept[i], kept[i]]
    return gain, P, settled

"""Coloured noise as further states, which come after those of the nodes.

A filter (C/D) e is written as C w, with D w = e and e of unit size. Its states are w(k), w(k-1), ...
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sysid_core.model.expression import Undefined, read_expression
from sysid_core.model.parts import Node, NoiseFilter, radius
from sysid_core.model.state_space.jets import Jet, product


class Coloured(NamedTuple):
    """``x(k) = A x(k-1) + ... + G e(k)`` with the filters' states. All are jets; see `Sampled`."""

    A: Jet
    G: Jet
    sensors: Jet
    sensor_noise: Jet
    steady: Jet


def filter_states(noise: NoiseFilter, order: int) -> int:
    """A sensor's filter must give its noise at every lag that is a state of its node, which has `order`."""
    return max(len(noise.d), len(noise.c) + (max(order, 1) if noise.on_sensor else 0))


def with_filters(
    nodes: Sequence[Node], orders: Sequence[int], white: Coloured, coefficients: Jet
) -> Coloured:
    """`coefficients` holds the c and then the d of each filter, node by node."""
    filters = [(i, noise) for i, node in enumerate(nodes) for noise in node.filters]
    count, first, noises = white.G.shape
    added = sum(filter_states(noise, orders[i]) for i, noise in filters)

    def padded(jet: Jet, *extra: int) -> Jet:
        return np.pad(jet, [(0, 0), *((0, each) for each in extra)])

    A, G = padded(white.A, added, added), padded(white.G, added, sum(n.on_sensor for _, n in filters))
    sensors, steady = padded(white.sensors, 0, added), padded(white.steady, added, added)
    sensor_noise, own = white.sensor_noise.copy(), first
    for i, noise in filters:
        size = filter_states(noise, orders[i])
        c, d, coefficients = np.split(coefficients, np.cumsum([len(noise.c), len(noise.d)]), axis=1)
        if not radius(d[0]) < 1:
            raise Undefined(f"The {noise.field('d')} of the node {nodes[i].name!r} is not stable.")
        c, d = (padded(each, size - each.shape[1]) for each in (c, d))
        states = slice(first, first + size)
        A[0, states, states], A[:, first, states] = np.eye(size, k=-1), -d
        steady[:, states, states] = _steady_covariance(d)
        if noise.on_sensor:
            column, noises = noises, noises + 1
            taps = np.column_stack([np.eye(count, 1), c[:, : len(noise.c)]])
            taps = product(sensor_noise[:, i, None, None], taps[:, None])[:, 0]
            lagged = len(nodes) + sum(orders[:i])
            for row, lag in [(i, 0), *((lagged + lag, lag) for lag in range(orders[i]))]:
                sensors[:, row, first + lag : first + lag + taps.shape[1]] = taps
            sensor_noise[:, i] = 0
        else:
            column = sum(bool(node.noise) for node in nodes[:i])
            A[:, :own, states] = product(white.G[..., column, None], (c - d)[:, None])
        G[0, first, column] = 1
        first += size
    return Coloured(A, G, sensors, sensor_noise, steady)


def coloured_noise(
    noise: NoiseFilter, values: Mapping[str, float], samples: int, random: np.random.Generator
) -> np.ndarray:
    """A draw of (C/D) e from its steady state, for an e of unit size."""
    from scipy.signal import lfilter, lfiltic

    C, D = (np.array([1.0, *(read_expression(c).value(values) for c in own)]) for own in (noise.c, noise.d))
    if not radius(D[1:]) < 1:
        raise Undefined(f"The noise filter with {noise.field('d')} = {D[1:].tolist()} is not stable.")
    state = np.zeros(0)
    if noise.d:
        past = np.linalg.cholesky(_steady_covariance(D[None, 1:])[0]) @ random.standard_normal(len(noise.d))
        state = lfiltic([1.0], D, past)
    w, _ = lfilter([1.0], D, random.standard_normal(samples + len(noise.c)), zi=state)
    return np.convolve(w, C, "valid")


def _steady_covariance(d: Jet) -> Jet:
    """Of w(k), w(k-1), ..., from the Yule-Walker equations ``r(k) + Σ dᵢ r(|k - i|) = (k == 0)``."""
    count, size = d.shape
    lags = np.arange(size + 1)
    matrix = np.zeros((count, size + 1, size + 1))
    matrix[0] = np.eye(size + 1)
    for i in range(1, size + 1):
        matrix[:, lags, np.abs(lags - i)] += d[:, i - 1, None]
    inverse = np.linalg.inv(matrix[0])
    covariances = np.vstack([inverse[:, 0], -(matrix[1:] @ inverse[:, 0]) @ inverse.T])
    return covariances[:, np.abs(lags[:-1] - lags[:-1, None])]

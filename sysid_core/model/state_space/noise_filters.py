"""Coloured noise as further states, which come after those of the nodes.

A filter (C/D) e is written as C w, with D w = e and e of unit size. Its states are w(k), w(k-1), ...
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sysid_core.model.expression import Undefined, read_expression
from sysid_core.model.parts import Node, NoiseFilter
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
    """`coefficients` holds the c and then the d of each filter, node by node.

    The `sensors` and `steady` of `white` have room for the filters' states, and are filled in.
    """
    filters = [(i, noise) for i, node in enumerate(nodes) for noise in node.filters]
    (count, own, noises), sensors, steady = white.G.shape, white.sensors, white.steady
    A = np.zeros_like(steady)
    G = np.zeros((count, len(steady[0]), noises + sum(noise.on_sensor for _, noise in filters)))
    A[:, :own, :own], G[:, :own, :noises] = white.A, white.G
    sensor_noise, first = white.sensor_noise.copy(), own
    for i, noise in filters:
        size, taken = filter_states(noise, orders[i]), len(noise.c) + len(noise.d)
        c, d = np.zeros((2, count, size))
        c[:, : len(noise.c)] = coefficients[:, : len(noise.c)]
        d[:, : len(noise.d)], coefficients = coefficients[:, len(noise.c) : taken], coefficients[:, taken:]
        if not is_stable(d[0].tolist()):
            raise Undefined(f"The {noise.field('d')} of the node {nodes[i].name!r} is not stable.")
        states = slice(first, first + size)
        A[0, states, states], A[:, first, states] = np.eye(size, k=-1), -d
        if noise.d:
            steady[:, states, states] = _steady_covariance(d)
        else:
            steady[0, states, states] = np.eye(size)
        if noise.on_sensor:
            column, noises = noises, noises + 1
            taps = np.concatenate([np.eye(count, 1), c[:, : len(noise.c)]], axis=1)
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


def is_stable(coefficients: Sequence[float]) -> bool:
    """Whether ``1 + c1 q⁻¹ + ...`` has all its roots inside the unit circle, by Schur and Cohn's test.

    >>> is_stable([-1.5, 0.7]), is_stable([-1.5, 0.5]), is_stable([])
    (True, False, True)
    """
    while coefficients:
        *rest, last = coefficients
        if not abs(last) < 1:
            return False
        coefficients = [
            (c - last * mirror) / (1 - last**2) for c, mirror in zip(rest, rest[::-1], strict=True)
        ]
    return True


def coloured_noise(
    noise: NoiseFilter, values: Mapping[str, float], samples: int, random: np.random.Generator
) -> np.ndarray:
    """A draw of (C/D) e from its steady state, for an e of unit size."""
    from scipy.signal import lfilter, lfiltic

    C, D = (np.array([1.0, *(read_expression(c).value(values) for c in own)]) for own in (noise.c, noise.d))
    if not is_stable(D[1:].tolist()):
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
    apart = np.abs(lags - lags[:, None])
    matrix = (d @ (apart[1:, :, None] == lags).reshape(size, -1)).reshape(count, size + 1, size + 1)
    matrix[0] += apart == 0
    inverse = np.linalg.inv(matrix[0])
    covariances = np.concatenate([inverse[:, :1].T, -(matrix[1:] @ inverse[:, 0]) @ inverse.T])
    return covariances[:, apart[1:, 1:]]

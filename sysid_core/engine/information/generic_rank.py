"""The null space of the Fisher information, found exactly.

With ``K(z) y = B(z) u + c + e`` and ``G = inv(K)``, a long record shows the transfer ``C G B``, the noise
spectrum ``C G(z) D G(1/z)' C' + R`` and the mean. The information has the null space of their Jacobian.
All three are rational in the unknowns and in z, so the Jacobian's generic rank is its rank at random
residues modulo a prime, except with a probability of the order of unknowns / prime. Nothing is rounded,
so units, weak paths and instability play no part. In continuous time s takes the place of z, and -s that
of 1/z. A dead time is a factor that has no algebraic relation to s, so it gets a random residue of its own.
"""

import math

import numpy as np

from sysid_core.engine.information.mod_prime import (
    PRIME,
    echelon,
    extend,
    null_space,
    product,
    residues,
    solve,
    wrap,
)
from sysid_core.engine.information.network_arrays import ModelStructure

_INTEGRATORS = 4


def generic_point(count: int) -> np.ndarray:
    """Squares, which have roots as positive numbers do."""
    return np.random.default_rng(1).integers(1, PRIME, count) ** 2 % PRIME


def null_vectors(
    system: ModelStructure, order: np.ndarray, point: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """The last unknowns in `order` that have to be fixed, and for each how all unknowns move with it."""
    free, moves = null_space(*row_space(system, order, point))
    vectors = np.zeros((len(free), system.unknowns), dtype=np.int64)
    vectors[:, order] = moves
    return order[free].tolist(), vectors


def row_space(system: ModelStructure, columns: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The echelon form of the Jacobian by the unknowns in `columns`, where all have the residues `point`."""
    basis, leading = np.zeros((0, len(columns)), dtype=np.int64), list[int]()
    sensors = int(system.measured.sum())
    if not sensors or not len(columns):
        return basis, leading
    jacobian = _Jacobian(system, point)
    most = min(sensors * (sensors + system.inputs), max(16, len(columns) // 5))
    while len(leading) < len(columns):
        rank = len(leading)
        rows = jacobian.spectrum_rows(min(most, len(columns) - rank))
        basis, leading = extend(basis, leading, rows[:, columns])
        # A random row that lies in the span shows that every row does.
        if len(leading) == rank:
            break
    if len(leading) < len(columns) and system.is_offset.any():
        basis, leading = extend(basis, leading, jacobian.mean_rows()[:, columns])
    return basis, leading


class _Jacobian:
    def __init__(self, system: ModelStructure, point: np.ndarray) -> None:
        self.system = system
        self.random = np.random.default_rng(0)
        self.factors = residues(system.ties.data)
        self.coefficients = residues(system.constant)
        if not system.is_tangent:
            np.add.at(self.coefficients, system.tie_terms, wrap(self.factors * point[system.ties.indices]))
        self.coefficients %= PRIME
        self.variances = wrap(system.levels(residues(system.level), point) ** 2)[:, None]

    def draw(self, *shape: int) -> np.ndarray:
        return self.random.integers(1, PRIME, shape)

    def matrix(self, weights: np.ndarray) -> np.ndarray:
        """Equations by signals, with each term's coefficient times its weight."""
        system = self.system
        matrix = np.zeros((system.nodes, system.nodes + system.inputs + 1), dtype=np.int64)
        np.add.at(matrix, (system.equation, system.signal), wrap(self.coefficients * weights))
        return wrap(matrix)

    def by_unknown(self, by_term: np.ndarray) -> np.ndarray:
        system = self.system
        rows = np.zeros((system.unknowns, by_term.shape[1]), dtype=np.int64)
        np.add.at(rows, system.ties.indices, wrap(self.factors[:, None] * by_term[system.tie_terms]))
        return rows

    def at(self, delay: int) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Each term's power of the delay operator (or of s), -B, and G if it exists."""
        system, n = self.system, self.system.nodes
        powers = np.array([pow(delay, lag, PRIME) for lag in range(system.lag.max() + 1)])[system.lag]
        if system.dead_time.any():
            times, which = np.unique(system.dead_time, return_inverse=True)
            powers = wrap(powers * np.where(times, self.draw(len(times)), 1)[which])
        matrix = self.matrix(powers)
        return powers[:, None], matrix[:, n:-1], solve(matrix[:, :n], np.eye(n, dtype=np.int64))

    def spectrum_rows(self, count: int) -> np.ndarray:
        """Gradients of ``α' (spectrum β + transfer γ)`` for random α, β and γ, at one random z."""
        system, n = self.system, self.system.nodes
        forward = backward = None
        while forward is None or backward is None:
            delay = int(self.draw(1)[0])
            powers, drive, forward = self.at(delay)
            mirrored, _, backward = self.at(PRIME - delay if system.continuous else pow(delay, -1, PRIME))
        alpha, beta = self.draw(2, n, count) * system.measured[:, None]
        gamma = self.draw(system.inputs, count)
        left, right = product(forward.T, alpha), product(backward.T, beta)
        signals, echoes = np.zeros((2, n + system.inputs + 1, count), dtype=np.int64)
        signals[:n] = product(forward, wrap(self.variances[:n] * right - product(drive, gamma)))
        signals[n:-1] = gamma
        echoes[:n] = product(backward, wrap(self.variances[:n] * left))
        rows = self.by_unknown(
            wrap(
                -wrap(powers * left[system.equation]) * signals[system.signal]
                - wrap(mirrored * right[system.equation]) * echoes[system.signal]
            )
        )
        named = system.level_unknown >= 0
        np.add.at(rows, system.level_unknown[named], wrap(np.vstack([left * right, alpha * beta]))[named])
        return wrap(rows).T

    def mean_rows(self) -> np.ndarray:
        """The changes in the equations of the mean that no change in the hidden means can absorb.

        Behind an integrator the mean is a polynomial in time. Its coefficients in the basis
        ``binomial(k, d)``, or ``t^d / d!``, solve a block triangular system, which grows until it has a
        solution. From rest, the level of an integrator follows from blocks with d below 0. These stand for
        the start-up, which the sensors do not count, and in which a noisy node may do anything.
        """
        system, n = self.system, self.system.nodes
        exact = (system.level[:n] == 0) & (system.level_unknown[:n] < 0)
        pinned = system.at_rest and exact.any() and len(echelon(self.matrix(self.shifts(0))[:, :n])[1]) < n
        first = _INTEGRATORS if pinned else 0
        for size in range(first + 1, first + _INTEGRATORS + 2):
            weights = [self.shifts(d) for d in range(size)]
            blocks = [self.matrix(weight) for weight in weights]
            lasting = np.repeat(np.arange(size) >= first, n)
            holds = lasting | np.tile(exact, size)
            matrix = np.sum([np.kron(np.eye(size, k=k, dtype=int), blocks[k][:, :n]) for k in range(size)], 0)
            offsets = np.zeros((size * n, 1), dtype=np.int64)
            offsets[first * n : (first + 1) * n, 0] = wrap(-blocks[0][:, -1])
            if (mean := solve(matrix[holds], offsets[holds])) is not None:
                break
        else:
            return np.zeros((0, system.unknowns), dtype=np.int64)
        signals = np.zeros((size, n + system.inputs + 1), dtype=np.int64)
        signals[:, :n], signals[first, -1] = mean.reshape(size, n), 1
        _, found = null_space(*echelon(matrix[holds][:, ~(lasting & np.tile(system.measured, size))].T))
        tests = np.zeros((size * n, len(found)), dtype=np.int64)
        tests[holds] = found.T
        by_term = np.zeros((len(system.lag), len(found)), dtype=np.int64)
        for row in range(size):
            change = wrap(
                np.sum([weights[k] * signals[row + k, system.signal] for k in range(size - row)], 0)
            )
            by_term += change[:, None] * tests[row * n + system.equation]
        return wrap(self.by_unknown(wrap(by_term))).T

    def shifts(self, d: int) -> np.ndarray:
        """For each term, how much of a basis polynomial it turns into the one that is d degrees lower."""
        if self.system.continuous:
            return (self.system.lag == d).astype(np.int64)
        lags = self.system.lag.tolist()
        return np.array([(-1) ** d * math.comb(k + d - 1, d) % PRIME if k else int(d == 0) for k in lags])

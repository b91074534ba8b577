"""The Fisher information of a record with random ±1 inputs, integrated over frequency.

At one frequency, whiten the measured noise. A unit disturbance of equation i then shows in the outputs as
a column u_i, and signal j is a row r_j times the whitened noise plus a row x_j times the inputs. A term
changes the equations by rank one, so between terms a and b the information is the real part of

    (r_a u_b)(r_b u_a) + (u_a* u_b)(r_b r_a* + x_b x_a*)

with the rows delayed by the terms' lags. A noise variance is the term with ``r = -u*/2`` and no x.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, sparse

from sysid_core.engine import tuning
from sysid_core.engine.information.network_arrays import ModelStructure

_POINTS, _WEIGHTS = legendre.leggauss(8)
# The two highest Legendre coefficients of a panel's samples: large where it hides a peak.
_LAST_COEFFICIENTS = (legendre.legvander(_POINTS, 7)[:, 6:] * _WEIGHTS[:, None] * [6.5, 7.5]).T


@dataclass(frozen=True)
class _Panel:
    """A band of frequencies, with the three products of the formula at each of its points."""

    low: float
    high: float
    phases: np.ndarray
    cross: np.ndarray
    effects: np.ndarray
    signals: np.ndarray
    diagonal: np.ndarray
    error: np.ndarray


def information(system: ModelStructure, values: np.ndarray, samples: int) -> tuple[np.ndarray, bool]:
    """The information on the unknowns, noise levels as variances, and whether the integral settled."""
    if not system.measured.any() or not system.unknowns:
        return np.zeros((system.unknowns, system.unknowns)), True
    integrand = _Integrand(system, values, samples)
    panels, settled = _subdivide(integrand)
    total = integrand.from_mean()
    for panel in panels:
        integrand.accumulate(panel, total)
    matrix = integrand.ties.T @ (integrand.ties.T @ total).T
    return samples * (matrix + matrix.T) / 2, settled


def invert(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The covariance, and which unknowns have so little information that rounding decides it."""
    if not len(matrix):
        return matrix, np.zeros(0, dtype=bool)
    empty = ~(np.diag(matrix) > 1e-280)
    scale = np.where(empty, 0, 1 / np.sqrt(np.where(empty, 1, np.diag(matrix))))
    scaled = matrix * scale * scale[:, None]
    for ridge in tuning.ROUNDING * 100.0 ** np.arange(10):
        factor, failed = linalg.lapack.dpotrf(scaled + np.diag(ridge + empty))
        if not failed:
            break
    inverse = linalg.lapack.dpotri(factor)[0]
    inverse += np.triu(inverse, 1).T
    unresolved = empty | (ridge * (inverse**2).sum(axis=0) > tuning.UNRESOLVED * np.diag(inverse))
    return inverse * scale * scale[:, None], unresolved


def _subdivide(integrand: "_Integrand") -> tuple[list[_Panel], bool]:
    """Halve the roughest panel until the information of every term is resolved."""
    system = integrand.system
    sensors = int(system.measured.sum())
    # Long lags oscillate over frequency, and few sensors need many frequencies to show many unknowns.
    count = 2 + int(system.lag.max() + 2 * system.unknowns / (sensors * (sensors + system.inputs))) // 3
    entries = len(_POINTS) * (len(integrand.rows) + len(integrand.columns)) ** 2
    most = max(count + 4, min(tuning.MOST_PANELS, 2 * tuning.SPECTRAL_ENTRIES // entries))
    edges = np.linspace(0, np.pi, count + 1)
    panels = [integrand.panel(low, high) for low, high in pairwise(edges)]
    # Tied terms are judged together, so that one of a thousand does not set the pace.
    pool = sparse.csr_array(integrand.ties.power(2).T)
    tolerance = tuning.FINE_PANELS if len(integrand.lag) <= tuning.FINE_TERMS else tuning.COARSE_PANELS
    while True:
        total = pool @ sum(panel.diagonal for panel in panels) + 1e-300
        errors = (pool @ np.array([panel.error for panel in panels]).T / total[:, None]).max(axis=0)
        if not tolerance < errors.max() < np.inf or len(panels) >= most:
            return panels, bool(errors.max() < tuning.UNSETTLED_PANELS)
        worst = panels.pop(int(errors.argmax()))
        middle = (worst.low + worst.high) / 2
        panels += [integrand.panel(worst.low, middle), integrand.panel(middle, worst.high)]


def _adjoint(stack: np.ndarray) -> np.ndarray:
    return stack.conj().swapaxes(1, 2)


class _Integrand:
    def __init__(self, system: ModelStructure, values: np.ndarray, samples: int) -> None:
        self.system = system
        n = system.nodes
        self.coefficients = system.constant + system.ties @ values
        self.levels = system.levels(system.level, values)
        # A record cannot show a memory longer than itself. This also keeps integrators finite.
        self.damping = 1 - 0.5 / max(samples, 2 * int(system.lag.max()), 2)
        (terms,) = np.diff(system.ties.indptr).nonzero()
        (self.named,) = np.nonzero(system.level_unknown >= 0)
        count = len(self.named)
        variances = (np.ones(count), (np.arange(count), system.level_unknown[self.named]))
        self.ties = sparse.vstack(
            [system.ties[terms], sparse.csr_array(variances, shape=(count, system.unknowns))], format="csr"
        )
        self.lag = np.concatenate([system.lag[terms], np.zeros(count, dtype=int)])
        disturbed = np.concatenate([system.equation[terms], self.named])
        self.columns, self.column = np.unique(disturbed, return_inverse=True)
        signals = np.concatenate([system.signal[terms], n + system.inputs + 1 + np.arange(count)])
        self.rows, self.row = np.unique(signals, return_inverse=True)
        self.place = sparse.csr_array(
            (self.coefficients, (system.equation * (n + system.inputs + 1) + system.signal, system.lag)),
            shape=(n * (n + system.inputs + 1), system.lag.max() + 1),
        )

    def factors(self, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The u, r and x of the formula, for each value of the delay operator. x ends with the mean."""
        system, n, measured = self.system, self.system.nodes, self.system.measured
        count, sensors = len(delays), int(measured.sum())
        powers = delays ** np.arange(self.place.shape[1])[:, None]
        matrix = (self.place @ powers).T.reshape(count, n, -1)
        response = np.linalg.inv(matrix[:, :, :n])
        driven = -response @ matrix[:, :, n:]
        noise = response * self.levels[:n]
        sensor_noise = np.tile(self.levels[n:][measured], (count, 1))
        if not self.levels[:n][measured].all():
            # Outputs with no noise at all would hold infinite information.
            size = np.linalg.norm(np.concatenate([noise, driven], axis=2)[:, measured], axis=2)
            sensor_noise = np.maximum(sensor_noise, np.where(size > 0, tuning.NOISELESS * size, 1.0))
        spread = noise[:, measured]
        if sensor_noise.any():
            spread = np.concatenate([spread, sensor_noise[:, None] * np.eye(sensors)], axis=2)
        basis, triangle = np.linalg.qr(_adjoint(spread))
        whiten = _adjoint(np.linalg.inv(triangle))
        effects = np.zeros((count, sensors, 2 * n), dtype=response.dtype)
        effects[:, :, :n] = whiten @ response[:, measured]
        effects[:, :, n + np.flatnonzero(measured)] = whiten
        outside = np.zeros((count, system.inputs + 1, sensors))
        rows = np.concatenate(
            [noise @ basis[:, :n], outside, _adjoint(effects[:, :, self.named]) / -2], axis=1
        )
        own = np.eye(system.inputs + 1 + len(self.named), system.inputs + 1)
        drives = np.concatenate([driven, np.broadcast_to(own, (count, *own.shape))], axis=1)
        return effects[:, :, self.columns], rows[:, self.rows], drives[:, self.rows]

    def panel(self, low: float, high: float) -> _Panel:
        delays = self.damping * np.exp(-1j * (low + (high - low) * (_POINTS + 1) / 2))
        columns, rows, drives = self.factors(delays)
        both = np.concatenate([rows, drives[:, :, :-1]], axis=2)
        cross, effects, signals = (
            rows @ columns,
            _adjoint(columns) @ columns,
            both.conj() @ both.swapaxes(1, 2),
        )
        phases = delays[:, None] ** self.lag
        own = (effects[:, self.column, self.column] * signals[:, self.row, self.row]).real
        share = (high - low) / (2 * np.pi)
        diagonal, error = share * _WEIGHTS @ own, 2 * share * abs(_LAST_COEFFICIENTS @ own).sum(axis=0)
        return _Panel(low, high, phases, cross, effects, signals, diagonal, error)

    def accumulate(self, panel: _Panel, total: np.ndarray) -> None:
        """Add a panel's information between all terms."""
        row, column = self.row, self.column
        weights = _WEIGHTS * (panel.high - panel.low) / (2 * np.pi)
        for point, weight in enumerate(weights):
            phase = np.sqrt(weight) * panel.phases[point]
            cross = (panel.cross[point][row] * phase[:, None]).take(column, axis=1)
            total += (cross * cross.T).real
            signals = (panel.signals[point].take(row, axis=1) * phase)[row]
            signals *= (panel.effects[point][column] * phase.conj()[:, None]).take(column, axis=1)
            total += signals.real

    def from_mean(self) -> np.ndarray:
        if not self.system.is_offset.any():
            return np.zeros((len(self.lag), len(self.lag)))
        columns, _, drives = self.factors(np.array([self.damping]))
        change = columns[0][:, self.column] * drives[0, self.row, -1] * self.damping**self.lag
        return change.T @ change

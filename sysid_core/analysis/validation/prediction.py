"""Forecasts for the networks that are fitted in the sparse form, which may have any size."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sysid_core import limits
from sysid_core.analysis.residuals.errors import NOISE_FLOOR
from sysid_core.analysis.validation.forecast import Forecast, carried
from sysid_core.data.experiments import Experiment, Experiments, extract
from sysid_core.engine.problem.prepare import Data
from sysid_core.errors import InputError
from sysid_core.model.dynamics import Dynamics, for_stepping
from sysid_core.model.network import Network
from sysid_core.model.parts import Node
from sysid_core.model.state_space.realisation import check_memory

_SMOOTHED_ROWS = 200


def experiments_for(
    network: Network, data: Data, lag: int, compared: Iterable[Node] | None = None
) -> Experiments:
    """The rows that a fit uses. The references are the `compared` nodes, or the hidden ones with a column."""
    if not any(node.measured for node in network.nodes):
        raise InputError("No node is measured. Mark at least one as measured.")
    if compared is None:
        compared = (node for node in network.nodes if node.column and not node.measured)
    continuous = network.is_continuous
    return extract(
        data,
        inputs={signal.name: signal.data_column for signal in network.inputs},
        outputs={node.name: node.data_column for node in network.nodes if node.measured},
        references={node.name: node.data_column for node in compared},
        lag=lag,
        continuous=continuous,
        linear=[signal.name for signal in network.inputs if signal.hold == "linear"],
        sample_time=network.sample_time if continuous else None,
        time_unit=network.time_unit if continuous else None,
    )


@dataclass(frozen=True, eq=False)
class OneStepPrediction:
    """One row per sample, one column per node; NaN in the first rows, which only set the state.

    Attributes:
        mean: The expected value of each node, given all earlier measurements and the inputs.
        spread: The standard deviation of a measurement about `mean`.
        log_density: Of each row's measurements, given all earlier ones. Its sum is the log-likelihood.
        state: The best estimate of the state before the first predicted row.
        states: If asked for, the expected state at each row, given all earlier measurements.
    """

    mean: np.ndarray
    spread: np.ndarray
    log_density: np.ndarray
    state: np.ndarray
    states: np.ndarray | None


class Predictor:
    """The Kalman filter of ``s(k) = F s(k-1) + G (input terms + offset + e(k))``.

    The state s holds the recent samples of every node: first all nodes at k, then the older ones.
    """

    def __init__(self, network: Network, values: Mapping[str, float]) -> None:
        self.network, self.values = network, values
        self.dynamics = Dynamics.build(network, values)
        terms, nodes = network.terms, len(network.nodes)
        self.gain = -terms.coefficients(values)
        self.measured = np.flatnonzero([node.measured for node in network.nodes])
        self.noise = self._levels([node.noise for node in network.nodes])
        self.sensor = self._levels([node.sensor_noise if node.measured else None for node in network.nodes])

        past = np.flatnonzero((terms.signal < nodes) & (terms.lag > 0))
        depth = np.ones(nodes, dtype=np.intp)
        np.maximum.at(depth, terms.signal[past], terms.lag[past])
        self.age, self.node = np.nonzero(np.arange(depth.max())[:, None] < depth)
        place = np.zeros((depth.max(), nodes), dtype=np.intp)
        place[self.age, self.node] = np.arange(states := len(self.age))
        where = (terms.equation[past], place[terms.lag[past] - 1, terms.signal[past]])
        newest = self.dynamics.M @ sparse.csr_array((self.gain[past], where), shape=(nodes, states))
        older = sparse.eye_array(states, format="csr")[place[self.age[nodes:] - 1, self.node[nodes:]]]
        self.F = sparse.vstack([newest, older], format="csr")
        self.step = for_stepping(self.F)

    def _levels(self, levels: list[float | str | None]) -> np.ndarray:
        return np.array([self.values.get(x, 1.0) if isinstance(x, str) else x or 0.0 for x in levels])

    def first_row(self, at_rest: bool) -> int:
        return 0 if at_rest else self.network.max_lag

    def forecast(self, piece: Experiment, at_rest: bool, horizon: int) -> Forecast:
        found, nodes = self.predict(piece, at_rest, keep_states=horizon > 1), len(self.noise)
        # Until the filter has found the state, its guesses say nothing about the model.
        guessing = found.spread > 3 * np.nanmedian(found.spread, axis=0)
        guessing[self.network.max_lag + len(found.state) :] = False
        mean = ahead = np.where(guessing, np.nan, found.mean)
        if found.states is not None:
            drive = np.pad(self._drive(piece)[1:], ((0, 0), (0, len(self.age) - nodes)))
            ahead = carried(found.states, lambda x: (self.F @ x.T).T + drive, horizon - 1)[:, :nodes]
            ahead[horizon - 1 :][np.isnan(mean)[: 1 - horizon]] = np.nan
        return Forecast(ahead, self.simulate(piece, at_rest, found.state))

    def predict(self, piece: Experiment, at_rest: bool, keep_states: bool = False) -> OneStepPrediction:
        """Filter a stretch of data, from rest or from a state that its first rows reveal."""
        nodes, rows, first = len(self.noise), piece.outputs.shape[1], self.first_row(at_rest)
        y = np.full((rows, nodes), np.nan)
        y[:, self.measured] = piece.outputs.T
        level, scale = self._scales(piece, y)
        noise = np.maximum(self.noise, NOISE_FLOOR * scale)
        mean, spread = np.full((2, rows, nodes), np.nan)
        check_memory(keep_states * rows * len(self.age))
        states = np.full((rows, len(self.age)), np.nan) if keep_states else None
        result = OneStepPrediction(mean, spread, np.zeros(rows), np.zeros(len(self.age)), states)
        variance = np.zeros(len(self.age))
        if first:
            # A wide prior, then each sample's own measurement where there is one.
            seen, sensor = y[first - 1 - self.age, self.node], self.sensor[self.node] ** 2
            prior, wide = level[self.node], (10 * scale[self.node]) ** 2
            weight = np.where(np.isnan(seen), 0.0, wide / (wide + sensor))
            result.state[:] = prior + weight * np.nan_to_num(seen - prior)
            variance = np.where(np.isnan(seen), wide, weight * sensor)
        if np.isnan(y).any() or self.sensor.any():
            self._filter(y, self._drive(piece), noise, variance, first, result)
        else:
            self._regress(y, self._drive(piece), noise, first, result)
        return result

    def simulate(self, piece: Experiment, at_rest: bool, state: np.ndarray) -> np.ndarray:
        """Every node from the inputs alone, starting at `state`."""
        drive, first, nodes = self._drive(piece), self.first_row(at_rest), len(self.noise)
        path = np.full_like(drive, np.nan)
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(first, len(drive)):
                state = self.step @ state
                state[:nodes] += drive[k]
                path[k] = state[:nodes]
        return path

    def _drive(self, piece: Experiment) -> np.ndarray:
        """What the inputs and offsets add to each node at each row."""
        terms, nodes = self.network.terms, len(self.noise)
        known = np.vstack([piece.inputs, np.ones(piece.outputs.shape[1])])
        total = np.zeros((nodes, rows := known.shape[1]))
        for lag in np.unique(terms.lag[(terms.signal >= nodes) & (terms.lag < rows)]):
            chosen = (terms.signal >= nodes) & (terms.lag == lag)
            where = (terms.equation[chosen], terms.signal[chosen] - nodes)
            gains = sparse.csr_array((self.gain[chosen], where), shape=(nodes, len(known)))
            total[:, lag:] += gains @ known[:, : rows - lag]
        return np.ascontiguousarray((self.dynamics.M @ total).T)

    def _scales(self, piece: Experiment, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each node's level and spread. A hidden node's are those that the model gives it."""
        seen = np.ma.masked_invalid(y)
        level, scale = seen.mean(axis=0).filled(np.nan), seen.std(axis=0).filled(np.nan)
        if (unseen := np.isnan(level)).any():
            fallback = np.nanmean(level), np.nanstd(piece.outputs)
            if self.dynamics.radius() < 1:
                run = self.dynamics.respond(piece.inputs.T, self.dynamics.offset)[:, unseen]
                fallback = (
                    run[len(run) // 2 :].mean(axis=0),
                    np.sqrt((run**2).mean(axis=0) + fallback[1] ** 2),
                )
            level[unseen], scale[unseen] = fallback
        scale = np.maximum(scale, self.noise)
        return level, np.where(scale > 0, scale, 1.0)

    def _regress(
        self, y: np.ndarray, drive: np.ndarray, noise: np.ndarray, first: int, out: OneStepPrediction
    ) -> None:
        """With every sample known exactly, the filter is the equations themselves."""
        nodes, M = len(noise), self.dynamics.M
        mean, newest = drive.copy(), self.F[:nodes]
        for age in range(min(self.age.max() + 1, len(y) - 1)):
            chosen = np.flatnonzero(self.age == age)
            mean[age + 1 :] += (newest[:, chosen] @ y[: len(y) - age - 1, self.node[chosen]].T).T
        errors = (y - mean)[first:]
        if M.nnz > nodes:
            errors = spsolve(M.tocsc(), errors.T).reshape(nodes, -1).T
        out.mean[first:], out.spread[first:] = mean[first:], np.sqrt(M.power(2) @ noise**2)
        if out.states is not None:
            earlier = np.arange(first, len(y))[:, None] - self.age
            out.states[first:] = np.where(earlier < 0, 0.0, y[earlier.clip(min=0), self.node])
            out.states[first:, :nodes] = mean[first:]
        out.log_density[first:] = -0.5 * ((errors / noise) ** 2 + np.log(2 * np.pi * noise**2)).sum(axis=1)

    def _filter(
        self,
        y: np.ndarray,
        drive: np.ndarray,
        noise: np.ndarray,
        variance: np.ndarray,
        first: int,
        out: OneStepPrediction,
    ) -> None:
        """The filter, with a fixed-point smoother for the first state. A settled gain is reused."""
        if len(variance) > limits.FILTER_STATES:
            raise InputError(
                "Prediction with hidden nodes, gaps or sensor noise is limited to "
                f"{limits.FILTER_STATES:,} states, and this network has {len(variance):,}."
            )
        nodes, F, M = len(noise), self.step, self.dynamics.M.toarray()
        Q, R = (M * noise**2) @ M.T, self.sensor**2
        present = ~np.isnan(y)
        changes = np.r_[True, (present[1:] != present[:-1]).any(axis=1)]
        state, P, settled = out.state.copy(), np.diag(variance), False
        cross = P.copy() if variance.any() else None
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(first, len(y)):
                if changes[k] or not settled:
                    seen, before = np.flatnonzero(present[k]), P.diagonal()
                    P = F @ (F @ P).T
                    P[:nodes, :nodes] += Q
                    spread = np.sqrt(np.abs(P.diagonal()[:nodes]) + R)
                    whiten, constant = _whitener(P[seen][:, seen] + np.diag(R[seen]))
                    gain = P[:, seen] @ whiten.T
                    P = (P + P.T) / 2 - gain @ gain.T
                    exact = seen[R[seen] == 0]
                    P[exact], P[:, exact] = 0.0, 0.0
                    settled = k > first and bool((np.abs(P.diagonal() - before) <= 1e-11 * before).all())
                state = F @ state
                state[:nodes] += drive[k]
                out.mean[k], out.spread[k] = state[:nodes], spread
                if out.states is not None:
                    out.states[k] = state
                innovation = whiten @ (y[k, seen] - state[seen])
                state += gain @ innovation
                out.log_density[k] = constant - 0.5 * (innovation @ innovation)
                if cross is not None and k < first + _SMOOTHED_ROWS:
                    cross = (F @ cross.T).T
                    back = cross[:, seen] @ whiten.T
                    out.state[:] += back @ innovation
                    cross -= back @ gain.T


def _whitener(covariance: np.ndarray) -> tuple[np.ndarray, float]:
    """W with ``W S Wᵀ = I``, and the constant of the Gaussian log-density."""
    if not np.isfinite(covariance).all():
        raise InputError("The prediction overflows: an unstable part of the model is not measured.")
    scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
    root = np.sqrt(np.maximum(values, 1e-14))
    return (vectors / root).T / scale, -float(np.log(np.sqrt(2 * np.pi) * root * scale).sum())

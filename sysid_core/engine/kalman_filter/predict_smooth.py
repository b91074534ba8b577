"""The nodes' signals in one record: predicted from the rows before, or smoothed from all rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from sysid_core.engine import tuning
from sysid_core.engine.kalman_filter.first_state import Likelihood
from sysid_core.engine.kalman_filter.kalman import Filtered, run_filter
from sysid_core.engine.kalman_filter.record import Record
from sysid_core.model.state_space.jets import as_stack


class Signals(NamedTuple):
    """`mean` and `deviation` are (the data's rows, the part's nodes).

    `states` is (the filter's rows, states), so it begins with the first state.
    """

    mean: np.ndarray
    deviation: np.ndarray
    states: np.ndarray


def readings(record: Record, values: np.ndarray) -> Signals:
    """What the sensors will read, with their noise and offset. NaN in the lead rows.

    Each row is predicted from the rows before it, and from the best first state.
    """
    filtered = run_filter(record, values, keep_states=True)
    model, z = filtered.model, Likelihood(filtered, record.given).first_state
    sensors = model.sensors[0, : len(record.nodes)]
    found = _signals(record, filtered, sensors, z, np.zeros((len(z), 0)))
    deviation = np.sqrt(found.deviation**2 + model.sensor_noise[0] ** 2 + record.floors)
    return Signals(found.mean + model.sensor_offset[0], deviation, found.states)


def smoothed(record: Record, values: np.ndarray) -> Signals:
    """Each row from all rows, without the sensors' noise and offset.

    Under a flat prior, a state that hardly shows would begin wildly. So here the first state is taken to
    lie within a few times the range that it has later on.
    """
    from sysid_core.engine.kalman_filter.recursions import smooth_rows

    filtered = run_filter(record, values, keep_states=True)
    stacks, n, z = filtered.stacks, filtered.stacks.shape[2], Likelihood(filtered, record.given).first_state
    errors = np.zeros((len(record.value), 1 + len(z)))
    errors[:, 0], errors[: len(filtered.responses), 1:] = filtered.errors[:, 0], filtered.responses[..., 0]
    variances, root = filtered.variances[:, 0].copy(), np.zeros((0, 0))
    if n:
        F, C, gains = as_stack(filtered.model.F[:1].mT), filtered.readouts, filtered.gains
        smooth_rows(stacks, F, record.step, C, record.bounds, record.sensor, errors, variances, gains)
    if len(z):
        later = stacks[len(stacks) // 4 :]
        path = _states(later, z)[:, : len(z)]
        unsure = np.abs(later[:, : len(z)].diagonal(axis1=1, axis2=2)).max(axis=0)
        spread = np.ptp(path, axis=0) + np.sqrt(unsure)
        width = tuning.FIRST_STATE_RANGES * np.maximum(
            spread, np.abs(path).max(axis=0) / tuning.FIRST_STATE_RANGES
        )
        errors /= np.sqrt(variances)[:, None]
        centre = path.mean(axis=0)
        basis, triangle = qr(np.vstack([errors[:, 1:] * width, np.eye(len(z))]), mode="economic")
        root = width[:, None] * solve_triangular(triangle, np.eye(len(z)))
        z = centre - root @ (basis[: len(errors)].T @ (errors[:, 0] + errors[:, 1:] @ centre))
    signals = _signals(record, filtered, filtered.model.C[0], z, root)
    _fill_lead(record, signals, stacks[0], root)
    return signals


def _states(stacks: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The mean of each stack, from the first state z."""
    n = stacks.shape[2]
    return stacks[:, n] + np.einsum("i,kin->kn", z, stacks[:, n + 1 :])


def _signals(record: Record, filtered: Filtered, C: np.ndarray, z: np.ndarray, root: np.ndarray) -> Signals:
    """The first state is z, with the covariance ``root rootᵀ``."""
    stacks, n = filtered.stacks, filtered.stacks.shape[2]
    states = _states(stacks, z)
    # Each is one large product, where a product for each row would be slow.
    variance = (
        stacks[1:, :n].reshape(len(stacks) - 1, n * n) @ (C[:, None] * C[..., None]).reshape(len(C), n * n).T
    )
    if root.size:
        unsure = np.tensordot(np.tensordot(stacks[1:, n + 1 :], root, (1, 0)), C, (1, 1))
        variance += np.einsum("kin,kin->kn", unsure, unsure)
    mean, deviation = np.full((2, *record.outputs.shape), np.nan)
    mean[record.lead :] = states[1:] @ C.T + filtered.model.direct[0, record.lead :]
    deviation[record.lead :] = np.sqrt(np.maximum(variance, 0))
    return Signals(mean, deviation, states)


def _fill_lead(record: Record, signals: Signals, stack: np.ndarray, root: np.ndarray) -> None:
    """The lead rows are the lags in the first state. Before those, nothing says more than the usual range."""
    lead, n = record.lead, stack.shape[1]
    signals.mean[:lead], signals.deviation[:lead] = signals.mean[lead:].mean(0), signals.mean[lead:].std(0)
    deviations = np.sqrt(np.maximum(stack[:n].diagonal(), 0) + ((root.T @ stack[n + 1 :]) ** 2).sum(axis=0))
    place = {node.name: i for i, node in enumerate(record.nodes)}
    for state, (name, lag) in enumerate(record.realisation.states):
        if lag < lead:
            signals.mean[lead - 1 - lag, place[name]] = signals.states[0, state]
            signals.deviation[lead - 1 - lag, place[name]] = deviations[state]

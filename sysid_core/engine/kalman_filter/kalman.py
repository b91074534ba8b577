"""The Kalman filter of one record, with the derivatives of its errors by the parameters.

The filter starts from a first state of 0, and carries along how each error responds to that state (de
Jong's augmented filter). `first_state` then estimates it by least squares. The states of noise filters are
no part of it: they start with their steady covariance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sysid_core.engine.kalman_filter.record import Record
from sysid_core.model.state_space.jets import Jet, as_stack
from sysid_core.model.state_space.realisation import check_memory
from sysid_core.model.state_space.sampled import Sampled


@dataclass(frozen=True, eq=False)
class Filtered:
    """With the first state z, the prediction of sample j exceeds it by ``errors[j] + responses[j] @ z``.

    Here the last axis is the jet: the value, and then the derivatives.

    Attributes:
        model: Unless the states were asked for, it leaps over the rows that have no sample.
        errors, variances: (samples, jet).
        responses: (samples, first states, jet). It ends where the first state is forgotten.
        readouts: (sensors, states): the rows of C that `Record.sensor` counts.
        stacks: If asked for, (the filter's rows, states + 1 + first states, states): the covariance of the
            predicted state, its mean, and the responses of that mean.
        gains: If asked for, (samples, states).
    """

    model: Sampled
    errors: np.ndarray
    variances: np.ndarray
    responses: np.ndarray
    readouts: np.ndarray
    stacks: np.ndarray
    gains: np.ndarray


def run_filter(
    record: Record, values: np.ndarray, *, derivatives: bool = False, keep_states: bool = False
) -> Filtered:
    """Filter at `values`, which follow the realisation's names. It raises Undefined as `sample` does."""
    from sysid_core.engine.kalman_filter.recursions import filter_rows, less_known

    if not keep_states:
        record = record.condensed or record
    model = record.sampling.at(values, derivatives)
    count, _, n = model.C.shape
    samples, unknown = len(record.value), 0 if record.at_rest else record.realisation.part.states
    rows, kept = (len(record.step), samples) if keep_states else (0, 0)
    check_memory(samples * count * (unknown + 2) + rows * (n + 1 + unknown) * n)

    stack = np.zeros((n + 1 + unknown, count, n))
    stack[n + 1 :, 0] = np.eye(unknown, n)
    stack[:n] = model.steady.swapaxes(0, 1)
    if unknown and record.noisy:
        stack[:unknown, :, :unknown] = _stirred(record, model)[:, :unknown, :unknown].swapaxes(0, 1)
    C = np.ascontiguousarray(model.sensors.swapaxes(0, 1))
    R = 2 * model.sensor_noise * model.sensor_noise[0]
    R[0] = model.sensor_noise[0] ** 2 + record.floors

    errors, variances = np.empty((2, samples, count))
    responses = np.empty((samples, unknown, count))
    stacks, gains = np.zeros((rows, len(stack), n)), np.zeros((kept, n))
    less_known(
        np.ascontiguousarray(model.direct.swapaxes(0, 1)),
        np.ascontiguousarray(model.sensor_offset),
        record.row,
        record.node,
        record.value,
        record.lead,
        errors,
    )
    remembered = filter_rows(
        stack,
        as_stack(model.F),
        as_stack(model.Q),
        record.step,
        np.ascontiguousarray(model.drive[:, record.lead :].swapaxes(0, 1)),
        C,
        np.ascontiguousarray(R.T[record.owner]),
        record.bounds,
        record.sensor,
        record.repeats,
        record.noisy,
        errors,
        variances,
        responses,
        stacks,
        gains,
    )
    return Filtered(model, errors, variances, responses[:remembered], C[:, 0].copy(), stacks, gains)


def _stirred(record: Record, model: Sampled) -> Jet:
    """The covariance that the noise builds up in a few steps.

    Added to that of a first state which is unknown anyway, it changes no likelihood. It gives the first
    samples a variance to divide by, also where the sensor noise is zero or tends to zero.
    """
    from sysid_core.engine.kalman_filter.recursions import built_up

    if record.realisation.network.is_continuous:
        return model.Q[:, record.usual_step]
    return built_up(as_stack(model.F)[0], as_stack(model.Q)[0]).swapaxes(0, 1)

"""A model on the rows of an experiment: the same recursion in both kinds of time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sysid_core.model.state_space.discretise import Discretised, discretise
from sysid_core.model.state_space.jets import Jet, product
from sysid_core.model.state_space.noise_filters import Coloured, with_filters
from sysid_core.model.state_space.realisation import Realisation, StateSpace, check_memory
from sysid_core.model.state_space.timeline import Delayed, Timeline


class Sampled(NamedTuple):
    """``x[k] = F[step[k]] x[k-1] + drive[k] + noise of covariance Q[step[k]]``, for the rows k = 0, 1, ...

    The nodes are ``y[k] = C x[k] + direct[k]``. With `sensors` for C, which adds their coloured noise, they
    are measured as ``y[k] + sensor_offset`` plus white noise of standard deviation `sensor_noise`. Holds,
    dead times and offsets are all in `drive` and `direct`, exactly.

    The nodes' states come first, and then those of the noise filters, whose covariance is `steady`.

    x[-1] is the first state, and 0 at rest. In continuous time it equals x[0]. In discrete time with an
    unknown start, the first `max_lag` rows read inputs from before the record, for which the first value
    stands in: a likelihood should be conditioned on those rows.

    All but `step` are jets. After their first axis, the shapes are:
        F, Q: (distinct steps, states, states)
        drive: (rows, states)
        C: (nodes, states)
        direct: (rows, nodes)
        sensor_offset, sensor_noise: (nodes,)
        sensors: (nodes + their states, states). Each later row reads a lag that is a state.
        steady: (states, states)
    """

    step: np.ndarray
    F: Jet
    Q: Jet
    drive: Jet
    C: Jet
    direct: Jet
    sensor_offset: Jet
    sensor_noise: Jet
    sensors: Jet
    steady: Jet


def sample(
    realisation: Realisation, values: np.ndarray, timeline: Timeline, derivatives: bool = True
) -> Sampled:
    """The model at `values` on the rows of `timeline`. It raises Undefined as `Realisation.evaluate` does.

    Where a knot of a delayed input falls on a stamp, the derivative is that for a growing dead time.
    """
    system = realisation.evaluate(values, derivatives)
    count, rows = len(system.A), len(timeline.times)
    check_memory(count * rows * (realisation.part.all_states + sum(system.D.shape[1:])))
    channels = np.zeros((count, rows, len(realisation.channels) + 1))
    channels[0, :, -1] = 1
    lags = np.zeros_like(system.A)
    lags[0] = np.eye(lags.shape[-1])
    sensors = np.concatenate([system.C, lags], axis=1)
    noise = Coloured(system.A, system.G, sensors, system.sensor_noise, np.zeros_like(lags))
    with np.errstate(over="ignore", invalid="ignore"):
        if added := realisation.part.noise_states:
            noise = with_filters(realisation.nodes, realisation.part.orders, noise, system.filters)
            B, C = (
                np.pad(system.B, [(0, 0), (0, added), (0, 0)]),
                np.pad(system.C, [(0, 0), (0, 0), (0, added)]),
            )
            system = system._replace(A=noise.A, B=B, G=noise.G, C=C)
        in_time = _in_continuous_time if realisation.network.is_continuous else _in_discrete_time
        step, F, Q, drive = in_time(realisation, system, timeline, channels)
        direct = product(channels, system.D.mT)
    return Sampled(
        step,
        F,
        Q,
        drive,
        system.C,
        direct,
        system.sensor_offset,
        noise.sensor_noise,
        noise.sensors,
        noise.steady,
    )


def _in_discrete_time(
    realisation: Realisation, system: StateSpace, timeline: Timeline, channels: Jet
) -> tuple[np.ndarray, Jet, Jet, Jet]:
    """`step`, F, Q and `drive`. It fills in `channels`, the value of each at each row."""
    rows = len(timeline.times)
    for column, channel in enumerate(realisation.channels):
        signal, lag = timeline.inputs[channel.input], min(int(channel.delay), rows)
        channels[0, :lag, column] = 0 if realisation.network.initial == "zero" else signal[0]
        channels[0, lag:, column] = signal[: rows - lag]
    Q = product(system.G, system.G.mT)
    return np.zeros(rows, dtype=np.intp), system.A[:, None], Q[:, None], channels[0] @ system.B.mT


def _in_continuous_time(
    realisation: Realisation, system: StateSpace, timeline: Timeline, channels: Jet
) -> tuple[np.ndarray, Jet, Jet, Jet]:
    """`step`, F, Q and `drive`. It fills in `channels`, the value of each at each row."""
    whole = discretise(system.A, system.B, system.G, timeline.steps)
    drive = whole.level[..., -1].take(timeline.step, axis=1)
    for column, channel in enumerate(realisation.channels):
        delay = system.delays[:, column]
        if not channel.delay:
            value = channels[0, :, column] = timeline.inputs[channel.input]
            slope = timeline.slopes(channel.input)[:-1] if channel.linear else None
            drive[:, 1:] += _response(whole, column, timeline.step[1:], value[:-1], slope)
            continue
        course = timeline.delayed(channel.input, channel.linear, delay[0])
        channels[0, :, column] = course.value
        channels[1:, :, column] = -np.outer(delay[1:], course.slope)
        drive += _delayed_drive(system, whole, column, course, timeline)
    return timeline.step, whole.F, whole.Q, drive


def _response(
    over: Discretised, column: int, step: np.ndarray, value: np.ndarray, slope: np.ndarray | None
) -> Jet:
    """What an input that starts at each `value` with each `slope` adds to the state over each `step`."""
    response = over.level[..., column].take(step, axis=1) * value[:, None]
    if slope is not None:
        response += over.ramp[..., column].take(step, axis=1) * slope[:, None]
    return response


def _delayed_drive(
    system: StateSpace, whole: Discretised, column: int, course: Delayed, timeline: Timeline
) -> Jet:
    """The response to the line on which the input enters a step, plus that to each knot within the step.

    The derivative by the dead time is minus the response to the input's own derivative: its slope, and an
    impulse at each jump.
    """
    step, B = timeline.step[1:], system.B[..., column : column + 1]
    drive = np.zeros((len(B), len(timeline.times), B.shape[1]))
    drive[:, 1:] = _response(whole, column, step, course.arriving[:-1], course.slope[:-1])
    spans, span = timeline.distinct(course.remaining)
    rest = discretise(system.A, B, system.G[..., :0], spans)
    at_knots = _response(rest, 0, span, course.jump, course.bend)
    np.add.at(drive.swapaxes(0, 1), course.row, at_knots.swapaxes(0, 1))

    sooner = np.zeros(drive.shape[1:])
    sooner[1:] = whole.level[0, step, :, column] * course.slope[:-1, None]
    impulse, level = (rest.F[0] @ B[0])[span, :, 0], rest.level[0, span, :, 0]
    np.add.at(sooner, course.row, impulse * course.jump[:, None] + level * course.bend[:, None])
    drive[1:] -= system.delays[1:, column, None, None] * sooner
    return drive

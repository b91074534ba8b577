"""A model on the rows of an experiment: the same recursion in both kinds of time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sysid_core.model.state_space.discretise import discretise, stacked_moves
from sysid_core.model.state_space.jets import Jet, as_jet, product
from sysid_core.model.state_space.noise_filters import Coloured, with_filters
from sysid_core.model.state_space.realisation import Realisation, StateSpace, check_memory
from sysid_core.model.state_space.timeline import Delayed, Timeline


class Sampled(NamedTuple):
    """``x[k] = F[step[k]] x[k-1] + drive[k] + noise of covariance Q[step[k]]``, for the rows k = 0, 1, ...

    The nodes are ``y[k] = C x[k] + direct[k]``. With `sensors` for C, which adds their coloured noise, they
    are measured as ``y[k] + sensor_offset`` plus white noise of standard deviation `sensor_noise`. Holds,
    dead times and offsets are all in `drive` and `direct`, exactly.

    Where the timeline has stops, those are the rows here, and `drive` gathers all that lies between them.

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
    """The model at `values` on the rows of `timeline`. It raises Undefined as `Realisation.evaluate` does."""
    return Sampling(realisation, timeline).at(values, derivatives)


class Sampling:
    """What `sample` can prepare without the values, for those who call it often."""

    def __init__(self, realisation: Realisation, timeline: Timeline) -> None:
        self._realisation, self._timeline = realisation, timeline
        self._continuous, rows = realisation.network.is_continuous, len(timeline.times)
        # The value and the slope with which each channel leaves each row. Dead times are filled in later.
        self._courses = np.zeros((rows, 2, len(realisation.channels) + 1))
        value, slope = self._courses.swapaxes(0, 1)
        value[:, -1] = 1
        for column, channel in enumerate(realisation.channels):
            signal = timeline.inputs[channel.input]
            lag = 0 if self._continuous else min(int(channel.delay), rows)
            value[:lag, column] = 0 if realisation.network.initial == "zero" else signal[0]
            value[lag:, column] = signal[: rows - lag]
            if self._continuous and channel.linear:
                slope[:, column] = timeline.slopes(channel.input)
        self._channels = value[timeline.stops]
        self._late = [i for i, each in enumerate(realisation.channels) if self._continuous and each.delay]

    def at(self, values: np.ndarray, derivatives: bool = True) -> Sampled:
        """Where a delayed input has a knot on a stamp, the derivative is that for a growing dead time."""
        realisation = self._realisation
        system, part = realisation.evaluate(values, derivatives), realisation.part
        count, nodes, n = len(system.A), len(part.nodes), part.all_states
        check_memory(count * len(self._courses) * (n + sum(system.D.shape[1:])))
        sensors = np.zeros((count, nodes + part.states, n))
        sensors[:, :nodes, : part.states], sensors[0, nodes:] = system.C, np.eye(part.states, n)
        noise = Coloured(system.A, system.G, sensors, system.sensor_noise, np.zeros((count, n, n)))
        with np.errstate(over="ignore", invalid="ignore"):
            if part.noise_states:
                B = np.zeros((count, n, system.B.shape[2]))
                B[:, : part.states], C = system.B, sensors[:, :nodes].copy()
                noise = with_filters(realisation.nodes, part.orders, noise, system.filters)
                system = system._replace(A=noise.A, B=B, G=noise.G, C=C)
            in_time = self._in_continuous_time if self._continuous else self._in_discrete_time
            step, F, Q, drive, direct = in_time(system)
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

    def _in_discrete_time(self, system: StateSpace) -> tuple[np.ndarray, Jet, Jet, Jet, Jet]:
        """`step`, F, Q, `drive` and `direct`."""
        step, Q = np.zeros(len(self._channels), dtype=np.intp), product(system.G, system.G.mT)
        drive, direct = _at_rows(system.B, self._channels), _at_rows(system.D, self._channels)
        return step, system.A[:, None], Q[:, None], drive, direct

    def _in_continuous_time(self, system: StateSpace) -> tuple[np.ndarray, Jet, Jet, Jet, Jet]:
        """`step`, F, Q, `drive` and `direct`."""
        from sysid_core.model.state_space.stacks import gather_drive

        timeline, courses, channels = self._timeline, self._courses, self._channels
        F, driven, Q = stacked_moves(system.A, system.B, system.G, timeline.steps)
        drive = np.zeros((len(timeline.stops), *F.shape[2:]))
        knots, rates = drive[:0], []
        if self._late:
            courses, channels, knots = courses.copy(), channels.copy(), np.zeros((len(courses), *F.shape[2:]))
        for column in self._late:
            channel = self._realisation.channels[column]
            course = timeline.delayed(channel.input, channel.linear, system.delays[0, column])
            courses[:, 0, column], courses[:, 1, column] = course.arriving, course.slope
            channels[:, column] = course.value[timeline.stops]
            knots += _at_knots(system, driven[timeline.step[1:], column, 0], column, course, timeline)
            rates.append(course.slope[timeline.stops])
        gather_drive(
            F, driven, timeline.step, courses.reshape(len(courses), -1), knots, timeline.stops, drive
        )
        direct = _at_rows(system.D, channels)
        for column, rate in zip(self._late, rates, strict=True):
            direct[1:] -= system.delays[1:, column, None, None] * np.outer(rate, system.D[0, :, column])
        return timeline.leap, as_jet(F), as_jet(Q), drive.swapaxes(0, 1), direct


def _at_rows(matrix: Jet, channels: np.ndarray) -> Jet:
    """The matrix times the channels at each row. A filter reads it row by row, so that is its order."""
    count, size, width = matrix.shape
    return (
        (channels @ matrix.reshape(count * size, width).T).reshape(len(channels), count, size).swapaxes(0, 1)
    )


def _at_knots(
    system: StateSpace, levels: np.ndarray, column: int, course: Delayed, timeline: Timeline
) -> np.ndarray:
    """What a delayed input adds to each step, beyond the line on which it enters: (rows, jet, states).

    That is the response to each knot within the step. The derivative by the dead time is minus the response
    to the input's own derivative: its slope, to which each step has the response `levels`, and an impulse at
    each jump.
    """
    B, jump, bend = system.B[..., column : column + 1], course.jump[:, None], course.bend[:, None]
    spans, span = timeline.distinct(course.remaining)
    rest = discretise(system.A, B, system.G[..., :0], spans)
    level, ramp = (jet[..., 0].take(span, axis=1) for jet in (rest.level, rest.ramp))
    drive = np.zeros((len(timeline.times), *B.shape[:2]))
    np.add.at(drive, course.row, (level * jump + ramp * bend).swapaxes(0, 1))

    sooner = np.zeros((len(drive), B.shape[1]))
    sooner[1:] = levels * course.slope[:-1, None]
    np.add.at(sooner, course.row, (rest.F[0] @ B[0])[span, :, 0] * jump + level[0] * bend)
    drive[:, 1:] -= system.delays[1:, column, None] * sooner[:, None]
    return drive

"""A model on the rows of an experiment: the same recursion in both kinds of time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sysid_core.model.state_space.discretise import stacked_moves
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
        # The value of each channel at each stop. Those with a dead time are filled in later.
        self._channels = np.ones((len(timeline.stops), len(realisation.channels) + 1))
        for column, channel in enumerate(realisation.channels):
            signal = timeline.inputs[channel.input, timeline.stops]
            lag = 0 if self._continuous else min(int(channel.delay), rows)
            self._channels[:lag, column] = 0 if realisation.network.initial == "zero" else signal[0]
            self._channels[lag:, column] = signal[: rows - lag]
        if self._continuous:
            self._late = [column for column, channel in enumerate(realisation.channels) if channel.delay]
            self._weights = self._drive_weights()

    def _drive_weights(self) -> sparse.csr_array:
        """The drive at each stop, as a sum of the levels and ramps of all steps.

        An input is the line on which it leaves the stop before, plus a jump and a bend at each later row.
        """
        timeline, width = self._timeline, self._channels.shape[1]
        end, left = timeline.stops[-1], timeline.stops[:-1]
        weights = np.zeros((end, 2, width))
        weights[left, 0, -1] = 1
        for column, channel in enumerate(self._realisation.channels):
            if not channel.delay:
                slopes, jumps, bends = timeline.knots(channel.input, channel.linear)
                jumps[left], bends[left] = timeline.inputs[channel.input, left], slopes[left]
                weights[:, 0, column], weights[:, 1, column] = jumps[:end], bends[:end]
        weights = weights.reshape(end, 2 * width)
        rows, columns = np.nonzero(weights)
        firsts = np.searchsorted(timeline.next_stop[rows], np.arange(len(timeline.stops) + 1))
        return sparse.csr_array(
            (weights[rows, columns], timeline.ahead[rows] * 2 * width + columns, firsts),
            shape=(len(timeline.stops), len(timeline.steps) * 2 * width),
        )

    def at(self, values: np.ndarray, derivatives: bool = True) -> Sampled:
        """Where a delayed input has a knot on a stamp, the derivative is that for a growing dead time."""
        realisation = self._realisation
        system, part = realisation.evaluate(values, derivatives), realisation.part
        count, nodes, n = len(system.A), len(part.nodes), part.all_states
        check_memory(count * len(self._channels) * (n + sum(system.D.shape[1:])))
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
        timeline, channels = self._timeline, self._channels.copy() if self._late else self._channels
        F, driven, Q = stacked_moves(system.A, system.B, system.G, timeline.steps)
        steps, vectors, count, n = driven.shape
        drive = (self._weights @ driven.reshape(steps * vectors, count * n)).reshape(len(channels), count, n)
        rates = []
        for column in self._late:
            channel = self._realisation.channels[column]
            course = timeline.delayed(channel.input, channel.linear, system.delays[0, column])
            drive += _delayed_drive(system, driven[:, column :: vectors // 2], column, course, timeline)
            channels[:, column] = course.value
            rates.append(course.slope)
        direct = _at_rows(system.D, channels)
        for column, rate in zip(self._late, rates, strict=True):
            direct[1:] -= system.delays[1:, column, None, None] * np.outer(rate, system.D[0, :, column])
        return timeline.step, as_jet(F), as_jet(Q), drive.swapaxes(0, 1), direct


def _at_rows(matrix: Jet, channels: np.ndarray) -> Jet:
    """The matrix times the channels at each row. A filter reads it row by row, so that is its order."""
    count, size, width = matrix.shape
    return (
        (channels @ matrix.reshape(count * size, width).T).reshape(len(channels), count, size).swapaxes(0, 1)
    )


def _response(over: np.ndarray, step: np.ndarray, value: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """What an input that starts at each `value` with each `slope` adds to the state over each `step`.

    `over` has a stack for each step, of the input's level and its ramp.
    """
    return over[step, 0] * value[:, None, None] + over[step, 1] * slope[:, None, None]


def _delayed_drive(
    system: StateSpace, whole: np.ndarray, column: int, course: Delayed, timeline: Timeline
) -> np.ndarray:
    """The response to the line on which the input enters a step, plus that to each knot within the step.

    The derivative by the dead time is minus the response to the input's own derivative: its slope, and an
    impulse at each jump. The shape is (stops, jet, states).
    """
    step, B = timeline.step[1:], system.B[..., column : column + 1]
    drive = np.zeros((len(timeline.stops), *B.shape[:2]))
    drive[1:] = _response(whole, step, course.arriving[:-1], course.slope[:-1])
    spans, span = timeline.distinct(course.remaining)
    F, rest, _ = stacked_moves(system.A, B, system.G[..., :0], spans)
    np.add.at(drive, course.stop, _response(rest, span, course.jump, course.bend))

    sooner = np.zeros((len(drive), B.shape[1]))
    sooner[1:] = whole[step, 0, 0] * course.slope[:-1, None]
    impulse, level = (B[0, :, 0] @ F[:, :, 0])[span], rest[span, 0, 0]
    np.add.at(sooner, course.stop, impulse * course.jump[:, None] + level * course.bend[:, None])
    drive[:, 1:] -= system.delays[1:, column, None] * sooner[:, None]
    return drive

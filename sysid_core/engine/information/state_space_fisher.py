"""The Fisher information of one record of a state-space model, from rest and with random ±1 inputs.

At the N frequencies with ``z^N = -1`` the Fourier transform of ``x(k) = F x(k-1) + drive(k) + w(k)`` is

    (I - F/z) X = drive + W + η

exactly, where η holds the first and the last state. The noises at different frequencies are independent,
and no frequency is 0, so integrators and time constants longer than the record need no special care.
Where the first state is unknown, η is estimated with the parameters.

The information is kept as a square root, whose rows are whitened sensitivities. A stiff model would lose
half its digits in the information itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sysid_core.engine import tuning
from sysid_core.model.state_space.jets import Jet, product
from sysid_core.model.state_space.realisation import Realisation, check_memory
from sysid_core.model.state_space.sampled import sample
from sysid_core.model.state_space.timeline import Timeline


class _Pulse(NamedTuple):
    """What an input that is 1 at one row adds to the state and to the sensors, `lags` rows later."""

    lags: np.ndarray
    drive: Jet
    direct: Jet


class _Band(NamedTuple):
    """A run of frequencies over which the model changes little. Each stands for its mirror image too."""

    first: int
    size: float
    near_pole: bool


def information_root(
    realisation: Realisation,
    values: np.ndarray,
    samples: int,
    step: float,
    draws: int,
    seed: int,
    report: Callable[[], object],
) -> np.ndarray:
    """For each of so many random records, a matrix R whose R'R is the information on `realisation.names`.

    A slow mode or a sharp resonance is seen at a few frequencies only, so its error differs from one record
    to the next. There the inputs are drawn, and elsewhere they have their mean power. `report` is called
    for each band of frequencies, and may raise, to cancel.
    """
    model = _Record(realisation, values, samples, step)
    states = int(model.unknown_start.sum())
    common, drawn = [np.zeros((0, states + len(values)))], [np.zeros((draws, 0, states + len(values)))]
    for band in _bands(np.linalg.eigvals(model.F[0]), samples):
        report()
        found = model.sensitivities(2 * math.pi * (band.first + band.size / 2) / samples)
        noise, steady, driven = (math.sqrt(2 * band.size) * rows for rows in found)
        _gather(common, noise)
        if band.near_pole:
            amplitudes = _amplitudes(draws, len(driven), [seed, band.first])
            _gather(drawn, steady + np.tensordot(amplitudes, driven, 1))
        else:
            _gather(common, np.concatenate([steady, *driven]))
    stack = np.concatenate([np.tile(triangle(np.concatenate(common)), (draws, 1, 1)), *drawn], axis=1)
    start, rows = _span(stack[..., :states]), stack[..., states:]
    return triangle(rows - start @ (start.mT @ rows))


def _amplitudes(draws: int, inputs: int, seed: list[int]) -> np.ndarray:
    """Complex Gaussians from a Latin hypercube, in opposite pairs, which leaves little chance in a mean."""
    quantiles = np.tile(np.arange(1, draws, 2) / draws, (inputs, 2, 1))
    size, phase = np.random.default_rng(seed).permuted(quantiles, axis=-1).transpose(1, 2, 0)
    half = np.sqrt(np.log(size) / np.log(size).mean(axis=0)) * np.exp(2j * np.pi * phase)
    return np.concatenate([half, -half])


def _gather(blocks: list[np.ndarray], rows: np.ndarray) -> None:
    """Append the rows as real ones, and compress all once they are many."""
    blocks += [rows.real, rows.imag] if np.iscomplexobj(rows) else [rows]
    if sum(block.size for block in blocks) > 2 * blocks[0].size + tuning.DRAWN_ENTRIES:
        blocks[:] = [triangle(np.concatenate(blocks, axis=-2))]


def triangle(rows: np.ndarray) -> np.ndarray:
    """As few rows as hold the same information."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _span(columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis of them. A state that no sensor sees adds nothing to it."""
    sizes = np.linalg.norm(columns, axis=-2, keepdims=True)
    basis, strengths, _ = np.linalg.svd(columns / np.where(sizes > 0, sizes, 1), full_matrices=False)
    return basis * (strengths > tuning.ROUNDING)[:, None]


def _bands(poles: np.ndarray, samples: int) -> Iterator[_Band]:
    """They narrow to single frequencies towards each pole, and towards 0, where the offsets show."""
    spacing, marks, first = 2 * math.pi / samples, np.append(poles, 1.0), 0
    while (left := samples / 2 - first) > 0:
        distance = min(1.0, np.abs(marks - np.exp(1j * spacing * (first + 0.5))).min()) / spacing
        count = min(left, max(1, int(tuning.BAND_WIDTH * distance)))
        yield _Band(first, count, distance < tuning.DRAWN_FREQUENCIES)
        first += math.ceil(count)


class _Record:
    """The model from one row to the next, with the sensors as its only outputs."""

    def __init__(self, realisation: Realisation, values: np.ndarray, samples: int, step: float) -> None:
        network, self.samples = realisation.network, samples
        measured = np.array([network.nodes[i].measured for i in realisation.part.nodes])
        check_memory(2 * (1 + len(values)) * int(measured.sum()) ** 2)
        step = step if network.is_continuous else 1.0
        reach = realisation.evaluate(values, derivatives=False).delays.max(initial=0.0)
        rows = min(math.ceil(reach / step), samples) + 3
        inputs, times = np.zeros((len(network.inputs), rows)), step * np.arange(rows)
        idle = sample(realisation, values, Timeline(inputs, times))
        self.F, self.Q = idle.F[:, idle.step[1]], idle.Q[:, idle.step[1]]
        self.C = idle.sensors[:, : len(measured)][:, measured]
        self.drive, self.level = idle.drive[:, 1], (idle.direct[:, 1] + idle.sensor_offset)[:, measured]
        self.sensor_noise = idle.sensor_noise[:, measured]

        self.pulses = []
        for column in dict.fromkeys(signal.data_column for signal in network.inputs):
            inputs[:, 1] = [signal.data_column == column for signal in network.inputs]
            used = inputs[list(realisation.part.inputs)].any()
            pulsed = sample(realisation, values, Timeline(inputs, times)) if used else idle
            drive, direct = pulsed.drive - idle.drive, (pulsed.direct - idle.direct)[..., measured]
            (felt,) = np.nonzero(drive.any(axis=(0, 2)) | direct.any(axis=(0, 2)))
            self.pulses.append(_Pulse(felt - 1, drive[:, felt], direct[:, felt]))

        self.boundary = self._boundary(samples - network.is_continuous) - network.is_continuous * self.drive
        self.unknown_start = self._noisy_states() | (network.initial == "unknown")

    def _boundary(self, steps: int) -> Jet:
        """F times the state that the offsets have led to after so many steps from rest."""
        state, power, gained = np.zeros_like(self.drive)[..., None], self.F, self.drive[..., None]
        while steps and self.drive.any():
            if steps % 2:
                state = product(power, state) + gained
            power, gained, steps = product(power, power), product(power, gained) + gained, steps // 2
        return product(self.F, state)[..., 0]

    def _noisy_states(self) -> np.ndarray:
        """Those that noise reaches. Their last value is unknown even where their first is known."""
        noisy = self.Q[0].diagonal() > 0
        for _ in noisy:
            noisy = noisy | (self.F[0] != 0) @ noisy
        return noisy

    def sensitivities(self, angle: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Whitened rows at one frequency: of the noise spectrum, of the offsets, and of each input column.

        Their columns are the unknown entries of η, and then the parameters.
        """
        delay, (count, sensors, states) = np.exp(-1j * angle), self.C.shape
        resolvent = np.linalg.inv(np.eye(states) - delay * self.F[0])
        seen = self.C @ resolvent
        seen[1:] += delay * seen[0] @ self.F[1:] @ resolvent

        # The transform of a constant, and of a pulse at the first row, where a random input has size 1.
        constant, first = 2 / (1 - delay) / math.sqrt(self.samples), 1 / math.sqrt(self.samples)
        sources = [(constant * self.drive + first * self.boundary, constant * self.level)]
        sources += [(delay**p.lags @ p.drive, delay**p.lags @ p.direct) for p in self.pulses]
        drive, direct = (np.stack(each, axis=-1) for each in zip(*sources, strict=True))
        mean = product(seen, drive) + direct

        spectrum = product(product(seen, self.Q), seen.conj().mT)
        variances = product(self.sensor_noise[..., None, None], self.sensor_noise[..., None, None])
        spectrum[:, np.arange(sensors), np.arange(sensors)] += variances[..., 0, 0]
        whiten = _whitening(spectrum[0], np.linalg.norm(mean[0], axis=1))

        start = whiten @ seen[0][:, self.unknown_start]
        rows = np.zeros((len(sources), sensors, start.shape[1] + count - 1), dtype=complex)
        rows[0, :, : start.shape[1]] = start
        rows[..., start.shape[1] :] = (whiten @ mean[1:]).T
        # The spectrum is Hermitian, so its real and imaginary parts fit into one real matrix.
        change = (whiten @ spectrum[1:] @ whiten.conj().T).reshape(count - 1, -1).T / math.sqrt(2)
        return np.pad(change.real + change.imag, ((0, 0), (start.shape[1], 0))), rows[0], rows[1:]


def _whitening(spectrum: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """A sensor with no noise of its own would hold infinite information, so it is given a trace."""
    noise = np.sqrt(spectrum.diagonal().real.clip(min=0))
    size = np.where(noise > 0, noise, np.where(signal > 0, signal, 1.0))
    scaled = spectrum / size / size[:, None] + tuning.NOISELESS**2 * np.eye(len(size))
    return np.linalg.inv(np.linalg.cholesky(scaled)) / size

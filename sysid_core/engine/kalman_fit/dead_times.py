"""Likely dead times, from the correlation of an input's changes with the outputs' later changes.

The cost has a local optimum at every dead time at which the input happens to resemble the outputs, so a
start has to be near the right one.
"""

from collections.abc import Sequence

import numpy as np

from sysid_core.data.experiments import Experiment
from sysid_core.engine import tuning


def likely_dead_times(pieces: Sequence[Experiment], signal: int, step: float) -> list[float]:
    """The clearest peak first. Changes over one step show a quick response, and longer ones a slow one."""
    even = [_evenly(piece, signal, step) for piece in pieces]
    lags = max(int(tuning.LONGEST_DEAD_TIME * max(rows.shape[1] for rows in even)), 1)
    peaks = []
    for span in tuning.DEAD_TIME_SPANS:
        products, squares = np.zeros((len(even[0]) - 1, lags)), np.zeros(len(even[0]))
        for rows in (rows for rows in even if rows.shape[1] > span):
            changes = rows[:, span:] - rows[:, :-span]
            changes -= changes.mean(axis=1, keepdims=True)
            length = 2 * (changes.shape[1] + lags)
            spectra = np.fft.rfft(changes, length)
            products += np.fft.irfft(spectra[1:] * spectra[0].conj(), length)[:, :lags]
            squares += np.vecdot(changes, changes)
        strength = (products**2 / np.maximum(squares[0] * squares[1:, None], tuning.TINY)).sum(axis=0)
        # Longer changes overlap, so fewer of them are independent.
        peaks.append((strength.max() / span, max(int(strength.argmax()) - span / 2, 0.5) * step))
    return [dead_time for _, dead_time in sorted(peaks, reverse=True)]


def _evenly(piece: Experiment, signal: int, step: float) -> np.ndarray:
    """The input and then the outputs, about a step apart. For a start, interpolation does no harm."""
    assert piece.times is not None
    grid = piece.times[0] + step * np.arange(min(np.ptp(piece.times) // step + 1, 2 * len(piece.times)))
    rows = np.zeros((1 + len(piece.outputs), len(grid)))
    for row, samples in zip(rows, (piece.inputs[signal], *piece.outputs), strict=True):
        if (known := ~np.isnan(samples)).any():
            row[:] = np.interp(grid, piece.times[known], samples[known])
    return rows

"""Placing rising times on an even grid, through jitter and skipped stamps."""

from __future__ import annotations

import numpy as np

from sysid_core.data.tables.arrays import runs

JITTER = 0.25
"""A step may differ from a whole number of sample times by this share of one."""


def off_grid(steps: np.ndarray, step: float) -> np.ndarray:
    counts = np.maximum(np.round(steps / step), 1)
    return np.abs(steps / step - counts) > JITTER


def usual_step(times: np.ndarray) -> float:
    """The sample time that explains most steps. It is below the median where most stamps are skipped."""
    steps = np.diff(times)
    steps = np.sort(steps[steps > 0])
    median, low = steps[(len(steps) - 1) // 2], steps[len(steps) // 10]
    shortest = float(np.median(steps[np.abs(steps - low) <= JITTER * low]))
    counts = steps / shortest
    exact = (np.abs(counts - np.round(counts)) < 0.1).mean() > 0.9
    step = shortest if exact and off_grid(steps, shortest).sum() < off_grid(steps, median).sum() else median
    # The median of rounded stamps is itself rounded, so long gaps are counted with the mean.
    return float(steps[np.abs(steps - step) <= JITTER * step].mean())


def place(times: np.ndarray, step: float) -> np.ndarray | None:
    """Each time's number on the grid, from 0, or None if the times follow no grid.

    A few stray rows may share a number with a neighbour.
    """
    steps = np.diff(times)
    off = off_grid(steps, step)
    counts = np.round(steps / step)
    if off.sum() > max(2, 0.05 * len(steps)) or 2 * off.sum() > len(steps):
        return _follow_phase(times, step)
    for first, last in runs(off):
        reached = np.round(np.cumsum(steps[first:last]) / step)
        # A late stamp is followed by a short step: together they are as long as they should be.
        counts[first:last] = 1 if reached[-1] == last - first else np.diff(reached, prepend=0)
    return np.concatenate([[0], np.cumsum(counts)])


def _follow_phase(times: np.ndarray, step: float) -> np.ndarray | None:
    """For stamps that scatter widely around the ticks of a steady clock: track that clock's phase."""
    if len(times) < 20:
        return None
    rows = np.arange(len(times), dtype=float)
    if _fits(times, rows, 0.4):
        return rows
    # Wide scatter biases the usual step. The true one makes spans of a few rows whole numbers of steps.
    spans = np.concatenate([times[lag:1_000] - times[: min(len(times), 1_000) - lag] for lag in range(1, 8)])
    trials = step * np.linspace(0.8, 1.2, 161)
    step = trials[np.cos(2 * np.pi * spans / trials[:, None]).sum(axis=1).argmax()]
    for _ in range(2):
        ticks = (times - times[0]) / step
        phase = np.convolve(np.exp(2j * np.pi * ticks), np.ones(15) / 15, mode="same")
        slots = np.round(ticks - np.unwrap(np.angle(phase)) / (2 * np.pi))
        if slots[-1] <= slots[0]:
            return None
        step = np.polyfit(slots, times, 1)[0]
        if not step > 0:
            return None
    return slots - slots[0] if (np.diff(slots) >= 1).all() and _fits(times, slots, 0.45) else None


def _fits(times: np.ndarray, slots: np.ndarray, share: float) -> bool:
    """Whether one steady clock has a tick within this share of a step of every time."""
    step, start = np.polyfit(slots, times - times[0], 1)
    return bool(np.abs(times - times[0] - start - step * slots).max() < share * step)


def nominal(times: np.ndarray, slots: np.ndarray) -> float:
    """The mean sample time: the simplest step, or rate, that the stamps cannot tell from it.

    >>> 1 / nominal(np.round(np.arange(100) / 256, 4), np.arange(100))
    256.0
    """
    steps, single = np.diff(times), np.diff(slots) == 1
    own = steps[single] if single.any() else steps / np.diff(slots)
    mean = float(own.mean())
    # In a run of single steps the errors of the stamps cancel, but for those of its two ends.
    slack = float(np.ptp(own)) * np.sqrt(max(1, len(runs(single)))) / len(own)
    slack = max(1e-9 * mean, min(slack, 0.002 * mean))
    for digits in range(12):
        for step in (float(f"{mean:.{digits}e}"), 1 / float(f"{1 / mean:.{digits}e}"))[: 1 + (mean < 1)]:
            if abs(step - mean) <= slack:
                return step
    return mean


def unrounded(times: np.ndarray) -> np.ndarray | None:
    """The times of a steady clock whose stamps were written with so few digits that they repeat; or None."""
    steps = np.diff(times)
    after_repeats = steps[1:][(steps[:-1] == 0) & (steps[1:] > 0)]
    if len(after_repeats) < 3:
        return None
    rows, resolution = np.arange(len(times)), np.quantile(after_repeats, 0.9, method="lower")
    slope = np.polyfit(rows, times - times[0], 1)[0]
    for step, slack in [*((float(f"{slope:.{digits}e}"), 1.001) for digits in range(3)), (slope, 1.2)]:
        errors = times - step * rows
        if np.ptp(errors) <= slack * resolution:
            return np.asarray(errors.mean() + step * rows)
    return None


def spread(stamps: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """A time for each row, where `counts` rows share each of the `stamps` of a clock that is too coarse."""
    tick = np.median(np.diff(stamps))
    usual = np.median(counts[1:-1]) if len(counts) > 2 else counts.max()
    shares = counts.astype(float)
    shares[[0, -1]] = np.maximum(shares[[0, -1]], usual)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts).astype(float)
    within[: counts[0]] += shares[0] - counts[0]  # logging began between two stamps
    times = np.repeat(stamps, counts) + tick * within / np.repeat(shares, counts)
    steady = np.diff(stamps).max() < 1.5 * tick and np.abs(shares - usual).max() <= 1
    return np.linspace(times[0], times[-1], len(times)) if steady else np.sort(times)


def looks_rounded(slots: np.ndarray) -> bool:
    """Whether single ticks are skipped as regularly as when a steady, slower clock has its stamps rounded."""
    steps = np.diff(slots)
    drift = slots - np.linspace(0, slots[-1], len(slots))
    return bool(steps.max() == 2 and (steps == 2).sum() >= 5 and np.ptp(drift) <= 1.2)

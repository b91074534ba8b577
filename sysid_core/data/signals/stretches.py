"""The stretches of rows that can be fitted: those in which every input is known, or can be filled in."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from sysid_core import limits
from sysid_core.data.tables.arrays import runs
from sysid_core.data.timebase.spacing import JITTER
from sysid_core.errors import listed

SHORT_GAP = 3
"""An input that is missing for at most this many samples in a row is filled in."""
_STEADY = (10, 0.8)
"""An input is logged by a steady clock if it has so many steps, and this share of them are the usual one."""
_PAUSE = 100
"""So many usual steps without a row are a pause in the logging, and no longer uneven sampling."""


def even_stretches(
    u: np.ndarray, y: np.ndarray, names: list[str], longest: Sequence[int], lag: int, notes: list[str]
) -> list[tuple[int, int]]:
    """Fill the short gaps of the inputs `u` in place, and return the row ranges that can be fitted.

    `longest` holds the number of missing rows that is still a short gap, for each input.
    """
    rows = u.shape[1]
    filled = {}
    for row in np.flatnonzero(np.isnan(u).any(axis=1)).tolist():
        absent = np.isnan(u[row])
        short = np.zeros(rows, dtype=bool)
        for first, last in runs(absent):
            short[first:last] = last - first <= longest[row] and first > 0 and last < rows
        if short.any():
            u[row, short] = np.interp(np.flatnonzero(short), np.flatnonzero(~absent), u[row, ~absent])
            filled[names[row]] = int(short.sum())
    if filled:
        counts = listed(f"{name} ({count:,} of {rows:,} samples)" for name, count in filled.items())
        notes.append(
            f"Gaps of up to {max(longest)} samples were filled by interpolation in the input {counts}."
        )

    usable = _with_inputs(u, names, notes)
    silent = np.isnan(y).all(axis=0) & bool(len(y))
    for first, last in runs(silent & usable):
        if last - first > limits.LAG and not len(u):
            usable[first:last] = False
            notes.append(f"Nothing is measured in rows {first + 1} to {last}. They are left out.")
    return _worth_fitting(usable, silent, lag, notes)


def held_stretches(
    u: np.ndarray,
    y: np.ndarray,
    times: np.ndarray,
    names: list[str],
    linear: Collection[str],
    notes: list[str],
) -> list[tuple[int, int]]:
    """The same in continuous time, where the inputs `u` are filled in place by their holds.

    An empty row in the middle of a pause is where the reader split the record into runs.
    """
    silent = np.isnan(y).all(axis=0) & bool(len(y))
    steps = np.diff(times)
    pause = steps > _PAUSE * np.median(steps[steps > 0]) if steps.any() else np.zeros(len(steps), dtype=bool)
    parting = silent & np.isnan(u).all(axis=0) & np.append(False, pause) & np.append(pause, False)
    for signal, name in zip(u, names, strict=True):
        _hold(signal, times, name in linear)
    usable = _with_inputs(u, names, notes) & ~parting
    if len(u) and (bridged := np.flatnonzero(pause & usable[:-1] & usable[1:])).size:
        notes.append(
            f"There is a long pause before row {listed(bridged + 2, 4)}. The inputs are taken to "
            "follow their holds through it. If they did not, give the rows on either side as separate "
            "experiments."
        )
    return _worth_fitting(usable, silent, 0, notes)


def _hold(signal: np.ndarray, times: np.ndarray, linear: bool) -> None:
    """An input is defined by its own samples and its hold, so a row between them has a value too.

    It stays unknown before its first sample, and where a steady clock missed more than SHORT_GAP samples.
    An input without such a clock is taken to be logged when it changes, so it holds however long.
    """
    known = np.flatnonzero(~np.isnan(signal))
    missing = np.flatnonzero(np.isnan(signal))
    missing = missing[missing > known[0]]
    before = np.searchsorted(known, missing) - 1
    last, following = known[before], known[np.minimum(before + 1, len(known) - 1)]
    since, gap = times[missing] - times[last], times[following] - times[last]
    share = np.divide(since, gap, out=np.zeros(len(gap)), where=(gap > 0) & linear)
    signal[missing] = signal[last] + share * (signal[following] - signal[last])
    steps = np.diff(np.unique(times[known]))
    if len(steps) >= _STEADY[0]:
        usual = np.median(steps)
        if (np.abs(steps - usual) <= JITTER * usual).mean() >= _STEADY[1]:
            signal[missing[np.maximum(gap, since) > (SHORT_GAP + 1 + JITTER) * usual]] = np.nan


def _with_inputs(u: np.ndarray, names: list[str], notes: list[str]) -> np.ndarray:
    """Which rows have every input."""
    unknown = np.isnan(u)
    usable = ~unknown.any(axis=0)
    if not usable.all():
        culprits = listed(name for name, gone in zip(names, unknown.any(axis=1), strict=True) if gone)
        where = listed((f"{a + 1}" if b == a + 1 else f"{a + 1} to {b}" for a, b in runs(~usable)), 4)
        parts = len(runs(usable))
        split = f", which splits the experiment in {parts}" if parts > 1 else ""
        notes.append(f"The input {culprits} is missing in rows {where}. They are left out{split}.")
    return np.asarray(usable)


def _worth_fitting(
    usable: np.ndarray, silent: np.ndarray, lag: int, notes: list[str]
) -> list[tuple[int, int]]:
    spans = [(int(first), int(last)) for first, last in runs(usable)]
    kept = [(first, last) for first, last in spans if last - first > lag and not silent[first:last].all()]
    if lost := sum(last - first for first, last in spans) - sum(last - first for first, last in kept):
        notes.append(
            f"{lost:,} rows are left out: they lie in stretches with no measurement"
            + (f", or no longer than the network's largest lag ({lag})." if lag else ".")
        )
    return kept

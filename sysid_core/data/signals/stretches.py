"""The stretches of rows that can be fitted: those in which every input is known, or can be filled in."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from sysid_core import limits
from sysid_core.data.signals.gaps import can_fill, jumps
from sysid_core.data.tables.arrays import runs
from sysid_core.data.timebase.spacing import JITTER
from sysid_core.errors import listed

SHORT_GAP = 3
"""An input that is missing for at most this many samples in a row is filled in."""
_STEADY = (10, 0.8)
"""An input is logged by a steady clock if it has so many steps, and this share of them are the usual one."""
_PAUSE = 100
"""So many usual steps without a row are a pause in the logging, and no longer uneven sampling."""


class Rows(NamedTuple):
    """Names ranges of rows: by their `labels` where rows were added, so that numbers would mislead."""

    labels: pd.Index | None = None

    def __call__(self, spans: np.ndarray) -> str:
        def name(row: int) -> str:
            label = row + 1 if self.labels is None else self.labels[row]
            return f"{label:.10g}" if isinstance(label, float) else str(label)

        shown = [name(a) if b == a + 1 else f"{name(a)} to {name(b - 1)}" for a, b in spans[:4].tolist()]
        more = [f"{len(spans) - 4:,} more"] * (len(spans) > 4)
        return f"{'in rows' if self.labels is None else 'at'} {listed(shown + more)}"


def even_stretches(
    u: np.ndarray,
    y: np.ndarray,
    names: list[str],
    own_gaps: Sequence[int],
    lag: int,
    rows: Rows,
    notes: list[str],
) -> list[tuple[int, int]]:
    """Fill the short gaps of the smooth inputs `u` in place, and return the row ranges that can be fitted.

    `own_gaps` holds, for an input that is sampled more slowly, the missing rows in one of its own steps.
    """
    filled, rough = dict[str, str](), []
    for i in np.flatnonzero(np.isnan(u).any(axis=1)).tolist():
        signal, name, own_gap = u[i], names[i], own_gaps[i]
        known = np.flatnonzero(~np.isnan(signal))
        lengths = np.diff(known) - 1
        before = np.flatnonzero((lengths > 0) & (lengths <= max(SHORT_GAP, own_gap)))
        if not before.size:
            continue
        values = signal[known]
        fillable = (
            ~jumps(values, known, before) if own_gap else can_fill(values, known, before, lengths[before])
        )
        missing = np.flatnonzero(np.isnan(signal))
        short = missing[np.isin(np.searchsorted(known, missing) - 1, before[fillable])]
        signal[short] = np.interp(short, known, values)
        filled |= {name: f"{len(short):,} of {len(short) + len(known):,}"} if short.size else {}
        rough += [name] * (not fillable.all())
    if filled:
        counts = listed(f"{name} ({count} samples)" for name, count in filled.items())
        longest = max(SHORT_GAP, *own_gaps)
        notes.append(f"Gaps of up to {longest} samples were filled by interpolation in the input {counts}.")

    silent, unknown = np.isnan(y).all(axis=0) & bool(len(y)), np.isnan(u)
    paused = np.zeros(len(silent), dtype=bool)
    for first, last in runs(silent & unknown.all(axis=0)):
        paused[first:last] = last - first > limits.LAG
    if paused.any() and (parts := len(runs(~paused))) > 1:
        notes.append(f"Long pauses, or a clock that starts again, part the record in {parts:,} runs.")
    usable = _with_inputs(unknown & ~paused, names, rough, rows, notes) & ~paused
    return _worth_fitting(usable, silent, lag, notes)


def with_last_equations(spans: list[tuple[int, int]], u: np.ndarray, y: np.ndarray) -> list[tuple[int, int]]:
    """Where every input acts a sample late, the row at which one goes missing does not need it yet.

    Such a row is added to its stretch, and the inputs `u` are given stand-ins there, in place.
    """
    longer = []
    for first, last in spans:
        ends = last < u.shape[1] and np.isnan(u[:, last]).any() and not np.isnan(y[:, last]).all()
        if ends:
            u[:, last] = np.where(np.isnan(u[:, last]), u[:, last - 1], u[:, last])
        longer.append((first, last + int(ends)))
    return longer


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
    rough, cuts = [], np.zeros(len(times), dtype=bool)
    for signal, name in zip(u, names, strict=True):
        resumed = _hold(signal, times, name in linear)
        cuts[resumed] = True
        rough += [name] * bool(resumed.size)
    usable = _with_inputs(np.isnan(u), names, [], Rows(), notes) & ~parting
    if rough:
        notes.append(
            f"The input {listed(rough)} jumps, and its clock missed samples before row "
            f"{listed(np.flatnonzero(cuts) + 1, 4)}. It is not known there, so the experiment is split."
        )
    if len(u) and (bridged := np.flatnonzero(pause & usable[:-1] & usable[1:] & ~cuts[1:])).size:
        notes.append(
            f"There is a long pause before row {listed(bridged + 2, 4)}. The inputs are taken to "
            "follow their holds through it. If they did not, give the rows on either side as separate "
            "experiments."
        )
    return _worth_fitting(usable, silent, 0, notes, np.flatnonzero(cuts))


def _hold(signal: np.ndarray, times: np.ndarray, linear: bool) -> np.ndarray:
    """An input is defined by its own samples and its hold, so a row between them has a value too.

    It stays unknown before its first sample, and where a steady clock missed more than SHORT_GAP samples.
    An input without such a clock is taken to be logged when it changes, so it holds however long.
    Returns the rows at which a steady clock resumes after a short gap that cannot be filled.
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
    usual = np.median(steps) if len(steps) >= _STEADY[0] else None
    if usual is None or (np.abs(steps - usual) <= JITTER * usual).mean() < _STEADY[1]:
        return known[:0]
    signal[missing[np.maximum(gap, since) > (SHORT_GAP + 1 + JITTER) * usual]] = np.nan
    missed = np.round(np.diff(times[known]) / usual).astype(int) - 1
    gaps = np.flatnonzero((missed > 0) & (missed <= SHORT_GAP))
    gaps = gaps[~can_fill(signal[known], times[known], gaps, missed[gaps])]
    # A step holds for one tick of its clock. A line needs the next sample from the start.
    signal[missing[np.isin(before, gaps) & (linear | (since > (1 + JITTER) * usual))]] = np.nan
    return known[gaps + 1]


def _with_inputs(
    unknown: np.ndarray, names: list[str], rough: list[str], rows: Rows, notes: list[str]
) -> np.ndarray:
    """Which rows have every input. The `rough` inputs have short gaps that could not be filled."""
    usable, lacking = np.asarray(~unknown.any(axis=0)), np.asarray(unknown.any(axis=1))
    if not usable.all():
        culprits = listed(name for name, gone in zip(names, lacking, strict=True) if gone)
        parts = len(runs(usable))
        notes.append(
            f"The input {culprits} is missing {rows(runs(~usable))}. Those samples are left out"
            + f", which splits the experiment in {parts}" * (parts > 1)
            + "."
            + f" Even short gaps were not filled in, since {listed(rough)} jumps." * bool(rough)
            + " If it is logged only when it changes, set the reading option irregular=hold."
            * bool(rough and usable.mean() < 0.5)
        )
    return usable


def _worth_fitting(
    usable: np.ndarray, silent: np.ndarray, lag: int, notes: list[str], cuts: np.ndarray | None = None
) -> list[tuple[int, int]]:
    """A stretch also ends before each of the rows `cuts`."""
    spans = [(int(first), int(last)) for first, last in runs(usable)]
    if cuts is not None and cuts.size:
        spans = [part for a, b in spans for part in pairwise([a, *cuts[(a < cuts) & (cuts < b)].tolist(), b])]
    kept = [(first, last) for first, last in spans if last - first > lag and not silent[first:last].all()]
    if lost := sum(last - first for first, last in spans) - sum(last - first for first, last in kept):
        notes.append(
            f"{lost:,} rows are left out: they lie in stretches with no measurement"
            + (f", or no longer than the network's largest lag ({lag})." if lag else ".")
        )
    return kept

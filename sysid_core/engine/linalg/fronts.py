"""The order in which unknown samples are eliminated from H: a plan that depends on its pattern only.

Samples are eliminated in order of time, which keeps the factor within a band. Away from the ends and from
gaps H is block Toeplitz, so equal stretches of time have equal matrices. Such a stretch is a front. Its
inner samples (i), which no equation outside it reads, are eliminated once for all stretches, and its outer
ones (o) are left. Equal fronts are then joined two by two, as in cyclic reduction:

    ooiiiioo             one stretch
          ooiiiioo       the next
    oo    ii    oo       the two joined

So a record without gaps takes O(log N) distinct fronts, with no approximation. The last front holds all that
does not repeat.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sysid_core import memory
from sysid_core.engine import tuning
from sysid_core.engine.lazy import lazy
from sysid_core.engine.linalg.indexing import ranges


@dataclass(frozen=True, eq=False)
class Pattern:
    """Where H has entries. A term reads one signal at one lag, and a pair is two terms of one equation.

    At each time at which its equation holds, a pair adds its value to H at the two samples that it reads,
    if both are unknown.

    Attributes:
        unknown, masks: (signals, times), and the distinct sets of times at which equations hold.
        signal, lag, mask: For each term.
        first, second: The terms of each pair. Both orders are listed, sorted by `first` and then `second`.
    """

    unknown: np.ndarray
    masks: np.ndarray
    signal: np.ndarray
    lag: np.ndarray
    mask: np.ndarray
    first: np.ndarray
    second: np.ndarray

    def key(self) -> tuple[bytes, ...]:
        return tuple(np.ascontiguousarray(part).tobytes() for part in vars(self).values())


class Child(NamedTuple):
    """A front that begins `delay` after its parent, and the places of its outer entries in the parent."""

    front: Front
    delay: int
    places: np.ndarray


class Panels(NamedTuple):
    """As `skyline` takes them. `tallest` is the most rows of any."""

    rows: np.ndarray
    starts: np.ndarray
    width: int
    inner: int
    tallest: int


class Front:
    """A symmetric matrix over `samples` (time * signals + signal, from the front's origin), inner ones first.

    It covers `span` times, and is the sum of its own equations and of what its `children` leave.

    Args:
        own: The pairs of its own equations, and the two rows at which each lies.
        parts: Each child, its delay, and the rows of its outer samples.

    Attributes:
        base, entries, panels, factor_entries: The layout of the matrix and of its factor, as in `skyline`.
        batches: Ranges of panels, between which a fit can be cancelled.
        pairs, places: The pairs of its own equations, and where they lie in the matrix.
        outer_entries, outer_places: The lower triangle over its outer samples, and where that lies.
        occurrences, index: How often it occurs, and its samples' places in x, a column for each time.
    """

    def __init__(
        self,
        samples: np.ndarray,
        inner: int,
        span: int,
        own: tuple[np.ndarray, np.ndarray, np.ndarray],
        parts: list[tuple[Front, int, np.ndarray]],
    ) -> None:
        self.samples, self.inner, self.span = samples, inner, span
        pairs, one, other = own
        rows, columns = np.maximum(one, other), np.minimum(one, other)
        first = np.minimum(np.arange(len(samples)), inner)
        np.minimum.at(first, rows, columns)
        for _, _, shared in parts:
            first[shared] = np.minimum(first[shared], shared.min(initial=inner))
        self._lay_out(first)
        self.pairs, self.places = pairs.astype(np.uintp), self._placed(rows, columns)
        self.children = [
            Child(part, delay, self._placed(*(shared[side] for side in part.outer_entries)))
            for part, delay, shared in parts
        ]
        self.outer_entries: tuple[np.ndarray, ...] = np.nonzero(np.tri(len(samples) - inner, dtype=bool))
        self.outer_places = self._placed(*(inner + side for side in self.outer_entries))
        self.occurrences, self.index = 0, np.zeros((0, 0), dtype=np.uintp)

    @property
    def outer(self) -> np.ndarray:
        return self.samples[self.inner :]

    def _lay_out(self, first: np.ndarray) -> None:
        """`first` is the column of each row's first entry. The row is held from the start of that panel."""
        own, inner = np.arange(len(first)), self.inner
        height = (np.minimum(own, inner) - first).sum() / max(inner, 1)
        width = min(max(int(height * tuning.PANEL_SHARE), tuning.PANEL_WIDTHS[0]), tuning.PANEL_WIDTHS[1])
        panel = first // width
        lengths = own + 1 - panel * width
        self.base, self.entries = np.cumsum(lengths) - own - 1, int(lengths.sum())
        counts = np.minimum(own, inner - 1) // width + 1 - panel
        panels = ranges(panel, counts)
        heights = np.bincount(panels)
        rows = np.repeat(own, counts)[np.argsort(panels, kind="stable")].astype(np.uintp)
        self.panels = Panels(
            rows, np.append(0, np.cumsum(heights)), width, inner, int(heights.max(initial=0))
        )
        self.factor_entries, self.work = len(rows) * width, width * float(heights @ heights)
        step = max(int(tuning.BATCH_WORK * len(heights) / max(self.work, 1)), 1)
        self.batches = list(pairwise([*range(0, len(heights), step), len(heights)]))

    def _placed(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return (self.base[np.maximum(one, other)] + np.minimum(one, other)).astype(np.uintp)


class Plan:
    """The fronts, children before parents. The last one has no outer samples.

    Attributes:
        reach: For each signal, the largest lag at which it is read.
        lower: For each pair, itself or its mirror image, whichever the fronts hold.
    """

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self._count = len(pattern.unknown)
        self._unknown = np.ascontiguousarray(pattern.unknown.T)
        self.reach = np.zeros(self._count, dtype=int)
        np.maximum.at(self.reach, pattern.signal, pattern.lag)
        self._longest = int(self.reach.max())
        self._offset = pattern.signal - pattern.lag * self._count
        held = self._offset[pattern.first] >= self._offset[pattern.second]
        self._held = np.flatnonzero(held)
        self.lower = np.where(held, np.arange(len(held)), np.argsort(pattern.second, kind="stable"))

        self.fronts: list[Front] = []
        self._powers: dict[bytes, list[Front]] = {}
        self._last_front([part for run in self._runs() for part in self._joined(*run)])
        self._locate()
        memory.expect(tuning.FACTORS_KEPT * 8 * sum(front.factor_entries for front in self.fronts))

    def _runs(self) -> Iterator[tuple[bytes, int, int, int]]:
        """The runs of equal stretches that are worth joining: a key, the start, one's span, and how many."""
        state = np.vstack([self.pattern.unknown, self.pattern.masks])
        changes = np.flatnonzero((state[:, 1:] != state[:, :-1]).any(axis=0)) + 1
        begins, ends = np.append(0, changes), np.append(changes, state.shape[1])
        unknown = self._unknown[begins]
        samples = np.maximum(tuning.FRONT_SAMPLES, tuning.FRONT_STATES * unknown @ self.reach)
        spans = np.maximum(-(-samples // np.maximum(unknown.sum(axis=1), 1)), self._longest)
        counts = (ends - begins - self._longest) // spans * unknown.any(axis=1)
        for run in np.flatnonzero(counts >= tuning.EQUAL_STRETCHES).tolist():
            begin = int(begins[run])
            yield state[:, begin].tobytes(), begin + self._longest, int(spans[run]), int(counts[run])

    def _joined(self, key: bytes, start: int, span: int, count: int) -> Iterator[tuple[Front, int]]:
        """Fronts that cover such a run, each with its start."""
        powers = self._powers.setdefault(key, [])
        if not powers:
            times = np.arange(-self._longest, span)[:, None]
            read = np.flatnonzero(self._unknown[start] & (times + self.reach >= 0))
            samples = read - self._longest * self._count
            powers.append(self._front(samples, span, [], np.arange(span), origin=start))
        while 2 ** len(powers) * tuning.LONGEST_FRONTS <= count:
            half = powers[-1]
            samples = np.union1d(half.outer, half.outer + half.span * self._count)
            powers.append(self._front(samples, 2 * half.span, [(half, 0), (half, half.span)], np.arange(0)))
        stop = start + span * count
        for front in reversed(powers):
            while start + front.span <= stop:
                yield front, start
                start += front.span

    def _last_front(self, parts: list[tuple[Front, int]]) -> None:
        """The parts, and the equations at the times that they do not cover."""
        times = np.arange(len(self._unknown))
        part_end = np.zeros_like(times)
        for part, start in parts:
            part_end[start : start + part.span] = start + part.span
        not_inner = self._unknown & (times[:, None] + self.reach >= part_end[:, None])
        reads_unknown = np.convolve(self._unknown.any(axis=1), np.ones(self._longest + 1))[times] > 0
        uncovered = times[reads_unknown & (part_end == 0)]
        self._front(np.flatnonzero(not_inner), len(times), parts, uncovered, whole=True)

    def _front(
        self,
        samples: np.ndarray,
        span: int,
        parts: list[tuple[Front, int]],
        times: np.ndarray,
        *,
        origin: int = 0,
        whole: bool = False,
    ) -> Front:
        """Join parts and the equations at some `times`, over the rising `samples`. Time 0 is `origin`."""
        count = self._count
        time, signal = np.divmod(samples, count)
        last_read = time + self.reach[signal]
        done = (time >= 0) & (last_read < span) | whole
        order = np.argsort(np.where(done, last_read, math.inf), kind="stable")
        row = np.empty_like(order)
        row[order] = np.arange(len(order))
        shared = [(part, at, row[np.searchsorted(samples, part.outer + at * count)]) for part, at in parts]
        own = self._equations(samples, row, times, origin) if len(times) else (times, times, times)
        self.fronts.append(front := Front(samples[order], int(done.sum()), span, own, shared))
        return front

    def _equations(
        self, samples: np.ndarray, row: np.ndarray, times: np.ndarray, origin: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pairs that lie at these times, and the two rows of each. ``samples[i]`` has ``row[i]``."""
        pattern, before = self.pattern, self._longest * self._count
        rows = np.full(before + max(samples.max(initial=0) + 1, (times[-1] + 1) * self._count), -1)
        rows[before + samples] = row
        read = rows[before + self._offset + self._count * times[:, None]]
        present = (read >= 0) & pattern.masks[:, origin + times].T[:, pattern.mask]
        first, second = pattern.first[self._held], pattern.second[self._held]
        when, pair = np.divmod(np.flatnonzero(present[:, first] & present[:, second]), len(first))
        when *= read.shape[1]
        return self._held[pair], read.take(when + first[pair]), read.take(when + second[pair])

    def _locate(self) -> None:
        unknown = self.pattern.unknown
        number = (np.cumsum(unknown.ravel()) - 1).reshape(unknown.shape).T.ravel()
        origins: dict[Front, list[np.ndarray]] = {front: [] for front in self.fronts}
        origins[self.fronts[-1]].append(np.zeros(1, dtype=int))
        for front in reversed(self.fronts):
            own = np.sort(np.concatenate(origins[front]))
            for child in front.children:
                origins[child.front].append(own + child.delay)
            front.index = number[front.samples[:, None] + own * self._count].astype(np.uintp)
            front.occurrences = len(own)

    @lazy
    def work(self) -> float:
        """About how many multiplications a factorisation takes, counting the calls' overhead."""
        return float(sum(f.work + tuning.PANEL_OVERHEAD * len(f.panels.starts) for f in self.fronts))

    @lazy
    def solve_work(self) -> float:
        """The same for a solve, counting the moving of numbers."""
        return float(
            sum(
                f.occurrences * (2 * f.factor_entries + tuning.MOVE_WORK * len(f.samples))
                for f in self.fronts
            )
        )

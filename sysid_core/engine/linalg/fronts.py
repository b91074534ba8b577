"""The order in which unknown samples are eliminated from H: a plan that depends on its pattern only.

Time is cut into short stretches. Each is a dense front, whose inner samples are eliminated and whose
outer ones are shared with its neighbours. H is block Toeplitz away from the ends and from gaps, so
equal stretches have equal fronts, and a run of them is joined two by two, as in cyclic reduction.
A record without gaps therefore takes O(log N) distinct fronts, with no approximation.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.lazy import lazy


@dataclass(frozen=True, eq=False)
class Pattern:
    """H is the sum of ``value[p]`` at (signal[first[p]](k - lag[first[p]]), the same for second[p]).

    The sum runs over the pairs p and the times k at which ``masks[mask[first[p]], k]`` holds, and
    covers only samples that are unknown.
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


@dataclass(eq=False)
class Front:
    """A dense matrix over `samples` (time * signals + signal, from the front's origin), inner ones first.

    It is the sum of its children's Schur complements, and of the pairs `pairs` at the flat `places`.
    It occurs at each of `origins`; `inner_index` and `outer_index` give its samples in x, a column for each.
    """

    samples: np.ndarray
    inner: int
    children: list[Child] = field(default_factory=list)
    places: np.ndarray = field(default_factory=lambda: np.arange(0))
    pairs: np.ndarray = field(default_factory=lambda: np.arange(0))
    span: int = 0
    repeats: bool = False
    occurrences: int = 1
    stride: int = 1  # occurrences this far apart share no sample
    origins: list[np.ndarray] = field(default_factory=list)
    inner_index: np.ndarray = field(init=False)
    outer_index: np.ndarray = field(init=False)

    @property
    def outer(self) -> np.ndarray:
        return self.samples[self.inner :]


@dataclass(frozen=True, eq=False)
class Child:
    """A front that begins `delay` after its parent, and where its outer samples lie in the parent."""

    front: Front
    delay: int
    rows: np.ndarray

    @lazy
    def tiles(self) -> list[tuple[Any, Any]]:
        """Matching indexes into the parent's matrix and the child's; slices, if a few will do."""
        cuts = [0, *(np.flatnonzero(np.diff(self.rows) != 1) + 1).tolist(), len(self.rows)]
        if not 0 < tuning.SLICE_ROWS * (len(cuts) - 1) <= len(self.rows):
            return [((self.rows[:, None], self.rows), ...)]
        runs = [(slice(self.rows[a], self.rows[a] + b - a), slice(a, b)) for a, b in pairwise(cuts)]
        return [((down[0], across[0]), (down[1], across[1])) for down in runs for across in runs]


class Plan:
    """The fronts, children before parents. The last one has no outer samples."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self._count, self._width = pattern.unknown.shape
        self._unknown = np.ascontiguousarray(pattern.unknown.T)
        self.reach = np.zeros(self._count, dtype=int)
        np.maximum.at(self.reach, pattern.signal, pattern.lag)
        self._longest = int(self.reach.max())
        # The times at which an equation can read an unknown sample.
        self._busy = np.convolve(self._unknown.any(axis=1), np.ones(self._longest + 1))[: self._width] > 0
        self.fronts: list[Front] = []
        self._repeated: dict[bytes, list[Front]] = {}

        state = np.ascontiguousarray(np.vstack([pattern.unknown, pattern.masks]).T)
        chain: list[tuple[Front, int]] = []
        stretches = self._stretches()
        for key, run in groupby(stretches, lambda s: self._key(state, *s)):
            equal = list(run)
            if len(equal) < tuning.EQUAL_STRETCHES:
                for start, stop in equal:
                    chain = [(self._front(0, stop, chain, (start, stop), whole=True), 0)]
                continue
            start = equal[0][0]
            for power in reversed(range(len(equal).bit_length())):
                if len(equal) >> power & 1:
                    joined = self._power(key, equal[0], power)
                    chain = [
                        (self._front(0, start + joined.span, [*chain, (joined, start)], None, whole=True), 0)
                    ]
                    start += joined.span
        self._locate()

    def _key(self, state: np.ndarray, start: int, stop: int) -> bytes:
        return (
            b"%d" % start if start < self._longest else b"-" + state[start - self._longest : stop].tobytes()
        )

    def _stretches(self) -> list[tuple[int, int]]:
        before = np.concatenate([[0], np.cumsum(self._unknown.sum(axis=1))])
        target = max(
            tuning.FRONT_SAMPLES, int(tuning.FRONT_STATES * (self.pattern.unknown.mean(axis=1) @ self.reach))
        )
        following = np.minimum(np.searchsorted(before, before + target), self._width).tolist()
        stretches, start = [], 0
        while start < self._width:
            stretches.append((start, following[start]))
            start = following[start]
        return stretches

    def _power(self, key: bytes, stretch: tuple[int, int], power: int) -> Front:
        """The front of 2**power equal stretches."""
        powers = self._repeated.setdefault(key, [])
        if not powers:
            powers.append(self._front(*stretch, [], stretch, whole=False))
        while len(powers) <= power:
            half = powers[-1]
            powers.append(self._front(0, 2 * half.span, [(half, 0), (half, half.span)], None, whole=False))
        return powers[power]

    def _front(
        self,
        origin: int,
        stop: int,
        parts: list[tuple[Front, int]],
        stretch: tuple[int, int] | None,
        *,
        whole: bool,
    ) -> Front:
        """Join parts and a stretch's own equations. A `whole` front covers all time up to `stop`."""
        count = self._count
        shared = [part.outer + delay * count for part, delay in parts]
        own = [self._touched(*stretch) - origin * count] if stretch else []
        samples = np.unique(np.concatenate(shared + own))
        time, signal = np.divmod(samples, count)
        done = (time >= 0) & (time + self.reach[signal] < stop - origin) | (whole and stop == self._width)
        order = np.argsort(~done, kind="stable")
        row = np.argsort(order)
        front = Front(samples[order], int(done.sum()), span=stop - origin, repeats=not whole)
        if not whole:
            front.stride = 1 - (-self._longest // front.span)
        for (part, delay), outer in zip(parts, shared, strict=True):
            front.children.append(Child(part, delay, row[np.searchsorted(samples, outer)]))
        if stretch:
            self._add_equations(front, stretch, origin)
        self.fronts.append(front)
        return front

    def _touched(self, start: int, stop: int) -> np.ndarray:
        earliest = max(start - self._longest, 0)
        time, signal = np.nonzero(self._unknown[earliest:stop])
        time += earliest
        return (time * self._count + signal)[time + self.reach[signal] >= start]

    def _add_equations(self, front: Front, stretch: tuple[int, int], origin: int) -> None:
        pattern, (start, stop), count = self.pattern, stretch, self._count
        rows = np.full((stop - start + self._longest) * count, -1)
        rows[front.samples + (origin - start + self._longest) * count] = np.arange(len(front.samples))
        times = start + np.flatnonzero(self._busy[start:stop])
        row = rows[(times - start + self._longest - pattern.lag[:, None]) * count + pattern.signal[:, None]]
        present = (row >= 0) & pattern.masks[:, times][pattern.mask]
        pairs, when = np.nonzero(present[pattern.first] & present[pattern.second])
        places = row[pattern.first[pairs], when] * len(front.samples) + row[pattern.second[pairs], when]
        front.pairs, front.places = pairs.astype(np.int32), places.astype(np.int32)

    def _locate(self) -> None:
        unknown = self.pattern.unknown
        number = (np.cumsum(unknown.ravel()) - 1).reshape(unknown.shape).T.ravel()
        self.fronts[-1].origins.append(np.zeros(1, dtype=int))
        for front in reversed(self.fronts):
            origins = np.sort(np.concatenate(front.origins))
            for child in front.children:
                child.front.origins.append(origins + child.delay)
            index = number[front.samples[:, None] + origins * self._count]
            front.inner_index, front.outer_index = index[: front.inner], index[front.inner :]
            front.occurrences = len(origins)

    @property
    def work(self) -> float:
        """About how many multiplications a factorisation takes, counting the calls' overhead."""
        return float(sum(len(front.samples) ** 3 + tuning.FRONT_OVERHEAD for front in self.fronts))

    @lazy
    def solve_work(self) -> float:
        """The same for a solve, counting the moving of numbers."""
        return float(
            sum(f.occurrences * len(f.samples) * (2 * f.inner + tuning.MOVE_WORK) for f in self.fronts)
        )

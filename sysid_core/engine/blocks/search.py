"""Multistart for a fit by blocks: loose local searches from drawn starts, until the best is found again."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.blocks.cost import Cost, Point
from sysid_core.engine.blocks.relaxation import carried, relaxed
from sysid_core.engine.blocks.starts import Starts
from sysid_core.engine.blocks.trust_region import Descent


@dataclass(eq=False)
class Optimum:
    """Where local searches ended, and the starts that they came from. A start may be the relaxation's."""

    point: Point
    starts: list[Point] = field(default_factory=list)

    def near(self, point: Point) -> bool:
        """Within about a standard error."""
        gap = point.variables - self.point.variables
        return bool(gap @ self.point.total.information @ gap < 1.0)


class Multistart:
    """Keeps the optima found, best first. Its effort is counted in searches, never in seconds."""

    def __init__(self, cost: Cost, starts: Starts) -> None:
        self._cost, self._starts = cost, starts
        self.optima: list[Optimum] = []
        self._searches = 0

    @property
    def leading(self) -> list[Point]:
        """The starts that led to the best optimum, or to one that is as good."""
        bar = self.optima[0].point.value + tuning.SAME_OPTIMUM if self.optima else -np.inf
        return [start for optimum in self.optima if optimum.point.value < bar for start in optimum.starts]

    def explore(self) -> None:
        for start in islice(self._all_starts(), tuning.MOST_STARTS):
            if start:
                self.local_search(start)
            if len(self.leading) >= tuning.CONFIRMATIONS and self._searches >= tuning.LEAST_STARTS:
                return

    def _all_starts(self) -> Iterator[Point | None]:
        """Those of the relaxation take turns with the others. Where the model is wrong, it can mislead."""
        relaxation = relaxed(self._cost)
        sources = [Starts(relaxation), self._starts] if relaxation else [self._starts]
        yield from (source.first({}) for source in sources)
        draws = [source.drawn(seed) for seed, source in enumerate(sources)]
        while True:
            yield from map(next, draws)

    def local_search(self, start: Point, reached: Point | None = None) -> None:
        """Find the optimum that a start leads to, unless it is clearly worse than the best."""
        self._searches += 1
        self._cost.channel.notify(f"Comparing starting points: number {self._searches}")
        with suppress(np.linalg.LinAlgError):  # one search that gets lost in rounding is no loss
            point: Point | None = reached or start
            if start.cost is not self._cost:
                point = self._descend(start, tuning.RELAXED_GAIN)
                point = point and carried(point, self._cost)
            if point := point and self._descend(point, tuning.SEARCH_GAIN):
                if not (optimum := self._known(point, tuning.SAME_OPTIMUM)):
                    self.optima.append(optimum := Optimum(point))
                    self.optima.sort(key=lambda optimum: optimum.point.value)
                optimum.starts.append(start)

    def _descend(self, start: Point, gain: float) -> Point | None:
        """Until less than `gain` is left, or a known optimum is near. None if it has no hope of the best."""
        descent, values = Descent(start), [start.value]
        while descent.gain > gain and len(values) < tuning.BLOCK_SEARCH_STEPS and descent.step():
            values.append(descent.point.value)
            if start.cost is self._cost and self._known(descent.point, tuning.SEARCH_GAIN):
                break
            if len(values) > tuning.RECENT_STEPS:
                fall = values[-1 - tuning.RECENT_STEPS] - values[-1]
                if (
                    self.optima
                    and values[-1] - tuning.HOPE * fall > self.optima[0].point.value + 2 * tuning.AS_GOOD
                ):
                    return None
                if fall < gain:
                    break
        return descent.point

    def _known(self, point: Point, margin: float) -> Optimum | None:
        """An optimum near the point, and at most the margin above it."""
        return next((o for o in self.optima if point.value > o.point.value - margin and o.near(point)), None)

"""Multistart for a fit by blocks: loose local searches from drawn starts, until the best is found again."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.blocks.cost import Cost, Point
from sysid_core.engine.blocks.starts import Starts
from sysid_core.engine.blocks.trust_region import Descent


@dataclass(eq=False)
class Optimum:
    """Where local searches ended, and the starts that they came from."""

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
        self.searches = 0

    @property
    def leading(self) -> list[Point]:
        """The starts that led to the best optimum, or to one that is as good."""
        bar = self.optima[0].point.value + tuning.SAME_OPTIMUM if self.optima else -np.inf
        return [start for optimum in self.optima if optimum.point.value < bar for start in optimum.starts]

    def explore(self) -> None:
        for start in islice(self._starts.drawn(), tuning.MOST_STARTS):
            if len(self.leading) >= tuning.CONFIRMATIONS and self.searches >= tuning.LEAST_STARTS:
                return
            if start:
                self.local_search(start)

    def local_search(self, start: Point, reached: Point | None = None) -> None:
        """Find the optimum that a start leads to, unless it is clearly worse than the best."""
        self.searches += 1
        self._cost.channel.notify(f"Comparing starting points: number {self.searches}")
        with suppress(np.linalg.LinAlgError):  # one search that gets lost in rounding is no loss
            if optimum := self._descend(Descent(reached or start)):
                optimum.starts.append(start)

    def _descend(self, descent: Descent) -> Optimum | None:
        values = [descent.point.value]
        while (
            descent.gain > tuning.SEARCH_GAIN and len(values) < tuning.BLOCK_SEARCH_STEPS and descent.step()
        ):
            values.append(descent.point.value)
            if known := self._known(descent.point, tuning.SEARCH_GAIN):
                return known
            if len(values) > 5:
                fall = (values[-6] - values[-1]) / 5
                if fall < tuning.NEGLIGIBLE:
                    break
                if (
                    self.optima
                    and values[-1] - 4 * tuning.HOPE * fall > self.optima[0].point.value + 2 * tuning.AS_GOOD
                ):
                    return None
        if not (optimum := self._known(descent.point, tuning.SAME_OPTIMUM)):
            self.optima.append(optimum := Optimum(descent.point))
            self.optima.sort(key=lambda optimum: optimum.point.value)
        return optimum

    def _known(self, point: Point, margin: float) -> Optimum | None:
        """An optimum near the point, and at most the margin above it."""
        return next((o for o in self.optima if point.value > o.point.value - margin and o.near(point)), None)

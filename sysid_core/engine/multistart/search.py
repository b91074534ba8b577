"""Multistart: quick, loose local searches from the starts, and from moves away from the best optimum."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.likelihood.cost import Point
from sysid_core.engine.likelihood.hessian import Hessian
from sysid_core.engine.linalg.symmetric import Matrix
from sysid_core.engine.multistart.moves import Moves
from sysid_core.engine.multistart.starts import match_inputs, match_noise, noise_ratio
from sysid_core.engine.newton.descent import Descent
from sysid_core.engine.problem.parameter_map import ParameterMap


@dataclass(eq=False)
class Optimum:
    """Where a local search ended, and the curvature that says what is near it."""

    parameters: ParameterMap
    variables: np.ndarray
    value: float
    curvature: Matrix

    def near(self, variables: np.ndarray) -> bool:
        """Within about a standard error."""
        gap = self.parameters.aligned(variables, self.variables) - self.variables
        return bool(gap @ (self.curvature @ gap) < 1.0)


class Multistart:
    """Keeps the optima found, best first. Its effort is counted in evaluations, never in seconds."""

    def __init__(self, hessian: Hessian) -> None:
        self.hessian, self._cost = hessian, hessian.cost
        outline = self._cost.outline
        self.moves = Moves(outline)
        self.optima: list[Optimum] = []
        self.exhausted = False
        work = len(outline.terms.lag) * self._cost.problem.width + tuning.WORK_PER_UNKNOWN * outline.unknowns
        self._budget = int(np.clip(tuning.SEARCH_WORK / work, *tuning.SEARCH_EVALUATIONS))
        self._searches = 0

    def add(self, point: Point, curvature: Matrix | None = None) -> Optimum:
        if curvature is None:
            curvature = self.hessian.gauss_newton(point, self.hessian.complete(point))
        self.optima.append(optimum := Optimum(self._cost.parameters, point.variables, point.value, curvature))
        self.optima.sort(key=lambda optimum: optimum.value)
        return optimum

    def local_search(self, start: Point, *, damped: bool = True) -> Optimum | None:
        """The optimum that a start leads to, unless it is clearly worse than the best."""
        self._searches += 1
        self._cost.channel.notify(f"Comparing starting points: number {self._searches}")
        with suppress(np.linalg.LinAlgError):  # one search that gets lost in rounding is no loss
            return self._descend(Descent(self.hessian, start, damping=damped * tuning.SEARCH_DAMPING))
        return None

    def _descend(self, descent: Descent) -> Optimum | None:
        values = [descent.point.value]
        while descent.gain > tuning.SEARCH_GAIN and len(values) < tuning.SEARCH_STEPS and descent.step():
            values.append(descent.point.value)
            if known := self._known(descent.point, tuning.SEARCH_GAIN):
                return known
            if self.optima and len(values) > 3:
                hope = tuning.HOPE * (descent.gain + (values[-3] - values[-1]) / 2)
                if values[-1] - hope > self.optima[0].value + 2 * tuning.AS_GOOD:
                    return None
        recent = descent.matrix if values[0] - values[-1] < 1 else None
        return self._known(descent.point, tuning.SAME_OPTIMUM) or self.add(descent.point, recent)

    def _known(self, point: Point, margin: float) -> Optimum | None:
        """An optimum near the point, and at most the margin above it."""
        return next(
            (o for o in self.optima if point.value > o.value - margin and o.near(point.variables)), None
        )

    def try_moves(self, *, thorough: bool, groups: list[np.ndarray] | None = None) -> None:
        """Search from moves of the best optimum until none leads to a better one.

        Unless `thorough`, only from those that come close to it before any descent.
        """
        cost, groups = self._cost, groups or self.moves.groups
        random = np.random.default_rng(0)
        limit = cost.evaluations + self._budget
        margin = np.inf if thorough else tuning.CLOSE + tuning.PROMISING * cost.outline.observations
        for draws in (0, tuning.DRAWS) if thorough and groups else (0,):
            unbeaten = turn = 0
            while unbeaten < len(groups):
                best, nodes = self.optima[0], groups[turn % len(groups)]
                drawn = [self.moves.redraw(best.variables, nodes, random) for _ in range(draws)]
                for variables in drawn or self.moves.around(best.variables, nodes):
                    if cost.evaluations >= limit:
                        self.exhausted = not draws
                        return
                    if variables is not None and not any(known.near(variables) for known in self.optima):
                        self._try(variables, best.value + margin)
                improved = self.optima[0].value < best.value - tuning.IMPROVEMENT
                if improved and draws:
                    for variables in self.moves.around(self.optima[0].variables, nodes):
                        self._try(variables)
                unbeaten, turn = 0 if improved else unbeaten + 1, turn + 1

    def _try(self, variables: np.ndarray, bar: float = np.inf) -> None:
        """Search from a point, if it is below the bar once the noise is scaled to its errors."""
        if point := self._cost.evaluate(variables):
            ratio = noise_ratio(point)
            if point.value - self._cost.outline.observations * (ratio - 1 - np.log(ratio)) / 2 < bar:
                self.local_search(match_noise(point))

    def varied(self, start: Point, groups: list[np.ndarray]) -> Iterator[Point]:
        """Starts that owe nothing to any optimum: moves of a start from the data, and random draws."""
        random, moves = np.random.default_rng(0), self.moves
        moved = [variables for nodes in groups for variables in moves.around(start.variables, nodes)]
        for _ in range(tuning.DRAWS):
            moved.append(start.variables)
            for nodes in groups:
                drawn = moves.redraw(moved[-1], nodes, random)
                moved[-1] = moved[-1] if drawn is None else drawn
        for variables in moved:
            if point := self._cost.evaluate(variables):
                yield match_noise(match_inputs(self.hessian, point))

    def signed(self, variables: np.ndarray, reached: Optimum, guess: np.ndarray | None = None) -> np.ndarray:
        """Variables that lead to an optimum, mirrored so that its arbitrary signs become the guess's.

        Without a guess, the first gain out of such a node becomes positive.
        """
        if groups := self.moves.misaligned(reached.variables, guess):
            point = self._cost.evaluate(self.moves.mirror_all(reached.variables, groups))
            if point and point.value < reached.value + tuning.SAME_OPTIMUM:
                return self.moves.mirror_all(variables, groups)
        return variables

    def others(self, answer: np.ndarray) -> list[tuple[np.ndarray, float]]:
        """The optima and their costs, with arbitrary signs as in the answer."""
        moves = self.moves
        return [
            (moves.mirror_all(o.variables, moves.misaligned(o.variables, answer)), o.value)
            for o in self.optima[: tuning.OPTIMA_KEPT]
        ]

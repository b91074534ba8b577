"""Scouting for the best optimum: quick, loose descents from the starts and from the rivals of the best."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sysid_core.engine.likelihood.cost import Cost, Point
from sysid_core.engine.likelihood.hessian import Curvature
from sysid_core.engine.linalg.symmetric import Matrix
from sysid_core.engine.multistart.moves import Moves
from sysid_core.engine.multistart.starts import match_noise
from sysid_core.engine.newton.descent import Descent

AS_GOOD = 2.0
"""Optima whose log-likelihoods differ by less than this fit about equally well."""

_LOOSE = 5e-3
_STEPS = 60
_LOUD = 20  # the worst rival's cost for each measurement, above which even a near miss costs much
_DRAWS = 4  # for each kind of mostly_unobserved node, without finding anything better


@dataclass(eq=False)
class Optimum:
    """Where a descent ended, the points on its way, and the curvature that says what is near it."""

    path: list[np.ndarray]
    value: float
    curvature: Matrix

    @property
    def variables(self) -> np.ndarray:
        return self.path[-1]

    def near(self, variables: np.ndarray) -> bool:
        """Within about a standard error."""
        gap = variables - self.variables
        return bool(gap @ (self.curvature @ gap) < 1.0)


class Multistart:
    """Keeps the optima found, best first. Its effort is counted in evaluations, never in seconds."""

    def __init__(self, cost: Cost, curvature: Curvature) -> None:
        self._cost, self.curvature = cost, curvature
        self.moves = Moves(cost.outline)
        self.optima: list[Optimum] = []
        self.exhausted = False
        outline = cost.outline
        work = len(outline.terms.lag) * cost.problem.width + 30 * outline.unknowns
        self._budget = int(np.clip(2e8 / work, 30, 1500))
        self._scouts = 0

    def add(self, point: Point, path: list[np.ndarray], curvature: Matrix | None = None) -> None:
        if curvature is None:
            curvature = self.curvature.gauss_newton(point, self.curvature.complete(point))
        self.optima.append(Optimum(path, point.value, curvature))
        self.optima.sort(key=lambda optimum: optimum.value)

    def scout(self, start: Point, damping: float = 1e-2) -> None:
        with suppress(np.linalg.LinAlgError):  # one scout that gets lost in rounding is no loss
            self._scout(start, damping)

    def _scout(self, start: Point, damping: float) -> None:
        self._scouts += 1
        self._cost.channel.notify(f"Comparing starting points: number {self._scouts}")
        descent, path = Descent(self._cost, self.curvature, start, damping=damping), [start.variables]
        values = [start.value]
        while descent.gain > _LOOSE and len(path) < _STEPS and descent.step():
            path.append(descent.point.variables)
            values.append(descent.point.value)
            if any(values[-1] > known.value - _LOOSE and known.near(path[-1]) for known in self.optima):
                return
            if self.optima and len(path) > 3:
                hope = 10 * descent.gain + 5 * (values[-3] - values[-1])
                if values[-1] - hope > self.optima[0].value + 2 * AS_GOOD:
                    return
        if not any(values[-1] > known.value - 0.1 and known.near(path[-1]) for known in self.optima):
            self.add(descent.point, path, descent.matrix if values[0] - values[-1] < 1 else None)

    def best_path(self, guess: np.ndarray | None = None) -> list[np.ndarray]:
        """The way to the best optimum. An arbitrary sign is the guess's, or makes the first gain positive."""
        best = self.optima[0]
        if groups := self.moves.aligned(best.variables, guess):
            point = self._cost.evaluate(self.moves.mirror_all(best.variables, groups))
            if point and point.value < best.value + 0.02:
                return [self.moves.mirror_all(variables, groups) for variables in best.path]
        return best.path

    def rivals(self, answer: np.ndarray) -> list[tuple[np.ndarray, float]]:
        """The optima and their costs, with arbitrary signs as in the answer."""
        moves = self.moves
        return [
            (moves.mirror_all(o.variables, moves.aligned(o.variables, answer)), o.value)
            for o in self.optima[:10]
        ]

    def _try(self, variables: np.ndarray, bar: float = np.inf) -> None:
        """Scout from a point, if its cost would be below the bar once the noise is scaled to its errors."""
        outline = self._cost.outline
        if (point := self._cost.evaluate(variables)) is None:
            return
        ratio = max(point.energy / outline.observations, 1e-300)
        if point.value - outline.observations * (ratio - 1 - np.log(ratio)) / 2 < bar:
            self.scout(match_noise(self._cost, point, np.full(len(variables), np.nan)))

    def close_rivals(self, point: Point, nodes: np.ndarray) -> list[Point]:
        """The rivals of some nodes that look set to fit nearly as well, and to stay apart."""
        cost, count = self._cost, self._cost.outline.observations
        rivals = [rival for moved in self._moved(point, nodes) if (rival := cost.evaluate(moved))]
        worst = max((rival.value - point.value for rival in rivals), default=0.0)
        bar, close = 10 + 0.005 * count, []
        for rival in rivals:
            rise = rival.value - point.value
            if rise < bar:
                # Within one bowl, the cost halfway would have risen by a quarter.
                halfway = cost.evaluate((point.variables + rival.variables) / 2, point)
                if halfway is None or halfway.value - point.value > rise / 2:
                    close.append(rival)
            elif worst > _LOUD * count and rise < worst / 5 and self._stays_apart(rival, point, bar):
                close.append(rival)
        return close

    def _stays_apart(self, rival: Point, point: Point, bar: float) -> bool:
        """Whether a Gauss-Newton step promises nearly the point's cost, and does not lead back to it."""
        descent = Descent(self._cost, self.curvature, rival)
        with suppress(np.linalg.LinAlgError):
            gap = point.variables - rival.variables
            back = descent.direction[gap != 0] / gap[gap != 0]
            return bool(rival.value - 1.2 * descent.gain < point.value + bar and back.mean() < 0.5)
        return False

    def _moved(self, best: Optimum | Point, nodes: np.ndarray) -> list[np.ndarray]:
        moves, variables = self.moves, best.variables
        revived = list(moves.noise_shifts(variables, nodes))
        # A level often vanishes because the poles are swapped, and would stay so when they are swapped back.
        swapped = [moved for start in (variables, *revived) for moved in moves.swaps(start, nodes)]
        return [*moves.flips(variables, nodes), *swapped, *revived]

    def challenge(self, *, thorough: bool, groups: list[np.ndarray] | None = None) -> None:
        """Try the rivals of the best optimum until none is better.

        Unless `thorough`, only those that come close to it before any descent.
        """
        cost, groups = self._cost, groups or self.moves.groups
        random = np.random.default_rng(0)
        limit = cost.evaluations + self._budget
        margin = np.inf if thorough else 10 + 0.05 * cost.outline.observations
        for count in (0, _DRAWS) if thorough and groups else (0,):
            unbeaten = turn = 0
            while unbeaten < len(groups):
                best, nodes = self.optima[0], groups[turn % len(groups)]
                fresh = [self.moves.redraw(best.variables, nodes, random) for _ in range(count)]
                for variables in fresh or self._moved(best, nodes):
                    if cost.evaluations >= limit:
                        self.exhausted = not count
                        return
                    if variables is None or any(known.near(variables) for known in self.optima):
                        continue
                    self._try(variables, best.value + margin)
                improved = self.optima[0].value < best.value - 0.5
                if improved and count:
                    for variables in self._moved(self.optima[0], nodes):
                        self._try(variables)
                unbeaten, turn = 0 if improved else unbeaten + 1, turn + 1

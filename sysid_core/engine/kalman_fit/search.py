"""Multistart for a fit by blocks: loose local searches from drawn starts, until the best is found again."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.kalman_fit.added_noise import carried, relaxed
from sysid_core.engine.kalman_fit.cost import BlockCost, BlockPoint
from sysid_core.engine.kalman_fit.node_parameters import node_parameters
from sysid_core.engine.kalman_fit.starts import Starts
from sysid_core.engine.kalman_fit.trust_region import Scoring
from sysid_core.engine.lazy import lazy
from sysid_core.engine.linalg.symmetric import regularised_solver


@dataclass(eq=False)
class BlockOptimum:
    """Where local searches ended.

    Attributes:
        search: The number of the search that found it first.
        starts: Those of their starts that owe nothing to any optimum. A start may be the relaxation's.
        redraws: How often some of its nodes were drawn anew, and `returns` how often that led back here.
    """

    point: BlockPoint
    search: int
    starts: list[BlockPoint] = field(default_factory=list)
    redraws: int = 0
    returns: int = 0

    @lazy
    def vague(self) -> set[str]:
        """The parameters that the data hardly shows here."""
        parameters = self.point.cost.parameters
        reach = parameters.reach(self.point.variables)
        identity, information = np.eye(len(reach)), self.point.total.information * np.outer(reach, reach)
        covariance = regularised_solver(information + tuning.LEAST_STEP_DAMPING * identity)(identity)
        variances = covariance.diagonal()[: parameters.count]
        return {parameters.plain_names[i] for i in np.flatnonzero(variances > 1)}

    def near(self, point: BlockPoint) -> bool:
        """Within about a standard error."""
        gap = point.variables - self.point.variables
        return bool(gap @ self.point.total.information @ gap < 1.0)


class BlockMultistart:
    """Keeps the optima found, best first. Its effort is counted in searches, never in seconds."""

    def __init__(self, cost: BlockCost, starts: Starts) -> None:
        self._cost, self._starts = cost, starts
        self.optima: list[BlockOptimum] = []
        self._searches, self._random = 0, np.random.default_rng(0)
        self._used = node_parameters(cost.network)

    @property
    def leading(self) -> list[BlockPoint]:
        """The starts that led to the best optimum, or to one that is as good."""
        return [start for optimum in self._best() for start in optimum.starts]

    def _best(self) -> list[BlockOptimum]:
        return [o for o in self.optima if o.point.value < self.optima[0].point.value + tuning.SAME_OPTIMUM]

    def explore(self, *, confirmed: bool = False) -> None:
        """Starts of the relaxation take turns with others, since it can mislead where the model is wrong.

        If the optimum so far has `confirmed` a guess, it is enough that the first start leads there too.
        """
        relaxation = relaxed(self._cost)
        easy = Starts(relaxation) if relaxation else self._starts
        for turn in range(tuning.MOST_STARTS):
            source = self._starts if turn % 2 else easy
            if start := source.first({}) if turn <= bool(relaxation) else source.drawn(self._random):
                self.add(start)
            if confirmed and not turn and self._is_unanimous():
                break
            if turn and self.optima and (self.optima[0].vague or turn >= tuning.LEAST_STARTS):
                self._redraw(easy)
            if turn + 1 >= tuning.LEAST_STARTS and self._is_settled():
                break
        for place in np.flatnonzero(self._cost.parameters.timing).tolist() if self.optima else ():
            self._scan(place)

    def add(self, start: BlockPoint, reached: BlockPoint | None = None) -> None:
        """Search from a start, or from where a run from it has ended."""
        if optimum := self._local_search(reached or start):
            optimum.starts.append(start)

    def _is_unanimous(self) -> bool:
        """Whether every search has ended at one optimum, at which the data shows every parameter."""
        best = self.optima[0]
        return len(best.starts) == self._searches > 1 and not best.vague

    def _is_settled(self) -> bool:
        best = self._best()
        found, redraws = sum(len(o.starts) + o.returns for o in best), sum(o.redraws for o in best)
        if not best or best[0].vague:
            return found >= tuning.CONFIRMATIONS and redraws >= tuning.REDRAWS
        return (
            found >= tuning.CONFIRMATIONS or self._searches - min(o.search for o in best) >= tuning.UNBEATEN
        )

    def _scan(self, place: int) -> None:
        """Slide a dead time of the best optimum, and search from wherever that fits better."""
        best = self.optima[0].point
        along = np.eye(len(best.variables))[place]
        reach = self._cost.parameters.reach(best.variables)[place]
        shifts = reach * np.linspace(-1, 1, tuning.SCAN_POINTS)
        points = (self._cost.evaluate(best.variables + shift * along) for shift in shifts)
        lowest = min(filter(None, points), key=lambda point: point.value, default=best)
        if lowest.value < best.value - tuning.SAME_OPTIMUM:
            self._local_search(lowest)

    def _redraw(self, starts: Starts) -> None:
        """Draw anew one or two of the nodes that have vague parameters, or else of any."""
        best, parameters = self.optima[0], self._cost.parameters
        nodes = [node for node in self._cost.network.nodes if self._used[node.name] & best.vague]
        nodes = nodes or [node for node in self._cost.network.nodes if self._used[node.name]]
        names = [node.name for node in nodes if not node.measured] or [node.name for node in nodes]
        chosen = self._random.permutation(names)[: 1 + best.redraws % 2].tolist()
        best.redraws += 1
        start = starts.redrawn(parameters.named(best.point.variables)[0], chosen, self._random)
        if optimum := start and self._local_search(start):
            optimum.returns += 1

    def _local_search(self, start: BlockPoint) -> BlockOptimum | None:
        """The optimum that a start leads to, unless it is clearly worse than the best."""
        self._searches += 1
        self._cost.channel.notify(f"Comparing starting points: number {self._searches}")
        with suppress(np.linalg.LinAlgError):  # one search that gets lost in rounding is no loss
            point: BlockPoint | None = start
            if start.cost is not self._cost:
                point = self._descend(start, tuning.RELAXED_GAIN)
                point = point and carried(point, self._cost)
            if point := point and self._descend(point, tuning.SEARCH_GAIN):
                if not (optimum := self._known(point, tuning.SAME_OPTIMUM)):
                    self.optima.append(optimum := BlockOptimum(point, self._searches))
                    self.optima.sort(key=lambda optimum: optimum.point.value)
                return optimum
        return None

    def _descend(self, start: BlockPoint, gain: float) -> BlockPoint | None:
        """Until less than `gain` is left, or a known optimum is near. None if it has no hope of the best."""
        descent, values = Scoring(start), [start.value]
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

    def _known(self, point: BlockPoint, margin: float) -> BlockOptimum | None:
        """An optimum near the point, and at most the margin above it."""
        return next((o for o in self.optima if point.value > o.point.value - margin and o.near(point)), None)

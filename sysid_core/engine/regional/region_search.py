"""The search in one region of a large network. It needs nothing else, so it can run on any worker."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.likelihood.cost import Cost, Point
from sysid_core.engine.likelihood.hessian import Hessian
from sysid_core.engine.linalg.threads import one_blas_thread
from sysid_core.engine.multistart.search import Multistart, Optimum
from sysid_core.engine.multistart.starts import starting_points
from sysid_core.engine.newton.descent import Descent
from sysid_core.engine.problem.problem import Problem
from sysid_core.engine.regional.false_optimum_signs import misfit
from sysid_core.engine.run_channel import Channel


@dataclass(frozen=True, eq=False)
class Region:
    """A problem cut out around `nodes`, which come first in it.

    Attributes:
        values: Its parameters and noise levels, in the answer so far.
        rebuilt: Its signals that the whole network hides.
        vague: Whether the standard errors around the nodes are wide.
        affordable: Whether a misfit may be searched in full.
        least_gain: The fall in cost that makes another optimum better.
    """

    problem: Problem
    nodes: np.ndarray
    values: dict[str, float]
    rebuilt: list[int]
    vague: bool
    affordable: bool
    least_gain: float


@dataclass(frozen=True)
class Outcome:
    """Better values, if there are any; else the other optima, each with how much worse it is."""

    misfit: float = 0.0
    better: dict[str, float] = field(default_factory=dict)
    optima: list[tuple[dict[str, float], float]] = field(default_factory=list)


def search_region(region: Region, cancel: threading.Event | None = None) -> Outcome:
    with one_blas_thread(), np.errstate(all="ignore"):
        cost = Cost(region.problem, Channel(cancel=cancel))
        parameters = cost.parameters
        vanished = dict(
            zip(parameters.noise.names, tuning.ZERO_LEVEL * parameters.noise.typical, strict=False)
        )
        values = vanished | {
            name: value for name, value in region.values.items() if value or name not in vanished
        }
        if not parameters.count or (point := cost.evaluate(parameters.variables(values))) is None:
            return Outcome()
        level, search = misfit(point, region.rebuilt), Multistart(Hessian(cost))
        wrong = level > 1 and region.affordable
        own = _search(search, point, np.arange(len(region.nodes)), wrong=wrong, vague=region.vague)
        if own is None:
            return Outcome(level)
        if (best := search.optima[0]).value < own.value - region.least_gain:
            better, noise = parameters.named(search.signed(best.variables, best))
            return Outcome(level, better=noise | better)
        optima = [
            (parameters.named(variables)[0], value - own.value)
            for variables, value in search.others(own.variables)
            if value < own.value + tuning.AS_GOOD and not own.near(variables)
        ]
        return Outcome(level, optima=optima)


def _search(
    search: Multistart, point: Point, nodes: np.ndarray, *, wrong: bool, vague: bool
) -> Optimum | None:
    """Try the moves of some nodes. Returns the point's own optimum, if there was anything to try.

    Where the errors show no misfit, nothing can fit much better. If the parameters are not vague either,
    only the moves that already fit about as well are followed.
    """
    close = [] if wrong or vague else _close_moves(search, point, nodes)
    if not (wrong or vague or close) or (own := search.local_search(point, damped=False)) is None:
        return None
    for start in _afresh(search, nodes) if wrong or vague else close:
        if not own.near(start.variables):
            search.local_search(start, damped=wrong)
        if search.optima[0].value < own.value - tuning.DECISIVE:
            return own  # the next sweep comes back to it
    if wrong or vague:
        search.try_moves(thorough=True, groups=None if wrong else [nodes])
    return own


def _afresh(search: Multistart, nodes: np.ndarray) -> Iterator[Point]:
    """Starts from the data. Moves of the answer so far would keep whatever has run away."""
    blank = np.full(search.hessian.cost.parameters.size, np.nan)
    starts = starting_points(search.hessian, blank, search=True)
    yield from starts
    for start in starts[:1]:
        yield from search.varied(start, [nodes])


def _close_moves(search: Multistart, point: Point, nodes: np.ndarray) -> list[Point]:
    """The moves of some nodes that look set to fit nearly as well, and to stay apart."""
    cost, count = point.cost, point.cost.outline.observations
    moves = [
        moved
        for variables in search.moves.around(point.variables, nodes)
        if (moved := cost.evaluate(variables))
    ]
    worst = max((moved.value - point.value for moved in moves), default=0.0)
    bar, close = tuning.CLOSE + tuning.CLOSE_PER_MEASUREMENT * count, []
    for moved in moves:
        rise = moved.value - point.value
        if rise < bar:
            # Within one bowl, the cost halfway would have risen by a quarter.
            halfway = cost.evaluate((point.variables + moved.variables) / 2, point)
            if halfway is None or halfway.value - point.value > rise / 2:
                close.append(moved)
        elif (
            worst > tuning.LOUD * count
            and rise < tuning.NEAR_MISS * worst
            and _stays_apart(search, moved, point, bar)
        ):
            close.append(moved)
    return close


def _stays_apart(search: Multistart, moved: Point, point: Point, bar: float) -> bool:
    """Whether a Gauss-Newton step promises nearly the point's cost, and leads less than halfway to it."""
    descent = Descent(search.hessian, moved)
    with suppress(np.linalg.LinAlgError):
        gap = point.variables - moved.variables
        back = descent.direction[gap != 0] / gap[gap != 0]
        return bool(moved.value - tuning.OPTIMISM * descent.gain < point.value + bar and back.mean() < 1 / 2)
    return False

"""The search in one region of a large network. It needs nothing else, so it can run on any worker."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sysid_core.engine.channel import Channel
from sysid_core.engine.likelihood.cost import Cost, Point
from sysid_core.engine.likelihood.hessian import Curvature
from sysid_core.engine.linalg.threads import one_blas_thread
from sysid_core.engine.multistart.search import AS_GOOD, Multistart, Optimum
from sysid_core.engine.multistart.starts import match_inputs, starting_points
from sysid_core.engine.problem.problem import Problem
from sysid_core.engine.regional.symptoms import misfit

_DECISIVE = 20.0  # a fall in cost
_DRAWS = 4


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
class Verdict:
    """Better values, if there are any; else the rivals, each with how much worse it is."""

    misfit: float = 0.0
    better: dict[str, float] = field(default_factory=dict)
    rivals: list[tuple[dict[str, float], float]] = field(default_factory=list)


def judge(region: Region, cancel: threading.Event | None = None) -> Verdict:
    with one_blas_thread(), np.errstate(all="ignore"):
        cost = Cost(region.problem, Channel(cancel=cancel))
        outline = cost.outline
        variables = outline.variables(region.values)
        variables = np.where(np.isnan(variables), outline.lowest + np.log(1e4), variables)  # levels at zero
        if not outline.parameter_count or (point := cost.evaluate(variables)) is None:
            return Verdict()
        level, search = misfit(point, region.rebuilt), Multistart(cost, Curvature(cost))
        wrong = level > 1 and region.affordable
        incumbent = _contest(search, point, len(region.nodes), wrong=wrong, vague=region.vague)
        if incumbent is None:
            return Verdict(level)
        if search.optima[0].value < incumbent.value - region.least_gain:
            parameters, noise = outline.named(search.best_path()[-1])
            return Verdict(level, better=noise | parameters)
        rivals = [
            (outline.named(variables)[0], value - incumbent.value)
            for variables, value in search.rivals(incumbent.variables)
            if value < incumbent.value + AS_GOOD and not incumbent.near(variables)
        ]
        return Verdict(level, rivals=rivals)


def _contest(search: Multistart, point: Point, count: int, *, wrong: bool, vague: bool) -> Optimum | None:
    """Try the rivals of a region's first `count` nodes. Returns the point's own optimum, if it has any rival.

    Where the errors show no misfit, nothing can fit much better. If the parameters are not vague either,
    only the rivals that already fit about as well are followed.
    """
    focus = np.arange(count)
    close = [] if wrong or vague else search.close_rivals(point, focus)
    if wrong or vague or close:
        search.scout(point, damping=0.0)
    if not search.optima:
        return None
    incumbent = search.optima[0]
    for start in _afresh(search, point, focus) if wrong else close:
        if not incumbent.near(start.variables):
            search.scout(start, damping=1e-2 if wrong else 0.0)
        if search.optima[0].value < incumbent.value - _DECISIVE:
            return incumbent  # the next sweep comes back to it
    if wrong or vague:
        search.challenge(thorough=True, groups=None if wrong else [focus])
    return incumbent


def _afresh(search: Multistart, point: Point, focus: np.ndarray) -> Iterator[Point]:
    """Starts from the data, and their rivals. The point's own rivals would keep whatever has run away."""
    cost, blank = point.cost, np.full(len(point.variables), np.nan)
    starts = starting_points(cost, search.curvature, blank, search=True)
    yield from starts
    random = np.random.default_rng(0)
    for start in starts[:1]:
        drawn = (search.moves.redraw(start.variables, focus, random) for _ in range(_DRAWS))
        for moved in (*search.moves.flips(start.variables, focus), *drawn):
            if moved is not None and (rival := cost.evaluate(moved)):
                yield match_inputs(cost, search.curvature, rival, blank)

"""Rival optima in a network with very many differently parametrised hidden nodes.

A descent on the whole network for each rival of each node would take time quadratic in its size.
A rival is a local matter, so each node's are tried on a small region around it, with the signals
beyond taken from the answer so far.
"""

from dataclasses import dataclass, field

import numpy as np

from sysid_core.engine.channel import Channel
from sysid_core.engine.compile import Compiled
from sysid_core.engine.cost import Cost, Point
from sysid_core.engine.curvature import Curvature
from sysid_core.engine.cutout import Cutter
from sysid_core.engine.search import AS_GOOD, Optimum, Search
from sysid_core.engine.start import starting_points
from sysid_core.engine.symptoms import misfit
from sysid_core.errors import InputError

_MOST = 300  # misfitting regions that are searched in full, in one sweep
_GLARING = 2.0  # a misfit that users are told of


@dataclass
class Findings:
    """`values` with the better optima put in, and the rivals found, each with how much worse it is.

    `misfitting` lists the nodes around which the errors show a misfit that no rival mends.
    """

    values: dict[str, float]
    improved: list[np.ndarray] = field(default_factory=list)
    rivals: list[tuple[dict[str, float], float]] = field(default_factory=list)
    misfitting: list[int] = field(default_factory=list)
    complete: bool = True


def sweep(
    compiled: Compiled,
    signals: np.ndarray,
    values: dict[str, float],
    kinds: list[np.ndarray],
    channel: Channel,
    *,
    vague: np.ndarray,
    least_gain: float,
) -> Findings:
    """`signals` has a row for each node and a column for each row of the data."""
    regions, findings = Cutter(compiled, signals), Findings(dict(values))
    searches = 0
    for number, nodes in enumerate(kinds, 1):
        channel.notify(f"Trying rival optima: hidden node {number} of {len(kinds)}")
        try:
            region = regions.around(nodes, findings.values)
        except InputError:  # such as a reconstructed signal that is constant
            continue
        cost = Cost(region.problem, Channel(cancel=channel.cancel))
        outline = cost.outline
        variables = outline.variables(findings.values)
        variables = np.where(np.isnan(variables), outline.lowest + np.log(1e4), variables)  # levels at zero
        if not outline.parameter_count or (point := cost.evaluate(variables)) is None:
            continue
        signals_here = (*region.network.nodes, *region.network.inputs)
        wrong = misfit(point, [i for i, signal in enumerate(signals_here) if signal.name in regions.hidden])
        search = Search(cost, Curvature(cost))
        unsure = bool(np.isin(nodes, vague).any())
        searches += wrong > 1
        findings.complete = searches <= _MOST
        incumbent = _contest(search, point, len(nodes), wrong=wrong > 1 and findings.complete, vague=unsure)
        if incumbent is None:
            continue
        if search.optima[0].value < incumbent.value - least_gain:
            findings.improved.append(nodes)
            for part in outline.named(search.best_path()[-1]):
                findings.values |= part
            continue
        if _GLARING < wrong < np.inf:
            findings.misfitting += nodes.tolist()
        for variables, value in search.rivals(incumbent.variables):
            if value < incumbent.value + AS_GOOD and not incumbent.near(variables):
                findings.rivals.append((outline.named(variables)[0], value - incumbent.value))
    return findings


def _contest(search: Search, point: Point, count: int, *, wrong: bool, vague: bool) -> Optimum | None:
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
    if wrong:
        blank = np.full(len(point.variables), np.nan)
        close = starting_points(point.cost, search.curvature, blank, search=True)
    for start in close:
        if not incumbent.near(start.variables):
            search.scout(start)
    if wrong or vague:
        search.challenge(thorough=True, kinds=None if wrong else [focus])
    return incumbent

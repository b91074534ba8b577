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
from sysid_core.engine.linear import firm_inverse
from sysid_core.engine.search import AS_GOOD, Search
from sysid_core.errors import InputError

_TESTED = 5000  # rows
_MOST = 500  # regions in one sweep


@dataclass
class Findings:
    """`values` with the better optima put in, and the rivals found, each with how much worse it is."""

    values: dict[str, float]
    improved: list[np.ndarray] = field(default_factory=list)
    rivals: list[tuple[dict[str, float], float]] = field(default_factory=list)
    complete: bool = True


def sweep(
    compiled: Compiled,
    signals: np.ndarray,
    values: dict[str, float],
    kinds: list[np.ndarray],
    channel: Channel,
    *,
    thorough: bool,
) -> Findings:
    """`signals` has a row for each node and a column for each row of the data."""
    regions, findings = Cutter(compiled, signals), Findings(dict(values), complete=len(kinds) <= _MOST)
    for number, nodes in enumerate(kinds[:_MOST], 1):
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
        search = Search(cost, Curvature(cost))
        search.scout(point, damping=0.0)
        if not search.optima:
            continue
        incumbent = search.optima[0]
        signals_here = (*region.network.nodes, *region.network.inputs)
        if _misfits(point, [i for i, signal in enumerate(signals_here) if signal.name in regions.hidden]):
            search.challenge(thorough=True)
        else:
            search.challenge(thorough=False, kinds=[np.arange(len(nodes))])
        if search.optima[0].value < incumbent.value - (0.5 if thorough else AS_GOOD):
            incumbent = search.optima[0]
            findings.improved.append(nodes)
            for part in outline.named(search.best_path()[-1]):
                findings.values |= part
            continue
        for variables, value in search.rivals(incumbent.variables):
            if value < incumbent.value + AS_GOOD and not incumbent.near(variables):
                findings.rivals.append((outline.named(variables)[0], value - incumbent.value))
    return findings


def _misfits(point: Point, hidden: list[int]) -> bool:
    """Whether the past of the known signals predicts some equation's errors, as it cannot in the right model.

    The bar is above the χ² one because reconstructed errors are not white. A false alarm costs only time.
    """
    problem = point.cost.problem
    known, lags = np.delete(problem.values, hidden, axis=0), 3
    used = np.flatnonzero(problem.active)
    used = used[used >= problem.max_lag + lags][:_TESTED]
    past = np.vstack([known[:, used - lag] for lag in range(1, problem.max_lag + lags)])
    errors = point.residuals[:, used]
    if len(used) < 4 * len(past):
        return True
    invert, crosses = firm_inverse(past @ past.T), errors @ past.T
    explained = np.array([cross @ invert(cross) for cross in crosses]) / np.vecdot(errors, errors)
    return bool(np.any(len(used) * explained > 1.5 * len(past) + 12))

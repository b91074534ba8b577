"""The search for the best optimum in a large network, done on small regions of it.

A descent on the whole network for each rival of each node would take time quadratic in its size.
Where parameters are tied along the network, one region shows them all. Where they are not, a rival
is a local matter, so each hidden node's are tried around it, with the rest as in the answer so far.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sysid_core.engine.channel import Channel
from sysid_core.engine.compile import Compiled
from sysid_core.engine.cost import Cost, Point
from sysid_core.engine.curvature import Curvature
from sysid_core.engine.cutout import Cutter
from sysid_core.engine.linear import firm_inverse
from sysid_core.engine.report import signal_tables
from sysid_core.engine.search import AS_GOOD, Search
from sysid_core.engine.settings import Settings
from sysid_core.engine.solve import solve
from sysid_core.errors import InputError

_TESTED = 5000  # rows
_PILOT = 40  # nodes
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
        search.scout(point)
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


def pilot(compiled: Compiled, settings: Settings, channel: Channel) -> dict[str, float]:
    """Starting values from a full search on one region of a large network, if it holds every parameter."""
    problem, terms = compiled.problem, compiled.network.terms
    count, outline = len(problem.node), problem.outline
    if count < 3 * _PILOT or not outline.doubtful.any():
        return {}
    between = terms.signal < count
    graph = sparse.csr_array(
        (np.ones(between.sum()), (terms.equation[between], terms.signal[between])), (count, count)
    )
    centre = np.flatnonzero(outline.doubtful)[outline.doubtful.sum() // 2]
    nodes = np.sort(
        csgraph.breadth_first_order(graph, centre, directed=False, return_predecessors=False)[:_PILOT]
    )
    if len(set(terms.ties[np.flatnonzero(np.isin(terms.equation, nodes))].indices)) < outline.parameter_count:
        return {}
    channel.notify("Finding a start on one region")
    guesses = problem.values[problem.uncertain][problem.unknown]
    try:
        region = Cutter(
            compiled, signal_tables(compiled, np.zeros(outline.size), guesses, None)[0].to_numpy().T
        ).piece(nodes)
    except InputError:
        return {}
    own = region.problem.outline
    solution = solve(region.problem, np.full(own.size, np.nan), settings, Channel(cancel=channel.cancel))
    return own.named(solution.variables)[0] if solution.status == "converged" else {}

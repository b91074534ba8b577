"""Starting values for a large problem, from a full search on a small piece of it."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sysid_core.engine.channel import Channel
from sysid_core.engine.problem.compile import Compiled, compile_problem
from sysid_core.engine.regional.subproblem import Cutter
from sysid_core.engine.reporting.results import signal_tables
from sysid_core.engine.settings import Settings
from sysid_core.engine.solve.solve import solve
from sysid_core.errors import InputError

# The piece's size. A problem must be three times as large to be worth one.
_NODES = 40
_ROWS = 1500


def warm_start(compiled: Compiled, settings: Settings, channel: Channel) -> dict[str, float]:
    """The parameters, or nothing if no small piece determines them all."""
    if not compiled.problem.outline.mostly_unobserved.any():
        return {}
    try:
        piece = _fewer_rows(_fewer_nodes(compiled))
    except InputError:  # such as a column that is constant there
        return {}
    if piece is compiled:
        return {}
    channel.notify("Finding a start on a piece of the problem")
    outline = piece.problem.outline
    solution = solve(piece.problem, np.full(outline.size, np.nan), settings, Channel(cancel=channel.cancel))
    if solution.status != "converged" or solution.uncertainty.undetermined.any():
        return {}
    return outline.named(solution.variables)[0]


def _fewer_nodes(compiled: Compiled) -> Compiled:
    """One region, where parameters are so tied along the network that it holds them all."""
    problem, terms = compiled.problem, compiled.network.terms
    count, outline = len(problem.node), problem.outline
    if count < 3 * _NODES:
        return compiled
    between = terms.signal < count
    ends = terms.equation[between], terms.signal[between]
    graph = sparse.csr_array((np.ones(between.sum()), ends), (count, count))
    centre = np.flatnonzero(outline.mostly_unobserved)[outline.mostly_unobserved.sum() // 2]
    nodes = csgraph.breadth_first_order(graph, centre, directed=False, return_predecessors=False)[:_NODES]
    if len(set(terms.ties[np.flatnonzero(np.isin(terms.equation, nodes))].indices)) < outline.parameter_count:
        return compiled
    guesses = problem.values[problem.uncertain][problem.unknown]
    signals, _ = signal_tables(compiled, np.zeros(outline.size), guesses, None)
    return Cutter(compiled, signals.to_numpy().T).piece(np.sort(nodes))


def _fewer_rows(compiled: Compiled) -> Compiled:
    """The beginning of the longest experiment."""
    network, experiments = compiled.network, compiled.experiments
    rows = _ROWS + 20 * network.max_lag
    longest = max(experiments.pieces, key=lambda piece: piece.outputs.shape[1])
    if longest.outputs.shape[1] < 3 * rows:
        return compiled
    short = replace(longest, inputs=longest.inputs[:, :rows], outputs=longest.outputs[:, :rows])
    return compile_problem(network, replace(experiments, pieces=[short]), compiled.problem.outline.objective)

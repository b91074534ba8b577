"""Starting values for a large problem, from a full search on a small piece of it."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sysid_core.engine import tuning
from sysid_core.engine.problem.compile import Compiled, compile_problem
from sysid_core.engine.regional.subproblem import Cutter
from sysid_core.engine.reporting.results import signal_tables
from sysid_core.engine.run_channel import Channel
from sysid_core.engine.settings import Settings
from sysid_core.engine.solve.sparse_driver import solve
from sysid_core.errors import InputError


def warm_start(compiled: Compiled, settings: Settings, channel: Channel) -> np.ndarray | None:
    """Starting values for the parameters, or None if no small piece determines them all."""
    if not compiled.problem.outline.mostly_unobserved.any():
        return None
    try:
        piece = _fewer_rows(_fewer_nodes(compiled))
    except InputError:  # such as a column that is constant there
        return None
    if piece is compiled:
        return None
    channel.notify("Finding a start on a piece of the problem")
    own, whole = piece.problem.outline.parameters, compiled.problem.outline.parameters
    solution = solve(
        piece.problem, Channel(cancel=channel.cancel), given=np.full(own.size, np.nan), settings=settings
    )
    if solution.status != "converged" or solution.uncertainty.undetermined.any():
        return None
    return whole.variables(own.named(solution.variables)[0])


def _fewer_nodes(compiled: Compiled) -> Compiled:
    """One region, where parameters are so tied along the network that it holds them all."""
    problem, terms = compiled.problem, compiled.problem.outline.terms
    count, outline = len(compiled.network.nodes), problem.outline
    if count < tuning.WORTH_A_PIECE * tuning.PIECE_NODES:
        return compiled
    between = terms.signal < count
    ends = terms.equation[between], terms.signal[between]
    graph = sparse.csr_array((np.ones(between.sum()), ends), (count, count))
    centre = np.flatnonzero(outline.mostly_unobserved)[outline.mostly_unobserved.sum() // 2]
    nodes = csgraph.breadth_first_order(graph, centre, directed=False, return_predecessors=False)[
        : tuning.PIECE_NODES
    ]
    if not terms.ties.used_by(np.isin(terms.equation, nodes)).all():
        return compiled
    guesses = problem.values[problem.uncertain][problem.unknown]
    signals, _ = signal_tables(compiled, np.zeros(outline.parameters.size), guesses, None)
    return Cutter(compiled, signals.to_numpy().T).piece(np.sort(nodes))


def _fewer_rows(compiled: Compiled) -> Compiled:
    """The beginning of the longest experiment."""
    network, experiments = compiled.network, compiled.experiments
    rows = tuning.PIECE_ROWS + tuning.PIECE_ROWS_PER_LAG * network.max_lag
    longest = max(experiments.pieces, key=lambda piece: piece.outputs.shape[1])
    if longest.outputs.shape[1] < tuning.WORTH_A_PIECE * rows:
        return compiled
    short = replace(longest, inputs=longest.inputs[:, :rows], outputs=longest.outputs[:, :rows])
    return compile_problem(
        network, replace(experiments, pieces=[short]), replace(compiled.options, skip_rows=0)
    )

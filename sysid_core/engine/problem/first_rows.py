"""The first state of an experiment, and the rows that it takes to see it.

Nothing is known of that state, so the likelihood is conditional on the first rows: it is that of all rows
less that of the first, under one wide prior. The prior then all but cancels. For a fully measured ARX
model the first rows are the L that precede its equations.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sysid_core.engine.problem.equations import Equations
from sysid_core.model.network import Network
from sysid_core.model.terms import Terms


@dataclass(frozen=True, eq=False)
class FirstState:
    """Counted in rows after the first L, which have no equations.

    Attributes:
        order: The largest lag at which a node is read.
        rows: How many rows it takes to see the state of every hidden node that reaches a sensor.
        delays: For each node, how many rows later its equations start.
    """

    order: int
    rows: int
    delays: np.ndarray

    def rows_with(self, present: np.ndarray, lag: int) -> int:
        """The same as `rows`, for an experiment whose measured samples are `present` or missing.

        A sample that is missing from the first `lag` rows is one more state. An empty row shows nothing.
        """
        wanted = self.rows + (0 if present[:, :lag].all() else self.order)
        seen = np.cumsum(present[:, lag:].any(axis=0))
        return int(np.searchsorted(seen, wanted)) + 1 if wanted else 0


def first_state(terms: Equations, hidden: np.ndarray) -> FirstState:
    """All hidden nodes count as of one order, so that models which differ in orders share their rows."""
    between = terms.signal < len(hidden)
    order = int(terms.lag[between].max())
    if not (order and hidden.any()):
        return FirstState(order, 0, np.zeros(len(hidden), dtype=int))
    reads = between & ~terms.own
    reads[reads] = hidden[terms.signal[reads]]
    reader, source = terms.equation[reads], terms.signal[reads]
    return FirstState(
        order,
        order * _depth(reader, source, hidden),
        _delays(reader, source, order - terms.lag[reads], hidden),
    )


def first_state_of(network: Network) -> FirstState:
    """The same for any discrete network. Only its lags matter, so its coefficients need not be affine."""
    nodes = [node.model_copy(update={"a": (1.0,) * len(node.a), "offset": 0.0}) for node in network.nodes]
    links = [link.model_copy(update={"b": (1.0,) * len(link.b)}) for link in network.links]
    terms = Equations.of(Terms.build(nodes, network.inputs, links))
    return first_state(terms, np.array([not node.measured for node in nodes]))


def rows_to_see(network: Network) -> int:
    """How many rows after the first L the likelihood of complete data is conditional on."""
    return first_state_of(network).rows


def _depth(reader: np.ndarray, source: np.ndarray, hidden: np.ndarray) -> int:
    """The rows that it would take if all lags were 1: until one more leaves as many samples unexplained."""
    own, column = np.flatnonzero(hidden), np.cumsum(hidden) - 1
    # In each row, an equation holds hidden samples of the row before, and a hidden node's holds its new one.
    equations = np.concatenate([own, reader, own])
    samples = np.concatenate([column[own], column[source], len(own) + column[own]])
    unexplained, rows = len(own), 0
    while unexplained:
        rows += 1
        row = np.arange(rows)[:, None]
        where = np.array([equations + row * len(hidden), samples + row * len(own)], np.int32).reshape(2, -1)
        pattern = sparse.csr_array((np.ones(where.shape[1]), tuple(where)))
        left = int((csgraph.maximum_bipartite_matching(pattern) < 0).sum())
        if left == unexplained:
            return rows - 1
        unexplained = left
    return rows


def _delays(reader: np.ndarray, source: np.ndarray, lateness: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """Start each hidden node's equations where all that they read of its past is read by another node too.

    An earlier sample would show through the node's last coefficient alone. Being free, it would only cancel
    one equation, and leave a kink in the likelihood where that coefficient is zero.
    """
    delays = np.where(hidden, np.inf, 0.0)
    while True:
        earlier = delays.copy()
        np.minimum.at(earlier, source, delays[reader] + lateness)
        if np.array_equal(earlier, delays):
            return np.where(np.isfinite(delays), delays, 0).astype(int)
        delays = earlier

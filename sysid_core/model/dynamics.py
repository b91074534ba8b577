"""A discrete network of any size as one sparse system: its poles, and its response to any drive.

For continuous time, or derivatives by the parameters, see `state_space`, whose matrices are dense.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sysid_core import limits
from sysid_core.errors import InputError
from sysid_core.model.expression import read_expression
from sysid_core.model.network import Network

MARGIN = 1e-6
"""A pole this near the unit circle counts as on it: a double integrator's is no more exact."""
_ENTRIES = 20_000_000


@dataclass(frozen=True, eq=False)
class Dynamics:
    """``x(k+1) = A x(k) + B u(k) + K w(k)`` and ``y(k) = C x(k) + D u(k) + M w(k)``, all sparse.

    y holds every node and u every input, in the network's order, and ``w = offset + e`` is what is
    added to each node's equation. A node has as many states as the largest lag in its equation
    (the observer form), and x = 0 is rest.
    """

    A: sparse.csr_array
    B: sparse.csr_array
    C: sparse.csr_array
    D: sparse.csr_array
    K: sparse.csr_array
    M: sparse.csr_array
    offset: np.ndarray

    @classmethod
    def build(cls, network: Network, values: Mapping[str, float]) -> Dynamics:
        if not (network.is_arx or network.is_continuous):
            network = _in_numbers(network, values)
        terms, nodes, inputs = network.terms, len(network.nodes), len(network.inputs)
        gain = -terms.coefficients(values)
        if not np.isfinite(gain).all():
            raise InputError("The parameter values are not all finite, so they describe no system.")
        orders = np.zeros(nodes, dtype=np.intp)
        np.maximum.at(orders, terms.equation, terms.lag)
        first, states = np.cumsum(orders) - orders, int(orders.sum())

        def gather(chosen: np.ndarray, rows: np.ndarray, height: int) -> sparse.csr_array:
            chosen = chosen & (gain != 0)
            where = (rows[chosen], terms.signal[chosen])
            return sparse.csr_array((gain[chosen], where), shape=(height, nodes + inputs + 1))

        past = gather(terms.lag > 0, first[terms.equation] + terms.lag - 1, states)
        present = gather((terms.lag == 0) & (terms.signal != terms.equation), terms.equation, nodes)
        dynamic = np.flatnonzero(orders)
        inner = np.setdiff1d(np.arange(states), first[dynamic])
        read = sparse.csr_array((np.ones(len(dynamic)), (dynamic, first[dynamic])), shape=(nodes, states))
        shift = sparse.csr_array((np.ones(len(inner)), (inner - 1, inner)), shape=(states, states))
        M = _through_instant_links(present[:, :nodes])
        C, D, feedback = M @ read, M @ present[:, nodes:-1], past[:, :nodes]
        offset = present[:, -1:].toarray().ravel()
        return cls(shift + feedback @ C, past[:, nodes:-1] + feedback @ D, C, D, feedback @ M, M, offset)

    @property
    def states(self) -> int:
        return int(self.A.shape[0])

    def respond(
        self, inputs: np.ndarray, added: np.ndarray | None = None, state: np.ndarray | None = None
    ) -> np.ndarray:
        """y (samples × nodes) for u (samples × inputs) and w (samples × nodes), from rest or `state`."""
        nodes = len(self.offset)
        added = np.broadcast_to(0.0 if added is None else added, (len(inputs), nodes))
        step = for_stepping(self.A)
        x = np.zeros(self.states) if state is None else state
        outputs = np.empty((len(inputs), nodes))
        rows = max(1, 1_000_000 // max(self.states, 1))
        with np.errstate(over="ignore", invalid="ignore"):
            for begin in range(0, len(inputs), rows):
                u, w = inputs[begin : begin + rows].T, added[begin : begin + rows].T
                path = np.ascontiguousarray((self.B @ u + self.K @ w).T)
                for row in path:  # holds the drive at k, then the state at k
                    following = step @ x + row
                    row[:] = x
                    x = following
                outputs[begin : begin + rows] = (self.C @ path.T + self.D @ u + self.M @ w).T
        return outputs

    def poles(self) -> np.ndarray:
        """The eigenvalues of A, largest first. Delays add poles at zero."""
        lone, loops = self._loops()
        if any(len(loop) > limits.DENSE_STATES for loop in loops):
            raise InputError(
                f"Poles are computed for feedback loops of up to {limits.DENSE_STATES:,} states."
            )
        found = np.concatenate([lone, *map(self._eigenvalues, loops)]).astype(complex)
        return found[np.argsort(-np.abs(found), kind="stable")]

    def radius(self) -> float:
        """The largest magnitude of a pole; estimated from its growth for a loop of over 300 states."""
        lone, loops = self._loops()
        radii = [
            np.abs(self._eigenvalues(loop)).max() if len(loop) <= 300 else _growth(self.A[loop][:, loop])
            for loop in loops
        ]
        return float(max([np.abs(lone).max(initial=0.0), *radii]))

    def _loops(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The poles of the states that are in no loop, and the states of each loop.

        Taken loop by loop, a chain of equal nodes keeps its repeated pole exactly.
        """
        if not self.states:
            return np.zeros(0), []
        _, labels = connected_components(self.A, connection="strong")
        sizes = np.bincount(labels)
        groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1])
        return self.A.diagonal()[sizes[labels] == 1], [group for group in groups if len(group) > 1]

    def _eigenvalues(self, loop: np.ndarray) -> np.ndarray:
        return np.linalg.eigvals(self.A[loop][:, loop].toarray())


def _in_numbers(network: Network, values: Mapping[str, float]) -> Network:
    """The same equations with every coefficient known, which the ARX form can hold."""

    def numbers(*coefficients: float | str) -> list[float]:
        return [read_expression(coefficient).value(values) for coefficient in coefficients]

    return Network(
        inputs=network.inputs,
        nodes=[{"name": n.name, "a": numbers(*n.a), "offset": numbers(n.offset)[0]} for n in network.nodes],
        links=[link.replace(b=numbers(*link.b)) for link in network.links],
    )


def for_stepping(matrix: sparse.csr_array) -> sparse.csr_array | np.ndarray:
    """The form of a square matrix that multiplies fastest: dense while it is small."""
    return matrix.toarray() if matrix.shape[0] <= 150 else matrix


def _through_instant_links(links: sparse.csr_array) -> sparse.csr_array:
    """``(I - N)⁻¹ = (I + N)(I + N²)(I + N⁴)...``, which ends because delay-0 links form no cycle."""
    inverse = sparse.eye_array(links.shape[0], format="csr")
    while links.nnz:
        if 2 * inverse.nnz > _ENTRIES:
            raise InputError("The chains of delay-0 links are too long. Give some of the links a delay.")
        inverse, links = inverse + inverse @ links, links @ links
    return inverse


def _growth(matrix: sparse.csr_array, steps: int = 400) -> float:
    """The growth per step of a random state, over the second half of a power iteration."""
    x = np.random.default_rng(0).standard_normal(matrix.shape[0])
    logs = np.zeros(steps)
    for step in range(steps):
        x = matrix @ x
        if not 0 < (size := np.linalg.norm(x)) < np.inf:
            return float(size)
        x /= size
        logs[step] = np.log(size)
    return float(np.exp(logs[steps // 2 :].mean()))

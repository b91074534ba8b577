"""A discrete network of any size as one sparse system: its poles, and its response to any drive.

For continuous time, or derivatives by the parameters, see `state_space`, whose matrices are dense.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sysid_core import limits
from sysid_core.errors import InputError
from sysid_core.model.expression import read_expression
from sysid_core.model.network import Network
from sysid_core.model.terms import Terms

MARGIN = 1e-6
"""A pole this near the unit circle counts as on it: a double integrator's is no more exact."""
_ENTRIES = 20_000_000
_DENSE_LOOP = 300
"""States, up to which a dense matrix is quicker than a power iteration."""
_SQUARINGS = 12
"""A mode that halves within 2¹² samples is far inside the MARGIN."""


@dataclass(frozen=True, eq=False)
class Dynamics:
    """``x(k+1) = A x(k) + B u(k) + K w(k)`` and ``y(k) = C x(k) + D u(k) + M w(k)``, all sparse.

    y holds every node and u every input, in the network's order, and ``w = offset + e`` is what is
    added to each node's equation. A node has as many states as the largest lag in its equation
    (the observer form), and x = 0 is rest. Each matrix is built when it is first used.

    Attributes:
        gain: For each term, what its signal adds to its node.
        orders: For each node, its number of states.
    """

    terms: Terms
    gain: np.ndarray
    orders: np.ndarray
    inputs: int

    @classmethod
    def build(cls, network: Network, values: Mapping[str, float]) -> Dynamics:
        terms = network.terms if network.is_arx or network.is_continuous else _in_numbers(network, values)
        gain = -terms.coefficients(values)
        if not np.isfinite(gain).all():
            raise InputError("The parameter values are not all finite, so they describe no system.")
        orders = np.zeros(len(network.nodes), dtype=np.intp)
        np.maximum.at(orders, terms.equation, terms.lag)
        return cls(terms, gain, orders, len(network.inputs))

    @property
    def states(self) -> int:
        return int(self.orders.sum())

    @cached_property
    def A(self) -> sparse.csr_array:
        gain, row, column = self._entries_of_A
        return sparse.csr_array((gain, (row, column)), shape=(self.states, self.states))

    @cached_property
    def B(self) -> sparse.csr_array:
        return self._past[:, len(self.orders) : -1] + self._past[:, : len(self.orders)] @ self.D

    @cached_property
    def C(self) -> sparse.csr_array:
        dynamic = np.flatnonzero(self.orders)
        where, shape = (dynamic, self._first[dynamic]), (len(self.orders), self.states)
        return self.M @ sparse.csr_array((np.ones(len(dynamic)), where), shape=shape)

    @cached_property
    def D(self) -> sparse.csr_array:
        return self.M @ self._present[:, len(self.orders) : -1]

    @cached_property
    def K(self) -> sparse.csr_array:
        return self._past[:, : len(self.orders)] @ self.M

    @cached_property
    def M(self) -> sparse.csr_array:
        return _through_instant_links(self._present[:, : len(self.orders)])

    @cached_property
    def offset(self) -> np.ndarray:
        return self._present[:, -1:].toarray().ravel()

    @cached_property
    def _first(self) -> np.ndarray:
        """Each node's first state."""
        return self.orders.cumsum() - self.orders

    @cached_property
    def _state(self) -> np.ndarray:
        """For each term with a lag, the state that it adds to."""
        return self._first[self.terms.equation] + self.terms.lag - 1

    @cached_property
    def _past(self) -> sparse.csr_array:
        return self._by_signal(self.terms.lag > 0, self._state, self.states)

    @cached_property
    def _present(self) -> sparse.csr_array:
        terms = self.terms
        instant = (terms.lag == 0) & (terms.signal != terms.equation)
        return self._by_signal(instant, terms.equation, len(self.orders))

    def _by_signal(self, chosen: np.ndarray, rows: np.ndarray, height: int) -> sparse.csr_array:
        chosen = chosen & (self.gain != 0)
        where, shape = (rows[chosen], self.terms.signal[chosen]), (height, len(self.orders) + self.inputs + 1)
        return sparse.csr_array((self.gain[chosen], where), shape=shape)

    @cached_property
    def _entries_of_A(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values, rows and columns. The states move up by one, and the nodes are fed back."""
        terms = self.terms
        fed = (terms.signal < len(self.orders)) & (self.gain != 0)
        if (fed & (terms.lag == 0) & (terms.signal != terms.equation)).any():
            feedback = self.K.tocoo()
            gain, row, node = feedback.data, feedback.row, feedback.col
        else:
            fed &= terms.lag > 0
            gain, row, node = self.gain[fed], self._state[fed], terms.signal[fed]
        read = self.orders[node] > 0
        inner = np.flatnonzero(np.arange(self.states) != self._first.repeat(self.orders))
        return (
            np.concatenate([gain[read], np.ones(len(inner))]),
            np.concatenate([row[read], inner - 1]),
            np.concatenate([self._first[node[read]], inner]),
        )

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
            np.abs(self._eigenvalues(loop)).max()
            if len(loop) <= _DENSE_LOOP
            else _growth(self.A[loop][:, loop])
            for loop in loops
        ]
        return float(max([np.abs(lone).max(initial=0.0), *radii]))

    def surely_decays(self) -> bool:
        """Whether a power of A is seen to halve every state. That is far quicker than finding the poles."""
        if (states := self.states) > _DENSE_LOOP:
            return False
        gain, row, column = self._entries_of_A
        power = np.bincount(row * states + column, gain, states**2).reshape(states, states)
        with np.errstate(all="ignore"):
            for _ in range(_SQUARINGS):
                power = power @ power
                if np.vdot(power, power) < 0.5**2:
                    return True
        return False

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


def _in_numbers(network: Network, values: Mapping[str, float]) -> Terms:
    """The same equations with every coefficient known, which the ARX form can hold."""

    def numbers(*coefficients: float | str) -> tuple[float, ...]:
        return tuple(read_expression(coefficient).value(values) for coefficient in coefficients)

    nodes = [n.model_copy(update={"a": numbers(*n.a), "offset": numbers(n.offset)[0]}) for n in network.nodes]
    links = [link.model_copy(update={"b": numbers(*link.b)}) for link in network.links]
    return Terms.build(nodes, network.inputs, links)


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

"""The equations of a connected part as one table, in which each coefficient has its place."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from sysid_core.model.expression import Expression, read_expression
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node
from sysid_core.model.state_space.connected import ConnectedPart
from sysid_core.syntax import Operation


class DelayedInput(NamedTuple):
    """A column of B and D: the input at this position of the network's, delayed.

    `delay` is a dead time as the link gives it, or in discrete time a lag in samples.
    """

    input: int
    delay: float | str
    linear: bool


class Entry(NamedTuple):
    row: int
    column: int
    sign: float
    coefficient: Expression


class EquationTable:
    """``0 = T [v; x; u; u'; u''; ...; w]``, where T is the sum of the `entries`.

    x is the state, u holds the channels and then the constant 1, and w has a unit noise for each node
    in `noisy`. The unknowns v begin with one for each node. In continuous time that is its highest
    derivative, which for a static node is its value. In discrete time it is y(k), given x(k-1), and each
    node without states has a second unknown: y(k) given x(k).

    Once v is solved for, the rows `motion` of ``[v; x]`` are dx/dt or the next state, and the rows
    `readout` are the nodes.
    """

    def __init__(self, network: Network, part: ConnectedPart) -> None:
        self.nodes = [network.nodes[i] for i in part.nodes]
        self.links = [network.links[i] for i in part.links]
        self.noisy = [node for node in self.nodes if node.noise]
        self._continuous, self._orders = network.is_continuous, part.orders
        self._index = {node.name: i for i, node in enumerate(self.nodes)}

        inputs = {network.inputs[i].name: i for i in part.inputs}
        fed = [link for link in self.links if link.source in inputs]
        used = dict.fromkeys((link.source, delay) for link in fed for delay in self._delays(link))
        self._channel = {key: i for i, key in enumerate(used)}
        self.channels = tuple(
            DelayedInput(inputs[name], delay, network.inputs[inputs[name]].hold == "linear")
            for name, delay in used
        )
        self.input_degree = max((len(link.b) - 1 for link in fed), default=0) if self._continuous else 0

        stateless = [] if self._continuous else [i for i, order in enumerate(part.orders) if not order]
        self._second = {i: row for row, i in enumerate(stateless, len(self.nodes))}
        self.unknowns = len(self.nodes) + len(stateless)
        *self._first, self._inputs_at = accumulate(part.orders, initial=self.unknowns)
        self._noise_at = self._inputs_at + (self.input_degree + 1) * (len(used) + 1)
        self.width = self._noise_at + len(self.noisy)

        self.readout = [
            self._first[i] if order else self._second.get(i, i) for i, order in enumerate(part.orders)
        ]
        self.motion = [row for i in range(len(self.nodes)) for row in self._motion(i)]
        self.entries: list[Entry] = []
        for i, node in enumerate(self.nodes):
            self._add_node(i, node)
        for link in self.links:
            (self._add_continuous_link if self._continuous else self._add_discrete_link)(link)
        self._add_noise()
        self._add_second_rows()

    def _delays(self, link: Link) -> Sequence[float | str]:
        return [link.delay] if self._continuous else range(link.delay, link.delay + len(link.b))

    def _motion(self, i: int) -> list[int]:
        states = list(range(self._first[i], self._first[i] + self._orders[i]))
        if not states:
            return []
        return [*states[1:], i] if self._continuous else [i, *states[:-1]]

    def _column(self, i: int, order: int) -> int:
        """The column of node i's derivative of this order, or in discrete time of its value at this lag."""
        if self._continuous:
            return i if order == self._orders[i] else self._first[i] + order
        return i if order == 0 else self._first[i] + order - 1

    def _add(self, row: int, column: int, sign: float, coefficient: float | str) -> None:
        if coefficient:
            self.entries.append(Entry(row, column, sign, read_expression(coefficient)))

    def _add_node(self, i: int, node: Node) -> None:
        for place, coefficient in enumerate((node.capacity, *node.a)):
            self._add(i, self._column(i, len(node.a) - place if self._continuous else place), -1, coefficient)
        self._add(i, self._inputs_at + len(self.channels), 1, node.offset)

    def _add_continuous_link(self, link: Link) -> None:
        target, source = self._index[link.target], self._index.get(link.source)
        for degree, b in enumerate(reversed(link.b)):
            if source is None:
                block = self._inputs_at + degree * (len(self.channels) + 1)
                flow = [(block + self._channel[link.source, link.delay], 1)]
            else:
                flow = [(self._column(source, degree), 1)]
            if link.exchange:
                flow.append((self._column(target, degree), -1))
            for column, sign in flow:
                self._add(target, column, sign, b)
                if link.exchange and source is not None:
                    self._add(source, column, -sign, b)

    def _add_discrete_link(self, link: Link) -> None:
        target, source = self._index[link.target], self._index.get(link.source)
        for lag, b in enumerate(link.b, link.delay):
            if source is None:
                self._add(target, self._inputs_at + self._channel[link.source, lag], 1, b)
            else:
                self._add(target, self._column(source, lag), 1, b)

    def _add_noise(self) -> None:
        for column, node in enumerate(self.noisy, self._noise_at):
            factors = (read_expression(node.capacity).tree, read_expression(node.noise).tree)
            self.entries.append(
                Entry(self._index[node.name], column, 1, Expression.of(Operation("*", factors)))
            )

    def _add_second_rows(self) -> None:
        """A node without states reads only the present, so its second equation restates its first."""
        self.entries += [
            Entry(
                self._second[row], self.readout[column] if column < len(self.nodes) else column, sign, value
            )
            for row, column, sign, value in self.entries
            if row in self._second
        ]

"""The connected parts of a network, and how many states they have. Nothing large is allocated here."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx

from sysid_core.model.network import Network
from sysid_core.model.state_space.noise_filters import filter_states


class ConnectedPart(NamedTuple):
    """Nodes that no link joins to any other node. They may share inputs and parameters with the rest.

    `nodes`, `inputs` and `links` are rising positions in the network's lists. `orders` holds the number
    of states of each node, and `noise_states` that of the nodes' noise filters together.
    """

    nodes: tuple[int, ...]
    inputs: tuple[int, ...]
    links: tuple[int, ...]
    orders: tuple[int, ...]
    noise_states: int

    @property
    def states(self) -> int:
        return sum(self.orders)

    @property
    def all_states(self) -> int:
        return self.states + self.noise_states


def whole(network: Network) -> ConnectedPart:
    """All of the network, taken as one part."""
    nodes, inputs, links = (tuple(range(len(own))) for own in (network.nodes, network.inputs, network.links))
    return _part(network, nodes, inputs, links, _orders(network))


def connected_parts(network: Network) -> list[ConnectedPart]:
    """The parts, in the order of their first nodes."""
    nodes = {node.name: i for i, node in enumerate(network.nodes)}
    inputs = {signal.name: i for i, signal in enumerate(network.inputs)}
    graph = nx.empty_graph(len(nodes))
    incoming: list[list[int]] = [[] for _ in nodes]
    for index, link in enumerate(network.links):
        incoming[nodes[link.target]].append(index)
        if link.source in nodes:
            graph.add_edge(nodes[link.source], nodes[link.target])
    orders, parts = _orders(network), []
    for members in sorted(map(sorted, nx.connected_components(graph))):
        links = sorted(index for node in members for index in incoming[node])
        sources = {network.links[index].source for index in links}
        driving = sorted(inputs[source] for source in sources if source in inputs)
        parts.append(_part(network, members, driving, links, orders))
    return parts


def _part(
    network: Network, nodes: Sequence[int], inputs: Sequence[int], links: Sequence[int], orders: Sequence[int]
) -> ConnectedPart:
    added = sum(filter_states(noise, orders[i]) for i in nodes for noise in network.nodes[i].filters)
    return ConnectedPart(tuple(nodes), tuple(inputs), tuple(links), tuple(orders[i] for i in nodes), added)


def _orders(network: Network) -> Sequence[int]:
    """In continuous time a node has as many states as its order.

    In discrete time it has as many as the largest lag at which it is read. It needs at least one if it
    has noise or reads the past of a node, since the present of the others does not then give its value.
    """
    orders = {node.name: len(node.a) for node in network.nodes}
    if not network.is_continuous:
        for link in network.links:
            if link.source in orders and (lag := link.delay + len(link.b) - 1):
                orders[link.source] = max(orders[link.source], lag)
                orders[link.target] = max(orders[link.target], 1)
        for node in network.nodes:
            orders[node.name] = max(orders[node.name], int(bool(node.noise)))
    return list(orders.values())

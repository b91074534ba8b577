"""Which signals a node's errors are tested against."""

from __future__ import annotations

from itertools import chain

import networkx as nx

from sysid_core.model.network import Network

_SOURCES, _VISITED = 8, 40
"""How many signals are tested beside a node's own sources, and how many are looked at to find them."""


def influences(network: Network) -> nx.MultiDiGraph:
    """An edge from each signal to the nodes that it acts on. An exchange between nodes acts both ways."""
    nodes = {node.name for node in network.nodes}
    back = [(link.target, link.source) for link in network.links if link.exchange and link.source in nodes]
    if not back:
        return network.graph
    graph = nx.MultiDiGraph(network.graph)
    graph.add_edges_from(back)
    return graph


class Sources:
    """Signals are numbered nodes first, and then inputs."""

    def __init__(self, network: Network) -> None:
        self.names = [signal.name for signal in (*network.nodes, *network.inputs)]
        place, self._nodes = {name: i for i, name in enumerate(self.names)}, len(network.nodes)
        self._known = [node.measured for node in network.nodes] + [True] * len(network.inputs)
        self._into: list[list[int]] = [[] for _ in self.names]
        self._near: list[list[int]] = [[] for _ in self.names]
        for link in network.links:
            source, target = place[link.source], place[link.target]
            self._into[target].append(source)
            self._near[target].append(source)
            if source < self._nodes:
                self._near[source].append(target)
        inputs = range(self._nodes, len(self.names))
        # On a large network, a link is likely to be missing only between signals that are near.
        self._others = [*inputs[:_SOURCES], *range(self._nodes if self._nodes <= _VISITED else 0)]
        self._most = _SOURCES if self._nodes <= _VISITED else _SOURCES // 2

    def of(self, node: int) -> list[int]:
        """Its own sources, and then other inputs and measured nodes, nearest first."""
        found, queue = {node: None}, [node]
        for each in queue:
            new = [other for other in self._near[each][:_VISITED] if other not in found]
            found.update(dict.fromkeys(new))
            queue += new
            if len(queue) >= self._most * _VISITED // _SOURCES:
                break
        inputs = (each for each in found if each >= self._nodes)
        ranked = dict.fromkeys(chain(self._into[node], inputs, found, self._others))
        known = [each for each in ranked if self._known[each] and each != node]
        unlinked = [each for each in self._others[:_SOURCES] if each >= self._nodes]
        return list(dict.fromkeys(known[: max(self._most, len(self._into[node]))] + unlinked[: self._most]))

"""Which signals a node's errors are tested against."""

from __future__ import annotations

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
        self._into: list[list[int]] = [[] for _ in network.nodes]
        near: list[list[int]] = [[] for _ in network.nodes]
        for link in network.links:
            source, target = place[link.source], place[link.target]
            self._into[target].append(source)
            near[target].append(source)
            if source < self._nodes:
                near[source].append(target)
        self._near = [own if len(own) <= _VISITED else own[:_VISITED] for own in near]
        inputs = range(self._nodes, len(self.names))
        # On a large network, a link is likely to be missing only between signals that are near.
        self._others = [*inputs[:_SOURCES], *range(self._nodes if self._nodes <= _VISITED else 0)]
        self._most = _SOURCES if self._nodes <= _VISITED else _SOURCES // 2
        self._unlinked = list(inputs[: self._most])

    def of(self, node: int) -> list[int]:
        """Its own sources, and then other inputs and measured nodes, nearest first."""
        count, known, own = self._nodes, self._known, self._into[node]
        found, queue, enough = {node}, [node], self._most * _VISITED // _SOURCES
        for each in queue:
            if each < count:
                queue += (new := [other for other in self._near[each] if other not in found])
                if len(queue) >= enough:
                    break
                found.update(new)
        ranked = dict.fromkeys([*own, *[each for each in queue if each >= count], *queue, *self._others])
        nearest = [each for each in ranked if known[each] and each != node][: max(self._most, len(own))]
        return nearest + [each for each in self._unlinked if each not in nearest]

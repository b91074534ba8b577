"""Networks of first-order nodes on a given or a random topology: stable and seeded."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping

import networkx as nx
import numpy as np

from sysid_core import limits
from sysid_core.errors import InputError
from sysid_core.model.layout import arranged
from sysid_core.model.network import Network
from sysid_core.model.parts import Input, Link, Node

SPACING = 150.0
_ARRANGED = range(31, 301)
"""So many nodes are too many to read on a circle, and few enough to be drawn."""
Positions = Mapping[int, tuple[float, float]]


def count(value: object, what: str, least: int, most: int = limits.NODES) -> int:
    """A whole number within bounds, or a message that gives them."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{what} must be a whole number from {least} to {most:,}.")
    return int(value)


def link(source: str, target: str, *b: str) -> Link:
    return Link.model_validate({"from": source, "to": target, "b": b})


def circle(nodes: int) -> Positions:
    """Evenly spaced, with node 0 at the left."""
    radius = max(0.8 * SPACING, SPACING * nodes / (2 * math.pi))
    angles = 2 * math.pi * np.arange(nodes) / nodes
    return {i: (round(-radius * math.cos(x)), round(-radius * math.sin(x))) for i, x in enumerate(angles)}


def populate(
    graph: nx.DiGraph, positions: Positions, title: str, seed: int, *, signed: bool = True, hidden: int = 0
) -> Network:
    """A node for each vertex 0, 1, ..., a link for each edge, and one input into the first node.

    A node's pole and incoming gains sum to less than 1 in magnitude, which makes any topology stable.
    """
    random, unmeasured = np.random.default_rng(seed), _hidden_vertices(graph, hidden, seed)
    x, y = positions[0]
    nodes, links = [], [link("u", "y1", "b_u")]
    start = {"b_u": 1.0, "sigma": 0.3}
    for vertex in sorted(graph):
        i, sources = vertex + 1, sorted(graph.predecessors(vertex))
        pole = random.uniform(0.3, 0.7) if len(sources) < 2 else random.uniform(0.2, 0.4)
        nodes.append(
            Node(name=f"y{i}", a=(f"a{i}",), measured=vertex not in unmeasured, position=positions[vertex])
        )
        start[f"a{i}"] = -round(pole, 2)
        for source in sources:
            gain = (0.95 - pole) / len(sources) * random.uniform(0.8, 1.0)
            name = f"b{source + 1}_{i}"
            links.append(link(f"y{source + 1}", f"y{i}", name))
            start[name] = float(f"{gain:.2g}") * (-1 if signed and random.random() < 0.3 else 1)
    inputs = [Input(name="u", position=(x - SPACING, y))]
    return Network(title=title, inputs=inputs, nodes=nodes, links=links, start=start)


def _hidden_vertices(graph: nx.DiGraph, hidden: object, seed: int) -> set[int]:
    """Vertices at random, first those with no hidden neighbour. Each still acts on one that is measured.

    With the same seed, a larger number hides the same vertices and some more.
    """
    if not count(hidden, "The number of hidden nodes", 0):
        return set()
    order = np.random.default_rng([seed, 1]).permutation(len(graph)).tolist()
    rank = {vertex: place for place, vertex in enumerate(order)}
    needed = {max(end, key=rank.__getitem__) for end in nx.attracting_components(graph)}
    apart: dict[int, None] = {}
    for vertex in order:
        if vertex not in needed and not any(other in apart for other in nx.all_neighbors(graph, vertex)):
            apart[vertex] = None
    order = [*apart, *(vertex for vertex in order if vertex not in needed and vertex not in apart)]
    what = "So that every node acts on a measured one, the number of hidden nodes"
    return set(order[: count(hidden, what, 0, len(order))])


def _readable(network: Network) -> Network:
    return arranged(network) if len(network.nodes) in _ARRANGED else network


def _seed(seed: object) -> int:
    return count(seed, "The seed", 0, 2**32 - 1)


def random_network(nodes: int = 8, links: int | None = None, seed: int = 0, hidden: int = 0) -> Network:
    """Random links (by default 1.5 per node), such that the input reaches every node."""
    nodes = count(nodes, "The number of nodes", 2)
    most = min(nodes * (nodes - 1), limits.LINKS - 1)
    links = (
        min(3 * nodes // 2, most) if links is None else count(links, "The number of links", nodes - 1, most)
    )
    random = np.random.default_rng(_seed(seed))
    graph = nx.DiGraph((int(random.integers(i)), i) for i in range(1, nodes))
    missing = links - (nodes - 1)
    while missing:
        source, target = random.integers(nodes, size=2).tolist()
        if source != target and not graph.has_edge(source, target):
            graph.add_edge(source, target)
            missing -= 1
    return _readable(populate(graph, circle(nodes), "Random network", seed, hidden=hidden))


def small_world(
    nodes: int = 10, neighbours: int = 2, rewiring: float = 0.2, seed: int = 0, hidden: int = 0
) -> Network:
    """Watts and Strogatz's ring with some links rewired at random. Every link goes both ways."""
    nodes = count(nodes, "The number of nodes", 3)
    neighbours = count(neighbours, "The number of neighbours", 2, min(nodes - 1, limits.LINKS // nodes - 1))
    if neighbours % 2:
        raise InputError("The number of neighbours must be even: half lie on each side of a node.")
    if not 0 <= rewiring <= 1:
        raise InputError("The share of rewired links must lie between 0 and 1.")
    graph = nx.watts_strogatz_graph(nodes, neighbours, rewiring, seed=_seed(seed))
    for part in list(nx.connected_components(graph))[1:]:
        graph.add_edge(min(part) - 1, min(part))
    return _readable(populate(graph.to_directed(), circle(nodes), "Small-world network", seed, hidden=hidden))


def tree(nodes: int = 7, branching: int = 2, seed: int = 0, hidden: int = 0) -> Network:
    """A tree that the input feeds at its root."""
    nodes, branching = count(nodes, "The number of nodes", 2), count(branching, "The branching", 1)
    graph = nx.DiGraph(((i - 1) // branching, i) for i in range(1, nodes))
    positions = {
        vertex: (SPACING * depth, 0.7 * SPACING * (place - (len(layer) - 1) / 2))
        for depth, layer in enumerate(nx.bfs_layers(graph, 0))
        for place, vertex in enumerate(sorted(layer))
    }
    return _readable(populate(graph, positions, "Tree", _seed(seed), hidden=hidden))

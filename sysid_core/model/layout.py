"""Automatic positions for a drawing, in pixels, with y growing downwards."""

import math
from collections.abc import Iterable
from itertools import count, islice

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path

from sysid_core.model.network import Network

Positions = dict[str, tuple[float, float]]

STEP = 140.0
ROW = 100.0
_LARGEST_BY_STRESS = 400
_ROW_LENGTH = 8


def layout(network: Network) -> Positions:
    """Positions for every signal, whatever it has now. The same network always gives the same drawing.

    Signal flow reads from left to right. A part with much feedback is drawn so that distances on the page
    follow distances in the graph. Separate parts are stacked, and signals without links come last.
    """
    graph = nx.DiGraph()
    graph.add_nodes_from(signal.name for signal in (*network.inputs, *network.nodes))
    graph.add_edges_from((link.source, link.target) for link in network.links if link.source != link.target)
    inputs = {signal.name for signal in network.inputs}
    rank = {name: i for i, name in enumerate(graph)}
    parts = [sorted(part, key=rank.__getitem__) for part in nx.weakly_connected_components(graph)]
    result: Positions = {}
    top = 0.0
    for names in (part for part in parts if len(part) > 1):
        part = nx.DiGraph()
        part.add_nodes_from(names)
        part.add_edges_from(graph.out_edges(names))
        points = _arrange(part, inputs)
        points += (0, top) - points.min(axis=0)
        result |= {name: (round(x), round(y)) for name, (x, y) in zip(names, points.tolist(), strict=True)}
        top = points[:, 1].max() + ROW
    loose = [part[0] for part in parts if len(part) == 1]
    height = max(4, math.ceil(math.sqrt(len(loose))))
    left = 0.0
    for group in ([n for n in loose if n in inputs], [n for n in loose if n not in inputs]):
        result |= {n: (left + i // height * STEP, top + i % height * ROW) for i, n in enumerate(group)}
        left += (math.ceil(len(group) / height) + 0.5) * STEP if group else 0
    return {name: (float(x), float(y)) for name, (x, y) in result.items()}


def _arrange(graph: nx.DiGraph, inputs: set[str]) -> np.ndarray:
    if len(graph) > _LARGEST_BY_STRESS:
        return _snake(graph, nx.dfs_preorder_nodes(graph.to_undirected(as_view=True)))
    condensed = nx.condensation(graph)
    if max(len(members) for _, members in condensed.nodes(data="members")) > 2:
        return _by_stress(graph, inputs)
    layers = [
        [name for group in generation for name in sorted(condensed.nodes[group]["members"])]
        for generation in nx.topological_generations(condensed)
    ]
    if len(layers) == len(graph) > _ROW_LENGTH and graph.number_of_edges() < len(graph):
        return _snake(graph, (name for (name,) in layers))
    points = _in_layers(graph, layers)
    tall = max(map(len, layers)) > 2 * _ROW_LENGTH
    return _by_stress(graph, inputs) if tall or _link_crosses_a_node(graph, points) else points


def _snake(graph: nx.DiGraph, order: Iterable[str]) -> np.ndarray:
    width = max(_ROW_LENGTH - 2, math.ceil(math.sqrt(2 * len(graph))))
    points = {}
    for i, name in enumerate(order):
        row, column = divmod(i, width)
        points[name] = ((width - 1 - column if row % 2 else column) * STEP, row * ROW)
    return np.array([points[name] for name in graph])


def _in_layers(graph: nx.DiGraph, layers: list[list[str]]) -> np.ndarray:
    """One column a layer, each sorted by the mean height of its neighbours so that few links cross."""
    height: dict[str, float] = {}
    for layer in [*layers, *reversed(layers), *layers]:
        pull = {}
        for name in layer:
            near = [height[n] for n in nx.all_neighbors(graph, name) if n in height and n not in layer]
            pull[name] = sum(near) / len(near) if near else 0.0
        layer.sort(key=pull.__getitem__)
        height |= {name: i - (len(layer) - 1) / 2 for i, name in enumerate(layer)}
    column = {name: i for i, layer in enumerate(layers) for name in layer}
    step = 1.2 * STEP + min(7 * max(0, max(map(len, graph)) - 4), 80)  # a long name makes a wide node
    return np.array([(column[name] * step, height[name] * ROW * 1.3) for name in graph])


def _link_crosses_a_node(graph: nx.DiGraph, points: np.ndarray) -> bool:
    place = dict(zip(graph, points @ (1, 1j), strict=True))
    everywhere = points @ (1, 1j)
    for source, target in graph.edges:
        span = place[target] - place[source]
        along = (everywhere - place[source]) / span
        if np.any((abs(along.real - 0.5) < 0.49) & (abs(along.imag * span) < ROW / 4)):
            return True
    return False


def _by_stress(graph: nx.DiGraph, inputs: set[str]) -> np.ndarray:
    """Stress majorisation, started from classical scaling."""
    from scipy.spatial.distance import pdist, squareform

    size = len(graph)
    wanted = shortest_path(nx.to_scipy_sparse_array(graph, format="csr"), directed=False, unweighted=True)
    squares = wanted**2 - (wanted**2).mean(axis=0)
    values, vectors = np.linalg.eigh(-0.5 * (squares - squares.mean(axis=1, keepdims=True)))
    points = vectors[:, [-1, -2]] * np.sqrt(np.maximum(values[[-1, -2]], 0))
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)
    weights = 1 / (wanted**2 + np.eye(size)) - np.eye(size)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(150):
        pull = weights * wanted / np.maximum(squareform(pdist(points)), 1e-9)
        points = inverse @ (np.diag(pull.sum(axis=1)) - pull) @ points
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    first = [i for i, name in enumerate(graph) if name in inputs][:1] or [0]
    points *= np.where(points[first].mean(axis=0) > 0, -1, 1)
    points *= (1.15 * STEP, ROW)
    return points * float(np.clip(0.75 * ROW / max(pdist(points).min(), 1e-9), 1, 2.5))


def positions(network: Network) -> Positions:
    """Where each signal is drawn: its own position, or an automatic one below those that have theirs."""
    signals = (*network.inputs, *network.nodes)
    own = _in_pixels({signal.name: signal.position for signal in signals if signal.position})
    if len(own) == len(signals):
        return own
    automatic = {name: point for name, point in layout(network).items() if name not in own}
    if not own:
        return automatic
    right = min(x for x, _ in own.values()) - min(x for x, _ in automatic.values())
    down = max(y for _, y in own.values()) + ROW - min(y for _, y in automatic.values())
    return own | {name: (x + right, y + down) for name, (x, y) in automatic.items()}


def _in_pixels(points: Positions) -> Positions:
    """Rescale positions that came in other units, and drop those that all coincide."""
    from scipy.spatial import KDTree

    if len(points) < 2:
        return points
    array = np.array(list(points.values()))
    distinct = np.unique(array, axis=0)
    if len(distinct) < 2:
        return {}
    gap = float(np.median(KDTree(distinct).query(distinct, k=2, p=np.inf)[0][:, 1]))
    if STEP / 10 <= gap <= STEP * 50:
        return points
    scaled = np.clip((array - array.min(axis=0)) / max(gap, 1e-9) * STEP, 0, 1e9).round()
    return {name: (x, y) for name, (x, y) in zip(points, scaled.tolist(), strict=True)}


def _at(network: Network, points: Positions) -> Network:
    return network.replace(
        nodes=[node.model_copy(update={"position": points[node.name]}) for node in network.nodes],
        inputs=[signal.model_copy(update={"position": points[signal.name]}) for signal in network.inputs],
    )


def placed(network: Network) -> Network:
    """The network with each signal's position set to where it is drawn."""
    points = positions(network)
    settled = all(signal.position == points[signal.name] for signal in (*network.inputs, *network.nodes))
    return network if settled else _at(network, points)


def arranged(network: Network) -> Network:
    """The network with every position replaced by the automatic layout."""
    return _at(network, layout(network))


def position_beside(network: Network, name: str) -> tuple[float, float] | None:
    """A vacant place next to a signal, as far as can be from the other signals and the middles of links."""
    points = {s.name: np.array(s.position) for s in (*network.inputs, *network.nodes) if s.position}
    if name not in points:
        return free_positions(network, 1)[0] if points else None
    ends = [(link.source, link.target) for link in network.links]
    middles = [(points[a] + points[b]) / 2 for a, b in ends if a in points and b in points]
    around = [(0, -1), (0, 1), (-1, 0), (1, 0), (-1, -1), (1, -1), (-1, 1), (1, 1)]
    places = points[name] + np.array(around) * (STEP, ROW)
    taken = np.array([*points.values(), *middles])
    room = np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1).clip(max=ROW)
    if room.max() < ROW / 2:
        return free_positions(network, 1)[0]
    x, y = places[room.argmax()].tolist()
    return x, y


def free_positions(network: Network, number: int, *, below: bool = False) -> list[tuple[float, float]]:
    """Vacant places for new signals, row by row from the top left, or from below the drawing."""
    taken = np.array([s.position for s in (*network.inputs, *network.nodes) if s.position]).reshape(-1, 2)
    left, top = taken.min(axis=0).tolist() if len(taken) else (0.0, 0.0)
    if below and len(taken):
        top = float(taken[:, 1].max()) + ROW
    if len(taken) > _LARGEST_BY_STRESS and not below:
        return free_positions(network, number, below=True)
    places = ((left + i % 5 * STEP, top + i // 5 * ROW) for i in count())
    vacant = (place for place in places if not np.any(np.hypot(*(taken - place).T) < 0.9 * ROW))
    return list(islice(vacant, number))

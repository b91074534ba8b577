"""Places for the nodes of a network that is too large to draw, on a map of a screen's shape."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sysid_core.model.network import Network

_SHAPE = 2.8
"""The map's width over its height."""
_FOLDED_FROM = 3 * _SHAPE
_LONGEST_LINK = 8
"""Own positions show the structure if nine links in ten span at most so many gaps between nodes."""
_LAYER_GAP = 2.5


class Map(NamedTuple):
    """`points` has a row for each node, and `pairs` the numbers of each two that are linked."""

    points: np.ndarray
    pairs: np.ndarray
    arrangement: str


def map_of(network: Network) -> Map:
    """The nodes' own positions where they keep links short, or else layers. A long strip is folded."""
    index = {node.name: i for i, node in enumerate(network.nodes)}
    ends = [(index[link.source], index[link.target]) for link in network.links if link.source in index]
    pairs = np.unique(np.sort(np.array(ends, dtype=int).reshape(-1, 2), axis=1), axis=0)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    if (points := _own_positions(network, pairs)) is not None:
        arrangement = "at their own positions"
    else:
        driven = {index[link.target] for link in network.links if link.source not in index}
        points = _in_layers(list(_layers(len(index), pairs, driven)), len(index))
        arrangement = "in layers, each one link further on"
    if len(points) > 1 and (folded := _folded(points)) is not None:
        return Map(folded, pairs, f"{arrangement}, folded into rows")
    return Map(points, pairs, arrangement)


def _gap(points: np.ndarray) -> float:
    from scipy.spatial import KDTree

    distinct = np.unique(points, axis=0)
    if len(distinct) < max(2, len(points) / 2):
        return 0.0
    return float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1]))


def _own_positions(network: Network, pairs: np.ndarray) -> np.ndarray | None:
    if not all(node.position for node in network.nodes):
        return None
    points = np.array([node.position for node in network.nodes], dtype=float).reshape(-1, 2)
    lengths = np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T)
    if not 0 < (gap := _gap(points)) < np.inf or np.mean(np.append(lengths, 0) > _LONGEST_LINK * gap) > 0.1:
        return None
    return (points - points.min(axis=0)) / gap


def _layers(count: int, pairs: np.ndarray, driven: set[int]) -> Iterator[list[int]]:
    """Part after part, from its one driven node or else from an end. Children keep their parents' order."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for first, second in pairs.tolist():
        neighbours[first].append(second)
        neighbours[second].append(first)

    def outwards(root: int) -> list[list[int]]:
        layers, seen = [[root]], {root}
        while fresh := [*dict.fromkeys(n for node in layers[-1] for n in neighbours[node] if n not in seen)]:
            seen.update(fresh)
            layers.append(fresh)
        return layers

    done: set[int] = set()
    for node in range(count):
        if node not in done:
            part = [member for layer in outwards(node) for member in layer]
            done.update(part)
            roots = [member for member in part if member in driven]
            yield from outwards(roots[0] if len(roots) == 1 else part[-1])


def _in_layers(layers: list[list[int]], count: int) -> np.ndarray:
    """A layer that is taller than the map takes several columns."""
    points, left = np.zeros((count, 2)), 0.0
    height = min(max(map(len, layers), default=1), int(math.sqrt(count / _SHAPE) * 1.3) + 1)
    spare = _SHAPE * height - count / height
    gap = min(max(spare / max(len(layers), 1), 0), _LAYER_GAP)
    for layer in layers:
        columns = math.ceil(len(layer) / height)
        row, column = np.divmod(np.arange(len(layer)), columns)
        points[layer] = np.column_stack([left + column, (row + 0.5) * height / (row[-1] + 1)])
        left += columns + max(gap, columns > 1)
    return points


def _folded(points: np.ndarray) -> np.ndarray | None:
    """Rows that run to and fro, so that links across a fold stay short. None if there is no need."""
    points = points - points.min(axis=0)
    if np.ptp(points[:, 1]) > _FOLDED_FROM * (np.ptp(points[:, 0]) + 1):
        points = points[:, ::-1]
    width, pitch = np.ptp(points[:, 0]) + 1e-6, 1.5 * np.ptp(points[:, 1]) + 1
    if width < _FOLDED_FROM * pitch:
        return None
    length = width / round(math.sqrt(width / (_SHAPE * pitch)))
    row, along = np.divmod(points[:, 0], length)
    return np.column_stack([np.where(row % 2, length - along, along), row * pitch + points[:, 1]])

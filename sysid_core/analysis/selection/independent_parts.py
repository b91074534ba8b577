"""The parts of a network whose likelihoods add up, so that a search refits only the one that it changes.

A node that is measured exactly in every row is as good as an input to the nodes that it drives.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from networkx.utils import UnionFind

from sysid_core.data.experiments import Experiments
from sysid_core.model.edits.fields import rebuilt
from sysid_core.model.edits.names import names_in, owners
from sysid_core.model.network import Network
from sysid_core.model.parts import Input, Link, Node


class Part(NamedTuple):
    """Some nodes, and the links into them."""

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]


def complete_nodes(network: Network, experiments: Experiments) -> set[str]:
    """The measured nodes that have no gaps."""
    complete = np.all([np.isfinite(piece.outputs).all(axis=1) for piece in experiments.pieces], axis=0)
    measured = [node.name for node in network.nodes if node.measured]
    return {name for name, whole in zip(measured, complete, strict=True) if whole}


def is_exact(node: Node, complete: Collection[str]) -> bool:
    return node.name in complete and bool(node.noise) and not (node.sensor_noise or node.sensor_offset)


def independent_parts(network: Network, complete: Collection[str]) -> list[Part]:
    """In continuous time no node is known between its samples, so the network stays whole."""
    if network.is_continuous:
        return [Part(network.nodes, network.links)]
    joined = UnionFind(node.name for node in network.nodes)
    uncertain = {node.name for node in network.nodes if not is_exact(node, complete)}
    first_user: dict[str, str] = {}
    both: list[Node | Link] = [*network.nodes, *network.links]
    for each in both:
        source, target = owners(each)[0], owners(each)[-1]
        if source in uncertain:
            joined.union(source, target)
        for name in names_in(each):
            joined.union(first_user.setdefault(name, target), target)
    found: dict[str, tuple[list[Node], list[Link]]] = {}
    for node in network.nodes:
        found.setdefault(joined[node.name], ([], []))[0].append(node)
    for link in network.links:
        found[joined[link.target]][1].append(link)
    return [Part(tuple(nodes), tuple(links)) for nodes, links in found.values()]


def on_its_own(part: Part, network: Network, experiments: Experiments) -> tuple[Network, Experiments]:
    """The part as a network, with its share of the whole network's data."""
    if len(part.nodes) == len(network.nodes):
        return network, experiments
    own = {node.name for node in part.nodes}
    sources = list(dict.fromkeys(link.source for link in part.links if link.source not in own))
    known = [signal.name for signal in (*network.inputs, *(n for n in network.nodes if n.measured))]
    inputs = [known.index(name) for name in sources]
    outputs = [known.index(node.name) for node in part.nodes if node.measured]
    pieces = []
    for piece in experiments.pieces:
        signals = [*piece.inputs, *piece.outputs]
        u, y = (np.reshape([signals[i] for i in rows], (-1, len(signals[0]))) for rows in (inputs, outputs))
        pieces.append(replace(piece, inputs=u, outputs=y))
    alone = rebuilt(
        network, nodes=part.nodes, links=part.links, inputs=[Input(name=name) for name in sources]
    )
    return alone, replace(experiments, pieces=pieces)

"""The ids by which the page refers to signals and links. Unlike indexes, they survive other edits."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from sysid_core.model.network import Network


def signal_id(name: str) -> str:
    return json.dumps([name])


def link_ids(network: Network) -> list[str]:
    """An id for each link: its ends, and its rank among the links that have the same ends."""
    seen: Counter[tuple[str, str]] = Counter()
    ids = []
    for link in network.links:
        ids.append(json.dumps([link.source, link.target, seen[link.source, link.target]]))
        seen[link.source, link.target] += 1
    return ids


def link_id(network: Network, index: int) -> str:
    link = network.links[index]
    rank = sum(k.target == link.target and k.source == link.source for k in network.links[:index])
    return json.dumps([link.source, link.target, rank])


def renamed(ids: Iterable[str], old: str, new: str) -> list[str]:
    return [json.dumps([new if item == old else item for item in json.loads(id)]) for id in ids]


@dataclass(frozen=True)
class Selection:
    """The parts that some ids refer to, in the order of the ids. Ids of absent parts are left out."""

    ids: tuple[str, ...] = ()
    signals: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()
    links: tuple[int, ...] = ()

    @classmethod
    def find(cls, network: Network, ids: Iterable[str]) -> Selection:
        wanted = {id: json.loads(id) for id in ids}
        nodes = {node.name for node in network.nodes}
        names = nodes | {signal.name for signal in network.inputs}
        targets = {key[1] for key in wanted.values() if len(key) == 3}
        parallel: dict[tuple[str, str], list[int]] = {}
        for index, link in enumerate(network.links if targets else ()):
            if link.target in targets:
                parallel.setdefault((link.source, link.target), []).append(index)
        found, signals, links = [], [], []
        for id, key in wanted.items():
            if len(key) == 1 and key[0] in names:
                signals.append(key[0])
            elif len(key) == 3 and key[2] < len(indexes := parallel.get((key[0], key[1]), [])):
                links.append(indexes[key[2]])
            else:
                continue
            found.append(id)
        return cls(tuple(found), tuple(signals), tuple(n for n in signals if n in nodes), tuple(links))

"""Networks to and from NetworkX graphs: the work of `Network.to_networkx` and `from_networkx`."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, TypeVar, get_args

import networkx as nx
import numpy as np

from sysid_core import limits
from sysid_core.errors import InputError
from sysid_core.model.naming import Fresh, UsesNames
from sysid_core.model.parts import Domain, Input, Node

Built = TypeVar("Built", bound=UsesNames)

TABLES = ("start", "bounds", "priors", "units", "derived", "per_experiment")
_GRAPH_FIELDS = ("title", "time", "domain", "initial", "sample_time", "time_unit", *TABLES)
_CONTINUOUS_FIELDS = {"capacity", "hold", "exchange"}


def to_networkx(content: dict[str, Any]) -> nx.DiGraph:
    """A new graph whose attributes are the fields in `content`, which is that of a network file.

    Each vertex also has a ``kind`` ("node" or "input"), and each edge the ``index`` of its link.
    It is a MultiDiGraph where two links join the same pair.
    """
    parallel = len({(link["from"], link["to"]) for link in content["links"]}) < len(content["links"])
    graph = nx.MultiDiGraph() if parallel else nx.DiGraph()
    graph.graph.update({key: content[key] for key in _GRAPH_FIELDS if key in content})
    for kind in ("node", "input"):
        for fields in content[f"{kind}s"]:
            graph.add_node(fields["name"], kind=kind, **_without(fields, "name"))
    for index, fields in enumerate(content["links"]):
        graph.add_edge(fields["from"], fields["to"], index=index, **_without(fields, "from", "to"))
    return graph


def from_networkx(graph: nx.Graph, build: Callable[..., Built]) -> Built:
    """The reverse of `to_networkx`, and a way to start from any graph. `build` is the network's class.

    A vertex is a node unless its ``kind`` is "input". A node without ``a``, or an edge without ``b``,
    gets one free coefficient. An undirected edge is a link each way, or one exchange link. Other
    attributes are ignored, and so are those of continuous time unless the graph's ``time`` is "continuous".

    >>> from sysid_core import Network
    >>> Network.from_networkx(nx.DiGraph([("p", "q")])).parameters
    ('a1_p', 'a1_q', 'b1_p_q')
    """
    if not isinstance(graph, nx.Graph):
        raise InputError("Expected a NetworkX graph.")
    if len(graph) > 2 * limits.NODES or graph.number_of_edges() > limits.LINKS:
        raise InputError(
            f"The graph is above the limit of {limits.NODES:,} nodes and {limits.LINKS:,} links."
        )
    names = {vertex: _name(vertex) for vertex in graph}
    inputs = {vertex for vertex, kind in graph.nodes(data="kind") if str(kind) == "input"}
    edges = list(graph.edges(data=True))
    fields = _network_fields(graph.graph)
    ignored = set() if fields.get("time") == "continuous" else _CONTINUOUS_FIELDS
    if not graph.is_directed():
        both = edges + [
            (target, source, data)
            for source, target, data in edges
            if source != target and (ignored or not data.get("exchange") or target in inputs)
        ]
        edges = [edge for edge in both if edge[1] not in inputs or edge[0] in inputs]
    if all(isinstance(data.get("index"), int) for *_, data in edges):
        edges.sort(key=lambda edge: edge[2]["index"])
    signals = {
        vertex: _pick(_placed(data), (Input if vertex in inputs else Node).model_fields.keys() - ignored)
        | {"name": names[vertex]}
        for vertex, data in graph.nodes(data=True)
    }
    nodes = [fields for vertex, fields in signals.items() if vertex not in inputs]
    links = [
        _pick(data, {"exchange", "delay", "b"} - ignored) | {"from": names[s], "to": names[t]}
        for s, t, data in edges
    ]
    fields |= {"inputs": [signals[v] for v in graph if v in inputs]}
    drawn = build(
        **fields, nodes=[{"a": [0]} | node for node in nodes], links=[{"b": [0]} | link for link in links]
    )
    if all("a" in node for node in nodes) and all("b" in link for link in links):
        return drawn
    fresh = Fresh(drawn)
    return build(
        **fields,
        nodes=[node if "a" in node else node | {"a": [fresh("a1", node["name"])]} for node in nodes],
        links=[
            link if "b" in link else link | {"b": [fresh("b1", link["from"], link["to"])]} for link in links
        ],
    )


def _without(fields: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if key not in keys}


def _network_fields(data: dict[str, Any]) -> dict[str, Any]:
    """A graph from elsewhere may use words such as ``time`` and ``units`` for things of its own."""
    words = {"time": ("discrete", "continuous"), "domain": get_args(Domain)}
    fields = _pick(data, _GRAPH_FIELDS)
    return {
        key: value
        for key, value in fields.items()
        if (key not in words or value in words[key])
        and (key not in ("bounds", "priors", "units", "derived") or isinstance(value, dict))
    }


def _name(vertex: Hashable) -> str:
    return "_".join(map(str, vertex)) if isinstance(vertex, tuple) else str(vertex)


def _placed(data: dict[str, Any]) -> dict[str, Any]:
    """Accept NetworkX's ``pos``, and the ``x`` and ``y`` of graph editors, for ``position``."""
    with suppress(KeyError, TypeError, ValueError):
        x, y = data["pos"] if "pos" in data else (data["x"], data["y"])
        return {"position": (float(x), float(y))} | data
    return data


def _pick(data: dict[str, Any], keys: Any) -> dict[str, Any]:
    picked = {key: data[key] for key in keys if key in data}
    for key, value in picked.items():
        if isinstance(value, np.ndarray | np.generic):
            picked[key] = value = value.tolist()
        if key in ("a", "b") and isinstance(value, str | int | float):
            picked[key] = [value]
    return picked

"""Networks to and from NetworkX graphs and GraphML files."""

from __future__ import annotations

import io
import json
import re
import warnings
from collections.abc import Hashable
from contextlib import suppress
from typing import Any
from xml.parsers import expat

import networkx as nx
import numpy as np

from sysid_core import limits
from sysid_core.errors import InputError
from sysid_core.model.edits.names import Fresh
from sysid_core.model.network import Network
from sysid_core.model.parts import Input, Node

_GRAPH_FIELDS = ("title", "initial", "sample_time", "time_unit", "start")
_JSON_FIELDS = ("a", "b", "offset", "noise", "sensor_noise", "subsystem", "start")


def to_networkx(network: Network) -> nx.DiGraph:
    """A new graph whose attributes are the fields of the network file.

    Each vertex also has a ``kind`` ("node" or "input"), and each edge the ``index`` of its link.
    It is a MultiDiGraph where two links join the same pair.
    """
    content = network.to_dict()
    parallel = len({(link.source, link.target) for link in network.links}) < len(network.links)
    graph = nx.MultiDiGraph() if parallel else nx.DiGraph()
    graph.graph.update({key: content[key] for key in _GRAPH_FIELDS if key in content})
    for kind in ("node", "input"):
        for fields in content[f"{kind}s"]:
            graph.add_node(fields.pop("name"), kind=kind, **fields)
    for index, fields in enumerate(content["links"]):
        graph.add_edge(fields.pop("from"), fields.pop("to"), index=index, **fields)
    return graph


def from_networkx(graph: nx.Graph) -> Network:
    """The reverse of `to_networkx`, and a way to start from any graph.

    A vertex is a node unless its ``kind`` is "input". A node without ``a``, or an edge without ``b``,
    gets one free coefficient. An undirected edge is a link each way. Other attributes are ignored.

    >>> from_networkx(nx.DiGraph([("p", "q")])).parameters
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
    if not graph.is_directed():
        both = edges + [(target, source, data) for source, target, data in edges if source != target]
        edges = [edge for edge in both if edge[1] not in inputs or edge[0] in inputs]
    if all(isinstance(data.get("index"), int) for *_, data in edges):
        edges.sort(key=lambda edge: edge[2]["index"])
    signals = {
        vertex: _pick(_placed(data), (Input if vertex in inputs else Node).model_fields)
        | {"name": names[vertex]}
        for vertex, data in graph.nodes(data=True)
    }
    nodes = [fields for vertex, fields in signals.items() if vertex not in inputs]
    links = [_pick(data, ("delay", "b")) | {"from": names[s], "to": names[t]} for s, t, data in edges]
    fields = _pick(graph.graph, _GRAPH_FIELDS) | {"inputs": [signals[v] for v in graph if v in inputs]}
    drawn = Network(**fields, nodes=nodes, links=[{"b": [0]} | link for link in links])
    if all("a" in node for node in nodes) and all("b" in link for link in links):
        return drawn
    fresh = Fresh(drawn)
    return Network(
        **fields,
        nodes=[node if "a" in node else node | {"a": [fresh("a1", node["name"])]} for node in nodes],
        links=[
            link if "b" in link else link | {"b": [fresh("b1", link["from"], link["to"])]} for link in links
        ],
    )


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


def format_graphml(network: Network) -> str:
    """GraphML holds scalars only, so coefficients are written as JSON text, and positions as x and y."""
    graph = to_networkx(network)
    for data in (graph.graph, *graph.nodes.values(), *(data for *_, data in graph.edges(data=True))):
        data.update({key: json.dumps(data[key], ensure_ascii=False) for key in _JSON_FIELDS if key in data})
        if "position" in data:
            data["x"], data["y"] = data.pop("position")
    file = io.BytesIO()
    nx.write_graphml_xml(graph, file, named_key_ids=False)
    text = file.getvalue().decode()
    if re.search("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", text):
        raise InputError("A name holds a control character, which GraphML cannot store. Rename it.")
    return text


def parse_graphml(content: str | bytes) -> Network:
    """Read the text of a GraphML file: our own, or one from NetworkX, yEd or Gephi."""
    if len(content) > limits.NETWORK_FILE_BYTES:
        raise InputError(f"The file is above the limit of {limits.NETWORK_FILE_BYTES // limits.MEGABYTE} MB.")
    try:
        _refuse_entities(content)
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(content)
    except InputError:
        raise
    except Exception as error:  # NetworkX passes on whatever a malformed file makes it trip over
        raise InputError(f"This is not a GraphML file that can be read: {str(error)[:200]}.") from None
    parts: list[tuple[dict[str, Any], dict[str, Any]]] = [(graph.graph, {})]
    parts += [(data, graph.graph.get("node_default", {})) for data in graph.nodes.values()]
    parts += [(data, graph.graph.get("edge_default", {})) for *_, data in graph.edges(data=True)]
    for data, defaults in parts:
        data.update(defaults | data)
        for key in _JSON_FIELDS:
            with suppress(KeyError, TypeError, ValueError, RecursionError):
                data[key] = json.loads(data[key])
    labels = dict(graph.nodes(data="label"))
    if all(labels.values()) and len(set(labels.values())) == len(labels):
        graph = nx.relabel_nodes(graph, labels)
    return from_networkx(graph)


def _refuse_entities(content: str | bytes) -> None:
    def refuse(*_: object) -> None:
        raise InputError(
            "The GraphML file declares XML entities, which can expand without bound. Remove them."
        )

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = refuse
    parser.Parse(content, True)

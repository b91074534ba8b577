"""Networks to and from GraphML files."""

from __future__ import annotations

import io
import json
import re
import warnings
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import networkx as nx

from sysid_core import limits
from sysid_core.errors import InputError
from sysid_core.model.graphml_groups import flatten
from sysid_core.model.graphs import TABLES
from sysid_core.model.network import Network

_JSON_FIELDS = (
    "a",
    "b",
    "capacity",
    "offset",
    "noise",
    "c",
    "d",
    "sensor_noise",
    "sensor_c",
    "sensor_d",
    "sensor_offset",
    "subsystem",
    *TABLES,
)


def format_graphml(network: Network) -> str:
    """GraphML holds scalars only, so coefficients are written as JSON text, and positions as x and y."""
    graph = network.to_networkx()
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
    """Read the text of a GraphML file: our own, or one from NetworkX, igraph, yEd or Gephi."""
    if len(content) > limits.NETWORK_FILE_BYTES:
        raise InputError(f"The file is above the limit of {limits.NETWORK_FILE_BYTES // limits.MEGABYTE} MB.")
    try:
        _refuse_entities(content)
        root = ElementTree.fromstring(content)
        vertices = flatten(root)
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(ElementTree.tostring(root).replace(b"\r", b"&#13;"))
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
    for vertex, group in vertices.groups.items():
        graph.nodes[vertex].setdefault("subsystem", group)
    return Network.from_networkx(nx.relabel_nodes(graph, vertices.names))


def _refuse_entities(content: str | bytes) -> None:
    def refuse(*_: object) -> None:
        raise InputError(
            "The GraphML file declares XML entities, which can expand without bound. Remove them."
        )

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = refuse
    parser.Parse(content, True)

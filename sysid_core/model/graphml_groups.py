"""What NetworkX drops from other programs' GraphML: the nodes inside groups, and some labels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from sysid_core import limits
from sysid_core.errors import InputError

_NAMING_KEYS = ("label", "name")
_DRAWN_LABELS = ("NodeLabel", "Label", "Label.Text")


class Vertices(NamedTuple):
    """By their ids: each one's name, and for one in a group that group's name."""

    names: dict[str, str]
    groups: dict[str, str]


def flatten(root: Element) -> Vertices:
    """Move all nodes and edges into the one outer graph, in place. The innermost group of a node counts."""
    graphs = root.findall("{*}graph")
    if len(graphs) != 1:
        raise InputError(f"The GraphML file holds {len(graphs)} graphs. It must hold one.")
    keys = {key.get("id"): key.get("attr.name", "").lower() for key in root.findall("{*}key")}
    labels: dict[str, str] = {}
    group_labels: dict[str, str] = {}
    inside: dict[str, str] = {}
    kept = [child for child in graphs[0] if _tag(child) not in ("node", "edge")]
    edges = []
    for element, group in _members(graphs[0], None, 0):
        own = element.get("id", "")
        if _tag(element) == "edge":
            edges.append(element)
        elif element.find("{*}graph") is not None:
            group_labels[own] = _label(element, keys)
        elif own in labels:
            raise InputError(f"Two nodes of the GraphML file have the id {own[:60]!r}.")
        else:
            element.attrib.pop("yfiles.foldertype", None)
            labels[own] = _label(element, keys)
            inside |= {own: group} if group is not None else {}
            kept.append(element)
    boxes = _distinct(group_labels)
    for end in (edge.get(side, "") for edge in edges for side in ("source", "target")):
        if end in boxes:
            raise InputError(
                f"An edge ends at the group {boxes[end]!r}. Connect it to a node inside the group."
            )
    graphs[0][:] = [*kept, *edges]
    return Vertices(_distinct(labels), {vertex: boxes[group] for vertex, group in inside.items()})


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _members(graph: Element, group: str | None, depth: int) -> Iterator[tuple[Element, str | None]]:
    if depth > limits.NESTING:
        raise InputError(f"The groups are nested deeper than the limit of {limits.NESTING}.")
    for child in graph:
        if _tag(child) == "hyperedge":
            raise InputError("The GraphML file has hyperedges. Draw each link from one node to one other.")
        if _tag(child) in ("node", "edge"):
            yield child, group
            for inner in child.findall("{*}graph"):
                yield from _members(inner, child.get("id"), depth + 1)


def _label(node: Element, keys: dict[str | None, str]) -> str:
    """As Gephi and NetworkX write it, as igraph and Cytoscape do, or as yEd draws it."""
    data = node.findall("{*}data")
    texts = [each.text for wanted in _NAMING_KEYS for each in data if keys.get(each.get("key")) == wanted]
    drawn = (inner for each in data for inner in each.iter() if _tag(inner) in _DRAWN_LABELS)
    texts += [inner.get("Text", inner.text) for inner in drawn]
    return next((label for text in texts if (label := " ".join((text or "").split()))), "")


def _distinct(labels: dict[str, str]) -> dict[str, str]:
    """What has no label keeps its id, and labels that are shared get the id after them."""
    names = {own: label or own for own, label in labels.items()}
    while (counts := Counter(names.values())) and max(counts.values()) > 1:
        names = {own: f"{name} ({own})" if counts[name] > 1 else name for own, name in names.items()}
    return names

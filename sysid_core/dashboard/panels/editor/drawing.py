"""What the canvas shows, as plain data for assets/editor/canvas.js."""

import math
from collections import Counter
from collections.abc import Container, Iterable, Mapping
from typing import Any

from sysid_core.dashboard.panels.editor.selection import link_ids, signal_id
from sysid_core.dashboard.workspace.state import Mark
from sysid_core.errors import InputError
from sysid_core.model.domains import kind_of, physics_of
from sysid_core.model.edits.names import names_in
from sysid_core.model.expression import read_expression
from sysid_core.model.layout import Positions, positions
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node

DRAWN_SIGNALS = 300
DRAWN_LINKS = 1_200


def is_drawn(network: Network) -> bool:
    """Whether the network is small enough for the canvas. A larger one gets the overview."""
    return len(network.nodes) + len(network.inputs) <= DRAWN_SIGNALS and len(network.links) <= DRAWN_LINKS


def links_among(network: Network, names: Container[str] | None) -> dict[str, Link]:
    """By id, the links between these signals. None stands for all."""
    return {
        id: link
        for id, link in zip(link_ids(network), network.links, strict=True)
        if names is None or (link.source in names and link.target in names)
    }


def drawing(network: Network, points: Positions | None = None) -> dict[str, Any]:
    """The whole network, or the signals that have `points`. `beyond` counts a signal's unseen neighbours."""
    points = positions(network) if points is None else points
    leaving = {
        frozenset((k.source, k.target)) for k in network.links if (k.source in points) != (k.target in points)
    }
    beyond = Counter(name for ends in leaving for name in ends)
    signals = [
        {
            "id": signal_id(signal.name),
            "name": signal.name,
            "at": points[signal.name],
            "kind": ("measured" if signal.measured else "hidden") if isinstance(signal, Node) else "input",
            "subsystem": _subsystem(signal) if isinstance(signal, Node) else None,
            "parameters": names_in(signal) if isinstance(signal, Node) else [],
            "beyond": beyond[signal.name],
        }
        for signal in (*network.inputs, *network.nodes)
        if signal.name in points
    ]
    links = [
        {
            "id": id,
            "source": signal_id(link.source),
            "target": signal_id(link.target),
            "delay": None if network.is_continuous else link.delay,
            "exchange": link.exchange,
            "parameters": names_in(link),
        }
        for id, link in links_among(network, points).items()
    ]
    physics = physics_of(network)
    tools = {"node": physics.node, "link": physics.link} if physics else {"node": "Node", "link": "Link"}
    return {"signals": signals, "links": links, "kind": kind_of(network), "tools": tools}


def _subsystem(node: Node) -> str | None:
    return None if node.subsystem is None else str(node.subsystem)


def _gain(link: Link, values: Mapping[str, float]) -> float | None:
    try:
        gain = float(sum(read_expression(b).value(values) for b in link.b))
    except InputError:  # a value is lacking, or the expression has none there
        return None
    return gain if math.isfinite(gain) else None


def gains(
    network: Network, values: Mapping[str, float], among: Container[str] | None = None
) -> dict[str, dict[str, Any]]:
    """For each link whose coefficients all have values: their sum, as a label, a sign and a share of 1."""
    found = {
        id: gain
        for id, link in links_among(network, among).items()
        if (gain := _gain(link, values)) is not None
    }
    largest = max(map(abs, found.values()), default=0.0) or 1.0
    return {
        id: {
            "label": f"{gain:+.2g}".replace("-", "−") if gain else "0",
            "sign": (gain > 0) - (gain < 0),
            "share": round(abs(gain) / largest, 2),
        }
        for id, gain in found.items()
    }


def marks(given: Iterable[Mark], among: Container[str] | None = None) -> list[dict[str, Any]]:
    return [
        {
            "ends": [signal_id(name) for name in mark.link or [mark.node or ""]],
            "text": mark.text,
            "tone": mark.tone,
            "weight": mark.weight,
        }
        for mark in given
        if among is None or all(name in among for name in mark.link or [mark.node or ""])
    ]

"""The fields of new nodes and links, which depend on the network's kind."""

from collections.abc import Iterable
from typing import Any, Literal

from sysid_core.model.domains import Element, physics_of
from sysid_core.model.elements import GAIN, TIME_CONSTANT, LinkKind, is_slow_disturbance
from sysid_core.model.naming import Fresh
from sysid_core.model.network import Network
from sysid_core.model.parts import Node

Noise = Literal["both", "sensors", "disturbances"]
"""Where noise enters a continuous network: in the sensors' readings, in the nodes themselves, or in both."""


def noise_of(nodes: Iterable[Node]) -> Noise | None:
    """The choice that describes these nodes, if one does."""
    nodes = list(nodes)
    disturbed = {bool(node.noise) for node in nodes if node.a}
    sensed = {bool(node.sensor_noise) for node in nodes if node.measured and node.a}
    if False not in disturbed and False not in sensed:
        return "both"
    if True not in disturbed and False not in sensed:
        return "sensors"
    return "disturbances" if False not in disturbed and True not in sensed else None


class NewParts:
    """Hands out fields with names that the network does not use, and collects their `bounds`."""

    def __init__(self, network: Network) -> None:
        self.network, self.physics, self.fresh = network, physics_of(network), Fresh(network)
        drawn = (node for node in network.nodes if not is_slow_disturbance(network, node.name))
        self.usual_noise: Noise = noise_of(drawn) or "both"
        self.bounds: dict[str, tuple[float, None]] = {}

    def coefficient(self, element: Element, *owners: str) -> str:
        name = self.fresh(element.prefix, *owners)
        if element.positive:
            self.bounds[name] = (0.0, None)
        return f"1/{name}" if element.reciprocal else name

    def node(self, name: str, order: int | None = None, measured: bool = True) -> dict[str, Any]:
        """A store in a physical domain, a lag in plain continuous time, and otherwise an ARX model."""
        fields: dict[str, Any] = {"name": name, "measured": measured} | self.dynamics(name, order)
        if measured and not self.physics:
            fields["offset"] = self.fresh("c", name)
        if self.network.is_continuous:
            return fields | self.noise(name, self.usual_noise, static=order == 0)
        return fields | {"noise": self.fresh("sigma", name)}

    def dynamics(self, name: str, order: int | None = None) -> dict[str, Any]:
        if self.physics and order in (None, self.physics.order):
            return {"capacity": self.coefficient(self.physics.store, name), "a": [0] * self.physics.order}
        if self.network.is_continuous and order in (None, 1):
            return {"capacity": self.coefficient(TIME_CONSTANT, name), "a": [1]}
        return {"a": [self.fresh(f"a{i + 1}", name) for i in range(1 if order is None else order)]}

    def noise(self, name: str, noise: Noise, static: bool) -> dict[str, Any]:
        """A static node cannot be disturbed, so its sensor always has noise."""
        return {
            "noise": 0.0 if static or noise == "sensors" else self.fresh("sigma", name),
            "sensor_noise": self.fresh("sensor", name) if static or noise != "disturbances" else None,
        }

    def link(self, source: str, target: str, kind: LinkKind) -> dict[str, Any]:
        elements: tuple[Element, ...] = (GAIN if self.network.is_continuous else Element("b1", "b1", False),)
        if kind in ("exchange", "transfer"):
            elements = self.physics.exchange if self.physics else (Element("Conductance", "G"),)
        b = [1] if kind == "flow" else [self.coefficient(element, source, target) for element in elements]
        return {"from": source, "to": target, "exchange": kind == "exchange", "b": b}

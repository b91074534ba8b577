"""The ways in which a node can be disturbed, as one plain choice."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from sysid_core.errors import InputError, listed
from sysid_core.model.dimensions import Dimensions
from sysid_core.model.edits.equations import checked_order
from sysid_core.model.edits.fields import find_nodes, update_parts
from sysid_core.model.edits.labels import relabelled
from sysid_core.model.edits.names import FILTERS, PREFIXES, signal_names
from sysid_core.model.edits.new_parts import NewParts
from sysid_core.model.elements import TIME_CONSTANT, is_slow_disturbance
from sysid_core.model.layout import position_beside
from sysid_core.model.naming import Fresh, unused
from sysid_core.model.network import Network
from sysid_core.model.parts import Node, parameters_in


class NoiseModel(NamedTuple):
    """Which noise a node has, and how many coefficients each filter has. A hidden node's sensor has none."""

    noise: bool = False
    c: int = 0
    d: int = 0
    sensor_noise: bool = False
    sensor_c: int = 0
    sensor_d: int = 0

    @classmethod
    def of(cls, node: Node) -> "NoiseModel":
        sensor = (bool(node.sensor_noise), len(node.sensor_c), len(node.sensor_d)) if node.measured else ()
        return cls(bool(node.noise), len(node.c), len(node.d), *sensor)

    @property
    def order(self) -> int:
        """The length of the longest filter."""
        return max(self.c, self.d, self.sensor_c, self.sensor_d)

    def with_order(self, order: int) -> "NoiseModel":
        """With so many coefficients in each filter that it has."""
        changes: dict[str, Any] = {field: order for field in FILTERS if getattr(self, field)}
        return self._replace(**changes)


@dataclass(frozen=True)
class Disturbance:
    """One choice: its key, its plain `words`, and its `usual_name` in the literature, if it has one."""

    kind: str
    words: str
    usual_name: str | None
    model: NoiseModel

    @property
    def label(self) -> str:
        return f"{self.words} ({self.usual_name})" if self.usual_name else self.words


DISTURBANCES = {
    each.kind: each
    for each in (
        Disturbance("white", "White noise in its equation", "ARX", NoiseModel(True)),
        Disturbance(
            "white_and_sensor",
            "White noise in its equation, and sensor noise",
            None,
            NoiseModel(True, sensor_noise=True),
        ),
        Disturbance("moving_average", "A moving average of noise", "ARMAX", NoiseModel(True, c=1)),
        Disturbance("slow", "A slow disturbance", "ARARX", NoiseModel(True, d=1)),
        Disturbance("slow_and_fast", "A slow disturbance and fast noise", "ARARMAX", NoiseModel(True, 1, 1)),
        Disturbance("sensor", "Sensor noise only", "output error", NoiseModel(sensor_noise=True)),
        Disturbance(
            "coloured_sensor",
            "Coloured sensor noise only",
            "Box-Jenkins",
            NoiseModel(False, 0, 0, True, 1, 1),
        ),
        Disturbance("none", "No noise", None, NoiseModel()),
    )
}


def disturbances_for(network: Network, name: str) -> list[Disturbance]:
    """The choices for this node.

    Continuous time has no filters, and its static nodes have no noise of their own. A hidden node has no
    sensor, and a measured one needs some noise, unless it is static.
    """
    node = find_nodes(network, name)[0]
    static = network.is_continuous and not node.a

    def suits(model: NoiseModel) -> bool:
        if (network.is_continuous and model.order) or (static and model.noise):
            return False
        return (static or any(model)) if node.measured else not model.sensor_noise

    return [each for each in DISTURBANCES.values() if suits(each.model)]


def disturbance_of(node: Node) -> str | None:
    """The node's key in DISTURBANCES, or None for a mixture that the list does not hold."""
    return kind_of_model(NoiseModel.of(node))


def kind_of_model(model: NoiseModel) -> str | None:
    model = model.with_order(1)
    if (model.sensor_c or model.sensor_d) and not model.noise:
        return "coloured_sensor"
    return next((each.kind for each in DISTURBANCES.values() if each.model == model), None)


def with_disturbance(network: Network, names: str | Iterable[str], kind: str, order: int = 1) -> Network:
    """Disturb nodes in one of the ways that `disturbances_for` lists. Each filter gets `order` coefficients.

    >>> from sysid_core.model.edits import add_node
    >>> node = with_disturbance(add_node(Network(), "y"), "y", "coloured_sensor").nodes[0]
    >>> node.noise, node.sensor_noise, node.sensor_c, node.sensor_d
    (0.0, 'sensor_y', ('sc1_y',), ('sd1_y',))
    """
    names = [node.name for node in find_nodes(network, names)]
    for name in names:
        if kind not in (kinds := [each.kind for each in disturbances_for(network, name)]):
            raise InputError(f"{name} cannot be disturbed as {kind!r}. Its choices are {listed(kinds)}.")
    if not names:
        return network
    return with_noise_model(network, names, DISTURBANCES[kind].model.with_order(checked_order(order, 1)))


def with_noise_model(network: Network, names: str | Iterable[str], model: NoiseModel) -> Network:
    """Levels and coefficients that the nodes have already are kept, and the others are new parameters.

    Nodes that have the same dynamics and the same noise keep them so. A hidden node's sensor is left alone.
    """
    fresh, changes = Fresh(network), {}
    made: dict[object, dict[str, Any]] = {}
    for node in find_nodes(network, names):
        fields = [field for field in NoiseModel._fields if node.measured or not field.startswith("sensor")]
        key = likeness(network, node)
        if key not in made:
            made[key] = {field: _filled(node, field, getattr(model, field), fresh) for field in fields}
        changes[node.name] = made[key]
    return relabelled(network, update_parts(network, changes))


def likeness(network: Network, node: Node) -> object:
    """Equal for nodes with the same noise, and the same parameters in their dynamics.

    Where a node has none of its own, as in a rod, those of its links count.
    """
    graph = network.graph
    links = [link for *_, link in graph.in_edges(node.name, data="part")]
    links += [link for *_, link in graph.out_edges(node.name, data="part") if link.exchange]
    names = parameters_in([node.capacity, *node.a]) or parameters_in(b for link in links for b in link.b)
    noise = [getattr(node, field) for field in NoiseModel._fields if node.measured or "sensor" not in field]
    return (frozenset(names), len(node.a), *noise) if names else node.name


def _filled(node: Node, field: str, wanted: int, fresh: Fresh) -> Any:
    own = getattr(node, field)
    if field in FILTERS:
        return [
            *own[:wanted],
            *(fresh(f"{FILTERS[field]}{i + 1}", node.name) for i in range(len(own), wanted)),
        ]
    if wanted:
        return own or fresh(PREFIXES[field], node.name)
    return 0.0 if field == "noise" else None


def slow_disturbance_of(network: Network, name: str) -> str | None:
    """The hidden node that is a slow disturbance of this one. Removing it takes the disturbance away."""
    node = find_nodes(network, name)[0]
    return next((s for s in network.graph.predecessors(node.name) if is_slow_disturbance(network, s)), None)


def with_slow_disturbance(network: Network, name: str) -> Network:
    """Append a hidden first-order node with noise, which drives this node of a continuous network.

    Its link has the gain 1, so it is a flow into the node's equation, and only its time constant and its
    noise are new. A node that has such a disturbance already gets no second one.
    """
    if not network.is_continuous:
        raise InputError(
            "In discrete time a slow disturbance is a filter of the node's noise: choose 'slow'."
        )
    if slow_disturbance_of(network, name):
        return network
    new, dimensions = NewParts(network), Dimensions(network)
    drift = unused(f"{name[:40]} drift", signal_names(network))
    node = {
        "name": drift,
        "measured": False,
        "unit": dimensions.label(dimensions.flows[name]),
        "position": position_beside(network, name),
        "capacity": new.coefficient(TIME_CONSTANT, drift),
        "a": [1],
        "noise": new.fresh(PREFIXES["noise"], drift),
    }
    result = network.replace(
        nodes=[*network.nodes, node],
        links=[*network.links, {"from": drift, "to": name, "b": [1]}],
        bounds=network.bounds | new.bounds,
    )
    return relabelled(network, result)

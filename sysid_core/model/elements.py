"""A network's coefficients, read as the elements of a circuit: 1/R is a resistance R."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from sysid_core.model.domains import Element, physics_of
from sysid_core.model.expression import Affine, Expression, read_expression
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node
from sysid_core.syntax import Operation

LinkKind = Literal["exchange", "flow", "transfer", "gain"]
"""A flow adds an input as it is. A transfer leaves its source too, and a gain does not."""

_FIELDS = {
    "capacity": Element("Capacity", "C"),
    "offset": Element("Offset", "c", positive=False),
    "noise": Element("Noise", "sigma", positive=False),
    "sensor_noise": Element("Sensor noise", "sensor", positive=False),
    "sensor_offset": Element("Sensor offset", "bias", positive=False),
    "delay": Element("Dead time", "dead"),
}
TIME_CONSTANT = Element("Time constant", "tau")
GAIN = Element("Gain", "gain", positive=False)


class Slot(NamedTuple):
    """The place of one coefficient or noise level. `position` counts within a list, such as a or b."""

    part: Node | Link
    field: str
    position: int = 0

    @property
    def is_listed(self) -> bool:
        return isinstance(getattr(self.part, self.field), tuple)

    @property
    def coefficient(self) -> Any:
        value = getattr(self.part, self.field)
        return value[self.position] if isinstance(value, tuple) else value


def slots(part: Node | Link) -> list[Slot]:
    if isinstance(part, Link):
        return [*(Slot(part, "b", i) for i in range(len(part.b))), Slot(part, "delay")]
    rest = (Slot(part, field) for field in ("offset", "noise", "sensor_noise", "sensor_offset"))
    return [Slot(part, "capacity"), *(Slot(part, "a", i) for i in range(len(part.a))), *rest]


def bare_element(slot: Slot) -> Element:
    """The coefficient itself, with no physical meaning."""
    label = f"{slot.field}{slot.position + 1}"
    return _FIELDS.get(slot.field) or Element(
        label.replace("_", " "), label.replace("sensor_", "s"), positive=False
    )


def element_at(network: Network, slot: Slot) -> Element:
    """What the coefficient stands for, as far as the network's domain and its shape tell."""
    part, physics, element = slot.part, physics_of(network), bare_element(slot)
    if not network.is_continuous:
        return element
    if slot.field == "noise":
        return Element("Disturbance", element.prefix, positive=False)
    if isinstance(part, Node) and is_slow_disturbance(network, part.name):
        physics = None
    if isinstance(part, Node) and physics and len(part.a) == physics.order:
        element = {"capacity": physics.store, "a": physics.loss[slot.position]}.get(slot.field, element)
    elif isinstance(part, Node) and slot.field == "capacity" and part.a == (1,):
        element = TIME_CONSTANT
    elif isinstance(part, Link) and slot.field == "b":
        if physics and len(part.b) == physics.order and link_kind(network, part) in ("exchange", "transfer"):
            element = physics.exchange[slot.position]
        elif len(part.b) == 1:
            element = Element("Conductance", "G") if part.exchange else GAIN
    if element.reciprocal and isinstance(slot.coefficient, str) and not _divisor(slot.coefficient):
        return Element(element.title.replace("Resistance", "Conductance"), "G")
    return element


def is_optional(network: Network, slot: Slot, bare: bool) -> bool:
    """Whether the coefficient, or unless `bare` its element, may be absent."""
    if slot.field in ("offset", "sensor_noise", "sensor_offset", "delay"):
        return True
    if slot.field == "noise":
        return network.is_continuous
    return not bare and (slot.field == "a" or (isinstance(slot.part, Link) and len(slot.part.b) > 1))


def value_at(network: Network, slot: Slot) -> float | str | None:
    """The value of `element_at`: R for 1/R, and a compartment's clearance without its transfers."""
    value = slot.coefficient
    if isinstance(slot.part, Node) and slot.field == "a" and (leaving := transfers(network, slot.part)):
        value = without(value, leaving)
    return reciprocal(value) if value and element_at(network, slot).reciprocal else value


def _divisor(coefficient: str) -> Expression | None:
    match read_expression(coefficient).tree:
        case Operation("*", (1.0, Operation("/", (divisor,)))):
            return Expression.of(divisor)
    return None


def reciprocal(coefficient: float | str) -> float | str:
    """One over a coefficient.

    >>> reciprocal("R"), reciprocal("1/(R1 + R2)"), reciprocal(reciprocal(49.0))
    ('1/R', 'R1 + R2', 49.0)
    """
    if not isinstance(coefficient, str):
        short = float(f"{1 / coefficient:.12g}")  # a value that was typed reads back as it was typed
        return short if 1 / short == coefficient else 1 / coefficient
    return (_divisor(coefficient) or read_expression(f"1/({coefficient})")).coefficient()


def total(coefficients: Iterable[float | str]) -> float | str:
    return read_expression(" + ".join(str(each) for each in coefficients if each) or 0.0).coefficient()


def without(coefficient: float | str, links: Iterable[Link]) -> float | str:
    """A node's a, less these of its transfers."""
    return total([coefficient, *(f"-({link.b[0]})" for link in links)])


def transfers(network: Network, node: Node) -> list[Link]:
    """The links that carry a compartment's content one way: each one's b is a part of the node's a."""
    if network.domain != "compartments" or not network.is_continuous or len(node.a) != 1:
        return []
    if is_slow_disturbance(network, node.name):
        return []
    rest, found = read_expression(node.a[0]).affine, []
    for _, target, link in network.graph.out_edges(node.name, data="part"):
        flow = read_expression(link.b[0]).affine
        one_way = len(link.b) == 1 and not link.exchange and target != node.name
        if one_way and rest and flow and _is_not_negative(flow) and _is_not_negative(rest + flow * -1):
            rest += flow * -1
            found.append(link)
    return found


def _is_not_negative(affine: Affine) -> bool:
    return affine.constant > -1e-12 and all(factor > 0 for _, factor in affine.factors)


def is_slow_disturbance(network: Network, name: str) -> bool:
    """Whether this is a hidden lag that only its noise drives, and that is added as it is to one node."""
    graph = network.graph
    node = graph.nodes[name]["part"]
    if not (network.is_continuous and isinstance(node, Node) and node.noise and not node.measured):
        return False
    links = [(link.exchange, link.b) for _, _, link in graph.out_edges(name, data="part")]
    return node.a == (1,) and not node.offset and not graph.in_degree(name) and links == [(False, (1,))]


def link_kind(network: Network, link: Link) -> LinkKind:
    source = network.graph.nodes[link.source]["part"]
    if link.exchange:
        return "exchange"
    if isinstance(source, Node):
        return "transfer" if link in transfers(network, source) else "gain"
    return "flow" if physics_of(network) and link.b in ((1,), (-1,)) else "gain"


def link_kinds(network: Network, source: str) -> list[LinkKind]:
    """What a link from this signal can be."""
    if not network.is_continuous:
        return ["gain"]
    if not isinstance(signal := network.graph.nodes[source]["part"], Node):
        return ["exchange", "flow", "gain"] if physics_of(network) else ["exchange", "gain"]
    empties = network.domain == "compartments" and len(signal.a) == 1
    return ["exchange", "transfer", "gain"] if empties else ["exchange", "gain"]


def total_conductance(network: Network, name: str) -> float | str | None:
    """The steady flow out of a node for each unit of its potential, with the inputs held: its heat loss.

    None unless the exchanges around it are in series and in parallel, and lead to an input or to ground.
    """
    nodes = {node.name: node for node in network.nodes}
    joined: dict[str | None, dict[str | None, float | str]] = {end: {} for end in (*nodes, None)}

    def join(one: str | None, other: str | None, conductance: float | str) -> None:
        if conductance:
            joined[one][other] = joined[other][one] = total([joined[one].get(other, 0.0), conductance])

    for link in network.links:
        if link.exchange:
            join(link.source if link.source in nodes else None, link.target, link.b[-1])
    for node in nodes.values():
        join(node.name, None, node.a[-1] if node.a else node.capacity)
    reached, waiting = {name}, [name]
    while waiting:
        waiting += (new := [end for end in joined[waiting.pop()] if end and end not in reached])
        reached.update(new)
    sources = (k.source for k in network.links if not k.exchange and k.target in reached)
    if any(source in nodes and not is_slow_disturbance(network, source) for source in sources):
        return None
    inner = [node for node in nodes if node in reached and node != name]
    while removable := [node for node in inner if len(joined[node]) <= 2]:
        inner.remove(middle := removable[0])
        ends = joined.pop(middle)
        for end in ends:
            del joined[end][middle]
        if len(ends) == 2:
            one, other = ends
            join(one, other, reciprocal(total(map(reciprocal, ends.values()))))
    return None if inner else joined[name].get(None)

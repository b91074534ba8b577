"""The unit of each coefficient and parameter of a continuous network, from those of its signals.

Every term of a node's equation is a flow, and nodes that exchange share its unit. A coefficient turns a
derivative of its signal into that flow, which settles its own unit.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property

import networkx as nx

from sysid_core.model.domains import physics_of
from sysid_core.model.elements import Slot, element_at, is_slow_disturbance, link_kind, slots
from sysid_core.model.expression import names_of, read_expression
from sysid_core.model.network import Network
from sysid_core.model.parts import Input, Link, Node
from sysid_core.model.tree import evaluate
from sysid_core.model.units import Unit, is_celsius
from sysid_core.syntax import Operation, Tree, walk
from sysid_core.time_units import known_unit

# No text reads as either symbol, since both hold a slash.
_TIME, _UNKNOWN = "/time", "/unknown "
TIME = Unit({_TIME: 1})
"""The network's time unit, whichever that is."""


def time_power(unit: Unit) -> float:
    return unit.powers.get(_TIME, 0)


def _unknown(what: object) -> Unit:
    return Unit({f"{_UNKNOWN}{what}": 1})


class Dimensions:
    """A unit that cannot be told is carried as a symbol of its own, since it may cancel."""

    def __init__(self, network: Network) -> None:
        self.network, self.physics = network, physics_of(network)
        self.signals: dict[str, Unit] = {}
        self.flows: dict[str, Unit] = {}
        self._celsius: set[str] = set()
        parts: dict[str, Node | Input] = dict(network.graph.nodes(data="part"))
        graph = nx.Graph((k.source, k.target) for k in network.links if k.exchange)
        graph.add_nodes_from(parts)
        for names in nx.connected_components(graph):
            self._share_potential([parts[name] for name in sorted(names)])
        for names in nx.connected_components(graph.subgraph(node.name for node in network.nodes)):
            nodes = [part for name in sorted(names) if isinstance(part := parts[name], Node)]
            self.flows |= dict.fromkeys(names, self._flow(nodes))
        for link in filter(self._is_flow, network.links):
            if not parts[link.source].unit:
                self.signals[link.source] = self.flows[link.target]

    def _share_potential(self, signals: list[Node | Input]) -> None:
        stated = {signal.name: Unit.read(signal.unit) for signal in signals if signal.unit}
        physics = self.physics if any(isinstance(signal, Node) for signal in signals) else None
        assumed = Unit.read(physics.potential_unit) if physics else _unknown(signals[0].name)
        shared = next(iter(stated.values()), assumed)
        self.signals |= {signal.name: stated.get(signal.name, shared) for signal in signals}
        if any(is_celsius(signal.unit) for signal in signals):
            self._celsius |= {signal.name for signal in signals}

    def _is_flow(self, link: Link) -> bool:
        return link_kind(self.network, link) == "flow"

    def _flow(self, nodes: list[Node]) -> Unit:
        """A coefficient of 1 has no unit, so it shows that of the flow."""
        graph, first = self.network.graph, nodes[0]
        for node in nodes:
            plain = not self.physics or is_slow_disturbance(self.network, node.name)
            if (not node.a and node.capacity == 1) or (plain and node.a[-1:] == (1,)):
                return self.signals[node.name]
        for source, _, link in graph.in_edges([node.name for node in nodes], data="part"):
            is_one = self._is_flow(link) if self.physics else link.b in ((1,), (-1,)) and not link.exchange
            if is_one and graph.nodes[source]["part"].unit:
                return self.signals[source]
        if self.physics:
            return Unit.read(self.physics.flow_unit) / TIME**self.physics.flow_is_amount
        if isinstance(first.capacity, str):
            return _unknown(f"flow of {first.name}")
        capacity = Unit() if first.capacity == 1 else _unknown(f"capacity of {first.name}")
        return capacity * self.signals[first.name] / TIME ** len(first.a)

    def of_slot(self, slot: Slot) -> Unit:
        part = slot.part
        if isinstance(part, Link):
            degree = len(part.b) - 1 - slot.position
            gain = self.flows[part.target] * TIME**degree / self.signals[part.source]
            return TIME if slot.field == "delay" else gain
        flow, signal, order = self.flows[part.name], self.signals[part.name], len(part.a)
        return {
            "capacity": flow * TIME**order / signal,
            "a": flow * TIME ** (order - 1 - slot.position) / signal,
            "offset": flow,
            "noise": signal / TIME ** (order - 0.5),
        }.get(slot.field, signal)

    @cached_property
    def of_names(self) -> dict[str, Unit]:
        """The parameters, noise levels and derived quantities. A name's first use decides."""
        parts: list[Node | Link] = [*self.network.nodes, *self.network.links]
        terms = [
            (term, self.of_slot(slot))
            for part in parts
            for slot in slots(part)
            if isinstance(slot.coefficient, str)
            for term in _terms(read_expression(slot.coefficient).tree)
        ]
        found: dict[str, Unit] = {}
        for term, unit in sorted(terms, key=lambda pair: len(_names(pair[0]))):
            if not (new := [name for name in _names(term) if name not in found]):
                continue
            # Of several new names in one product, only the last one's unit follows from the others'.
            found |= {name: _unknown(name) for name in new}
            have = unit_of(term, found)
            if have and (power := have.powers.get(_UNKNOWN + new[-1])):
                found[new[-1]] *= (unit / have) ** (1 / power)
        for name, expression in self.network.derived.items():
            if derived := unit_of(read_expression(expression).tree, found):
                found[name] = derived
        return found

    def label(self, unit: Unit) -> str | None:
        """The unit as text. None where it is not known, or where there is none."""
        time = known_unit(self.network.time_unit)
        if any(symbol.startswith(_UNKNOWN) for symbol in unit.powers) or (time_power(unit) and not time):
            return None
        named = Unit()
        for symbol, power in unit.powers.items():
            named *= Unit({str(time) if symbol == _TIME else symbol: power})
        return str(named) or None

    def element_label(self, slot: Slot) -> str | None:
        """The unit of the element there, which for a resistance is the inverse of its coefficient's."""
        text = self.label(self.of_slot(slot) ** (-1 if element_at(self.network, slot).reciprocal else 1))
        return "°C" if text == "K" and self._sets_celsius(slot) else text

    def signal_label(self, signal: Node | Input) -> str | None:
        """The unit that a signal states, or else the one that follows from its neighbours'."""
        implied = "°C" if signal.name in self._celsius else self.label(self.signals[signal.name])
        return signal.unit or implied

    def labels(self) -> dict[str, str]:
        """Temperature differences are in K, but the temperature at which a node rests is on the node's scale.

        A temperature derived from such a one may be of either kind, so it gets no unit.
        """
        found = {name: text for name, unit in self.of_names.items() if (text := self.label(unit))}
        offsets = [slot for node in self.network.nodes for slot in slots(node) if self._sets_celsius(slot)]
        levels = {name for slot in offsets for name in names_of(slot.coefficient) if found.get(name) == "K"}
        for name, expression in self.network.derived.items():
            if found.get(name) == "K" and levels.intersection(names_of(expression)):
                del found[name]
        return found | dict.fromkeys(levels, "°C")

    def _sets_celsius(self, slot: Slot) -> bool:
        return isinstance(slot.part, Node) and slot.field == "offset" and slot.part.name in self._celsius

    def conflicts(self) -> Iterator[str]:
        """Where signals in different units are added or subtracted, which no parameter makes up for."""
        for link in self.network.links:
            if link.exchange or self._is_flow(link):
                needed = (self.signals if link.exchange else self.flows)[link.target]
                given, wanted = self.label(self.signals[link.source]), self.label(needed)
                if given and wanted and given != wanted:
                    other = f"{link.target} is" if link.exchange else f"other flows into {link.target} are"
                    yield f"{link.source} is in {given}, but {other} in {wanted}. No unit is converted."


def _names(tree: Tree) -> list[str]:
    return list(dict.fromkeys(leaf for leaf in walk(tree) if isinstance(leaf, str)))


def _terms(tree: Tree) -> tuple[Tree, ...]:
    return tree.operands if isinstance(tree, Operation) and tree.operator == "+" else (tree,)


def unit_of(tree: Tree, units: Mapping[str, Unit], numbers: bool = True) -> Unit | None:
    """None where it has no one unit. With `numbers`, a factor other than 1 may hide a unit, as 5 cm does."""
    if not isinstance(tree, Operation):
        if isinstance(tree, str):
            return units.get(tree)
        return _unknown(tree) if numbers and tree != 1 else Unit()
    inner = tree.operator in ("exp", "log")
    found = [unit for each in tree.operands if (unit := unit_of(each, units, numbers and not inner))]
    if len(found) < len(tree.operands):
        return None
    first, *others = found
    match tree.operator:
        case "*":
            for other in others:
                first *= other
            return first
        case "+":
            if all(other == first for other in others):
                return first
            alike = len(set(map(time_power, found))) == 1
            return _unknown(tree) * TIME ** time_power(first) if alike else None
        case "^" if not _names(tree.operands[1]):
            return first ** evaluate(tree.operands[1], {})[0]
        case "-" | "/" | "sqrt":
            return first ** {"-": 1, "/": -1, "sqrt": 0.5}[tree.operator]
    return None if any(map(time_power, found)) else Unit()

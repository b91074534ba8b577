"""What the parts of a network must satisfy together. Each refusal names the node or link at fault."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import networkx as nx

from sysid_core import limits
from sysid_core.errors import InputError, listed
from sysid_core.model.expression import Undefined, names_of, read_expression
from sysid_core.model.parts import Input, Link, Node, NoiseFilter, radius
from sysid_core.model.quantities import split_experiment, values_in
from sysid_core.model.ranges import value_range
from sysid_core.time_units import SECONDS, known_unit

_ON_THE_CIRCLE = 1e-6
_ONLY_CONTINUOUS = 'which exists only in continuous time. Remove it, or set "time": "continuous"'


def check_counts(fields: Mapping[str, Any]) -> None:
    """Refuse what is too large before any of it is built."""
    coefficients = 0
    for kind, limit in (("inputs", limits.NODES), ("nodes", limits.NODES), ("links", limits.LINKS)):
        parts = fields.get(kind)
        if not isinstance(parts, list | tuple):
            continue
        if len(parts) > limit:
            raise InputError(f"The network has {len(parts):,} {kind}, more than the limit of {limit:,}.")
        field = "b" if kind == "links" else "a"
        lists = (part.get(field) if isinstance(part, dict) else getattr(part, field, None) for part in parts)
        coefficients += sum(len(own) for own in lists if isinstance(own, list | tuple))
    if coefficients > limits.COEFFICIENTS:
        raise InputError(f"The network has more coefficients than the limit of {limits.COEFFICIENTS:,}.")


def with_continuous_defaults(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the two defaults that differ in continuous time: no delay, and no noise on a static node."""
    result = dict(fields)
    if isinstance(links := fields.get("links"), list | tuple):
        result["links"] = [{"delay": 0} | k if isinstance(k, dict) else k for k in map(_given, links)]
    if isinstance(nodes := fields.get("nodes"), list | tuple):
        result["nodes"] = [
            {"noise": 0} | n if isinstance(n, dict) and n.get("a", []) in ([], ()) else n
            for n in map(_given, nodes)
        ]
    return result


def _given(part: object) -> object:
    return part.model_dump(by_alias=True, exclude_unset=True) if isinstance(part, Node | Link) else part


def check_ends(nodes: Sequence[Node], inputs: Sequence[Input], links: Sequence[Link]) -> None:
    counts = Counter(signal.name for signal in (*nodes, *inputs))
    if twice := [repr(name) for name, count in counts.items() if count > 1]:
        raise ValueError(f"Each node and input needs its own name: {listed(twice)} is used twice")
    targets = {node.name for node in nodes}
    for link in links:
        for end in (link.source, link.target):
            if end not in counts:
                raise ValueError(f"The link {link.label} names {end!r}, which does not exist")
        if link.target not in targets:
            raise ValueError(f"The link {link.label} ends at an input; links end at nodes")


def check_discrete(nodes: Sequence[Node], inputs: Sequence[Input], links: Sequence[Link]) -> None:
    for node in nodes:
        if node.capacity != 1:
            raise ValueError(f"The node {node.name!r} has a capacity, {_ONLY_CONTINUOUS}")
    for signal in inputs:
        if signal.hold != "step":
            raise ValueError(f"The input {signal.name!r} has a hold, {_ONLY_CONTINUOUS}")
    for link in links:
        if link.exchange:
            raise ValueError(f"The link {link.label} is an exchange, {_ONLY_CONTINUOUS}")
        if not isinstance(link.delay, int):
            raise ValueError(
                f"The link {link.label} has the delay {link.delay!r}. In discrete time a delay is a whole "
                "number of samples"
            )
        if link.delay + len(link.b) - 1 > limits.LAG:
            raise ValueError(f"Link {link.label}: its largest lag is above the limit of {limits.LAG} samples")
    if cycle := _cycle((link.source, link.target) for link in links if link.delay == 0):
        raise ValueError(
            f"The links {cycle} form a cycle with delay 0. Give one of them a delay of 1 or more"
        )


def check_continuous(nodes: Sequence[Node], links: Sequence[Link], time_unit: str | None) -> None:
    if time_unit is not None and not known_unit(time_unit):
        raise ValueError(f"The time unit {time_unit!r} is not known. The known ones are {listed(SECONDS)}")
    orders = {node.name: len(node.a) for node in nodes}
    for node in nodes:
        if node.c or node.d or node.sensor_c or node.sensor_d:
            raise ValueError(
                f"The node {node.name!r} has coloured noise (c, d, sensor_c or sensor_d), which exists only "
                f"in discrete time. In continuous time, a slow disturbance is a hidden node with noise"
            )
        if node.noise and not node.a:
            raise ValueError(
                f'The node {node.name!r} is static ("a": []), so it has no noise of its own. Set its noise '
                "to 0, and use sensor_noise"
            )
    for link in links:
        if link.delay and link.source in orders:
            raise ValueError(
                f"The link {link.label} has a dead time, and comes from a node. In continuous time only a "
                "link from an input can have one"
            )
        if link.exchange and link.source == link.target:
            raise ValueError(f"The link {link.label} is an exchange of a node with itself, so nothing flows")
    _check_degrees(orders, links)
    static = [k for k in links if orders.get(k.source) == 0 and orders[k.target] == 0]
    pairs = [(k.source, k.target) for k in static] + [(k.target, k.source) for k in static if k.exchange]
    if cycle := _cycle(pairs):
        raise ValueError(
            f"The static nodes {cycle} form an algebraic loop. Give one of them dynamics, or remove a link"
        )


def _check_degrees(orders: Mapping[str, int], links: Sequence[Link]) -> None:
    """A node of order n supplies the derivatives that are its states, up to the (n-1)th.

    An input has no derivatives of its own, so its target must integrate more often than the link
    differentiates. That target then supplies only those derivatives in which the input has none.
    """
    supplied = {name: max(order - 1, 0) for name, order in orders.items()}
    for link in (link for link in links if link.source not in orders):
        order, degree = orders[link.target], len(link.b) - 1
        if degree > max(order - 1, 0):
            raise ValueError(
                f"The link {link.label} has a b of degree {degree}, and the input {link.source!r} can supply "
                f"degree {max(order - 1, 0)} at most to a node of order {order}. Shorten b, or raise "
                "the order"
            )
        supplied[link.target] = min(supplied[link.target], order - degree)
    for link in (link for link in links if link.source in orders):
        for end in (link.source, link.target)[: 1 + link.exchange]:
            if len(link.b) - 1 > supplied[end]:
                raise ValueError(
                    f"The link {link.label} has a b of degree {len(link.b) - 1}, and the node {end!r} can "
                    f"supply degree {supplied[end]} at most. Shorten b, or raise that node's order"
                )


def _cycle(pairs: Iterable[tuple[str, str]]) -> str | None:
    graph = nx.DiGraph(iter(pairs))
    if nx.is_directed_acyclic_graph(graph):
        return None
    cycle = [source for source, _ in nx.find_cycle(graph)]
    return " → ".join([*cycle, cycle[0]])


def check_values(
    nodes: Sequence[Node],
    links: Sequence[Link],
    derived: Mapping[str, float | str],
    start: Mapping[str, float],
    per_experiment: Sequence[str],
) -> None:
    """Every expression whose names all have starting values must exist there, in each experiment."""
    own = {number for name, number in map(split_experiment, start) if number and name in per_experiment}
    for values in (start, *(values_in(start, per_experiment, number) for number in sorted(own))):
        for node in nodes:
            place = f"node {node.name!r}"
            for coefficient in (*node.a, node.offset, node.sensor_offset):
                _value(coefficient, values, place)
            for noise in node.filters:
                _check_roots(noise, values, place)
            if _value(node.capacity, values, place) == 0:
                raise ValueError(
                    f"The capacity {node.capacity} of the {place} is zero at the starting values"
                )
        for link in links:
            place = f"link {link.label}"
            for coefficient in link.b:
                _value(coefficient, values, place)
            if (_value(link.delay, values, place) or 0) < 0:
                raise ValueError(
                    f"The dead time {link.delay} of the {place} is negative at the starting values"
                )
        for name, coefficient in derived.items():
            _value(coefficient, values, f"derived quantity {name}")


def check_ranges(
    nodes: Sequence[Node],
    links: Sequence[Link],
    derived: Mapping[str, float | str],
    bounds: Mapping[str, tuple[float | None, float | None]],
) -> None:
    """The bounds must leave each expression a value, and each dead time one that is not negative."""

    def highest(coefficient: float | str, place: str) -> float:
        try:
            return value_range(read_expression(coefficient).tree, bounds)[1]
        except ArithmeticError as cause:
            raise ValueError(
                f"The expression {coefficient!r} of the {place} has no value within the bounds: {cause}"
            ) from None

    for node in nodes:
        for coefficient in (
            node.capacity,
            *node.a,
            node.offset,
            node.sensor_offset,
            *node.filter_coefficients,
        ):
            highest(coefficient, f"node {node.name!r}")
    for link in links:
        for coefficient in link.b:
            highest(coefficient, f"link {link.label}")
        if highest(link.delay, f"link {link.label}") < 0:
            raise ValueError(
                f"The dead time {link.delay} of the link {link.label} is negative within the bounds"
            )
    for name, coefficient in derived.items():
        highest(coefficient, f"derived quantity {name}")


def _check_roots(noise: NoiseFilter, values: Mapping[str, float], place: str) -> None:
    for name, polynomial, edge in (("c", noise.c, 1 + _ON_THE_CIRCLE), ("d", noise.d, 1.0)):
        known = [value for each in polynomial if (value := _value(each, values, place)) is not None]
        if len(known) == len(polynomial) and (largest := radius(known)) >= edge:
            raise ValueError(
                f"The {noise.field(name)} of the {place} has a root of magnitude {largest:.6g}"
                + " at the starting values" * any(isinstance(each, str) for each in polynomial)
                + f". Its roots must lie {'on or ' * (name == 'c')}inside the unit circle"
            )


def _value(coefficient: float | str, values: Mapping[str, float], place: str) -> float | None:
    if any(name not in values for name in names_of(coefficient)):
        return None
    try:
        return read_expression(coefficient).value(values)
    except Undefined as error:
        raise ValueError(f"The starting values do not suit the {place}. {error}".removesuffix(".")) from None

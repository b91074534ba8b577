"""What each command from the page does to the network.

A command is ``{"do": name, "on": ids, ...}``. Its other keys are the keyword arguments of the function
below. A function returns the new network, or that and the ids to select next.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from sysid_core.dashboard.panels.editor.selection import Selection, link_id, signal_id
from sysid_core.data.tables.columns import Finder
from sysid_core.errors import InputError
from sysid_core.model import edits, elements
from sysid_core.model.edits import circuits
from sysid_core.model.edits.equations import checked_order
from sysid_core.model.edits.fields import find_nodes, find_signal, update_parts
from sysid_core.model.edits.labels import with_total
from sysid_core.model.edits.names import numbered
from sysid_core.model.edits.new_parts import Noise
from sysid_core.model.edits.tables import inherited, tables_of
from sysid_core.model.elements import LinkKind, Slot, is_optional
from sysid_core.model.expression import parse
from sysid_core.model.layout import arranged, positions
from sysid_core.model.network import Network

Outcome = Network | tuple[Network, list[str]]
COMMANDS: dict[str, Callable[..., Outcome]] = {}


def command(function: Callable[..., Outcome]) -> Callable[..., Outcome]:
    COMMANDS[function.__name__] = function
    return function


def _number(text: object) -> float:
    with suppress(InputError):
        if not (affine := parse(str(text))).factors:
            return affine.constant
    raise InputError("Enter a number, such as 2 or 0.5.")


def _optional_number(text: str) -> float | None:
    return _number(text) if text.strip() else None


def _nodes(on: Selection) -> tuple[str, ...]:
    if not on.nodes:
        raise InputError("Select a node first.")
    return on.nodes


def _signal(on: Selection) -> str:
    if len(on.signals) != 1:
        raise InputError("Select one node or input first.")
    return on.signals[0]


def _link(on: Selection) -> int:
    if len(on.links) != 1:
        raise InputError("Select one link first.")
    return on.links[0]


@command
def select(network: Network, on: Selection, value: str | None = None) -> Outcome:
    """Select the command's parts, or the signal of a typed name."""
    return network, list(on.ids) if value is None else [signal_id(find_signal(network, value).name)]


@command
def add_node(
    network: Network, on: Selection, at: Sequence[float] | None = None, name: str = "", source: str = ""
) -> Outcome:
    network = edits.add_node(network, name.strip(), position=at)
    name = network.nodes[-1].name
    return edits.connect(network, source, name) if source else network, [signal_id(name)]


@command
def add_input(network: Network, on: Selection, at: Sequence[float] | None = None, name: str = "") -> Outcome:
    network = edits.add_input(network, name.strip(), position=at)
    return network, [signal_id(network.inputs[-1].name)]


@command
def add_link(network: Network, on: Selection, source: str = "", target: str = "") -> Outcome:
    if not source or not target:
        raise InputError("Name both ends of the link.")
    network = edits.connect(network, source, target)
    return network, [link_id(network, len(network.links) - 1)]


@command
def link_in_order(network: Network, on: Selection) -> Outcome:
    if len(on.signals) < 2:
        raise InputError("Select the source, then the target, to link them.")
    for source, target in zip(on.signals, on.signals[1:], strict=False):
        network = edits.connect(network, source, target)
    return network


@command
def reverse(network: Network, on: Selection) -> Outcome:
    network = circuits.reverse(network, _link(on))
    return network, [link_id(network, _link(on))]


@command
def remove(network: Network, on: Selection) -> Outcome:
    return edits.remove(network, on.signals, on.links), []


@command
def duplicate(network: Network, on: Selection) -> Outcome:
    result = edits.duplicate(network, on.signals)
    copies = (*result.inputs[len(network.inputs) :], *result.nodes[len(network.nodes) :])
    return result, [signal_id(signal.name) for signal in copies]


@command
def rename(network: Network, on: Selection, value: str, columns: Sequence[str] = ()) -> Outcome:
    """`columns` are those of the loaded data: a signal that reads one of them goes on reading it."""
    old, found = _signal(on), Finder(columns).candidates
    return edits.rename(network, old, value, keep_column=bool(found(old)) and not found(value.strip()))


@command
def move(network: Network, on: Selection, to: Mapping[str, Sequence[float]]) -> Outcome:
    return edits.move(network, to)


@command
def coordinate(network: Network, on: Selection, axis: int, value: str) -> Outcome:
    point = list(positions(network)[_signal(on)])
    point[axis] = _number(value)
    return edits.move(network, {_signal(on): point})


@command
def arrange(network: Network, on: Selection) -> Outcome:
    return arranged(network)


@command
def measured(network: Network, on: Selection, value: bool | None = None) -> Outcome:
    if value is None:
        value = not all(node.measured for node in find_nodes(network, _nodes(on)))
    return edits.set_measured(network, _nodes(on), value)


@command
def identical(network: Network, on: Selection) -> Outcome:
    return edits.make_identical(network, on.nodes)


@command
def independent(network: Network, on: Selection) -> Outcome:
    return edits.make_independent(network, _nodes(on))


@command
def share_noise(network: Network, on: Selection) -> Outcome:
    """Give the nodes the noise level "sigma" or, if other nodes use that name, that of the first.

    In continuous time they take the first one's disturbance, and the first sensor's noise.
    """
    others = {node.noise for node in network.nodes if node.name not in on.nodes}
    others.update(network.parameters, (node.sensor_noise or 0.0 for node in network.nodes))
    nodes = find_nodes(network, _nodes(on))
    level = nodes[0].noise
    changes: dict[str, dict[str, Any]] = {node.name: {"noise": level} for node in nodes}
    if network.is_continuous:
        sensor = next((node.sensor_noise for node in nodes if node.measured), None)
        level = next((node.noise for node in nodes if node.a), 0.0)
        changes = {node.name: {"noise": level if node.a else 0.0, "sensor_noise": sensor} for node in nodes}
    if network.is_continuous or isinstance(level, float) or "sigma" in others:
        return update_parts(network, changes)
    tables = inherited(tables_of(network), {"sigma": level})
    tables["start"] |= {"sigma": network.start[level]} if level in network.start else {}
    return update_parts(network, {name: {"noise": "sigma"} for name in on.nodes}, **tables)


@command
def subsystem(network: Network, on: Selection, value: str | None = None) -> Outcome:
    """With no value, group the nodes in a new subsystem, or ungroup them if they share one."""
    if value is None:
        labels = {node.subsystem for node in find_nodes(network, _nodes(on))}
        grouped = len(labels) == 1 and None not in labels
        value = "" if grouped else numbered("S", {str(node.subsystem) for node in network.nodes})
    return edits.set_subsystem(network, _nodes(on), value.strip() or None)


@command
def label(network: Network, on: Selection, field: str, value: str) -> Outcome:
    """Set a signal's column, unit or hold."""
    if field == "column":
        return edits.set_columns(network, {_signal(on): value if value.strip() else None})
    return edits.update_signal(network, _signal(on), **{field: value.strip() or None})


@command
def order(network: Network, on: Selection, value: str) -> Outcome:
    return edits.set_order(network, _nodes(on), checked_order(_number(value), 0))


@command
def link_order(network: Network, on: Selection, value: str) -> Outcome:
    return edits.set_link_order(network, on.links, checked_order(_number(value), 1))


@command
def delay(network: Network, on: Selection, value: str) -> Outcome:
    if network.is_continuous:
        return edits.set_element(network, _link(on), "delay", 0, value)
    return update_parts(network, {}, {index: {"delay": _number(value)} for index in on.links})


@command
def same_links(network: Network, on: Selection) -> Outcome:
    first = network.links[on.links[0]]
    if len({elements.link_kind(network, network.links[index]) for index in on.links}) > 1:
        raise InputError("These links are of different kinds, so they cannot be made identical.")
    if elements.link_kind(network, first) == "transfer":
        for index in on.links[1:]:
            network = edits.set_element(network, index, "b", 0, str(first.b[0]))
        return network
    return update_parts(network, {}, {index: {"b": first.b, "delay": first.delay} for index in on.links})


@command
def coefficients(network: Network, on: Selection, field: str, value: str) -> Outcome:
    """Set all of a node's ``a`` or a link's ``b`` from a list with commas."""
    values = value.split(",") if value.strip() else []
    if field == "b":
        return edits.update_link(network, _link(on), b=values)
    return edits.update_signal(network, _signal(on), a=values)


@command
def coefficient(
    network: Network, on: Selection, field: str, value: str | None, position: int = 0, bare: bool = True
) -> Outcome:
    """Set one coefficient, noise level or element as typed. None gives it a free parameter of its own."""
    part: str | int = _link(on) if field in ("b", "delay") else _nodes(on)[0]
    found = network.links[part] if isinstance(part, int) else find_nodes(network, part)[0]
    if not (value or "").strip() and not is_optional(network, Slot(found, field, position), bare):
        value = None
    return edits.set_element(network, part, field, position, value, bare)


@command
def kind(network: Network, on: Selection, value: str) -> Outcome:
    return edits.set_kind(network, value)


@command
def link_kind(network: Network, on: Selection, value: LinkKind) -> Outcome:
    return edits.set_link_kind(network, _link(on), value)


@command
def static(network: Network, on: Selection, value: bool) -> Outcome:
    return circuits.set_static(network, _signal(on), value)


@command
def noise(network: Network, on: Selection, value: Noise) -> Outcome:
    """With nothing selected, of every node. A slow disturbance is nothing but its noise, and keeps it."""
    names = on.nodes or [node.name for node in network.nodes]
    return edits.set_noise(network, [n for n in names if not elements.is_slow_disturbance(network, n)], value)


@command
def disturbance(network: Network, on: Selection, kind: str, value: str | int = 1) -> Outcome:
    """`value` is the number of coefficients in each of its polynomials."""
    return edits.with_disturbance(network, _nodes(on), kind, checked_order(_number(value), 1))


@command
def slow_disturbance(network: Network, on: Selection) -> Outcome:
    return edits.with_slow_disturbance(network, _signal(on))


@command
def total(network: Network, on: Selection, name: str) -> Outcome:
    return with_total(network, name)


@command
def derived(network: Network, on: Selection, name: str, value: str) -> Outcome:
    return edits.set_derived(network, {name: value.strip() or None})


@command
def add_derived(network: Network, on: Selection, name: str, value: str) -> Outcome:
    if not name.strip() or not value.strip():
        raise InputError("Give a name and an expression, such as tau and R*C.")
    if name.strip() in network.derived:
        raise InputError(f"{name.strip()} exists already. Change its expression, or choose another name.")
    return derived(network, on, name.strip(), value)


@command
def bound(network: Network, on: Selection, name: str, side: int, value: str) -> Outcome:
    pair = list(network.bounds.get(name, (None, None)))
    pair[side] = _optional_number(value)
    return edits.set_bounds(network, {name: None if pair == [None, None] else pair})


@command
def prior(network: Network, on: Selection, name: str, value: str) -> Outcome:
    numbers = [text for text in re.split(r"\+/?-|[±,;\s]", value) if text]
    if len(numbers) not in (0, 2):
        raise InputError("Enter a mean and a standard deviation, such as 2, 0.1.")
    return edits.set_priors(network, {name: [_number(text) for text in numbers] or None})


@command
def unit(network: Network, on: Selection, name: str, value: str) -> Outcome:
    return edits.set_units(network, {name: value.strip() or None})


@command
def per_experiment(network: Network, on: Selection, name: str, value: bool) -> Outcome:
    return edits.set_per_experiment(network, name, value)


@command
def start(network: Network, on: Selection, name: str, value: str) -> Outcome:
    return edits.set_start(network, {name: _optional_number(value)})


@command
def fix(network: Network, on: Selection, name: str, value: str) -> Outcome:
    return edits.fix_parameter(network, name, _number(value))


@command
def tie(network: Network, on: Selection, name: str, value: str) -> Outcome:
    return edits.tie(network, [value.strip(), name])


@command
def rename_parameter(network: Network, on: Selection, name: str, value: str) -> Outcome:
    return edits.rename_parameter(network, name, value)


@command
def setting(network: Network, on: Selection, field: str, value: str) -> Outcome:
    """Set the network's title, initial conditions, sample time or time unit."""
    typed: Any = _optional_number(value) if field == "sample_time" else value.strip() or None
    return edits.set_time_unit(network, typed) if field == "time_unit" else network.replace(**{field: typed})

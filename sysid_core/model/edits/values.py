"""Setting what one element or coefficient is: a parameter, a known value, a tie or an expression."""

from typing import Any

from sysid_core.errors import InputError
from sysid_core.model.domains import Element
from sysid_core.model.edits.fields import find_link, find_nodes, update_parts
from sysid_core.model.edits.labels import relabelled
from sysid_core.model.edits.names import owners, use_counts
from sysid_core.model.edits.new_parts import NewParts
from sysid_core.model.edits.parameters import substitute
from sysid_core.model.elements import (
    Slot,
    bare_element,
    element_at,
    link_kind,
    reciprocal,
    total,
    transfers,
    value_at,
    without,
)
from sysid_core.model.expression import is_name, read_expression
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node


def set_element(
    network: Network, part: str | int, field: str, position: int, typed: str | None, bare: bool = False
) -> Network:
    """Set an element's value, such as a resistance, or with `bare` the coefficient itself.

    None makes it a parameter of its own, and empty text takes it away. A parameter that only stood here
    is renamed, tied or fixed, so its bounds, its unit and the quantities derived from it carry over.
    """
    found = find_nodes(network, part)[0] if isinstance(part, str) else find_link(network, part)
    slot = Slot(found, field, position)
    if slot.is_listed and not 0 <= position < len(getattr(found, field)):
        raise InputError("That coefficient is no longer in the equation.")
    element = bare_element(slot) if bare else element_at(network, slot)
    before = slot.coefficient if bare else value_at(network, slot)
    twice = not bare and isinstance(found, Link) and link_kind(network, found) == "transfer"
    private = isinstance(before, str) and use_counts(network)[before] == 1 + twice
    new = NewParts(network)
    taken = set(new.fresh.taken)
    if typed is None and private:
        return network
    value = new.fresh(element.prefix, *owners(found)) if typed is None else _read(typed, field, element)
    if isinstance(before, str) and private and value and (isinstance(value, float) or is_name(value)):
        return relabelled(network, substitute(network, {before: value}))
    result = _put(network, slot, part, reciprocal(value) if value and element.reciprocal else value, bare)
    if element.positive and isinstance(value, str) and is_name(value) and value not in taken:
        result = result.replace(bounds=result.bounds | {value: (0.0, None)})
    return relabelled(network, result)


def _read(typed: str, field: str, element: Element) -> Any:
    if not typed.strip():
        return None if field == "sensor_noise" else 0.0
    try:
        expression = read_expression(typed.strip())
    except InputError as error:
        raise InputError(f"{element.title}: {error}.") from None
    if expression.names:
        return typed.strip()
    if (value := expression.value({})) < 0 and element.positive:
        raise InputError(f"{element.title}: it cannot be negative.")
    if value == 0 and element.reciprocal:
        raise InputError(f"{element.title}: it cannot be zero. Join the two ends into one node instead.")
    return value


def _put(network: Network, slot: Slot, part: str | int, value: Any, bare: bool) -> Network:
    """Write a coefficient, and keep what leaves a compartment equal to what its transfers carry."""
    found, signals = slot.part, {}
    if isinstance(found, Node) and slot.field == "a" and not bare and (leaving := transfers(network, found)):
        value = total([value, *(link.b[0] for link in leaving)])
    if isinstance(found, Link) and slot.field == "b" and not bare and link_kind(network, found) == "transfer":
        loss = without(find_nodes(network, found.source)[0].a[0], [found])
        signals[found.source] = {"a": [total([loss, value])]}
    if slot.is_listed:
        value = [value if i == slot.position else old for i, old in enumerate(getattr(found, slot.field))]
    if isinstance(part, str):
        return update_parts(network, {part: {slot.field: value}})
    return update_parts(network, signals, {part: {slot.field: value}})

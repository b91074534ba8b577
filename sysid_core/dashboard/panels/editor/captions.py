"""The values on a continuous network's drawing, such as "R = 0.52 K/kW" on a resistor."""

from typing import Any

from sysid_core.dashboard.panels.editor.selection import link_ids, signal_id
from sysid_core.dashboard.panels.editor.values import AT_BOUND, Values, short
from sysid_core.model.dimensions import Dimensions
from sysid_core.model.edits.names import automatic_prefix
from sysid_core.model.elements import Slot, bare_element, element_at, link_kind, slots, value_at
from sysid_core.model.expression import Undefined, names_of, read_expression
from sysid_core.model.parts import Link, Node

_MOST_LINES = 3
_MOST_DERIVED = 4


def captions(values: Values) -> dict[str, Any]:
    """What stands on each link, under each signal, and for the derived quantities in a corner."""
    network, dimensions = values.network, Dimensions(values.network)
    signals = {signal_id(node.name): _caption(values, dimensions, node) for node in network.nodes}
    for signal in network.inputs:
        signals[signal_id(signal.name)] = {"label": dimensions.signal_label(signal) or "", "warns": False}
    links = {
        id: _caption(values, dimensions, link) | {"sign": _sign(values, link), "share": 0.35}
        for id, link in zip(link_ids(network), network.links, strict=True)
    }
    return {"links": links, "signals": signals, "source": f"values: {values.source}"}


def derived(values: Values) -> list[dict[str, str]]:
    names = list(values.network.derived)[:_MOST_DERIVED] if values.source == "fitted" else []
    return [{"name": name, "text": values.with_unit(name, error=True) or "not determined"} for name in names]


def _caption(values: Values, dimensions: Dimensions, part: Node | Link) -> dict[str, Any]:
    lines: dict[object, str] = {}
    for slot in slots(part):
        if "noise" in slot.field or slot.field == "sensor_offset":
            continue
        value = value_at(values.network, slot)
        lines |= {name: _line(values, name, part) for name in names_of(value)}
        if value and not isinstance(value, str) and (known := _known(dimensions, slot, value)):
            lines[slot.field, slot.position] = known
    shown = list(lines.values())
    if isinstance(part, Link) and part.exchange and len(shown) == 1:  # on two lines it fits between its ends
        shown = [shown[0].replace(" = ", "\n").replace(" not ", "\nnot ")]
    return {
        "label": "\n".join(shown if len(shown) <= _MOST_LINES else [*shown[: _MOST_LINES - 1], "…"]),
        "warns": any(values.is_at_bound(name) for name in lines if isinstance(name, str)),
    }


def _line(values: Values, name: str, part: Node | Link) -> str:
    symbol, unit = automatic_prefix(name, part) or name, values.network.units.get(name)
    if values.is_undetermined(name):
        return f"{symbol} not determined"
    if (text := values.with_unit(name)) is None:
        return f"{symbol} ({unit})" if unit else symbol
    return f"{symbol} = {text}" + f"\n{AT_BOUND}" * values.is_at_bound(name)


def _known(dimensions: Dimensions, slot: Slot, value: float) -> str | None:
    element = element_at(dimensions.network, slot)
    if slot.field == "b" and value in (1, -1) and not element.positive:
        return None if value == 1 else "−1"
    if element == bare_element(slot) and slot.field not in ("b", "delay"):
        return None
    return f"{element.prefix} = {short(value)} {dimensions.element_label(slot) or ''}".strip()


def _sign(values: Values, link: Link) -> int:
    """Of a link's steady gain. An exchange has none."""
    expression = read_expression(link.b[-1])
    if link_kind(values.network, link) == "exchange" or any(
        n not in values.numbers for n in expression.names
    ):
        return 0
    try:
        gain = expression.value(values.numbers)
    except Undefined:
        return 0
    return (gain > 0) - (gain < 0)

"""The inspector's rows for the nodes, inputs and links of a continuous network."""

from sysid_core.dashboard.panels.editor.inspector.coefficients import Rows
from sysid_core.dashboard.panels.editor.inspector.disturbance import slow_row
from sysid_core.dashboard.panels.editor.inspector.pieces import count, folded, link_words, noise_row
from sysid_core.dashboard.panels.editor.markup import Tree, button, row, switch, tag
from sysid_core.model.domains import physics_of
from sysid_core.model.edits.labels import can_add_total
from sysid_core.model.elements import (
    Slot,
    bare_element,
    element_at,
    is_slow_disturbance,
    link_kind,
    link_kinds,
)
from sysid_core.model.network import Network
from sysid_core.model.parts import Input, Link, Node

ORDER = "Its highest derivative."
TERMS = "One more than the source's highest derivative."
_POWERS = "Highest derivative first. A number is known, a name is estimated, and 1/(R*C) works too."
_HOLDS = [("step", "Holds"), ("linear", "Ramps")]


def _has_meaning(network: Network, slot: Slot) -> bool:
    return element_at(network, slot) != bare_element(slot)


def total_button(network: Network, node: Node) -> Tree | None:
    physics = physics_of(network)
    if not physics or not node.a or not can_add_total(network, node.name):
        return None
    text = f"Report the {physics.total.replace('_', ' ')} of {node.name}"
    return button(text, {"do": "total", "name": node.name})


def node_rows(rows: Rows, node: Node) -> tuple[list[Tree | None], list[Tree | None]]:
    """What most users need, and what stands folded below the node's data and links."""
    network, on = rows.network, {"on": [rows.id]}
    is_drift, stores = is_slow_disturbance(network, node.name), _has_meaning(network, Slot(node, "capacity"))
    physics = None if is_drift else physics_of(network)
    losses = [rows.element("a", i) for i in range(len(node.a))] if stores and physics else []
    rare = network.domain == "thermal" and not any(node.a)
    first = [
        rows.element("capacity") if stores else None,
        *([] if rare else losses),
        None if physics else rows.element("noise" if is_drift else "offset"),
        noise_row([node]) if node.a and not is_drift else None,
        None if is_drift else slow_row(network, node),
    ]
    sensor = [rows.element("sensor_noise"), rows.element("sensor_offset")] if node.measured else []
    types = [(False, physics.node if physics else "Dynamic"), (True, "Sum of its links")]
    rest: list[Tree | None] = [
        folded(
            "Offsets and noise levels",
            rows.element("offset") if physics or is_drift else None,
            *(losses if rare else []),
            rows.element("noise") if node.a and not is_drift else None,
            *sensor,
        ),
        folded(
            "Order and coefficients",
            row("It is a", switch("Type of node", not node.a, types, {"do": "static", **on}), ""),
            count("Order", [len(node.a)], {"do": "order", **on}, 0, ORDER),
            tag("small", _POWERS),
            rows.coefficients("capacity"),
            open=bool(node.a) and not stores,
        ),
    ]
    return first, rest


def hold_row(signal: Input, id: str) -> Tree:
    control = switch("Between samples", signal.hold, _HOLDS, {"do": "label", "field": "hold", "on": [id]})
    return row(
        "Between samples", control, "A switched heater holds its value. The weather ramps to the next."
    )


def link_rows(rows: Rows, link: Link) -> tuple[list[Tree | None], list[Tree | None]]:
    """What stands above the equation, and below it."""
    network, on = rows.network, {"on": [rows.id]}
    kind, meant = link_kind(network, link), _has_meaning(network, Slot(link, "b"))
    kinds = [(each, link_words(network, each)[0]) for each in link_kinds(network, link.source)]
    above: list[Tree | None] = [
        tag(
            "div.editor-kinds",
            switch("Kind of link", kind, kinds, {"do": "link_kind", **on}),
            tag("small", link_words(network, kind)[1]),
            key="kinds",
        )
    ]
    source = network.graph.nodes[link.source]["part"]
    below: list[Tree | None] = [rows.element("b", i) for i in range(len(link.b)) if meant and kind != "flow"]
    if kind == "flow":
        signs = [("1", "Enters"), ("-1", "Leaves")]
        command = {"do": "coefficient", "field": "b", "bare": True, **on}
        below.append(
            row("Direction", switch("Direction", f"{link.b[0]:g}", signs, command), "Of a positive value.")
        )
    if isinstance(source, Input):
        below.append(rows.element("delay"))
    terms = count("Terms", [len(link.b)], {"do": "link_order", **on}, 1, TERMS)
    return above, [
        *below,
        folded("Coefficients", terms, tag("small", _POWERS), rows.coefficients(), open=not meant),
    ]

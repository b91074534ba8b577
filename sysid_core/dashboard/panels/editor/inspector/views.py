"""The inspector's content for a node, an input, a link, several parts, or the whole network."""

from collections.abc import Sequence

from sysid_core.dashboard.panels.editor.inspector import disturbance, physical
from sysid_core.dashboard.panels.editor.inspector.coefficients import Rows
from sysid_core.dashboard.panels.editor.inspector.equation import equation
from sysid_core.dashboard.panels.editor.inspector.pieces import (
    MOST_LISTED,
    actions,
    common,
    count,
    noise_row,
    title,
)
from sysid_core.dashboard.panels.editor.inspector.whole import whole
from sysid_core.dashboard.panels.editor.markup import (
    SUGGESTIONS,
    Tree,
    button,
    counted,
    field,
    form,
    row,
    section,
    suggestions,
    switch,
    tag,
)
from sysid_core.dashboard.panels.editor.selection import Selection, link_id, signal_id
from sysid_core.dashboard.panels.editor.values import Values
from sysid_core.errors import listed
from sysid_core.model.dimensions import Dimensions
from sysid_core.model.edits.fields import find_nodes, find_signal
from sysid_core.model.elements import link_kind
from sysid_core.model.network import Network
from sysid_core.model.parts import Input, Node

_VISIBILITY = [(True, "Measured"), (False, "Hidden")]
_ORDER = "How many of its own past values the node depends on."
_SUBSYSTEM = "Nodes with the same label are one block with several outputs."
_DELAY = "Samples until the source first acts on the target."
_LENGTH = "How many successive samples of the source act."
_OFFSET_AND_NOISE = (
    "The offset absorbs a level that is not zero. Noise disturbs the node itself; sensor noise only its "
    "readings. Start is the first guess, and the truth when simulating."
)
_COEFFICIENTS = "A number is known. A name is estimated, and tied wherever it recurs. 2*alpha - 1 works too."


def inspector(values: Values, selection: Selection, columns: Sequence[str] = ()) -> Tree:
    network = values.network
    if len(selection.ids) > 1:
        body = _several(network, selection)
    elif selection.links:
        body = _link(values, selection.links[0], selection.ids[0])
    elif selection.signals:
        body = _signal(values, find_signal(network, selection.signals[0]))
    else:
        body = whole(values)
    names = [signal.name for signal in (*network.inputs[:SUGGESTIONS], *network.nodes[:SUGGESTIONS])]
    return tag(
        "div.editor-form",
        body,
        suggestions("editor-signals", names),
        suggestions("editor-columns", columns),
        suggestions("editor-parameters", [*network.parameters, *network.noise_names]),
    )


def _signal(values: Values, signal: Node | Input) -> Tree:
    network, id = values.network, signal_id(signal.name)
    on = {"on": [id]}
    name = field("Name", signal.name, {"do": "rename", **on}, className="editor-name")
    own: list[Tree | None]
    rest: list[Tree | None] = []
    offer = None
    if isinstance(signal, Node):
        place, rows = f"node {network.nodes.index(signal)}", Rows(values, id, signal)
        own = [
            title(name, switch("Sensor", signal.measured, _VISIBILITY, {"do": "measured", **on})),
            equation(network, signal),
        ]
        if network.is_continuous:
            first, rest = physical.node_rows(rows, signal)
            own, offer = [*own, *first], physical.total_button(network, signal)
        else:
            sensor = ("sensor_noise", "sensor_c", "sensor_d", "sensor_offset") if signal.measured else ()
            table = rows.coefficients("offset", "noise", "c", "d", *sensor)
            own += [
                count("Order", [len(signal.a)], {"do": "order", **on}, 0, _ORDER),
                *disturbance.discrete_rows(network, [signal]),
                section("Coefficients", table, hint=_COEFFICIENTS),
                tag("small", _OFFSET_AND_NOISE),
            ]
    else:
        place = f"input {network.inputs.index(signal)}"
        own = [
            title(name, tag("span.editor-kind", "Input")),
            tag("small", "A known signal that drives the network. It has no equation and no noise."),
            physical.hold_row(signal, id) if network.is_continuous else None,
        ]
    sections = [section("Links", *_links_of(network, signal)), _data(network, signal)]
    return tag(
        "div",
        *own,
        *(reversed(sections) if network.is_continuous else sections),
        *rest,
        actions(
            offer, button("Duplicate", {"do": "duplicate", **on}), button("Delete", {"do": "remove", **on})
        ),
        key=place,
    )


def _data(network: Network, signal: Node | Input) -> Tree:
    on = {"on": [signal_id(signal.name)]}
    column = {"do": "label", "field": "column", **on}
    used = "read"
    if isinstance(signal, Node):
        used = "fitted" if signal.measured else "only compared with the reconstruction"
    return section(
        "Data",
        row(
            "Column",
            field("Column", signal.column, column, placeholder=signal.name, list="editor-columns"),
            f"The data column that is {used}.",
        ),
        _unit_row(network, signal, "Unit"),
        row("Subsystem", field("Subsystem", signal.subsystem, {"do": "subsystem", **on}), _SUBSYSTEM)
        if isinstance(signal, Node)
        else None,
    )


def _unit_row(network: Network, signal: Node | Input, label: str) -> Tree:
    command = {"do": "label", "field": "unit", "on": [signal_id(signal.name)]}
    if not network.is_continuous:
        return row(label, field(label, signal.unit, command), "A label; nothing is converted.")
    dimensions = Dimensions(network)
    assumed = dimensions.label(dimensions.signals[signal.name])
    control = field(label, signal.unit, command, placeholder=f"{assumed} is assumed" if assumed else "")
    return row(label, control, "As it is in the data. The parameters' units follow.")


def _links_of(network: Network, signal: Node | Input) -> list[Tree]:
    indexes = [i for i, link in enumerate(network.links) if signal.name in (link.source, link.target)]
    chips = [
        button(
            network.links[i].label,
            {"do": "select", "on": [link_id(network, i)]},
            "chip",
        )
        for i in indexes[:MOST_LISTED]
    ]
    if indexes[MOST_LISTED:]:
        chips.append(tag("small", f"and {len(indexes) - MOST_LISTED:,} more"))
    target = {"name": "target", "label": "Link to", "list": "editor-signals"}
    return [
        tag("div.editor-chips", *chips),
        form("Add link", {"do": "add_link", "source": signal.name}, target),
    ]


def _link(values: Values, index: int, id: str) -> Tree:
    network, on = values.network, {"on": [id]}
    link = network.links[index]
    rows = Rows(values, id, link)
    source, target = (
        button(name, {"do": "select", "on": [signal_id(name)]}, "chip", data_signal=name)
        for name in (link.source, link.target)
    )
    above: list[Tree | None] = []
    below: list[Tree | None]
    if network.is_continuous:
        above, below = physical.link_rows(rows, link)
        if link_kind(network, link) == "flow":
            below.insert(0, _unit_row(network, find_signal(network, link.source), "Input's unit"))
    else:
        below = [
            count("Delay", [link.delay], {"do": "delay", **on}, 0, _DELAY),
            count("Terms", [len(link.b)], {"do": "link_order", **on}, 1, _LENGTH),
            section("Coefficients", rows.coefficients(), hint=_COEFFICIENTS),
        ]
    reverse = None if link.exchange else button("Reverse", {"do": "reverse", **on})
    return tag(
        "div",
        title(tag("h3", source, " – " if link.exchange else " → ", target), tag("span.editor-kind", "Link")),
        *above,
        equation(network, find_nodes(network, link.target)[0], stressed=index),
        *below,
        actions(reverse, button("Delete", {"do": "remove", **on})),
        key=f"link {index}",
    )


def _several(network: Network, selection: Selection) -> Tree:
    on = {"on": list(selection.ids)}
    nodes, links = find_nodes(network, selection.nodes), [network.links[i] for i in selection.links]
    numbers = {"node": len(nodes), "input": len(selection.signals) - len(nodes), "link": len(links)}
    heading = listed(counted(number, noun) for noun, number in numbers.items() if number)
    parts: list[Tree | None] = []
    order, length = (physical.ORDER, physical.TERMS) if network.is_continuous else (_ORDER, _LENGTH)
    if nodes:
        state = common([node.measured for node in nodes])
        label = common([node.subsystem for node in nodes])
        parts += [
            row("Sensors", switch("Sensors", state, _VISIBILITY, {"do": "measured", **on}), ""),
            *([noise_row(nodes)] if network.is_continuous else disturbance.discrete_rows(network, nodes)),
            count("Order", [len(node.a) for node in nodes], {"do": "order", **on}, 0, order),
            row("Subsystem", field("Subsystem", label, {"do": "subsystem", **on}), _SUBSYSTEM),
        ]
    if len(nodes) > 1:
        ties = actions(
            button("Make these nodes identical", {"do": "identical", **on}),
            button("Untie them", {"do": "independent", **on}),
            button("Share one noise level", {"do": "share_noise", **on}),
        )
        hint = f"Identical nodes take the dynamics, offset, noise and incoming gains of {nodes[0].name}."
        parts.append(section("Ties", ties, hint=hint))
    if links:
        same = button("Make these links identical", {"do": "same_links", **on}) if links[1:] else None
        delay = count("Delay", [link.delay for link in links], {"do": "delay", **on}, 0, _DELAY)
        terms = count("Terms", [len(link.b) for link in links], {"do": "link_order", **on}, 1, length)
        parts.append(section("Links", None if network.is_continuous else delay, terms, actions(same)))
    return tag(
        "div",
        title(tag("h3", heading)),
        *parts,
        actions(
            button("Link in order", {"do": "link_in_order", **on}) if selection.signals[1:] else None,
            button("Duplicate", {"do": "duplicate", **on}) if selection.signals else None,
            button("Delete", {"do": "remove", **on}),
        ),
        key="several",
    )

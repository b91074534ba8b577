"""The inspector's content for a node, an input, a link, several parts, or the whole network."""

from collections.abc import Sequence

from sysid_core.dashboard.panels.editor.inspector.coefficients import coefficient_table, start_field
from sysid_core.dashboard.panels.editor.inspector.equation import equation, symbol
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
from sysid_core.errors import listed
from sysid_core.model.edits.fields import find_nodes, find_signal
from sysid_core.model.network import Network
from sysid_core.model.parts import Input, Node

_MOST_LISTED = 30
_VISIBILITY = [(True, "Measured"), (False, "Hidden")]
_ORDER = "How many of its own past values the node depends on."
_SUBSYSTEM = "Nodes with the same label are one block with several outputs."
_DELAY = "Samples until the source first acts on the target."
_LENGTH = "How many successive samples of the source act."
_COEFFICIENTS = "A number is known. A name is estimated, and tied wherever it recurs. 2*alpha - 1 works too."


def inspector(network: Network, selection: Selection, columns: Sequence[str] = ()) -> Tree:
    if len(selection.ids) > 1:
        body = _several(network, selection)
    elif selection.links:
        body = _link(network, selection.links[0], selection.ids[0])
    elif selection.signals:
        body = _signal(network, find_signal(network, selection.signals[0]))
    else:
        body = _network(network)
    names = [signal.name for signal in (*network.inputs[:SUGGESTIONS], *network.nodes[:SUGGESTIONS])]
    return tag(
        "div.editor-form",
        body,
        suggestions("editor-signals", names),
        suggestions("editor-columns", columns),
        suggestions("editor-parameters", [*network.parameters, *network.noise_names]),
    )


def _title(*children: Tree | None) -> Tree:
    return tag("div.editor-title", *children, key="title")


def _actions(*buttons: Tree | None) -> Tree:
    return tag("div.editor-actions", *buttons, key="actions")


def _common(values: Sequence[object]) -> object:
    return values[0] if len(set(values)) == 1 else None


def _count(label: str, values: Sequence[int], command: dict, least: int, hint: str) -> Tree:
    return row(label, field(label, _common(values), command, least=least, placeholder="mixed"), hint)


def _signal(network: Network, signal: Node | Input) -> Tree:
    on = {"on": [signal_id(signal.name)]}
    name = field("Name", signal.name, {"do": "rename", **on}, className="editor-name")
    if isinstance(signal, Node):
        place = f"node {network.nodes.index(signal)}"
        used = "fitted" if signal.measured else "only compared with the reconstruction"
        own = [
            _title(name, switch("Sensor", signal.measured, _VISIBILITY, {"do": "measured", **on})),
            equation(network, signal),
            _count("Order", [len(signal.a)], {"do": "order", **on}, 0, _ORDER),
            section("Coefficients", coefficient_table(network, on["on"][0], signal), hint=_COEFFICIENTS),
            tag(
                "small",
                "The offset absorbs a level that is not zero. Noise disturbs the node itself; "
                "sensor noise only its readings. Start is the first guess, and the truth when simulating.",
            ),
        ]
    else:
        place, used = f"input {network.inputs.index(signal)}", "read"
        own = [
            _title(name, tag("span.editor-kind", "Input")),
            tag("small", "A known signal that drives the network. It has no equation and no noise."),
        ]
    column = {"do": "label", "field": "column", **on}
    return tag(
        "div",
        *own,
        section("Links", *_links_of(network, signal)),
        section(
            "Data",
            row(
                "Column",
                field("Column", signal.column, column, placeholder=signal.name, list="editor-columns"),
                f"The data column that is {used}.",
            ),
            row(
                "Unit",
                field("Unit", signal.unit, column | {"field": "unit"}),
                "A label; nothing is converted.",
            ),
            row("Subsystem", field("Subsystem", signal.subsystem, {"do": "subsystem", **on}), _SUBSYSTEM)
            if isinstance(signal, Node)
            else None,
        ),
        _actions(button("Duplicate", {"do": "duplicate", **on}), button("Delete", {"do": "remove", **on})),
        key=place,
    )


def _links_of(network: Network, signal: Node | Input) -> list[Tree]:
    indexes = [i for i, link in enumerate(network.links) if signal.name in (link.source, link.target)]
    chips = [
        button(
            f"{network.links[i].source} → {network.links[i].target}",
            {"do": "select", "on": [link_id(network, i)]},
            "chip",
        )
        for i in indexes[:_MOST_LISTED]
    ]
    if indexes[_MOST_LISTED:]:
        chips.append(tag("small", f"and {len(indexes) - _MOST_LISTED:,} more"))
    target = {"name": "target", "label": "Link to", "list": "editor-signals"}
    return [
        tag("div.editor-chips", *chips),
        form("Add link", {"do": "add_link", "source": signal.name}, target),
    ]


def _link(network: Network, index: int, id: str) -> Tree:
    link, on = network.links[index], {"on": [id]}
    source, target = (
        button(name, {"do": "select", "on": [signal_id(name)]}, "chip", data_signal=name)
        for name in (link.source, link.target)
    )
    return tag(
        "div",
        _title(tag("h3", source, " → ", target), tag("span.editor-kind", "Link")),
        equation(network, find_nodes(network, link.target)[0], stressed=index),
        _count("Delay", [link.delay], {"do": "delay", **on}, 0, _DELAY),
        _count("Terms", [len(link.b)], {"do": "link_order", **on}, 1, _LENGTH),
        section("Coefficients", coefficient_table(network, id, link), hint=_COEFFICIENTS),
        _actions(button("Reverse", {"do": "reverse", **on}), button("Delete", {"do": "remove", **on})),
        key=f"link {index}",
    )


def _several(network: Network, selection: Selection) -> Tree:
    on = {"on": list(selection.ids)}
    nodes, links = find_nodes(network, selection.nodes), [network.links[i] for i in selection.links]
    numbers = {"node": len(nodes), "input": len(selection.signals) - len(nodes), "link": len(links)}
    title = listed(counted(number, noun) for noun, number in numbers.items() if number)
    parts = []
    if nodes:
        state = _common([node.measured for node in nodes])
        label = _common([node.subsystem for node in nodes])
        parts += [
            row("Sensors", switch("Sensors", state, _VISIBILITY, {"do": "measured", **on}), ""),
            _count("Order", [len(node.a) for node in nodes], {"do": "order", **on}, 0, _ORDER),
            row("Subsystem", field("Subsystem", label, {"do": "subsystem", **on}), _SUBSYSTEM),
        ]
    if len(nodes) > 1:
        actions = _actions(
            button("Make these nodes identical", {"do": "identical", **on}),
            button("Untie them", {"do": "independent", **on}),
            button("Share one noise level", {"do": "share_noise", **on}),
        )
        hint = f"Identical nodes take the dynamics, offset, noise and incoming gains of {nodes[0].name}."
        parts.append(section("Ties", actions, hint=hint))
    if links:
        same = button("Make these links identical", {"do": "same_links", **on}) if links[1:] else None
        delay = _count("Delay", [link.delay for link in links], {"do": "delay", **on}, 0, _DELAY)
        terms = _count("Terms", [len(link.b) for link in links], {"do": "link_order", **on}, 1, _LENGTH)
        parts.append(section("Links", delay, terms, _actions(same)))
    return tag(
        "div",
        _title(tag("h3", title)),
        *parts,
        _actions(
            button("Link in order", {"do": "link_in_order", **on}) if selection.signals[1:] else None,
            button("Duplicate", {"do": "duplicate", **on}) if selection.signals else None,
            button("Delete", {"do": "remove", **on}),
        ),
        key="several",
    )


def _summary(network: Network) -> str:
    hidden = sum(not node.measured for node in network.nodes)
    counts = [
        counted(len(network.nodes), "node") + (f" ({hidden:,} hidden)" if hidden else ""),
        counted(len(network.inputs), "input"),
        counted(len(network.links), "link"),
        counted(len(network.parameters), "parameter"),
    ]
    return " · ".join(count.replace(" ", "\u00a0") for count in counts)


def _network(network: Network) -> Tree:
    def setting(label: str, name: str, **options: str) -> Tree:
        return field(label, getattr(network, name), {"do": "setting", "field": name}, **options)

    names = [*network.parameters, *network.noise_names]
    starts = [
        tag("div", tag("span.equation-line", symbol(name)), start_field(network, name), data_parameter=name)
        for name in names[:_MOST_LISTED]
    ]
    more = f"The other {len(names) - _MOST_LISTED:,} are under Network table." if names[_MOST_LISTED:] else ""
    initial = [("unknown", "Unknown"), ("zero", "At rest")]
    return tag(
        "div",
        _title(setting("Title", "title", placeholder="Untitled network", className="editor-name")),
        tag("p", _summary(network)),
        tag("small", "Select a node or a link to see and change its equation."),
        section(
            "Starting values",
            tag("div.editor-starts", *starts),
            tag("small", more) if more else None,
            hint="Optional first guesses for a fit, and the true values when simulating.",
        )
        if names
        else None,
        section(
            "Time",
            row(
                "Initial state",
                switch("Initial state", network.initial, initial, {"do": "setting", "field": "initial"}),
                "At rest: every signal was zero before the first row. Keep Unknown for real data.",
            ),
            row(
                "Sample time",
                setting("Sample time", "sample_time", placeholder="from the data"),
                "The time between rows, for time constants and frequencies.",
            ),
            row(
                "Time unit",
                setting("Time unit", "time_unit", placeholder="from the data"),
                "Such as s or min.",
            ),
        ),
        key="network",
    )

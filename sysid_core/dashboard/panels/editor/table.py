"""The network as editable tables, a page at a time, so that they work at any size."""

from collections.abc import Callable, Sequence
from typing import Any

from sysid_core.dashboard.panels.editor.inspector.pieces import link_words
from sysid_core.dashboard.panels.editor.inspector.whole import new_derived
from sysid_core.dashboard.panels.editor.markup import Tree, button, choice, field, form, shown, switch, tag
from sysid_core.dashboard.panels.editor.parameter_table import HEADS, derived_cells, parameter_cells
from sysid_core.dashboard.panels.editor.selection import link_id, signal_id
from sysid_core.dashboard.panels.editor.values import Values
from sysid_core.model import edits
from sysid_core.model.elements import link_kind, link_kinds
from sysid_core.model.parts import Input, Node

ROWS = 20
_KINDS = [("signals", "Nodes and inputs"), ("links", "Links"), ("parameters", "Parameters")]
Cells = list[Any]
# Headings, the text that a search sees in each row, the cells of a row, and what stands under the table.
Listing = tuple[list[str], list[str], Callable[[int], Cells], list[Tree]]


def table(
    values: Values, selected: Sequence[str], kind: str = "signals", search: str = "", page: int = 0
) -> Tree:
    heads, texts, cells, footer = {"signals": _signals, "links": _links, "parameters": _parameters}[kind](
        values
    )
    matches = [i for i, text in enumerate(texts) if search.strip().casefold() in text.casefold()]
    page = max(0, min(page, (len(matches) - 1) // ROWS))
    visible = matches[page * ROWS : (page + 1) * ROWS]
    rows = []
    for index in visible:
        first, *rest = cells(index)
        if kind != "parameters":
            first = tag("Check", label=f"Select {texts[index]}", value=first in selected, select=first)
        hover = {"data_parameter": texts[index]} if kind == "parameters" else {}
        row = [cell if cell and cell[0] == "td" else tag("td", cell) for cell in (first, *rest)]
        rows.append(tag("tr", *row, key=index, **hover))
    span = f"{page * ROWS + 1:,} to {page * ROWS + len(visible):,} of {len(matches):,}" if rows else ""
    controls = tag(
        "div.editor-table-controls",
        switch("Table", kind, _KINDS, {"do": "table", "field": "kind"}),
        field(
            "Search the table", search, {"do": "table", "field": "search"}, placeholder="Search", eager=True
        ),
        tag("small", span),
        *(
            button(
                text,
                {"do": "table", "field": "page", "value": to},
                disabled=not 0 <= to * ROWS < len(matches),
            )
            for text, to in (("Previous", page - 1), ("Next", page + 1))
            if len(matches) > ROWS
        ),
    )
    head = tag("thead", tag("tr", *(tag("th", text) for text in heads)))
    body = tag(f"table.of-{kind}", head, tag("tbody", *rows), key=kind)
    if not rows:
        body = tag("p.muted", "Nothing matches the search." if texts else "There are none yet.")
    footing = tag("div.editor-table-controls", *footer, key=kind)
    return tag("div.editor-form.editor-table", controls, tag("div.editor-scroll", body), footing)


def _list(values: Sequence[float | str]) -> str:
    return ", ".join(map(shown, values))


def _delete(id: str, name: str) -> Tree:
    return button("Delete", {"do": "remove", "on": [id]}, aria_label=f"Delete {name}")


def _signals(values: Values) -> Listing:
    network = values.network
    signals: list[Node | Input] = [*network.nodes, *network.inputs]

    def cells(index: int) -> Cells:
        signal = signals[index]
        id = signal_id(signal.name)

        def cell(label: str, value: object, command: dict[str, Any], **options: Any) -> Tree:
            return field(f"{label} of {signal.name}", value, command | {"on": [id]}, **options)

        own: Cells = [tag("span.muted", "input"), *[None] * (6 + network.is_continuous)]
        if isinstance(signal, Node):
            measured = {"do": "measured", "on": [id]}
            capacity = {"do": "coefficient", "field": "capacity"}
            own = [
                tag("Check", label=f"{signal.name} is measured", value=signal.measured, command=measured),
                cell("Order", len(signal.a), {"do": "order"}, className="narrow"),
                *([cell("Capacity", signal.capacity, capacity)] if network.is_continuous else []),
                cell("a", _list(signal.a), {"do": "coefficients", "field": "a"}, className="wide"),
                cell("Offset", signal.offset, {"do": "coefficient", "field": "offset"}),
                cell("Noise", signal.noise, {"do": "coefficient", "field": "noise"}),
                cell("Sensor noise", signal.sensor_noise, {"do": "coefficient", "field": "sensor_noise"}),
                cell("Subsystem", signal.subsystem, {"do": "subsystem"}),
            ]
        column = {"do": "label", "field": "column"}
        point = [round(value) for value in signal.position] if signal.position else [None, None]
        return [
            id,
            cell("Name", signal.name, {"do": "rename"}, className="named"),
            cell("Column", signal.column, column, placeholder=signal.name, list="editor-columns"),
            *own,
            *(cell("xy"[i], point[i], {"do": "coordinate", "axis": i}, className="narrow") for i in (0, 1)),
            _delete(id, signal.name),
        ]

    heads = ["", "Name", "Column", "Measured", "Order", *["Capacity"] * network.is_continuous]
    heads += ["a", "Offset", "Noise", "Sensor noise", "Subsystem"]
    footer = [
        form(f"Add {kind}", {"do": f"add_{kind}"}, {"name": "name", "label": f"New {kind}'s name"})
        for kind in ("node", "input")
    ]
    return [*heads, "x", "y", ""], [signal.name for signal in signals], cells, footer


def _links(values: Values) -> Listing:
    network = values.network
    names = [link.label for link in network.links]
    delay, width = ("Dead time", "") if network.is_continuous else ("Delay", "narrow")

    def cells(index: int) -> Cells:
        link, name, id = network.links[index], names[index], link_id(network, index)
        kinds = [
            (kind, link_words(network, kind)[0], {"do": "link_kind", "on": [id], "value": kind})
            for kind in link_kinds(network, link.source)
        ]
        return [
            id,
            tag("span", link.source, data_signal=link.source),
            tag("span", link.target, data_signal=link.target),
            *([choice(f"Kind of {name}", link_kind(network, link), kinds)] if network.is_continuous else []),
            field(f"{delay} of {name}", link.delay, {"do": "delay", "on": [id]}, className=width),
            field(f"Terms of {name}", len(link.b), {"do": "link_order", "on": [id]}, className="narrow"),
            field(
                f"b of {name}",
                _list(link.b),
                {"do": "coefficients", "field": "b", "on": [id]},
                className="wide",
            ),
            _delete(id, name),
        ]

    ends = [
        {"name": name, "label": label, "list": "editor-signals"}
        for name, label in (("source", "From"), ("target", "To"))
    ]
    return (
        ["", "From", "To", *["Kind"] * network.is_continuous, delay, "Terms", "b", ""],
        names,
        cells,
        [form("Add link", {"do": "add_link"}, *ends)],
    )


def _parameters(values: Values) -> Listing:
    uses = edits.uses(values.network)
    names = [*uses, *values.network.derived]

    def cells(index: int) -> Cells:
        name = names[index]
        return parameter_cells(values, name, *uses[name]) if name in uses else derived_cells(values, name)

    hint = (
        "A prior is a mean and a standard deviation. Fixing, tying and renaming act wherever a name is used."
    )
    return HEADS, names, cells, [new_derived(), tag("small", hint)]

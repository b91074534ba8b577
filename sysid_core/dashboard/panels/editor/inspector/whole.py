"""The inspector's view of the whole network: its kind, its time, its parameters and what is derived."""

from sysid_core.dashboard.panels.editor.inspector import physical
from sysid_core.dashboard.panels.editor.inspector.coefficients import estimate, start_field
from sysid_core.dashboard.panels.editor.inspector.pieces import MOST_LISTED, actions, noise_row, title
from sysid_core.dashboard.panels.editor.inspector.typesetting import symbol
from sysid_core.dashboard.panels.editor.markup import (
    Tree,
    button,
    choice,
    counted,
    field,
    form,
    row,
    section,
    switch,
    tag,
)
from sysid_core.dashboard.panels.editor.values import Values
from sysid_core.model.dimensions import Dimensions
from sysid_core.model.domains import DOMAINS, kind_of
from sysid_core.model.elements import is_slow_disturbance
from sysid_core.model.network import Network
from sysid_core.time_units import SECONDS, known_unit

KINDS = {
    "thermal": ("Thermal", "Heat capacities and resistances"),
    "electrical": ("Electrical", "Capacitors and resistors"),
    "mechanical": ("Mechanical", "Masses, springs and dampers"),
    "compartments": ("Compartments", "Volumes, flows and clearances"),
    "continuous": ("Continuous", "Time constants and gains"),
    "discrete": ("Discrete (ARX)", "Coefficients per sample"),
}
_MOST_OFFERED = 3


def whole(values: Values) -> Tree:
    network = values.network
    kinds = [(key, text, {"do": "kind", "value": key}) for key, (text, _) in KINDS.items()]
    conflicts = list(Dimensions(network).conflicts())[:_MOST_OFFERED] if network.is_continuous else []
    drawn = [node for node in network.nodes if not is_slow_disturbance(network, node.name)]
    named = [_parameters(network), _derived(values) if network.parameters else None]
    return tag(
        "div",
        title(_setting(network, "Title", "title", placeholder="Untitled network", className="editor-name")),
        tag("p", _summary(network)),
        row("Kind", choice("Kind of network", kind_of(network), kinds), f"{KINDS[kind_of(network)][1]}."),
        _time_unit(network) if network.is_continuous else None,
        noise_row(drawn, everywhere=True) if network.is_continuous and drawn else None,
        *(tag("p.editor-conflict", text, key=text) for text in conflicts),
        *(reversed(named) if network.is_continuous else named),
        _time(network),
        key="network",
    )


def _setting(network: Network, label: str, name: str, **options: str) -> Tree:
    return field(label, getattr(network, name), {"do": "setting", "field": name}, **options)


def _summary(network: Network) -> str:
    hidden = sum(not node.measured for node in network.nodes)
    counts = [
        counted(len(network.nodes), "node") + (f" ({hidden:,} hidden)" if hidden else ""),
        counted(len(network.inputs), "input"),
        counted(len(network.links), "link"),
        counted(len(network.parameters), "parameter"),
    ]
    return " · ".join(count.replace(" ", "\u00a0") for count in counts)


def _time_unit(network: Network) -> Tree:
    units = [
        (unit, unit or "The data's", {"do": "setting", "field": "time_unit", "value": unit})
        for unit in ("", *SECONDS)
    ]
    hint = "Of the results, and of a time column that names no unit."
    return row("Time unit", choice("Time unit", known_unit(network.time_unit) or "", units), hint)


def _parameters(network: Network) -> Tree | None:
    if not (names := [*network.parameters, *network.noise_names]):
        return None
    starts = [
        tag(
            "div",
            tag("span.equation-line", symbol(name)),
            start_field(network, name),
            tag("span.editor-unit", network.units.get(name)) if network.units else None,
            data_parameter=name,
        )
        for name in names[:MOST_LISTED]
    ]
    more = f"The other {len(names) - MOST_LISTED:,} are under Network table." if names[MOST_LISTED:] else ""
    table = button(
        "Bounds, priors and units…", {"do": "table", "field": "kind", "value": "parameters", "show": True}
    )
    return section(
        "Starting values",
        tag("div.editor-starts" + ".with-units" * bool(network.units), *starts),
        tag("small", more) if more else None,
        actions(table),
        hint="Optional first guesses for a fit, and the true values when simulating.",
    )


def new_derived() -> Tree:
    expression = {"name": "value", "label": "Expression"}
    return form("Add", {"do": "add_derived"}, {"name": "name", "label": "New quantity"}, expression)


def _derived(values: Values) -> Tree:
    network = values.network
    rows = [
        tag(
            "div.editor-element.derived",
            tag(
                "div",
                tag("span", name, tag("span.editor-unit", network.units.get(name))),
                estimate(values, name, False),
            ),
            field(f"Expression of {name}", expression, {"do": "derived", "name": name}),
            button("Delete", {"do": "derived", "name": name, "value": ""}, aria_label=f"Delete {name}"),
            key=name,
        )
        for name, expression in list(network.derived.items())[:MOST_LISTED]
    ]
    measured = (
        [node for node in network.nodes if node.measured][:_MOST_OFFERED] if network.domain in DOMAINS else []
    )
    offers = [offer for node in measured if (offer := physical.total_button(network, node))]
    return section(
        "Derived quantities",
        *rows,
        tag("div.editor-chips", *offers, key="offers"),
        new_derived(),
        hint="Expressions such as R*C, reported with their own intervals.",
    )


def _time(network: Network) -> Tree:
    initial = [("unknown", "Unknown"), ("zero", "At rest")]
    unit = _setting(network, "Time unit", "time_unit", placeholder="from the data")
    return section(
        "Time",
        row(
            "Initial state",
            switch("Initial state", network.initial, initial, {"do": "setting", "field": "initial"}),
            "At rest: every signal was zero before the first row. Keep Unknown for real data.",
        ),
        row(
            "Sample time",
            _setting(network, "Sample time", "sample_time", placeholder="from the data"),
            "The time between rows, in the time unit, for simulations and for data with no stamps.",
        ),
        None if network.is_continuous else row("Time unit", unit, "Such as s or min, for time constants."),
    )

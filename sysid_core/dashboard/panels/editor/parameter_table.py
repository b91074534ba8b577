"""The table's rows for parameters, noise levels and derived quantities."""

from typing import Any

from sysid_core.dashboard.panels.editor.inspector.coefficients import estimate, start_field
from sysid_core.dashboard.panels.editor.markup import Tree, button, field, shown, tag
from sysid_core.dashboard.panels.editor.values import Values
from sysid_core.errors import listed
from sysid_core.model.network import Network

HEADS = [
    "Name",
    "Estimate",
    "Unit",
    "Start",
    "Lower",
    "Upper",
    "Prior",
    "Per experiment",
    "Fix at",
    "Tie to",
    "Used in",
]
_SPANNED = len(HEADS) - 4


def _unit(network: Network, name: str) -> Tree:
    return field(f"Unit of {name}", network.units.get(name), {"do": "unit", "name": name}, className="short")


def parameter_cells(values: Values, name: str, nodes: list[str], links: list[int]) -> list[Any]:
    network, named = values.network, {"name": name}
    bounds, prior = network.bounds.get(name, (None, None)), network.priors.get(name)
    kind = "noise of " if name in network.noise_names else ""
    return [
        field(f"Name of {name}", name, {"do": "rename_parameter", **named}, className="named"),
        estimate(values, name, unit=False),
        _unit(network, name),
        tag("div.short", start_field(network, name)),
        *(
            field(
                f"{side} bound of {name}", bounds[i], {"do": "bound", "side": i, **named}, className="short"
            )
            for i, side in enumerate(("Lower", "Upper"))
        ),
        field(
            f"Prior of {name}",
            prior and " ± ".join(map(shown, prior)),
            {"do": "prior", **named},
            placeholder="mean, sd",
        ),
        tag(
            "Check",
            label=f"{name} has a value for each experiment",
            value=name in network.per_experiment,
            command={"do": "per_experiment", **named},
        ),
        field(f"Fix {name} at", "", {"do": "fix", **named}, placeholder="a value", className="short"),
        field(f"Tie {name} to", "", {"do": "tie", **named}, placeholder="a name", list="editor-parameters"),
        tag("span", kind + listed([*nodes, *(network.links[i].label for i in links)], 3)),
    ]


def derived_cells(values: Values, name: str) -> list[Any]:
    command = {"do": "derived", "name": name}
    expression = field(f"Expression of {name}", values.network.derived[name], command, className="whole")
    return [
        tag("span", name),
        estimate(values, name, unit=False),
        _unit(values.network, name),
        tag("td", expression, colSpan=_SPANNED),
        button("Delete", command | {"value": ""}, aria_label=f"Delete {name}"),
    ]

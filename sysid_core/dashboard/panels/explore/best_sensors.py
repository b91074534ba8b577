"""The Design tab's "Best k": its fields, and how it shows the chosen sensors."""

import math
from typing import Any

import dash_mantine_components as dmc
from dash import html

from sysid_core.analysis.design.sensor_choice import SensorChoice, tries_all
from sysid_core.dashboard.panels.explore import pieces
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.workspace.state import Mark
from sysid_core.errors import listed
from sysid_core.model.network import Network


def fields() -> html.Div:
    count = dmc.NumberInput(id="explore-count", value=2, min=1, allowDecimal=False, debounce=300, w=64)
    move = dmc.Checkbox(id="explore-move", label="Move the present ones too", checked=False)
    return html.Div(
        [html.Label("Sensors", htmlFor="explore-count"), count, move], id="explore-best-fields", hidden=True
    )


def rankings(network: Network, count: Any, move: bool) -> float:
    """About how many times as long the choice takes as a ranking of all nodes. A refusal takes no time."""
    places = sum(move or not node.measured for node in network.nodes)
    if not isinstance(count, int) or not 1 <= count <= places:
        return 0
    sets = math.comb(places, count) if tries_all(places, count) else 3 * count * (places - count)
    return sets / len(network.nodes)


def report(choice: SensorChoice, network: Network, button: dmc.Button) -> list[Any]:
    measured = {node.name for node in network.nodes if node.measured}
    changes = bool(choice.given_up) or not measured.issuperset(choice.nodes)
    instead = f", and give up {listed(choice.given_up, 4)}" if choice.given_up else ""
    advice = f"{'Measure' if changes else 'Keep'} {listed(choice.nodes, 30)}{instead}. {choice.proof}"
    ratios = {
        "Errors against now": changes and choice.ratio,
        "Against all measured": choice.ratio_to_everywhere,
    }
    figures = [widgets.stat(label, f"× {ratio:.2f}") for label, ratio in ratios.items() if ratio]
    parts: list[Any] = [
        widgets.note(advice, "good"),
        html.Div([html.Div(figures), button if changes else None], className="explore-choice"),
    ]
    if choice.undetermined:
        parts.append(widgets.note(f"They leave {listed(choice.undetermined, 4)} undetermined.", "warning"))
    elif choice.resolved:
        parts.append(widgets.note(f"They also determine {listed(choice.resolved, 4)}."))
    return parts


def marks(choice: SensorChoice) -> list[Mark]:
    return [
        *(Mark(node=name, text="measure", tone="good", weight=1, view=pieces.VIEW) for name in choice.nodes),
        *(Mark(node=name, text="give up", view=pieces.VIEW) for name in choice.given_up),
    ]

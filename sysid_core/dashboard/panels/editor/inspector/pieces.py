"""What several of the inspector's views have in common."""

from collections.abc import Sequence

from sysid_core.dashboard.panels.editor.markup import Command, Tree, choice, field, row, tag
from sysid_core.dashboard.panels.editor.selection import signal_id
from sysid_core.model.domains import physics_of
from sysid_core.model.edits.new_parts import noise_of
from sysid_core.model.elements import LinkKind
from sysid_core.model.network import Network
from sysid_core.model.parts import Node

MOST_LISTED = 30
_NOISES = {
    "both": ("Disturbances and sensors", "The safe choice for real data: the fit finds how much of each."),
    "sensors": (
        "Sensors only",
        "Output error. If anything else disturbs the system, intervals are too tight.",
    ),
    "disturbances": ("Disturbances only", "The readings are taken as exact."),
}


def title(*children: Tree | None) -> Tree:
    return tag("div.editor-title", *children, key="title")


def actions(*buttons: Tree | None) -> Tree:
    return tag("div.editor-actions", *buttons, key="actions")


def folded(summary: str, *children: Tree | None, open: bool = False) -> Tree:
    return tag("details.editor-folded", tag("summary", summary), *children, key=summary, open=open)


def common(values: Sequence[object]) -> object:
    return values[0] if len(set(values)) == 1 else None


def count(label: str, values: Sequence[int], command: Command, least: int, hint: str) -> Tree:
    return row(label, field(label, common(values), command, least=least, placeholder="mixed"), hint)


def noise_row(nodes: Sequence[Node], everywhere: bool = False) -> Tree:
    chosen = noise_of(nodes)
    command: Command = {"do": "noise", "on": [] if everywhere else [signal_id(node.name) for node in nodes]}
    options = [(key, text, command | {"value": key}) for key, (text, _) in _NOISES.items()]
    mixed = [] if chosen else [("mixed", "Mixed" if nodes[1:] else "None", None)]
    hint = _NOISES[chosen][1] if chosen else "Where noise enters."
    return row("Noise", choice("Where noise enters", chosen or "mixed", [*mixed, *options]), hint)


def link_words(network: Network, kind: LinkKind) -> tuple[str, str]:
    """What a kind of link is called, and what it does."""
    physics = physics_of(network)
    flow, potential = (physics.flow, physics.potential) if physics else ("flow", "level")
    return {
        "exchange": (
            physics.link if physics else "Exchange",
            f"Both ends are {potential}s, and their difference drives the {flow}.",
        ),
        "flow": (flow.capitalize(), f"The input is itself the {flow}, and enters as it is."),
        "transfer": ("One way", "It carries the source's content to the target, and nothing back."),
        "gain": (
            "Gain",
            f"The source times a gain is added{f' as {flow}' * bool(physics)}. The source is not affected.",
        ),
    }[kind]

"""The inspector's rows for how a node is disturbed."""

from collections.abc import Sequence

from sysid_core.dashboard.panels.editor.inspector.pieces import common, count
from sysid_core.dashboard.panels.editor.markup import Command, Tree, button, choice, row, tag
from sysid_core.dashboard.panels.editor.selection import signal_id
from sysid_core.model import edits
from sysid_core.model.edits.disturbances import NoiseModel
from sysid_core.model.network import Network
from sysid_core.model.parts import Node

_HINTS = {
    "white": "New and independent in each sample. The readings are exact.",
    "white_and_sensor": "The fit finds how much there is of each.",
    "moving_average": "Each shock lasts a few samples.",
    "slow": "Something unmeasured that drifts, such as a draught or a load.",
    "slow_and_fast": "A drift, with shocks on top of it.",
    "sensor": "If anything else disturbs the node, intervals are too tight.",
    "coloured_sensor": "The readings wander about the node's true course.",
    "none": "It follows its equation exactly.",
}
_TERMS = "Coefficients in each of its polynomials."
_SLOW = "For something unmeasured that drifts, such as the sun or a draught."


def discrete_rows(network: Network, nodes: Sequence[Node]) -> list[Tree]:
    """One choice, of those that suit all the nodes, and the order of its filter if it has one."""
    kind = common([edits.disturbance_of(node) for node in nodes])
    orders = [NoiseModel.of(node).order for node in nodes]
    command: Command = {"do": "disturbance", "on": [signal_id(node.name) for node in nodes]}
    unlike = {node.measured: node.name for node in nodes}.values()
    first, *others = (edits.disturbances_for(network, name) for name in unlike)
    options: list[tuple[str, str, Command | None]] = [
        (each.kind, each.words, command | {"kind": each.kind, "value": max(*orders, 1)})
        for each in first
        if all(each in other for other in others)
    ]
    if kind not in [key for key, _, _ in options]:
        options.insert(0, ("other", "Mixed" if nodes[1:] else "As its coefficients say", None))
        return [row("Disturbed by", choice("Disturbed by", "other", options), "")]
    usual = edits.DISTURBANCES[str(kind)].usual_name
    hint = _HINTS[str(kind)] + f" Known as {usual}." * bool(usual)
    rows = [row("Disturbed by", choice("Disturbed by", str(kind), options), hint)]
    return rows + [count("Filter", orders, command | {"kind": kind}, 1, _TERMS)] * any(orders)


def slow_row(network: Network, node: Node) -> Tree:
    """In continuous time a slow disturbance is a hidden node, which one button adds or removes."""
    if (drift := edits.slow_disturbance_of(network, node.name)) is None:
        add = button("Add a slow disturbance", {"do": "slow_disturbance", "on": [signal_id(node.name)]})
        return row("Drift", add, _SLOW)
    on = {"on": [signal_id(drift)]}
    buttons = [button(drift, {"do": "select", **on}, "chip"), button("Remove", {"do": "remove", **on})]
    return row("Drift", tag("div.editor-chips", *buttons), "A hidden node that only its own noise drives.")

"""A node and those near it, drawn in place of the whole network.

Its members and their places are settled when it is opened, so that no edit rearranges the drawing. The
places are its own: the network's positions stay as they are.
"""

import secrets
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.model.generators import count, link
from sysid_core.model.layout import ROW, STEP, Positions, layout
from sysid_core.model.network import Network
from sysid_core.model.parts import Input, Node

TOPIC = "neighbourhood"
MOST_STEPS = 3
MOST_SIGNALS = 60
MOST_LINKS = 400
_LABELLED = 10
"""So few members get more room, for the labels on their links."""


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """`places` also holds members that were deleted, for an undo. `whole` is false if some did not fit."""

    network: Network
    centre: str
    steps: int
    places: Positions
    whole: bool
    opened: int
    token: str = field(default_factory=lambda: secrets.token_hex(4))

    @property
    def points(self) -> Positions:
        return {name: self.places[name] for name in _names(self.network) if name in self.places}


def open_around(workspace: Workspace, centre: str, steps: int) -> None:
    steps = count(steps, "The number of steps", 1, MOST_STEPS)
    with workspace.lock:
        network = workspace.network
        members, whole = _members(network, centre, steps)
        places = _arranged(network, members, centre)
        _keep(workspace, Neighbourhood(network, centre, steps, places, whole, _opened(workspace)))


def close(workspace: Workspace) -> None:
    _keep(workspace, None)


def move(workspace: Workspace, to: Mapping[str, Sequence[float]]) -> None:
    with workspace.lock:
        if near := of(workspace):
            moved = {name: (float(x), float(y)) for name, (x, y) in to.items() if name in near.places}
            _keep(workspace, replace(near, places=near.places | moved))


def arrange(workspace: Workspace) -> None:
    with workspace.lock:
        if near := of(workspace):
            _keep(workspace, replace(near, places=_arranged(near.network, list(near.points), near.centre)))


def of(workspace: Workspace) -> Neighbourhood | None:
    """The one that is open, brought up to date. It closes with its last member or its network."""
    with workspace.lock:
        near = workspace.memory.get(TOPIC)
        if near and near.opened != _opened(workspace):
            near = None
        if near and near.network is not workspace.network:
            near = _followed(near, workspace.network)
            near = near if 0 < len(near.points) <= 5 * MOST_SIGNALS else None
        workspace.memory[TOPIC] = near
        return near


def _keep(workspace: Workspace, near: Neighbourhood | None) -> None:
    workspace.memory[TOPIC] = near
    workspace.touch(TOPIC)


def _opened(workspace: Workspace) -> int:
    return workspace.feed.revisions.get("opened", 0)


def _names(network: Network) -> list[str]:
    return [signal.name for signal in (*network.inputs, *network.nodes)]


def _members(network: Network, centre: str, steps: int) -> tuple[list[str], bool]:
    """The nearest first. No way leads through an input, which may drive every node."""
    linked: dict[str, list[str]] = defaultdict(list)
    for each in network.links:
        linked[each.source].append(each.target)
        linked[each.target].append(each.source)
    inputs = {signal.name for signal in network.inputs}
    members, edge, links = {centre: None}, [centre], 0
    for _ in range(steps):
        reached = [*dict.fromkeys(other for name in edge for other in linked[name] if other not in members)]
        for name in reached:
            links += sum(other in members for other in linked[name])
            if len(members) == MOST_SIGNALS or links > MOST_LINKS:
                return list(members), False
            members[name] = None
        edge = [name for name in reached if name not in inputs]
    return list(members), True


def _arranged(network: Network, members: Sequence[str], centre: str) -> Positions:
    """The centre keeps its position, so a node added beside it is beside it in the whole drawing too."""
    inside = set(members)
    ends = dict.fromkeys((k.source, k.target) for k in network.links if {k.source, k.target} <= inside)
    sketch = Network(
        inputs=[Input(name=signal.name) for signal in network.inputs if signal.name in inside],
        nodes=[Node(name=node.name) for node in network.nodes if node.name in inside],
        links=[link(source, target, "b") for source, target in ends],
    )
    room = 1.4 if len(members) <= _LABELLED else 1.0
    points = {name: (room * x, room * y) for name, (x, y) in layout(sketch).items()}
    own = next((s.position for s in (*network.inputs, *network.nodes) if s.name == centre), None)
    dx, dy = (own[0] - points[centre][0], own[1] - points[centre][1]) if own else (0, 0)
    return {name: (round(x + dx), round(y + dy)) for name, (x, y) in points.items()}


def _followed(near: Neighbourhood, network: Network) -> Neighbourhood:
    """A renamed member keeps its place, and a new signal joins."""
    before, after = _names(near.network), _names(network)
    known, places = set(before), dict(near.places)
    changed = [pair for pair in zip(before, after, strict=False) if pair[0] != pair[1]]
    if len(before) == len(after) and len(changed) == 1:
        ((old, new),) = changed
        places = {new if name == old else name: point for name, point in places.items() if name != new}
        return replace(
            near, network=network, places=places, centre=new if near.centre == old else near.centre
        )
    xs, ys = zip(*places.values(), strict=True)
    fresh = [s for s in (*network.inputs, *network.nodes) if s.name not in known and s.name not in places]
    for number, signal in enumerate(fresh):
        x, y = signal.position or (float("inf"), 0)
        beside = min(xs) - 8 * STEP < x < max(xs) + 8 * STEP and min(ys) - 4 * ROW < y < max(ys) + 4 * ROW
        vacant = all(abs(x - a) > STEP / 3 or abs(y - b) > ROW / 3 for a, b in places.values())
        places[signal.name] = (x, y) if beside and vacant else (min(xs) + number * STEP, max(ys) + ROW)
    return replace(near, network=network, places=places)

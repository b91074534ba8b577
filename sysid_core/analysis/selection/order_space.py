"""The choices that an order search makes, and the network that each set of choices stands for."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sysid_core.errors import listed
from sysid_core.model.edits.fields import rebuilt
from sysid_core.model.edits.names import names_in, owners
from sysid_core.model.expression import Affine, names_of, parse, read_expression
from sysid_core.model.naming import Fresh
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node

Window = tuple[int, int]
"""A delay, and a number of coefficients. A node's own past always has delay 1."""


@dataclass(frozen=True)
class Slot:
    """The a of a node, or the b of a link: or of several that share the same parameters."""

    parts: tuple[Node | Link, ...]
    names: tuple[str, ...]
    least_delay: int

    @property
    def is_link(self) -> bool:
        return isinstance(self.parts[0], Link)

    @property
    def label(self) -> str:
        return listed((" → ".join(owners(part)) for part in self.parts), 2)


@dataclass(frozen=True)
class Structure:
    """A window for each slot, and the nodes that have sensor noise."""

    windows: tuple[Window, ...]
    noisy: frozenset[str]

    def with_windows(self, *choices: Mapping[int, Window]) -> Structure:
        merged = {slot: window for choice in choices for slot, window in choice.items()}
        return replace(self, windows=tuple(merged.get(i, old) for i, old in enumerate(self.windows)))


class Space:
    """What may change in a network. Known values, and ties other than whole shared lists, may not.

    Nor may coefficients that are not affine, or whose names have bounds, priors or other uses.
    """

    def __init__(self, network: Network, max_order: int, max_delay: int) -> None:
        self.network, self.max_order, self.max_delay = network, max_order, max_delay
        uses = Counter(name for part in _parts(network) for name in names_in(part))
        described = {*network.bounds, *network.priors, *network.per_experiment}
        described.update(name for text in network.derived.values() for name in names_of(text))
        pairs = Counter(owners(link) for link in network.links)
        inputs = {signal.name for signal in network.inputs}
        groups: dict[tuple[Any, ...], list[Node | Link]] = defaultdict(list)
        self.locked: list[Node | Link] = []
        for part in _parts(network):
            names = _plain_names(part)
            if (
                names is None
                or described.intersection(names)
                or (isinstance(part, Link) and (part.source == part.target or pairs[owners(part)] > 1))
            ):
                self.locked.append(part)
            else:
                groups[names, type(part), window(part), None if names else owners(part)].append(part)
        self.slots = []
        for (names, kind, (delay, _), _), parts in groups.items():
            if any(uses[name] != len(parts) for name in names):
                self.locked += parts
            else:
                # Delay 0 between nodes could close a cycle, and data cannot tell which way it points.
                instant = kind is Link and (delay == 0 or all(owners(part)[0] in inputs for part in parts))
                self.slots.append(Slot(tuple(parts), names, 0 if instant else 1))
        levels = Counter(node.sensor_noise for node in network.nodes)
        own = {None, *(level for level, count in levels.items() if isinstance(level, str) and count == 1)}
        own -= described
        self.sensors = [node.name for node in network.nodes if node.measured and node.sensor_noise in own]
        noisy = frozenset(node.name for node in network.nodes if node.has_sensor_noise)
        self.current = Structure(tuple(window(slot.parts[0]) for slot in self.slots), noisy)

    @property
    def max_lag(self) -> int:
        reach = [self.max_order + slot.is_link * (self.max_delay - 1) for slot in self.slots]
        return max([self.network.max_lag, *reach])

    def allows(self, slot: int, choice: Window) -> bool:
        (delay, size), place = choice, self.slots[slot]
        if not place.is_link:
            return delay == 1 and 0 <= size <= self.max_order
        return place.least_delay <= delay <= self.max_delay and 1 <= size <= self.max_order

    def neighbours(self, structure: Structure, slot: int, *, far: bool = False) -> Iterator[Structure]:
        """A coefficient more or fewer at either end, or the window moved: by one sample, or `far`."""
        delay, size = structure.windows[slot]
        moves = [(0, 1), (0, -1), (-1, 1), (1, -1), (1, 0), (-1, 0)]
        moves += [(sign * 2**power, 0) for power in range(1, 6) for sign in (1, -1) if far]
        for later, longer in moves:
            if self.allows(slot, choice := (delay + later, size + longer)):
                yield structure.with_windows({slot: choice})

    def cancellations(self, structure: Structure) -> Iterator[Structure]:
        """A node's order and all its links shortened together, as when a pole cancels a zero."""
        into = defaultdict(set)
        for i, slot in enumerate(self.slots):
            for part in slot.parts:
                into[owners(part)[-1]].add(i)
        for slots in into.values():
            shorter = {i: (structure.windows[i][0], structure.windows[i][1] - 1) for i in slots}
            if len(allowed := {i: choice for i, choice in shorter.items() if self.allows(i, choice)}) > 1:
                yield structure.with_windows(allowed)

    def build(self, structure: Structure) -> Network:
        """Unchanged parts keep their names and starting values; changed ones keep the names they can."""
        network, fresh, start = self.network, Fresh(self.network), dict(self.network.start)
        changed: dict[tuple[str, ...], Any] = {}
        for slot, before, (delay, size) in zip(
            self.slots, self.current.windows, structure.windows, strict=True
        ):
            if before == (delay, size):
                continue
            start = {name: value for name, value in start.items() if name not in slot.names}
            names = list(slot.names[:size])
            names += [
                fresh(f"{'ab'[slot.is_link]}{i + 1}", *owners(slot.parts[0])) for i in range(len(names), size)
            ]
            for part in slot.parts:
                factor = next((parse(x).factors[0][1] for x in _coefficients(part)), 1.0)
                new = [Affine(0.0, ((name, factor),)).coefficient() for name in names]
                changed[owners(part)] = (
                    part.replace(b=new, delay=delay) if slot.is_link else part.replace(a=new)
                )
        nodes = [changed.get(owners(node), node) for node in network.nodes]
        for i, node in enumerate(nodes):
            if node.name in structure.noisy ^ self.current.noisy:
                start.pop(node.sensor_noise, None)
                nodes[i] = node.replace(
                    sensor_noise=None if node.sensor_noise else fresh("sensor", node.name)
                )
        links = [changed.get(owners(link), link) for link in network.links]
        return rebuilt(network, nodes=nodes, links=links, start=start)

    def describe(self, structure: Structure) -> tuple[str, ...]:
        """How a structure differs from the network's own, in words."""
        changes = []
        for slot, before, (delay, size) in zip(
            self.slots, self.current.windows, structure.windows, strict=True
        ):
            if before != (delay, size):
                terms = (
                    f"delay {delay}, {size} coefficient{'s' * (size > 1)}"
                    if slot.is_link
                    else f"order {size}"
                )
                changes.append(f"{slot.label}: {terms}")
        for name in self.sensors:
            if name in structure.noisy ^ self.current.noisy:
                changes.append(f"{name}: {'with' if name in structure.noisy else 'no'} sensor noise")
        return tuple(changes)


def carried_over(values: Mapping[str, float], old: Network, new: Network) -> dict[str, float]:
    """Starting values for a network from those of a neighbour, keeping each list's sum and so its gain."""
    start = {name: values[name] for name in (*new.parameters, *new.noise_names) if name in values}
    for before, after in zip(_parts(old), _parts(new), strict=True):
        (delay, size), (new_delay, new_size) = window(before), window(after)
        if (delay, size) != (new_delay, new_size) and new_size:
            moved = np.zeros(new_size)
            places = np.arange(size) + (delay - new_delay) * (size != new_size)
            np.add.at(moved, places.clip(0, new_size - 1), [values[x] for x in _plain_names(before) or ()])
            start |= zip(_plain_names(after) or (), moved.tolist(), strict=True)
    return start


def window(part: Node | Link) -> Window:
    return (part.delay, len(part.b)) if isinstance(part, Link) else (1, len(part.a))


def _parts(network: Network) -> list[Node | Link]:
    return [*network.nodes, *network.links]


def _coefficients(part: Node | Link) -> tuple[float | str, ...]:
    return part.b if isinstance(part, Link) else part.a


def _plain_names(part: Node | Link) -> tuple[str, ...] | None:
    """The part's parameters, if each coefficient is a different one and all have the same factor."""
    forms = (read_expression(coefficient).affine for coefficient in _coefficients(part))
    parsed = [affine for affine in forms if affine and not affine.constant and len(affine.factors) == 1]
    if len(parsed) < len(_coefficients(part)):
        return None
    names = tuple(affine.names[0] for affine in parsed)
    alike = len({affine.factors[0][1] for affine in parsed}) <= 1
    return names if alike and len(set(names)) == len(names) else None

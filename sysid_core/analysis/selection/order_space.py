"""The choices that `suggest` makes, and the network that each set of choices stands for."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sysid_core.analysis.selection.noise_choices import (
    NoiseChoices,
    alike,
    described_names,
    filter_starts,
    noise_changes,
    with_models,
)
from sysid_core.analysis.selection.switches import (
    Switch,
    dead_times,
    in_words,
    offsets,
    slow_disturbances,
    with_switches,
)
from sysid_core.engine.kalman_fit.prepare import by_blocks, suits_the_filter
from sysid_core.errors import listed
from sysid_core.model.edits.disturbances import NoiseModel
from sysid_core.model.edits.fields import rebuilt
from sysid_core.model.edits.names import names_in, owners
from sysid_core.model.expression import Affine, parse, read_expression
from sysid_core.model.naming import Fresh
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node
from sysid_core.model.quantities import split_experiment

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
    """A window for each slot, each node's noise model, and the switches that are thrown."""

    windows: tuple[Window, ...]
    noise: tuple[tuple[str, NoiseModel], ...]
    switched: frozenset[Switch] = frozenset()

    def noise_of(self, name: str) -> NoiseModel:
        return dict(self.noise)[name]

    def with_noise(self, models: Mapping[str, NoiseModel]) -> Structure:
        return replace(self, noise=tuple((name, models.get(name, old)) for name, old in self.noise))

    def toggled(self, switch: Switch) -> Structure:
        return replace(self, switched=self.switched ^ {switch})

    def with_windows(self, *choices: Mapping[int, Window]) -> Structure:
        merged = {slot: window for choice in choices for slot, window in choice.items()}
        return replace(self, windows=tuple(merged.get(i, old) for i, old in enumerate(self.windows)))


class Space:
    """What may change in a network. Known values, and ties other than whole shared lists, may not.

    Nor may coefficients that are not affine, or whose names have bounds, priors or other uses. A
    continuous network has no slots: the order of a physical node follows from what it is.

    Attributes:
        groups: The nodes whose noise is searched.
        filters: Whether coloured noise is among the choices. It needs the Kalman filter.
    """

    def __init__(self, network: Network, max_order: int, max_delay: int, noise: bool) -> None:
        self.network, self.max_order, self.max_delay = network, max_order, max_delay
        self.slots: list[Slot] = []
        self.locked: list[Node | Link] = []
        if not network.is_continuous:
            self._find_slots()
        affordable = by_blocks(network, "ml") or suits_the_filter(network)
        self.filters = noise and affordable and not network.is_continuous
        self.noise = NoiseChoices(network, self.filters, max_order)
        self.groups = alike(network) if noise else []
        self.switches = [
            *dead_times(network),
            *(each for each in offsets(network) if affordable or each.field == "offset"),
            *(slow_disturbances(network) if noise else ()),
        ]
        self.added_states = sum(each.field == "drift" for each in self.switches)
        windows = tuple(window(slot.parts[0]) for slot in self.slots)
        self.current = Structure(windows, tuple(self.noise.own.items()))

    def _find_slots(self) -> None:
        network, described = self.network, described_names(self.network)
        uses = Counter(name for part in _parts(network) for name in names_in(part))
        pairs = Counter(owners(link) for link in network.links)
        inputs = {signal.name for signal in network.inputs}
        groups: dict[tuple[Any, ...], list[Node | Link]] = defaultdict(list)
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
        for (names, kind, (delay, _), _), parts in groups.items():
            if any(uses[name] != len(parts) for name in names):
                self.locked += parts
            else:
                # Delay 0 between nodes could close a cycle, and data cannot tell which way it points.
                instant = kind is Link and (delay == 0 or all(owners(part)[0] in inputs for part in parts))
                self.slots.append(Slot(tuple(parts), names, 0 if instant else 1))

    @property
    def max_lag(self) -> int:
        reach = [self.max_order + slot.is_link * (self.max_delay - 1) for slot in self.slots]
        return max([self.network.max_lag, *reach])

    def is_between_nodes(self, slot: int) -> bool:
        part = self.slots[slot].parts[0]
        return isinstance(part, Link) and part.source in self.noise.own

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
        links = [changed.get(owners(link), link) for link in network.links]
        if changed:
            network = rebuilt(network, nodes=nodes, links=links, start=start)
        switched = [each for each in self.switches if each in structure.switched]
        return with_switches(with_models(network, self._new_noise(structure)), switched)

    def _new_noise(self, structure: Structure) -> dict[str, NoiseModel]:
        return {name: model for name, model in structure.noise if model != self.noise.own[name]}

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
        switched = [each for each in self.switches if each in structure.switched]
        changes += in_words(each for each in switched if each.field == "delay")
        models = self._new_noise(structure)
        for group in self.groups:
            if names := [node.name for node in group if node.name in models]:
                words = noise_changes(self.noise.own[names[0]], models[names[0]])
                changes += [f"{listed(names, 3)}: {each}" for each in words]
        return (*changes, *in_words(each for each in switched if each.field != "delay"))


def carried_over(values: Mapping[str, float], old: Network, new: Network) -> dict[str, float]:
    """Starting values for a network from those of a neighbour, keeping each list's sum and so its gain.

    The new one may be only a part of its network.
    """
    names = {*new.parameters, *new.noise_names}
    start = {key: value for key, value in values.items() if split_experiment(key)[0] in names}
    earlier = {owners(part): part for part in _parts(old)}
    pairs = Counter(owners(part) for part in _parts(old))
    for after in () if new.is_continuous else _parts(new):
        before = earlier[owners(after)]
        (delay, size), (new_delay, new_size) = window(before), window(after)
        if (delay, size) != (new_delay, new_size) and new_size and pairs[owners(after)] == 1:
            moved = np.zeros(new_size)
            places = np.arange(size) + (delay - new_delay) * (size != new_size)
            known = [values.get(name, 0.0) for name in _plain_names(before) or ()]
            np.add.at(moved, places.clip(0, new_size - 1), known)
            start |= zip(_plain_names(after) or (), moved.tolist(), strict=True)
    return start | filter_starts(new, start)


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

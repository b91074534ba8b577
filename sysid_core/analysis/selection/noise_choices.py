"""The noise models that a search may give to nodes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sysid_core.model.edits.disturbances import (
    DISTURBANCES,
    NoiseModel,
    disturbances_for,
    kind_of_model,
    likeness,
    with_noise_model,
)
from sysid_core.model.edits.names import FILTERS, names_in
from sysid_core.model.elements import is_slow_disturbance
from sysid_core.model.expression import is_name, names_of
from sysid_core.model.network import Network
from sysid_core.model.parts import Node

_SLOW_POLE = 0.9
"""Where a new filter starts. From 0, its C and D would mostly settle on a fast pair that all but cancels."""


def described_names(network: Network) -> set[str]:
    """The names of which the user has said more than where they stand, so that a search keeps them."""
    derived = (name for text in network.derived.values() for name in names_of(text))
    return {*network.bounds, *network.priors, *network.per_experiment, *derived}


def alike(network: Network) -> list[tuple[Node, ...]]:
    """The nodes, grouped where they have the same dynamics and noise. A search changes those together."""
    groups: dict[object, list[Node]] = defaultdict(list)
    for node in network.nodes:
        if not is_slow_disturbance(network, node.name):
            groups[likeness(network, node)].append(node)
    return list(map(tuple, groups.values()))


class NoiseChoices:
    """A level or a filter that is known, or that other nodes rely on, stays."""

    def __init__(self, network: Network, filters: bool, max_order: int) -> None:
        """`filters` tells whether a network with coloured noise could be fitted."""
        self.network, self.filters, self.max_order = network, filters, max_order
        self.own = {node.name: NoiseModel.of(node) for node in network.nodes}
        self._described = described_names(network)
        self._users: dict[str, list[Node | None]] = defaultdict(list)
        for node in network.nodes:
            for name in names_in(node):
                self._users[name].append(node)
        for name in (name for link in network.links for name in names_in(link)):
            self._users[name].append(None)

    def moves(self, group: Sequence[Node], now: NoiseModel) -> Iterator[NoiseModel]:
        """What to try next. White noise in the equation is left by adding to it, so that nothing is lost."""
        node, white = group[0], DISTURBANCES["white"].model
        kinds = [each.model for each in disturbances_for(self.network, node.name)]
        if not self.network.is_continuous and self.own[node.name].noise:
            kinds = [kind for kind in kinds if kind.noise or (kind.sensor_noise and now != white)]
        kinds.append(self.own[node.name])
        if now.order:
            fields = ("c", "d") * now.noise + ("sensor_c", "sensor_d") * now.sensor_noise
            steps: list[dict[str, Any]] = [{f: getattr(now, f) + step} for f in fields for step in (1, -1)]
            if now.noise and node.measured:
                steps.append({"sensor_noise": not now.sensor_noise, "sensor_c": 0, "sensor_d": 0})
            kinds += [now._replace(**step) for step in steps]
        elif now.noise and now.sensor_noise and not self.network.is_continuous:
            kinds += [now._replace(d=1), now._replace(c=1, d=1)]
        return (kind for kind in dict.fromkeys(kinds) if kind != now and self.allows(group, kind))

    def allows(self, group: Sequence[Node], model: NoiseModel) -> bool:
        node, own = group[0], self.own[group[0].name]
        if model == own:
            return True
        if min(model) < 0 or model.order > self.max_order * self.filters:
            return False
        lost = [each for field in FILTERS for each in getattr(node, field)[getattr(model, field) :]]
        lost += [node.sensor_noise or 0.0] * (own.sensor_noise and not model.sensor_noise)
        # A level that measured nodes share is no more than the default. A hidden node's may set its scale.
        shared = [other for other in self._users.get(str(node.noise), ()) if other and other.measured]
        return all(self._is_open(each, group) for each in lost) and (
            model.noise or not own.noise or self._is_open(node.noise, [*group, *shared])
        )

    def _is_open(self, value: float | str, among: Sequence[Node]) -> bool:
        """Whether the value is a name that only these nodes use."""
        free = isinstance(value, str) and is_name(value) and value not in self._described
        return free and set(self._users[str(value)]) <= set(among)


def with_models(network: Network, models: Mapping[str, NoiseModel]) -> Network:
    for model, names in _by_model(models).items():
        network = with_noise_model(network, names, model)
    return network


def _by_model(models: Mapping[str, NoiseModel]) -> dict[NoiseModel, list[str]]:
    found = defaultdict(list)
    for name, model in models.items():
        found[model].append(name)
    return found


def noise_changes(before: NoiseModel, after: NoiseModel) -> Iterator[str]:
    """In words.

    >>> list(noise_changes(NoiseModel(True), NoiseModel(True, c=2)))
    ['a moving average of noise (ARMAX), with 2 coefficients in c']
    """
    if not (before.order or after.order):
        if before.noise != after.noise:
            yield f"{'with' if after.noise else 'no'} white noise in the equation"
        if before.sensor_noise != after.sensor_noise:
            yield "with sensor noise" if after.sensor_noise else "no sensor noise"
        return
    if kind := kind_of_model(after):
        words = DISTURBANCES[kind].label
    else:
        words = f"{'coloured' if after.c or after.d else 'white'} noise in its equation, and "
        words += "coloured " * bool(after.sensor_c or after.sensor_d) + "sensor noise"
    usual = DISTURBANCES[kind].model if kind else NoiseModel()
    sizes = [
        f"{size or 'no'} coefficient{'s' * (size != 1)} in {field}"
        for field in FILTERS
        if (size := getattr(after, field)) != getattr(usual, field)
    ]
    yield words[0].lower() + words[1:] + f", with {' and '.join(sizes)}" * bool(sizes)


def filter_starts(network: Network, known: Mapping[str, float]) -> dict[str, float]:
    """For the filters that have no value yet. A new C and D cancel, so the noise is as white as it was.

    A sensor's D is left to act, since the errors of a simulation are far from white.
    """
    first: list[float | str] = []
    for noise in (noise for node in network.nodes for noise in node.filters):
        if noise.c and noise.d and known.keys().isdisjoint((*noise.c, *noise.d)):
            first += [noise.d[0]] if noise.on_sensor else [noise.c[0], noise.d[0]]
    return {name: -_SLOW_POLE for name in network.parameters if name in first}

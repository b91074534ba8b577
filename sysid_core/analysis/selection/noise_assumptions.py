"""The same dynamics under each plausible assumption about the noise."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

from sysid_core.analysis.selection.noise_choices import with_models
from sysid_core.model.edits.disturbances import DISTURBANCES, NoiseModel, with_slow_disturbance
from sysid_core.model.edits.structure import remove
from sysid_core.model.elements import is_slow_disturbance
from sysid_core.model.network import Network
from sysid_core.model.parts import Node

_CONTINUOUS = {
    "white": "Noise in the nodes only",
    "white_and_sensor": "Noise in the nodes, and sensor noise",
    "sensor": DISTURBANCES["sensor"].label,
}
_DISCRETE = {
    kind: DISTURBANCES[kind].label.replace("its equation", "the equations")
    for kind in ("white", "white_and_sensor", "moving_average", "slow_and_fast", "sensor", "coloured_sensor")
}
_DRIFTING = "Slow disturbances too"


def assumptions(network: Network) -> Iterator[tuple[str, Network]]:
    """Each with its name. One of them may have the network's own noise."""
    plain = _without_drifts(network)
    for kind, label in (_CONTINUOUS if network.is_continuous else _DISCRETE).items():
        yield label, _assuming(plain, kind)
    if network.is_continuous:
        measured = [node.name for node in plain.nodes if node.measured]
        yield _DRIFTING, reduce(with_slow_disturbance, measured, _assuming(plain, "white_and_sensor"))


def same_noise(one: Network, other: Network) -> bool:
    def models(network: Network) -> list[tuple[str, NoiseModel]]:
        return sorted((node.name, NoiseModel.of(node)) for node in network.nodes)

    return models(one) == models(other)


def shared_names(network: Network) -> set[str]:
    """The parameters and derived quantities that do not describe the noise."""
    plain = _assuming(_without_drifts(network), "sensor")
    return {*plain.parameters, *plain.derived}


def _without_drifts(network: Network) -> Network:
    return remove(network, [node.name for node in network.nodes if is_slow_disturbance(network, node.name)])


def _assuming(network: Network, kind: str) -> Network:
    """A hidden node has white noise where the measured ones have any, or where nothing else drives it."""
    model = DISTURBANCES[kind].model
    driven = {link.target for link in network.links} | {k.source for k in network.links if k.exchange}

    def suited(node: Node) -> NoiseModel:
        if network.is_continuous and not node.a:
            return NoiseModel.of(node)
        if node.measured:
            return model
        return NoiseModel(model.noise or node.name not in driven)

    return with_models(network, {node.name: suited(node) for node in network.nodes})

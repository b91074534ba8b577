"""Readable names for new signals and parameters, such as ``a1_tank`` and ``b1_pump_tank``."""

import re
from collections import Counter
from collections.abc import Container, Iterator
from itertools import count

import numpy as np

from sysid_core import limits
from sysid_core.model.expression import parse
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node

_STEM_LENGTH = 14
PREFIXES = {"offset": "c", "noise": "sigma", "sensor_noise": "sensor"}


def entries(part: Node | Link) -> Iterator[tuple[str, float | str]]:
    """Each coefficient and noise level of a part, with the prefix that its own name would have."""
    if isinstance(part, Link):
        yield from ((f"b{i}", b) for i, b in enumerate(part.b, 1))
        return
    yield from ((f"a{i}", a) for i, a in enumerate(part.a, 1))
    yield from ((prefix, getattr(part, field) or 0.0) for field, prefix in PREFIXES.items())


def names_in(part: Node | Link) -> list[str]:
    return [name for _, value in entries(part) if isinstance(value, str) for name in parse(value).names]


def use_counts(network: Network) -> Counter[str]:
    """In how many coefficients or noise fields each name stands."""
    uses = np.bincount(network.terms.ties.indices, minlength=len(network.parameters)).tolist()
    counts = Counter(dict(zip(network.parameters, uses, strict=True)))
    counts.update(
        level for n in network.nodes for level in (n.noise, n.sensor_noise) if isinstance(level, str)
    )
    return counts


def owners(part: Node | Link) -> tuple[str, ...]:
    return (part.source, part.target) if isinstance(part, Link) else (part.name,)


def _stem(signal: str) -> str:
    """The name "tank level" gives "tankLevel", and "Outlet water temperature 2" gives "OutWatTem2"."""
    words = re.findall(r"[^\W\d_]+|\d+", signal)
    words[1:] = [word[0].upper() + word[1:] if word[0].isascii() else word for word in words[1:]]
    if sum(map(len, words)) > _STEM_LENGTH and len(words) > 1:
        words = [word if word.isdigit() else word[:3] for word in words]
    return "".join(words)[:_STEM_LENGTH] or "x"


def parameter_name(prefix: str, *signals: str) -> str:
    return "_".join([prefix, *map(_stem, signals)])


def unused(wanted: str, taken: Container[str]) -> str:
    if wanted not in taken:
        return wanted
    stem = wanted[: limits.NAME_LENGTH - 8]
    return next(name for i in count(2) if (name := f"{stem}_{i}") not in taken)


def numbered(stem: str, taken: Container[str]) -> str:
    stem = stem[: limits.NAME_LENGTH - 8]
    return next(name for i in count(1) if (name := f"{stem}{i}") not in taken)


def signal_names(network: Network) -> set[str]:
    return {signal.name for signal in (*network.nodes, *network.inputs)}


class Fresh:
    """Hands out parameter names that the network does not use, each only once."""

    def __init__(self, network: Network) -> None:
        self.taken = {*network.parameters, *network.noise_names, *network.start}
        self.taken.update(node.sensor_noise for node in network.nodes if isinstance(node.sensor_noise, str))

    def __call__(self, prefix: str, *signals: str) -> str:
        name = unused(parameter_name(prefix, *signals), self.taken)
        self.taken.add(name)
        return name

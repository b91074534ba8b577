"""Readable names for new parameters, such as ``a1_tank`` and ``b1_pump_tank``."""

import re
from collections.abc import Container, Mapping
from itertools import count
from typing import Protocol

from sysid_core import limits

_STEM_LENGTH = 14


class UsesNames(Protocol):
    """Where a network keeps the names that are taken."""

    @property
    def parameters(self) -> tuple[str, ...]: ...

    @property
    def noise_names(self) -> tuple[str, ...]: ...

    @property
    def start(self) -> Mapping[str, float]: ...

    @property
    def idle_names(self) -> tuple[str, ...]: ...

    @property
    def derived(self) -> Mapping[str, float | str]: ...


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


class Fresh:
    """Hands out parameter names that the network does not use, each only once."""

    def __init__(self, network: UsesNames) -> None:
        self.taken = {*network.parameters, *network.noise_names, *network.idle_names}
        self.taken.update(network.start, network.derived)

    def __call__(self, prefix: str, *signals: str) -> str:
        name = unused(parameter_name(prefix, *signals), self.taken)
        self.taken.add(name)
        return name

"""Keeps the roots of each noise filter's C within the unit circle.

A root and its mirror image in that circle give the same spectrum but for a factor, so the likelihood is
folded there, and a step may well cross the fold. It is then mirrored back, where a wall would stall it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from sysid_core.engine import tuning
from sysid_core.model.expression import names_of, read_expression
from sysid_core.model.network import Network
from sysid_core.model.parts import coefficients_of, radius
from sysid_core.model.quantities import name_in, values_in
from sysid_core.model.state_space.noise_filters import is_stable


class MovingAverages:
    """`names` are those of the values, with one for each of so many `experiments` where the network asks."""

    def __init__(self, network: Network, names: Sequence[str], experiments: int) -> None:
        self._network, self._names = network, names
        self._numbers = range(1, (experiments if network.per_experiment else 1) + 1)
        filters = [noise for node in network.nodes for noise in node.filters if noise.c]
        self._levels: dict[tuple[float | str, ...], set[float | str]] = {}
        for noise in filters:
            self._levels.setdefault(noise.c, set()).add(noise.level)
        uses = Counter(n for c in coefficients_of(network.nodes, network.links) for n in names_of(c))
        repeats = Counter(noise.c for noise in filters)
        # Only a C whose coefficients are parameters of its own can be mirrored.
        self._free = {c for c in repeats if all(uses[str(name)] == repeats[c] for name in c)}

    def __bool__(self) -> bool:
        return bool(self._levels)

    def on_the_circle(self, values: np.ndarray) -> np.ndarray:
        """Which values are in a C that has a root on the fold. There Fisher's information is singular."""
        named, own = dict(zip(self._names, values.tolist(), strict=True)), self._network.per_experiment
        found = [
            name_in(name, own, number)
            for number in self._numbers
            for c in self._levels
            if radius(read_expression(each).value(values_in(named, own, number)) for each in c)
            > 1 - tuning.ON_THE_CIRCLE
            for each in c
            for name in names_of(each)
        ]
        return np.isin(self._names, found)

    def mirrored(self, values: np.ndarray) -> np.ndarray | None:
        """The values with every C invertible, or None if one cannot be made so. It may raise Undefined."""
        mirrored = values
        named, own = dict(zip(self._names, values.tolist(), strict=True)), self._network.per_experiment
        for number in self._numbers:
            for c, levels in self._levels.items():
                here = values_in(named, own, number)
                if is_stable(numbers := [read_expression(each).value(here) for each in c]):
                    continue
                roots = np.roots([1.0, *numbers])
                if not (outside := np.abs(roots) > 1).any():
                    continue
                if c not in self._free:
                    return None
                for level in levels:
                    if isinstance(level, str):
                        named[name_in(level, own, number)] *= float(np.abs(roots[outside]).prod())
                roots[outside] = 1 / roots[outside].conj()
                for name, value in zip(c, np.poly(roots).real[1:].tolist(), strict=True):
                    named[name_in(str(name), own, number)] = value
                mirrored = np.array(list(named.values()))
        return mirrored

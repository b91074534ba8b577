"""Giving many signals their columns at once: a run of columns, in the signals' order."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sysid_core.dashboard.panels.data.labels import measurements
from sysid_core.dashboard.workspace.columns import is_hidden, matches
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.data.tables.columns import numeric_columns
from sysid_core.model.network import Network
from sysid_core.model.parts import Signal

_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_MOST_RUNS = 100


@dataclass(frozen=True)
class Run:
    """Columns that follow each other: in the file, or among those that differ only in their numbers."""

    signals: Sequence[str]
    columns: Sequence[str]
    numbered: bool

    @property
    def mapping(self) -> dict[str, str]:
        return dict(zip(self.signals, self.columns, strict=True))


def _pattern(name: str) -> str:
    return _NUMBER.sub("#", name)


def _letters(name: str) -> str:
    return "".join(filter(str.isalpha, name)).casefold()


def ordered(network: Network) -> list[Signal]:
    """Inputs, then nodes. But signals that differ only in their numbers, as along a rod, go by those."""
    signals: list[Signal] = [*network.inputs, *network.nodes]
    if len({_pattern(signal.name) for signal in signals}) == 1:
        signals.sort(key=lambda signal: [float(number) for number in _NUMBER.findall(signal.name)])
    return signals


def _families(columns: Iterable[str], like: str) -> list[list[str]]:
    """Columns that differ only in their numbers. Those named like the signal `like` come first."""
    groups: dict[str, list[str]] = {}
    for name in columns:
        groups.setdefault(_pattern(name), []).append(name)
    letters = _letters(like)
    return sorted(groups.values(), key=lambda group: not _letters(group[0]).startswith(letters))


def runs(network: Network, data: WorkingData) -> list[Run]:
    """The ways to fill the signals that lack a column, or all if none does. The likeliest come first.

    A hidden node takes part if it names a column to compare with, and there are enough.
    """
    found = matches(network, data)
    takers = [signal for signal in ordered(network) if signal.column or not is_hidden(signal)]
    if any(not found[signal.name] and not is_hidden(signal) for signal in takers):
        takers = [signal for signal in takers if not found[signal.name]]
    names = [signal.name for signal in takers]
    needed = [signal.name for signal in takers if not is_hidden(signal)]
    if len(needed) < 2 or not data.tables:
        return []
    used = {found[name] for name in found.keys() - set(names)}
    free = [name for name in measurements(numeric_columns(data.tables[0])) if name not in used]
    offered: dict[tuple[str, ...], Run] = {}
    for pool in (*_families(free, names[0]), free):
        signals = names if len(pool) >= len(names) else needed
        for start in range(min(len(pool) - len(signals) + 1, _MOST_RUNS - len(offered))):
            columns = tuple(pool[start : start + len(signals)])
            offered.setdefault(columns, Run(signals, columns, numbered=pool is not free))
    return list(offered.values())

"""Colours nodes by what the fit says of them, on the drawing and on the map."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from sysid_core.analysis.design.node_uncertainty import parameter_uncertainty, signal_uncertainty
from sysid_core.dashboard.panels.editor.values import Values, short
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError

TOPIC = "colouring"
COLOURS = ("#a8dcd1", "#f6c445", "#e8710a", "#b3123a")
"""From good to bad, each darker than the last."""
NO_VALUE = "#b4bac5"


@dataclass(frozen=True)
class Measure:
    """`limits` part the colours. `share` says whether its values are shown as percentages."""

    title: str
    meaning: str
    of: Callable[[FitResult], Mapping[str, float]]
    limits: tuple[float, float, float]
    share: bool = True

    def text(self, value: float) -> str:
        if not math.isfinite(value):
            return "not determined" if self.share else "∞"
        return f"{short(100 * value, 2)}%" if self.share else short(value, 2 if abs(value - 1) > 0.05 else 3)

    @property
    def ranges(self) -> list[str]:
        limits = [self.text(limit) for limit in self.limits]
        return [*(f"≤ {limit}" for limit in limits), f"> {limits[-1]}"]


MEASURES = {
    "misfit": Measure(
        "Misfit",
        "How far each measured node is from passing the fit's checks. Up to 1 passes.",
        lambda result: result.misfit,
        (1, 2, 4),
        share=False,
    ),
    "parameters": Measure(
        "Parameter uncertainty",
        "The largest standard error in a node's equation, as a share of its estimate.",
        parameter_uncertainty,
        (0.05, 0.2, 0.5),
    ),
    "signals": Measure(
        "Signal uncertainty",
        "The error of a node's reconstructed signal, as a share of that signal's spread.",
        signal_uncertainty,
        (0.1, 0.3, 0.6),
    ),
}


@dataclass(frozen=True)
class Colouring:
    """`lack` says why there are no `values`."""

    key: str
    values: Mapping[str, float]
    lack: str = ""

    @property
    def measure(self) -> Measure:
        return MEASURES[self.key]

    def grade(self, name: str) -> int | None:
        return bisect_left(self.measure.limits, self.values[name]) if name in self.values else None

    def colour(self, name: str) -> str:
        return NO_VALUE if (grade := self.grade(name)) is None else COLOURS[grade]

    def text(self, name: str) -> str:
        return self.measure.text(self.values[name]) if name in self.values else ""

    def legend(self) -> dict[str, Any]:
        keys = list(zip(COLOURS, self.measure.ranges, strict=True)) if self.values else []
        return {"key": self.key, "title": self.measure.title, "keys": keys, "lack": self.lack}


def choose(workspace: Workspace, value: str) -> None:
    if value and value not in MEASURES:
        raise InputError("The nodes cannot be coloured by that.")
    workspace.put(TOPIC, value)


def colouring(workspace: Workspace) -> Colouring | None:
    """As the user chose it. Only a fit of the present drawing and data colours the nodes."""
    with workspace.lock:
        key, run, fitted = workspace.get(TOPIC), workspace.run, Values.of(workspace, False).is_result
    if key not in MEASURES:
        return None
    if not (fitted and run and (result := run.result)):
        return Colouring(key, {}, "press Run to see it")
    kept = workspace.memory.get(TOPIC)
    if kept is None or kept[0] != (run.id, key):
        values = {name: value for name, value in MEASURES[key].of(result).items() if not math.isnan(value)}
        kept = workspace.memory[TOPIC] = (run.id, key), values
    return Colouring(key, kept[1], "" if kept[1] else "this fit gives none")

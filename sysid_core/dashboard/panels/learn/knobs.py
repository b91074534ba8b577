"""The settings as sliders and switches, which assets/learn/knobs.js draws."""

from dataclasses import replace
from typing import Any

from sysid_core.dashboard.panels.solver import fields
from sysid_core.engine.settings import Objective, Settings
from sysid_core.errors import InputError

AT_ONCE = (
    "penalty",
    "adaptive",
    "balance",
    "penalty_factor",
    "min_penalty",
    "relative_tolerance",
    "absolute_tolerance",
)
"""These reach a run in progress. The others need a new one."""

NAMES = (*AT_ONCE, "scaled", "accelerate", "polish", "search", "objective")


def _decades(low: int, high: int, digits: tuple[int, ...]) -> list[float]:
    return [float(f"{digit}e{power}") for power in range(low, high) for digit in digits] + [10.0**high]


_STOPS = {
    "penalty": _decades(-3, 5, (1, 2, 3, 5)),
    "balance": [1.5, 2, 3, 5, 10, 20, 50, 100],
    "penalty_factor": [1.1, 1.25, 1.5, 2, 3, 5, 10],
    "min_penalty": [0, *_decades(-2, 2, (1, 3))],
    "relative_tolerance": _decades(-8, -1, (1, 3)),
    "absolute_tolerance": _decades(-8, 0, (1, 3)),
}
_WORDS = {name: words for group in fields.GROUPS.values() for name, words in group.items()} | {
    "objective": ("Likelihood", "On: maximum likelihood. Off: the paper's sum of squares.")
}
_NEED_ADAPTATION = ("balance", "penalty_factor", "min_penalty")


def describe(objective: Objective, settings: Settings, featured: tuple[str, ...]) -> list[dict[str, Any]]:
    """The featured knobs first. A slider's stops always hold its present value."""
    knobs = []
    for name in dict.fromkeys((*featured, *NAMES)):
        value = objective == "ml" if name == "objective" else getattr(settings, name)
        label, hint = _WORDS[name]
        knobs.append(
            {"name": name, "label": label, "hint": hint, "value": value, "featured": name in featured}
            | {"idle": name in _NEED_ADAPTATION and not settings.adaptive}
            | ({"stops": sorted({*_STOPS[name], value})} if name in _STOPS else {})
        )
    return knobs


def turned(objective: Objective, settings: Settings, values: dict[str, Any]) -> tuple[Objective, Settings]:
    if not set(values) <= set(NAMES):
        raise InputError("There is no such setting. Reload the page.")
    if "objective" in values:
        objective = "ml" if values["objective"] else "paper"
    return objective, replace(settings, **{name: v for name, v in values.items() if name != "objective"})


def summary(objective: Objective, settings: Settings) -> str:
    """A few words that tell one try from another."""
    words = {
        f"ρ {'from' if settings.adaptive else '='} {settings.penalty:g}": True,
        "unscaled": not settings.scaled,
        "accelerated": settings.accelerate and not settings.polish,
        "search": settings.search,
        "paper's cost": objective == "paper",
    }
    return ", ".join(text for text, due in words.items() if due)

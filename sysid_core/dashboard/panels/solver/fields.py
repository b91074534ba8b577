"""Each setting's label and explanation, and reading a value that was typed."""

from dataclasses import replace
from typing import Any

from sysid_core.engine.settings import PRESETS, Settings
from sysid_core.errors import InputError

OBJECTIVES = {"ml": "Maximum likelihood", "paper": "The paper's cost"}
OBJECTIVE_HINT = (
    "The paper's sum of squares treats hidden signals as if they were known, which biases the estimates; "
    "the likelihood counts their uncertainty."
)
PRESET_HINTS = {
    "default": "Converges on real data in any units, and needs no guess.",
    "textbook": "The paper's own settings: instructive, slow, and in need of a good guess.",
    "custom": "Your own settings. Choose a preset to go back.",
}

GROUPS = {
    "Penalty": {
        "penalty": ("Penalty ρ", "How hard copies are pulled to agree."),
        "adaptive": ("Adapt ρ", "Let ρ keep the two residuals in balance."),
        "balance": ("Imbalance", "ρ moves when residuals differ this much."),
        "penalty_factor": ("Factor", "What ρ is multiplied or divided by."),
        "min_penalty": ("Smallest ρ", "Adapting never takes ρ below this."),
        "scaled": ("Scaling", "Make the penalty independent of the data's units."),
        "accelerate": ("Accelerate", "Extrapolate from the last iterations (Anderson)."),
    },
    "Stopping": {
        "relative_tolerance": ("Relative tolerance", "Residuals allowed, relative to the signals."),
        "absolute_tolerance": (
            "Absolute tolerance",
            "Residuals this small pass. With scaling, ADMM stops this many standard errors from the optimum.",
        ),
        "max_iterations": ("Most iterations", "Give up after this many."),
        "polish": ("Polish", "End with a few Newton steps, for the last digits."),
    },
    "Starting": {
        "search": ("Search", "Start from the data, and look for other optima."),
        "use_start": ("Use starting values", "All but the true values of simulated data."),
    },
}
NAMES = [name for group in GROUPS.values() for name in group]


def preset_of(settings: Settings) -> str:
    return next((name for name, preset in PRESETS.items() if preset == settings), "custom")


def shown(settings: Settings, name: str) -> str | bool:
    value = getattr(settings, name)
    return value if isinstance(value, bool) else f"{value:.12g}"


def changed(settings: Settings, name: str, entry: str | bool) -> Settings:
    """The settings with one field set from a switch or from typed text."""
    value: Any = entry
    if not isinstance(entry, bool):
        try:
            value = float(entry)
        except (TypeError, ValueError):
            raise InputError("Type a number, such as 10, 0.5 or 1e-6.") from None
        if name == "max_iterations" and value.is_integer():
            value = int(value)
    return replace(settings, **{name: value})

"""What a user can set about a run, and the two presets."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal

from sysid_core.errors import InputError

Objective = Literal["ml", "paper"]
PENALTY_RANGE = (1e-12, 1e12)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Change a preset with `dataclasses.replace`.

    Attributes:
        penalty: The first value of ρ.
        adaptive: Whether ρ follows the balance of the two residuals.
        balance: ρ changes when one residual is this many times the other.
        penalty_factor: The factor by which ρ changes.
        min_penalty: Adaptation never lowers ρ below this.
        absolute_tolerance: ε_abs of the stopping rule.
        relative_tolerance: ε_rel of the stopping rule.
        max_iterations: The most ADMM iterations in one run.
        scaled: Measure signals and parameters by their effect on the cost, so that units do not
            matter. Off: the paper's plain ρI.
        accelerate: Extrapolate from the last iterations (Anderson acceleration). If not given, on
            when `scaled` is.
        polish: End with Newton steps.
        search: Start from the data and look for other optima. Off: one run, from the starting
            values, with zero for those not given.
        use_start: Use the network's starting values.
    """

    penalty: float = 10.0
    adaptive: bool = True
    balance: float = 10.0
    penalty_factor: float = 2.0
    min_penalty: float = 1.0
    absolute_tolerance: float = 0.1
    relative_tolerance: float = 1e-4
    max_iterations: int = 500
    scaled: bool = True
    accelerate: bool | None = None
    polish: bool = True
    search: bool = True
    use_start: bool = True

    def __post_init__(self) -> None:
        if self.accelerate is None:
            object.__setattr__(self, "accelerate", self.scaled)
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type in (bool, bool | None):
                if not isinstance(value, bool):
                    raise InputError(f"The setting {field.name} must be true or false.")
            elif isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
                raise InputError(f"The setting {field.name} must be a finite number, 0 or more.")
        if not PENALTY_RANGE[0] <= self.penalty <= PENALTY_RANGE[1]:
            raise InputError("The penalty ρ must lie between 1e-12 and 1e12.")
        if self.balance <= 1 or self.penalty_factor <= 1:
            raise InputError("The settings balance and penalty_factor must be greater than 1.")
        if not isinstance(self.max_iterations, int) or self.max_iterations < 1:
            raise InputError("The setting max_iterations must be a whole number, 1 or more.")


PRESETS = {
    "default": Settings(),
    "textbook": Settings(
        penalty=1.0,
        min_penalty=0.0,
        absolute_tolerance=1e-6,
        relative_tolerance=1e-3,
        max_iterations=1000,
        scaled=False,
        polish=False,
        search=False,
    ),
}

# A stored default stays the default. This is how the release without acceleration stored it.
_EARLIER_DEFAULT = Settings(min_penalty=10.0)


def to_stored(settings: Settings) -> dict[str, Any]:
    """The fields that a file or link holds. `accelerate` is left out if it can be, for older releases."""
    stored = asdict(settings)
    del stored["accelerate"]
    return stored if from_stored(stored) == settings else asdict(settings)


def from_stored(stored: Mapping[str, Any]) -> Settings:
    settings = Settings(**stored)
    return Settings() if settings == _EARLIER_DEFAULT and "accelerate" not in stored else settings


def resolve(settings: Settings | str) -> Settings:
    if isinstance(settings, Settings):
        return settings
    if settings not in PRESETS:
        raise InputError(f"There is no preset {settings!r}. Choose 'default' or 'textbook'.")
    return PRESETS[settings]

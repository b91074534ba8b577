"""What a user can set about a run, and the two presets."""

import math
from dataclasses import dataclass, fields
from typing import Literal

from sysid_core.errors import InputError

Objective = Literal["ml", "paper"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Change a preset with `dataclasses.replace`.

    Attributes:
        penalty: The first value of ρ.
        adaptive: Whether ρ follows the balance of the two residuals.
        balance: μ: ρ changes when one residual is this many times the other.
        penalty_factor: τ: the factor by which ρ changes.
        min_penalty: Adaptation never lowers ρ below this.
        absolute_tolerance: ε_abs of the stopping rule.
        relative_tolerance: ε_rel of the stopping rule.
        max_iterations: The most ADMM iterations in one run.
        scaled: Measure signals and parameters by their effect on the cost, so that units do not
            matter. Off: the paper's plain ρI.
        polish: End with Newton steps.
        search: Start from the data and try the rival optima. Off: one run, from the starting
            values, with zero for those not given.
        use_start: Use the network's starting values.
    """

    penalty: float = 10.0
    adaptive: bool = True
    balance: float = 10.0
    penalty_factor: float = 2.0
    min_penalty: float = 10.0
    absolute_tolerance: float = 0.1
    relative_tolerance: float = 1e-4
    max_iterations: int = 500
    scaled: bool = True
    polish: bool = True
    search: bool = True
    use_start: bool = True

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is bool:
                if not isinstance(value, bool):
                    raise InputError(f"The setting {field.name} must be true or false.")
            elif isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
                raise InputError(f"The setting {field.name} must be a finite number, 0 or more.")
        if not 1e-12 <= self.penalty <= 1e12:
            raise InputError("The penalty ρ must lie between 1e-12 and 1e12.")
        if self.balance <= 1 or self.penalty_factor <= 1:
            raise InputError("The settings balance (μ) and penalty_factor (τ) must be greater than 1.")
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


def resolve(settings: Settings | str) -> Settings:
    if isinstance(settings, Settings):
        return settings
    if settings not in PRESETS:
        raise InputError(f"There is no preset {settings!r}. Choose 'default' or 'textbook'.")
    return PRESETS[settings]

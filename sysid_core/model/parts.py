"""The parts of a network: inputs, nodes and links. All are immutable and validated."""

from __future__ import annotations

import math
import numbers
from typing import Annotated, Any, Self, cast

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from sysid_core import limits
from sysid_core.model.expression import is_name, parse


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"expected a number, not {repr(value)[:40]}")
    if not -1e300 < cast(float, value) < 1e300:
        raise ValueError("the number is not finite")
    return float(value)


def _coefficient(value: object) -> float | str:
    if not isinstance(value, str):
        return _number(value)
    affine = parse(value)
    return value.strip() if affine.factors else affine.constant


def _noise_level(value: object) -> float | str:
    level = _coefficient(value)
    if isinstance(level, str) and not is_name(level):
        raise ValueError(f"a noise level is a number or a single name, not {level!r}")
    if isinstance(level, float) and level < 0:
        raise ValueError("a noise level is a standard deviation and cannot be negative")
    return level


def _whole(value: object) -> int:
    number = _number(value)
    if number != math.floor(number) or number < 0:
        raise ValueError(f"expected a whole number of samples, 0 or more, not {number:g}")
    return int(number)


def _visible(name: str) -> str:
    if not name.strip():
        raise ValueError("a name cannot be empty")
    return name


Number = Annotated[float, BeforeValidator(_number)]
Name = Annotated[str, Field(max_length=limits.NAME_LENGTH), AfterValidator(_visible)]
Coefficient = Annotated[float | str, BeforeValidator(_coefficient)]
Coefficients = Annotated[tuple[Coefficient, ...], Field(fail_fast=True)]
NoiseLevel = Annotated[float | str, BeforeValidator(_noise_level)]


class Part(BaseModel):
    # A misspelt field that was ignored would fit another model than the one meant.
    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True)

    @model_validator(mode="before")
    @classmethod
    def _check_size(cls, fields: object) -> object:
        if isinstance(fields, dict) and len(fields) > 3 * len(cls.model_fields):
            raise ValueError(
                f"it has {len(fields):,} fields; the known ones are {', '.join(cls.model_fields)}"
            )
        return fields

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**{name: getattr(self, name) for name in type(self).model_fields} | changes)


class Signal(Part):
    name: Name
    column: Name | None = None
    unit: Name | None = None
    position: tuple[Number, Number] | None = None

    @property
    def data_column(self) -> str:
        return self.column or self.name


class Input(Signal):
    """A known signal that drives the network."""


class Node(Signal):
    """One signal, with ``y(k) + a1 y(k-1) + ... = incoming links + offset + e(k)``."""

    measured: bool = True
    a: Coefficients = ()
    offset: Coefficient = 0.0
    noise: NoiseLevel = "sigma"
    sensor_noise: NoiseLevel | None = None
    subsystem: Name | int | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if len(self.a) > limits.LAG:
            raise ValueError(f"its order is above the limit of {limits.LAG} samples")
        return self

    @property
    def has_sensor_noise(self) -> bool:
        return self.measured and bool(self.sensor_noise)


class Link(Part):
    """Adds ``b1 s(k-delay) + b2 s(k-delay-1) + ...`` to the target's equation, s being the source."""

    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    delay: Annotated[int, BeforeValidator(_whole)] = 1
    b: Coefficients

    @model_validator(mode="after")
    def _check_lags(self) -> Self:
        if not self.b:
            raise ValueError("b needs at least one coefficient")
        if self.delay + len(self.b) - 1 > limits.LAG:
            raise ValueError(f"its largest lag is above the limit of {limits.LAG} samples")
        return self

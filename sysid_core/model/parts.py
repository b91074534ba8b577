"""The parts of a network: inputs, nodes and links. All are immutable and validated."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Annotated, Any, Literal, NamedTuple, Self, cast

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from sysid_core import limits
from sysid_core.model.expression import is_name, names_of, read_expression


def _number(value: object) -> float:
    plain = type(value) in (float, int)  # far quicker to test than the abstract class
    if not plain and (isinstance(value, bool) or not isinstance(value, numbers.Real)):
        raise ValueError(f"expected a number, not {repr(value)[:40]}")
    if not -1e300 < (number := cast(float, value)) < 1e300:
        raise ValueError("the number is not finite")
    return float(number)


def _coefficient(value: object) -> float | str:
    if not isinstance(value, str):
        return _number(value)
    affine = read_expression(value).affine
    return affine.constant if affine and not affine.factors else value.strip()


def _noise_level(value: object) -> float | str:
    level = _coefficient(value)
    if isinstance(level, str) and not is_name(level):
        raise ValueError(f"a noise level is a number or a single name, not {level!r}")
    if isinstance(level, float) and level < 0:
        raise ValueError("a noise level is a standard deviation and cannot be negative")
    return level


def _capacity(value: object) -> float | str:
    if (capacity := _coefficient(value)) == 0:
        raise ValueError('a capacity cannot be zero. For a node that stores nothing, write "a": []')
    if isinstance(capacity, float) and capacity < 0:
        raise ValueError(f"a capacity must be positive, not {capacity:g}")
    return capacity


def _delay(value: object) -> int | float | str:
    if type(value) is int and 0 <= value <= limits.LAG:
        return value
    delay = _coefficient(value)
    if isinstance(delay, str):
        return delay
    if delay < 0:
        raise ValueError(f"expected a delay of 0 or more, not {delay:g}")
    return int(delay) if delay.is_integer() else delay


def added_in_version_2(default: Any) -> Any:
    """A field that is written only where it differs from its default, as version 1 knows nothing of it."""
    return Field(default, exclude_if=lambda value: value == default)


def _visible(name: str) -> str:
    if not name.strip():
        raise ValueError("a name cannot be empty")
    return name


Domain = Literal["thermal", "electrical", "mechanical", "compartments"]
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
    """A known signal that drives the network. In continuous time, `hold` is its course between samples."""

    hold: Literal["step", "linear"] = added_in_version_2("step")


class NoiseFilter(NamedTuple):
    """Turns the white noise e of a node, or of its sensor, into (C/D) e. `level` is the size of e."""

    c: tuple[float | str, ...]
    d: tuple[float | str, ...]
    level: float | str
    on_sensor: bool

    def field(self, name: str) -> str:
        return f"sensor_{name}" if self.on_sensor else name


def radius(coefficients: Iterable[float]) -> float:
    """The largest magnitude of a root of ``1 + c1 q⁻¹ + ...``."""
    return float(np.abs(np.roots([1.0, *coefficients])).max(initial=0.0))


class Node(Signal):
    """One signal y, which is measured as ``y + sensor_offset + sensor noise``.

    In discrete time, ``y(k) + a1 y(k-1) + ... = incoming links + offset + e(k)``. In continuous time,
    with p = d/dt, ``(capacity pⁿ + a1 pⁿ⁻¹ + ... + an) y = incoming links + offset + capacity w``.

    In discrete time, `c` and `d` turn e into (C/D) e, with ``C = 1 + c1 q⁻¹ + ...`` and D likewise.
    `sensor_c` and `sensor_d` do the same to the sensor noise.
    """

    measured: bool = True
    capacity: Annotated[float | str, BeforeValidator(_capacity)] = added_in_version_2(1.0)
    a: Coefficients = ()
    offset: Coefficient = 0.0
    noise: NoiseLevel = "sigma"
    c: Coefficients = added_in_version_2(())
    d: Coefficients = added_in_version_2(())
    sensor_noise: NoiseLevel | None = None
    sensor_c: Coefficients = added_in_version_2(())
    sensor_d: Coefficients = added_in_version_2(())
    sensor_offset: Coefficient = added_in_version_2(0.0)
    subsystem: Name | int | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if max(map(len, (self.a, self.c, self.d, self.sensor_c, self.sensor_d))) > limits.LAG:
            raise ValueError(f"its order is above the limit of {limits.LAG} samples")
        if (self.c or self.d) and not self.noise:
            raise ValueError("c and d filter its noise, which is 0. Give it a noise, or remove them")
        if (self.sensor_c or self.sensor_d) and not self.sensor_noise:
            raise ValueError(
                "sensor_c and sensor_d filter its sensor noise, and it has none. Give it a sensor_noise, or "
                "remove them"
            )
        return self

    @property
    def filters(self) -> list[NoiseFilter]:
        """Those in use: that of its own noise, and then that of its sensor."""
        found = [NoiseFilter(self.c, self.d, self.noise, False)] if self.c or self.d else []
        if self.measured and (self.sensor_c or self.sensor_d):
            found.append(NoiseFilter(self.sensor_c, self.sensor_d, self.sensor_noise or 0.0, True))
        return found

    @property
    def filter_coefficients(self) -> list[float | str]:
        """The c and then the d of each of the `filters`."""
        return [coefficient for noise in self.filters for coefficient in (*noise.c, *noise.d)]

    @property
    def has_sensor_noise(self) -> bool:
        return self.measured and bool(self.sensor_noise)


class Link(Part):
    """Adds its source s to the equation of its target y.

    In discrete time it adds ``b1 s(k-delay) + b2 s(k-delay-1) + ...``. In continuous time it adds
    ``b(p) s(t - delay)``, with b in descending powers. An exchange link adds the flow ``b(p) (s - y)``
    instead, and takes it from a source that is a node.
    """

    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    exchange: bool = added_in_version_2(False)
    # The network settles the type: an int in discrete time, and any coefficient in continuous time.
    delay: Annotated[Any, BeforeValidator(_delay)] = 1
    b: Coefficients

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if not self.b:
            raise ValueError("b needs at least one coefficient")
        return self

    @property
    def label(self) -> str:
        return f"{self.source} {'–' if self.exchange else '→'} {self.target}"


def coefficients_of(nodes: Sequence[Node], links: Sequence[Link]) -> list[float | str]:
    """Every coefficient in use, equation by equation. A hidden node's sensor is not in use."""
    own: dict[str, list[float | str]] = {node.name: [node.capacity, *node.a] for node in nodes}
    for link in links:
        own[link.target] += (*link.b, link.delay)
    for node in nodes:
        own[node.name] += (
            node.offset,
            node.sensor_offset if node.measured else 0.0,
            *node.filter_coefficients,
        )
    return list(chain.from_iterable(own.values()))


def parameters_in(coefficients: Iterable[float | str]) -> tuple[str, ...]:
    """The names in the coefficients, in order of first use."""
    return tuple(dict.fromkeys(chain.from_iterable(map(names_of, dict.fromkeys(coefficients)))))


def noise_names_of(nodes: Sequence[Node]) -> tuple[str, ...]:
    """The noise levels that have a name and are in use, in order of first use."""
    levels = [level for n in nodes for level in (n.noise, n.sensor_noise if n.measured else None)]
    return tuple(dict.fromkeys(level for level in levels if isinstance(level, str)))

"""What a network says about its names: bounds, priors, derived quantities, and values for each experiment."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from sysid_core.errors import listed
from sysid_core.model.expression import is_name, names_of, read_expression
from sysid_core.model.parts import Number

_NUMBERED = re.compile(r"(.+)\[([1-9][0-9]{0,8})\]")


def _pair(meaning: str) -> BeforeValidator:
    def check(value: object) -> object:
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise ValueError(f"expected {meaning}")
        return value

    return BeforeValidator(check)


def _ordered(bounds: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    low, high = interval(bounds)
    if low > high:
        raise ValueError(f"the lower bound {low:g} is above the upper bound {high:g}")
    if low == high:
        raise ValueError(f"both bounds are {low:g}. To fix a parameter, write the number in its place")
    return bounds


def _spread(prior: tuple[float, float]) -> tuple[float, float]:
    if prior[1] <= 0:
        raise ValueError(f"the standard deviation of a prior must be positive, not {prior[1]:g}")
    return prior


Bounds = Annotated[
    tuple[Number | None, Number | None], _pair("[low, high], with null for none"), AfterValidator(_ordered)
]
Prior = Annotated[tuple[Number, Number], _pair("[mean, standard deviation]"), AfterValidator(_spread)]


def interval(bounds: tuple[float | None, float | None] | None) -> tuple[float, float]:
    """An entry of `Network.bounds`, or its absence, as two numbers."""
    low, high = bounds or (None, None)
    return -math.inf if low is None else low, math.inf if high is None else high


def name_in(name: str, per_experiment: Collection[str], experiment: int) -> str:
    """What a name is called in an experiment, counted from 1.

    >>> name_in("ka", ["ka"], 2), name_in("V", ["ka"], 2)
    ('ka[2]', 'V')
    """
    return f"{name}[{experiment}]" if name in per_experiment else name


def split_experiment(name: str) -> tuple[str, int | None]:
    """The reverse of `name_in`."""
    found = _NUMBERED.fullmatch(name)
    return (found[1], int(found[2])) if found else (name, None)


def values_in(
    values: Mapping[str, float], per_experiment: Collection[str], experiment: int
) -> dict[str, float]:
    """The values that hold in one experiment: ``ka`` takes that of ``ka[2]``, where there is one."""
    own = {name: name_in(name, per_experiment, experiment) for name in per_experiment}
    return {**values, **{name: values[key] for name, key in own.items() if key in values}}


def derived_values(
    derived: Mapping[str, float | str],
    values: Mapping[str, float],
    per_experiment: Collection[str] = (),
    experiments: int = 1,
) -> dict[str, tuple[float, dict[str, float]]]:
    """Each derived quantity's value and gradient. One that differs between experiments is numbered.

    >>> derived_values({"tau": "1/ka"}, {"ka[1]": 2, "ka[2]": 1}, ["ka"], 2)
    {'tau[1]': (0.5, {'ka[1]': -0.25}), 'tau[2]': (1.0, {'ka[2]': -1.0})}
    """
    found = {}
    for name, coefficient in derived.items():
        expression = read_expression(coefficient)
        varies = any(used in per_experiment for used in expression.names)
        for number in range(1, experiments + 1) if varies else [1]:
            value, gradient = expression.evaluate(values_in(values, per_experiment, number))
            slopes = {name_in(used, per_experiment, number): slope for used, slope in gradient.items()}
            found[f"{name}[{number}]" if varies else name] = value, slopes
    return found


def check_names(
    parameters: Sequence[str],
    noise_names: Sequence[str],
    idle_names: Sequence[str],
    derived: Mapping[str, float | str],
    tables: Mapping[str, Collection[str]],
) -> None:
    """Each name has one meaning, and the network's `tables` speak only of names that exist."""
    if both := set(parameters) & set(noise_names):
        raise ValueError(f"{listed(sorted(both))} names both a coefficient and a noise level. Rename one")
    estimated = {*parameters, *noise_names}
    known = estimated.union(idle_names)
    for name, coefficient in derived.items():
        if not is_name(name):
            raise ValueError(
                f"{name!r} cannot name a derived quantity. Use letters, digits and _, and do not begin with "
                "a digit"
            )
        if name in known:
            raise ValueError(f"{name} names both a parameter and a derived quantity. Rename one")
        _require(names_of(coefficient), estimated, f"The derived quantity {name} uses")
    for field, names in tables.items():
        _require(names, known.union(derived) if field == "units" else known, f'"{field}" names')
        if len(set(names)) < len(names):
            raise ValueError(f'"{field}" holds a name twice')


def _require(names: Iterable[str], known: Collection[str], subject: str) -> None:
    if missing := [repr(name) for name in names if name not in known]:
        raise ValueError(f"{subject} {listed(missing, 4)}, which is not a parameter or a noise level")


def check_start(
    start: Mapping[str, float],
    bounds: Mapping[str, tuple[float | None, float | None]],
    per_experiment: Collection[str],
    noise_names: Collection[str],
) -> None:
    """The starting values lie within their bounds, and noise levels are not negative."""
    levels, numbered = set(noise_names), set(per_experiment)
    if shut := [name for name in bounds if name in levels and interval(bounds[name])[1] <= 0]:
        raise ValueError(f"The upper bound of the noise level {listed(shut)} must be positive")
    for key, value in start.items():
        name = base if numbered and (base := split_experiment(key)[0]) in numbered else key
        if value < 0 and name in levels:
            raise ValueError(f"The starting value of the noise level {key} cannot be negative")
        if name in bounds:
            low, high = interval(bounds[name])
            if not low <= value <= high:
                raise ValueError(
                    f"The starting value {value:g} of {key} is outside its bounds, {low:g} to {high:g}"
                )

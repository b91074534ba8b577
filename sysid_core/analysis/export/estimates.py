"""A fit's estimates with all that must be shown beside them: units, intervals and remarks."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Literal, NamedTuple

from sysid_core.engine.result import FitResult
from sysid_core.model.expression import names_of
from sysid_core.model.network import Network
from sysid_core.model.quantities import interval, split_experiment

Kind = Literal["parameter", "derived", "noise level"]

UNDETERMINED = "not determined by the data"


class Estimate(NamedTuple):
    """NaN stands for a number that does not exist. `low` and `high` are the ends of the 95% interval.

    `remark` says why there is no value, or no interval. Where the fit fails its checks, the interval is from
    the larger standard error.
    """

    name: str
    kind: Kind
    value: float
    stderr: float
    low: float
    high: float
    unit: str
    remark: str
    robust_stderr: float = math.nan

    @property
    def note(self) -> str:
        """For a table that holds all kinds together."""
        if self.kind == "parameter" or self.remark == UNDETERMINED:
            return self.remark
        return f"{self.kind}, {self.remark}" if self.remark else self.kind


def estimates(result: FitResult) -> dict[str, Estimate]:
    """The parameters, the derived quantities and the noise levels, by name."""
    units = units_of(result.network, result.signals.attrs.get("time_unit"))
    intervals = result.to_pandas().to_dict("index")
    undetermined, at_bound = set(result.undetermined), set(result.at_bound)
    errors = result.stderr | result.noise_stderr
    groups: dict[Kind, dict[str, float]] = {
        "parameter": result.parameters,
        "derived": result.derived,
        "noise level": result.noise,
    }
    found = {}
    for kind, values in groups.items():
        for name, value in values.items():
            base, ends = split_experiment(name)[0], intervals.get(name, {})
            stderr = math.nan if (error := errors.get(name)) is None else error
            numbers, remark = [value, stderr, ends.get("low", math.nan), ends.get("high", math.nan)], ""
            if name in undetermined:
                numbers, remark = [math.nan] * 4, UNDETERMINED
            elif name in at_bound:
                numbers[2:], remark = [math.nan] * 2, _bound(result.network, base, value)
            value, stderr, low, high = numbers
            robust = math.nan if math.isnan(stderr) else result.robust_stderr.get(name) or math.nan
            found[name] = Estimate(name, kind, value, stderr, low, high, units.get(base, ""), remark, robust)
    return found


def _bound(network: Network, name: str, value: float) -> str:
    low, high = interval(network.bounds.get(name))
    averaged = {n for node in network.nodes for noise in node.filters for c in noise.c for n in names_of(c)}
    if name in averaged and value not in (low, high):
        return "at its bound: C has a root on the unit circle"
    low = max(low, 0.0) if name in network.noise_names else low
    return "at its lower bound" if value - low <= high - value else "at its upper bound"


def units_of(network: Network, time_unit: str | None = None) -> dict[str, str]:
    """The units that the network states, and those that follow from where a name stands alone.

    A dead time is in the unit of time, which is the network's or else `time_unit`. A sensor's offset and
    noise are in the unit of their node. A name whose places disagree has no unit.
    """
    time = network.time_unit or time_unit
    places: dict[object, set[str | None]] = defaultdict(set)
    for link in network.links:
        places[link.delay].add(time)
    for node in network.nodes:
        places[node.noise].add(
            _intensity(node.unit, time, len(node.a)) if network.is_continuous else node.unit
        )
        if node.measured:
            places[node.sensor_noise].add(node.unit)
            places[node.sensor_offset].add(node.unit or network.units.get(str(node.sensor_noise)))
    implied = {name: own.pop() for name, own in places.items() if isinstance(name, str) and len(own) == 1}
    return {name: unit for name, unit in implied.items() if unit} | network.units


def _intensity(unit: str | None, time: str | None, order: int) -> str | None:
    """The unit of the white noise that drives a continuous node.

    >>> _intensity("K", "h", 1), _intensity("m", "s", 2)
    ('K/√h', 'm/s/√s')
    """
    return f"{unit}{f'/{time}' * (order - 1)}/√{time}" if unit and time else None

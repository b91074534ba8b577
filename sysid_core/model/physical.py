"""Physical models in continuous time, laid out, with units, bounds and true values in `start`.

An argument that is named after a signal gives its data column, which by default is the signal's name.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from sysid_core import limits
from sysid_core.errors import InputError, listed
from sysid_core.model.edits.labels import set_columns
from sysid_core.model.generators import count
from sysid_core.model.network import Network
from sysid_core.model.units import split_column

Fields = dict[str, Any]
POWER_UNITS = ("kW", "W")
_STEP, _ROW = 200, 110
"""Pixels between signals, with room for a value and its unit on the link."""


def building(
    capacities: int = 2,
    indoor: str | None = None,
    outdoor: str | None = None,
    heating: str | None = None,
    power_unit: str = "kW",
) -> Network:
    """A heated room, with the derived `heat_loss`. A second capacity is its envelope, a third its heater.

    Every capacity has noise of its own, for the sun, the wind and the occupants that no input records.
    """
    count(capacities, "The number of capacities", 1, 3)
    if power_unit not in POWER_UNITS:
        raise InputError("The unit of the heating power must be kW or W.")
    if (stated := split_column(heating or "")[1]) in POWER_UNITS and stated != power_unit:
        raise InputError(f"The column {heating!r} is in {stated}. Choose that as the unit of the power.")
    resistance, capacity = f"K/{power_unit}", f"{power_unit}h/K"
    nodes = [_store("indoor", "Ci", 2, 0, noise="s_indoor") | _sensor(indoor, "°C")]
    values = {"Ri": (0.5, resistance), "Ci": (2.0, capacity)}
    links = [exchange("envelope" if capacities > 1 else "outdoor", "indoor", "1/Ri")]
    if capacities > 1:
        nodes.insert(0, _store("envelope", "Ce", 1, 0, noise="s_envelope"))
        values |= {"Re": (1.5, resistance), "Ce": (8.0, capacity)}
        links.insert(0, exchange("outdoor", "envelope", "1/Re"))
    if capacities > 2:
        nodes.append(_store("heater", "Ch", 3, 0, noise="s_heater"))
        values |= {"Rh": (1.0, resistance), "Ch": (0.4, capacity)}
        links.append(exchange("heater", "indoor", "1/Rh"))
    return _physical(
        values,
        {node["noise"]: (0.02, "K/√h") for node in nodes} | {"sensor": (0.005, "K")},
        {"heat_loss": ("1/(Re + Ri)" if capacities > 1 else "1/Ri", f"{power_unit}/K")},
        title="Building",
        domain="thermal",
        time_unit="h",
        inputs=[
            _input("outdoor", outdoor, "°C", int(capacities == 1), 0) | {"hold": "linear"},
            _input("heating", heating, power_unit, max(capacities, 2), -1.2),
        ],
        nodes=nodes,
        links=[*links, _link("heating", nodes[-1]["name"], 1)],
    )


def mass_chain(
    masses: int = 2, hidden: Sequence[float] = (), force: str | None = None, columns: Sequence[str] = ()
) -> Network:
    """Masses in a row from a wall, each joined to the one before by a spring and a damper.

    The force pushes the last. `hidden` counts from 1, and `columns` are those of the measured masses.
    """
    numbers = range(1, count(masses, "The number of masses", 1, limits.DENSE_STATES // 2) + 1)
    if stray := [f"{number:g}" for number in hidden if number not in numbers]:
        raise InputError(f"The masses are numbered 1 to {masses}, so {listed(stray)} cannot be hidden.")
    if not (measured := [i for i in numbers if i not in hidden]):
        raise InputError("At least one mass must stay measured.")
    if len(columns) not in (0, len(measured)):
        raise InputError(
            f"There are {len(measured)} measured masses and {len(columns)} columns. Give one for each."
        )
    column = dict(zip(measured, columns, strict=False))
    nodes: list[Fields] = []
    values: dict[str, tuple[float, str]] = {}
    for i in numbers:
        node = _store(f"x{i}", f"m{i}", 0, 0, a=["c1", "k1"] if i == 1 else [0, 0], unit="m")
        node["position"] = in_a_row(i - 1, masses + 1)
        nodes.append(node | _sensor(column.get(i), "m") if i in measured else node)
        size = round(1 + 1 / i, 2)
        values |= {f"m{i}": (size, "kg"), f"c{i}": (2 * size, "N·s/m"), f"k{i}": (round(400 * size), "N/m")}
    return _physical(
        values,
        {"sensor": (2e-5, "m")},
        {},
        title="Mass chain",
        domain="mechanical",
        time_unit="s",
        inputs=[_input("force", force, "N", 0, 0) | {"position": in_a_row(masses, masses + 1)}],
        nodes=nodes,
        links=[exchange(f"x{i}", f"x{j}", f"c{j}", f"k{j}") for i, j in pairwise(numbers)]
        + [_link("force", f"x{masses}", 1)],
    )


def battery(
    pairs: int = 2, current: str | None = None, voltage: str | None = None, positive: str = "discharge"
) -> Network:
    """A cell near one state of charge: a capacity C0 for its open-circuit voltage, R0, and RC pairs.

    `positive` says whether a positive current is a "discharge" or a "charge".
    """
    numbers = range(1, count(pairs, "The number of RC pairs", 0, 3) + 1)
    if positive not in ("discharge", "charge"):
        raise InputError("A positive current is either a discharge or a charge.")
    sign = "-" if positive == "discharge" else ""
    stores = [_store("ocv", "C0", 1.5, -1, unit="V")]
    values, derived = {"R0": (0.008, "Ω"), "C0": (2000.0, "F")}, {}
    for i in numbers:
        stores.append(_store(f"v{i}", f"C{i}", 1.5, i, a=[f"1/R{i}"], unit="V"))
        values |= {f"R{i}": (0.005, "Ω"), f"C{i}": (40.0 * 6 ** (i - 1), "F")}
        derived[f"tau{i}"] = (f"R{i}*C{i}", "s")
    if pairs:
        derived["R_total"] = (" + ".join(f"R{i}" for i in range(pairs + 1)), "Ω")
    return _physical(
        values,
        {"sensor": (5e-5, "V")},
        derived,
        title="Battery",
        domain="electrical",
        time_unit="s",
        inputs=[_input("current", current, "A", 0, 0)],
        nodes=[*stores, {"name": "voltage", "position": (3 * _STEP, 0)} | _sensor(voltage, "V")],
        links=[_link("current", store["name"], f"{sign}1") for store in stores]
        + [_link(store["name"], "voltage", 1) for store in stores]
        + [_link("current", "voltage", f"{sign}R0")],
    )


def two_compartments(
    rate: str | None = None, concentration: str | None = None, time_unit: str = "h"
) -> Network:
    """An infusion into the central volume V1, which is cleared at CL and exchanges at Q with the volume V2.

    The derived `half_life` is the terminal one, of the slower mode.
    """
    flow, rates = f"L/{time_unit}", "(CL/V1 + Q/V1 + Q/V2)"
    return _physical(
        {"V1": (10.0, "L"), "V2": (25.0, "L"), "CL": (3.0, flow), "Q": (6.0, flow)},
        {"sensor": (0.002, "mg/L")},
        {
            "V_steady": ("V1 + V2", "L"),
            "half_life": (f"2*log(2)/({rates} - sqrt({rates}^2 - 4*CL*Q/(V1*V2)))", time_unit),
        },
        title="Two compartments",
        domain="compartments",
        time_unit=time_unit,
        inputs=[_input("rate", rate, f"mg/{time_unit}", 0, 0)],
        nodes=[
            _store("central", "V1", 1, 0, a=["CL"]) | _sensor(concentration, "mg/L"),
            _store("peripheral", "V2", 2, 0, unit="mg/L"),
        ],
        links=[_link("rate", "central", 1), exchange("central", "peripheral", "Q")],
    )


def dead_time(input: str | None = None, output: str | None = None, time_unit: str = "s") -> Network:
    """First order plus dead time: ``tau dy/dt + y = gain u(t - dead) + level``."""
    network = _physical(
        {"tau": (35.0, time_unit), "dead": (13.0, time_unit)},
        {},
        {},
        title="First order plus dead time",
        time_unit=time_unit,
        inputs=[_input("u", input, None, 0, 0)],
        nodes=[_store("y", "tau", 1.5, 0, a=[1], offset="level") | _sensor(output, None)],
        links=[_link("u", "y", "gain") | {"delay": "dead"}],
    )
    return network.replace(start=network.start | {"gain": 1.8, "level": 2.0, "sensor": 0.05})


def in_a_row(place: int, count: int) -> tuple[float, float]:
    """The position of one of `count` signals in a row, which turns back before its labels get too small."""
    width = count if count <= 5 else max(4, math.ceil(math.sqrt(1.5 * count)))
    row, column = divmod(place, width)
    return _STEP * (width - 1 - column if row % 2 else column), 1.5 * _ROW * row


def exchange(source: str, target: str, *b: str) -> Fields:
    return _link(source, target, *b) | {"exchange": True}


def above_zero(names: Iterable[str]) -> dict[str, tuple[float, None]]:
    return dict.fromkeys(names, (0.0, None))


def _link(source: str, target: str, *b: float | str) -> Fields:
    return {"from": source, "to": target, "b": b}


def _input(name: str, column: str | None, unit: str | None, x: float, y: float) -> Fields:
    return {"name": name, "column": column, "unit": unit, "position": (_STEP * x, _ROW * y)}


def _store(name: str, capacity: str, x: float, y: float, **fields: Any) -> Fields:
    """A hidden node with no noise and no loss, unless `fields` give them."""
    place = (_STEP * x, _ROW * y)
    return {
        "name": name,
        "position": place,
        "measured": False,
        "capacity": capacity,
        "a": [0],
        "noise": 0,
    } | fields


def _sensor(column: str | None, unit: str | None) -> Fields:
    return {"measured": True, "column": column, "unit": unit, "sensor_noise": "sensor"}


def _physical(
    positive: Mapping[str, tuple[float, str]],
    noise: Mapping[str, tuple[float, str]],
    derived: Mapping[str, tuple[str, str]],
    **fields: Any,
) -> Network:
    """Positive parameters, noise levels and derived quantities each come as ``name: (value, unit)``.

    Where a column's name states another unit than its signal has here, the parameters' units follow it.
    """
    network = Network(
        time="continuous",
        start={name: value for name, (value, _) in {**positive, **noise}.items()},
        bounds=above_zero(positive),
        units={name: unit for table in (positive, noise, derived) for name, (_, unit) in table.items()},
        derived={name: expression for name, (expression, _) in derived.items()},
        **fields,
    )
    columns = {signal.name: signal.column for signal in (*network.inputs, *network.nodes) if signal.column}
    if twice := [repr(column) for column, uses in Counter(columns.values()).items() if uses > 1]:
        raise InputError(f"The column {listed(twice)} is chosen twice. Each signal needs its own.")
    return set_columns(network, columns)

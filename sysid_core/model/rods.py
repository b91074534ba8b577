"""The heat equation between sensors along a rod: in continuous time, and per sample."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from sysid_core import limits
from sysid_core.errors import InputError, listed
from sysid_core.model.generators import SPACING, count, link
from sysid_core.model.network import Network
from sysid_core.model.parts import Input, Node
from sysid_core.model.physical import above_zero, exchange, in_a_row
from sysid_core.model.units import Unit, split_column

ENDS = ("measured", "insulated")


def rod(
    positions: Sequence[float] = (5, 10, 20, 30, 40, 50),
    hidden: Sequence[float] = (),
    columns: Sequence[str] = (),
    *,
    first_end: str = "measured",
    last_end: str = "measured",
    cells: int = 1,
    sensor_offsets: bool = False,
    length_unit: str = "cm",
    time_unit: str = "h",
) -> Network:
    """The heat equation with the diffusivity `alpha`, by finite volumes, in continuous time.

    Args:
        positions: Of the sensors, in order along the rod. The first and the last are its ends.
        hidden: The positions whose sensors the fit does not use.
        columns: The data column of each sensor, or of each that is not hidden; by default its name.
        first_end, last_end: The sensor at a "measured" end is an input. No heat passes an "insulated" one.
        cells: Into how many cells each gap between sensors is divided, by hidden nodes.
        sensor_offsets: Give each measured node's sensor an offset from those at the measured ends.

    >>> [(node.name, node.capacity) for node in rod([0, 10, 30], cells=2).nodes]
    [('T5', 5.0), ('T10', 7.5), ('T20', 10.0)]
    """
    if first_end not in ENDS or last_end not in ENDS:
        raise InputError("An end of the rod is either measured or insulated.")
    if "measured" not in (first_end, last_end):
        raise InputError("At least one end must be measured, or nothing drives the rod.")
    inner = slice(int(first_end == "measured"), -1 if last_end == "measured" else None)
    sensors = dict(zip(positions, _sensors(positions, inner, hidden, columns), strict=True))
    cells = count(cells, "The number of cells between sensors", 1, max(1, limits.NODES // len(positions)))
    grid = [left + (right - left) * i / cells for left, right in pairwise(positions) for i in range(cells)]
    grid.append(positions[-1])
    gaps = [0.0, *(abs(right - left) for left, right in pairwise(grid)), 0.0]

    inputs, nodes, names = [], [], []
    offsets: dict[str, float] = {}
    for i, x in enumerate(grid):
        point: dict[str, Any] = sensors.get(x, {"name": f"T{x:.6g}"}) | {"position": in_a_row(i, len(grid))}
        names.append(point["name"])
        if x in sensors and x not in positions[inner]:
            inputs.append(point | {"hold": "linear"})
            continue
        point |= {"capacity": float(f"{(gaps[i] + gaps[i + 1]) / 2:.10g}"), "a": [0]}
        if x not in sensors or x in hidden:
            point |= {
                "measured": False,
                "column": (point["column"] or point["name"]) if x in sensors else None,
            }
        else:
            point["sensor_noise"] = "sensor"
            if sensor_offsets:
                point["sensor_offset"] = name = f"offset{list(sensors).index(x) + 1}"
                offsets[name] = 0.1 * (-1) ** len(offsets)
        nodes.append(point)
    pairs = list(pairwise(names))
    if last_end == "measured":
        pairs[-1] = pairs[-1][::-1]

    degrees = str(Unit.read(next(filter(None, (split_column(name)[1] for name in columns)), "K")))
    # Heat crosses the smallest gap between sensors in about one unit of time.
    alpha = float(f"{min(abs(right - left) for left, right in pairwise(positions)) ** 2:.2g}")
    return Network(
        title="Rod",
        time="continuous",
        time_unit=time_unit,
        inputs=inputs,
        nodes=nodes,
        links=[exchange(*pair, f"alpha/{gap:.10g}") for pair, gap in zip(pairs, gaps[1:-1], strict=True)],
        start={"alpha": alpha, **offsets, "sigma": 0.05, "sensor": 0.02},
        bounds=above_zero(["alpha"]),
        units={"alpha": f"{length_unit}²/{time_unit}", **dict.fromkeys([*offsets, "sensor"], degrees)}
        | {"sigma": f"{degrees}/√{time_unit}"},
    )


def heat_rod(
    positions: Sequence[float] = (5, 10, 20, 30, 40, 50),
    hidden: Sequence[float] = (),
    columns: Sequence[str] = (),
) -> Network:
    """The heat equation between sensors, of which the two at the ends are the inputs.

    With gaps l and r to a sensor's neighbours, and alpha in (position unit)² per sample:
    ``T(k+1) = T + 2 alpha / (l + r) * ((T_left - T) / l + (T_right - T) / r)``.
    That holds only where the sampling is fast. `rod` is exact at any rate.

    Args:
        positions: Of the sensors, in order along the rod.
        hidden: The positions whose sensors the fit does not use.
        columns: The data column of each sensor, or of each that is not hidden; by default its name.

    >>> heat_rod([0, 10, 20]).nodes[0].a
    ('0.02*alpha - 1',)
    """
    sensors = _sensors(positions, slice(1, -1), hidden, columns)
    names, gaps = (
        [sensor["name"] for sensor in sensors],
        [right - left for left, right in pairwise(positions)],
    )
    nodes, links = [], []
    for i, (left, right) in enumerate(pairwise(map(abs, gaps)), 1):
        node = Node(**sensors[i], a=(f"{2 / (left * right):.10g}*alpha - 1",))
        nodes.append(
            node.replace(measured=False, column=node.data_column) if positions[i] in hidden else node
        )
        links += [
            link(names[j], names[i], f"{2 / (gap * (left + right)):.10g}*alpha")
            for j, gap in ((i - 1, left), (i + 1, right))
        ]
    alpha = float(f"{0.25 * min(left * right for left, right in pairwise(gaps)):.2g}")
    return Network(
        title="Heat rod",
        inputs=[Input(**sensors[0]), Input(**sensors[-1])],
        nodes=nodes,
        links=links,
        start={"alpha": alpha, "sigma": 0.05},
    )


def _sensors(
    positions: Sequence[float], inner: slice, hidden: Sequence[float], columns: Sequence[str]
) -> list[dict[str, Any]]:
    """The name, column and position of each sensor. `inner` picks those that are nodes."""
    if not len(positions):
        raise InputError("Give the sensors' positions along the rod, one for each column.")
    count(len(positions), "The number of sensors", 1 + (inner.start > 0) + (inner.stop is not None))
    gaps = [right - left for left, right in pairwise(positions)]
    if not (all(1e-12 < gap < 1e12 for gap in gaps) or all(1e-12 < -gap < 1e12 for gap in gaps)):
        raise InputError("Give the sensors' positions in order along the rod, each one once.")
    if stray := [f"{x:g}" for x in hidden if x not in positions[inner]]:
        raise InputError(
            f"Only a sensor between the ends can be hidden, and there is none at {listed(stray)}."
        )
    if len(set(hidden)) == len(positions[inner]):
        raise InputError("At least one sensor between the ends must stay measured.")
    measured = [x for x in positions if x not in hidden]
    if len(columns) not in (0, len(measured), len(positions)):
        raise InputError(f"There are {len(positions)} sensors and {len(columns)} columns. Give one for each.")
    column = dict(zip(positions if len(columns) == len(positions) else measured, columns, strict=False))
    return [
        {"name": f"T{x:.10g}", "column": column.get(x), "position": (SPACING * i, 0)}
        for i, x in enumerate(positions)
    ]

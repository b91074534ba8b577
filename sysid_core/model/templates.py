"""The templates, and the list of them from which the page and the command line take their options.

Those in TEMPLATES are identifiable, laid out, and have true values in `start`.
"""

from __future__ import annotations

from typing import Any

import pandas as pd

from sysid_core import limits
from sysid_core.model import cues
from sysid_core.model.generators import random_network, small_world, tree
from sysid_core.model.network import Network
from sysid_core.model.physical import POWER_UNITS, battery, building, dead_time, mass_chain, two_compartments
from sysid_core.model.ready_made import arx_loop, chain, from_columns, grid, pde, ring
from sysid_core.model.rods import ENDS, heat_rod, rod
from sysid_core.model.template_options import Option, Template
from sysid_core.model.units import column_units

__all__ = [
    "arx_loop",
    "battery",
    "building",
    "chain",
    "dead_time",
    "from_columns",
    "grid",
    "heat_rod",
    "mass_chain",
    "pde",
    "random_network",
    "ring",
    "rod",
    "small_world",
    "tree",
    "two_compartments",
]


def _nodes(default: int, help: str = "How many nodes.") -> Option:
    return Option("nodes", "Nodes", "integer", default, help)


def _column(name: str, label: str, cue: cues.Cue) -> Option:
    return Option(name, label, "column", "", f"The column of the {label.lower()}.", cue=cue)


def _power_unit(chosen: dict[str, Any], table: pd.DataFrame) -> dict[str, Any]:
    unit = column_units(table).get(chosen.get("heating", ""))
    return {"power_unit": unit} if unit in POWER_UNITS else {}


def _positions(chosen: dict[str, Any], table: pd.DataFrame) -> dict[str, Any]:
    """The example's positions would give a wrong diffusivity, so the user gives any that are not named."""
    if not (found := cues.lengths(chosen["columns"])):
        return {"positions": ""}
    places, names = zip(*sorted(zip(found[0], chosen["columns"], strict=True)), strict=True)
    return {"positions": ", ".join(f"{x:g}" for x in places), "columns": list(names), "length_unit": found[1]}


def _polarity(chosen: dict[str, Any], table: pd.DataFrame) -> dict[str, Any]:
    """The voltage jumps up with a charging current."""
    if not {"current", "voltage"} <= chosen.keys():
        return {}
    together = (
        table[chosen["current"]].astype(float).diff() * table[chosen["voltage"]].astype(float).diff()
    ).sum()
    return {"positive": "charge" if together > 0 else "discharge"}


def _masses(chosen: dict[str, Any], table: pd.DataFrame) -> dict[str, Any]:
    return {"masses": max(len(chosen["columns"]), 1)}


def _time_unit(default: str) -> Option:
    return Option(
        "time_unit",
        "Time unit",
        "choice",
        default,
        "Of the results, and of stamps with no unit.",
        ("ms", "s", "min", "h", "d"),
    )


def _random(nodes: int, links_per_node: float, seed: int, hidden: int) -> Network:
    links = min(max(round(min(links_per_node, limits.LINKS) * nodes), nodes - 1), nodes * (nodes - 1))
    return random_network(nodes, links, seed, hidden)


_SEED = Option("seed", "Seed", "integer", 0, "The same seed gives the same network.")
_HIDDEN = Option("hidden", "Hidden nodes", "integer", 0, "How many have no sensor, chosen at random.")
_END_HINT = "Measured: the sensor there gives the temperature of this end. Insulated: no heat leaves here."
_SENSORS = (
    Option(
        "columns", "Data columns", "columns", "", "One for each position, in order.", cue=cues.TEMPERATURE
    ),
    Option("hidden", "Hidden sensors", "numbers", "", "Positions to reconstruct. They need no column."),
)

TEMPLATES = {
    "building": Template(
        "Building",
        "A heated room and its walls as resistors and capacities, with the heat loss.",
        building,
        (
            Option(
                "capacities",
                "Capacities",
                "integer",
                2,
                "1: the room. 2: its envelope too. 3: its heater too.",
            ),
            _column("indoor", "Indoor temperature", cues.INDOOR),
            _column("outdoor", "Outdoor temperature", cues.OUTDOOR),
            _column("heating", "Heating power", cues.HEATING),
            Option("power_unit", "Unit of the power", "choice", "kW", "As it is in the data.", POWER_UNITS),
        ),
        continuous=True,
        follow=_power_unit,
    ),
    "rod": Template(
        "Rod",
        "Heat conduction along a rod or down into soil, with the diffusivity in real units.",
        rod,
        (
            Option(
                "positions", "Sensor positions", "numbers", "5, 10, 20, 30, 40, 50", "In order along the rod."
            ),
            *_SENSORS,
            Option("first_end", "First end", "choice", "measured", _END_HINT, ENDS),
            Option("last_end", "Last end", "choice", "measured", _END_HINT, ENDS),
            Option("cells", "Cells between sensors", "integer", 1, "More cells follow quick changes better."),
            Option(
                "sensor_offsets", "Sensor offsets", "flag", "no", "Estimate each sensor's calibration error."
            ),
            Option(
                "length_unit",
                "Unit of the positions",
                "choice",
                "cm",
                "And so of the diffusivity.",
                ("mm", "cm", "m"),
            ),
            _time_unit("h"),
        ),
        continuous=True,
        follow=_positions,
    ),
    "mass_chain": Template(
        "Mass chain",
        "Masses joined to a wall and each other by springs and dampers, pushed at the free end.",
        mass_chain,
        (
            Option("masses", "Masses", "integer", 2, "Counted from the wall."),
            Option("hidden", "Hidden masses", "numbers", "", "The numbers of those that have no sensor."),
            _column("force", "Force", cues.FORCE),
            Option(
                "columns",
                "Displacements",
                "columns",
                "",
                "One for each measured mass, in order.",
                cue=cues.POSITION,
            ),
        ),
        continuous=True,
        follow=_masses,
    ),
    "battery": Template(
        "Battery",
        "A cell's equivalent circuit: its charge, a series resistance and RC pairs.",
        battery,
        (
            Option("pairs", "RC pairs", "integer", 2, "From 0 to 3."),
            _column("current", "Current", cues.CURRENT),
            _column("voltage", "Voltage", cues.VOLTAGE),
            Option(
                "positive",
                "Positive current",
                "choice",
                "discharge",
                "The data's sign.",
                ("discharge", "charge"),
            ),
        ),
        continuous=True,
        follow=_polarity,
    ),
    "two_compartments": Template(
        "Two compartments",
        "A drug infused into the blood, exchanged with tissue and cleared.",
        two_compartments,
        (
            _column("rate", "Infusion rate", cues.INFLOW),
            _column("concentration", "Concentration", cues.CONCENTRATION),
            _time_unit("h"),
        ),
        continuous=True,
    ),
    "dead_time": Template(
        "First order plus dead time",
        "A gain, a time constant and a dead time: the usual model for tuning a controller.",
        dead_time,
        (_column("input", "Input", cues.INPUT), _column("output", "Output", cues.OUTPUT), _time_unit("s")),
        continuous=True,
    ),
    "arx_loop": Template("ARX loop", "The paper's three ARX models in feedback, all measured.", arx_loop),
    "pde": Template(
        "Discretised PDE",
        "The paper's PDE: every second node hidden, five shared parameters.",
        pde,
        (_nodes(15, "An odd number, 5 or more."),),
    ),
    "heat_rod": Template(
        "Heat rod, per sample",
        "The rod in discrete time, with a diffusivity per sample. It needs fast sampling.",
        heat_rod,
        (
            Option(
                "positions",
                "Sensor positions",
                "numbers",
                "5, 10, 20, 30, 40, 50",
                "In order, in any unit. The two ends become the inputs.",
            ),
            *_SENSORS,
        ),
        follow=_positions,
    ),
    "chain": Template("Chain", "An input and first-order nodes in series.", chain, (_nodes(3),)),
    "ring": Template("Ring", "A chain whose last node feeds back to its first.", ring, (_nodes(5),)),
    "grid": Template(
        "Grid",
        "A plate heated at one corner, with three shared parameters.",
        grid,
        (
            Option("rows", "Rows", "integer", 3, "Nodes from top to bottom."),
            Option("columns", "Columns", "integer", 3, "Nodes from left to right."),
        ),
    ),
    "random": Template(
        "Random network",
        "Random links, such that the input reaches every node.",
        _random,
        (_nodes(8), Option("links_per_node", "Links per node", "number", 1.5, "On average."), _HIDDEN, _SEED),
    ),
    "small_world": Template(
        "Small world",
        "A ring of two-way links, some of them rewired at random.",
        small_world,
        (
            _nodes(10),
            Option("neighbours", "Neighbours", "integer", 2, "Of each node on the ring; an even number."),
            Option("rewiring", "Rewiring", "number", 0.2, "The share of links moved, from 0 to 1."),
            _HIDDEN,
            _SEED,
        ),
    ),
    "tree": Template(
        "Tree",
        "A tree that the input feeds at its root.",
        tree,
        (_nodes(7), Option("branching", "Branching", "integer", 2, "Children of each node."), _HIDDEN, _SEED),
    ),
}

"""The templates, and the list of them from which the page and the command line take their options.

Those in TEMPLATES are identifiable, laid out, and have true values in `start`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from sysid_core import limits
from sysid_core.errors import InputError, listed
from sysid_core.model.generators import random_network, small_world, tree
from sysid_core.model.network import Network
from sysid_core.model.ready_made import arx_loop, chain, from_columns, grid, heat_rod, pde, ring

__all__ = [
    "arx_loop",
    "chain",
    "from_columns",
    "grid",
    "heat_rod",
    "pde",
    "random_network",
    "ring",
    "small_world",
    "tree",
]


@dataclass(frozen=True)
class Option:
    """One argument of a template. The list kinds are typed as text, with commas between the items."""

    name: str
    label: str
    kind: Literal["integer", "number", "numbers", "names"]
    default: int | float | str
    help: str

    def read(self, value: object) -> Any:
        """The argument, from what a user typed."""
        if self.kind in ("integer", "number"):
            number = self._number(value)
            return int(number) if self.kind == "integer" and number.is_integer() else number
        text = "" if value is None else str(value)
        if self.kind == "names":
            items = value if isinstance(value, list | tuple) else text.split(",")
            return [str(item).strip() for item in items if str(item).strip()]
        items = value if isinstance(value, list | tuple) else text.replace(",", " ").replace(";", " ").split()
        return [self._number(item) for item in items]

    def _number(self, value: object) -> float:
        try:
            if math.isfinite(number := float(str(value))):
                return number
        except ValueError:
            pass
        raise InputError(f"{self.label}: {str(value or '')[:40]!r} is not a number.")


@dataclass(frozen=True)
class Template:
    title: str
    description: str
    function: Callable[..., Network]
    options: tuple[Option, ...] = ()

    def build(self, /, **typed: object) -> Network:
        """The network, from options as typed in a form or on the command line."""
        names = [option.name for option in self.options]
        if unknown := [name for name in typed if name not in names]:
            raise InputError(
                f"{self.title} has no option {listed(unknown)}. It has {listed(names) or 'none'}."
            )
        return self.function(**{o.name: o.read(typed.get(o.name, o.default)) for o in self.options})


def _nodes(default: int, help: str = "How many nodes.") -> Option:
    return Option("nodes", "Nodes", "integer", default, help)


def _random(nodes: int, links_per_node: float, seed: int) -> Network:
    links = min(max(round(min(links_per_node, limits.LINKS) * nodes), nodes - 1), nodes * (nodes - 1))
    return random_network(nodes, links, seed)


_SEED = Option("seed", "Seed", "integer", 0, "The same seed gives the same network.")

TEMPLATES = {
    "arx_loop": Template("ARX loop", "The paper's three ARX models in feedback, all measured.", arx_loop),
    "pde": Template(
        "Discretised PDE",
        "The paper's PDE: every second node hidden, five shared parameters.",
        pde,
        (_nodes(15, "An odd number, 5 or more."),),
    ),
    "heat_rod": Template(
        "Heat rod",
        "Sensors along a rod or down into soil, with one diffusivity.",
        heat_rod,
        (
            Option(
                "positions",
                "Sensor positions",
                "numbers",
                "5, 10, 20, 30, 40, 50",
                "In order, in any unit. The two ends become the inputs.",
            ),
            Option("hidden", "Hidden sensors", "numbers", "", "Positions to reconstruct instead of measure."),
            Option("columns", "Data columns", "names", "", "Optional: one for each position, in order."),
        ),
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
        (_nodes(8), Option("links_per_node", "Links per node", "number", 1.5, "On average."), _SEED),
    ),
    "small_world": Template(
        "Small world",
        "A ring of two-way links, some of them rewired at random.",
        small_world,
        (
            _nodes(10),
            Option("neighbours", "Neighbours", "integer", 2, "Of each node on the ring; an even number."),
            Option("rewiring", "Rewiring", "number", 0.2, "The share of links moved, from 0 to 1."),
            _SEED,
        ),
    ),
    "tree": Template(
        "Tree",
        "A tree that the input feeds at its root.",
        tree,
        (_nodes(7), Option("branching", "Branching", "integer", 2, "Children of each node."), _SEED),
    ),
}

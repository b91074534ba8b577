"""Networks of a fixed shape. All but `from_columns` are laid out, and have true values in `start`."""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx

from sysid_core import limits
from sysid_core.errors import InputError
from sysid_core.model.edits import nodes_from_columns
from sysid_core.model.generators import SPACING, circle, count, link, populate
from sysid_core.model.network import Network
from sysid_core.model.parts import Input, Node


def arx_loop() -> Network:
    """The paper's three second-order ARX models in a feedback loop, with the paper's signs."""
    places = {1: (SPACING, 0), 2: (2.4 * SPACING, 0), 3: (1.7 * SPACING, SPACING)}
    truth = {"a{}1": -1.5, "a{}2": 0.7, "b{}1": -0.1, "b{}2": 0.1}
    return Network(
        title="Three ARX models in a loop",
        initial="zero",
        inputs=[Input(name="u", position=(0, 0))],
        nodes=[Node(name=f"y{i}", a=(f"a{i}1", f"a{i}2"), position=place) for i, place in places.items()],
        links=[
            link(source, f"y{i}", f"{sign}b{i}1", f"{sign}b{i}2")
            for source, i, sign in [("u", 1, "-"), ("y3", 1, ""), ("y1", 2, "-"), ("y2", 3, "-")]
        ],
        start={name.format(i): value for i in places for name, value in truth.items()} | {"sigma": 1.0},
    )


def pde(nodes: int = 15) -> Network:
    """The paper's discretised PDE: every second node hidden, five parameters shared by all."""
    if count(nodes, "The number of nodes", 5) % 2 == 0:
        raise InputError("The PDE needs an odd number of nodes, so that both ends are measured.")
    numbers = range(1, nodes + 1)
    # A zigzag keeps the links to second neighbours clear of the nodes between.
    places = {i: (0.4 * SPACING * i, 0.0 if i % 2 else 0.7 * SPACING) for i in numbers}
    return Network(
        title="Discretised PDE",
        initial="zero",
        inputs=[
            Input(name=f"u{i}", position=(x, y + (-0.6 if i % 2 else 0.6) * SPACING))
            for i, (x, y) in places.items()
        ],
        nodes=[Node(name=f"y{i}", measured=i % 2 == 1, a=("a1", "a2"), position=places[i]) for i in numbers],
        links=[link(f"u{i}", f"y{i}", "b0") for i in numbers]
        + [
            link(f"y{j}", f"y{i}", f"b{abs(i - j)}")
            for i in numbers
            for j in (i - 2, i - 1, i + 1, i + 2)
            if j in numbers
        ],
        start={"a1": 0.7, "a2": 0.9, "b0": 0.5, "b1": -0.5, "b2": 0.5, "sigma": 1.0},
    )


def chain(nodes: int = 3) -> Network:
    """An input and first-order nodes in series."""
    graph = nx.path_graph(count(nodes, "The number of nodes", 1), nx.DiGraph)
    return populate(graph, {i: (SPACING * i, 0) for i in graph}, "Chain", 0, signed=False)


def ring(nodes: int = 5) -> Network:
    """A chain whose last node feeds back to its first."""
    graph = nx.cycle_graph(count(nodes, "The number of nodes", 2), nx.DiGraph)
    return populate(graph, circle(nodes), "Ring", 0, signed=False)


def grid(rows: int = 3, columns: int = 3) -> Network:
    """A plate heated at one corner: neighbours exchange heat by `alpha`, and every node has one `loss`."""
    rows, columns = count(rows, "The number of rows", 1), count(columns, "The number of columns", 1)
    if not 2 <= rows * columns <= limits.NODES:
        raise InputError(f"A grid has from 2 to {limits.NODES:,} nodes.")
    graph = nx.grid_2d_graph(rows, columns)
    names = {(row, column): f"y{row + 1}_{column + 1}" for row, column in graph}
    return Network(
        title="Grid",
        inputs=[Input(name="u", position=(-SPACING, 0))],
        nodes=[
            Node(
                name=name,
                a=(f"{graph.degree(at)}*alpha + loss - 1",),
                position=(SPACING * at[1], SPACING * at[0]),
            )
            for at, name in names.items()
        ],
        links=[link("u", "y1_1", "gain")]
        + [link(names[i], names[j], "alpha") for i, j in graph.to_directed().edges],
        start={"alpha": 0.15, "loss": 0.1, "gain": 1.0, "sigma": 0.3},
    )


def from_columns(inputs: Sequence[str], outputs: Sequence[str]) -> Network:
    """A first model of a data file: a first-order node for each output column, driven by every input."""
    if not outputs:
        raise InputError("Name at least one column among the outputs.")
    return nodes_from_columns(Network(), outputs, inputs, link=True)

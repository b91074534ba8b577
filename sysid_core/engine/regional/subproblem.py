"""A small problem cut out of a large one. The signals beyond its border become inputs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.lazy import lazy
from sysid_core.engine.problem.compile import Compiled, Options, compile_problem
from sysid_core.model.expression import Affine, parse
from sysid_core.model.network import Network
from sysid_core.model.parts import Input, Part

Coefficient = float | str | None
Piece = TypeVar("Piece", bound=Part)


def _changed(part: Piece, **fields: Any) -> Piece:
    """Validating a copy takes longer than all else here, and most parts stay as they are."""
    return (
        part
        if all(getattr(part, name) == value for name, value in fields.items())
        else part.replace(**fields)
    )


class Cutter:
    """`signals` stands in for what is unknown: a row for each node, and a column for each row of the data."""

    def __init__(self, compiled: Compiled, signals: np.ndarray) -> None:
        self._compiled, self._signals, self._network = compiled, signals, compiled.network
        network = compiled.network
        self._number = {signal.name: i for i, signal in enumerate((*network.nodes, *network.inputs))}
        self._measured = np.cumsum([node.measured for node in network.nodes]) - 1
        self.hidden = {node.name for node in network.nodes if not node.measured}

    @lazy
    def _users(self) -> dict[str, set[int]]:
        """For each parameter and noise level, the nodes whose equations hold it."""
        network, terms = self._network, self._network.terms
        users: dict[str, set[int]] = {}
        for term, parameter in zip(*terms.ties.nonzero(), strict=True):
            users.setdefault(terms.parameters[parameter], set()).add(terms.equation[term])
        for i, node in enumerate(network.nodes):
            for level in (node.noise, node.sensor_noise):
                if isinstance(level, str):
                    users.setdefault(level, set()).add(i)
        return users

    @lazy
    def _small_groups(self) -> list[list[set[int]]]:
        """For each node, the few nodes with which it shares a value, for each such value."""
        groups: list[list[set[int]]] = [[] for _ in self._network.nodes]
        for users in self._users.values():
            for i in users if 1 < len(users) <= tuning.FEW_USERS else ():
                groups[i].append(users)
        return groups

    def around(self, nodes: np.ndarray, values: dict[str, float]) -> Compiled:
        """Some nodes, which come first, and their neighbours. Values used elsewhere too are fixed."""
        graph = self._network.graph
        focus = [self._network.nodes[i].name for i in nodes]
        children = [child for name in focus for child in graph.successors(name)]
        nearby = [*children, *(parent for name in (*focus, *children) for parent in graph.predecessors(name))]
        company = [name for name in dict.fromkeys(nearby) if name in self.hidden and name not in focus]
        free = [*focus, *company[: tuning.HIDDEN_COMPANY]]
        inside = list(dict.fromkeys([*free, *(child for name in free for child in graph.successors(name))]))
        numbers = {self._number[name] for name in inside}
        # A value that only a few plain nodes share is left free, by taking them in.
        for users in [users for i in numbers for users in self._small_groups[i]]:
            others = [self._network.nodes[i].name for i in sorted(users - numbers)]
            if not any(near in self.hidden for name in others for near in (name, *graph.predecessors(name))):
                inside, numbers = inside + others, numbers | users

        def fixed(coefficient: Coefficient) -> Coefficient:
            if not isinstance(coefficient, str):
                return coefficient
            affine = parse(coefficient)
            shared = [name for name in affine.names if not self._users[name] <= numbers]
            return affine.substitute({name: Affine(values.get(name, 1.0)) for name in shared}).coefficient()

        return self._cut(inside, free, fixed)

    def piece(self, nodes: np.ndarray) -> Compiled:
        """Some nodes as they are."""
        names = [self._network.nodes[i].name for i in nodes]
        return self._cut(names, names, lambda coefficient: coefficient)

    def _cut(
        self, inside: list[str], free: list[str], fixed: Callable[[Coefficient], Coefficient]
    ) -> Compiled:
        """Hidden nodes that are inside but not free count as measured."""
        network, graph = self._network, self._network.graph
        parts = [network.nodes[self._number[name]] for name in inside]
        links = [link for name in inside for _, _, link in graph.in_edges(name, data="part")]
        outside = [name for name in dict.fromkeys(link.source for link in links) if name not in inside]
        region = Network(
            initial=network.initial,
            inputs=[Input(name=name) for name in outside],
            nodes=[
                _changed(
                    node,
                    measured=node.measured or node.name not in free,
                    a=tuple(map(fixed, node.a)),
                    offset=fixed(node.offset),
                    noise=fixed(node.noise),
                    sensor_noise=fixed(node.sensor_noise) if node.measured else None,
                )
                for node in parts
            ],
            links=[_changed(link, b=tuple(map(fixed, link.b))) for link in links],
        )
        experiments, count = self._compiled.experiments, len(network.nodes)
        starts = np.cumsum([0, *map(len, experiments.indexes)])
        pieces = []
        for piece in experiments.pieces:
            first = starts[piece.table] + piece.first_row
            rebuilt = self._signals[:, first : first + piece.outputs.shape[1]]
            inputs = [
                rebuilt[i] if i < count else piece.inputs[i - count]
                for i in map(self._number.__getitem__, outside)
            ]
            outputs = [
                piece.outputs[self._measured[self._number[node.name]]]
                if node.measured
                else rebuilt[self._number[node.name]]
                for node in parts
                if node.measured or node.name not in free
            ]
            shape = -1, rebuilt.shape[1]
            pieces.append(
                replace(piece, inputs=np.reshape(inputs, shape), outputs=np.reshape(outputs, shape))
            )
        options = Options(objective=self._compiled.options.objective)
        return compile_problem(region, replace(experiments, pieces=pieces), options)

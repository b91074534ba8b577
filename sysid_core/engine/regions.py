"""Rival optima in a network with very many differently parametrised hidden nodes.

A descent on the whole network for each rival of each node would take time quadratic in its size.
A rival is a local matter, so each node's are tried on a small region around it, with the signals
beyond taken from the answer so far.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from sysid_core.engine.channel import Channel
from sysid_core.engine.compile import Compiled, compile_problem
from sysid_core.engine.cost import Cost
from sysid_core.engine.curvature import Curvature
from sysid_core.engine.patches import cover
from sysid_core.engine.search import AS_GOOD, Search
from sysid_core.errors import InputError
from sysid_core.model.expression import Affine, parse
from sysid_core.model.network import Network
from sysid_core.model.parts import Input

_COMPANY = 2  # hidden neighbours that stay hidden in a region
_MOST = 500  # regions in one sweep


@dataclass
class Findings:
    """`values` with the better optima put in, and the rivals found, each with how much worse it is."""

    values: dict[str, float]
    improved: list[np.ndarray] = field(default_factory=list)
    rivals: list[tuple[dict[str, float], float]] = field(default_factory=list)
    complete: bool = True


def sweep(
    compiled: Compiled,
    signals: np.ndarray,
    values: dict[str, float],
    kinds: list[np.ndarray],
    channel: Channel,
    *,
    thorough: bool,
    draws: int,
) -> Findings:
    """`signals` has a row for each node and a column for each row of the data."""
    regions, findings = _Regions(compiled, signals), Findings(dict(values), complete=len(kinds) <= _MOST)
    for number, nodes in enumerate(kinds[:_MOST], 1):
        channel.notify(f"Trying rival optima: hidden node {number} of {len(kinds)}")
        try:
            region, focus = regions.around(nodes, findings.values)
        except InputError:  # such as a reconstructed signal that is constant
            continue
        cost = Cost(replace(region.problem, patches=cover(region.problem)), Channel(cancel=channel.cancel))
        outline = cost.outline
        variables = outline.variables(findings.values)
        variables = np.where(np.isnan(variables), outline.lowest + np.log(1e4), variables)  # levels at zero
        if not outline.parameter_count or (point := cost.evaluate(variables)) is None:
            continue
        search = Search(cost, Curvature(cost))
        search.scout(point)
        incumbent = search.optima[0]
        search.challenge(thorough=thorough, kinds=[focus], draws=draws)
        if search.optima[0].value < incumbent.value - (0.5 if thorough else AS_GOOD):
            incumbent = search.optima[0]
            findings.improved.append(nodes)
            for part in outline.named(search.best_path()[-1]):
                findings.values |= part
            continue
        for variables, value in search.rivals(incumbent.variables):
            if value < incumbent.value + AS_GOOD and not incumbent.near(variables):
                findings.rivals.append((outline.named(variables)[0], value - incumbent.value))
    return findings


class _Regions:
    def __init__(self, compiled: Compiled, signals: np.ndarray) -> None:
        self._compiled, self._signals, self._network = compiled, signals, compiled.network
        network, terms = compiled.network, compiled.network.terms
        self._number = {signal.name: i for i, signal in enumerate((*network.nodes, *network.inputs))}
        self._measured = np.cumsum([node.measured for node in network.nodes]) - 1
        self._users: dict[str, set[int]] = {}
        for term, parameter in zip(*terms.ties.nonzero(), strict=True):
            self._users.setdefault(terms.parameters[parameter], set()).add(terms.equation[term])
        for i, node in enumerate(network.nodes):
            for level in (node.noise, node.sensor_noise):
                if isinstance(level, str):
                    self._users.setdefault(level, set()).add(i)

    def around(self, nodes: np.ndarray, values: dict[str, float]) -> tuple[Compiled, np.ndarray]:
        """The region's problem, and the nodes' numbers in it. What is used outside it too is fixed."""
        network, graph, outline = self._network, self._network.graph, self._compiled.problem.outline
        focus = [network.nodes[i].name for i in nodes]
        children = [child for name in focus for child in graph.successors(name)]
        nearby = [*children, *(parent for name in (*focus, *children) for parent in graph.predecessors(name))]
        hidden = {
            network.nodes[i].name
            for i in map(self._number.__getitem__, nearby)
            if i < len(network.nodes) and outline.hidden[i]
        }
        free = [
            *focus,
            *[name for name in dict.fromkeys(nearby) if name in hidden and name not in focus][:_COMPANY],
        ]
        inside = list(dict.fromkeys([*free, *(child for name in free for child in graph.successors(name))]))
        numbers = {self._number[name] for name in inside}

        def fixed(coefficient: float | str | None) -> float | str | None:
            if not isinstance(coefficient, str):
                return coefficient
            affine = parse(coefficient)
            shared = [name for name in affine.names if not self._users[name] <= numbers]
            return affine.substitute({name: Affine(values.get(name, 1.0)) for name in shared}).coefficient()

        parts = [network.nodes[self._number[name]] for name in inside]
        links = [link for name in inside for _, _, link in graph.in_edges(name, data="part")]
        outside = [name for name in dict.fromkeys(link.source for link in links) if name not in inside]
        region = Network(
            initial=network.initial,
            inputs=[Input(name=name) for name in outside],
            nodes=[
                node.replace(
                    measured=node.measured or node.name not in free,
                    a=tuple(map(fixed, node.a)),
                    offset=fixed(node.offset),
                    noise=fixed(node.noise),
                    sensor_noise=fixed(node.sensor_noise) if node.measured else None,
                )
                for node in parts
            ],
            links=[link.replace(b=tuple(map(fixed, link.b))) for link in links],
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
        return compile_problem(region, replace(experiments, pieces=pieces), outline.objective), np.arange(
            len(focus)
        )

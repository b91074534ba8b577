"""Why parameters cannot be told apart, in plain words."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import networkx as nx
import numpy as np

from sysid_core.analysis.design.remedies import Fix, Kind, remedies
from sysid_core.engine.information.identifiability import ambiguities, structure_of
from sysid_core.engine.information.mod_prime import PRIME, echelon, residues
from sysid_core.errors import listed
from sysid_core.model import edits
from sysid_core.model.expression import names_of, read_expression
from sysid_core.model.network import Network
from sysid_core.model.parts import coefficients_of

_LARGEST_SUM = 200


@dataclass(frozen=True, eq=False)
class Issue:
    """Parameters that the data will not determine, where they stand, and why.

    `links` are indices into ``network.links``. The kinds "degenerate" and "weak" are faults of the
    values, and the others faults of the drawing.
    """

    kind: Kind
    parameters: tuple[str, ...]
    nodes: tuple[str, ...]
    links: tuple[int, ...]
    reason: str
    find_fixes: Callable[[], tuple[Fix, ...]] = field(default=tuple, repr=False)

    @cached_property
    def fixes(self) -> tuple[Fix, ...]:
        """Mended networks, the best first. Each is tested, so they are found on first use."""
        return self.find_fixes()

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "parameters": list(self.parameters),
            "nodes": list(self.nodes),
            "links": list(self.links),
            "reason": self.reason,
        }


def diagnose(network: Network) -> tuple[Issue, ...]:
    """The issues of the drawing itself, whatever its values."""
    found = ambiguities(network)
    if not found.names:
        return ()
    doctor = Diagnosis(network, found.combinations)
    graphs: dict[Kind, nx.Graph] = defaultdict(nx.Graph)
    pivots, scaled = {}, {}
    for pivot, names in found.directions.items():
        kind, scaled[pivot] = doctor.classify(set(names))
        pivots[pivot] = kind
        hub = "" if kind == "unseen" else pivot
        graphs[kind].add_edges_from((hub, name) for name in names)
    issues = []
    for kind, graph in graphs.items():
        for members in nx.connected_components(graph):
            names = doctor.ordered(members - {""})
            own = [name for name in names if pivots.get(name) == kind]
            nodes = list(dict.fromkeys(node for pivot in own for node in scaled[pivot]))
            issues.append(doctor.issue(kind, names, own, nodes))
    return tuple(sorted(issues, key=lambda issue: doctor.index[issue.parameters[0]]))


class Diagnosis:
    """Looks up where names stand in one network. `combinations` are those of its `Ambiguities`."""

    def __init__(self, network: Network, combinations: Mapping[str, str] | None = None) -> None:
        self.network, self.combinations = network, combinations or {}
        self.system = structure_of(network)
        self.uses = edits.uses(network)
        self.index = {name: i for i, name in enumerate((*network.parameters, *network.noise_names))}
        self.nodes = {node.name: node for node in network.nodes}
        self.hidden = {node.name for node in network.nodes if not node.measured}
        self.unseen = {n.name for n, seen in zip(network.nodes, self.system.seen, strict=False) if not seen}
        self.noise = set(network.noise_names)
        self.poles = {name for node in network.nodes for a in node.a for name in names_of(a)}
        offsets = (field for node in network.nodes for field in (node.offset, node.sensor_offset))
        self.offsets = {name for offset in offsets for name in names_of(offset)} - self.poles

    def ordered(self, names: Iterable[str]) -> tuple[str, ...]:
        return tuple(sorted(names, key=self.index.__getitem__))

    def equations(self, names: Iterable[str]) -> list[str]:
        """The nodes in whose equations the names stand."""
        found = []
        for name in names:
            nodes, links = self.uses[name]
            found += nodes
            for link in (self.network.links[i] for i in links):
                found += [link.target, *[link.source] * (link.exchange and link.source in self.nodes)]
        return list(dict.fromkeys(found))

    def classify(self, names: set[str]) -> tuple[Kind, list[str]]:
        """The kind of one direction of ambiguity, and for a scale the nodes that it belongs to."""
        if self.unseen.issuperset(self.equations(names)):
            return "unseen", []
        if names <= self.noise:
            return "noise", []
        if self.only_combined(names):
            return ("sum" if names.isdisjoint(self.nonlinear) else "combination"), []
        if names <= self.offsets:
            return "offset", []
        if len(names) == 1:
            return "silent", []
        if scaled := self.scaled_nodes(names):
            return "scale", scaled
        return "sensors", []

    @cached_property
    def nonlinear(self) -> set[str]:
        """The names that stand in a capacity, or in a coefficient that is not affine."""
        texts = {c for c in coefficients_of(self.network.nodes, self.network.links) if isinstance(c, str)}
        curved = [text for text in texts if not read_expression(text).affine]
        return {name for c in (*curved, *(n.capacity for n in self.network.nodes)) for name in names_of(c)}

    @cached_property
    def merged_ties(self) -> Any:
        """The ties, with the terms added up that multiply the same signal in the same equation."""
        system = self.system
        places = np.stack([system.equation, system.signal, system.lag, system.dead_time])
        ties = system.ties.tocoo()
        rows = np.unique(places, axis=1, return_inverse=True)[1].ravel()[ties.row]
        return type(ties)((residues(ties.data), (rows, ties.col)), shape=ties.shape).tocsc()

    def only_combined(self, names: set[str]) -> bool:
        """Whether the names can change together and leave every coefficient as it is."""
        if names & self.noise or len(names) > _LARGEST_SUM:
            return False
        columns = self.merged_ties[:, [self.index[name] for name in names]].tocsr()
        factors = columns[np.diff(columns.indptr) > 0].toarray()
        return len(echelon(factors % PRIME)[1]) < len(names)

    def scaled_nodes(self, names: set[str]) -> list[str]:
        """Hidden nodes, joined by links that stay as they are, around which every gain and noise moves."""
        if names & self.poles:
            return []

        def moves(coefficient: float | str) -> bool:
            return not coefficient or not names.isdisjoint(names_of(coefficient))

        def fixed_neighbours(node: str) -> Iterator[str]:
            graph = self.network.graph
            for source, target, link in (*graph.in_edges(node, "part"), *graph.out_edges(node, "part")):
                if target not in self.unseen and not all(map(moves, link.b)):
                    yield source if target == node else target

        scaled: list[str] = []
        visited: set[str] = set()
        for start in (
            self.network.links[i].source for name in self.ordered(names) for i in self.uses[name][1]
        ):
            if start in self.hidden and start not in visited:
                group, anchored = [start], False
                visited.add(start)
                for node in group:
                    neighbours = set(fixed_neighbours(node))
                    anchored |= not (neighbours <= self.hidden and moves(self.nodes[node].noise))
                    group += sorted(neighbours & self.hidden - visited)
                    visited |= neighbours
                scaled += [] if anchored else group
        return scaled

    def issue(self, kind: Kind, names: tuple[str, ...], pivots: list[str], nodes: list[str]) -> Issue:
        links = tuple(sorted({i for name in names for i in self.uses[name][1]}))
        nodes = nodes or self.equations(names)
        if kind == "sensors":
            sources = (self.network.links[i].source for i in links)
            nodes = list(dict.fromkeys([*nodes, *(s for s in sources if s in self.hidden)]))
        reason = " ".join(
            [self.reason(kind, names, len(pivots), nodes), *self.advice(kind, names, len(pivots))]
        )
        find = partial(remedies, self.network, kind, names, pivots, nodes)
        return Issue(kind, names, tuple(nodes), links, reason, find)

    def advice(self, kind: Kind, names: tuple[str, ...], excess: int) -> Iterator[str]:
        """What else there is to say about a network that is more than an ARX model."""
        network = self.network
        if kind in ("combination", "scale", "sensors") and not network.is_arx and len(names) > 1:
            if combined := [self.combinations[name] for name in names if name in self.combinations]:
                yield f"The data determines {listed(combined, 4)}, which can be reported as derived."
            yield f"Give {'one' if excess == 1 else excess} of these parameters a known value or a prior."
        if kind == "silent" and network.initial == "unknown" and not all(n.noise for n in network.nodes):
            yield "A fit may still find it from the decay of the first state, which this test does not count."
        if kind == "degenerate" and network.per_experiment:
            yield f"It may also take more experiments that differ in {listed(network.per_experiment, 4)}."
        if kind == "weak" and network.is_continuous:
            yield "The sample time may not suit the time constants or the dead times."

    def reason(self, kind: Kind, names: tuple[str, ...], excess: int, nodes: list[str]) -> str:
        these, where = listed(names), listed(nodes)
        many, several = len(names) > 1, len(nodes) > 1
        if kind == "unseen" and len(self.hidden) == len(self.nodes):
            return "No node is measured, so the data says nothing about any parameter."
        return {
            "unseen": f"{where} {'are' if several else 'is'} hidden and {'have' if several else 'has'} no "
            f"path to a sensor, so the data says nothing about {these}.",
            "scale": f"{where} {'are' if several else 'is'} hidden, so nothing sets "
            f"{'their scales' if several else 'its scale'}: a signal twice as large, passed on with half "
            f"the gain, gives the same data. {these} cannot be told apart.",
            "sum": f"{these} enter the equations only as a sum, so the data cannot split it between them."
            if many
            else f"{these} cancels out of the equations.",
            "combination": f"{these} enter the equations only in combination, so they can change together "
            "and give the same data."
            if many
            else f"{these} cancels out of the equations.",
            "offset": f"The data shows one mean for each sensor, which cannot be split between the offsets "
            f"{these}."
            if many
            else f"The offset {these} does not move the mean of any sensor in a way that can be told from "
            "the starting state.",
            "noise": f"The noises with levels {these} look alike at the sensors, so only their combined "
            "effect is determined."
            if many
            else f"The noise with level {these} never shows at a sensor.",
            "silent": f"{these} has no effect on the measurements: the signal that it multiplies is not "
            "excited by any input or noise, or its effect is cancelled.",
            "sensors": f"The sensors show too little of {where}: {these} can change together and give the "
            f"same data. They are {excess} more than the data can determine.",
            "degenerate": f"Your starting values are a special case, such as a zero gain or a pole that "
            f"cancels, at which {these} cannot be determined. At almost all other values "
            f"{'they' if many else 'it'} can.",
            "weak": f"{these} can be determined in principle, but at these values the data holds next to no "
            f"information about {'them' if many else 'it'}.",
        }[kind]

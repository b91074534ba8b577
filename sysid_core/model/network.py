"""The network: an immutable, validated drawing, backed by a NetworkX graph."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import networkx as nx
from numpy.typing import ArrayLike
from pydantic import Field, ValidationError, model_validator

from sysid_core import limits
from sysid_core.errors import InputError, listed
from sysid_core.model import graphs, matrices
from sysid_core.model.messages import explain
from sysid_core.model.parts import Input, Link, Name, Node, Number, Part
from sysid_core.model.terms import Terms

FORMAT = "sysid-network"
VERSION = 1


def _check_counts(fields: Mapping[str, Any]) -> None:
    """Refuse what is too large before any of it is built."""
    coefficients = 0
    for kind, limit in (("inputs", limits.NODES), ("nodes", limits.NODES), ("links", limits.LINKS)):
        parts = fields.get(kind)
        if not isinstance(parts, list | tuple):
            continue
        if len(parts) > limit:
            raise InputError(f"The network has {len(parts):,} {kind}, more than the limit of {limit:,}.")
        field = "b" if kind == "links" else "a"
        lists = (part.get(field) if isinstance(part, dict) else getattr(part, field, None) for part in parts)
        coefficients += sum(len(own) for own in lists if isinstance(own, list | tuple))
    if coefficients > limits.COEFFICIENTS:
        raise InputError(f"The network has more coefficients than the limit of {limits.COEFFICIENTS:,}.")


class Network(Part):
    """Nodes, inputs and links. docs/network-file.md describes the fields.

    A network may be unfinished (empty, or with nothing measured): `fit` says what it lacks.
    """

    title: Name | None = None
    initial: Literal["unknown", "zero"] = "unknown"
    sample_time: Annotated[Number, Field(gt=0)] | None = None
    time_unit: Name | None = None
    inputs: Annotated[tuple[Input, ...], Field(fail_fast=True)] = ()
    nodes: Annotated[tuple[Node, ...], Field(fail_fast=True)] = ()
    links: Annotated[tuple[Link, ...], Field(fail_fast=True)] = ()
    start: dict[Name, Number] = Field(default_factory=dict, fail_fast=True)

    def __init__(self, /, **fields: Any) -> None:
        _check_counts(fields)
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(explain(error, fields)) from None

    @model_validator(mode="after")
    def _check(self) -> Self:
        counts = Counter(signal.name for signal in (*self.nodes, *self.inputs))
        if twice := [repr(name) for name, count in counts.items() if count > 1]:
            raise ValueError(f"Each node and input needs its own name: {listed(twice)} is used twice")
        targets = {node.name for node in self.nodes}
        for link in self.links:
            for end in (link.source, link.target):
                if end not in counts:
                    raise ValueError(
                        f"The link {link.source} → {link.target} names {end!r}, which does not exist"
                    )
            if link.target not in targets:
                raise ValueError(
                    f"The link {link.source} → {link.target} ends at an input; links end at nodes"
                )
        instant = nx.DiGraph((link.source, link.target) for link in self.links if link.delay == 0)
        if not nx.is_directed_acyclic_graph(instant):
            cycle = [source for source, _ in nx.find_cycle(instant)]
            raise ValueError(
                f"The links {' → '.join([*cycle, cycle[0]])} form a cycle with delay 0. "
                "Give one of them a delay of 1 or more"
            )
        if both := set(self.parameters) & set(self.noise_names):
            raise ValueError(f"{listed(sorted(both))} names both a coefficient and a noise level. Rename one")
        if negative := [name for name in self.noise_names if self.start.get(name, 0) < 0]:
            raise ValueError(f"The starting value of the noise level {listed(negative)} cannot be negative")
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and all(
            getattr(self, name) == getattr(other, name) for name in Network.model_fields
        )

    @cached_property
    def terms(self) -> Terms:
        return Terms.build(self.nodes, self.inputs, self.links)

    @cached_property
    def graph(self) -> nx.MultiDiGraph:
        """The topology, read-only. Each vertex and edge holds its Node, Input or Link as ``part``."""
        graph = nx.MultiDiGraph()
        graph.add_nodes_from((signal.name, {"part": signal}) for signal in (*self.nodes, *self.inputs))
        graph.add_edges_from((link.source, link.target, {"part": link}) for link in self.links)
        return nx.freeze(graph)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names in the coefficients, in order of first use."""
        return self.terms.parameters

    @cached_property
    def noise_names(self) -> tuple[str, ...]:
        """The noise levels that a fit estimates, in order of first use."""
        levels = [level for n in self.nodes for level in (n.noise, n.sensor_noise if n.measured else None)]
        return tuple(dict.fromkeys(level for level in levels if isinstance(level, str)))

    @property
    def max_lag(self) -> int:
        return int(self.terms.lag.max(initial=0))

    @classmethod
    def from_networkx(cls, graph: nx.Graph) -> Network:
        """A network from a graph whose vertices and edges carry the fields of nodes and links."""
        return graphs.from_networkx(graph, cls)

    def to_networkx(self) -> nx.DiGraph:
        """A new graph that `from_networkx` turns back into this network."""
        return graphs.to_networkx(self.to_dict())

    @classmethod
    def from_matrices(
        cls, Gamma: ArrayLike, B: ArrayLike, C: ArrayLike, E: ArrayLike | None = None, **options: Any
    ) -> Network:
        """The paper's form: u = Γy + Bu₀, y₀ = Cy and θ = Eθ₀. docs/python.md lists the options."""
        return cls(**matrices.network_fields(Gamma, B, C, E, **options))

    @classmethod
    def from_dict(cls, content: object) -> Network:
        """Read the content of a network file."""
        if not isinstance(content, Mapping) or content.get("format") != FORMAT:
            raise InputError(
                f'This is not a network file: it must be a JSON object with "format": "{FORMAT}".'
            )
        if (version := content.get("version")) != VERSION or isinstance(version, bool):
            raise InputError(
                f"The network file has version {repr(version)[:40]}, "
                f"and this release reads version {VERSION}. A newer file needs a newer release."
            )
        return cls(**{str(key): value for key, value in content.items() if key not in ("format", "version")})

    def to_dict(self) -> dict[str, Any]:
        """The content of a network file."""
        content = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        return {"format": FORMAT, "version": VERSION, **content}

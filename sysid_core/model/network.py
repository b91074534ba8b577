"""The network: an immutable, validated drawing, backed by a NetworkX graph."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import networkx as nx
from numpy.typing import ArrayLike
from pydantic import Field, ValidationError, model_validator

from sysid_core import display
from sysid_core.errors import InputError
from sysid_core.model import graphs, matrices, rules
from sysid_core.model.expression import names_of, read_expression
from sysid_core.model.messages import explain
from sysid_core.model.parts import (
    Coefficient,
    Domain,
    Input,
    Link,
    Name,
    Node,
    Number,
    Part,
    added_in_version_2,
    coefficients_of,
    noise_names_of,
    parameters_in,
)
from sysid_core.model.quantities import Bounds, Prior, check_names, check_start
from sysid_core.model.terms import Terms

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

FORMAT = "sysid-network"
VERSIONS = (1, 2)

_NEWER_FIELDS = ("time", "domain", "bounds", "priors", "units", "derived", "per_experiment")
_NEWER_NODE_FIELDS = ("sensor_offset", "c", "d", "sensor_c", "sensor_d")


class Network(Part):
    """Nodes, inputs and links. docs/network-file.md describes the fields.

    A network may be unfinished (empty, or with nothing measured): `fit` says what it lacks.
    """

    title: Name | None = None
    time: Literal["discrete", "continuous"] = added_in_version_2("discrete")
    domain: Domain | None = None
    initial: Literal["unknown", "zero"] = "unknown"
    sample_time: Annotated[Number, Field(gt=0)] | None = None
    time_unit: Name | None = None
    inputs: Annotated[tuple[Input, ...], Field(fail_fast=True)] = ()
    nodes: Annotated[tuple[Node, ...], Field(fail_fast=True)] = ()
    links: Annotated[tuple[Link, ...], Field(fail_fast=True)] = ()
    start: dict[Name, Number] = Field(default_factory=dict, fail_fast=True)
    bounds: Annotated[dict[Name, Bounds], Field(fail_fast=True)] = added_in_version_2({})
    priors: Annotated[dict[Name, Prior], Field(fail_fast=True)] = added_in_version_2({})
    units: Annotated[dict[Name, Name], Field(fail_fast=True)] = added_in_version_2({})
    derived: Annotated[dict[Name, Coefficient], Field(fail_fast=True)] = added_in_version_2({})
    per_experiment: Annotated[tuple[Name, ...], Field(fail_fast=True)] = added_in_version_2(())

    def __init__(self, /, **fields: Any) -> None:
        rules.check_counts(fields)
        if fields.get("time") == "continuous":
            fields = rules.with_continuous_defaults(fields)
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(explain(error, fields)) from None

    @model_validator(mode="after")
    def _check(self) -> Self:
        rules.check_ends(self.nodes, self.inputs, self.links)
        if self.is_continuous:
            rules.check_continuous(self.nodes, self.links, self.time_unit)
        else:
            rules.check_discrete(self.nodes, self.inputs, self.links)
        tables = {field: getattr(self, field) for field in ("bounds", "priors", "units", "per_experiment")}
        check_names(self.parameters, self.noise_names, self.idle_names, self.derived, tables)
        check_start(self.start, self.bounds, self.per_experiment, self.noise_names)
        if self.is_continuous or self._not_affine or self.derived or self.has_coloured_noise:
            rules.check_values(self.nodes, self.links, self.derived, self.start, self.per_experiment)
            if self.bounds:
                rules.check_ranges(self.nodes, self.links, self.derived, self.bounds)
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and all(
            getattr(self, name) == getattr(other, name) for name in Network.model_fields
        )

    def __repr__(self) -> str:
        return f"Network({f'{self.title!r}: ' * bool(self.title)}{self.outline})"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return display.html(self)

    def plot(self) -> Figure:
        """The drawing, as a Plotly figure."""
        return display.plots().network(self)

    @property
    def outline(self) -> str:
        """Its kind and size, in a line."""
        hidden = sum(not node.measured for node in self.nodes)
        nodes = display.counted(len(self.nodes), "node") + f" ({hidden:,} hidden)" * bool(hidden)
        others = {"input": self.inputs, "link": self.links, "parameter": self.parameters}
        return ", ".join(
            [self.time, nodes, *(display.counted(len(own), noun) for noun, own in others.items())]
        )

    @property
    def is_continuous(self) -> bool:
        return self.time == "continuous"

    @cached_property
    def has_coloured_noise(self) -> bool:
        return any(node.filters for node in self.nodes)

    @property
    def is_arx(self) -> bool:
        """Whether `terms`, the sparse ARX form, holds all that matters to a fit of this network."""
        return self._beyond_arx is None

    @cached_property
    def terms(self) -> Terms:
        """The sparse ARX form. It raises InputError unless the network `is_arx`."""
        if self._beyond_arx:
            raise InputError(
                "This works on discrete networks with affine coefficients and without bounds, priors, sensor "
                f"offsets, coloured noise or per-experiment parameters. This network {self._beyond_arx}."
            )
        return Terms.build(self.nodes, self.inputs, self.links)

    @cached_property
    def _beyond_arx(self) -> str | None:
        features = {
            "is in continuous time": self.is_continuous,
            f"has the coefficient {self._not_affine!r}": self._not_affine,
            "has bounds": any(pair != (None, None) for pair in self.bounds.values()),
            "has priors": self.priors,
            "has per-experiment parameters": self.per_experiment,
            "has a sensor offset": any(node.sensor_offset and node.measured for node in self.nodes),
            "has coloured noise": self.has_coloured_noise,
        }
        return next((feature for feature, present in features.items() if present), None)

    @cached_property
    def _texts(self) -> tuple[str, ...]:
        """The distinct coefficients that are not numbers."""
        return tuple(c for c in dict.fromkeys(coefficients_of(self.nodes, self.links)) if isinstance(c, str))

    @cached_property
    def _not_affine(self) -> str | None:
        return next((c for c in self._texts if not (c.isidentifier() or read_expression(c).affine)), None)

    @cached_property
    def graph(self) -> nx.MultiDiGraph:
        """The topology, read-only. Each vertex and edge holds its Node, Input or Link as ``part``."""
        graph = nx.MultiDiGraph()
        graph.add_nodes_from((signal.name, {"part": signal}) for signal in (*self.nodes, *self.inputs))
        graph.add_edges_from((link.source, link.target, {"part": link}) for link in self.links)
        return nx.freeze(graph)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names in all coefficients, those of sensors and noise filters too, in order of first use."""
        return parameters_in(self._texts)

    @cached_property
    def noise_names(self) -> tuple[str, ...]:
        """The noise levels that a fit estimates, in order of first use."""
        return noise_names_of(self.nodes)

    @cached_property
    def idle_names(self) -> tuple[str, ...]:
        """The names in the sensors of hidden nodes, which wait for their nodes to be measured."""
        hidden = (node for node in self.nodes if not node.measured)
        fields = (
            field for n in hidden for field in (n.sensor_noise, n.sensor_offset, *n.sensor_c, *n.sensor_d)
        )
        return tuple(dict.fromkeys(name for field in fields for name in names_of(field)))

    @cached_property
    def max_lag(self) -> int:
        """How many samples the equations look back: 0 in continuous time."""
        if self.is_continuous:
            return 0
        lags = [len(node.a) for node in self.nodes] + [link.delay + len(link.b) - 1 for link in self.links]
        return max(lags, default=0)

    @cached_property
    def _newer_feature(self) -> str | None:
        """Something in the network that version 1 of the file cannot hold."""
        fields = [name for name in _NEWER_FIELDS if getattr(self, name) != Network.model_fields[name].default]
        fields += [name for name in _NEWER_NODE_FIELDS if any(getattr(node, name) for node in self.nodes)]
        texts = [c for c in self._texts if not (c.isidentifier() or read_expression(c).fits_version_1)]
        return f'the field "{fields[0]}"' if fields else f"the coefficient {texts[0]!r}" if texts else None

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
        if (version := content.get("version")) not in VERSIONS or isinstance(version, bool):
            raise InputError(
                f"The network file has version {repr(version)[:40]}, "
                "and this release reads versions 1 and 2. A newer file needs a newer release."
            )
        network = cls(
            **{str(key): value for key, value in content.items() if key not in ("format", "version")}
        )
        if version == 1 and network._newer_feature:
            raise InputError(
                f"The network file says version 1, which is discrete and affine and cannot hold "
                f'{network._newer_feature}. Write "version": 2.'
            )
        return network

    def to_dict(self) -> dict[str, Any]:
        """The content of a network file, in the oldest version that can hold it."""
        content = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        return {"format": FORMAT, "version": 2 if self._newer_feature else 1, **content}

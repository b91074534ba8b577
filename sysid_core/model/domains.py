"""The physical domains: what a node and a link are in each, and what they are called."""

from __future__ import annotations

from dataclasses import dataclass

from sysid_core.model.network import Network
from sysid_core.model.parts import Domain


@dataclass(frozen=True)
class Element:
    """What a coefficient stands for. Its parameter's name begins with `prefix`.

    The coefficient of a `reciprocal` element is one over its value, as for a resistance.
    """

    title: str
    prefix: str
    positive: bool = True
    reciprocal: bool = False


@dataclass(frozen=True)
class Physics:
    """A node stores a flow, and its signal is the potential that drives exchanges.

    Attributes:
        exchange, loss: The elements of an exchange link's b, and of a node's a. Their number is its order.
        total: The derived quantity that is the steady flow out of a node for each unit of its potential.
        stem: New nodes are named so, with a number.
        potential_unit, flow_unit: Assumed for signals that state none. An amount's flow is per time unit.
    """

    title: str
    node: str
    link: str
    potential: str
    flow: str
    store: Element
    exchange: tuple[Element, ...]
    loss: tuple[Element, ...]
    total: str
    stem: str
    time_unit: str
    potential_unit: str
    flow_unit: str
    flow_is_amount: bool = False

    @property
    def order(self) -> int:
        return len(self.exchange)


_RESISTANCE = Element("Resistance", "R", reciprocal=True)

DOMAINS: dict[Domain, Physics] = {
    "thermal": Physics(
        title="Thermal",
        node="Capacity",
        link="Resistor",
        potential="temperature",
        flow="heat flow",
        store=Element("Heat capacity", "C"),
        exchange=(_RESISTANCE,),
        loss=(Element("Resistance to a temperature of 0", "R", reciprocal=True),),
        total="heat_loss",
        stem="T",
        time_unit="h",
        potential_unit="K",
        flow_unit="kW",
    ),
    "electrical": Physics(
        title="Electrical",
        node="Capacitor",
        link="Resistor",
        potential="voltage",
        flow="current",
        store=Element("Capacitance", "C"),
        exchange=(_RESISTANCE,),
        loss=(Element("Resistance to ground", "R", reciprocal=True),),
        total="conductance",
        stem="v",
        time_unit="s",
        potential_unit="V",
        flow_unit="A",
    ),
    "mechanical": Physics(
        title="Mechanical",
        node="Mass",
        link="Spring",
        potential="position",
        flow="force",
        store=Element("Mass", "m"),
        exchange=(Element("Damping", "c"), Element("Stiffness", "k")),
        loss=(Element("Damping to ground", "c"), Element("Stiffness to ground", "k")),
        total="stiffness",
        stem="x",
        time_unit="s",
        potential_unit="m",
        flow_unit="N",
    ),
    "compartments": Physics(
        title="Compartments",
        node="Volume",
        link="Exchange",
        potential="concentration",
        flow="inflow",
        store=Element("Volume", "V"),
        exchange=(Element("Flow rate", "Q"),),
        loss=(Element("Clearance", "CL"),),
        total="clearance",
        stem="c",
        time_unit="h",
        potential_unit="mg/L",
        flow_unit="mg",
        flow_is_amount=True,
    ),
}


def physics_of(network: Network) -> Physics | None:
    return DOMAINS[network.domain] if network.domain and network.is_continuous else None


def kind_of(network: Network) -> str:
    """A domain, or else "continuous" or "discrete"."""
    return network.domain if network.domain and network.is_continuous else network.time

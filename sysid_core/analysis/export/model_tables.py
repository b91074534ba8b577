"""A network as tables of text."""

from __future__ import annotations

from sysid_core.analysis.export.summaries import Summary
from sysid_core.model.network import Network
from sysid_core.model.quantities import interval


def describe(network: Network) -> list[Summary]:
    """Its nodes, inputs, links and named quantities. A column that has nothing to say is left out."""
    continuous = network.is_continuous
    nodes = [
        {
            "Node": node.name,
            "Column": node.data_column if node.measured else "hidden",
            "Unit": node.unit or "",
            "Capacity": _written(node.capacity) if continuous else "",
            "a": _written(*node.a),
            "Offset": _written(node.offset),
            "Noise": _written(node.noise),
            "c": _written(*node.c),
            "d": _written(*node.d),
            "Sensor noise": _written(node.sensor_noise),
            "Sensor c": _written(*node.sensor_c),
            "Sensor d": _written(*node.sensor_d),
            "Sensor offset": _written(node.sensor_offset or None),
        }
        for node in network.nodes
    ]
    inputs = [
        {
            "Input": each.name,
            "Column": each.data_column,
            "Unit": each.unit or "",
            "Hold": each.hold * continuous,
        }
        for each in network.inputs
    ]
    links = [
        {
            "From": link.source,
            "To": link.target,
            "Kind": "exchange" * link.exchange,
            "Delay": _written(link.delay),
            "b": _written(*link.b),
        }
        for link in network.links
    ]
    names = dict.fromkeys([*network.bounds, *network.priors, *network.per_experiment, *network.derived])
    return [_table(rows) for rows in (nodes, inputs, links, [_quantity(network, n) for n in names]) if rows]


def _quantity(network: Network, name: str) -> dict[str, str]:
    return {
        "Name": name,
        "Defined as": _written(network.derived.get(name)),
        "Unit": network.units.get(name, ""),
        "Bounds": "{:g} to {:g}".format(*interval(network.bounds[name])).replace("inf", "∞")
        if name in network.bounds
        else "",
        "Prior": "{:g} ± {:g}".format(*network.priors[name]) if name in network.priors else "",
        "Value": "one for each experiment" * (name in network.per_experiment),
    }


def _written(*coefficients: float | str | None) -> str:
    return ", ".join(x if isinstance(x, str) else f"{x:.10g}" for x in coefficients if x is not None)


def _table(rows: list[dict[str, str]]) -> Summary:
    head = [title for title in rows[0] if any(row[title] for row in rows)]
    return Summary(head, [[row[title] for title in head] for row in rows], ())

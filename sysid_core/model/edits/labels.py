"""What keeps a continuous network's units, and totals such as its heat loss, true while it is edited."""

import math
import random
from collections.abc import Mapping
from typing import Any

from sysid_core.errors import InputError
from sysid_core.model.dimensions import Dimensions
from sysid_core.model.domains import physics_of
from sysid_core.model.edits.fields import update_parts
from sysid_core.model.elements import total_conductance
from sysid_core.model.expression import Undefined, names_of, read_expression
from sysid_core.model.naming import parameter_name, unused
from sysid_core.model.network import Network
from sysid_core.model.units import split_column

_MOST_TOTALLED = 30
"""Nodes. The total of more would be no expression to read."""


def relabelled(before: Network, after: Network) -> Network:
    """`after`, with a unit for each new name. A unit that followed from the signals' goes on following."""
    if not after.is_continuous:
        return after
    old = Dimensions(before).labels() if before.is_continuous else {}
    new = Dimensions(after).labels()
    units = {n: unit for n, unit in after.units.items() if unit != old.get(n) or n in new}
    units |= {name: unit for name, unit in new.items() if after.units.get(name) == old.get(name)}
    return after if units == after.units else after.replace(units=units)


def set_signal_units(network: Network, units: Mapping[str, str | None]) -> Network:
    """Label nodes and inputs. In continuous time the parameters' units follow."""
    return relabelled(network, update_parts(network, {name: {"unit": unit} for name, unit in units.items()}))


def set_columns(network: Network, columns: Mapping[str, str | None]) -> Network:
    """Map signals to data columns. None returns a signal to the column of its own name.

    In continuous time a signal takes the unit in its column's name.
    """
    changes: dict[str, dict[str, Any]] = {name: {"column": to or None} for name, to in columns.items()}
    for signal in (*network.inputs, *network.nodes) if network.is_continuous else ():
        unit, before = (split_column(name or "")[1] for name in (columns.get(signal.name), signal.column))
        if signal.name in columns and (unit or signal.unit == before):
            changes[signal.name]["unit"] = unit
    return relabelled(network, update_parts(network, changes))


def with_total(network: Network, node: str) -> Network:
    """Report a node's total conductance, such as its heat loss, as a derived quantity."""
    physics, expression = physics_of(network), _total(network, node)
    if not physics or not expression:
        raise InputError(f"The links around {node} are not simply in series and in parallel.")
    taken = {*network.derived, *network.parameters, *network.noise_names, *network.idle_names}
    name = physics.total if physics.total not in taken else unused(parameter_name(physics.total, node), taken)
    return relabelled(network, network.replace(derived=network.derived | {name: expression}))


def can_add_total(network: Network, node: str) -> bool:
    return bool(names_of(_total(network, node))) and node not in _totals(network).values()


def retotalled(before: Network, after: Network) -> Network:
    """`after`, in which a heat loss still is one: a window that is added becomes a part of it."""
    if after.domain != before.domain:
        return after
    derived, nodes = dict(after.derived), {node.name for node in after.nodes}
    for name, node in _totals(before).items():
        if node in nodes and not _equal(now := _total(after, node), _total(before, node)):
            if now is None:
                derived.pop(name, None)
            elif not _equal(now, derived.get(name)):
                derived[name] = now
    if derived == after.derived:
        return after
    units = {n: before.units[n] for n in derived if n in before.units} | after.units
    gone = after.derived.keys() - derived.keys()
    return after.replace(derived=derived, units={n: unit for n, unit in units.items() if n not in gone})


def _total(network: Network, node: str) -> float | str | None:
    try:
        return total_conductance(network, node) if len(network.nodes) <= _MOST_TOTALLED else None
    except InputError:  # too long to be written as an expression
        return None


def _totals(network: Network) -> dict[str, str]:
    """The node of each derived quantity that is named as a total and equals one."""
    physics = physics_of(network)
    names = [name for name in network.derived if physics and name.startswith(physics.total)]
    nodes = sorted(network.nodes, key=lambda node: node.measured) if names else []
    totals = {node.name: _total(network, node.name) for node in nodes}
    return {name: node for node in totals for name in names if _equal(totals[node], network.derived[name])}


def _equal(one: float | str | None, other: float | str | None) -> bool:
    """Whether two expressions agree at arbitrary values, however each is written."""
    if one is None or other is None:
        return one is other
    values = {name: 1 + random.Random(name).random() for name in (*names_of(one), *names_of(other))}
    try:
        return math.isclose(read_expression(one).value(values), read_expression(other).value(values))
    except Undefined:
        return False

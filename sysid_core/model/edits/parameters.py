"""Edits of named parameters and noise levels, wherever they are used."""

from collections.abc import Mapping, Sequence
from typing import Any

from sysid_core.errors import InputError, listed
from sysid_core.model.edits.fields import rebuilt, update_parts
from sysid_core.model.edits.names import FILTERS, PREFIXES, names_in
from sysid_core.model.edits.tables import renamed, replaced, tables_of
from sysid_core.model.expression import is_name
from sysid_core.model.naming import Fresh
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node
from sysid_core.model.quantities import split_experiment


def uses(network: Network) -> dict[str, tuple[list[str], list[int]]]:
    """For each parameter and noise level, the nodes and links that use it."""
    found: dict[str, tuple[list[str], list[int]]] = {
        name: ([], []) for name in (*network.parameters, *network.noise_names)
    }
    for node in network.nodes:
        for name in found.keys() & names_in(node):
            found[name][0].append(node.name)
    for index, link in enumerate(network.links):
        for name in set(names_in(link)):
            found[name][1].append(index)
    return found


def substituted(part: Node | Link, replacements: Mapping[str, float | str]) -> dict[str, Any]:
    """The part's coefficient fields, with names replaced. Lists of a node that do not change are left out."""
    if isinstance(part, Link):
        return {"b": [replaced(b, replacements) for b in part.b], "delay": replaced(part.delay, replacements)}
    fields = {field: replaced(getattr(part, field), replacements) for field in PREFIXES}
    lists = {
        field: [replaced(each, replacements) for each in getattr(part, field)] for field in ("a", *FILTERS)
    }
    return {field: value for field, value in lists.items() if value != list(getattr(part, field))} | fields


def substitute(network: Network, replacements: Mapping[str, float | str], **tables: Any) -> Network:
    """Replace names throughout the network by numbers or other names. `tables` stand in for its own."""
    if not replacements:
        return network

    def affected(part: Node | Link) -> bool:
        return not replacements.keys().isdisjoint(names_in(part))

    nodes = {node.name: substituted(node, replacements) for node in network.nodes if affected(node)}
    links = {i: substituted(link, replacements) for i, link in enumerate(network.links) if affected(link)}
    return update_parts(network, nodes, links, **renamed(tables_of(network) | tables, replacements))


def _require(network: Network, names: Sequence[str]) -> None:
    known = {*network.parameters, *network.noise_names}
    if missing := [repr(name) for name in names if name not in known]:
        raise InputError(f"The network has no parameter or noise level named {listed(missing)}.")


def fix_parameter(network: Network, name: str, value: float) -> Network:
    """Make a parameter or a noise level known."""
    _require(network, [name])
    return substitute(network, {name: float(value)})


def tie(network: Network, names: Sequence[str]) -> Network:
    """Make several parameters, or several noise levels, one. It keeps the first name."""
    names = list(dict.fromkeys(names))
    _require(network, names)
    if len(names) < 2:
        raise InputError("Choose at least two parameters to tie.")
    if len({name in network.noise_names for name in names}) > 1:
        raise InputError("A coefficient cannot be tied to a noise level. Choose names of one kind.")
    values = [network.start[name] for name in names if name in network.start]
    start = network.start | ({names[0]: values[0]} if values else {})
    return substitute(network, dict.fromkeys(names[1:], names[0]), start=start)


def rename_parameter(network: Network, old: str, new: str) -> Network:
    _require(network, [old])
    new = new.strip()
    if not is_name(new):
        raise InputError(
            f"{new!r} cannot name a parameter. Use letters, digits and _, and do not begin with a digit."
        )
    if new != old and new in Fresh(network).taken:
        raise InputError(f"{new} is already in use. Choose another name, or tie the two.")
    return substitute(network, {old: new})


def set_start(network: Network, values: Mapping[str, float | None]) -> Network:
    """Set starting values, those of one experiment too (``ka[2]``). None removes one."""
    names = {key: split_experiment(key)[0] for key in values}
    _require(network, [name if name in network.per_experiment else key for key, name in names.items()])
    return network.replace(start=_merged(network.start, values))


def set_bounds(network: Network, bounds: Mapping[str, Sequence[float | None] | None]) -> Network:
    """Set ``[low, high]`` by name. None removes both."""
    return network.replace(bounds=_merged(network.bounds, bounds))


def set_priors(network: Network, priors: Mapping[str, Sequence[float] | None]) -> Network:
    """Set ``[mean, standard deviation]`` by name. None removes a prior."""
    return network.replace(priors=_merged(network.priors, priors))


def set_units(network: Network, units: Mapping[str, str | None]) -> Network:
    """Label parameters, noise levels or derived quantities. None removes a label."""
    return network.replace(units=_merged(network.units, units))


def set_derived(network: Network, expressions: Mapping[str, str | None]) -> Network:
    """Add or change derived quantities. None removes one, with its unit."""
    derived = _merged(network.derived, expressions)
    units = {
        name: unit for name, unit in network.units.items() if name in derived or name not in network.derived
    }
    return network.replace(derived=derived, units=units)


def set_per_experiment(network: Network, name: str, own: bool) -> Network:
    """Give a name a value of its own in each experiment, or one value for all."""
    _require(network, [name])
    others = [other for other in network.per_experiment if other != name]
    return rebuilt(network, per_experiment=[*others, name] if own else others)


def _merged(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    return {name: entry for name, entry in {**table, **changes}.items() if entry is not None}

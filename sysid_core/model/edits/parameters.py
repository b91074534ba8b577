"""Edits of named parameters and noise levels, wherever they are used."""

from collections.abc import Mapping, Sequence
from typing import Any

from sysid_core.errors import InputError, listed
from sysid_core.model.edits.fields import update_parts
from sysid_core.model.edits.names import PREFIXES, names_in
from sysid_core.model.expression import Affine, is_name, parse
from sysid_core.model.naming import Fresh
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node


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


def substituted(part: Node | Link, replacements: Mapping[str, Affine]) -> dict[str, Any]:
    """The part's coefficient fields, with names replaced. Text that is not affected is kept as typed."""

    def one(value: float | str | None) -> float | str | None:
        if not isinstance(value, str) or replacements.keys().isdisjoint(parse(value).names):
            return value
        return parse(value).substitute(replacements).coefficient()

    if isinstance(part, Link):
        return {"b": [one(b) for b in part.b]}
    return {"a": [one(a) for a in part.a], **{field: one(getattr(part, field)) for field in PREFIXES}}


def substitute(network: Network, replacements: Mapping[str, Affine], start: Mapping[str, float]) -> Network:
    """Replace names throughout the network, and take `start` for its starting values."""
    if not replacements:
        return network

    def affected(part: Node | Link) -> bool:
        return not replacements.keys().isdisjoint(names_in(part))

    nodes = {node.name: substituted(node, replacements) for node in network.nodes if affected(node)}
    links = {i: substituted(link, replacements) for i, link in enumerate(network.links) if affected(link)}
    return update_parts(network, nodes, links, start=start)


def _require(network: Network, names: Sequence[str]) -> None:
    known = {*network.parameters, *network.noise_names}
    if missing := [repr(name) for name in names if name not in known]:
        raise InputError(f"The network has no parameter or noise level named {listed(missing)}.")


def fix_parameter(network: Network, name: str, value: float) -> Network:
    """Make a parameter or a noise level known."""
    _require(network, [name])
    return substitute(network, {name: parse(float(value))}, network.start)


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
    return substitute(network, dict.fromkeys(names[1:], parse(names[0])), start)


def rename_parameter(network: Network, old: str, new: str) -> Network:
    _require(network, [old])
    new = new.strip()
    if not is_name(new):
        raise InputError(
            f"{new!r} cannot name a parameter. Use letters, digits and _, and do not begin with a digit."
        )
    if new != old and new in Fresh(network).taken:
        raise InputError(f"{new} is already in use. Choose another name, or tie the two.")
    start = {new if name == old else name: value for name, value in network.start.items()}
    return substitute(network, {old: parse(new)}, start)


def set_start(network: Network, values: Mapping[str, float | None]) -> Network:
    """Set starting values. None removes one."""
    _require(network, list(values))
    merged = {**network.start, **values}
    return network.replace(start={name: value for name, value in merged.items() if value is not None})

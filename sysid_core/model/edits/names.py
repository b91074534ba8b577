"""The names that a network and its parts use."""

from collections import Counter
from collections.abc import Container, Iterator
from itertools import count

from sysid_core import limits
from sysid_core.model.expression import names_of
from sysid_core.model.naming import parameter_name
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node, coefficients_of

PREFIXES = {
    "offset": "c",
    "noise": "sigma",
    "sensor_noise": "sensor",
    "sensor_offset": "bias",
    "capacity": "C",
}
FILTERS = {"c": "c", "d": "d", "sensor_c": "sc", "sensor_d": "sd"}
"""The fields of a node's noise filters, and the prefixes that the coefficients' numbers follow."""


def entries(part: Node | Link) -> Iterator[tuple[str, float | str]]:
    """Each coefficient and noise level of a part, with the prefix that its own name would have."""
    if isinstance(part, Link):
        yield from ((f"b{i}", b) for i, b in enumerate(part.b, 1))
        yield "delay", part.delay
        return
    yield from ((f"a{i}", a) for i, a in enumerate(part.a, 1))
    yield from ((prefix, getattr(part, field) or 0.0) for field, prefix in PREFIXES.items())
    for field, prefix in FILTERS.items():
        yield from ((f"{prefix}{i}", each) for i, each in enumerate(getattr(part, field), 1))


def names_in(part: Node | Link) -> list[str]:
    return [name for _, value in entries(part) for name in names_of(value)]


def use_counts(network: Network) -> Counter[str]:
    """In how many coefficients or noise fields each name stands."""
    counts = Counter(name for c in coefficients_of(network.nodes, network.links) for name in names_of(c))
    idle = (
        each for n in network.nodes if not n.measured for each in (n.sensor_offset, *n.sensor_c, *n.sensor_d)
    )
    counts.update(name for each in idle for name in names_of(each))
    counts.update(
        level for n in network.nodes for level in (n.noise, n.sensor_noise) if isinstance(level, str)
    )
    return counts


def owners(part: Node | Link) -> tuple[str, ...]:
    return (part.source, part.target) if isinstance(part, Link) else (part.name,)


def automatic_prefix(name: str, part: Node | Link) -> str | None:
    """The R of R_wall_room, if the name is the one that the editor would give within this part."""
    prefix = name.partition("_")[0]
    return prefix if name == parameter_name(prefix, *owners(part)) else None


def numbered(stem: str, taken: Container[str]) -> str:
    stem = stem[: limits.NAME_LENGTH - 8]
    return next(name for i in count(1) if (name := f"{stem}{i}") not in taken)


def signal_names(network: Network) -> set[str]:
    return {signal.name for signal in (*network.nodes, *network.inputs)}

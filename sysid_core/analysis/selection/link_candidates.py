"""The links that a search may add or remove, and the network that has a choice of them."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

from sysid_core import limits
from sysid_core.errors import InputError
from sysid_core.model import edits
from sysid_core.model.domains import Element
from sysid_core.model.edits.circuits import usual_kind
from sysid_core.model.edits.labels import relabelled, retotalled
from sysid_core.model.edits.names import names_in, owners
from sysid_core.model.edits.new_parts import NewParts
from sysid_core.model.elements import transfers
from sysid_core.model.expression import read_expression
from sysid_core.model.generators import count
from sysid_core.model.network import Network
from sysid_core.model.parts import Node

Choice = frozenset[int]
"""The indices of the links that are in."""
Pairs = Iterable[tuple[str, str]]


def with_candidates(network: Network, pairs: Pairs | None, delay: int | None, order: int) -> Network:
    """The network with a further link for each of the pairs that is not linked yet."""
    nodes, new = [node.name for node in network.nodes], NewParts(network)
    if pairs is None:
        sources = [*(signal.name for signal in network.inputs), *nodes]
        pairs = ((source, target) for target in nodes for source in sources if source != target)
    if network.is_continuous and (delay or order != 1):
        raise InputError(
            "A new link of a continuous network has no delay or order to choose: it is an exchange or a "
            "gain. Search without them. To find a dead time afterwards, use the order search."
        )
    links = []
    for link in _physical(new, pairs) if network.is_continuous else _discrete(new, pairs, delay, order):
        links.append(link)
        if len(links) > limits.CANDIDATE_LINKS or len(links) * order > limits.CANDIDATE_COEFFICIENTS:
            raise InputError(
                f"The search takes at most {limits.CANDIDATE_LINKS:,} candidate links, with "
                f"{limits.CANDIDATE_COEFFICIENTS:,} coefficients in all. Choose fewer sources or targets."
            )
    return network.replace(links=[*network.links, *links], bounds=network.bounds | new.bounds)


def _discrete(new: NewParts, pairs: Pairs, delay: int | None, order: int) -> Iterator[dict[str, Any]]:
    delay = count(1 if delay is None else delay, "The delay", 0, limits.LAG)
    order = count(order, "The order", 1, limits.LAG)
    nodes, taken = {node.name for node in new.network.nodes}, set(map(owners, new.network.links))
    for source, target in pairs:
        if (source, target) not in taken:
            taken.add((source, target))
            b = [new.fresh(f"b{i + 1}", source, target) for i in range(order)]
            yield {"from": source, "to": target, "delay": max(delay, int(source in nodes)), "b": b}


def _physical(new: NewParts, pairs: Pairs) -> Iterator[dict[str, Any]]:
    """An exchange where the editor would draw one or the drawing has its like, and otherwise a gain."""
    network = new.network
    nodes, exchanges = {node.name: node for node in network.nodes}, [k for k in network.links if k.exchange]
    taken = {*map(owners, network.links), *(owners(link)[::-1] for link in exchanges)}
    exchanging = {end for link in exchanges for end in owners(link)}
    for source, target in pairs:
        if source not in network.graph or target not in nodes:
            raise InputError(f"A link cannot go from {source!r} to {target!r}. Name a signal and a node.")
        ends = [nodes[end] for end in (source, target) if end in nodes]
        if (source, target) in taken or source == target or (ends[1:] and not any(end.a for end in ends)):
            continue  # static nodes could close an algebraic loop
        taken.add((source, target))
        if new.physics:
            exchange = usual_kind(network, source, target) == "exchange"
        else:
            exchange = (
                bool(exchanges) and (source in nodes or source in exchanging) and all(n.a for n in ends)
            )
        if not exchange:
            yield new.link(source, target, "gain")
        elif (target, source) not in taken:
            taken.add((target, source))
            link = new.link(source, target, "exchange")
            if not new.physics and all(len(end.a) > 1 for end in ends):
                link["b"].insert(0, new.coefficient(Element("Damping", "c"), source, target))
            yield link


def removable(network: Network) -> list[int]:
    """The links whose coefficients are all free, and theirs alone. A prior says that its link exists."""
    uses, found = edits.uses(network), []
    for index, link in enumerate(network.links):
        forms = [read_expression(b).affine for b in link.b]
        source = network.graph.nodes[link.source]["part"]
        # A transfer's rate stands in the compartment that it empties too.
        emptied = [link.source] if isinstance(source, Node) and link in transfers(network, source) else []
        private = all(uses[n] == (emptied, [index]) and n not in network.priors for n in names_in(link))
        if any(link.b) and private and not any(form and form.constant for form in forms):
            found.append(index)
    return found


def with_links(full: Network, choice: Collection[int]) -> Network:
    return edits.remove(full, links=[i for i in range(len(full.links)) if i not in choice])


def finished(drawn: Network, chosen: Network) -> Network:
    """With units for the new parameters, and with a total such as the heat loss taking in the changes."""
    return relabelled(drawn, retotalled(drawn, chosen))

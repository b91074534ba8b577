"""Where the next sensor or input should go, and which sensors make a network identifiable."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sysid_core import limits
from sysid_core.analysis.design.assumptions import require_stable, true_values
from sysid_core.analysis.design.identifiability import checked_samples
from sysid_core.analysis.design.remedies import with_sensors
from sysid_core.engine.information.identifiability import Progress, ambiguities, standard_errors
from sysid_core.engine.information.predicted_errors import experiments_in, numbered
from sysid_core.errors import InputError, listed
from sysid_core.model import edits
from sysid_core.model.edits.labels import relabelled
from sysid_core.model.expression import read_expression
from sysid_core.model.naming import Fresh
from sysid_core.model.network import Network

_SUBSET_WORK = 4_000


@dataclass(frozen=True)
class Placement:
    """What one more sensor or input at a node would do for the network's present parameters.

    Attributes:
        resolved: The parameters that have no standard error now, and would get one.
        ratio: The standard errors of the others, after over before, as a geometric mean.
        errors: The predicted standard errors with it.
    """

    node: str
    resolved: tuple[str, ...]
    ratio: float
    errors: dict[str, float | None]


@dataclass(frozen=True)
class SensorSet:
    """Hidden nodes to measure.

    Attributes:
        smallest: Whether every smaller set was ruled out. If not, still none of `nodes` can be spared.
        remaining: The names that stay undetermined, as they do with every node measured.
    """

    nodes: tuple[str, ...]
    smallest: bool
    remaining: tuple[str, ...]


def rank_sensors(
    network: Network,
    samples: int = 1000,
    *,
    nodes: Iterable[str] | None = None,
    progress: Progress | None = None,
) -> list[Placement]:
    """The hidden nodes, or `nodes`, with the best place for a sensor first.

    >>> from sysid_core.model.templates import pde
    >>> rank_sensors(pde(5))[0].ratio < 1
    True
    """
    hidden = [node.name for node in network.nodes if not node.measured]
    return _rank(network, samples, chosen_nodes(nodes, hidden, "hidden node"), with_sensor, progress)


def rank_inputs(
    network: Network,
    samples: int = 1000,
    *,
    nodes: Iterable[str] | None = None,
    progress: Progress | None = None,
) -> list[Placement]:
    """All nodes, or `nodes`, with the best place for the input of `with_input` first."""
    every = [node.name for node in network.nodes]
    return _rank(network, samples, chosen_nodes(nodes, every, "node"), with_input, progress)


def with_sensor(network: Network, node: str) -> Network:
    return with_sensors(network, [node])


def with_input(network: Network, node: str) -> Network:
    """Add an input with a gain to be estimated.

    Against the node's noise it is as strong as the median of the present inputs, or with none, as
    strong as that noise. So the units of the nodes do not decide the ranking. In continuous time an input
    is a flow, such as a power or a force, and the new one is as large as the median of the present flows.
    """
    values = experiments_in(network, true_values(network))[0]

    def size(*coefficients: float | str) -> float:
        return math.hypot(*(read_expression(c).value(values) for c in coefficients))

    noise = {part.name: size(part.noise) for part in network.nodes}
    driving = [link for link in network.links if link.source not in noise]
    if network.is_continuous:
        stores = {part.name for part in network.nodes if part.a}
        strengths = [size(link.b[-1]) for link in driving if (link.target in stores) == (node in stores)]
        unit = 1.0
    else:
        unit = noise[node] or 1.0
        strengths = [
            size(*link.b) / (noise[link.target] or 1.0)
            for link in driving
            if bool(noise[link.target]) == bool(noise[node])
        ]
    gain = float(np.median([s for s in strengths if s] or [1.0])) * unit
    extended = edits.add_input(network)
    source = extended.inputs[-1].name
    name = Fresh(extended)("gain" if network.is_continuous else "b1", source, node)
    links = [*extended.links, {"from": source, "to": node, "b": [name]}]
    return relabelled(
        network, extended.replace(links=links, start=extended.start | {name: float(f"{gain:.3g}")})
    )


def propose_sensors(network: Network, *, progress: Progress | None = None) -> SensorSet:
    """A small set of hidden nodes whose measurement determines all that any sensors can."""
    hidden = [node.name for node in network.nodes if not node.measured]
    if not (now := set(ambiguities(network).names)):
        return SensorSet((), True, ())
    known = {*network.parameters, *network.noise_names}

    def left(nodes: Sequence[str]) -> tuple[str, ...]:
        names = ambiguities(with_sensors(network, nodes)).names
        return tuple(name for name in names if name in known)

    remaining = left(hidden)
    if now <= set(remaining):
        return SensorSet((), True, left(()))
    # Sensors beside the ambiguities nearly always suffice, and spare trying the others.
    near = _beside(network, now)
    chosen = [name for name in hidden if name in near]
    if not set(left(chosen)) <= set(remaining):
        chosen = hidden
    _check_count(chosen)
    for done, name in enumerate(trials := list(chosen)):
        if progress:
            progress(done, len(trials), f"Trying without {name}")
        if set(left(fewer := [other for other in chosen if other != name])) <= set(remaining):
            chosen = fewer
    # Measuring more never hides anything, so it is enough to rule out the sets of one fewer.
    while len(chosen) > 1:
        if (count := math.comb(len(hidden), len(chosen) - 1)) * len(network.nodes) > _SUBSET_WORK:
            return SensorSet(tuple(chosen), False, remaining)
        for done, subset in enumerate(combinations(hidden, len(chosen) - 1)):
            if progress:
                progress(done, count, f"Trying sets of {len(subset)}")
            if set(left(subset)) <= set(remaining):
                chosen = list(subset)
                break
        else:
            break
    return SensorSet(tuple(chosen), True, remaining)


def with_truth(network: Network) -> Network:
    """With its true values written down, so that all its variants share them."""
    if not network.parameters:
        raise InputError("The network has no parameters to estimate, so there is nothing to improve.")
    require_stable(network, values := true_values(network))
    # The sensor of a hidden node may have values too, which count once it is measured.
    return network.replace(start=network.start | values)


def errors_of(variant: Network, samples: int) -> dict[str, float | None]:
    """The predicted standard errors of an edit of a network `with_truth`."""
    return standard_errors(variant, true_values(variant), samples).stderr


def _beside(network: Network, names: set[str]) -> set[str]:
    near: set[str] = set()
    for name, (nodes, links) in edits.uses(network).items():
        if name in names:
            near.update(nodes, *((network.links[i].source, network.links[i].target) for i in links))
    return near


def chosen_nodes(nodes: Iterable[str] | None, allowed: list[str], what: str) -> list[str]:
    chosen = allowed if nodes is None else list(dict.fromkeys([nodes] if isinstance(nodes, str) else nodes))
    if wrong := sorted(set(chosen) - set(allowed)):
        raise InputError(f"The network has no {what} named {listed(wrong)}.")
    _check_count(chosen)
    return chosen


def _check_count(nodes: Sequence[str]) -> None:
    if len(nodes) > limits.PLACES:
        raise InputError(
            f"There are {len(nodes):,} places to try, and the limit is {limits.PLACES}. "
            "Try a smaller part of the network."
        )


def _rank(
    network: Network,
    samples: int,
    nodes: list[str],
    extend: Callable[[Network, str], Network],
    progress: Progress | None,
) -> list[Placement]:
    samples, network = checked_samples(samples), with_truth(network)
    names, before = numbered(network, network.parameters, network.start), errors_of(network, samples)
    placements = []
    for done, node in enumerate(nodes):
        if progress:
            progress(done, len(nodes), f"Trying {node}")
        after = errors_of(extend(network, node), samples)
        errors = {name: after[name] for name in names}
        logs = [math.log(now / was) for name, now in errors.items() if now and (was := before[name])]
        resolved = tuple(name for name, error in errors.items() if error and not before[name])
        placements.append(Placement(node, resolved, math.exp(np.mean(logs or [0.0])), errors))
    # Among places that resolve the same parameters, the errors of those count too.
    common = [name for name in names if before[name]]
    leaders: dict[tuple[str, ...], float] = {}
    for place in placements:
        leaders[place.resolved] = min(place.ratio, leaders.get(place.resolved, math.inf))

    def order(place: Placement) -> tuple[float, ...]:
        volume = sum(math.log(place.errors[name] or math.inf) for name in (*common, *place.resolved))
        return -len(place.resolved), round(leaders[place.resolved], 9), round(volume, 9)

    return sorted(placements, key=order)

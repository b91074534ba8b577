"""Values to simulate with, where a network's own starting values are incomplete.

Each is drawn from its own name, and not from a stream that all share. So two variants of a network get the
same values for what they have in common, unless one of them would be unstable with those.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import networkx as nx
import numpy as np
from scipy.sparse.linalg import lsqr

from sysid_core.errors import InputError
from sysid_core.model.continuous import growth_rate, poles
from sysid_core.model.dynamics import MARGIN, Dynamics
from sysid_core.model.expression import Undefined
from sysid_core.model.network import Network
from sysid_core.model.parts import Node
from sysid_core.model.quantities import interval, name_in, split_experiment, values_in

_DRAWS = 60
"""How many random completions are tried. One is enough for a passive network with positive bounds."""
_SAME_DRAWS = 8
"""For so many attempts only the links in loops are weakened, and nothing is drawn again."""
_HUB = 8
"""A node that has more links from its own loops shares this much strength among them."""

_Uniform = Callable[[object, float, float], float]
"""A number between two others that depends on a key alone."""


def plausible_values(network: Network, seed: int = 0) -> dict[str, float]:
    """`network.start`, completed: generic values that make the network stable, and noise levels of 1.

    Where no stable completion is found (the given values may rule one out), the least unstable. A name
    with a value for each experiment is also there as a fit reports it for the first: ``ka[1]``.
    """
    if not network.is_arx:
        found, own = _within_bounds(network, seed), network.per_experiment
        first = {name_in(name, own, 1): found[name] for name in own if name in found}
        return (
            found
            | first
            | {key: network.start[key] for key in network.start if split_experiment(key)[0] in own}
        )
    values = {name: network.start.get(name, 1.0) for name in (*network.parameters, *network.noise_names)}
    free = [i for i, name in enumerate(network.parameters) if name not in network.start]
    if not free:
        return values
    terms = network.terms
    names, ties = [network.parameters[i] for i in free], terms.ties[:, free]
    scale = np.sqrt(ties.power(2).sum(axis=0))
    fixed = terms.coefficients(values | dict.fromkeys(names, 0.0))

    def completed(guess: np.ndarray) -> dict[str, float]:
        return values | dict(zip(names, guess.tolist(), strict=True))

    best, smallest = np.zeros(len(free)), np.inf
    for attempt in range(12 if len(terms.lag) > 2_000 else 200):
        uniform = partial(_uniform, seed, attempt * (attempt >= _SAME_DRAWS))
        if attempt < 12:
            wanted = _wanted_coefficients(network, uniform, 0.6**attempt)
            guess = lsqr(ties / scale, wanted - fixed, atol=1e-12, btol=1e-12)[0] / scale
            guess *= [uniform((name, "generic"), 0.95, 1.05) for name in names]
        else:  # known coefficients are unstable by themselves: look for feedback that holds them
            reach = (0.05, 0.35, 1.7)[attempt % 3]
            guess = best + np.array([uniform(name, -reach, reach) for name in names]) / scale
        if (radius := Dynamics.build(network, completed(guess)).radius()) < smallest - MARGIN:
            best, smallest = guess, radius
        if smallest < 0.97 or (attempt >= 11 and smallest <= 1 + MARGIN):
            break
    return completed(best)


def _uniform(seed: int, attempt: int, key: object, low: float, high: float) -> float:
    digest = hashlib.blake2b(f"{seed} {attempt} {key}".encode(errors="replace"), digest_size=6).digest()
    return low + (high - low) * int.from_bytes(digest) / 2**48


def _wanted_coefficients(network: Network, uniform: _Uniform, coupling: float) -> np.ndarray:
    """A value for each term: well-damped nodes, and links in loops weakened by `coupling`."""
    terms, nodes = network.terms, len(network.nodes)
    keys = [
        " ".join(sorted(terms.parameters[i] for i in terms.ties.indices[first:last]))
        for first, last in pairwise(terms.ties.indptr.tolist())
    ]
    wanted = -np.array([uniform(key, 0.5, 1.0) for key in keys])
    loop = np.full(nodes + len(network.inputs) + 1, -1)
    between = (terms.signal < nodes) & (terms.signal != terms.equation)
    graph = nx.DiGraph(zip(terms.signal[between].tolist(), terms.equation[between].tolist(), strict=True))
    for number, members in enumerate(nx.strongly_connected_components(graph)):
        loop[list(members)] = number
    bounds = np.searchsorted(terms.equation, np.arange(nodes + 1))
    for i, node in enumerate(network.nodes):
        own, links = bounds[i] + len(node.a) + 1, bounds[i + 1]
        own_keys = keys[bounds[i] + 1 : own]
        own_poles = np.array([(-1) ** k * uniform(key, 0.2, 0.5) for k, key in enumerate(own_keys[:4])])
        own_poles[:1] += 0.25
        wanted[bounds[i] + 1 : own] = [uniform(key, -0.1, 0.1) / (len(node.a) + 1) for key in own_keys]
        wanted[bounds[i] : bounds[i] + len(own_poles) + 1] = np.poly(own_poles)
        sources = terms.signal[own:links]
        feedback = (sources == i) | ((loop[sources] == loop[i]) & (loop[i] >= 0))
        weak = coupling / max(feedback.sum() / _HUB, 1)
        wanted[own:links] *= np.where(feedback, weak, 1.0) * np.where(sources < nodes, 0.45, 1.0)
    return wanted


def _within_bounds(network: Network, seed: int) -> dict[str, float]:
    """Draws near each prior's mean, or else of size 1 and ever more widely spread, until one is stable."""
    names, numbered = (*network.parameters, *network.noise_names), network.per_experiment
    first = values_in(network.start, numbered, 1)
    first = _mild_filters(network) | first
    best: dict[str, float] = {}
    smallest = np.inf
    if first.keys() >= set(names):
        return {name: first[name] for name in names}
    usual = _as_plain_arx(network, first, seed)
    for attempt in range(_DRAWS):
        given, uniform = first if attempt else usual | first, partial(_uniform, seed, attempt)
        values = {
            name: given[name] if name in given else _draw(network, name, uniform, attempt) for name in names
        }
        try:
            if network.is_continuous:
                growth = growth_rate(poles(network, values))
            else:
                growth = Dynamics.build(network, values).radius() - 1
        except Undefined:
            growth = np.inf
        except InputError:  # too large for its poles, which whoever needs them will be told
            return values
        if growth < smallest or not best:
            best, smallest = values, growth
        if smallest <= MARGIN:
            break
    return best


def _mild_filters(network: Network) -> dict[str, float]:
    """Values for the noise filters' own parameters, with roots well inside the circle that do not cancel."""
    values = {}
    for noise in (noise for node in network.nodes for noise in node.filters):
        for polynomial, root in ((noise.c, -0.4), (noise.d, 0.7)):
            wanted = np.atleast_1d(np.poly(root * (-0.6) ** np.arange(len(polynomial))))[1:].tolist()
            for name, value in zip(polynomial, wanted, strict=True):
                low, high = interval(network.bounds.get(str(name)))
                if name in network.parameters and low < value < high:
                    values[str(name)] = value
    return values


def _as_plain_arx(network: Network, given: dict[str, float], seed: int) -> dict[str, float]:
    """What a discrete network would get without its sensors, where bounds and priors allow it."""
    if network.is_continuous:
        return {}
    nodes = [Node(name=node.name, a=node.a, offset=node.offset, noise=1.0) for node in network.nodes]
    plain = Network(inputs=network.inputs, nodes=nodes, links=network.links)
    if not plain.is_arx:
        return {}
    start = {name: given[name] for name in plain.parameters if name in given}
    return {
        name: value
        for name, value in plausible_values(plain.replace(start=start), seed).items()
        for low, high in [interval(network.bounds.get(name))]
        if name not in network.priors and low < value < high
    }


def _draw(network: Network, name: str, uniform: _Uniform, attempt: int) -> float:
    low, high = interval(network.bounds.get(name))
    if name in network.priors:
        mean, deviation = network.priors[name]
        if low < (value := mean + deviation * uniform(name, -0.15, 0.15)) < high:
            return value
    if name in network.noise_names:
        low = max(low, 0.0)
        if low < 1 < high:
            return 1.0
    if np.isfinite(high - low):
        return low + (high - low) * uniform(name, 0.2, 0.8)
    size = float(np.exp(uniform(name, -1, 1) * (0.5 + 3 * attempt / _DRAWS)))
    if np.isfinite(low) or np.isfinite(high):
        return low + size * max(1, abs(low)) if np.isfinite(low) else high - size * max(1, abs(high))
    return size if attempt < _DRAWS // 3 else size * float(np.sign(uniform((name, "sign"), -1, 1)))

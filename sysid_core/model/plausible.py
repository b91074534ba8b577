"""Values to simulate with, where a network's own starting values are incomplete."""

from __future__ import annotations

import networkx as nx
import numpy as np
from scipy.sparse.linalg import lsqr

from sysid_core.errors import InputError
from sysid_core.model.continuous import growth_rate, poles
from sysid_core.model.dynamics import MARGIN, Dynamics
from sysid_core.model.expression import Undefined
from sysid_core.model.network import Network
from sysid_core.model.quantities import interval, name_in, split_experiment, values_in

_DRAWS = 60
"""How many random completions are tried. One is enough for a passive network with positive bounds."""


def plausible_values(network: Network, seed: int = 0) -> dict[str, float]:
    """`network.start`, completed: generic values that make the network stable, and noise levels of 1.

    Where no stable completion is found (the given values may rule one out), the least unstable. A name
    with a value for each experiment is also there as a fit reports it for the first: ``ka[1]``.
    """
    if not network.is_arx:
        found, own = _within_bounds(network, np.random.default_rng(seed)), network.per_experiment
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
    random, terms = np.random.default_rng(seed), network.terms
    names, ties = [network.parameters[i] for i in free], terms.ties[:, free]
    scale = np.sqrt(ties.power(2).sum(axis=0))
    fixed = terms.coefficients(values | dict.fromkeys(names, 0.0))

    def completed(guess: np.ndarray) -> dict[str, float]:
        return values | dict(zip(names, guess.tolist(), strict=True))

    best, smallest = np.zeros(len(free)), np.inf
    for attempt in range(12 if len(terms.lag) > 2_000 else 200):
        if attempt < 12:
            wanted = _wanted_coefficients(network, random, 0.7**attempt)
            guess = lsqr(ties / scale, wanted - fixed)[0] / scale * random.uniform(0.95, 1.05, len(free))
        else:  # known coefficients are unstable by themselves: look for feedback that holds them
            guess = best + random.standard_normal(len(free)) * random.choice([0.03, 0.2, 1.0]) / scale
        if (radius := Dynamics.build(network, completed(guess)).radius()) < smallest:
            best, smallest = guess, radius
        if smallest < 0.97 or (attempt >= 11 and smallest <= 1 + MARGIN):
            break
    return completed(best)


def _wanted_coefficients(network: Network, random: np.random.Generator, coupling: float) -> np.ndarray:
    """A value for each term: well-damped nodes, and links in loops weak enough to keep them so."""
    terms, nodes = network.terms, len(network.nodes)
    wanted = -random.uniform(0.5, 1.0, len(terms.lag))
    loop = np.full(nodes + len(network.inputs) + 1, -1)
    between = (terms.signal < nodes) & (terms.signal != terms.equation)
    graph = nx.DiGraph(zip(terms.signal[between].tolist(), terms.equation[between].tolist(), strict=True))
    for number, members in enumerate(nx.strongly_connected_components(graph)):
        loop[list(members)] = number
    bounds = np.searchsorted(terms.equation, np.arange(nodes + 1))
    for i, node in enumerate(network.nodes):
        own, links = bounds[i] + len(node.a) + 1, bounds[i + 1]
        own_poles = random.uniform(0.2, 0.5, min(len(node.a), 4)) * [1, -1, 1, -1][: len(node.a)]
        own_poles[:1] += 0.25
        wanted[bounds[i] : own] = random.uniform(-0.1, 0.1, len(node.a) + 1) / (len(node.a) + 1)
        wanted[bounds[i] : bounds[i] + len(own_poles) + 1] = np.poly(own_poles)
        sources = terms.signal[own:links]
        feedback = (sources == i) | ((loop[sources] == loop[i]) & (loop[i] >= 0))
        weak = 0.8 * coupling * np.prod(1 - own_poles) / max(feedback.sum(), 1)
        wanted[own:links] *= np.where(feedback, weak, np.where(sources < nodes, 0.6, 1.0))
    return wanted


def _within_bounds(network: Network, random: np.random.Generator) -> dict[str, float]:
    """Draws near each prior's mean, or else of size 1 and ever more widely spread, until one is stable."""
    names, numbered = (*network.parameters, *network.noise_names), network.per_experiment
    first = values_in(network.start, numbered, 1)
    first = _mild_filters(network) | first
    best: dict[str, float] = {}
    smallest = np.inf
    for attempt in range(_DRAWS):
        values = {
            name: first[name] if name in first else _draw(network, name, random, attempt) for name in names
        }
        if first.keys() >= set(names):
            return values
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


def _draw(network: Network, name: str, random: np.random.Generator, attempt: int) -> float:
    low, high = interval(network.bounds.get(name))
    if name in network.priors:
        mean, deviation = network.priors[name]
        if low < (value := mean + 0.1 * deviation * random.standard_normal()) < high:
            return value
    if name in network.noise_names:
        low = max(low, 0.0)
        if low < 1 < high:
            return 1.0
    if np.isfinite(high - low):
        return low + (high - low) * random.uniform(0.2, 0.8)
    size = float(np.exp(random.uniform(-1, 1) * (0.5 + 3 * attempt / _DRAWS)))
    if np.isfinite(low) or np.isfinite(high):
        return low + size * max(1, abs(low)) if np.isfinite(low) else high - size * max(1, abs(high))
    return size if attempt < _DRAWS // 3 else size * float(random.choice([-1, 1]))

"""Large networks, each twice: with five tied parameters, and with five for every node.

Each node has two poles and its own input, and a quarter of the nodes are hidden. `start` holds the truth.
"""

import math

import numpy as np

import sysid_core as sysid


def pair(random, values, sources, hidden, *, known=(), spread=0.2, sigma=0.5, initial="unknown"):
    """`sources` lists each node's links as (parameter, source). `known` holds (parameter, node)."""
    count = len(sources)
    own = {
        (name, i): value * random.uniform(1 - spread, 1 + spread)
        for name, value in values.items()
        for i in range(count)
    }

    def build(label, truth):
        def b(name, i):
            return [values[name] if (name, i) in known else label(name, i)]

        links = []
        for i in range(count):
            links.append({"from": f"u{i}", "to": f"y{i}", "b": b("g", i)})
            links += [
                {"from": f"y{j}", "to": f"y{i}", "b": b(name, i)} for name, j in sources[i] if 0 <= j < count
            ]
        network = sysid.Network(
            initial=initial,
            inputs=[{"name": f"u{i}"} for i in range(count)],
            nodes=[
                {"name": f"y{i}", "measured": i not in hidden, "a": [label("a1", i), label("a2", i)]}
                for i in range(count)
            ],
            links=links,
        )
        return network.replace(start={name: truth[name] for name in network.parameters} | {"sigma": sigma})

    untied = {f"{name}_{i}": value for (name, i), value in own.items()}
    return build(lambda name, i: name, values), build(lambda name, i: f"{name}_{i}", untied)


def pde(count=200, seed=0):
    """The paper's PDE, with its true values and every fourth node hidden."""
    sources = [[(f"b{abs(step)}", i + step) for step in (-2, -1, 1, 2)] for i in range(count)]
    values = {"a1": 0.7, "a2": 0.9, "g": 0.5, "b1": -0.5, "b2": 0.5}
    random = np.random.default_rng(seed)
    return pair(random, values, sources, range(1, count, 4), spread=0, sigma=1.0, initial="zero")


def ring(count=200, seed=0, *, known_gains=True):
    """Links from the node before, and from one of the five after. Every fourth node is hidden.

    Without `known_gains` from the hidden nodes to the next, only their faint noise settles their scales.
    """
    random = np.random.default_rng(seed)
    reach = random.integers(1, 6, count)
    sources = [[("left", (i - 1) % count), ("right", (i + reach[i]) % count)] for i in range(count)]
    values = {"a1": -0.9, "a2": 0.4, "g": 1.0, "left": 0.25, "right": -0.2}
    known = {("left", i) for i in range(2, count, 4) if known_gains}
    return pair(random, values, sources, range(1, count, 4), known=known)


def free_ring(count=200, seed=0):
    return ring(count, seed, known_gains=False)


def chain(count=200, seed=0):
    """The hidden nodes are drawn at random, so some lie next to each other. Their input gains are known."""
    hidden = set(np.random.default_rng(seed).choice(count, count // 4, replace=False).tolist())
    sources = [[("left", i - 1), ("right", i + 1)] for i in range(count)]
    values = {"a1": -0.5, "a2": 0.3, "g": 1.0, "left": 0.3, "right": -0.2}
    return pair(np.random.default_rng(seed), values, sources, hidden, known={("g", i) for i in hidden})


def grid(count=200, seed=0):
    """Every second node of every second row is hidden, with a known input gain."""
    width = math.isqrt(count)
    hidden = {i for i in range(count) if i % width % 2 and i // width % 2}
    sources = [
        [("across", j) for j in (i - 1, i + 1) if j // width == i // width]
        + [("down", i - width), ("down", i + width)]
        for i in range(count)
    ]
    values = {"a1": -0.4, "a2": 0.2, "g": 1.0, "across": 0.15, "down": 0.18}
    return pair(np.random.default_rng(seed), values, sources, hidden, known={("g", i) for i in hidden})

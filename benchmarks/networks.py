"""Seeded random networks with untied parameters and hidden nodes. `start` holds their true values."""

import numpy as np

import sysid_core as sysid
from sysid_core.engine.fisher import ambiguities
from sysid_core.model.dynamics import Dynamics


def poles(random, order):
    if order == 2 and random.random() < 0.5:
        return random.uniform(0.4, 0.9) * np.exp(random.uniform(0.3, 2.0) * np.array([1j, -1j]))
    return random.uniform(0.2, 0.9, order) * random.choice([1, 1, 1, -1], order)


def gain(random, low, high):
    return float(random.uniform(low, high) * random.choice([-1, 1]))


def draw(random, *, known_gain=True, own_noise=False):
    """3 to 10 nodes of order 1 or 2, one to a third of them hidden, with feedback and 1 to 3 inputs.

    With `known_gain`, one link out of each hidden node is known, which settles its scale and sign.
    """
    count = int(random.integers(3, 11))
    hidden = set(random.choice(count, random.integers(1, count // 3 + 1), replace=False).tolist())
    edges = {(int(random.integers(i)), i) for i in range(1, count)}
    edges |= {tuple(random.choice(count, 2, replace=False).tolist()) for _ in range(random.integers(count))}
    edges |= {
        (i, int(random.choice([j for j in range(count) if j != i]))) for i in hidden - {i for i, _ in edges}
    }
    truth, nodes, links = {}, [], []
    for i in range(count):
        a = {
            f"a{i}_{k}": value
            for k, value in enumerate(np.poly(poles(random, random.integers(1, 3))).real[1:], 1)
        }
        noise = f"s{i}" if own_noise else "sigma"
        truth |= a | {noise: random.uniform(0.2, 0.8)}
        nodes.append({"name": f"y{i}", "measured": i not in hidden, "a": list(a), "noise": noise})
    unsettled = set(hidden) if known_gain else set()
    for source, target in sorted(edges):
        b = gain(random, 0.3, 0.8)
        if source in unsettled:
            unsettled.remove(source)
        else:
            truth[f"b{source}_{target}"], b = b, f"b{source}_{target}"
        links.append(
            {"from": f"y{source}", "to": f"y{target}", "delay": int(random.choice([1, 1, 2])), "b": [b]}
        )
    driven = sorted({0, *random.choice(count, random.integers(3)).tolist()})
    for i in driven:
        truth[f"g{i}"] = gain(random, 0.7, 1.5)
        links.append({"from": f"u{i}", "to": f"y{i}", "b": [f"g{i}"]})
    inputs, initial = [{"name": f"u{i}"} for i in driven], str(random.choice(["zero", "unknown"]))
    return sysid.Network(inputs=inputs, nodes=nodes, links=links, start=truth, initial=initial)


def random_network(seed, **options):
    """The first draw that is stable and identifiable."""
    random = np.random.default_rng(seed)
    while True:
        network = draw(random, **options)
        if Dynamics.build(network, network.start).radius() < 0.97 and not ambiguities(network).names:
            return network


def large_pair(count=200, seed=0, *, known_gains=False):
    """One ring-like network twice: with five tied parameters, and with five for each node.

    Each node has two poles, its own input and links from its two neighbours; every fourth is hidden.
    Without `known_gains` on the links from hidden nodes to the next, only noise settles their scales.
    """
    random = np.random.default_rng(seed)
    values = {"a1": -0.9, "a2": 0.4, "g": 1.0, "left": 0.25, "right": -0.2}

    def build(label, truth):
        network = sysid.Network(
            inputs=[{"name": f"u{i}"} for i in range(count)],
            nodes=[
                {"name": f"y{i}", "measured": i % 4 != 1, "a": [label("a1", i), label("a2", i)]}
                for i in range(count)
            ],
            links=[
                {
                    "from": source,
                    "to": f"y{i}",
                    "b": [0.25 if known_gains and name == "left" and i % 4 == 2 else label(name, i)],
                }
                for i in range(count)
                for name, source in (
                    ("g", f"u{i}"),
                    ("left", f"y{(i - 1) % count}"),
                    ("right", f"y{(i + reach[i]) % count}"),
                )
            ],
        )
        return network.replace(start={name: truth[name] for name in network.parameters} | {"sigma": 0.5})

    reach = random.integers(1, 6, count)
    spread = {
        f"{name}_{i}": value * random.uniform(0.8, 1.2)
        for name, value in values.items()
        for i in range(count)
    }
    return build(lambda name, i: name, values), build(lambda name, i: f"{name}_{i}", spread)

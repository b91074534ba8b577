"""Seeded random networks with untied parameters and hidden nodes. `start` holds their true values."""

import numpy as np

import sysid_core as sysid
from sysid_core.engine.information.identifiability import ambiguities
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


def cascade(seed):
    """An input, a hidden node and two measured ones in a row, with time constants of 100 to 500 samples.

    The gain out of the hidden node is known. Each link passes a constant on at about its own size.
    """
    random = np.random.default_rng(seed)
    slow = random.uniform(0.99, 0.998, 3)
    gains = random.uniform(0.7, 1.3, 3) * np.array([1, *(1 - slow[1:])])
    return sysid.Network(
        inputs=[{"name": "u"}],
        nodes=[{"name": f"y{i}", "measured": i > 0, "a": [f"a{i}"], "noise": f"s{i}"} for i in range(3)],
        links=[
            {"from": "u", "to": "y0", "b": ["g"]},
            {"from": "y0", "to": "y1", "b": [float(gains[1])]},
            {"from": "y1", "to": "y2", "b": ["b"]},
        ],
        start={f"a{i}": -pole for i, pole in enumerate(slow)}
        | {"g": gains[0], "b": gains[2], "s0": 0.3, "s1": 0.01, "s2": 0.01},
    )


def side_by_side(networks):
    """Several networks as one, with the number of each appended to its names."""
    inputs, nodes, links, start = [], [], [], {}
    for number, network in enumerate(networks):

        def own(name, number=number):
            return f"{name}_{number}" if isinstance(name, str) else name

        inputs += [signal.replace(name=own(signal.name)) for signal in network.inputs]
        nodes += [
            n.replace(name=own(n.name), a=list(map(own, n.a)), noise=own(n.noise)) for n in network.nodes
        ]
        links += [
            link.replace(source=own(link.source), target=own(link.target), b=list(map(own, link.b)))
            for link in network.links
        ]
        start |= {own(name): value for name, value in network.start.items()}
    return sysid.Network(inputs=inputs, nodes=nodes, links=links, start=start)

"""Small networks for the tests of identifiability and design."""

import numpy as np

from sysid_core import Network
from sysid_core.engine.information.identifiability import ambiguities
from sysid_core.model import edits
from sysid_core.model.generators import random_network
from sysid_core.model.simulate import plausible_values


def build(nodes, links, **fields):
    """`nodes` maps names to fields, `links` holds (source, target, b[, delay]); other sources are inputs."""
    return Network(
        inputs=[{"name": name} for name in dict.fromkeys(link[0] for link in links if link[0] not in nodes)],
        nodes=[{"name": name, **node} for name, node in nodes.items()],
        links=[dict(zip(("from", "to", "b", "delay"), link, strict=False)) for link in links],
        **fields,
    )


def hidden_chain(first="b1", second="b2", noise="s1", **fields):
    nodes = {"x": {"a": ["a1"], "measured": False, "noise": noise}, "y": {"a": ["a2"], "noise": "s2"}}
    return build(nodes, [("u", "x", [first]), ("x", "y", [second])], **fields)


def assorted(seed):
    """A random stable network with hidden nodes, ties, offsets, delay 0 and sensor noise."""
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 5))
    nodes, links = {}, [("u", "y0", ["g"], int(random.integers(3)))]
    for i in range(count):
        nodes[f"y{i}"] = {
            "a": [f"a{i}", "a_shared"][: random.integers(3)],
            "measured": bool(i == count - 1 or random.random() < 0.5),
            "offset": f"c{i}" if random.random() < 0.5 else 0,
            "noise": [f"s{i}", "sigma", 0.7][random.integers(3)],
            "sensor_noise": f"v{i}" if random.random() < 0.3 else None,
        }
        for j in range(count):
            if j == i - 1 or (j != i and random.random() < 0.25):
                gain = [f"b{j}{i}", f"b{j}{i}", 0.3, "0.5*k + 0.05"][random.integers(4)]
                b = [gain, f"d{j}{i}"][: 1 + (random.random() < 0.3)]
                links.append((f"y{j}", f"y{i}", b, int(random.integers(0 if j < i else 1, 3))))
    network = build(nodes, links, initial="zero")
    levels = {name: random.uniform(0.5, 1.5) for name in network.noise_names}
    return network.replace(start=plausible_values(network, seed) | levels)


def untied(network):
    """The network with a parameter of its own for each coefficient, at the same values."""
    start = {name: network.start[name] for name in network.noise_names}

    def own(coefficients):
        names = [f"p{len(start) + i}" for i in range(len(coefficients))]
        start.update(zip(names, (network.start[c] for c in coefficients), strict=True))
        return names

    nodes = [node.replace(a=own(node.a)) for node in network.nodes]
    links = [link.replace(b=own(link.b)) for link in network.links]
    return network.replace(nodes=nodes, links=links, start=start)


def partly_hidden(nodes, hidden, seed):
    """A random untied network that is identifiable with so many nodes hidden."""
    random = np.random.default_rng(seed)
    while True:
        network = random_network(nodes, seed=int(random.integers(2**31)))
        names = random.choice([node.name for node in network.nodes], hidden, replace=False).tolist()
        if not ambiguities(network := edits.set_measured(network, names, False)).names:
            return network


def ends(network):
    return {(link.source, link.target) for link in network.links}

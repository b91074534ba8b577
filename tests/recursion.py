"""An awkward network, and the model's equation written out literally as a reference."""

import numpy as np

from sysid_core import Network
from sysid_core.model.expression import parse

AWKWARD = Network(
    inputs=[{"name": "u"}, {"name": "v"}],
    nodes=[
        {"name": "static", "offset": 0.4},
        {"name": "late", "a": ["a1"], "offset": "c"},
        {"name": "long", "a": [-0.9, 0.4], "measured": False},
        {"name": "last", "a": [0.3]},
    ],
    links=[
        {"from": "long", "to": "static", "delay": 0, "b": [0.5]},
        {"from": "u", "to": "static", "delay": 0, "b": [2.0]},
        {"from": "u", "to": "late", "delay": 7, "b": ["b1"]},
        {"from": "late", "to": "long", "delay": 0, "b": [0.3, -0.2, 0.1, 0.25, -0.15]},
        {"from": "v", "to": "long", "delay": 0, "b": [1.0, 0.5]},
        {"from": "static", "to": "last", "delay": 0, "b": [0.7]},
        {"from": "static", "to": "last", "delay": 3, "b": [0.2]},
        {"from": "last", "to": "late", "delay": 2, "b": ["0.1*b1"]},
        {"from": "last", "to": "last", "delay": 2, "b": [0.1]},
    ],
    start={"a1": -0.6, "b1": 1.2, "c": -0.3, "sigma": 0.2},
)


def by_the_equation(network, values, inputs, offsets=True):
    """Every signal by name, from rest and with no noise."""

    def value(coefficient):
        return parse(coefficient).value(values)

    def past(name, k):
        return signals[name][k] if k >= 0 else 0.0

    rows = len(next(iter(inputs.values())))
    signals = {name: np.zeros(rows) for name in network.graph} | dict(inputs)
    for k in range(rows):
        for _ in network.nodes:  # enough rounds for any chain of delay-0 links
            for node in network.nodes:
                total = value(node.offset) * offsets
                total -= sum(value(a) * past(node.name, k - lag) for lag, a in enumerate(node.a, 1))
                for link in (link for link in network.links if link.target == node.name):
                    total += sum(
                        value(b) * past(link.source, k - lag) for lag, b in enumerate(link.b, link.delay)
                    )
                signals[node.name][k] = total
    return signals

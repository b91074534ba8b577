"""Seeded data that its model gets wrong in one way. Each model has the true values in `start`."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import sysid_core as sysid
from benchmarks.networks import gain, poles, random_network
from sysid_core.model.dynamics import Dynamics

ROWS = 1000


def single_node(seed):
    """ARX, of order 1 or 2."""
    random = np.random.default_rng(seed)
    a = {f"a{k}": value for k, value in enumerate(np.poly(poles(random, random.integers(1, 3))).real[1:], 1)}
    return sysid.Network(
        inputs=[{"name": "u"}],
        nodes=[{"name": "y", "a": list(a)}],
        links=[{"from": "u", "to": "y", "b": ["b"]}],
        start=a | {"b": gain(random, 0.7, 1.5), "sigma": random.uniform(0.2, 0.8)},
    )


def network(seed):
    """3 to 10 nodes, up to a third of them hidden, with a noise level each."""
    return random_network(seed, own_noise=True).replace(initial="unknown")


def slow(random, pole, rows=ROWS):
    """Autoregressive noise with a deviation of 1."""
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], random.standard_normal(3 * rows))[-rows:]


def held(random, rows=ROWS):
    """A binary input that switches every few rows."""
    return (-1.0) ** np.cumsum(random.random(rows) < random.uniform(0.1, 0.5))


class Experiment:
    """One draw of inputs and noise. `node` is the measured node where the fault is."""

    def __init__(self, truth, seed):
        self.truth, self.random = truth, np.random.default_rng([seed, 1])
        self.inputs = {signal.name: held(self.random) for signal in truth.inputs}
        levels = [truth.start[node.noise] for node in truth.nodes]
        self.noise = self.random.standard_normal((ROWS, len(levels))) * levels
        self.measured = [node.name for node in truth.nodes if node.measured]
        self.place = self.random.choice([i for i, node in enumerate(truth.nodes) if node.measured])
        self.node, self.level = truth.nodes[self.place].name, levels[self.place]

    def data(self, network=None):
        network, inputs = network or self.truth, pd.DataFrame(self.inputs)
        nodes = Dynamics.build(network, network.start).respond(inputs.to_numpy(), self.noise)
        return inputs.join(pd.DataFrame(nodes, columns=[node.name for node in network.nodes])[self.measured])


def right(own):
    return own.truth, own.data()


def drift(own):
    """In one equation, with a pole of 0.98 to 0.995, and 1 to 3 times as large as its noise."""
    own.noise[:, own.place] += (
        own.level * own.random.uniform(1, 3) * slow(own.random, own.random.uniform(0.98, 0.995))
    )
    return right(own)


def sensor_noise(own):
    """On one sensor, 0.5 to 2 times as large as its node's noise."""
    data = own.data()
    data[own.node] += own.level * own.random.uniform(0.5, 2) * own.random.standard_normal(ROWS)
    return own.truth, data


def spikes(own):
    """Five, of 5 to 20 times their signal's deviation."""
    data = own.data()
    for row, name in zip(own.random.choice(ROWS, 5, False), own.random.choice(own.measured, 5), strict=True):
        data.loc[row, name] += gain(own.random, 5, 20) * data[name].std()
    return own.truth, data


def missing_link(own):
    """Of a gain of 0.1 to 0.4, from another measured node, or else from an input that resembles the first."""
    truth, b = own.truth, [gain(own.random, 0.1, 0.4)]
    linked = {own.node, *truth.graph.predecessors(own.node)}
    for source in own.random.permutation([name for name in own.measured if name not in linked]).tolist():
        real = truth.replace(links=[*truth.links, {"from": source, "to": own.node, "b": b}])
        if Dynamics.build(real, real.start).radius() < 0.99:
            return truth, own.data(real)
    own.inputs["other"] = (held(own.random) + next(iter(own.inputs.values()))) / np.sqrt(2)
    truth = truth.replace(inputs=[*truth.inputs, {"name": "other"}])
    return truth, own.data(truth.replace(links=[*truth.links, {"from": "other", "to": own.node, "b": b}]))


def wrong_delay(own):
    """One link is a row later than the model says."""
    links = list(own.truth.links)
    late = own.random.integers(len(links))
    links[late] = links[late].replace(delay=links[late].delay + 1)
    real = own.truth.replace(links=links)
    return (
        (own.truth, own.data(real)) if Dynamics.build(real, real.start).radius() < 0.99 else wrong_delay(own)
    )


def changing_variance(own):
    """One node's noise is 2 to 5 times as large in a tenth to a half of the rows."""
    length = own.random.integers(ROWS // 10, ROWS // 2)
    first = own.random.integers(ROWS - length)
    own.noise[first : first + length, own.place] *= own.random.uniform(2, 5)
    return right(own)


def output_error(own):
    """Only the sensors have noise, with a pole of 0.5 to 0.95. The model takes it as white."""
    own.noise[:] = 0
    data, truth = own.data(), own.truth
    for name in own.measured:
        data[name] += (
            own.random.uniform(0.1, 0.5) * data[name].std() * slow(own.random, own.random.uniform(0.5, 0.95))
        )
    nodes = [n.replace(noise=0, sensor_noise=n.noise if n.measured else None) for n in truth.nodes]
    return truth.replace(nodes=nodes, start={name: truth.start[name] for name in truth.parameters}), data

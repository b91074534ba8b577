"""Seeded random circuits and mass-spring networks, each with an experiment. `start` holds the true values."""

from contextlib import suppress

import numpy as np

import sysid_core as sysid
from sysid_core.engine.kalman_fit.prepare import prepare_blocks
from sysid_core.engine.run_channel import Channel

SAMPLES = 1000
WEAKEST = 0.2


def _edges(random, count):
    """A random tree, and in every third network one more link, which closes a loop."""
    edges = {(int(random.integers(max(i - 2, 0), i)), i) for i in range(1, count)}
    if count > 2 and random.random() < 1 / 3:
        edges.add(tuple(sorted(random.choice(count, 2, replace=False).tolist())))
    return sorted(edges)


def _spread(random, count, decades):
    """So many numbers, falling from 10 to the power of `decades` to 1."""
    return 10 ** (decades * np.sort([0, 1, *random.uniform(size=count - 2)])[::-1])


def draw(random, count, hidden, mechanical):
    """Node 0 is the slowest, and is tied to the surroundings. The fastest node and a random one are driven.

    The nodes' own time constants span three decades. For masses those are 1/ω, over two decades, and the
    decay times, at damping ratios of about 0.1. Half of the networks have no noise but their sensors'.
    """
    hidden = random.choice(count, hidden, replace=False).tolist()
    edges = _edges(random, count)
    stiffness = 10 ** random.uniform(-0.5, 0.5, len(edges) + 1)
    ends = [*edges, (0,)]
    total = np.array(
        [sum(k for k, own in zip(stiffness, ends, strict=True) if i in own) for i in range(count)]
    )
    times = _spread(random, count, 2 if mechanical else 3)
    truth = {f"C{i}": total[i] * times[i] ** (1 + mechanical) for i in range(count)}
    gains = []
    for number, (k, own) in enumerate(zip(stiffness, ends, strict=True)):
        if mechanical:
            damper = k * times[list(own)].min() * 10 ** random.uniform(-1, 0)
            truth |= {f"c{number}": damper, f"k{number}": k}
            gains.append([f"c{number}", f"k{number}"])
        else:
            truth[f"R{number}"] = 1 / k
            gains.append([f"1/R{number}"])
    driven = sorted({count - 1, int(random.integers(count))})
    noisy = random.choice(count, random.integers(1, 3), replace=False) if random.random() < 0.5 else []
    links = [
        {"from": f"y{i}", "to": f"y{j}", "exchange": True, "b": b}
        for (i, j), b in zip(edges, gains, strict=False)
    ]
    links.append({"from": "outside", "to": "y0", "exchange": True, "b": gains[-1]})
    links += [{"from": f"u{i}", "to": f"y{i}", "b": [1]} for i in driven]
    levels = {f"s{i}": 0.02 * times[i] ** -(0.5 + mechanical) for i in noisy}
    return sysid.Network(
        time="continuous",
        inputs=[{"name": "outside", "hold": "linear"}, *({"name": f"u{i}"} for i in driven)],
        nodes=[
            {
                "name": f"y{i}",
                "capacity": f"C{i}",
                "a": [0] * (1 + mechanical),
                "noise": f"s{i}" if i in noisy else 0,
            }
            | ({"measured": False} if i in hidden else {"sensor_noise": "sensor"})
            for i in range(count)
        ],
        links=links,
        bounds=dict.fromkeys(truth, (0, None)),
        start=truth | levels | {"sensor": 0.01},
    )


def _signal(random, rows):
    """A sum of random steps that last about 3, 30 and 300 samples."""
    holds = [np.cumsum(random.random(rows) < 1 / length) for length in (3, 30, 300)]
    return sum(random.standard_normal(rows + 1)[hold] for hold in holds)


def _weakest(network, data):
    """The largest relative standard error of a parameter, by Fisher's information at the truth."""
    cost = prepare_blocks(network, data, "ml", {}, Channel())
    parameters = cost.parameters
    information = cost.evaluate(parameters.of_values(parameters.listed(network.start))).total.information
    return np.sqrt(np.abs(np.linalg.inv(information).diagonal()[: parameters.count]).max())


def experiment(seed, weakest=WEAKEST):
    """2 to 8 nodes, up to half of them hidden: the first draw whose data shows every parameter to `weakest`.

    The data does not begin at rest. Seeds take turns between circuits and masses, and in pairs between
    even and uneven stamps.
    """
    random = np.random.default_rng(seed)
    count, rows = int(random.integers(2, 9)), SAMPLES + SAMPLES // 4
    hidden = random.integers(count // 2 + 1)
    while True:
        network = draw(random, count, hidden, bool(seed % 2))
        steps = random.uniform(0.2, 1.8, rows) if seed // 2 % 2 else np.ones(rows)
        inputs = {signal.name: _signal(random, rows) for signal in network.inputs}
        data = sysid.simulate(network, seed=random, inputs=inputs, times=np.cumsum(steps))
        data = data.iloc[-SAMPLES:].reset_index(drop=True)
        with suppress(np.linalg.LinAlgError):  # the data shows nothing of some parameter
            if _weakest(network, data) <= weakest:
                return network, data

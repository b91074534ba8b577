"""Seeded networks and data that use every feature of the model at once."""

import numpy as np
import pandas as pd

import sysid_core as sysid
from sysid_core.engine.likelihood.cost import Cost
from sysid_core.engine.problem.prepare import prepare
from sysid_core.engine.run_channel import Channel
from sysid_core.model.dynamics import Dynamics

PLAIN = sysid.Settings(search=False)


def varied_network(seed, *, initial=None):
    """Hidden nodes, sensor noise, ties, known values, offsets, subsystems, and delays from 0 to 3."""
    random = np.random.default_rng(seed)
    while True:
        count, truth = int(random.integers(2, 6)), {}

        def free(name, low, high, truth=truth):
            truth.setdefault(name, random.uniform(low, high))
            return name

        nodes = [
            {
                "name": f"y{i}",
                "measured": i == 0 or random.random() < 0.6,
                "a": [free(f"a{i}{k}", -0.5, 0.3) for k in range(random.integers(0, 3))],
                "offset": free(f"c{i}", -2, 2) if random.random() < 0.5 else 0,
                "noise": [free(f"s{i % 2}", 0.3, 1), 0.5][int(random.random() < 0.2)],
                "sensor_noise": free("v", 0.2, 0.6) if random.random() < 0.3 else None,
                "subsystem": "pair" if i < 2 and seed % 2 else None,
            }
            for i in range(count)
        ]
        links = [{"from": "u", "to": "y0", "delay": int(random.integers(3)), "b": [free("g", 0.5, 1), 0.3]}]
        for i in range(count):
            for j in range(count):
                if i != j and (j == (i + 1) % count or random.random() < 0.25):
                    b = [free(f"b{i}{j}", -0.5, 0.5), f"0.5*{free('k', 0.1, 0.4)} - 0.1"][
                        : random.integers(1, 3)
                    ]
                    links.append(
                        {"from": f"y{i}", "to": f"y{j}", "delay": int(random.integers(i > j, 3)), "b": b}
                    )
        network = sysid.Network(
            inputs=[{"name": "u"}],
            nodes=nodes,
            links=links,
            initial=initial or ["zero", "unknown"][seed // 2 % 2],
        )
        network = network.replace(
            start={name: truth[name] for name in network.parameters + network.noise_names}
        )
        if Dynamics.build(network, network.start).radius() < 0.95:
            return network


def gappy_data(network, seed, rows=120):
    """Every third seed has no gaps; the others lose odd samples and a stretch."""
    data, random = sysid.simulate(network, rows, seed), np.random.default_rng(seed)
    for node in network.nodes:
        if node.measured and seed % 3:
            data.loc[random.random(rows) < 0.1 * (seed % 3 - 1), node.name] = np.nan
            data.loc[40:47, node.name] = np.nan
    return data


def cost_of(network, data, objective="ml", subdomains=None):
    compiled = prepare(network, data, objective, PLAIN)
    problem = compiled.problem.covered(subdomains(compiled.problem)) if subdomains else compiled.problem
    return Cost(problem, Channel()), compiled


def chain(hidden=(1,), gain="b2", **fields):
    """u → y0 → y1 → y2, with its true values as `start`."""
    network = sysid.Network(
        inputs=[{"name": "u"}],
        nodes=[
            {"name": f"y{i}", "measured": i not in hidden, "a": [f"a{i}"]}
            | {k: v.format(i) for k, v in fields.items()}
            for i in range(3)
        ],
        links=[
            {"from": s, "to": f"y{i}", "b": [b]}
            for i, (s, b) in enumerate([("u", "b0"), ("y0", "b1"), ("y1", gain)])
        ],
    )
    truth = {
        "a0": -0.5,
        "a1": -0.85,
        "a2": -0.2,
        "b0": 1.0,
        "b1": 0.7,
        "b2": 1.0,
        "c0": 1.0,
        "c1": 0.0,
        "c2": -2.0,
    }
    return network.replace(
        start={name: truth.get(name, 0.3) for name in network.parameters + network.noise_names}
    )


def arx(b=("b1",), inputs=("u",), **node):
    return sysid.Network(
        inputs=[{"name": name} for name in inputs],
        nodes=[{"name": "y", "a": ["a"]} | node],
        links=[{"from": name, "to": "y", "b": [f"{c}{name * (name != 'u')}" for c in b]} for name in inputs],
    )


def response(u, noise=0.1):
    random, y = np.random.default_rng(0), np.zeros(len(u))
    for k in range(1, len(u)):
        y[k] = 0.7 * y[k - 1] + u[k - 1] + noise * random.normal()
    return pd.DataFrame({"u": u, "y": y})


NOISE = np.random.default_rng(1).normal(size=300)


def blind(network):
    return network.replace(start={})


def distance(result, values):
    """The largest difference from some values, in standard errors."""
    return max(abs(result.parameters[n] - values[n]) / s for n, s in result.stderr.items() if s is not None)

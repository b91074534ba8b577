"""What a new browser opens on: a small network with two hidden nodes, and data simulated from it."""

from functools import cache
from itertools import pairwise

from sysid_core.dashboard.state import Work, WorkingData
from sysid_core.model.network import Network


def first_work() -> Work:
    return Work.of(*_example())


@cache
def _example() -> tuple[Network, WorkingData]:
    names = ["T1", "T2", "T3", "T4", "T5"]
    nodes = [
        {
            "name": name,
            "measured": name not in ("T2", "T3"),
            "a": ["2*alpha + loss - 1"],
            "position": (170 * i, 0),
        }
        for i, name in enumerate(names)
    ]
    links = [
        {"from": source, "to": target, "b": ["alpha"]}
        for pair in pairwise(names)
        for source, target in (pair, pair[::-1])
    ]
    network = Network(
        title="Heated rod",
        inputs=[{"name": "heater", "position": (0, -150)}, {"name": "cooler", "position": (680, -150)}],
        nodes=nodes,
        links=[
            *links,
            {"from": "heater", "to": "T1", "b": ["heat"]},
            {"from": "cooler", "to": "T5", "b": ["cool"]},
        ],
        start={"alpha": 0.25, "loss": 0.1, "heat": 0.8, "cool": -0.4, "sigma": 0.1},
    )
    return network, WorkingData.simulated(network, samples=400, seed=0)

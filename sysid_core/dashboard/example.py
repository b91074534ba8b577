"""What a new browser opens on: a small network with three hidden nodes, and data simulated from it.

With this few sensors the first guess is well off, so ADMM has visible work to do. Whether ρ moves
depends on the noise that is drawn; with this seed it steps down twice in the middle of the run.
"""

from functools import cache
from itertools import pairwise

from sysid_core.dashboard.workspace.state import Work, WorkingData
from sysid_core.model.network import Network


def first_work() -> Work:
    return Work.of(*_example())


@cache
def _example() -> tuple[Network, WorkingData]:
    names = ["T1", "T2", "T3", "T4", "T5"]
    nodes = [
        {
            "name": name,
            "measured": name in ("T1", "T4"),
            "a": ["2*alpha + loss - 1"],
            "position": (150 * i, 0),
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
        inputs=[{"name": "heater", "position": (0, -140)}, {"name": "cooler", "position": (450, 140)}],
        nodes=nodes,
        links=[
            *links,
            {"from": "heater", "to": "T1", "b": ["heat"]},
            {"from": "cooler", "to": "T4", "b": ["cool"]},
        ],
        start={"alpha": 0.25, "loss": 0.1, "heat": 0.4, "cool": -0.1, "sigma": 0.08},
    )
    return network, WorkingData.simulated(network, samples=400, seed=28)

"""The cases in ../shared, whose answers were computed independently."""

import sysid_core as sysid
from tests.shared_files import case

CASES = [
    "arx_loop",
    "pde15",
    "heat15",
    "hidden_chain",
    "gaps",
    "sensor_noise",
    "gas_furnace",
    "tclab",
    "soil",
]


def load(name):
    network, data, expected = case(name)
    return sysid.load_network(network), sysid.read_table(data), expected

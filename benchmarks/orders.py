"""How often the order search finds the true structure: `python -m benchmarks.orders [--runs N]`."""

import argparse
import time
from pathlib import Path

import numpy as np

import sysid_core as sysid
from sysid_core.analysis.selection.orders import suggest
from sysid_core.analysis.validation.validation import validate

SHARED = Path(__file__).resolve().parents[2] / "shared"
REAL = {"gas_furnace": "gas_furnace/gas-furnace.csv", "tclab": "tclab/data.txt"}


def arx(a, b, delay):
    return sysid.Network(
        inputs=[{"name": "u"}],
        nodes=[{"name": "y", "a": a}],
        links=[{"from": "u", "to": "y", "delay": delay, "b": b}],
    )


def random_arx(random):
    """Orders 1 to 4, 1 to 3 b coefficients, delay 0 to 8. Poles of magnitude 0.5 to 0.9, half in pairs."""
    order, poles = random.integers(1, 5), []
    while len(poles) < order:
        radius = random.uniform(0.5, 0.9)
        if order - len(poles) > 1 and random.random() < 0.5:
            poles += list(radius * np.exp(np.array([1j, -1j]) * random.uniform(0.2, 2.5)))
        else:
            poles.append(radius * random.choice([1, 1, -1]))
    size = random.integers(1, 4)
    b = random.uniform(0.5, 1.5, size) * random.choice([-1, 1], size)
    return arx(np.poly(poles).real[1:].tolist(), b.tolist(), int(random.integers(0, 9)))


def structure(network):
    (node,), (link,) = network.nodes, network.links
    return {"na": len(node.a), "nb": len(link.b), "delay": link.delay, "sensor noise": node.has_sensor_noise}


def trial(seed):
    """The true structure and the suggested one, from 1,000 samples with a ±1 input and noise 0.3."""
    random = np.random.default_rng(seed)
    truth = random_arx(random)
    data = sysid.simulate(truth, 1_000, random, noise_scale=0.3)
    return structure(truth), structure(suggest(arx(["a1"], ["b1"], 1), data).network)


def real_data():
    for name, file in REAL.items():
        data = sysid.read_table(SHARED / "data" / file)
        began = time.perf_counter()
        found = suggest(sysid.load_network(SHARED / "cases" / name / "network.json"), data)
        seconds = time.perf_counter() - began
        print(f"\n{name}: {found.candidates[0].label} ({len(found.candidates)} fits, {seconds:.1f} s)")
        print("delays:", *(link.delay for link in found.network.links))
        print(validate(sysid.fit(found.network, data), data).to_pandas().round(1))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs, right, began = parser.parse_args().runs, 0, time.perf_counter()
    for seed in range(runs):
        truth, found = trial(seed)
        right += truth == found
        if truth != found:
            print(f"seed {seed}: true {truth}, suggested {found}", flush=True)
    seconds = (time.perf_counter() - began) / max(runs, 1)
    print(f"The true orders, delay and noise model in {right} of {runs} systems; {seconds:.1f} s each.")
    if SHARED.is_dir():
        real_data()


if __name__ == "__main__":
    main()

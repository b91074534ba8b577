"""Fits by the Kalman filter, beside peers and beside easier data. Both sides get the same data and guess."""

import json
import sys
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

import sysid_core as sysid
from benchmarks import peer_physical as peers
from benchmarks.timing import Row, timed

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases-v2"
STRAY = 1.5
"""Each value of a guess is off by up to this factor."""
PLANTS = (
    {"a": [-0.8], "b": [0.5], "c": [0.5], "d": [-0.6]},
    {"a": [-1.5, 0.7], "b": [1.0, 0.5], "c": [-0.6, 0.2], "d": [-0.85]},
    {"a": [-1.9, 1.4, -0.4], "b": [0.6, -0.2], "c": [0.4], "d": [-1.2, 0.5]},
)


def beside(work, peer, problems, target):
    pairs, gaps = [], []
    for network, data in [problems[0], *problems]:
        our_time, result = timed(sysid.fit, network, data)
        their_time, values = timed(peer, network, data)
        pairs.append((our_time, their_time))
        gaps += [abs(result.parameters[name] - value) / result.stderr[name] for name, value in values.items()]
    return Row.of(work, pairs[1:], target, gaps=gaps)


def polynomial_model(seed, box_jenkins):
    """A plant of order 1, 2 or 3 with 1,000 samples, and no guess."""
    plant = {key: own for key, own in PLANTS[seed % len(PLANTS)].items() if box_jenkins or key != "d"}
    names = {key: [f"{key}{lag}" for lag in range(1, len(own) + 1)] for key, own in plant.items()}
    noise = {"noise": "s", "c": names["c"]}
    if box_jenkins:
        noise = {"noise": 0, "sensor_noise": "s", "sensor_c": names["c"], "sensor_d": names["d"]}
    network = sysid.Network(
        inputs=[{"name": "u"}],
        nodes=[{"name": "y", "a": names["a"]} | noise],
        links=[{"from": "u", "to": "y", "b": names["b"]}],
    )
    truth = {name: value for key in plant for name, value in zip(names[key], plant[key], strict=True)}
    return network, sysid.simulate(network.replace(start=truth | {"s": 0.3}), 1000, seed)


def noise_models(runs):
    armax, box_jenkins = (
        [polynomial_model(seed, kind) for seed in range(2 * runs)] for kind in (False, True)
    )
    yield beside("ARMAX, 1,000 samples, beside SIPPY", peers.sippy_fit, armax, 5)
    regression = partial(peers.sippy_fit, method="ILLS")
    yield beside("The same, beside SIPPY's repeated regression", regression, armax, 5)
    yield beside("Box-Jenkins, 1,000 samples, beside SIPPY", peers.sippy_fit, box_jenkins, 5)


def guessed(network, values, seed):
    random = np.random.default_rng(seed)
    names = network.parameters + network.noise_names
    return network.replace(start={name: values[name] * STRAY ** random.uniform(-1, 1) for name in names})


def case(name, runs):
    """A reference case's measurements, read as the command line reads them, with so many guesses."""
    folder = CASES / name
    expected = json.loads((folder / "expected.json").read_text())
    first, *options = expected["arguments"]
    options = list(zip(options[::2], options[1::2], strict=True))
    dataset = sysid.Dataset.from_paths(
        [folder / first], join=[folder / path for flag, path in options if flag == "--join"]
    )
    for step in (step for flag, step in options if flag == "--prepare"):
        dataset = dataset.then(step)
    (data,) = dataset.at_own_stamps().prepare().tables
    network = sysid.load_network(folder / "network.json")
    return [(guessed(network, expected["ml"] | expected["noise"], seed), data) for seed in range(runs)]


def cases(runs):
    if not CASES.is_dir():
        print("The building, tclab and groundwater are skipped: ../shared is absent.", file=sys.stderr)
        return
    building = case("building", 2 * runs)
    yield beside("The building, beside darkgreybox", peers.darkgreybox_fit, building, 3)
    simplex = partial(peers.darkgreybox_fit, method="nelder")
    yield beside("The same, by Nelder-Mead as in its examples", simplex, building, 3)
    yield beside("tclab, beside statsmodels with expm", peers.statsmodels_fit, case("tclab", runs), 10)
    yield beside("Groundwater, beside Pastas", peers.pastas_fit, case("groundwater", 2 * runs), 1)


def rod(samples, seed, uneven):
    """Eight states, of which every second one is measured. The steps are 0.1 hours on average."""
    truth = sysid.templates.rod(range(0, 100, 10), hidden=range(20, 90, 20))
    steps = np.random.default_rng(seed).uniform(0.02, 0.18, samples) if uneven else np.full(samples, 0.1)
    return guessed(truth, truth.start, seed), sysid.simulate(truth, seed=seed, times=np.cumsum(steps))


def seconds(problem):
    taken, result = timed(sysid.fit, *problem)
    if result.status != "converged":
        raise RuntimeError(result.message)
    return taken


def peak_bytes(problem):
    """The most that Python and NumPy hold at once. The compiled loops allocate nothing for each sample."""
    tracemalloc.start()
    sysid.fit(*problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def rods(runs):
    seconds(rod(100, 0, uneven=True))
    sizes = [(samples, uneven) for samples in (1200, 12000) for uneven in (False, True)]
    problems = {
        (samples, uneven): [rod(samples, seed, uneven) for seed in range(runs)] for samples, uneven in sizes
    }
    times = {size: [seconds(problem) for problem in problems[size]] for size in sizes}
    pairs = list(zip(times[12000, True], times[12000, False], strict=True))
    yield Row.of("An 8-state rod, 12,000 samples: every step different, against even", pairs, 5, at_most=True)
    for uneven, steps in enumerate(("even", "uneven")):
        work = f"That rod at {steps} steps: 12,000 samples against 1,200"
        pairs = list(zip(times[12000, uneven], times[1200, uneven], strict=True))
        yield Row.of(f"{work}, time", pairs, 12, at_most=True)
        peaks = [peak_bytes(problems[samples, uneven][0]) for samples in (12000, 1200)]
        yield Row.of(f"{work}, memory", [peaks], 12, at_most=True)

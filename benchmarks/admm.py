"""How much of the work ADMM does: `python -m benchmarks.admm [--runs N]`.

With the polish off, it counts the iterations after which every parameter stays within 0.1 standard error
of the answer, with acceleration and without. The answer is that of ../shared/cases, or for a random
network of benchmarks.accuracy that of the default fit. With the default settings, it gives the distance
from the answer at which ADMM hands over, and the values that ρ takes.
"""

from benchmarks.timing import hardware, print_head, print_row, verdict  # isort: skip

import argparse
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

import sysid_core as sysid
from benchmarks.accuracy import FAMILIES, FIRST_SEED, distance, handover, untied

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"
NEAR = 0.1
MOST_ON_A_CASE, MOST_IN_THE_MEDIAN = 50, 40


@dataclass(frozen=True)
class Trial:
    """`accelerated` and `plain` count iterations, and are infinite if ADMM does not arrive."""

    accelerated: float
    plain: float
    handover: float
    penalties: list[float]


def arrival(result, answer, stderr):
    """The first iteration from which ADMM stays near the answer."""
    far = [each.number for each in result.history if distance(each.parameters, answer, stderr) > NEAR]
    return np.inf if result.iterations in (0, *far) else max(far, default=0) + 1


def trial(network, data, expected=None):
    default = sysid.fit(network, data)
    answer = (expected["ml"], expected["stderr"]) if expected else (default.parameters, default.stderr)
    accelerated, plain = (
        arrival(sysid.fit(network, data, settings=sysid.Settings(polish=False, accelerate=on)), *answer)
        for on in (True, False)
    )
    penalties = [value for value, _ in groupby(each.penalty for each in default.history)]
    return Trial(accelerated, plain, handover(default), penalties)


def on_case(folder):
    expected = json.loads((folder / "expected.json").read_text())
    network, data = sysid.load_network(folder / "network.json"), sysid.read_table(folder / expected["data"])
    return trial(network, data, expected)


def on_random_network(seed):
    truth, data = untied(seed)
    return trial(truth.replace(start={}), data)


def count(iterations):
    return f"{iterations:g}" if np.isfinite(iterations) else "never"


def print_trials(label, trials, target, penalties):
    """Print the medians, and return whether the target is met."""
    accelerated, plain, left = np.median([(t.accelerated, t.plain, t.handover) for t in trials], axis=0)
    met = accelerated <= target
    print_row(label, count(accelerated), target, count(plain), f"{left:.2f}", penalties, verdict(met))
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=FAMILIES["random"].runs, help="random networks")
    runs = parser.parse_args().runs
    if not (folders := sorted(path.parent for path in CASES.glob("*/expected.json"))):
        parser.error("../shared/cases is absent: it holds the reference cases.")
    print(hardware(), "\n")
    print_head("problem", "iterations", "target", "not accelerated", "hand-over, standard errors", "ρ", "")
    met = []
    with ProcessPoolExecutor() as pool:
        for folder, each in zip(folders, pool.map(on_case, folders), strict=True):
            penalties = ", ".join(f"{value:g}" for value in each.penalties)
            met.append(print_trials(folder.name, [each], MOST_ON_A_CASE, penalties))
        trials = list(pool.map(on_random_network, range(FIRST_SEED, FIRST_SEED + runs)))
    moved = f"moves in {sum(len(each.penalties) > 1 for each in trials)}"
    met.append(print_trials(f"{runs} random networks, median", trials, MOST_IN_THE_MEDIAN, moved))
    print()
    for name in ("accelerated", "plain"):
        iterations = np.array([getattr(each, name) for each in trials])
        soon, never = (iterations <= MOST_ON_A_CASE).sum(), np.isinf(iterations).sum()
        print(f"{name.title()} ADMM arrives by iteration {MOST_ON_A_CASE} on {soon}, and never on {never}.")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

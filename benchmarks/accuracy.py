"""Fits without a guess, and the coverage of their intervals: `python -m benchmarks.accuracy [--runs N]`.

A run succeeds if it converges to a log-likelihood no more than 0.01 below that of a fit started at the
truth. A parameter without a standard error counts as not covered.
"""

from benchmarks.timing import hardware, print_head, print_row, verdict  # isort: skip

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import sysid_core as sysid
from benchmarks.networks import random_network


def trial(truth, samples, seed):
    data = sysid.simulate(truth, samples, seed)
    result = sysid.fit(truth.replace(start={}), data)
    reference = sysid.fit(truth, data, settings=sysid.Settings(search=False))
    found = result.status == "converged" and result.log_likelihood > reference.log_likelihood - 0.01
    table = result.to_pandas()
    covered = [table.low[name] <= truth.start[name] <= table.high[name] for name in table.index]
    return found, covered, result.seconds, result.iterations, len(result.polish)


def pde(seed):
    return trial(sysid.templates.pde(15), 100, seed)


def untied(seed):
    """Every second network has a noise level for each node."""
    return trial(random_network(seed, own_noise=bool(seed % 2)), 500, seed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    print(hardware(), "\n")
    print_head(
        "networks",
        "optimum reached",
        "target",
        "coverage (target 92 to 98%)",
        "median seconds",
        "iterations",
        "polishing steps",
        "",
    )
    met = []
    with ProcessPoolExecutor() as pool:
        for label, study, target in (
            ("PDE, 15 × 100", pde, 0.98),
            ("random, untied, 500 samples", untied, 0.95),
        ):
            found, covered, *effort = zip(*pool.map(study, seeds), strict=True)
            coverage, (seconds, iterations, steps) = (
                np.mean(np.concatenate(covered)),
                np.median(effort, axis=1),
            )
            met.append(np.mean(found) >= target and 0.92 <= coverage <= 0.98)
            print_row(
                label,
                f"{sum(found)} of {len(found)}",
                f"{target:.0%}",
                f"{coverage:.1%}",
                f"{seconds:.2f}",
                f"{iterations:.0f}",
                f"{steps:.0f}",
                verdict(met[-1]),
            )
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

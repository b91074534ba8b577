"""Fits without a guess, and the coverage of their intervals: `python -m benchmarks.accuracy [family ...]`.

A run succeeds if it converges to a log-likelihood no more than 0.01 below that of a fit started at the
truth. A parameter without a standard error counts as not covered. The hand-over is how far ADMM's last
iterate lies from the answer, in the parameter that is the most standard errors off.
"""

from benchmarks.timing import hardware, print_head, print_row, verdict  # isort: skip

import argparse
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

import sysid_core as sysid
from benchmarks.networks import cascade, random_network
from benchmarks.physical_networks import experiment

FIRST_SEED = 1000


def pde(seed):
    truth = sysid.templates.pde(15)
    return truth, sysid.simulate(truth, 100, seed)


def untied(seed):
    """Every second network has a noise level for each node."""
    truth = random_network(seed, own_noise=bool(seed % 2))
    return truth, sysid.simulate(truth, 500, seed)


def slow(seed):
    """The record begins five of the longest time constants after rest."""
    truth = cascade(seed)
    return truth, sysid.simulate(truth, 2900, seed).iloc[2500:]


@dataclass(frozen=True)
class Family:
    """`problem` gives a seed's true network and data."""

    label: str
    problem: Callable
    runs: int
    reached: float = 0.99
    coverage: tuple[float, float] | None = (0.93, 0.97)


FAMILIES = {
    "pde": Family("PDE, 15 × 100", pde, 100),
    "random": Family("random, untied, 500 samples", untied, 300),
    # Exchanged poles often fit as well, and an interval describes only one of the two optima.
    "cascades": Family("cascades of slow poles, 400 samples", slow, 100, coverage=None),
    "physical": Family("circuits and masses, 1,000 samples", experiment, 100, 0.97, (0.92, 0.98)),
}


@dataclass(frozen=True)
class Trial:
    reached: bool
    covered: list[bool]
    unwarned: bool
    handover: float
    seconds: float
    iterations: int
    steps: int


def distance(values, answer, stderr):
    """The largest gap in standard errors, over the parameters that have one."""
    return max(
        (abs(values[n] - answer[n]) / spread for n, spread in stderr.items() if spread), default=np.inf
    )


def handover(result):
    return distance(result.history[-1].parameters, result.parameters, result.stderr)


def trial(problem, seed):
    truth, data = problem(seed)
    result = sysid.fit(truth.replace(start={}), data)
    reference = sysid.fit(truth, data, settings=sysid.Settings(search=False))
    table = result.to_pandas()
    return Trial(
        reached=result.status == "converged" and result.log_likelihood > reference.log_likelihood - 0.01,
        covered=[table.low[name] <= truth.start[name] <= table.high[name] for name in table.index],
        unwarned=not result.warnings,
        handover=handover(result),
        seconds=result.seconds,
        iterations=result.iterations,
        steps=len(result.polish),
    )


def coverage(trials):
    return np.mean([covered for each in trials for covered in each.covered])


def report(family, trials):
    """Print a family's row, and return whether its targets are met."""
    reached, unwarned = sum(each.reached for each in trials), [each for each in trials if each.unwarned]
    handovers = np.array([each.handover for each in trials])
    seconds, iterations, steps = np.median([(t.seconds, t.iterations, t.steps) for t in trials], axis=0)
    low, high = family.coverage or (0, 1)
    met = reached / len(trials) >= family.reached and low <= coverage(trials) <= high
    print_row(
        family.label,
        f"{reached} of {len(trials)} ({family.reached:.0%})",
        f"{coverage(trials):.1%}" + (f" ({100 * low:.0f} to {high:.0%})" if family.coverage else " (none)"),
        f"{coverage(unwarned):.1%} of {len(unwarned)} fits" if unwarned else "–",
        f"{np.median(handovers):.2f}",
        f"{(handovers > 1).sum()}",
        f"{seconds:.2f}",
        f"{iterations:.0f}",
        f"{steps:.0f}",
        verdict(met),
    )
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES), help=", ".join(FAMILIES))
    parser.add_argument("--runs", type=int, help="of each family; by default 300 random networks, else 100")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    options = parser.parse_args()
    print(hardware(), "\n")
    print_head(
        "networks", "optimum reached (target)", "coverage (target)",
        "in fits without a warning", "median hand-over", "hand-overs above 1", "median seconds", "iterations",
        "polishing steps", "",
    )  # fmt: skip
    met = []
    with ProcessPoolExecutor() as pool:
        for family in map(FAMILIES.__getitem__, options.families):
            seeds = range(options.first_seed, options.first_seed + (options.runs or family.runs))
            met.append(report(family, list(pool.map(partial(trial, family.problem), seeds))))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

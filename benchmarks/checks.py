"""What a fit's own checks catch, and how often they cry wolf: `python -m benchmarks.checks [fault ...]`.

Every fit is without a guess. It is far if a parameter lies over 4 usual standard errors from the truth. The
remedy is `outliers="drop"` for spikes, and otherwise a fit of what `suggest` returns. A parameter that it
no longer has, or that has no interval, counts as not covered.
"""

from benchmarks.timing import hardware, print_head, print_row, verdict  # isort: skip

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

import sysid_core as sysid
from benchmarks import faults

FIRST_SEED = 1000
FAULTS = {
    "right": "a right model",
    "drift": "a drifting disturbance",
    "sensor_noise": "unmodelled sensor noise",
    "spikes": "five spikes",
    "missing_link": "a missing link",
    "wrong_delay": "a wrong delay",
    "changing_variance": "a changing variance",
    "output_error": "output error, correlated sensor noise",
}
MODELS = {"single_node": "single nodes", "network": "networks"}
REMEDIES = {
    "drift": lambda network, data: sysid.fit(sysid.suggest(network, data).network, data),
    "sensor_noise": lambda network, data: sysid.fit(sysid.suggest(network, data).network, data),
    "spikes": partial(sysid.fit, outliers="drop"),
}
FALSE_ALARMS, UNWARNED, COVERAGE = 0.03, 0.02, 0.90


class Trial(NamedTuple):
    failed: bool
    far: bool
    unwarned: bool
    usual: list[bool]
    shown: list[bool]
    remedied: list[bool]


def covered(result, truth):
    table = result.to_pandas().reindex(truth.parameters)
    return [table.low[name] <= truth.start[name] <= table.high[name] for name in table.index]


def trial(model, fault, last_remedy, seed):
    truth, data = getattr(faults, fault)(faults.Experiment(getattr(faults, model)(seed), seed))
    blind = truth.replace(start={})
    result = sysid.fit(blind, data)
    misses = np.array(
        [abs(v - truth.start[n]) / (result.stderr[n] or np.nan) for n, v in result.parameters.items()]
    )
    far, remedy = bool((misses > 4).any()), seed <= last_remedy and REMEDIES.get(fault)
    return Trial(
        failed=result.checks_passed is False,
        far=far,
        unwarned=far and result.status == "converged" and not result.warnings,
        usual=(misses <= 1.96).tolist(),
        shown=covered(result, truth),
        remedied=covered(remedy(blind, data), truth) if remedy else [],
    )


def report(model, fault, trials):
    """Print a row, and return whether its targets are met."""
    failed, far, unwarned, usual, shown, remedied = (
        np.hstack(column) for column in zip(*trials, strict=True)
    )
    met = unwarned.mean() <= UNWARNED and (fault != "right" or failed.mean() <= FALSE_ALARMS)
    met &= (fault != "output_error" or shown.mean() >= COVERAGE) and (
        not remedied.size or remedied.mean() >= COVERAGE
    )
    after = (
        f"{remedied.mean():.1%} ({sum(bool(each.remedied) for each in trials)} runs)"
        if remedied.size
        else "–"
    )
    shares = (f"{column.mean():.1%}" for column in (failed, far, unwarned, usual, shown))
    print_row(FAULTS[fault], MODELS[model], len(trials), *shares, after, verdict(met))
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("faults", nargs="*", default=list(FAULTS), help=", ".join(FAULTS))
    parser.add_argument("--models", nargs="+", default=list(MODELS), choices=MODELS)
    parser.add_argument(
        "--runs", type=int, default=100, help="of each row; a right model gets three times as many"
    )
    parser.add_argument("--remedies", type=int, default=100, help="how many of those runs try the remedy")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    options = parser.parse_args()
    print(hardware(), "\n")
    print_head(
        "data", "models", "runs", "checks fail", "far", "far and unwarned", "usual intervals cover",
        "shown intervals cover", "after the remedy", "",
    )  # fmt: skip
    met, first = [], options.first_seed
    with ProcessPoolExecutor() as pool:
        for fault in options.faults:
            seeds = range(first, first + options.runs * (3 if fault == "right" else 1))
            for model in options.models:
                trials = pool.map(partial(trial, model, fault, first + options.remedies - 1), seeds)
                met.append(report(model, fault, list(trials)))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

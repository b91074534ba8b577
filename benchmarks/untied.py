"""What untying costs: `python -m benchmarks.untied [--seeds N] [family ...]`.

Each network of benchmarks/pairs.py has 200 nodes and 1,000 samples, and is fitted with no guess. The tied
and the untied fit take turns, twice, and the shorter time of each counts. The shortfall is how far the
untied fit's log-likelihood ends below that of a fit started at the truth.
"""

from benchmarks.timing import hardware, print_head, print_row, timed, verdict  # isort: skip

import argparse
import sys

import numpy as np

import sysid_core as sysid
from benchmarks import pairs
from sysid_core.engine.information import identifiability

FAMILIES = {f.__name__: f for f in (pairs.pde, pairs.ring, pairs.free_ring, pairs.chain, pairs.grid)}


def trial(family, seed):
    truths = family(200, seed)
    tables = [sysid.simulate(truth, 1000, seed) for truth in truths]
    seconds = np.zeros((2, 2))
    for turn, side in np.ndindex(seconds.shape):
        identifiability.forget()
        seconds[turn, side], result = timed(sysid.fit, truths[side].replace(start={}), tables[side])
    reference = sysid.fit(truths[1], tables[1], settings=sysid.Settings(search=False))
    shortfall = reference.log_likelihood - result.log_likelihood if result.status == "converged" else np.inf
    return *seconds.min(axis=0), len(result.parameters), shortfall, len(result.undetermined)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES), help=", ".join(FAMILIES))
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    print(hardware(), "\n")
    print_head(
        "network", "parameters", "tied, s", "untied, s", "ratio (target 5)", "range", "largest shortfall",
        "most undetermined", "",
    )  # fmt: skip
    met = []
    for name in options.families:
        trials = [trial(FAMILIES[name], seed) for seed in range(options.seeds)]
        tied, untied, parameters, shortfall, lost = np.transpose(trials)
        ratios = untied / tied
        met.append(np.median(ratios) <= 5 and np.isfinite(shortfall).all())
        print_row(
            name,
            f"{parameters.max():,.0f}",
            *(f"{np.median(column):.1f}" for column in (tied, untied, ratios)),
            f"{ratios.min():.1f} to {ratios.max():.1f}",
            f"{max(shortfall.max(), 0):.2f}",
            f"{lost.max():.0f}",
            verdict(met[-1]),
        )
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

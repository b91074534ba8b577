"""Every target of speed, in one table: `make bench`, or `python -m benchmarks.speed [part ...]`.

A time is that of a whole default fit, with its standard errors and checks, on one thread and after a
warm-up. Exits with 1 if a target is missed.
"""

from benchmarks.timing import hardware, print_rows  # isort: skip

import argparse
import sys

from benchmarks import cluster, filtered, gaps, peers, scaling

PARTS = {
    "pde": peers.pde,
    "arx": peers.arx,
    "noise": filtered.noise_models,
    "cases": filtered.cases,
    "gaps": gaps.gaps,
    "rods": filtered.rods,
    "cluster": cluster.two_workers,
    "limit": scaling.at_the_limit,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--runs", type=int, default=3, help="data sets or guesses; more for quick fits")
    options = parser.parse_args()
    print(hardware(), "\n")
    return 0 if print_rows(row for part in options.parts for row in PARTS[part](options.runs)) else 1


if __name__ == "__main__":
    sys.exit(main())

"""One core against all, for the study and the searches: `python -m benchmarks.cores [NAME ...]`.

Each time is taken in a new process, after one small fit has loaded the libraries. "First" includes starting
the workers, as in a script. "Again" repeats the call while they are up, as in a notebook or on the page.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
from functools import partial

from benchmarks.timing import hardware, print_head, print_row, timed

# isort: split
import sysid_core as sysid
from sysid_core import machine, templates


def study(network, samples, runs):
    return lambda: sysid.monte_carlo(network, samples, runs).estimates.to_numpy().tolist()


def order_search(network, rows):
    data = sysid.simulate(network, rows, seed=1)
    return lambda: [(each.label, each.bic) for each in sysid.suggest(network, data).candidates]


def second_opinion(network, rows):
    data = sysid.simulate(network, rows, seed=1)
    result = sysid.fit(network, data)
    return lambda: sysid.second_opinion(result, data).to_dict()


WORK = {
    "study-pde": (
        "Monte Carlo study: the PDE, 15 × 300, 100 runs",
        partial(study, templates.pde(15), 300, 100),
    ),
    "study-building": (
        "Monte Carlo study: a building, 40 runs",
        partial(study, templates.building(2), 500, 40),
    ),
    "study-small": ("Monte Carlo study: the ARX loop, 5 runs", partial(study, templates.arx_loop(), 300, 5)),
    "orders-loop": (
        "Order search: the ARX loop, 1,000 rows",
        partial(order_search, templates.arx_loop(), 1000),
    ),
    "orders-building": ("Order search: a building", partial(order_search, templates.building(2), 2000)),
    "opinion-lag": (
        "Second opinion: one node, 5,000 rows",
        partial(second_opinion, templates.chain(1), 5000),
    ),
    "opinion-building": ("Second opinion: a building", partial(second_opinion, templates.building(2), 2000)),
}


def measure(name):
    """In the new process: the two times, and a digest of each answer."""
    house = templates.building(1)
    sysid.fit(house, sysid.simulate(house, 100, seed=0))
    work = WORK[name][1]()
    seconds, answers = zip(timed(work), timed(work), strict=True)
    print(json.dumps([seconds, [hashlib.sha256(repr(answer).encode()).hexdigest() for answer in answers]]))


def measured_on(cores, name):
    command = [sys.executable, "-c", f"from benchmarks.cores import measure; measure({name!r})"]
    return json.loads(subprocess.check_output(command, env=os.environ | {"SYSID_CORES": str(cores)}))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(WORK)}; by default all")
    names, cores, agreed = parser.parse_args().names or WORK, machine.cores(), True
    print(f"{hardware()}; {cores} cores in use\n")
    print_head("Work", "One core, s", "First: ratio", "Again: ratio", "The same numbers")
    for name in names:
        (alone, expected), (together, found) = measured_on(1, name), measured_on(cores, name)
        agreed &= (same := len({*expected, *found}) == 1)
        ratios = (f"{one / many:.2f}" for one, many in zip(alone, together, strict=True))
        print_row(WORK[name][0], f"{alone[1]:.2f}", *ratios, "yes" if same else "NO")
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())

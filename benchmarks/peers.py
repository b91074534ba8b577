"""Us beside statsmodels, IPOPT and SIPPY, on the same data and guess: `make bench`.

Each time is the median over seeded data sets, of a whole fit on one thread, after a warm-up.
Exits with 1 if answers disagree or a target is missed.
"""

from benchmarks.timing import hardware, print_head, print_row, timed, timed_fit, verdict  # isort: skip

import argparse
import sys
from functools import partial

import numpy as np

import sysid_core as sysid
from benchmarks.peer_models import ipopt_fit, kalman_fit, sippy_fit

SIZES = {(15, 100): 2, (15, 1000): 5, (51, 300): 15}


def compare(label, target, problems, objective, peers):
    """`peers` are set-ups of one peer, of which the quickest counts on each data set."""
    rows = []
    for network, data in [problems[0], *problems]:
        our_time, checking, result = timed_fit(sysid.fit, network, data, objective)
        tries = [timed(peer, data, len(network.nodes), network.start) for peer in peers]
        their_time, values = min(tries, key=lambda attempt: attempt[0])
        stderr = sysid.fit(network, data).stderr
        gap = max(abs(result.parameters[name] - values[name]) / stderr[name] for name in stderr)
        rows.append((our_time, their_time, their_time / our_time, gap, checking))
    our_time, their_time, ratio, _, checking = np.median(rows[1:], axis=0)
    gap = max(row[3] for row in rows)
    met = ratio >= target and gap < 0.1
    print_row(
        label,
        f"{our_time:.3f}",
        f"{checking:.0%}",
        f"{their_time:.3f}",
        f"{ratio:.1f}",
        target,
        f"{gap:.3f}",
        verdict(met),
    )
    return met


def guessed(truth, samples, seed):
    random = np.random.default_rng(seed)
    guess = {name: truth.start[name] + random.uniform(-0.1, 0.1) for name in truth.parameters}
    return truth.replace(start=guess), sysid.simulate(truth, samples, seed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--runs", type=int, default=3, help="data sets of each size; four times as many small ones"
    )
    runs = parser.parse_args().runs
    print(hardware(), "\n")
    print_head(
        "peer and problem",
        "ours, s",
        "of which checks",
        "peer, s",
        "ratio",
        "target",
        "largest gap, standard errors",
        "",
    )
    met = []
    for (nodes, samples), target in SIZES.items():
        count = 4 * runs if nodes * samples < 5000 else runs
        problems = [guessed(sysid.templates.pde(nodes), samples, seed) for seed in range(count)]
        size = f"PDE {nodes} × {samples:,}"
        filters = [partial(kalman_fit, univariate=univariate) for univariate in (False, True)]
        met.append(compare(f"statsmodels, {size}", target, problems, "ml", filters))
        met.append(compare(f"IPOPT, {size}", 1, problems, "paper", [ipopt_fit]))
    loop = sysid.templates.arx_loop()
    for samples in (300, 3000):
        # SIPPY starts its equations after the first rows, and needs no guess.
        network = loop.replace(initial="unknown", start={})
        problems = [(network, sysid.simulate(loop, samples, seed)) for seed in range(4 * runs)]
        met.append(
            compare(f"SIPPY, ARX loop 3 × {samples:,}", 1, problems, "ml", [lambda data, *_: sippy_fit(data)])
        )
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

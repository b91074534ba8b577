"""The sparse form beside statsmodels, IPOPT and SIPPY, on the same data and guess."""

from functools import partial

import numpy as np

import sysid_core as sysid
from benchmarks.peer_models import ipopt_fit, kalman_fit, sippy_fit
from benchmarks.timing import Row, timed

SIZES = {(15, 100): 5, (15, 1000): 20, (51, 300): 70}
AGREEMENT = 0.1
"""In standard errors. These peers minimise the same cost, so a larger gap is a fault."""


def compare(work, target, problems, objective, peers):
    """`peers` are set-ups of one peer, of which the quickest counts on each data set."""
    pairs, gaps = [], []
    for network, data in problems:
        stderr = sysid.fit(network, data).stderr
        our_time, result = timed(sysid.fit, network, data, objective)
        tries = [timed(peer, data, len(network.nodes), network.start) for peer in peers]
        their_time, values = min(tries, key=lambda attempt: attempt[0])
        pairs.append((our_time, their_time))
        gaps += [abs(result.parameters[name] - values[name]) / stderr[name] for name in stderr]
    if not max(gaps) < AGREEMENT:
        raise RuntimeError(f"{work}: the answers differ by {max(gaps):.2f} standard errors.")
    return Row.of(work, pairs, target, gaps=gaps)


def guessed(truth, samples, seed):
    random = np.random.default_rng(seed)
    guess = {name: truth.start[name] + random.uniform(-0.1, 0.1) for name in truth.parameters}
    return truth.replace(start=guess), sysid.simulate(truth, samples, seed)


def pde(runs):
    filters = [partial(kalman_fit, univariate=univariate) for univariate in (False, True)]
    network, data = guessed(sysid.templates.pde(5), 50, 0)
    for warm_up in (*filters, ipopt_fit):
        warm_up(data, 5, network.start)
    for (nodes, samples), target in SIZES.items():
        count = 4 * runs if nodes * samples < 5000 else runs
        problems = [guessed(sysid.templates.pde(nodes), samples, seed) for seed in range(count)]
        work = f"The PDE, {nodes} × {samples:,}"
        yield compare(f"{work}, beside statsmodels", target, problems, "ml", filters)
        yield compare(f"{work}, beside IPOPT", 1, problems, "paper", [ipopt_fit])


def arx(runs):
    """SIPPY starts its equations after the first rows, and needs no guess."""
    loop = sysid.templates.arx_loop()
    network = loop.replace(initial="unknown", start={})
    sippy_fit(sysid.simulate(loop, 50, 0))
    for samples in (300, 3000):
        problems = [(network, sysid.simulate(loop, samples, seed)) for seed in range(4 * runs)]
        work = f"The ARX loop, 3 × {samples:,}, beside SIPPY"
        yield compare(work, 2, problems, "ml", [lambda data, *_: sippy_fit(data)])

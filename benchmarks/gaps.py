"""Records with 1% of their measurements missing at random, against the same records whole."""

import numpy as np

import sysid_core as sysid
from benchmarks import pairs
from benchmarks.peers import guessed
from benchmarks.timing import Row, timed

MISSING = 0.01


def with_gaps(network, data, seed):
    outputs = [node.data_column for node in network.nodes if node.measured]
    missing = np.random.default_rng(seed).random((len(data), len(outputs))) < MISSING
    return data.assign(**data[outputs].mask(missing))


def against_whole(work, problems):
    times = []
    for seed, (network, data) in enumerate(problems):
        fits = [timed(sysid.fit, network, own) for own in (with_gaps(network, data, seed), data)]
        if failed := [result.message for _, result in fits if result.status != "converged"]:
            raise RuntimeError(failed[0])
        times.append([seconds for seconds, _ in fits])
    return Row.of(f"1% of samples missing, against none: {work}", times, 3, at_most=True)


def untied(seed):
    _, truth = pairs.pde(200, seed)
    return truth.replace(start={}), sysid.simulate(truth, 1000, seed)


def gaps(runs):
    sysid.fit(*guessed(sysid.templates.pde(5), 50, 0))
    tied = [guessed(sysid.templates.pde(51), 300, seed) for seed in range(2 * runs)]
    yield against_whole("the PDE, 51 × 300, tied", tied)
    yield against_whole("the PDE, 200 × 1,000, untied, with no guess", map(untied, range(runs)))

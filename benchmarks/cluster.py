"""A LocalCluster on loopback beside one machine: `python -m benchmarks.cluster [NODES ...]`.

The PDE with 200 samples, from a guess 0.02 off, and an untied ring with 500 samples and no guess.
Bytes are all that crosses the loopback interface in the median ADMM iteration, Dask's own messages
included, so keep the machine otherwise quiet.
"""

from benchmarks.timing import Row, hardware, print_head, print_row, timed  # isort: skip

import sys
from contextlib import contextmanager

import numpy as np
import psutil
from distributed import Client

import sysid_core as sysid
from benchmarks import pairs
from sysid_core.engine.cluster.coordinator import local_cluster


def loopback_bytes():
    return sum(
        card.bytes_sent for name, card in psutil.net_io_counters(pernic=True).items() if name.startswith("lo")
    )


def untied(nodes):
    _, truth = pairs.ring(nodes)
    return truth.replace(start={}), sysid.simulate(truth, 500, 0)


def pde(nodes, seed=0):
    truth = sysid.templates.pde(nodes)
    guess = {name: truth.start[name] + 0.02 for name in truth.parameters}
    return truth.replace(start=guess), sysid.simulate(truth, 200, seed)


def on_cluster(client, network, data):
    counts = []
    seconds, result = timed(
        sysid.fit, network, data, callback=lambda _: counts.append(loopback_bytes()), client=client
    )
    return seconds, np.median(np.diff(counts[: result.iterations])), result


def gap(result, wanted):
    if not result.status == wanted.status == "converged":
        raise RuntimeError(f"{result.message} {wanted.message}")
    return max(abs(result.parameters[n] - value) / wanted.stderr[n] for n, value in wanted.parameters.items())


@contextmanager
def warm_client(workers):
    with local_cluster(workers) as local, Client(local, direct_to_workers=True) as client:
        sysid.fit(*pde(401), client=client)
        yield client


def two_workers(runs):
    times, gaps = [], []
    with warm_client(2) as client:
        for seed in range(runs):
            # Each fit gets a network of its own, since a network keeps what it has worked out.
            alone, wanted = timed(sysid.fit, *pde(10_001, seed))
            seconds, result = timed(sysid.fit, *pde(10_001, seed), client=client)
            times.append((seconds, alone))
            gaps.append(gap(result, wanted))
    yield Row.of("The PDE, 10,001 × 200: two Dask workers, against one process", times, 1.6, gaps=gaps)


def main():
    sizes = [int(size) for size in sys.argv[1:]] or [201, 1_001, 3_001, 10_001]
    print(hardware(), "\n")
    print_head(
        "network",
        "nodes",
        "workers",
        "one machine, s",
        "cluster, s",
        "speed-up",
        "kB per iteration",
        "largest gap, standard errors",
    )
    gaps, cases = [], [(pde, nodes) for nodes in sizes]
    for workers, chosen in ((2, [*cases, (untied, 1000)]), (4, cases[1:2])):
        with warm_client(workers) as client:
            for build, nodes in chosen:
                alone, wanted = timed(sysid.fit, *build(nodes))
                seconds, traffic, result = on_cluster(client, *build(nodes))
                gaps.append(gap(result, wanted))
                print_row(
                    build.__name__,
                    f"{nodes:,}",
                    workers,
                    f"{alone:.1f}",
                    f"{seconds:.1f}",
                    f"{alone / seconds:.2f}",
                    f"{traffic / 1e3:,.0f}",
                    f"{gaps[-1]:.3f}",
                )
    return 0 if max(gaps) < 0.1 else 1


if __name__ == "__main__":
    sys.exit(main())

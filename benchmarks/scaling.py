"""How time and memory grow: `python -m benchmarks.scaling [samples] [nodes]`.

Every fit has default settings and no guess, and is the median of three, each in a process of its own.
Memory is the rise of that process's peak during the fit; the whole peak, with data and libraries, is
shown too.
"""

from benchmarks.timing import Row, hardware, print_head, print_row, timed_fit, verdict  # isort: skip

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import psutil

import sysid_core as sysid
from sysid_core import limits


def measure(truth, data):
    small = sysid.templates.pde(5)
    sysid.fit(small, sysid.simulate(small, 50, 0))
    network, before = truth.replace(start={}), psutil.Process().memory_info().rss
    seconds, checking, result = timed_fit(sysid.fit, network, data)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    errors = [
        abs(abs(value) - abs(truth.start[n])) / result.stderr[n]
        for n, value in result.parameters.items()
        if result.stderr[n]
    ]
    return seconds, peak - before, peak, result.status, max(errors), len(result.undetermined), checking


def apart(truth, samples, runs):
    """What `measure` gives, for fits in processes of their own, quickest first."""
    data = sysid.simulate(truth, samples, 0)
    # A process forked from a small server does not inherit this one's peak.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver"), max_tasks_per_child=1) as pool:
        return sorted(pool.submit(measure, truth, data).result() for _ in range(runs))


def at_the_limit(_):
    """One fit, with no guess."""
    ((seconds, _, peak, status, error, *_),) = apart(sysid.templates.pde(limits.NODES - 1), 200, 1)
    if status != "converged":
        raise RuntimeError(f"The fit at the limit ended as {status}.")
    work = (
        f"The PDE, {limits.NODES - 1:,} × 200, converged in {seconds:.0f} s: peak memory, against the limit"
    )
    yield Row.of(work, [(peak, limits.FIT_BYTES)], 1, at_most=True, gaps=[error])


def row(label, truth, samples):
    seconds, memory, peak, status, error, lost, checking = apart(truth, samples, 3)[1]
    print_row(
        label,
        f"{seconds:.1f}",
        f"{memory / 1e6:,.0f}",
        f"{peak / 1e6:,.0f}",
        status,
        f"{error:.1f}",
        lost,
        f"{checking:.0%}",
    )
    return {"time": seconds, "memory": memory, "sound": status == "converged" and peak < 4e9, "error": error}


def growth(small, large):
    time, memory = large["time"] / small["time"], large["memory"] / small["memory"]
    met = time <= 15 and memory <= 12 and large["sound"] and large["error"] < 4
    print(f"| ratio (targets 15 and 12) | {time:.1f} | {memory:.1f} | | {verdict(met)} | | | |")
    return met


def samples():
    return growth(
        *(row(f"PDE 15 × {count:,}", sysid.templates.pde(15), count) for count in (10_000, 100_000))
    )


def nodes():
    return growth(
        *(row(f"PDE {count:,} × 200", sysid.templates.pde(count), 200) for count in (1_001, 10_001))
    )


def main():
    parts = {part.__name__: part for part in (samples, nodes)}
    with multiprocessing.get_context("forkserver").Pool(1):  # starts the server while this process is small
        pass
    print(hardware(), "\n")
    print_head(
        "fit",
        "seconds",
        "memory, MB",
        "peak, MB",
        "status",
        "largest error, standard errors",
        "undetermined",
        "checks",
    )
    met = [parts[name]() for name in sys.argv[1:] or parts]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

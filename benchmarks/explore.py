"""The figures of docs/explore.md and docs/identifiability.md: python -m benchmarks.explore [PART ...]"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import numpy as np

from benchmarks.networks import random_network as untied_with_hidden
from sysid_core.analysis.design import sensor_choice
from sysid_core.analysis.design.identifiability import check
from sysid_core.analysis.design.monte_carlo import monte_carlo
from sysid_core.analysis.design.placement import rank_sensors
from sysid_core.analysis.selection.links import search_links
from sysid_core.engine.information import identifiability
from sysid_core.model import edits, templates
from sysid_core.model.generators import random_network
from sysid_core.model.simulate import simulate
from tests.explore.networks import ends, partly_hidden, untied
from tests.explore.references import brute_force_sensors


def spread(runs: int) -> bool:
    """Predicted standard errors against the spread of fits that get no guess."""
    met = True
    cases = {
        "PDE, 15 nodes": (templates.pde(15), 100),
        "untied, 6 nodes, all measured": (random_network(6, seed=1), 1000),
        "untied, hidden nodes with a known gain": (untied_with_hidden(0), 1000),
        "untied, 6 nodes, 1 hidden": (partly_hidden(6, 1, seed=1), 1000),
    }
    for title, (network, samples) in cases.items():
        study = monte_carlo(network, samples, 2 * runs)
        table = study.to_pandas()
        ratio = table["predicted"] / table["spread"]
        print(
            f"{title}, {samples} samples, {len(table)} parameters, {2 * runs} runs "
            f"({study.failures} failed): predicted / spread {ratio.min():.2f} to {ratio.max():.2f}"
        )
        met &= bool((abs(ratio - 1) <= 0.2).all())
    return met


def sensors(runs: int) -> bool:
    """The top-ranked sensor against the exact information of every choice, from dense matrices."""
    agreed, count, loss = 0, max(runs // 5, 1), 0.0
    for seed in range(count):
        network = partly_hidden(5, 3, seed)
        errors, top = brute_force_sensors(network), rank_sensors(network, 10_000)[0].node
        agreed += errors[top] == min(errors.values())
        loss = max(loss, errors[top] / min(errors.values()) - 1)
    print(f"Best sensor agrees with brute force on {agreed} of {count} networks (largest loss {loss:.1%})")
    return agreed == count


def sets(runs: int) -> bool:
    """The search for the best sensors against trying every set."""
    agreed, count, loss = 0, max(runs // 10, 1), 0.0
    for seed in range(count):
        choose = partial(sensor_choice.choose_sensors, random_network(9, seed=seed), 4, move=True)
        exact = choose()
        with patch.object(sensor_choice, "_ALL_SETS", 0):
            found = choose()
        agreed += found.nodes == exact.nodes
        if found.undetermined == exact.undetermined:
            loss = max(loss, found.ratio_to_everywhere / exact.ratio_to_everywhere - 1)
        else:
            loss = np.inf
    print(
        f"The search finds the best 4 of 9 sensors in {agreed} of {count} networks (largest loss {loss:.1%})"
    )
    return loss <= 0.1


def links(runs: int) -> bool:
    """The search from no links at all, among all 64 candidates."""
    exact = 0
    for seed in range(runs):
        network = random_network(8, seed=seed)
        bare = edits.remove(network, links=range(len(network.links))).replace(start={})
        exact += ends(search_links(bare, simulate(network, 1000, seed)).network) == ends(network)
    print(f"Exact topology in {exact} of {runs} fully measured 8-node networks with 1,000 samples")
    return exact >= 0.9 * runs


def _seconds(work: Callable[[], object]) -> float:
    identifiability.forget()
    began = time.process_time()
    work()
    return time.process_time() - began


def speed(runs: int) -> bool:
    """Processor time of the verdict alone, and of all of `check`."""
    hidden = [f"y{i}" for i in range(2, 200, 4)]
    cases = {
        "chain, 3 nodes": templates.chain(3),
        "PDE, 15 nodes": templates.pde(15),
        "random, 200 nodes, 50 hidden": edits.set_measured(random_network(200, 800), hidden, False),
        **{f"PDE, {n:,} nodes": templates.pde(n) for n in (1001, 10_001)},
    }
    seconds = []
    for title, network in cases.items():
        verdict = _seconds(partial(identifiability.ambiguities, network))
        seconds.append(_seconds(partial(check, network, 200)))
        print(f"{title}: verdict {verdict:.3f} s, with errors {seconds[-1]:.3f} s")
    return seconds[-1] <= 15 * seconds[-2]


def growth(runs: int) -> bool:
    """The untied PDE with no two values alike, so that no window can stand in for another."""
    random, costs = np.random.default_rng(0), []
    for nodes in (1001, 10_001):
        network = untied(templates.pde(nodes))
        network = network.replace(start={n: v * random.uniform(0.94, 0.95) for n, v in network.start.items()})
        tracemalloc.start()
        costs.append((_seconds(partial(check, network, 200)), tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
        print(
            f"untied PDE, {len(network.parameters):,} parameters: {costs[-1][0]:.1f} s, {costs[-1][1]:.0f} MB"
        )
    return bool((np.divide(costs[1], costs[0]) <= [15, 12]).all())


def main() -> int:
    parts = {part.__name__: part for part in (spread, sensors, sets, links, speed, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--runs", type=int, default=100)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    missed = [name for name in arguments.parts or parts if not parts[name](arguments.runs)]
    print(f"Targets missed: {', '.join(missed)}" if missed else "All targets met")
    return bool(missed)


if __name__ == "__main__":
    raise SystemExit(main())

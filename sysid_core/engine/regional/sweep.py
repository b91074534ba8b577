"""Other local optima in a network with very many differently parametrised hidden nodes.

A descent on the whole network for each move of each node would take time quadratic in its size.
A move is a local matter, so each node's are tried on a small region around it, with the signals
beyond taken from the answer so far.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.cluster import coordinator
from sysid_core.engine.problem.compile import Compiled
from sysid_core.engine.regional.false_optimum_signs import vaguest
from sysid_core.engine.regional.region_search import Outcome, Region, search_region
from sysid_core.engine.regional.subproblem import Cutter
from sysid_core.engine.reporting.results import signal_tables
from sysid_core.engine.run_channel import CancelledError, Channel
from sysid_core.engine.solve.solution import Solution
from sysid_core.errors import InputError


@dataclass
class Findings:
    """`values` with the better optima put in, and the other optima found, each with how much worse it is.

    `misfitting` lists the nodes around which the errors show a clear misfit.
    """

    values: dict[str, float]
    improved: list[np.ndarray] = field(default_factory=list)
    optima: list[tuple[dict[str, float], float]] = field(default_factory=list)
    misfitting: list[int] = field(default_factory=list)
    misfits: int = 0
    changed: set[str] = field(default_factory=set)
    waiting: list[np.ndarray] = field(default_factory=list)

    def admits(self, region: Region) -> bool:
        """A region that a neighbour has changed waits for the next sweep, since its signals are stale."""
        if stale := not self.changed.isdisjoint(region.problem.outline.parameters.names):
            self.waiting.append(region.nodes)
        return not stale

    def note(self, region: Region, outcome: Outcome) -> None:
        self.misfits += outcome.misfit > 1
        self.optima += outcome.optima
        if outcome.better:
            self.improved.append(region.nodes)
            self.values |= outcome.better
            self.changed.update(region.problem.outline.parameters.names)
        if tuning.GLARING_MISFIT < outcome.misfit < np.inf:
            self.misfitting += region.nodes.tolist()


def improve(
    compiled: Compiled,
    solution: Solution,
    channel: Channel,
    refine: Callable[[Solution, np.ndarray], Solution],
    client: Any = None,
) -> Solution:
    """Sweep the regions, and `refine` the solution with what they find, until nothing is better."""
    outline, everywhere = compiled.problem.outline, solution.regional_groups
    groups, least_gain = everywhere, tuning.AS_GOOD if solution.confirmed else tuning.IMPROVEMENT
    sweeps: list[Findings] = []
    for _ in range(tuning.SWEEPS):
        try:
            found = _sweep(compiled, solution, groups, least_gain, channel, client)
        except CancelledError:
            return solution.as_cancelled()
        sweeps = [found] if groups is everywhere else [*sweeps, found]
        groups = found.waiting
        if found.improved:
            better = refine(solution, outline.parameters.variables(found.values))
            if better.status == "cancelled":
                return better
            if better.beats(solution):
                mended = np.concatenate(found.improved)
                found.misfitting = [node for node in found.misfitting if node not in mended]
                gained, solution = (solution.value or 0.0) - (better.value or 0.0), better
                groups = found.improved + found.waiting if gained < tuning.DECISIVE else everywhere
        if not groups:
            break
    parameters, noise = outline.parameters.named(solution.variables)
    optima = sorted((other for found in sweeps for other in found.optima), key=lambda other: other[1])
    solution.optima = [
        (outline.parameters.variables(noise | parameters | changes), (solution.value or 0.0) + gap)
        for changes, gap in optima[: tuning.OPTIMA_KEPT]
    ]
    solution.unsearched = bool(sweeps[-1].waiting) or any(
        found.misfits > tuning.MOST_MISFITS for found in sweeps
    )
    solution.misfitting = [node for found in sweeps for node in found.misfitting]
    return solution


def _sweep(
    compiled: Compiled,
    solution: Solution,
    groups: list[np.ndarray],
    least_gain: float,
    channel: Channel,
    client: Any,
) -> Findings:
    outline = compiled.problem.outline
    parameters, noise = outline.parameters.named(solution.variables)
    signals, _ = signal_tables(compiled, solution.variables, solution.samples, None)
    cutter, findings = Cutter(compiled, signals.to_numpy().T), Findings(noise | parameters)
    vague = vaguest(outline, solution.variables, solution.uncertainty.variances)

    def cut(nodes: np.ndarray) -> Region | None:
        channel.check_cancelled()
        try:
            piece = cutter.around(nodes, findings.values)
        except InputError:  # such as a reconstructed signal that is constant
            return None
        parts = (*piece.network.nodes, *piece.network.inputs)
        names = (*piece.network.parameters, *piece.problem.outline.parameters.noise.names)
        return Region(
            problem=piece.problem,
            nodes=nodes,
            values={name: findings.values[name] for name in names if name in findings.values},
            rebuilt=[i for i, part in enumerate(parts) if part.name in cutter.hidden],
            vague=bool(np.isin(nodes, vague).any()),
            affordable=findings.misfits < tuning.MOST_MISFITS,
            least_gain=least_gain,
        )

    size = 1 if client is None else tuning.REGIONS_AT_ONCE
    task = partial(search_region, cancel=channel.cancel if client is None else None)
    for first in range(0, len(groups), size):
        channel.notify(f"Trying other optima: hidden node {first + 1} of {len(groups)}")
        regions = [r for nodes in groups[first : first + size] if (r := cut(nodes)) and findings.admits(r)]
        for region, outcome in zip(
            regions, coordinator.each(task, regions, client, channel.check_cancelled), strict=True
        ):
            if findings.admits(region):
                findings.note(region, outcome)
    return findings

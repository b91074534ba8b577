"""Rival optima in a network with very many differently parametrised hidden nodes.

A descent on the whole network for each rival of each node would take time quadratic in its size.
A rival is a local matter, so each node's are tried on a small region around it, with the signals
beyond taken from the answer so far.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from sysid_core.engine.channel import CancelledError, Channel
from sysid_core.engine.cluster import coordinator
from sysid_core.engine.multistart.search import AS_GOOD
from sysid_core.engine.problem.compile import Compiled
from sysid_core.engine.regional.region_search import Region, Verdict, judge
from sysid_core.engine.regional.subproblem import Cutter
from sysid_core.engine.regional.symptoms import vaguest
from sysid_core.engine.reporting.results import signal_tables
from sysid_core.engine.solve.solve import Solution
from sysid_core.errors import InputError

_SWEEPS = 6
_MUCH = 20.0  # a fall in cost that moves the shared values too
_MOST = 300  # misfitting regions that are searched in full, in one sweep
_BATCH = 64  # regions sent to a cluster at once
_GLARING = 2.0  # a misfit that users are told of


@dataclass
class Findings:
    """`values` with the better optima put in, and the rivals found, each with how much worse it is.

    `misfitting` lists the nodes around which the errors show a clear misfit.
    """

    values: dict[str, float]
    improved: list[np.ndarray] = field(default_factory=list)
    rivals: list[tuple[dict[str, float], float]] = field(default_factory=list)
    misfitting: list[int] = field(default_factory=list)
    misfits: int = 0
    changed: set[str] = field(default_factory=set)
    waiting: list[np.ndarray] = field(default_factory=list)

    def admits(self, region: Region) -> bool:
        """A region that a neighbour has changed waits for the next sweep, since its signals are stale."""
        if stale := not self.changed.isdisjoint(region.problem.outline.terms.parameters):
            self.waiting.append(region.nodes)
        return not stale

    def note(self, region: Region, verdict: Verdict) -> None:
        self.misfits += verdict.misfit > 1
        self.rivals += verdict.rivals
        if verdict.better:
            self.improved.append(region.nodes)
            self.values |= verdict.better
            self.changed.update(region.problem.outline.terms.parameters)
        if _GLARING < verdict.misfit < np.inf:
            self.misfitting += region.nodes.tolist()


def improve(
    compiled: Compiled,
    solution: Solution,
    channel: Channel,
    again: Callable[[np.ndarray], Solution],
    client: Any = None,
) -> Solution:
    """Sweep the regions, and solve `again` from what they find, until nothing is better."""
    outline, everywhere = compiled.problem.outline, solution.regional_groups
    groups, least_gain = everywhere, 0.5 if solution.thorough else AS_GOOD
    sweeps: list[Findings] = []
    for _ in range(_SWEEPS):
        try:
            found = _sweep(compiled, solution, groups, least_gain, channel, client)
        except CancelledError:
            return solution.as_cancelled()
        sweeps = [found] if groups is everywhere else [*sweeps, found]
        groups = found.waiting
        if found.improved:
            better = again(outline.variables(found.values))
            if better.status == "cancelled":
                return better
            if better.beats(solution):
                mended = np.concatenate(found.improved)
                found.misfitting = [node for node in found.misfitting if node not in mended]
                gained, solution = (solution.value or 0.0) - (better.value or 0.0), better
                groups = found.improved + found.waiting if gained < _MUCH else everywhere
        if not groups:
            break
    parameters, noise = outline.named(solution.variables)
    rivals = sorted((rival for found in sweeps for rival in found.rivals), key=lambda rival: rival[1])
    solution.rivals = [
        (outline.variables(noise | parameters | changes), (solution.value or 0.0) + gap)
        for changes, gap in rivals[:10]
    ]
    solution.unsearched = bool(sweeps[-1].waiting) or any(found.misfits > _MOST for found in sweeps)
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
    parameters, noise = outline.named(solution.variables)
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
        names = (*piece.network.parameters, *piece.problem.outline.noise_names)
        return Region(
            problem=piece.problem,
            nodes=nodes,
            values={name: findings.values[name] for name in names if name in findings.values},
            rebuilt=[i for i, part in enumerate(parts) if part.name in cutter.hidden],
            vague=bool(np.isin(nodes, vague).any()),
            affordable=findings.misfits < _MOST,
            least_gain=least_gain,
        )

    size, task = (1, partial(judge, cancel=channel.cancel)) if client is None else (_BATCH, partial(judge))
    for first in range(0, len(groups), size):
        channel.notify(f"Trying rival optima: hidden node {first + 1} of {len(groups)}")
        regions = [region for nodes in groups[first : first + size] if (region := cut(nodes))]
        regions = list(filter(findings.admits, regions))
        for region, verdict in zip(
            regions, coordinator.each(task, regions, client, channel.check_cancelled), strict=True
        ):
            if findings.admits(region):
                findings.note(region, verdict)
    return findings

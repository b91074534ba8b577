"""The BICs of the structures that a search tries, all on the same rows."""

from __future__ import annotations

import math
import threading
from collections.abc import Container, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from sysid_core import limits
from sysid_core.analysis.selection.fit_scores import first_rows, observations, starts_at_rest
from sysid_core.analysis.selection.independent_parts import (
    Part,
    complete_nodes,
    independent_parts,
    on_its_own,
)
from sysid_core.analysis.selection.order_space import Space, Structure, carried_over
from sysid_core.analysis.selection.part_scores import PartScore, Task, score_part
from sysid_core.analysis.validation.prediction import experiments_for
from sysid_core.engine.cores.parallel_map import side_by_side
from sysid_core.engine.information.node_windows import Progress
from sysid_core.engine.kalman_filter.noise_paths import unreached_sensors
from sysid_core.engine.kalman_fit.prepare import by_blocks, check_size
from sysid_core.engine.problem.prepare import Data
from sysid_core.errors import InputError
from sysid_core.model.network import Network

WORTHWHILE = 0.5
"""A smaller fall in BIC is no reason to move: equivalent models differ this much by their start."""
_LEAST_WORK = 0.1
"""What a candidate counts for against the limit of fits, however little of it was refitted."""
_BATCH = 64
"""A batch takes no further trial once it has so many candidates, since it holds the data of all its fits."""


class Trial(NamedTuple):
    """Structures to fit, and a few words for the progress.

    Attributes:
        near: Its estimates are their start, if it has some.
        against: Only those that come close to its BIC need be fitted to the end.
    """

    structures: Sequence[Structure]
    text: str
    near: Structure | None = None
    against: Structure | None = None


@dataclass(frozen=True)
class Scored:
    """`values` holds the estimates that are a good start for a neighbour.

    The fit of one that had no hope may have been `given_up`, so that its BIC is too high.
    """

    network: Network
    bic: float
    parameters: int
    values: dict[str, float]
    given_up: bool


class CandidateScores:
    """Every part of a candidate is fitted at most once: on this machine, or on the cluster of `client`."""

    def __init__(
        self, space: Space, data: Data, progress: Progress, cancel: threading.Event, client: Any
    ) -> None:
        self.space, self.progress, self.cancel, self.client = space, progress, cancel, client
        network = space.network
        self.experiments = experiments_for(network, data, space.max_lag)
        pieces = self.experiments.pieces
        self.skip = 0 if starts_at_rest(network, pieces) else space.max_lag
        if space.filters or by_blocks(network, "ml"):
            self.skip = first_rows(network, pieces, space.max_lag, space.added_states)
        self.observations = observations(pieces, self.skip)
        self.penalty = math.log(max(self.observations, 2))
        self.complete = complete_nodes(network, self.experiments)
        self.scored: dict[Structure, Scored] = {}
        self.failed: dict[Structure, str] = {}
        self._parts: dict[Part, PartScore | str] = {}
        self._passed_over: set[Structure] = set()
        self._work = 0.0

    @property
    def exhausted(self) -> bool:
        return self._work >= limits.ORDER_SEARCH_FITS

    @property
    def stopped(self) -> bool:
        return self.exhausted or self.cancel.is_set()

    def bic(self, structure: Structure) -> float:
        return self.scored[structure].bic if structure in self.scored else math.inf

    def report(self, waiting: int, text: str) -> None:
        done = len(self.scored) + len(self.failed)
        self.progress(done, done + waiting + 3 * (len(self.space.slots) + len(self.space.groups)) + 1, text)

    def score(self, trials: Iterable[Trial]) -> None:
        """Fit the structures not yet fitted, in batches that do not depend on the number of cores."""
        waiting = list(trials)
        while waiting and not self.stopped:
            batch, later = list[Trial](), list[Trial]()
            coming: set[Structure] = set()
            for trial in waiting:
                if trial.near in coming or len(coming) >= _BATCH:
                    later.append(trial)
                else:
                    batch.append(trial)
                    coming.update(each for each in trial.structures if not self._is_known(each))
            self._score_together(batch)
            waiting = later

    def _score_together(self, trials: list[Trial]) -> None:
        tasks: dict[Part, Task] = {}
        waiting: dict[Structure, tuple[Network, list[Part], str]] = {}
        for trial in trials:
            for structure in trial.structures:
                known = structure in waiting or self._is_known(structure)
                if known or self.stopped or (network := self._built(structure)) is None:
                    continue
                parts = independent_parts(network, self.complete)
                tasks |= self._tasks(network, parts, trial, tasks)
                waiting[structure] = network, parts, trial.text
        score = partial(score_part, skip=self.skip, penalty=self.penalty)
        with closing(side_by_side(score, tasks.values(), self.cancel, self.client)) as scores:
            for number, (structure, (network, parts, text)) in enumerate(waiting.items()):
                self.report(len(waiting) - number, text)
                for part in parts:
                    if part not in self._parts and not self.cancel.is_set():
                        self._parts[part] = next(scores)
                if self.cancel.is_set():
                    return
                self._add(structure, network, [self._parts[part] for part in parts])

    def _is_known(self, structure: Structure) -> bool:
        return structure in self.scored or structure in self.failed or structure in self._passed_over

    def _tasks(
        self, network: Network, parts: list[Part], trial: Trial, planned: Container[Part]
    ) -> dict[Part, Task]:
        """The fits that a candidate needs, beyond those that are done or planned."""
        bar = self.bic(trial.against) + self.penalty / 2 if trial.against else math.inf
        parent, tasks = self.scored.get(trial.near) if trial.near else None, dict[Part, Task]()
        new = [part for part in parts if part not in self._parts and part not in planned]
        rest = [self._parts.get(part) for part in parts if part not in new[:1]]
        spent = sum(each.bic if isinstance(each, PartScore) else -math.inf for each in rest)
        for part in new:
            alone, data = on_its_own(part, network, self.experiments)
            start = carried_over(parent.values, parent.network, alone) if parent else {}
            tasks[part] = Task(alone, data, start, bar - spent)
        self._work += max(sum(len(part.nodes) for part in new) / len(network.nodes), _LEAST_WORK)
        return tasks

    def _built(self, structure: Structure) -> Network | None:
        """None for one that is no other model, or that could not be fitted whole."""
        if structure == self.space.current:
            return self.space.network
        try:
            network = self.space.build(structure)
            if not network.is_arx:
                check_size(network)
        except InputError as error:
            self.failed[structure] = str(error)
            return None
        # A sensor that no noise reaches would get a noise from the fit.
        if unreached_sensors(network) <= unreached_sensors(self.space.network):
            return network
        self._passed_over.add(structure)
        return None

    def _add(self, structure: Structure, network: Network, found: list[PartScore | str]) -> None:
        if reasons := [each for each in found if isinstance(each, str)]:
            self.failed[structure] = reasons[0]
            return
        parts = [each for each in found if not isinstance(each, str)]
        bic, unknowns = sum(part.bic for part in parts), sum(part.unknowns for part in parts)
        values = {name: value for part in parts for name, value in part.values.items()}
        self.scored[structure] = Scored(network, bic, unknowns, values, any(part.given_up for part in parts))

    def best(self, structures: list[Structure]) -> Structure:
        """The first, unless another is clearly better."""
        best = min(structures, key=self.bic)
        return best if self.bic(best) < self.bic(structures[0]) - WORTHWHILE else structures[0]

"""Suggest orders, delays and sensor noise by BIC."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sysid_core import limits
from sysid_core.analysis.prediction import Predictor, Tables, experiments_for
from sysid_core.analysis.regression import Choice, Regression
from sysid_core.analysis.structure import Space, Structure
from sysid_core.data.experiments import Experiment
from sysid_core.engine.settings import Settings
from sysid_core.errors import InputError, listed
from sysid_core.model.edits.names import owners
from sysid_core.model.generators import count
from sysid_core.model.network import Network

MOST_FITS = 400
_WORTHWHILE = 0.5
"""A smaller fall in BIC is no reason to move: equivalent models differ this much by their start."""

Progress = Callable[[int, int, str], object]


@dataclass(frozen=True, eq=False)
class Candidate:
    """`changes` says how `network` differs from the one given; it is empty for that network itself."""

    network: Network
    changes: tuple[str, ...]
    parameters: int
    bic: float

    @property
    def label(self) -> str:
        return "; ".join(self.changes) or "As it is"


@dataclass(frozen=True, eq=False)
class Suggestion:
    """The candidates that were fitted, best first, all scored on the same `observations` samples."""

    candidates: tuple[Candidate, ...]
    observations: int
    cancelled: bool
    notes: tuple[str, ...]

    @property
    def network(self) -> Network:
        """The best candidate, ready to fit."""
        if not self.candidates:
            raise InputError("The search was cancelled before any candidate was fitted.")
        return self.candidates[0].network

    @property
    def summary(self) -> str:
        """The outcome in a sentence or two."""
        scope = f"of {len(self.candidates)} candidates, each scored on the same {self.observations:,} samples"
        stopped = "The search was stopped early. " if self.cancelled else ""
        if self.candidates and not self.candidates[0].changes:
            return f"{stopped}The network as it is has the lowest BIC {scope}."
        return f"{stopped}The first has the lowest BIC {scope}." if self.candidates else stopped.strip()

    def shortlist(self, most: int = 8) -> list[Candidate]:
        """The best few, and the network that was given wherever it ranks."""
        return [each for rank, each in enumerate(self.candidates) if rank < most or not each.changes]

    def to_pandas(self) -> pd.DataFrame:
        rows = [(each.label, each.parameters, each.bic) for each in self.candidates]
        return pd.DataFrame(rows, columns=["changes", "parameters", "bic"])

    def to_dict(self) -> dict[str, Any]:
        """The summary that `sysid suggest --json` prints."""
        return {
            "network": self.network.to_dict(),
            "changes": list(self.candidates[0].changes),
            "candidates": [
                {"changes": list(each.changes), "parameters": each.parameters, "bic": each.bic}
                for each in self.shortlist()
            ],
            "observations": self.observations,
            "cancelled": self.cancelled,
            "notes": list(self.notes),
        }


def suggest(
    network: Network,
    data: Tables,
    *,
    max_order: int = 5,
    max_delay: int | None = None,
    sensor_noise: bool = True,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    client: Any = None,
) -> Suggestion:
    """Search for the orders, delays and sensor noise with the lowest BIC. The topology stays.

    Args:
        max_order: The most coefficients in a node's a, or a link's b.
        max_delay: By default a tenth of the rows, and at most 30.
        sensor_noise: Whether to try adding and removing it.
        progress: Called with the fits done, the fits now foreseen, and a short text.
        cancel: Set it to stop early, with the candidates so far.
        client: A Dask client, a scheduler's address or "local", to fit candidates side by side.
    """
    max_order = count(max_order, "The highest order", 1, 30)
    if max_delay is None:
        rows = np.median([piece.outputs.shape[1] for piece in experiments_for(network, data, 0).pieces])
        max_delay = max([min(30, int(rows) // 10), 1, *(link.delay for link in network.links)])
        max_delay = min(max_delay, limits.LAG - max_order)
    space = Space(network, max_order, count(max_delay, "The longest delay", 1, limits.LAG - max_order))
    if not sensor_noise:
        space.sensors = []
    from sysid_core.engine import cluster  # LAZY

    with ExitStack() as stack:
        connected = None if client is None else stack.enter_context(cluster.connect(client))
        search = _Search(space, data, progress or (lambda *_: None), cancel or threading.Event(), connected)
        search.run()
    return search.suggestion()


def _score(
    network: Network, data: Tables, pieces: list[Experiment], skip: int, cancel: threading.Event | None
) -> float | str:
    """The log-likelihood of the rows after `skip` given all before them, or why there is none."""
    from sysid_core.engine.fit import fit  # LAZY

    try:
        result = fit(network, data, settings=Settings(use_start=False), skip_rows=skip, cancel=cancel)
        if result.status in ("cancelled", "diverged"):
            return result.message
        predictor = Predictor(network, result.values)
        total = sum(predictor.predict(piece, not skip).log_density[skip:].sum() for piece in pieces)
    except InputError as error:
        return str(error)
    return float(total) if math.isfinite(total) else "Its likelihood is not finite."


class _Search:
    """Least squares proposes, maximum likelihood scores, and single changes are tried until none helps."""

    def __init__(
        self, space: Space, data: Tables, progress: Progress, cancel: threading.Event, client: Any
    ) -> None:
        self.space, self.data, self.progress, self.cancel, self.client = space, data, progress, cancel, client
        self.pieces = experiments_for(space.network, data, space.max_lag).pieces
        at_rest = space.network.initial == "zero" and not any(piece.first_row for piece in self.pieces)
        self.skip = 0 if at_rest else space.max_lag
        self.observations = sum(
            int(np.isfinite(piece.outputs[:, self.skip :]).sum()) for piece in self.pieces
        )
        self.penalty = math.log(max(self.observations, 2))
        self.scored: dict[Structure, Candidate] = {}
        self.failed: dict[Structure, str] = {}
        self.proposed: set[int] = set()

    def run(self) -> None:
        space = self.space
        regressions = self._regressions()
        ranked = [self._ranked(regression) for regression in regressions]
        plain = replace(space.current, noisy=space.current.noisy - set(space.sensors))
        best = _chosen(plain, (choices[0] for choices in ranked if choices))
        runners_up = [_chosen(best, [choice]) for choices in ranked for choice in choices[1:]][:6]
        exact = self._least_squares_is_exact(best)
        self.best_of([space.current], "Fitting the network as it is")
        best = self.descend(self.best_of([best, plain, *runners_up], "Fitting the best regressions"), exact)
        if space.sensors:
            # Least squares mimics sensor noise with high orders, so the low ones get their own start.
            noisy = replace(best, noisy=best.noisy | set(space.sensors))
            starts = [noisy, replace(space.current, noisy=noisy.noisy)]
            for most in range(1, min(space.max_order, 3) + 1):
                starts.append(_chosen(noisy, (c for r in regressions for c in self._ranked(r, most)[:1])))
            noisy = self.best_of(starts, "Trying sensor noise")
            if self.bic(noisy) < self.bic(best) + (len(space.sensors) + 2) * self.penalty:
                self.descend(noisy, False)
        while True:
            best = self.best_of([space.current, *self.scored], "")
            toggled = [replace(best, noisy=best.noisy ^ {name}) for name in space.sensors]
            if (other := self.best_of([best, *toggled], "Trying sensor noise node by node")) == best:
                break
            self.descend(other, False)

    def _regressions(self) -> list[Regression]:
        network = self.space.network
        names = [signal.name for signal in (*network.inputs, *(n for n in network.nodes if n.measured))]
        pieces = [dict(zip(names, [*piece.inputs, *piece.outputs], strict=True)) for piece in self.pieces]
        found = []
        for node in network.nodes:
            if {node.name, *network.graph.predecessors(node.name)} <= pieces[
                0
            ].keys() and not self.cancel.is_set():
                regression = Regression(self.space, node, pieces)
                if regression.usable:
                    found.append(regression)
                    self.proposed |= set(regression.zero)
        return found

    def _ranked(self, regression: Regression, most: int | None = None) -> list[Choice]:
        self.progress(len(self.scored), len(self.scored) + 10, "Searching by least squares")
        return [] if self.cancel.is_set() else regression.ranked(self.penalty, most)

    def _least_squares_is_exact(self, structure: Structure) -> bool:
        complete = all(np.isfinite(piece.outputs).all() for piece in self.pieces)
        nothing_left = len(self.proposed) == len(self.space.slots) and not self.space.locked
        measured = all(node.measured for node in self.space.network.nodes)
        return complete and nothing_left and measured and not structure.noisy

    def bic(self, structure: Structure) -> float:
        return self.scored[structure].bic if structure in self.scored else math.inf

    def best_of(self, structures: list[Structure], text: str) -> Structure:
        """Fit those not yet fitted. The first one wins unless another is clearly better."""
        done = len(self.scored) + len(self.failed)
        new = [s for s in dict.fromkeys(structures) if s not in self.scored and s not in self.failed]
        new = [] if self.cancel.is_set() else new[: MOST_FITS - done]
        networks = [self.space.build(structure) for structure in new]
        cancel = self.cancel if self.client is None else None
        score = partial(_score, data=self.data, pieces=self.pieces, skip=self.skip, cancel=cancel)
        from sysid_core.engine import cluster  # LAZY

        scores = iter(cluster.each(score, networks, self.client))
        for number, (structure, network) in enumerate(zip(new, networks, strict=True), done):
            self.progress(number, done + len(new) + 2 * len(self.space.slots) + 1, text)
            likelihood = next(scores)
            if self.cancel.is_set():
                break
            if isinstance(likelihood, str):
                self.failed[structure] = likelihood
                continue
            size = len(network.parameters) + len(network.noise_names)
            bic = size * self.penalty - 2 * likelihood
            self.scored[structure] = Candidate(network, self.space.describe(structure), size, bic)
        best = min(structures, key=self.bic)
        return best if self.bic(best) < self.bic(structures[0]) - _WORTHWHILE else structures[0]

    def descend(self, structure: Structure, settled: bool) -> Structure:
        """Take the best single change of each slot in turn, until a whole round changes nothing."""
        far = True
        while not settled:
            before = structure
            for i, slot in enumerate(self.space.slots):
                moves = self.space.neighbours(structure, i, far=far and i not in self.proposed)
                structure = self.best_of([structure, *moves], f"Trying changes to {slot.label}")
            settled, far = structure == before, False
        return structure

    def suggestion(self) -> Suggestion:
        space, notes = self.space, []
        if not self.scored and self.failed:
            raise InputError(next(iter(self.failed.values())))
        order = sorted(self.scored, key=lambda s: self.bic(s) - _WORTHWHILE * (s == space.current))
        if space.locked:
            parts = listed(" → ".join(owners(part)) for part in space.locked)
            notes.append(f"Known values, ties or parallel links keep these as they are: {parts}.")
        if self.failed:
            notes.append(
                f"{len(self.failed)} candidates could not be fitted. {next(iter(self.failed.values()))}"
            )
        if len(self.scored) + len(self.failed) >= MOST_FITS:
            notes.append(
                f"The search stopped at its limit of {MOST_FITS} fits. Apply the best and search again."
            )
        for slot, before, (delay, size) in zip(
            space.slots, space.current.windows, order[0].windows if order else (), strict=False
        ):
            if size == space.max_order or (slot.is_link and delay == space.max_delay):
                notes.append(
                    f"{slot.label} is at the edge of the search. Try a higher order or a longer delay."
                )
            if delay == 0 < before[0]:
                notes.append(
                    f"Delay 0 on {slot.label} is wrong if that input reacts to the node within one sample."
                )
        candidates = tuple(self.scored[structure] for structure in order)
        return Suggestion(candidates, self.observations, self.cancel.is_set(), tuple(notes))


def _chosen(structure: Structure, choices: Iterable[Choice]) -> Structure:
    for choice in choices:
        for slot, window in choice.items():
            structure = structure.with_window(slot, window)
    return structure

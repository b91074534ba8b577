"""Suggest orders, delays, noise models and offsets by BIC."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sysid_core import limits
from sysid_core.analysis.selection.candidate_scores import WORTHWHILE, CandidateScores
from sysid_core.analysis.selection.order_search import OrderSearch
from sysid_core.analysis.selection.order_space import Space, Structure
from sysid_core.analysis.validation.prediction import experiments_for
from sysid_core.engine.cluster import coordinator
from sysid_core.engine.information.node_windows import Progress
from sysid_core.engine.kalman_fit.prepare import by_blocks, check_size
from sysid_core.engine.problem.prepare import Data, check_request
from sysid_core.errors import InputError, listed
from sysid_core.model.edits.names import owners
from sysid_core.model.generators import count
from sysid_core.model.network import Network

_MORE_DYNAMICS = "For more dynamics, draw a further hidden node, and compare the fits in the page's Runs tab."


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
    data: Data,
    *,
    max_order: int | None = None,
    max_delay: int | None = None,
    sensor_noise: bool = True,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    client: Any = None,
) -> Suggestion:
    """Search for the orders, delays, noise models and offsets with the lowest BIC. The topology stays.

    A continuous network keeps its orders, so it has no `max_order` or `max_delay`. There the search tries
    dead times, the nodes' noise, sensor noise, slow disturbances and offsets.

    Args:
        max_order: The most coefficients in a node's a, a link's b or a noise filter; 5 by default.
        max_delay: By default a tenth of the rows, and at most 30.
        sensor_noise: Whether to search the noise: that of the sensors, and that of the nodes.
        progress: Called with the fits done, the fits now foreseen, and a short text.
        cancel: Set it to stop early, with the candidates so far.
        client: A Dask client, a scheduler's address or "local", in place of this machine's cores.
    """
    cancel, progress = cancel or threading.Event(), progress or (lambda *_: None)
    check_request(network, "ml")
    if by_blocks(network, "ml"):
        check_size(network)
    if network.is_continuous and (max_order, max_delay) != (None, None):
        raise InputError(
            "A continuous network has no orders or delays in samples to search among. Search without a "
            "highest order or a longest delay, to have dead times, disturbances and sensor noise tried. "
            + _MORE_DYNAMICS
        )
    space = _space(network, data, max_order, max_delay, sensor_noise)
    with coordinator.connect(client) as connected:
        OrderSearch(scores := CandidateScores(space, data, progress, cancel, connected)).run()
    if scores.failed and not scores.scored:
        raise InputError(next(iter(scores.failed.values())))
    order = sorted(scores.scored, key=lambda s: scores.bic(s) - WORTHWHILE * (s == space.current))
    order = order[:1] + [s for s in order[1:] if not scores.scored[s].given_up]
    notes = (*_notes(scores), *(_choice_notes(space, order[0]) if order else ()))
    return Suggestion(
        tuple(_candidate(scores, s) for s in order), scores.observations, cancel.is_set(), notes
    )


def _space(network: Network, data: Data, max_order: int | None, max_delay: int | None, noise: bool) -> Space:
    if network.is_continuous:
        return Space(network, 0, 0, noise)
    max_order = count(5 if max_order is None else max_order, "The highest order", 1, 30)
    if max_delay is None:
        rows = np.median([piece.outputs.shape[1] for piece in experiments_for(network, data, 0).pieces])
        max_delay = max([min(30, int(rows) // 10), 1, *(link.delay for link in network.links)])
        max_delay = min(max_delay, limits.LAG - max_order)
    return Space(network, max_order, count(max_delay, "The longest delay", 1, limits.LAG - max_order), noise)


def _candidate(scores: CandidateScores, structure: Structure) -> Candidate:
    """A fit with a new filter or drift could miss the optimum that was scored, so it starts there."""
    own, changes = scores.scored[structure], scores.space.describe(structure)
    network = own.network
    if changes and (network.has_coloured_noise or len(network.nodes) > len(scores.space.network.nodes)):
        with suppress(InputError):
            network = network.replace(start=own.values)
    return Candidate(network, changes, own.parameters, own.bic)


def _notes(scores: CandidateScores) -> Iterator[str]:
    space, network = scores.space, scores.space.network
    if network.is_continuous:
        yield (
            "The order of a physical node follows from what it is, so it was not searched. " + _MORE_DYNAMICS
        )
    if space.locked:
        parts = listed(" → ".join(owners(part)) for part in space.locked)
        causes = "ties" if network.is_arx else "ties, expressions, bounds, priors"
        yield f"Known values, {causes} or parallel links keep these as they are: {parts}."
    if space.groups and not (space.filters or network.is_continuous):
        yield "This network is too large for coloured noise and sensor offsets, so they were not tried."
    if failed := list(scores.failed.values()):
        yield f"{len(failed)} of the candidates could not be fitted. {failed[0]}"
    if scores.exhausted:
        yield (
            f"The search stopped at its limit of {limits.ORDER_SEARCH_FITS} fits. "
            "Apply the best and search again."
        )


def _choice_notes(space: Space, best: Structure) -> Iterator[str]:
    for slot, before, (delay, size) in zip(space.slots, space.current.windows, best.windows, strict=True):
        if size == space.max_order or (slot.is_link and delay == space.max_delay):
            yield f"{slot.label} is at the edge of the search. Try a higher order or a longer delay."
        if delay == 0 < before[0]:
            yield f"Delay 0 on {slot.label} is wrong if that input reacts to the node within one sample."

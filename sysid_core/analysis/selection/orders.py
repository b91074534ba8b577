"""Suggest orders, delays and sensor noise by BIC."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sysid_core import limits
from sysid_core.analysis.selection.order_search import WORTHWHILE, OrderSearch
from sysid_core.analysis.selection.order_space import Space, Structure
from sysid_core.analysis.validation.prediction import experiments_for
from sysid_core.engine.cluster import coordinator
from sysid_core.engine.information.windows import Progress
from sysid_core.engine.problem.prepare import Data
from sysid_core.errors import InputError, listed
from sysid_core.model.edits.names import owners
from sysid_core.model.generators import count
from sysid_core.model.network import Network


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
    with nullcontext() if client is None else coordinator.connect(client) as connected:
        search = OrderSearch(
            space, data, progress or (lambda *_: None), cancel or threading.Event(), connected
        )
        search.run()
    if search.failed and not search.scored:
        raise InputError(next(iter(search.failed.values())))
    order = sorted(search.scored, key=lambda s: search.bic(s) - WORTHWHILE * (s == space.current))
    candidates = tuple(
        Candidate(space.build(s), space.describe(s), search.scored[s].parameters, search.bic(s))
        for s in order
    )
    notes = [*_search_notes(search), *(_choice_notes(space, order[0]) if order else ())]
    return Suggestion(candidates, search.observations, search.cancel.is_set(), tuple(notes))


def _search_notes(search: OrderSearch) -> Iterator[str]:
    if locked := search.space.locked:
        parts = listed(" → ".join(owners(part)) for part in locked)
        yield f"Known values, ties or parallel links keep these as they are: {parts}."
    if failed := list(search.failed.values()):
        yield f"{len(failed)} of the candidates could not be fitted. {failed[0]}"
    if len(search.scored) + len(failed) >= limits.ORDER_SEARCH_FITS:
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

"""The order search in continuous time: which dead times, disturbances and sensor noises the data supports.

The order of a physical node follows from what it is, and its delays are parameters that a fit estimates.
What is left to choose is whether each of these is there at all.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from sysid_core import limits
from sysid_core.analysis.selection.fit_scores import Score, first_rows, observations, score_fit, started_near
from sysid_core.analysis.selection.order_search import WORTHWHILE
from sysid_core.engine.cluster.coordinator import each
from sysid_core.engine.information.windows import Progress
from sysid_core.engine.kalman_filter.noise_paths import unreached_sensors
from sysid_core.engine.problem.prepare import Data, experiments_of
from sysid_core.engine.settings import Settings
from sysid_core.errors import InputError
from sysid_core.model.edits.fields import update_parts
from sysid_core.model.edits.labels import relabelled
from sysid_core.model.edits.names import use_counts
from sysid_core.model.expression import names_of
from sysid_core.model.naming import Fresh
from sysid_core.model.network import Network


class Switch(NamedTuple):
    """A field of a node, or of the link at an index, and the value that it has when it is switched."""

    part: str | int
    field: str
    value: float | str | None
    label: str


Switched = frozenset[Switch]


def switches(network: Network, noise: bool) -> Iterator[Switch]:
    """A known value stays, and so does a name that is tied, has a prior or is part of a derived quantity."""
    fresh, counts = Fresh(network), use_counts(network)
    kept = {*network.priors, *(name for text in network.derived.values() for name in names_of(text))}

    def is_open(value: float | str | None) -> bool:
        return not value or (isinstance(value, str) and counts[value] == 1 and value not in kept)

    inputs = {signal.name for signal in network.inputs}
    stores = {node.name for node in network.nodes if node.a}
    for index, link in enumerate(network.links):
        if link.source in inputs and link.target in stores and is_open(link.delay):
            value = 0 if link.delay else fresh("dead", link.source, link.target)
            yield Switch(index, "delay", value, f"{link.label}: {'with a' if value else 'no'} dead time")
    for node in network.nodes if noise else ():
        if node.a and is_open(node.noise):
            value = 0 if node.noise else fresh("sigma", node.name)
            yield Switch(node.name, "noise", value, f"{node.name}: {'with a' if value else 'no'} disturbance")
        if node.measured and is_open(node.sensor_noise):
            level = None if node.sensor_noise else fresh("sensor", node.name)
            label = f"{node.name}: {'with' if level else 'no'} sensor noise"
            yield Switch(node.name, "sensor_noise", level, label)


class OptionSearch:
    """Makes the best single switch until none helps. Every choice is fitted at most once."""

    def __init__(
        self,
        network: Network,
        data: Data,
        noise: bool,
        progress: Progress,
        cancel: threading.Event,
        client: Any,
    ) -> None:
        self.network, self.data, self.switches = network, data, list(switches(network, noise))
        self.progress, self.cancel, self.client = progress, cancel, client
        pieces = experiments_of(network, data).pieces
        self.skip = first_rows(network, pieces, 0)
        self.observations = observations(pieces, self.skip)
        self.scored: dict[Switched, Score] = {}
        self.failed: dict[Switched, str] = {}

    def build(self, switched: Switched) -> Network:
        nodes, links = dict[str, dict[str, Any]](), dict[int, dict[str, Any]]()
        for part, field, value, _ in switched:
            (nodes.setdefault(part, {}) if isinstance(part, str) else links.setdefault(part, {}))[field] = (
                value
            )
        delays = [s.value for s in self.switches if s in switched and s.field == "delay" and s.value]
        bounds = self.network.bounds | dict.fromkeys(map(str, delays), (0.0, None))
        return relabelled(self.network, update_parts(self.network, nodes, links, bounds=bounds))

    def describe(self, switched: Switched) -> tuple[str, ...]:
        return tuple(switch.label for switch in self.switches if switch in switched)

    def run(self) -> None:
        best: Switched = frozenset()
        self._score([best], {}, "Fitting the network as it is")
        while best in self.scored:
            # A sensor that no noise reaches would get a noise from the fit, and be no other model.
            moves = [best ^ {switch} for switch in self.switches]
            moves = [move for move in moves if not unreached_sensors(self.build(move))]
            self._score(moves, self.scored[best].values, "Trying dead times and noises")
            bar = self.scored[best].bic - WORTHWHILE
            if not (
                better := [move for move in moves if move in self.scored and self.scored[move].bic < bar]
            ):
                return
            best = min(better, key=lambda move: self.scored[move].bic)

    def _score(self, choices: Sequence[Switched], near: dict[str, float], text: str) -> None:
        done = len(self.scored) + len(self.failed)
        new = [choice for choice in choices if choice not in self.scored and choice not in self.failed]
        new = [] if self.cancel.is_set() else new[: limits.ORDER_SEARCH_FITS - done]
        cancel = self.cancel if self.client is None else None  # an event cannot travel to a cluster
        scores = each(
            partial(_score, self.data, self.skip, near, cancel), list(map(self.build, new)), self.client
        )
        for number, choice in enumerate(new, done):
            self.progress(number, done + len(new) + 1, text)
            found = next(scores)
            if self.cancel.is_set():
                return
            if isinstance(found, str):
                self.failed[choice] = found
            else:
                self.scored[choice] = found


def _score(
    data: Data, skip: int, near: dict[str, float], cancel: threading.Event | None, network: Network
) -> Score | str:
    """The score, or why there is none."""
    try:
        score = score_fit(started_near(network, near), data, skip, Settings(), cancel)
    except InputError as error:
        return str(error)
    return score if math.isfinite(score.bic) else "Its fit diverged."

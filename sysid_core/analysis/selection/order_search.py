"""The order search: least squares proposes, likelihood scores, and single changes go on until none helps."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sysid_core import limits
from sysid_core.analysis.selection.fit_scores import first_rows, observations, score_fit, starts_at_rest
from sysid_core.analysis.selection.order_regression import Choice, Regression
from sysid_core.analysis.selection.order_space import Space, Structure, carried_over
from sysid_core.analysis.validation.prediction import Predictor, experiments_for
from sysid_core.data.experiments import Experiment
from sysid_core.engine.cluster import coordinator
from sysid_core.engine.fit import fit
from sysid_core.engine.information.windows import Progress
from sysid_core.engine.problem.first_rows import rows_to_see
from sysid_core.engine.problem.prepare import Data
from sysid_core.engine.settings import Settings
from sysid_core.errors import InputError
from sysid_core.model.edits.fields import rebuilt
from sysid_core.model.network import Network

WORTHWHILE = 0.5
"""A smaller fall in BIC is no reason to move: equivalent models differ this much by their start."""
_QUICK = Settings(search=False, absolute_tolerance=1e6)
"""From a neighbour's optimum, ADMM hands over to the Newton steps at once."""


@dataclass(frozen=True)
class OrderScore:
    """`values` holds the estimates that are a good start for a neighbour."""

    bic: float
    parameters: int
    values: dict[str, float]


def _score(
    network: Network,
    data: Data,
    pieces: list[Experiment],
    skip: int,
    penalty: float,
    cancel: threading.Event | None,
) -> OrderScore | str:
    """The BIC of the rows after `skip`, given all rows before them; or why there is none.

    The filter scores, not the fit: how a fit treats the first rows depends on the candidate.
    """
    run = partial(fit, data=data, skip_rows=skip and skip + rows_to_see(network), cancel=cancel)
    try:
        if not network.is_arx:  # this fit is by the filter already
            score = score_fit(network, data, skip, Settings(), cancel)
            return (
                OrderScore(score.bic, score.unknowns, score.values) if score.values else "Its fit diverged."
            )
        if not network.start and all(node.measured for node in network.nodes):
            plain = rebuilt(network, nodes=[node.replace(sensor_noise=None) for node in network.nodes])
            result = run(plain, settings=_QUICK)
            if plain != network:
                result = run(network.replace(start=result.parameters), settings=_QUICK)
        else:
            result = run(network, settings=_QUICK if network.start else "default")
        if result.status not in ("converged", "cancelled"):
            result = run(network.replace(start={}))
        if result.status in ("cancelled", "diverged"):
            return result.message
        predictor = Predictor(network, result.values)
        likelihood = sum(predictor.predict(piece, not skip).log_density[skip:].sum() for piece in pieces)
    except InputError as error:
        return str(error)
    if not math.isfinite(likelihood):
        return "Its likelihood is not finite."
    levels = {
        name: level for name, level in result.noise.items() if level > (result.noise_stderr[name] or math.inf)
    }
    size = len(network.parameters) + len(network.noise_names)
    return OrderScore(float(size * penalty - 2 * likelihood), size, result.parameters | levels)


class OrderSearch:
    """Every structure is fitted at most once: here, or on the cluster of `client`."""

    def __init__(
        self, space: Space, data: Data, progress: Progress, cancel: threading.Event, client: Any
    ) -> None:
        self.space, self.data, self.progress, self.cancel = space, data, progress, cancel
        self.client = client
        self.pieces = experiments_for(space.network, data, space.max_lag).pieces
        self.skip = 0 if starts_at_rest(space.network, self.pieces) else space.max_lag
        if not space.network.is_arx:
            self.skip = first_rows(space.network, self.pieces, space.max_lag)
        self.observations = observations(self.pieces, self.skip)
        self.penalty = math.log(max(self.observations, 2))
        self.scored: dict[Structure, OrderScore] = {}
        self.failed: dict[Structure, str] = {}
        self.proposed: set[int] = set()

    def run(self) -> None:
        space = self.space
        self.best_of([space.current], "Fitting the network as it is")
        regressions = self._regressions()
        ranked = [self._ranked(regression) for regression in regressions]
        plain = replace(space.current, noisy=space.current.noisy - set(space.sensors))
        best = plain.with_windows(*(choices[0] for choices in ranked if choices))
        runners_up = [best.with_windows(choice) for choices in ranked for choice in choices[1:]][:6]
        best = self.best_of([best, plain, *runners_up], "Fitting the best regressions")
        if not self._least_squares_is_exact(best):
            best = self.descend(best)
        if space.sensors:
            # Least squares mimics sensor noise with high orders, so the low ones get their own start.
            noisy = replace(best, noisy=best.noisy | set(space.sensors))
            starts = [noisy, replace(space.current, noisy=noisy.noisy)]
            for most in range(1, min(space.max_order, 3) + 1):
                starts.append(
                    noisy.with_windows(*(c for r in regressions for c in self._ranked(r, most)[:1]))
                )
            noisy = self.best_of(starts, "Trying sensor noise")
            if self.bic(noisy) < self.bic(best) + (len(space.sensors) + 2) * self.penalty:
                self.descend(noisy)
        while self.scored:
            best = self.best_of([space.current, *self.scored], "")
            # A simpler model that is nearly as good may be one step from a better one.
            size, bar = self.scored[best].parameters, self.bic(best) + self.penalty / 2
            close = [s for s, score in self.scored.items() if score.parameters < size and score.bic < bar]
            for rival in sorted(close, key=self.bic)[:2]:
                self.descend(rival)
            best = self.best_of([best, *self.scored], "")
            toggled = [replace(best, noisy=best.noisy ^ {name}) for name in space.sensors]
            if (
                other := self.best_of([best, *toggled], "Trying sensor noise node by node", near=True)
            ) == best:
                break
            self.descend(other)

    def _regressions(self) -> list[Regression]:
        network = self.space.network
        names = [signal.name for signal in (*network.inputs, *(n for n in network.nodes if n.measured))]
        pieces = [dict(zip(names, [*piece.inputs, *piece.outputs], strict=True)) for piece in self.pieces]
        found = []
        for node in network.nodes:
            known = {node.name, *network.graph.predecessors(node.name)} <= pieces[0].keys()
            if (
                known
                and not self.cancel.is_set()
                and (regression := Regression(self.space, node, pieces)).usable
            ):
                found.append(regression)
                self.proposed |= set(regression.zero)
        return found

    def _ranked(self, regression: Regression, most: int | None = None) -> list[Choice]:
        self._report(len(self.scored), 0, "Searching by least squares")
        return regression.ranked(self.penalty, most or self.space.max_order, self.cancel)

    def _least_squares_is_exact(self, structure: Structure) -> bool:
        complete = all(np.isfinite(piece.outputs).all() for piece in self.pieces)
        nothing_left = len(self.proposed) == len(self.space.slots) and not self.space.locked
        measured = all(node.measured for node in self.space.network.nodes)
        return complete and nothing_left and measured and not structure.noisy and self.space.network.is_arx

    def _report(self, done: int, waiting: int, text: str) -> None:
        self.progress(done, done + waiting + 3 * len(self.space.slots) + 1, text)

    def bic(self, structure: Structure) -> float:
        return self.scored[structure].bic if structure in self.scored else math.inf

    def best_of(self, structures: list[Structure], text: str, *, near: bool = False) -> Structure:
        """Fit those not yet fitted. The first wins unless another is clearly better.

        With `near`, the others differ little from the first, and start from its estimates.
        """
        done, first = len(self.scored) + len(self.failed), structures[0]
        new = [s for s in dict.fromkeys(structures) if s not in self.scored and s not in self.failed]
        new = [] if self.cancel.is_set() else new[: limits.ORDER_SEARCH_FITS - done]
        networks = [self.space.build(structure).replace(start={}) for structure in new]
        if near and new and first in self.scored:
            values, parent = self.scored[first].values, self.space.build(first)
            networks = [network.replace(start=carried_over(values, parent, network)) for network in networks]
        cancel = self.cancel if self.client is None else None  # an event cannot travel to a cluster
        score = partial(
            _score, data=self.data, pieces=self.pieces, skip=self.skip, penalty=self.penalty, cancel=cancel
        )
        scores = coordinator.each(score, networks, self.client)
        for number, structure in enumerate(new):
            self._report(done + number, len(new) - number, text)
            found = next(scores)
            if self.cancel.is_set():
                break
            if isinstance(found, str):
                self.failed[structure] = found
            else:
                self.scored[structure] = found
        best = min(structures, key=self.bic)
        return best if self.bic(best) < self.bic(first) - WORTHWHILE else first

    def descend(self, structure: Structure) -> Structure:
        """Take the best single change of each slot in turn, until a whole round changes nothing."""
        before = None
        while structure != before:
            far, before = before is None, structure
            for i, slot in enumerate(self.space.slots):
                moves = self.space.neighbours(structure, i, far=far and i not in self.proposed)
                structure = self.best_of([structure, *moves], f"Trying changes to {slot.label}", near=True)
            moves = self.space.cancellations(structure)
            structure = self.best_of([structure, *moves], "Trying to cancel poles and zeros", near=True)
        return structure

"""Which links the data supports: tests of the drawn ones, and a search among candidates.

Plain BIC would let in a false link in one search of ten among fifty candidates. So the search uses the
extended BIC, in which each link also pays the logarithm of the number of links that were open to choice.
The drawn links of a continuous network do not pay it. A circuit often has exact equivalents, and among those
the one that was drawn has its physical reasons.
"""

import math
import threading
from collections.abc import Collection, Iterable, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from sysid_core.analysis.selection.fit_scores import Score
from sysid_core.analysis.selection.link_candidates import (
    Choice,
    finished,
    removable,
    with_candidates,
    with_links,
)
from sysid_core.analysis.selection.link_scores import Scorer, scorer
from sysid_core.engine.cluster.coordinator import connect
from sysid_core.engine.information.identifiability import Progress
from sysid_core.engine.information.predicted_errors import experiments_in
from sysid_core.engine.problem.prepare import Data
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError
from sysid_core.model import edits
from sysid_core.model.edits.names import names_in
from sysid_core.model.network import Network
from sysid_core.model.parts import Link
from sysid_core.model.quantities import derived_values

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class LinkTest:
    """The Wald test that all coefficients of ``network.links[index]`` are zero.

    `p_value` is None where a coefficient is known or has no standard error.
    """

    index: int
    link: Link
    p_value: float | None

    @property
    def insignificant(self) -> bool:
        return self.p_value is not None and self.p_value > SIGNIFICANCE


@dataclass(frozen=True)
class Evidence:
    """By how much the extended BIC is better with this link than without. Above zero, it is supported."""

    link: Link
    support: float


@dataclass(frozen=True, kw_only=True, eq=False)
class LinkSearch:
    """The outcome of `search_links`.

    Attributes:
        network: The best network found.
        bic: Its plain BIC, on the same rows as `first_bic`, that of the network as it was.
        evidence: For every link that was open to choice, given the others of `network`; strongest first.
        failures: How many fits did not converge. Their networks may be better than they scored.
        cancelled: Whether the search was ended early, with the best network so far.
    """

    network: Network
    added: tuple[Link, ...]
    removed: tuple[Link, ...]
    bic: float
    first_bic: float
    evidence: tuple[Evidence, ...]
    failures: int
    cancelled: bool


def with_some_changes(drawn: Network, found: LinkSearch, changes: Collection[Link]) -> Network:
    """The network that was searched, with only these of the links that were found added or removed."""
    added = [link for link in found.added if link in changes]
    names = {name for link in added for name in names_in(link)}
    bounds = drawn.bounds | {name: pair for name, pair in found.network.bounds.items() if name in names}
    extended = drawn.replace(links=[*drawn.links, *added], bounds=bounds)
    return finished(
        drawn, edits.remove(extended, links=[i for i, k in enumerate(drawn.links) if k in changes])
    )


def link_tests(result: FitResult) -> list[LinkTest]:
    """Test each link of a fitted network."""
    network, position = result.network, {name: i for i, name in enumerate(result.covariance.index)}
    covariance, experiments = result.covariance.to_numpy(), len(experiments_in(network, result.values))
    tests = []
    for index, link in enumerate(network.links):
        coefficients = {f"b{i}": b for i, b in enumerate(link.b) if b}
        taps = list(derived_values(coefficients, result.values, network.per_experiment, experiments).values())
        names = list(dict.fromkeys(name for _, slopes in taps for name in slopes))
        p_value = None
        if names and set(names) <= set(result.at_bound) and not any(value for value, _ in taps):
            p_value = 1.0
        elif (
            taps and all(any(slopes.values()) for _, slopes in taps) and all(result.stderr[n] for n in names)
        ):
            factors = np.array([[slopes.get(name, 0.0) for name in names] for _, slopes in taps])
            chosen = [position[name] for name in names]
            spread = factors @ covariance[np.ix_(chosen, chosen)] @ factors.T
            scale = np.sqrt(np.diag(spread))
            sizes = np.array([value for value, _ in taps]) / scale
            solution, _, rank, _ = np.linalg.lstsq(spread / np.outer(scale, scale), sizes, rcond=1e-12)
            p_value = float(chdtrc(rank, max(sizes @ solution, 0.0)))
        tests.append(LinkTest(index, link, p_value))
    return tests


def search_links(
    network: Network,
    data: Data,
    candidates: Iterable[tuple[str, str]] | None = None,
    *,
    delay: int | None = None,
    order: int = 1,
    prune: bool = True,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    client: Any = None,
) -> LinkSearch:
    """Add, remove and exchange links until no such step improves the extended BIC.

    In continuous time a new link is a positive exchange, such as a resistor, or else a gain. It has no
    `delay` or `order` to choose.

    Args:
        candidates: (source, target) pairs that may be added. By default, all that are not linked.
        delay: Of a new link, 1 by default. From a node it is at least 1, since data cannot show the
            direction of an instant link.
        order: A new link's number of coefficients.
        prune: Whether drawn links may go. Those with known or tied coefficients, or priors, stay.
        progress: Called with the work done in this pass, its total and a short text.
        client: A Dask client, a scheduler's address or "local", for searches that need `fit`.
    """
    full = with_candidates(network, candidates, delay, order)
    drawn = frozenset(range(len(network.links)))
    open_links = [i for i in removable(full) if prune or i not in drawn]
    if not open_links:
        raise InputError("There is no link to add or remove. Choose other candidates.")
    with nullcontext() if client is None else connect(client) as connected:
        search = _Search(full, scorer(full, data, cancel, connected), open_links, progress, cancel)
        first = search.begin(drawn)
        cancelled = False
        try:
            while search.improve(search.toggles()) or search.improve(search.exchanges()):
                pass
        except _Cancelled:
            cancelled = True
    return LinkSearch(
        network=finished(network, with_links(full, search.choice)),
        added=tuple(full.links[i] for i in sorted(search.choice - drawn)),
        removed=tuple(full.links[i] for i in sorted(drawn - search.choice)),
        bic=search.known[search.choice].bic,
        first_bic=first,
        evidence=search.evidence(),
        failures=search.failures,
        cancelled=cancelled,
    )


def _ends(link: Link) -> tuple[str, ...]:
    """Where a link acts."""
    return (link.source, link.target) if link.exchange else (link.target,)


class _Cancelled(Exception):
    pass


class _Search:
    def __init__(
        self,
        full: Network,
        scorer: Scorer,
        open_links: list[int],
        progress: Progress | None,
        cancel: threading.Event | None,
    ) -> None:
        self.full, self.scorer, self.open_links = full, scorer, open_links
        self.progress, self.cancel = progress, cancel or threading.Event()
        self.known: dict[Choice, Score] = {}
        self.choice: Choice = frozenset()
        self.favoured: Choice = frozenset()
        self.passes = self.failures = 0

    def begin(self, choice: Choice) -> float:
        (score,) = self.scorer.scores([choice], None)
        if math.isinf(score.bic) and not self.cancel.is_set():
            raise InputError(
                "The network as it is drawn cannot be fitted to this data, so there is nothing to compare "
                "with. Run a fit to see why."
            )
        self.choice, self.known[choice] = choice, score
        self.favoured = choice if self.full.is_continuous else frozenset()
        self.failures += not score.converged
        return score.bic

    def cost(self, choice: Choice) -> float:
        return self.known[choice].bic + len(choice - self.favoured) * math.log(len(self.open_links))

    def toggles(self) -> list[Choice]:
        return [frozenset([i]) for i in self.open_links]

    def exchanges(self) -> list[Choice]:
        """One link out and another in, at the same node: a source can stand in for the true one."""
        spare: dict[str, list[int]] = {}
        for i in (i for i in self.open_links if i not in self.choice):
            for end in _ends(self.full.links[i]):
                spare.setdefault(end, []).append(i)
        chosen = [(i, end) for i in self.open_links if i in self.choice for end in _ends(self.full.links[i])]
        return list(dict.fromkeys(frozenset([i, j]) for i, end in chosen for j in spare.get(end, [])))

    def evaluate(self, moves: Sequence[Choice], report: bool = False) -> None:
        choices = [choice for move in moves if (choice := self.choice ^ move) not in self.known]
        if not choices:
            return
        with closing(self.scorer.scores(choices, self.known[self.choice])) as scores:
            for done, (choice, score) in enumerate(zip(choices, scores, strict=True), 1):
                if self.cancel.is_set():
                    raise _Cancelled
                self.known[choice] = score
                self.failures += not score.converged
                if report and self.progress:
                    self.progress(done, len(choices), f"Pass {self.passes}: network {done} of {len(choices)}")

    def improve(self, moves: list[Choice]) -> bool:
        """Score all moves, then make those that help, best first, testing each again after the others."""
        self.passes += 1
        self.evaluate(moves, report=True)
        before = self.choice
        helpful = [move for move in moves if self.cost(before ^ move) < self.cost(before)]
        for move in sorted(helpful, key=lambda move: self.cost(before ^ move)):
            self.evaluate([move])
            if self.cost(self.choice ^ move) < self.cost(self.choice) - 1e-6:
                self.choice ^= move
        self.known = {choice: score for choice, score in self.known.items() if len(choice ^ self.choice) < 3}
        return self.choice != before

    def evidence(self) -> tuple[Evidence, ...]:
        found = []
        for i in self.open_links:
            pair = self.choice - {i}, self.choice | {i}
            if all(choice in self.known and math.isfinite(self.known[choice].bic) for choice in pair):
                found.append(Evidence(self.full.links[i], self.cost(pair[0]) - self.cost(pair[1])))
        return tuple(sorted(found, key=lambda evidence: -evidence.support))

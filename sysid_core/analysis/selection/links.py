"""Which links the data supports: tests of the drawn ones, and a search among candidates.

Plain BIC would let in a false link in one search of ten among fifty candidates. So the search uses the
extended BIC, in which each link also pays the logarithm of the number of links that were open to choice.
"""

import math
import threading
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from sysid_core import limits
from sysid_core.analysis.selection.link_scores import Choice, LinkScore, Scorer, scorer, with_links
from sysid_core.engine.cluster.coordinator import connect
from sysid_core.engine.information.identifiability import Progress
from sysid_core.engine.problem.prepare import Data
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError
from sysid_core.model import edits
from sysid_core.model.expression import parse
from sysid_core.model.generators import count
from sysid_core.model.naming import Fresh
from sysid_core.model.network import Network
from sysid_core.model.parts import Link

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


def link_tests(result: FitResult) -> list[LinkTest]:
    """Test each link of a fitted network."""
    tests = []
    position = {name: i for i, name in enumerate(result.covariance.index)}
    covariance = result.covariance.to_numpy()
    for index, link in enumerate(result.network.links):
        taps = [tap for tap in map(parse, link.b) if tap.factors or tap.constant]
        names = list(dict.fromkeys(name for tap in taps for name in tap.names))
        p_value = None
        if taps and all(tap.factors for tap in taps) and all(result.stderr[n] for n in names):
            factors = np.array([[dict(tap.factors).get(name, 0.0) for name in names] for tap in taps])
            chosen = [position[name] for name in names]
            spread = factors @ covariance[np.ix_(chosen, chosen)] @ factors.T
            scale = np.sqrt(np.diag(spread))
            sizes = np.array([tap.value(result.parameters) for tap in taps]) / scale
            solution, _, rank, _ = np.linalg.lstsq(spread / np.outer(scale, scale), sizes, rcond=1e-12)
            p_value = float(chdtrc(rank, max(sizes @ solution, 0.0)))
        tests.append(LinkTest(index, link, p_value))
    return tests


def search_links(
    network: Network,
    data: Data,
    candidates: Iterable[tuple[str, str]] | None = None,
    *,
    delay: int = 1,
    order: int = 1,
    prune: bool = True,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    client: Any = None,
) -> LinkSearch:
    """Add, remove and exchange links until no such step improves the extended BIC.

    Args:
        candidates: (source, target) pairs that may be added. By default, all that are not linked.
        delay: Of a new link. From a node it is at least 1, since data cannot show the direction of
            an instant link.
        order: A new link's number of coefficients.
        prune: Whether drawn links may go. Those with known or tied coefficients always stay.
        progress: Called with the work done in this pass, its total and a short text.
        client: A Dask client, a scheduler's address or "local", for searches that need `fit`.
    """
    full = _with_candidates(network, candidates, delay, order)
    drawn = frozenset(range(len(network.links)))
    open_links = [i for i in _removable(full) if prune or i not in drawn]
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
        network=with_links(full, search.choice),
        added=tuple(full.links[i] for i in sorted(search.choice - drawn)),
        removed=tuple(full.links[i] for i in sorted(drawn - search.choice)),
        bic=search.known[search.choice].bic,
        first_bic=first,
        evidence=search.evidence(),
        failures=search.failures,
        cancelled=cancelled,
    )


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
        self.known: dict[Choice, LinkScore] = {}
        self.choice: Choice = frozenset()
        self.passes = self.failures = 0

    def begin(self, choice: Choice) -> float:
        (score,) = self.scorer.scores([choice], None)
        if math.isinf(score.bic) and not self.cancel.is_set():
            raise InputError(
                "The network as it is drawn cannot be fitted to this data, so there is nothing to compare "
                "with. Run a fit to see why."
            )
        self.choice, self.known[choice] = choice, score
        self.failures += not score.converged
        return score.bic

    def cost(self, choice: Choice) -> float:
        return self.known[choice].bic + len(choice) * math.log(len(self.open_links))

    def toggles(self) -> list[Choice]:
        return [frozenset([i]) for i in self.open_links]

    def exchanges(self) -> list[Choice]:
        """One link out and another in, at the same node: a source can stand in for the true one."""
        spare: dict[str, list[int]] = {}
        for i in self.open_links:
            if i not in self.choice:
                spare.setdefault(self.full.links[i].target, []).append(i)
        chosen = [i for i in self.open_links if i in self.choice]
        return [frozenset([i, j]) for i in chosen for j in spare.get(self.full.links[i].target, [])]

    def evaluate(self, moves: Sequence[Choice], report: bool = False) -> None:
        choices = [choice for move in moves if (choice := self.choice ^ move) not in self.known]
        scores = self.scorer.scores(choices, self.known[self.choice]) if choices else ()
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


def _with_candidates(
    network: Network, candidates: Iterable[tuple[str, str]] | None, delay: int, order: int
) -> Network:
    delay, order = count(delay, "The delay", 0, limits.LAG), count(order, "The order", 1, limits.LAG)
    nodes = dict.fromkeys(node.name for node in network.nodes)
    if candidates is None:
        sources = [*(signal.name for signal in network.inputs), *nodes]
        candidates = ((source, target) for target in nodes for source in sources if source != target)
    taken, fresh, links = {(link.source, link.target) for link in network.links}, Fresh(network), []
    for source, target in candidates:
        if (source, target) not in taken:
            taken.add((source, target))
            b = [fresh(f"b{i + 1}", source, target) for i in range(order)]
            links.append({"from": source, "to": target, "delay": max(delay, int(source in nodes)), "b": b})
            if len(links) > limits.CANDIDATE_LINKS or len(links) * order > limits.CANDIDATE_COEFFICIENTS:
                raise InputError(
                    f"The search takes at most {limits.CANDIDATE_LINKS:,} candidate links, with "
                    f"{limits.CANDIDATE_COEFFICIENTS:,} coefficients in all. Choose fewer sources or targets."
                )
    return network.replace(links=[*network.links, *links])


def _removable(network: Network) -> list[int]:
    """The links whose coefficients are all free, and theirs alone."""
    uses = edits.uses(network)
    return [
        index
        for index, link in enumerate(network.links)
        if any(link.b)
        and not any(parse(b).constant for b in link.b)
        and all(uses[name] == ([], [index]) for b in link.b for name in parse(b).names)
    ]

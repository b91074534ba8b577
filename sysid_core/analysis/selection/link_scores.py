"""The BIC of a network with some of its links left out, every choice on the same rows."""

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from sysid_core import limits
from sysid_core.data.experiments import Experiment, extract
from sysid_core.engine.cluster.coordinator import each
from sysid_core.engine.fit import fit
from sysid_core.engine.information.identifiability import ambiguities
from sysid_core.engine.problem.first_rows import rows_to_see
from sysid_core.engine.problem.prepare import Data
from sysid_core.engine.settings import Settings
from sysid_core.errors import InputError
from sysid_core.model import edits
from sysid_core.model.network import Network

Choice = frozenset[int]
"""The indices of the links that are in."""

# Residuals below this share of a signal's size are rounding, and must not decide between links.
_ROUNDING = 1e-10
# The share of an experiment that may be given up so that no choice pays for an unseen first state.
_SPARE_ROWS = 0.1


@dataclass(frozen=True)
class LinkScore:
    bic: float
    values: dict[str, float]
    converged: bool = True


class Scorer(Protocol):
    def scores(self, choices: Sequence[Choice], near: LinkScore | None) -> Iterator[LinkScore]:
        """`near` is the score of a choice that differs little, to start from."""


def with_links(full: Network, choice: Choice) -> Network:
    return edits.remove(full, links=[i for i in range(len(full.links)) if i not in choice])


def scorer(full: Network, data: Data, cancel: threading.Event | None, client: Any) -> Scorer:
    """Least squares where that is the maximum of the likelihood, and `fit` otherwise."""
    terms = full.terms
    ties = terms.ties.tocoo()
    pairs = np.unique(np.stack([terms.equation[ties.row], ties.col]), axis=1)
    exact = all(node.measured and not node.has_sensor_noise and node.noise != 0 for node in full.nodes)
    pieces = extract(
        data,
        inputs={signal.name: signal.data_column for signal in full.inputs},
        outputs={node.name: node.data_column for node in full.nodes if node.measured},
        references={},
        lag=full.max_lag,
    ).pieces
    # A piece that begins after a gap in the inputs does not begin at rest.
    at_rest = full.initial == "zero" and not any(piece.first_row for piece in pieces)
    complete = all(np.isfinite(piece.outputs).all() for piece in pieces)
    if exact and pairs.shape[1] == len(full.parameters) and complete and (at_rest or full.initial != "zero"):
        return LeastSquares(full, pieces)
    return Fits(full, data, 0 if at_rest else _first_rows(full, pieces), cancel, client)


def _first_rows(full: Network, pieces: list[Experiment]) -> int:
    """The rows that every choice is conditional on.

    With fewer links, hidden states take longer to reach a sensor: at worst, one row for each of them.
    """
    states = full.max_lag * sum(not node.measured for node in full.nodes)
    spare = int(_SPARE_ROWS * min(piece.outputs.shape[1] for piece in pieces))
    return full.max_lag + max(rows_to_see(full), min(states, spare))


class LeastSquares:
    """Every signal is known and no parameter is shared, so each equation is a regression of its own."""

    def __init__(self, full: Network, pieces: list[Experiment]) -> None:
        terms, lag = full.terms, full.max_lag
        self.full = full
        signals = [np.vstack([p.outputs, p.inputs, np.ones(p.outputs.shape[1])]) for p in pieces]
        if full.initial == "zero":
            signals = [np.pad(block, ((0, 0), (lag, 0))) for block in signals]
        self.rows = sum(block.shape[1] - lag for block in signals)
        bounds = np.searchsorted(terms.equation, np.arange(len(full.nodes) + 1))
        if 32 * self.rows * np.diff(bounds).max() > limits.FIT_BYTES:
            raise InputError("The search would need too much memory. Use fewer candidates or fewer rows.")
        link_of = {name: links[0] for name, (nodes, links) in edits.uses(full).items() if links and not nodes}
        self.into = [
            frozenset(i for i, link in enumerate(full.links) if link.target == node.name)
            for node in full.nodes
        ]
        self.equations: list[tuple[Any, list[int | None], float]] = []
        for first, last in pairwise(bounds):
            regressors = np.array(
                [
                    np.concatenate([block[signal, lag - back : block.shape[1] - back] for block in signals])
                    for signal, back in zip(terms.signal[first:last], terms.lag[first:last], strict=True)
                ]
            ).T
            ties = terms.ties[first:last]
            used = np.unique(ties.indices)
            design = regressors @ np.column_stack([ties[:, used].toarray(), terms.constant[first:last]])
            sizes = np.linalg.norm(design, axis=0)
            design[:, :-1] /= np.where(sizes > 0, sizes, 1)[:-1]
            links = [link_of.get(full.parameters[i]) for i in used]
            floor = max((_ROUNDING * sizes[-1]) ** 2, 1e-300)
            self.equations.append((np.linalg.qr(design, mode="r"), links, floor))
        self.known: dict[tuple[int, Choice], tuple[float, int]] = {}

    def residual(self, node: int, choice: Choice) -> tuple[float, int]:
        """An equation's sum of squares, and its number of parameters."""
        if (key := (node, choice & self.into[node])) not in self.known:
            triangle, links, floor = self.equations[node]
            design = triangle[:, [i for i, link in enumerate(links) if link is None or link in choice]]
            if design.shape[1] >= self.rows:
                self.known[key] = math.inf, design.shape[1]
            else:
                error = triangle[:, -1] - design @ np.linalg.lstsq(design, triangle[:, -1], rcond=1e-12)[0]
                self.known[key] = max(float(error @ error), floor), design.shape[1]
        return self.known[key]

    def scores(self, choices: Sequence[Choice], near: LinkScore | None) -> Iterator[LinkScore]:
        for choice in choices:
            squares: dict[float | str, list[float]] = {}
            unknowns = len(self.full.noise_names)
            for i, node in enumerate(self.full.nodes):
                square, parameters = self.residual(i, choice)
                squares.setdefault(node.noise, []).append(square)
                unknowns += parameters
            bic = unknowns * math.log(self.rows * len(self.full.nodes))
            for level, group in squares.items():
                count = self.rows * len(group)
                if isinstance(level, str):
                    bic += count * (math.log(2 * math.pi * sum(group) / count) + 1)
                else:
                    bic += count * math.log(2 * math.pi * level**2) + sum(group) / level**2
            yield LinkScore(bic, {})


@dataclass(frozen=True)
class Fits:
    full: Network
    data: Data
    skip_rows: int
    cancel: threading.Event | None
    client: Any

    def scores(self, choices: Sequence[Choice], near: LinkScore | None) -> Iterator[LinkScore]:
        cancel = self.cancel if self.client is None else None
        fitted = partial(_fitted, self.full, self.data, self.skip_rows, near, cancel)
        return iter(each(fitted, choices, self.client))


def _fitted(
    full: Network,
    data: Data,
    skip_rows: int,
    near: LinkScore | None,
    cancel: threading.Event | None,
    choice: Choice,
) -> LinkScore:
    network, settings = with_links(full, choice), Settings(use_start=False)
    if near is not None:
        # A new link starts at zero, so the fit begins at the optimum without it.
        known = dict.fromkeys(network.parameters, 0.0) | near.values
        names = (*network.parameters, *network.noise_names)
        network = network.replace(start={name: known[name] for name in names if name in known})
        settings = Settings(search=False)
    try:
        result = fit(network, data, settings=settings, skip_rows=skip_rows, cancel=cancel)
    except InputError:
        if near is None:
            raise
        return LinkScore(math.inf, {}, False)
    # A wrong topology often has no sharp optimum. The likelihood that its fit reached still counts.
    if result.status not in ("converged", "max_iterations") or result.log_likelihood is None:
        return LinkScore(math.inf, {}, False)
    unknowns = len(result.values) - len(ambiguities(network).pivots)
    bic = unknowns * math.log(result.observations) - 2 * result.log_likelihood
    return LinkScore(bic, result.values, result.status == "converged")

"""The BIC of a network with some of its links left out, every choice on the same rows."""

import math
import threading
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from sysid_core import limits, memory
from sysid_core.analysis.selection.fit_scores import (
    Score,
    first_rows,
    score_fit,
    started_near,
    starts_at_rest,
)
from sysid_core.analysis.selection.link_candidates import Choice, with_links
from sysid_core.data.experiments import Experiment
from sysid_core.engine.cores.parallel_map import side_by_side
from sysid_core.engine.problem.prepare import Data, experiments_of
from sysid_core.engine.settings import Settings
from sysid_core.errors import InputError
from sysid_core.model import edits
from sysid_core.model.network import Network

# Residuals below this share of a signal's size are rounding, and must not decide between links.
_ROUNDING = 1e-10


class Scorer(Protocol):
    def scores(self, choices: Sequence[Choice], near: Score | None) -> Generator[Score]:
        """`near` is the score of a choice that differs little, to start from."""


def scorer(full: Network, data: Data, cancel: threading.Event | None, client: Any) -> Scorer:
    """Least squares where that is the maximum of the likelihood, and `fit` otherwise."""
    pieces = experiments_of(full, data).pieces
    complete = all(np.isfinite(piece.outputs).all() for piece in pieces)
    if complete and _is_regression(full) and (starts_at_rest(full, pieces) or full.initial != "zero"):
        return LeastSquares(full, pieces)
    return Fits(full, data, first_rows(full, pieces, full.max_lag), cancel, client)


def _is_regression(full: Network) -> bool:
    if not (full.is_arx and all(n.measured and not n.has_sensor_noise and n.noise for n in full.nodes)):
        return False
    ties = full.terms.ties.tocoo()
    pairs = np.unique(np.stack([full.terms.equation[ties.row], ties.col]), axis=1)
    return pairs.shape[1] == len(full.parameters)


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
        if (needed := 32 * self.rows * np.diff(bounds).max()) > limits.FIT_BYTES:
            raise InputError("The search would need too much memory. Use fewer candidates or fewer rows.")
        memory.expect(needed)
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

    def scores(self, choices: Sequence[Choice], near: Score | None) -> Generator[Score]:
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
            yield Score(bic, {})


@dataclass(frozen=True)
class Fits:
    full: Network
    data: Data
    skip_rows: int
    cancel: threading.Event | None
    client: Any

    def scores(self, choices: Sequence[Choice], near: Score | None) -> Generator[Score]:
        fitted = partial(_fitted, self.full, self.data, self.skip_rows, near)
        return side_by_side(fitted, choices, self.cancel, self.client)


def _fitted(
    full: Network,
    data: Data,
    skip_rows: int,
    near: Score | None,
    choice: Choice,
    cancel: threading.Event | None,
) -> Score:
    network, settings = with_links(full, choice), Settings(use_start=False)
    if near is not None and network.is_arx:
        # A new link starts at zero, so the fit begins at the optimum without it.
        network = started_near(network, dict.fromkeys(network.parameters, 0.0) | near.values)
        settings = Settings(search=False)
    elif near is not None:
        # A resistor cannot start at zero flow, so other starts are tried too.
        network, settings = started_near(network, near.values), Settings()
    try:
        return score_fit(network, data, skip_rows, settings, cancel)
    except InputError:
        if near is None:
            raise
        return Score(math.inf, {}, False)

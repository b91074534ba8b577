"""The equations of a network in the sparse form, evaluated on its data and an estimate of what is missing."""

from __future__ import annotations

from collections.abc import Mapping
from graphlib import TopologicalSorter

import numpy as np

from sysid_core.analysis.residuals.errors import NOISE_FLOOR, Samples, centred, means, rms
from sysid_core.engine.linalg.indexing import ranges
from sysid_core.engine.linalg.stencil import Stencil
from sysid_core.model.terms import Terms


class Equations:
    """Arrays have a column for each row of each piece, and a piece at rest begins with columns of zeros.

    Attributes:
        row: For each column, its row in the tables, or -1 for those zeros, which are `resting`.
        spans: For each piece, the columns that have equations. The errors of those in `scored` count.
        signals: As `Terms` numbers them: exact where they are known, and otherwise the reference.
        measured: Each measurement less its signal.
        misfit: What the signals leave of each equation.
        noise, sensor, scale: For each node, its noise levels and its signal's spread.
    """

    def __init__(self, samples: Samples, values: Mapping[str, float], reference: np.ndarray) -> None:
        network, terms, lead = samples.network, samples.network.terms, samples.network.max_lag
        self.terms, self.coefficients, self._rows = terms, terms.coefficients(values), samples.starts[-1]
        self._first_terms = terms.equation.searchsorted(np.arange(len(network.nodes) + 1))
        self._rank = _ranks(terms, len(network.nodes))
        pieces = [
            np.concatenate([np.full(lead * samples.at_rest(piece), -1), np.arange(rows.start, rows.stop)])
            for piece, rows in zip(samples.pieces, map(samples.rows, samples.pieces), strict=True)
        ]
        ends = np.cumsum([len(rows) for rows in pieces])
        self.spans = [slice(end - len(rows) + lead, end) for rows, end in zip(pieces, ends, strict=True)]
        self.row, self._skipped = np.concatenate(pieces), max(samples.skip_rows - lead, 0)
        self.scored = np.concatenate(
            [np.arange(span.start + self._skipped, span.stop) for span in self.spans]
        )

        def levels(named: list[float | str | None]) -> np.ndarray:
            return np.array([values.get(x, 1.0) if isinstance(x, str) else x or 0.0 for x in named])

        self.sensor = levels([node.sensor_noise if node.measured else None for node in network.nodes])
        self.resting, y = self.row < 0, samples.outputs.take(self.row, axis=1)
        self.signals = np.ones((len(y) + len(samples.inputs) + 1, len(self.row)))
        self.signals[len(y) : -1] = samples.inputs.take(self.row, axis=1)
        nodes, guess = self.signals[: len(y)], reference.take(self.row, axis=1)
        nodes[:] = np.where(np.isnan(y), means(guess)[:, None], y)
        np.copyto(nodes, guess, where=(np.isnan(y) | (self.sensor > 0)[:, None]) & np.isfinite(guess))
        noise = levels([node.noise for node in network.nodes])
        scale = np.maximum(rms(centred(nodes)), noise)
        self.scale = np.where(scale > 0, scale, 1.0)
        self.noise = np.maximum(noise, NOISE_FLOOR * self.scale)
        self.measured = y - nodes
        self.signals[:, self.resting] = self.measured[:, self.resting] = 0.0
        self.misfit = self.sum_terms(slice(None), self.coefficients, terms.equation, len(y))

    def sum_terms(
        self, terms: np.ndarray | slice, factors: np.ndarray, targets: np.ndarray, count: int
    ) -> np.ndarray:
        """For each of `count` targets, the sum of its terms' signals times their factors."""
        stencil = Stencil(targets, self.terms.signal[terms], self.terms.lag[terms], count, len(self.row))
        return stencil(factors, self.signals)

    def terms_of(self, nodes: np.ndarray) -> np.ndarray:
        """All but each node's own, with an equation after those that it reads without delay."""
        nodes = nodes[self._rank[nodes].argsort(kind="stable")]
        first = self._first_terms[nodes] + 1
        return ranges(first, self._first_terms[nodes + 1] - first)

    def response(self, span: slice) -> np.ndarray:
        """Of the nodes, from rest, to the misfit in those columns."""
        from sysid_core.analysis.residuals.loops import respond

        terms, found = self.terms, self.misfit[:, span].T.copy()
        own = self.terms_of(np.arange(len(self.misfit)))
        own = own[(terms.signal[own] < len(self.misfit)) & (self.coefficients[own] != 0)]
        respond(terms.equation[own], terms.signal[own], terms.lag[own], self.coefficients[own], found)
        return found.T

    def on_rows(self, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """From (nodes, columns, ...) to the scored rows of the tables."""
        found = np.full((len(values), self._rows, *values.shape[2:]), fill)
        for span in self.spans:
            own = values[:, span][:, self._skipped :]
            first = self.row[span.start] + self._skipped
            found[:, first : first + own.shape[1]] = own
        return found


def _ranks(terms: Terms, count: int) -> np.ndarray:
    """For each node, the length of the longest chain of links without delay that ends in it."""
    instant = (terms.lag == 0) & (terms.signal < count) & (terms.signal != terms.equation)
    sources: dict[int, list[int]] = {}
    for node, source in zip(terms.equation[instant].tolist(), terms.signal[instant].tolist(), strict=True):
        sources.setdefault(node, []).append(source)
    ranks = np.zeros(count, dtype=np.intp)
    for node in TopologicalSorter(sources).static_order():
        ranks[node] = max((ranks[source] + 1 for source in sources.get(node, ())), default=0)
    return ranks

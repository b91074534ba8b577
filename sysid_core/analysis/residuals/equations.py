"""The equations of a network in the sparse form, evaluated on its data and an estimate of what is missing."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from sysid_core.analysis.residuals.errors import NOISE_FLOOR, Samples, centred, means, rms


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
        self.first_terms = np.searchsorted(terms.equation, np.arange(len(network.nodes) + 1))
        pieces = [
            np.r_[[-1] * lead * samples.at_rest(p), samples.rows(p)].astype(int) for p in samples.pieces
        ]
        ends = np.cumsum([len(rows) for rows in pieces])
        self.spans = [slice(end - len(rows) + lead, end) for rows, end in zip(pieces, ends, strict=True)]
        self.row, skipped = np.concatenate(pieces), max(samples.skip_rows - lead, 0)
        self.scored = np.concatenate([np.arange(span.start + skipped, span.stop) for span in self.spans])

        def levels(named: list[float | str | None]) -> np.ndarray:
            return np.array([values.get(x, 1.0) if isinstance(x, str) else x or 0.0 for x in named])

        self.sensor = levels([node.sensor_noise if node.measured else None for node in network.nodes])
        self.resting, y, guess = self.row < 0, samples.outputs[:, self.row], reference[:, self.row]
        guess = np.where(np.isfinite(guess), guess, np.where(np.isnan(y), means(guess)[:, None], y))
        nodes = np.where(np.isnan(y) | (self.sensor > 0)[:, None], guess, y)
        self.signals = np.vstack([nodes, samples.inputs[:, self.row], np.ones(len(self.row))])
        self.measured = y - nodes
        self.signals[:, self.resting] = self.measured[:, self.resting] = 0.0
        noise = levels([node.noise for node in network.nodes])
        scale = np.maximum(rms(centred(nodes)), noise)
        self.scale = np.where(scale > 0, scale, 1.0)
        self.noise = np.maximum(noise, NOISE_FLOOR * self.scale)
        self.misfit = np.zeros_like(nodes)
        for lag in np.unique(terms.lag).tolist():
            own = np.flatnonzero(terms.lag == lag)
            layout = self.coefficients[own], terms.signal[own], np.searchsorted(own, self.first_terms)
            gains = sparse.csr_array(layout, (len(nodes), len(self.signals)))
            self.misfit[:, lag:] += gains @ self.signals[:, : len(self.row) - lag]

    def on_rows(self, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """From (nodes, scored columns, ...), which may end early, to the tables' rows."""
        rows = self.row[self.scored[: values.shape[1]]]
        last = self._rows if len(rows) == len(self.scored) else rows[-1] + 1
        found = np.full((len(values), last, *values.shape[2:]), fill)
        found[:, rows] = values
        return found

    def regressors(self, terms: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The signal of each term, with the columns as a last axis."""
        return self.signals[self.terms.signal[terms, None], columns - self.terms.lag[terms, None]]

    def ties(self, terms: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """The terms' derivatives by the parameters that they hold, and the places of those."""
        ties = self.terms.ties[terms]
        places, columns = np.unique(ties.indices, return_inverse=True)
        return sparse.csr_array((ties.data, columns, ties.indptr), (len(terms), len(places))), places

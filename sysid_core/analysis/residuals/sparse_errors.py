"""One-step errors for the networks that are fitted in the sparse form, which may have any size.

An equation whose signals are all known gives its errors directly. The others are filtered, window by window.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import sparse

from sysid_core.analysis.residuals.errors import (
    NOISE_FLOOR,
    Batch,
    Errors,
    Samples,
    Slopes,
    centred,
    means,
    rms,
)
from sysid_core.analysis.residuals.window_filter import WindowFilter
from sysid_core.analysis.residuals.windows import windows

_WIDE = 10.0
"""The deviation of a first sample that was not measured, in spreads of its signal."""
_GUESSING = 3.0
"""While a prediction's deviation is this many times the usual, the filter has not found the state."""
_SLOPES = 10_000_000
"""The most derivatives in a batch. Those of a window end at the row where they would be more."""


class SparseErrors:
    """`reference` is an estimate of every node's signal. It only matters beyond the edge of a window.

    Inside, arrays have a column for each row of each piece, and a piece at rest begins with zeros.
    """

    def __init__(self, samples: Samples, values: Mapping[str, float], reference: np.ndarray) -> None:
        network, terms, lead = samples.network, samples.network.terms, samples.network.max_lag
        self.samples, self.names, self._terms = samples, list(terms.parameters), terms
        self._coefficients = terms.coefficients(values)
        self._first_terms = np.searchsorted(terms.equation, np.arange(len(network.nodes) + 1))
        pieces = [
            np.r_[[-1] * lead * samples.at_rest(p), samples.rows(p)].astype(int) for p in samples.pieces
        ]
        ends = np.cumsum([len(rows) for rows in pieces])
        self._spans = [slice(end - len(rows) + lead, end) for rows, end in zip(pieces, ends, strict=True)]
        self._row = np.concatenate(pieces)
        self._scored = np.concatenate(
            [
                np.arange(min(span.start + max(samples.skip_rows - lead, 0), span.stop), span.stop)
                for span in self._spans
            ]
        )

        def levels(named: list[float | str | None]) -> np.ndarray:
            return np.array([values.get(x, 1.0) if isinstance(x, str) else x or 0.0 for x in named])

        self._sensor = levels([node.sensor_noise if node.measured else None for node in network.nodes])
        self._resting, y, guess = self._row < 0, samples.outputs[:, self._row], reference[:, self._row]
        guess = np.where(np.isfinite(guess), guess, np.where(np.isnan(y), means(guess)[:, None], y))
        nodes = np.where(np.isnan(y) | (self._sensor > 0)[:, None], guess, y)
        self._signals = np.vstack([nodes, samples.inputs[:, self._row], np.ones(len(self._row))])
        self._measured = y - nodes
        self._signals[:, self._resting] = self._measured[:, self._resting] = 0.0
        noise = levels([node.noise for node in network.nodes])
        scale = np.maximum(rms(centred(nodes)), noise)
        self._scale = np.where(scale > 0, scale, 1.0)
        self._noise = np.maximum(noise, NOISE_FLOOR * self._scale)
        self._misfit = np.zeros_like(nodes)
        for lag in np.unique(terms.lag).tolist():
            own = terms.lag == lag
            where = terms.equation[own], terms.signal[own]
            gains = sparse.csr_array((self._coefficients[own], where), (len(nodes), len(self._signals)))
            self._misfit[:, lag:] += gains @ self._signals[:, : len(self._row) - lag]

    def batches(self, nodes: np.ndarray, blanks: np.ndarray, slopes: bool = False) -> Iterator[Batch]:
        terms, count = self._terms, len(self._noise)
        present = ~np.isnan(self._measured) & ~blanks[:, self._row] | self._resting
        uncertain = np.zeros(len(self._signals), dtype=bool)
        uncertain[:count] = ~present.all(axis=1) | (self._sensor > 0)
        holds = uncertain[terms.signal]
        filtered = np.bincount(terms.equation[holds], minlength=count) > 0
        yield from self._known(nodes[~filtered[nodes]], slopes)
        if filtered.any():
            ends = np.array([terms.equation[holds], terms.signal[holds]])
            neighbours = sparse.csr_array(
                (np.ones(ends.size), (ends.ravel(), ends[::-1].ravel())), (count,) * 2
            )
            for core, window in windows(neighbours, nodes[filtered[nodes]]):
                yield self._filtered(core, window, present[window].T, uncertain, slopes)

    def _on_rows(self, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """From (nodes, scored columns, ...), which may end early, to the tables' rows."""
        rows = self._row[self._scored[: values.shape[1]]]
        last = self.samples.starts[-1] if len(rows) == len(self._scored) else rows[-1] + 1
        found = np.full((len(values), last, *values.shape[2:]), fill)
        found[:, rows] = values
        return found

    def _regressors(self, terms: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._signals[self._terms.signal[terms, None], columns - self._terms.lag[terms, None]]

    def _ties(self, terms: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        ties = self._terms.ties[terms]
        places, columns = np.unique(ties.indices, return_inverse=True)
        return sparse.csr_array((ties.data, columns, ties.indptr), (len(terms), len(places))), places

    def _known(self, nodes: np.ndarray, with_slopes: bool) -> Iterator[Batch]:
        """Equations with as many terms go together."""
        counts = np.diff(self._first_terms)[nodes]
        for count in np.unique(counts).tolist():
            alike, most = nodes[counts == count], max(_SLOPES // (count * len(self._row)), 1)
            for own in np.split(alike, range(most, len(alike), most)):
                noise, slopes = self._noise[own, None], None
                size = self._on_rows(self._misfit[own][:, self._scored] / noise)
                if with_slopes:
                    terms = self._first_terms[own, None] + np.arange(1, count)
                    regressors = (self._regressors(terms, self._scored) / noise[..., None]).mT
                    slopes = Slopes(self._on_rows(regressors, 0.0)[:, None], None, *self._ties(terms.ravel()))
                yield Batch(own, Errors(size, noise + 0 * size), slopes)

    def _filtered(
        self, core: np.ndarray, window: np.ndarray, present: np.ndarray, uncertain: np.ndarray, sloped: bool
    ) -> Batch:
        """The slopes take each uncertain signal at its prediction, so they are independent of its error."""
        all_terms, width = self._terms, len(window)
        local = np.full(len(uncertain), -1)
        local[window] = np.arange(width)
        terms = np.concatenate([np.arange(*self._first_terms[i : i + 2])[1:] for i in window])
        equation, signal = local[all_terms.equation[terms]], local[all_terms.signal[terms]]
        free = (signal >= 0) & uncertain[all_terms.signal[terms]]
        gains = -self._coefficients[terms[free]]
        kalman = WindowFilter(width, equation[free], signal[free], all_terms.lag[terms[free]], gains)

        ties, places = self._ties(terms[: len(terms) * sloped])
        term = np.repeat(np.arange(ties.shape[0]), np.diff(ties.indptr))
        where = ties.indices * width + equation[term], term
        into_equations = sparse.csr_array((ties.data, where), (len(places) * width, len(terms)))
        nodes = core[np.isin(core, self.samples.measured)]
        shown, columns = local[nodes], len(self._row)
        last = min(columns, self._scored[0] + 1 + _SLOPES // (width * len(places))) if len(places) else 0
        slopes = np.zeros((last, len(places), len(nodes)))
        size, deviation = np.full((2, columns, width), np.nan)
        measured, misfit, sensor = self._measured[window].T, self._misfit[window].T, self._sensor[window]

        for span in self._spans:
            lags = span.start - 1 - kalman.age, kalman.node
            state, moved = np.where(present[lags], measured[lags], 0.0), np.zeros((len(places), len(lags[0])))
            first = np.where(present[lags], sensor[kalman.node], _WIDE * self._scale[window][kalman.node])
            first[self._resting[lags[0]]] = 0.0
            for gain in kalman.gains(present[span], first**2, self._noise[window], sensor):
                rows, seen = slice(span.start + gain.rows.start, span.start + gain.rows.stop), gain.seen
                states, predicted = kalman.run(gain, state, misfit[rows], measured[rows, seen])
                misses, state = measured[rows] - predicted, states[-1]
                size[rows], deviation[rows] = misses / gain.spread, gain.spread
                size[rows, seen] = misses[:, seen] @ gain.whitener.T
                deviation[rows, seen] = 1 / gain.whitener.diagonal()
                if rows.start < last:
                    regressors = self._regressors(terms, np.arange(rows.start, rows.stop))
                    regressors[free] += np.hstack([states[:-1], predicted]).T[kalman.slots]
                    changes = (into_equations @ regressors).T.reshape(-1, len(places), width)
                    states, predicted = kalman.run(gain, moved, changes, 0.0)
                    whitener = np.zeros((width, len(seen)))
                    whitener[seen], moved = gain.whitener, states[-1]
                    slopes[rows] = -predicted[: last - rows.start, :, seen] @ whitener[shown].T
            early = slice(span.start, min(span.start + len(state), span.stop))
            size[early][deviation[early] > _GUESSING * np.median(deviation[span], axis=0)] = np.nan

        size, deviation = (each[self._scored][:, shown].T for each in (size, deviation))
        errors = Errors(self._on_rows(size), self._on_rows(deviation))
        if not last:
            return Batch(nodes, errors)
        slopes = slopes[self._scored[self._scored < last]].transpose(2, 0, 1)
        slopes[np.isnan(size[:, : slopes.shape[1]])] = 0.0
        tied = Slopes(self._on_rows(slopes, 0.0)[None], None, sparse.eye_array(len(places)).tocsr(), places)
        return Batch(nodes, errors, tied)

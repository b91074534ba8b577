"""The one-step errors of windows. Those that are alike, as in a tied network, are filtered together."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sysid_core.analysis.residuals.equations import Equations
from sysid_core.analysis.residuals.errors import Batch, Errors, Slopes
from sysid_core.analysis.residuals.window_filter import WindowFilter

_WIDE = 10.0
"""The deviation of a first sample that was not measured, in spreads of its signal."""
_GUESSING = 3.0
"""While a prediction's deviation is this many times the usual, the filter has not found the state."""
_AT_ONCE = 200_000
"""So few slopes that they are filtered in the processor's cache."""


class Window:
    """The equations of some `nodes`. The errors of those at the places `shown` are wanted.

    Attributes:
        terms: All but each node's own. `equation` and `signal` are their places in the window.
        free: Marks the terms whose signal is in the window, and uncertain.
        key: Equal for windows that differ only in their data.
    """

    def __init__(
        self, equations: Equations, nodes: np.ndarray, wanted: np.ndarray, present: np.ndarray, sloped: bool
    ) -> None:
        terms, self.nodes, self.present = equations.terms, nodes, present[nodes].T
        self.shown, first = np.searchsorted(nodes, wanted), equations.first_terms[nodes] + 1
        counts = equations.first_terms[nodes + 1] - first
        self.equation = np.repeat(np.arange(len(nodes)), counts)
        self.terms = (first - np.cumsum(counts) + counts)[self.equation] + np.arange(len(self.equation))
        self.signal = np.searchsorted(nodes, terms.signal[self.terms]).clip(max=len(nodes) - 1)
        uncertain = ~self.present.all(axis=0) | (equations.sensor[nodes] > 0)
        self.free = (nodes[self.signal] == terms.signal[self.terms]) & uncertain[self.signal]
        self.ties, self.places = equations.ties(self.terms[: len(self.terms) * sloped])
        parts = [self.equation, self.free, self.signal[self.free], self.shown, self.present, self.places]
        parts += [
            terms.lag[self.terms],
            equations.coefficients[self.terms],
            self.ties.indptr,
            self.ties.indices,
        ]
        parts += [self.ties.data, equations.noise[nodes], equations.sensor[nodes]]
        self.key = tuple(part.tobytes() for part in parts)


def window_errors(equations: Equations, windows: list[Window], sloped_columns: int) -> Batch:
    """The slopes take each uncertain signal at its prediction, so they are independent of its error.

    Arrays here are (columns, windows, ...), and the slopes end after `sloped_columns`.
    """
    one, columns, count = windows[0], len(equations.row), len(windows)
    width, values, shown, free = len(one.nodes), len(one.places), one.shown, one.free
    nodes, terms = np.array([own.nodes for own in windows]), np.array([own.terms for own in windows])
    lags, gains = equations.terms.lag[one.terms[free]], -equations.coefficients[one.terms[free]]
    kalman = WindowFilter(width, one.equation[free], one.signal[free], lags, gains)
    term = np.repeat(np.arange(one.ties.shape[0]), np.diff(one.ties.indptr))
    where = one.ties.indices * width + one.equation[term], term
    into_equations = sparse.csr_array((one.ties.data, where), (values * width, len(one.terms)))
    last = min(columns, equations.scored[0] + 1 + sloped_columns) if values else 0
    slopes = np.zeros((last, count, values, len(shown)))
    size, deviation = np.full((columns, count, width), np.nan), np.full((columns, width), np.nan)
    measured, misfit = (each[nodes].transpose(2, 0, 1) for each in (equations.measured, equations.misfit))
    noise, sensor, wide = (
        equations.noise[one.nodes],
        equations.sensor[one.nodes],
        equations.scale[nodes].max(axis=0),
    )
    longest = max(_AT_ONCE // (count * width * max(values, 1)), 1)

    for span in equations.spans:
        before = span.start - 1 - kalman.age
        known = one.present[before, kalman.node]
        state = np.where(known, measured[before, :, kalman.node].T, 0.0)
        first = np.where(known, sensor[kalman.node], _WIDE * wide[kalman.node]) * ~equations.resting[before]
        moved = np.zeros((count, values, len(before)))
        for gain in kalman.gains(one.present[span], first**2, noise, sensor, longest):
            rows, seen = slice(span.start + gain.rows.start, span.start + gain.rows.stop), gain.seen
            states, predicted = kalman.run(gain, state, misfit[rows], measured[rows, :, seen])
            misses, state = measured[rows] - predicted, states[-1]
            size[rows], deviation[rows] = misses / gain.spread, gain.spread
            size[rows, :, seen] = misses[..., seen] @ gain.whitener.T
            deviation[rows, seen] = 1 / gain.whitener.diagonal()
            if rows.start < last:
                regressors = equations.regressors(terms.T, np.arange(rows.start, rows.stop)).mT
                regressors[free] += np.dstack([states[:-1], predicted]).transpose(2, 0, 1)[kalman.slots]
                changes = (into_equations @ regressors.reshape(len(free), -1)).T.reshape(
                    -1, count, values, width
                )
                moved, slopes[rows] = kalman.slopes(gain, moved, changes[: last - rows.start], shown)
        early = slice(span.start, min(span.start + len(before), span.stop))
        guessing = deviation[early] > _GUESSING * np.median(deviation[span], axis=0)
        size[early] = np.where(guessing[:, None], np.nan, size[early])

    scored = equations.scored
    size = size[scored][..., shown].reshape(len(scored), -1).T
    errors = Errors(
        equations.on_rows(size), np.tile(equations.on_rows(deviation[scored][:, shown].T), (count, 1))
    )
    if not (last and len(shown)):
        return Batch(nodes[:, shown].ravel(), errors)
    slopes = slopes[scored[scored < last]].transpose(1, 3, 0, 2).reshape(len(size), -1, values)
    slopes[np.isnan(size[:, : slopes.shape[1]])] = 0.0
    tied = Slopes(equations.on_rows(slopes, 0.0)[None], None, None, one.places)
    return Batch(nodes[:, shown].ravel(), errors, tied)

"""The one-step errors of windows. Those that are alike, as in a tied network, are filtered together."""

from __future__ import annotations

import numpy as np

from sysid_core.analysis.residuals.equations import Equations
from sysid_core.analysis.residuals.errors import Batch, Errors, Slopes
from sysid_core.engine.linalg.indexing import ranges

_WIDE = 10.0
"""The deviation of a first sample that was not measured, in spreads of its signal."""
_GUESSING = 3.0
"""While a prediction's deviation is this many times the usual, the filter has not found the state."""


class Window:
    """The equations of some `nodes`. The errors of those at the places `shown` are wanted.

    Attributes:
        terms: All but each node's own, in an order in which they can be evaluated. `equation` and `signal`
            are their places in the window.
        free: Marks the terms whose signal is in the window, and uncertain.
        first_tie, value, factor: Their derivatives by the parameters at `places`, as compressed rows.
        key: Equal for windows that differ only in their data.
    """

    def __init__(
        self, equations: Equations, nodes: np.ndarray, wanted: np.ndarray, present: np.ndarray, sloped: bool
    ) -> None:
        terms, self.nodes, self.present = equations.terms, nodes, present[nodes]
        self.terms, self.shown = equations.terms_of(nodes), nodes.searchsorted(wanted)
        self.equation, signal = nodes.searchsorted(terms.equation[self.terms]), terms.signal[self.terms]
        self.signal = nodes[:-1].searchsorted(signal)
        uncertain = ~self.present.all(axis=1) | (equations.sensor[nodes] > 0)
        self.free = (nodes[self.signal] == signal) & uncertain[self.signal]
        first = terms.ties.indptr[self.terms]
        counts = (terms.ties.indptr[self.terms + 1] - first) * sloped
        ties, self.first_tie = ranges(first, counts), np.append(0, counts.cumsum())
        self.places = np.unique(terms.ties.indices[ties]).astype(np.intp)
        self.value, self.factor = self.places.searchsorted(terms.ties.indices[ties]), terms.ties.data[ties]
        parts = [self.equation, self.free, self.signal[self.free], self.shown, self.present, self.places]
        parts += [terms.lag[self.terms], equations.coefficients[self.terms], counts, self.value, self.factor]
        parts += [equations.noise[nodes], equations.sensor[nodes]]
        self.key = tuple(part.tobytes() for part in parts)


def window_errors(equations: Equations, windows: list[Window], sloped_columns: int) -> Batch:
    """The slopes end after `sloped_columns`."""
    from sysid_core.analysis.residuals.window_filter import Data, Model, filter_columns

    one, columns, count = windows[0], len(equations.row), len(windows)
    nodes, terms = np.array([own.nodes for own in windows]), np.array([own.terms for own in windows])
    lags, sensor, values = equations.terms.lag[one.terms], equations.sensor[one.nodes], len(one.places)
    node, age, slots = _slots(one, lags)
    model = Model(
        equation=one.equation,
        slot=np.where(one.free, slots[lags * one.free, one.signal], -1),
        coefficient=equations.coefficients[one.terms],
        first_tie=one.first_tie,
        value=one.value,
        factor=one.factor,
        newer=slots[age - 1, node],
        noise=equations.noise[one.nodes] ** 2,
        sensor=sensor**2,
        present=one.present.T.copy(),
        shown=one.shown,
    )
    last = min(columns, equations.scored[0] + 1 + sloped_columns) if values else 0
    sloped, slope_row = equations.scored[equations.scored < last], np.full(columns, -1)
    slope_row[sloped] = equations.row[sloped]
    slopes = np.zeros((count, len(one.shown), slope_row.max() + 1, values))
    offset = (equations.terms.signal[terms] * columns - lags).T.copy()
    data = Data(equations.signals.ravel(), equations.measured, equations.misfit, nodes, offset, slope_row)
    size = np.full((count, len(one.shown), columns), np.nan)
    deviation, wide = size[0].copy(), _WIDE * equations.scale[nodes].max(axis=0)

    for span in equations.spans:
        before = span.start - age
        known = one.present[node, before]
        first = np.where(known, sensor[node], wide[node]) * ~equations.resting[before]
        held = np.flatnonzero(first)
        place = np.append(np.arange(len(sensor)), np.full(len(node) + 1, -1))
        place[len(sensor) + held] = len(sensor) + np.arange(len(held))
        state = np.zeros((len(held), count * (1 + values)))
        state[:, :: 1 + values] = np.where(known, equations.measured[nodes[:, node], before], 0.0).T[held]
        own, P = np.arange(span.start, span.stop), np.diag(first[held] ** 2)
        place, P, state = filter_columns(
            model, data, own[own < last], place, P, state, size, deviation, slopes
        )
        state, none = state[:, :: 1 + values].copy(), np.zeros((0, 0, 0, 0))
        filter_columns(model, data, own[own >= last], place, P, state, size, deviation, none)
        early = slice(span.start, min(span.start + len(node), span.stop))
        guessing = deviation[:, early] > _GUESSING * np.median(deviation[:, span], axis=1)[:, None]
        size[..., early][:, guessing] = np.nan

    shown, sizes = nodes[:, one.shown].ravel(), size.reshape(-1, columns)
    errors = Errors(equations.on_rows(sizes), np.tile(equations.on_rows(deviation), (count, 1)))
    if not slopes.size:
        return Batch(shown, errors)
    slopes = slopes.reshape(1, len(shown), -1, values)
    slopes[0, np.isnan(errors.size[:, : slopes.shape[2]])] = 0.0
    return Batch(shown, errors, Slopes(slopes, None, one.places[None]))


def _slots(window: Window, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The node and the age of each earlier sample that may be unknown, and all slots by age and node."""
    depth = np.zeros(len(window.nodes), dtype=np.intp)
    np.maximum.at(depth, window.signal[window.free], lags[window.free])
    read = np.arange(depth.max() + 1)[:, None] <= depth
    age, node = np.nonzero(read[1:])
    return node, age + 1, read.cumsum().reshape(read.shape) - 1

"""One-step errors for the networks that are fitted in the sparse form, which may have any size.

An equation whose signals are all known gives its errors directly. The others are filtered, window by window.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from sysid_core.analysis.residuals.equations import Equations
from sysid_core.analysis.residuals.errors import Batch, Errors, Samples, Slopes
from sysid_core.analysis.residuals.window_errors import Window, window_errors
from sysid_core.analysis.residuals.windows import windows
from sysid_core.engine.linalg.indexing import ranges

_BATCH = 1_000_000
"""About how many derivatives go in a batch."""
_SLOPES = 10_000_000
"""The most derivatives of one window. They end at the row where they would be more."""


class SparseErrors:
    """`reference` is an estimate of every node's signal. It only matters beyond the edge of a window."""

    def __init__(self, samples: Samples, values: Mapping[str, float], reference: np.ndarray) -> None:
        self.samples, self.equations = samples, Equations(samples, values, reference)
        self.names = list(self.equations.terms.parameters)

    def batches(self, nodes: np.ndarray, blanks: np.ndarray, slopes: bool = False) -> Iterator[Batch]:
        equations, terms, count = self.equations, self.equations.terms, len(blanks)
        present = ~np.isnan(equations.measured) & ~blanks.take(equations.row, axis=1) | equations.resting
        uncertain = np.zeros(len(equations.signals), dtype=bool)
        uncertain[:count] = ~present.all(axis=1) | (equations.sensor > 0)
        holds = uncertain[terms.signal]
        filtered = np.bincount(terms.equation[holds], minlength=count) > 0
        if len(known := nodes[~filtered[nodes]]):
            yield from self._known(known, slopes)
        if not filtered.any():
            return
        measured, alike = np.bincount(self.samples.measured, minlength=count) > 0, defaultdict(list)
        for core, members in windows(terms.equation[holds], terms.signal[holds], nodes[filtered[nodes]]):
            window = Window(equations, members, core[measured[core]], present, slopes)
            alike[window.key].append(window)
        for group in alike.values():
            in_a_column = len(group[0].nodes) * max(len(group[0].places), 1)
            most = max(_BATCH // (in_a_column * len(equations.row)), 1)
            for first in range(0, len(group), most):
                yield window_errors(equations, group[first : first + most], _SLOPES // in_a_column)

    def _known(self, nodes: np.ndarray, with_slopes: bool) -> Iterator[Batch]:
        """Equations with as many parameters go together."""
        equations = self.equations
        ties = _Ties(equations) if with_slopes else None
        counts = ties.counts[nodes] if ties else np.zeros(len(nodes), dtype=np.intp)
        for count in sorted(set(counts.tolist())):
            alike, most = nodes[counts == count], max(_BATCH // ((count + 1) * len(equations.row)), 1)
            for own in (alike[first : first + most] for first in range(0, len(alike), most)):
                noise = equations.noise[own, None]
                size = equations.on_rows(equations.misfit[own] / noise)
                yield Batch(own, Errors(size, noise + 0 * size), ties.slopes(own) if ties and count else None)


class _Ties:
    """The parameters that each equation holds. `counts` says how many."""

    def __init__(self, equations: Equations) -> None:
        ties, self._equations = equations.terms.ties, equations
        self._term = np.arange(ties.shape[0]).repeat(np.diff(ties.indptr))
        self._equation, self._parameters = equations.terms.equation[self._term], max(ties.shape[1], 1)
        self._pair = self._equation * self._parameters + ties.indices  # of an equation and a parameter
        self._distinct = np.unique(self._pair)
        self.counts = np.bincount(self._distinct // self._parameters, minlength=len(equations.noise))

    def slopes(self, nodes: np.ndarray) -> Slopes:
        """Of some rising nodes that hold equally many parameters, and read only known signals."""
        equations, first = self._equations, self._equation.searchsorted(nodes)
        own = ranges(first, self._equation.searchsorted(nodes + 1) - first)
        pairs = self._distinct[
            ranges(self._distinct.searchsorted(nodes * self._parameters), self.counts[nodes])
        ]
        factors = equations.terms.ties.data[own] / equations.noise[self._equation[own]]
        sums = equations.sum_terms(self._term[own], factors, pairs.searchsorted(self._pair[own]), len(pairs))
        on_rows = equations.on_rows(sums.reshape(len(nodes), -1, sums.shape[1]).mT, 0.0)
        return Slopes(on_rows[:, None], None, (pairs % self._parameters).reshape(len(nodes), -1))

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
        yield from self._known(nodes[~filtered[nodes]], slopes)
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
        if not len(nodes):
            return
        equations, ties, size = self.equations, self.equations.terms.ties, max(len(self.names), 1)
        term = np.repeat(np.arange(ties.shape[0]), np.diff(ties.indptr) * with_slopes)
        equation = equations.terms.equation[term]
        keys = equation * size + ties.indices[: len(term)]
        pairs = np.unique(keys)  # of an equation and a parameter in it
        first_pair = pairs.searchsorted(nodes * size)
        counts = pairs.searchsorted((nodes + 1) * size) - first_pair
        for count in sorted(set(counts.tolist())):
            alike = np.flatnonzero(counts == count)
            most = max(_BATCH // ((count + 1) * len(equations.row)), 1)
            for chosen in (alike[first : first + most] for first in range(0, len(alike), most)):
                own, slopes = nodes[chosen], None
                noise = equations.noise[own, None]
                errors = equations.on_rows(equations.misfit[own] / noise)
                if count:
                    held = pairs[first_pair[chosen, None] + np.arange(count)]
                    first = equation.searchsorted(own)
                    tie = ranges(first, equation.searchsorted(own + 1) - first)
                    factors = ties.data[tie] / equations.noise[equation[tie]]
                    sums = equations.sum_terms(
                        term[tie], factors, held.ravel().searchsorted(keys[tie]), held.size
                    )
                    on_rows = equations.on_rows(sums.reshape(*held.shape, -1).mT, 0.0)
                    slopes = Slopes(on_rows[:, None], None, held % size)
                yield Batch(own, Errors(errors, noise + 0 * errors), slopes)

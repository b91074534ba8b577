"""One-step errors for the networks that are fitted in the sparse form, which may have any size.

An equation whose signals are all known gives its errors directly. The others are filtered, window by window.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
from scipy import sparse

from sysid_core.analysis.residuals.equations import Equations
from sysid_core.analysis.residuals.errors import Batch, Errors, Samples, Slopes
from sysid_core.analysis.residuals.window_errors import Window, window_errors
from sysid_core.analysis.residuals.windows import windows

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
        present = ~np.isnan(equations.measured) & ~blanks[:, equations.row] | equations.resting
        uncertain = np.zeros(len(equations.signals), dtype=bool)
        uncertain[:count] = ~present.all(axis=1) | (equations.sensor > 0)
        holds = uncertain[terms.signal]
        filtered = np.bincount(terms.equation[holds], minlength=count) > 0
        yield from self._known(nodes[~filtered[nodes]], slopes)
        if not filtered.any():
            return
        ends = np.array([terms.equation[holds], terms.signal[holds]])
        neighbours = sparse.csr_array(
            (np.ones(ends.size), (ends.ravel(), ends[::-1].ravel())), (count, count)
        )
        measured, alike = np.bincount(self.samples.measured, minlength=count) > 0, defaultdict(list)
        for core, members in windows(neighbours, nodes[filtered[nodes]]):
            window = Window(equations, members, core[measured[core]], present, slopes)
            alike[window.key].append(window)
        for group in alike.values():
            in_a_column = len(group[0].nodes) * max(len(group[0].places), 1)
            most = max(_BATCH // (in_a_column * len(equations.row)), 1)
            for first in range(0, len(group), most):
                yield window_errors(equations, group[first : first + most], _SLOPES // in_a_column)

    def _known(self, nodes: np.ndarray, with_slopes: bool) -> Iterator[Batch]:
        """Equations with as many terms go together."""
        equations, scored = self.equations, self.equations.scored
        counts = np.diff(equations.first_terms)[nodes]
        for count in np.unique(counts).tolist():
            alike, most = nodes[counts == count], max(_BATCH // (count * len(scored)), 1)
            for own in np.split(alike, range(most, len(alike), most)):
                noise, slopes = equations.noise[own, None], None
                size = equations.on_rows(equations.misfit[own][:, scored] / noise)
                if with_slopes:
                    terms = equations.first_terms[own, None] + np.arange(1, count)
                    regressors = equations.on_rows(
                        (equations.regressors(terms, scored) / noise[..., None]).mT, 0.0
                    )
                    slopes = Slopes(regressors[:, None], None, *equations.ties(terms.ravel()))
                yield Batch(own, Errors(size, noise + 0 * size), slopes)

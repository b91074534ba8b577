"""The experiments laid end to end, as one array of signals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sysid_core.data.experiments import Experiments
from sysid_core.engine import tuning
from sysid_core.engine.problem.equations import Equations
from sysid_core.engine.problem.first_rows import FirstState
from sysid_core.errors import InputError, listed
from sysid_core.model.network import Network


@dataclass(frozen=True, eq=False)
class JoinedExperiments:
    """All but `values` have one entry for each column.

    Attributes:
        values: A row for each node, each input and the constant 1, with NaN where nothing was measured.
        row: The column's row among all tables' rows, or -1 before a start at rest.
        age: How many columns earlier the equations of its experiment began; negative before that.
        given: Whether the likelihood is conditional on it, in an experiment whose first state is not seen
            before its equations begin.
    """

    values: np.ndarray
    row: np.ndarray
    age: np.ndarray
    given: np.ndarray

    @classmethod
    def of(
        cls, network: Network, experiments: Experiments, first: FirstState, skip_rows: int
    ) -> JoinedExperiments:
        """With `skip_rows`, the likelihood covers the rows after that many, whatever the network."""
        lag, count = network.max_lag, len(network.nodes)
        hidden = np.array([not node.measured for node in network.nodes])
        table_starts = np.cumsum([0, *(len(index) for index in experiments.indexes)])
        parts = []
        for piece in experiments.pieces:
            # What follows a gap in an input does not start at rest, whatever the first row does.
            at_rest = network.initial == "zero" and piece.first_row == 0 and not skip_rows
            rest, length = lag if at_rest else 0, piece.outputs.shape[1]
            values = np.zeros((count + len(network.inputs) + 1, rest + length))
            values[np.flatnonzero(hidden), rest:] = np.nan
            values[np.flatnonzero(~hidden), rest:] = piece.outputs
            values[count:-1, rest:] = piece.inputs
            values[-1] = 1.0
            rows = table_starts[piece.table] + piece.first_row + np.arange(length)

            begin = max(lag, skip_rows - first.rows - first.order)
            needed = 0 if at_rest else first.rows_with(~np.isnan(piece.outputs), begin)
            if skip_rows:
                begin = begin if needed else max(lag, skip_rows)
                needed = max(skip_rows - begin, 0)
            age = np.arange(rest + length) - begin
            given = (age < needed) & (needed > 0)
            parts.append((values, np.concatenate([np.full(rest, -1), rows]), age, given))
        return cls(*map(np.hstack, zip(*parts, strict=True)))


def check_samples(network: Network, samples: np.ndarray) -> None:
    """Refuse the columns that nothing can be computed from."""
    signals = [*network.nodes, *network.inputs]
    top, bottom = np.fmax.reduce(samples[:-1], axis=1), np.fmin.reduce(samples[:-1], axis=1)
    size = np.maximum(np.abs(top), np.abs(bottom))
    measured = np.array([node.measured for node in network.nodes] + [False] * len(network.inputs))
    estimating = bool(network.parameters or network.noise_names)
    faults = {
        "has no usable value. Choose another column, or mark the node as hidden": measured & np.isnan(top),
        "never changes, so nothing can be learnt from it. Choose another column or range, "
        "or mark the node as hidden": measured & (top == bottom) & estimating & (samples.shape[1] > 1),
        "is too large or too small to compute with. Rescale it": (size > tuning.LARGEST_SIGNAL)
        | ((size < 1 / tuning.LARGEST_SIGNAL) & (size > 0)),
    }
    for fault, found in faults.items():
        if found.any():
            raise InputError(
                f"The column {listed(repr(signals[i].data_column) for i in np.flatnonzero(found))} {fault}."
            )


def fill_in(values: np.ndarray, terms: Equations, hidden: np.ndarray, mean: np.ndarray) -> None:
    """First guesses: a missing sample is interpolated, and a hidden node follows its measured neighbours."""
    columns, count = np.arange(values.shape[1]), len(hidden)
    missing = np.isnan(values[:count])
    for node in np.flatnonzero(missing.any(axis=1) & ~hidden):
        present = ~missing[node]
        values[node] = np.interp(columns, columns[present], values[node, present])
    if not hidden.any():
        return
    between = terms.signal < count
    ends = np.array([terms.equation[between], terms.signal[between]])
    near, far = np.hstack([ends, ends[::-1]])
    chosen = hidden[near] & ~hidden[far]
    near, far = near[chosen], far[chosen]
    neighbours = sparse.csr_array((1 / np.bincount(near)[near], (near, far)), shape=(count, count))
    guess = mean[:count, None] + neighbours @ (values[:count] - mean[:count, None])
    np.copyto(values[:count], guess, where=missing & hidden[:, None])

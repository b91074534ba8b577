"""The measurements and their one-step errors. Arrays are (nodes, rows), over the rows of all tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from sysid_core.data.experiments import Experiment, Experiments
from sysid_core.model.network import Network

NOISE_FLOOR = 1e-6
"""No noise level counts as less than this share of its signal's spread, so exact data stays solvable."""


class Samples:
    """`outputs` and `inputs` are NaN outside the experiments' pieces."""

    def __init__(self, network: Network, experiments: Experiments, skip_rows: int = 0) -> None:
        self.network, self.experiments, self.skip_rows = network, experiments, skip_rows
        self.starts = np.cumsum([0, *map(len, experiments.indexes)])
        self.measured = np.flatnonzero([node.measured for node in network.nodes])
        self.outputs = np.full((len(network.nodes), self.starts[-1]), np.nan)
        self.inputs = np.full((len(network.inputs), self.starts[-1]), np.nan)
        self.pieces = [
            p for p in experiments.pieces if self.at_rest(p) or p.outputs.shape[1] > network.max_lag
        ]
        for piece in self.pieces:
            rows = self.rows(piece)
            self.outputs[self.measured, rows], self.inputs[:, rows] = piece.outputs, piece.inputs

    @cached_property
    def spread(self) -> np.ndarray:
        """Each output's deviation."""
        return rms(centred(self.outputs))

    def rows(self, piece: Experiment) -> slice:
        first = int(self.starts[piece.table]) + piece.first_row
        return slice(first, first + piece.outputs.shape[1])

    def at_rest(self, piece: Experiment) -> bool:
        return self.network.initial == "zero" and not piece.first_row and not self.skip_rows

    def place(self, row: int) -> tuple[int, int]:
        """The experiment, and the row in the table that the user gave. Both count from 1."""
        table = int(np.searchsorted(self.starts, row, "right")) - 1
        return table + 1, int(self.experiments.origins[table].rows[row - self.starts[table]]) + 1


def _moments(values: np.ndarray) -> np.ndarray:
    from sysid_core.analysis.residuals.loops import moments

    if values.ndim == 1:
        return _moments(values[None])[:, 0]
    moments(values if values.flags.carray else values.copy(), found := np.zeros((3, len(values))))
    return found


def counts(values: np.ndarray) -> np.ndarray:
    """How many of each row are not NaN."""
    return _moments(values)[0].astype(np.intp)


def means(values: np.ndarray) -> np.ndarray:
    """Of each row, without its NaN. A row with nothing else has a mean of 0."""
    return _moments(values)[1]


def centred(values: np.ndarray) -> np.ndarray:
    return values - means(values)[..., None]


def rms(values: np.ndarray) -> np.ndarray:
    return np.sqrt(_moments(values)[2])


class Errors(NamedTuple):
    """Each measurement less its prediction is ``size * deviation``. NaN where there is none.

    The prediction is from all earlier rows, and from the earlier nodes in the same row. So under a right
    model all sizes are independent, with a deviation of 1.
    """

    size: np.ndarray
    deviation: np.ndarray


class Slopes(NamedTuple):
    """The derivatives of some errors, in groups of nodes that depend on the same few values.

    Attributes:
        of_errors: (groups, nodes in each, rows, values), over the errors' deviations, and 0 where there is
            no error. It may end before the last row.
        of_deviations: The same for the deviations' logarithms, where those are known.
        places: (groups, values): where those values stand among the `names` of the `ErrorModel`.
    """

    of_errors: np.ndarray
    of_deviations: np.ndarray | None
    places: np.ndarray


class Batch(NamedTuple):
    nodes: np.ndarray
    errors: Errors
    slopes: Slopes | None = None


class ErrorModel(Protocol):
    """`names` are those of the values that the slopes' places count."""

    samples: Samples
    names: list[str]

    def batches(self, nodes: np.ndarray, blanks: np.ndarray, slopes: bool = False) -> Iterator[Batch]:
        """The errors of at least these nodes.

        Where `blanks` is set, a measurement gets its error, but no prediction uses it.
        """


def gather(
    model: ErrorModel,
    nodes: np.ndarray | None = None,
    blanks: np.ndarray | None = None,
    with_slopes: Sequence[Callable[[Batch], None]] = (),
) -> Errors:
    """Of all measured nodes, or at least of `nodes`. Slopes are large, so they are handed on and not kept."""
    samples = model.samples
    size, deviation = np.full((2, *samples.outputs.shape), np.nan)
    nodes = samples.measured if nodes is None else nodes
    blanks = np.zeros(size.shape, dtype=bool) if blanks is None else blanks
    with np.errstate(all="ignore"):
        for batch in model.batches(nodes, blanks, bool(with_slopes)):
            size[batch.nodes], deviation[batch.nodes] = batch.errors
            for take in with_slopes:
                take(batch)
        floored = np.maximum(deviation, NOISE_FLOOR * samples.spread[:, None])
        size *= np.divide(deviation, floored, out=deviation)
    size[np.isinf(size)] = np.nan
    return Errors(size, floored)

"""The measurements of one connected part in one experiment, in the order in which the filter takes them."""

from __future__ import annotations

from copy import copy

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sysid_core.data.experiments import Experiment
from sysid_core.engine import tuning
from sysid_core.engine.kalman_filter.noise_paths import flow_graph, noise_arrivals
from sysid_core.engine.lazy import lazy
from sysid_core.engine.problem import signal_scales
from sysid_core.engine.problem.first_rows import first_state_of
from sysid_core.model.state_space.realisation import Realisation
from sysid_core.model.state_space.sampled import Sampling
from sysid_core.model.state_space.timeline import Timeline


class Record:
    """Nothing here depends on the parameters.

    The filter's row 0 stands for all that precedes the equations. In discrete time those are the first
    `lead` rows of the data, whose samples measure the lags in the first state. Its row k > 0 is the
    data's row ``lead + k - 1``.

    Attributes:
        outputs: (rows, the part's nodes), with NaN where nothing was measured.
        row, node, value: For each sample, its row in the data, its node in the part, and the measurement.
        sensor: For each sample, its node; or if it measures a state, the number of nodes plus that state.
        owner: For each sensor, its node.
        noisy: Whether any noise moves the state.
        bounds: Where the samples of each of the filter's rows begin, and where the last end.
        first_rows, given: How many rows, and how many samples, the likelihood is conditional on.
        floors: For each node, the least variance of a sample. It only guards against rounding.
    """

    def __init__(self, realisation: Realisation, piece: Experiment, skip_rows: int = 0) -> None:
        network, part = realisation.network, realisation.part
        self.realisation, self.piece = realisation, piece
        self.timeline = Timeline(piece.inputs, piece.times)
        # What follows a gap in an input does not start at rest, whatever the first row does.
        self.at_rest = network.initial == "zero" and piece.first_row == 0 and not skip_rows
        self.lead = 0 if self.at_rest else network.max_lag
        self.nodes = [network.nodes[i] for i in part.nodes]
        measured = np.array([node.measured for node in self.nodes])
        column = np.cumsum([node.measured for node in network.nodes])[list(part.nodes)] - 1
        self.outputs = np.full((len(self.timeline.times), len(measured)), np.nan)
        self.outputs[:, measured] = piece.outputs[column[measured]].T
        self.floors = (tuning.LEAST_LEVEL * signal_scales.measure(self.outputs.T).step_rms) ** 2

        used = ~np.isnan(self.outputs) & ~self._foregone()
        orders, lag = np.array(part.orders), self.lead - 1 - np.arange(len(used))
        used[: self.lead] &= lag[: self.lead, None] < orders
        self.row, self.node = map(np.ascontiguousarray, np.nonzero(used))
        self.value = self.outputs[used]
        state = (np.cumsum(orders) - orders)[self.node] + lag[self.row]
        self.sensor = np.where(self.row < self.lead, len(orders) + state, self.node)
        self._used = used = used[self.lead :]
        self._lay_out()
        self.noisy = any(node.noise or node.filters for node in self.nodes)
        self.owner = np.append(np.arange(len(orders)), np.repeat(np.arange(len(orders)), orders))
        self.first_rows = max(skip_rows, self.lead) if skip_rows or self.at_rest else self._rows_to_see(used)
        self.given = int(np.searchsorted(self.row, self.first_rows))

    def _lay_out(self) -> None:
        """The filter's rows, of which `_used` has the samples."""
        step, used = self.timeline.step[self.lead :], self._used
        self.bounds = np.append(0, np.searchsorted(self.row, np.arange(self.lead, self.lead + len(used) + 1)))
        self.step = np.append(0, step if self.realisation.network.is_continuous else 0 * step)
        self.usual_step = int(np.median(self.step[self.step > 0])) if self.step.any() else 0
        alike = (self.step[2:] == self.step[1:-1]) & (used[1:] == used[:-1]).all(axis=1)
        self.repeats = np.append([False, False], alike)

    @lazy
    def sampling(self) -> Sampling:
        return Sampling(self.realisation, self.timeline)

    @lazy
    def condensed(self) -> Record | None:
        """The same samples without the rows that have none, if there are such rows and time is continuous."""
        if not self.realisation.network.is_continuous:
            return None
        rows, sampled = np.arange(self.row.max(initial=0) + 1), self._used.any(axis=1)
        since = rows - np.maximum.accumulate(rows * sampled[: len(rows)])
        stops = np.flatnonzero(since % tuning.LONGEST_LEAP == 0)
        if len(stops) == len(self.outputs):
            return None
        record = copy(self)
        record.timeline = Timeline(self.timeline.inputs, self.timeline.times, stops)
        record.row, record._used = np.searchsorted(stops, self.row), self._used[stops]
        record.sampling = Sampling(self.realisation, record.timeline)
        record._lay_out()
        return record

    @property
    def observations(self) -> int:
        """The number of samples that the likelihood covers."""
        return len(self.value) - self.given

    def _foregone(self) -> np.ndarray:
        """The samples of exact sensors that no noise can have moved, since the start or the last one."""
        network, times = self.realisation.network, self.timeline.times
        foregone = np.zeros(self.outputs.shape, dtype=bool)
        for i, node in enumerate(self.nodes):
            if node.measured and not node.sensor_noise:
                rows = np.flatnonzero(~np.isnan(self.outputs[:, i]))
                start = times[0] if self.at_rest and network.is_continuous else -np.inf
                foregone[rows, i] = np.diff(times[rows], prepend=start) == 0
                if self.at_rest:
                    foregone[: noise_arrivals(network).get(node.name, 0), i] = True
        return foregone

    def _rows_to_see(self, used: np.ndarray) -> int:
        """How many rows it takes to see the first state: at most as many as there are states."""
        network, part = self.realisation.network, self.realisation.part
        if not network.is_continuous:
            return self.lead + first_state_of(network).rows_with(~np.isnan(self.piece.outputs), self.lead)
        graph, owner = flow_graph(network), [name for name, _ in self.realisation.states]
        upstream = [nx.ancestors(graph, node.name) | {node.name} for node in self.nodes]
        sees = np.array([[name in own for name in owner] for own in upstream], dtype=bool)
        ends = np.flatnonzero(used.any(axis=1))[: part.states] + 1
        first = (sparse.csr_array(sees[self.node[: self.bounds[end + 1]]]) for end in ends)
        ranks = list(map(csgraph.structural_rank, first))
        return int(ends[np.argmax(ranks)]) if ranks else 0

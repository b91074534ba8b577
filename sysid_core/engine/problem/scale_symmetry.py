"""The scale of a hidden signal.

Multiply a hidden signal by t, with the gains into it and its noise level, and divide the gains out of it
by t: the measurements do not change. Where its noise level is shared or known, that level settles t, but
only along a long, curved valley that ends at t = ∞ if the noise does not show in the sensors.

So the engine gives each such node a noise level of its own, and works at the scale at which the gains out
of the node are of their natural size. The valley is then that one level, and its end is a level of zero.
`ParameterMap` turns the answer back to the scale at which the node has the level that the user gave it.
"""

import numpy as np
from scipy import sparse

from sysid_core.engine import tuning
from sysid_core.engine.linalg.indexing import positions, sums
from sysid_core.engine.problem.equations import Equations


class ScaleSymmetry:
    """Scaling node ``nodes[scale[i]]`` by t multiplies parameter ``parameter[i]`` by ``t ** power[i]``.

    Of the `candidates`, the nodes whose scale a tie or a known gain settles are left out.
    `natural_sizes` is that of the outline.
    """

    def __init__(self, terms: Equations, candidates: np.ndarray, natural_sizes: np.ndarray) -> None:
        ties = terms.ties
        self._count = ties.parameter_count
        into, out = (np.flatnonzero(candidates[end] & ~terms.own) for end in (terms.equation, terms.signal))
        node = np.concatenate([terms.equation[into], terms.signal[out]])
        linked = ties.select(np.concatenate([into, out]))
        # A parameter scales only if it stands in no other term, and on one side of the node alone.
        keys, place = np.unique(node[linked.term] * self._count + linked.parameter, return_inverse=True)
        votes = sums(place, np.where(linked.term < len(into), 1.0, -1.0), len(keys))
        owner, parameter = np.divmod(keys, max(self._count, 1))
        scales = np.zeros(len(candidates), dtype=bool)
        scales[owner[votes < 0]] = True
        scales[node[linked.constant != 0]] = scales[owner[np.abs(votes) != ties.uses[parameter]]] = False
        self.nodes = scales.nonzero()[0]
        number = positions(self.nodes, len(candidates))
        kept = number[owner] >= 0
        self.parameter, self.scale, self.power = parameter[kept], number[owner[kept]], np.sign(votes[kept])

        out = out[number[terms.signal[out]] >= 0]
        self._gains_out, self._sizes = ties.select(out), natural_sizes[out]
        self._source, self._reader = number[terms.signal[out]], number[terms.equation[out]]

    def factors(self, log_scales: np.ndarray) -> np.ndarray:
        """What scaling the nodes multiplies each parameter by."""
        return np.exp(sums(self.parameter, self.power * log_scales[self.scale], self._count))

    def powers(self, rows: int) -> sparse.csr_array:
        """The derivative of the logarithms of `factors`, padded with rows of zeros."""
        return sparse.csr_array((self.power, (self.parameter, self.scale)), (rows, len(self.nodes)))

    def log_scales(self, parameters: np.ndarray) -> np.ndarray:
        """How much larger each signal is than it would be with gains out of their natural size.

        The nodes are measured from the sensors backwards. One whose gains are zero or NaN gets 0.
        """
        if not len(self.nodes):
            return np.zeros(0)
        squares = np.nan_to_num(self._gains_out.coefficients(parameters) / self._sizes) ** 2
        squares /= tuning.MILD_GAIN**2
        # The last entry stands for the readers that have no scale of their own.
        found = np.append(np.full(len(self.nodes), np.nan), 0.0)
        while True:
            shares = np.nan_to_num(squares * np.exp(-2 * found[self._reader]))
            total = sums(self._source, shares, len(found))
            if not (new := np.isnan(found) & (total > 0)).any():
                return np.nan_to_num(found[:-1])
            found[new] = -np.log(total[new]) / 2

    def strongest_gains(self, strength: np.ndarray) -> np.ndarray:
        """For each node, the gain out of it with the greatest `strength`. Holding that holds the scale."""
        out = np.flatnonzero(self.power < 0)
        out = out[np.argsort(-strength[self.parameter[out]], kind="stable")]
        return self.parameter[out[np.unique(self.scale[out], return_index=True)[1]]]

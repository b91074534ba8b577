"""The scale of a hidden signal: larger gains into it and smaller ones out of it fit nearly as well.

At most its noise level settles that scale, so the cost has a long, curved valley there. Steps that
change the scale by a factor follow the valley, where straight ones would climb its side.
"""

import numpy as np
from scipy import sparse

from sysid_core.engine.indexing import sums
from sysid_core.engine.linear import entries
from sysid_core.engine.problem import Outline

_FAINT = 1e-6  # a share of the noise variance
_LARGEST_STEP = 1.0  # in the logarithm of a scale


class Gauge:
    """Scaling hidden node `node[i]` by t multiplies parameter `parameter[i]` by t ** `power[i]`.

    Nodes whose scale a tie or a known gain settles are left out.
    """

    def __init__(self, outline: Outline) -> None:
        terms, self._count = outline.terms, len(outline.hidden)
        self._outline = outline
        hidden = np.zeros(len(outline.spread), dtype=bool)
        hidden[: self._count] = outline.hidden
        into = np.flatnonzero(hidden[terms.equation] & (terms.signal != terms.equation))
        self._out = out = np.flatnonzero(hidden[terms.signal] & (terms.signal != terms.equation))
        term, node = np.concatenate([into, out]), np.concatenate([terms.equation[into], terms.signal[out]])
        which, parameter, _ = entries(terms.ties, term)
        signs = np.where(which < len(into), 1.0, -1.0)
        shape = outline.parameter_count, self._count
        votes = sparse.csr_array((signs, (parameter, node[which])), shape).tocoo()
        settled = np.zeros(self._count, dtype=bool)
        settled[node[terms.constant[term] != 0]] = True
        uses = np.bincount(terms.ties.indices, minlength=shape[0])
        settled[votes.col[np.abs(votes.data) != uses[votes.row]]] = True
        kept = ~settled[votes.col]
        self.parameter, self.node, self.power = votes.row[kept], votes.col[kept], np.sign(votes.data[kept])

    def moved(self, variables: np.ndarray, step: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """``variables + step`` to first order. `sizes` weighs the variables' squared changes."""
        if not len(self.node):
            return variables + step
        own, weight = variables[self.parameter], sizes[self.parameter]

        def growth(side: np.ndarray) -> np.ndarray:
            pulled = sums(self.node, side * weight * self.power * own * step[self.parameter], self._count)
            return pulled / np.maximum(sums(self.node, side * weight * own**2, self._count), 1e-300)

        # Only what the gains in and the gains out agree on is a change of scale.
        inward, outward = growth(self.power > 0), growth(self.power < 0)
        wanted = np.where(
            inward * outward > 0, np.where(np.abs(inward) < np.abs(outward), inward, outward), 0.0
        )
        taken = np.clip(wanted, -_LARGEST_STEP, _LARGEST_STEP)
        linear, factor = (
            sums(self.parameter, self.power * part[self.node], len(step)) for part in (wanted, taken)
        )
        return (variables + step - variables * linear) * np.exp(factor)

    def _faint(self, variables: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The nodes whose signal shows in others but whose noise does not: a larger scale changes nothing."""
        outline, terms = self._outline, self._outline.terms
        noise = outline.levels(variables)[outline.noise_level]
        gains = (terms.constant + terms.ties @ variables[: outline.parameter_count])[self._out]
        source, target = terms.signal[self._out], terms.equation[self._out]
        shown = sums(source, (gains * noise[source] / noise[target]) ** 2, self._count)
        strength = sums(self.node, (self.power < 0) * (sizes * variables**2)[self.parameter], self._count)
        return (shown < _FAINT) & (strength > 100)

    def pinned(self, variables: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """One gain out of each faint node. Holding it keeps the scale from running to infinity."""
        pinned = np.zeros(len(variables), dtype=bool)
        if len(self.node):
            chosen = np.flatnonzero(self._faint(variables, sizes)[self.node] & (self.power < 0))
            chosen = chosen[np.argsort(-(sizes * variables**2)[self.parameter[chosen]])]
            pinned[self.parameter[chosen[np.unique(self.node[chosen], return_index=True)[1]]]] = True
        return pinned

    def adrift(self, variables: np.ndarray, sizes: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """The gains of the nodes whose scale is not known even to a factor: no error describes that."""
        lost = np.zeros(len(variables), dtype=bool)
        if len(self.node):
            firm = sums(self.node, variances[self.parameter] < variables[self.parameter] ** 2, self._count)
            lost[self.parameter[((firm == 0) | self._faint(variables, sizes))[self.node]]] = True
        return lost

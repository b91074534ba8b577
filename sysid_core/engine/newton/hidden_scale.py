"""The scale of a hidden signal: larger gains into it and smaller ones out of it fit nearly as well.

At most its noise level settles that scale, so the cost has a long, curved valley there. Steps that
change the scale by a factor follow the valley, where straight ones would climb its side.
"""

import numpy as np
from scipy import sparse

from sysid_core.engine.linalg.indexing import sums
from sysid_core.engine.linalg.symmetric import entries
from sysid_core.engine.problem.problem import Outline

FAINT = 1e-6  # a share of the noise variance
_DEPTH = 3  # hidden nodes in a row through which noise is followed
_RESCALED = 0.05
_LEAST_KEPT = 0.05  # the share of that variance that one step leaves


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
        self._own = own = np.flatnonzero(hidden[terms.equation] & (terms.signal == terms.equation))
        starts, lags = np.searchsorted(terms.equation[own], np.arange(self._count + 1)), terms.lag.max() + 1
        self._polynomials = sparse.csr_array(
            (np.zeros(len(own)), terms.lag[own], starts), (self._count, lags)
        )
        self._phases = np.exp(-1j * np.outer(np.arange(lags), np.linspace(0, np.pi, 32)))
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
        self.scalable = np.bincount(self.node, minlength=self._count) > 0
        # With a noise level of its own, nothing settles a node's scale.
        users = np.bincount(np.concatenate([outline.noise_level, outline.sensor_level]))[outline.noise_level]
        self.arbitrary = self.scalable & (users == 1) & (outline.noise_level < len(outline.noise_names))

    def _growth(self, variables: np.ndarray, step: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The relative change of each scale: what the gains in and the gains out agree on."""
        own, weight = variables[self.parameter], sizes[self.parameter]

        def growth(side: np.ndarray) -> np.ndarray:
            pulled = sums(self.node, side * weight * self.power * own * step[self.parameter], self._count)
            return pulled / np.maximum(sums(self.node, side * weight * own**2, self._count), 1e-300)

        inward, outward = growth(self.power > 0), growth(self.power < 0)
        return np.where(
            inward * outward > 0, np.where(np.abs(inward) < np.abs(outward), inward, outward), 0.0
        )

    def moved(self, variables: np.ndarray, step: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """``variables + step`` to first order. `sizes` weighs the variables' squared changes."""
        if not len(self.node):
            return variables + step
        wanted = self._growth(variables, step, sizes)
        # The cost is nearly quadratic in the variance that the node's noise shows, which goes as 1/t².
        taken = -np.log(np.maximum(1 - 2 * wanted, _LEAST_KEPT)) / 2
        return self.scaled(variables + step - variables * self._spread(wanted, len(step)), taken)

    def outdates(self, before: np.ndarray, after: np.ndarray, sizes: np.ndarray) -> bool:
        """Whether some scale has changed so much that a matrix from before is useless."""
        return bool(len(self.node) and np.abs(self._growth(before, after - before, sizes)).max() > _RESCALED)

    def scaled(self, variables: np.ndarray, logarithms: np.ndarray) -> np.ndarray:
        """The variables with each node's scale multiplied by the exponential of its entry."""
        return variables * np.exp(self._spread(logarithms, len(variables)))

    def slopes(self, variables: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The gradient by the logarithms of the scales."""
        return sums(self.node, self.power * (variables * gradient)[self.parameter], self._count)

    def shown(self, variables: np.ndarray) -> np.ndarray:
        """For each hidden node, about the variance that its noise adds at the sensors, relative to theirs."""
        outline, terms = self._outline, self._outline.terms
        noise = outline.levels(variables)[outline.noise_level]
        coefficients = terms.constant + terms.ties @ variables[: outline.parameter_count]
        self._polynomials.data = coefficients[self._own]
        # A slow pole amplifies the noise. The floor stands for a record's finite length.
        amplified = np.mean(1 / (np.abs(self._polynomials @ self._phases) ** 2 + 1e-8), axis=1)
        source, target = terms.signal[self._out], terms.equation[self._out]
        shares = (coefficients[self._out] * noise[source] / noise[target]) ** 2 * amplified[source]
        shown = sums(source, shares, self._count)
        for _ in range(_DEPTH):  # a hidden reader passes on only what shows of its own noise
            passed = np.where(outline.hidden, np.minimum(shown, 1.0), 1.0)
            shown = sums(source, shares * passed[target], self._count)
        return shown

    def _spread(self, by_node: np.ndarray, size: int) -> np.ndarray:
        return sums(self.parameter, self.power * by_node[self.node], size)

    def _faint(self, variables: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The nodes whose signal shows in others but whose noise does not: a larger scale changes nothing."""
        strength = sums(self.node, (self.power < 0) * (sizes * variables**2)[self.parameter], self._count)
        return (self.shown(variables) < FAINT) & (strength > 100)

    def pinned(self, variables: np.ndarray, sizes: np.ndarray, nodes: np.ndarray | None = None) -> np.ndarray:
        """One gain out of each faint node, or of the `nodes` marked. Holding it holds the scale."""
        pinned = np.zeros(len(variables), dtype=bool)
        if len(self.node):
            nodes = self._faint(variables, sizes) if nodes is None else nodes
            chosen = np.flatnonzero(nodes[self.node] & (self.power < 0))
            chosen = chosen[np.argsort(-(sizes * variables**2)[self.parameter[chosen]])]
            pinned[self.parameter[chosen[np.unique(self.node[chosen], return_index=True)[1]]]] = True
        return pinned

    def deflation(self, variables: np.ndarray) -> np.ndarray:
        """Factors that bring the complete information of a faint node's equation down to what sensors see."""
        factors = np.ones(len(variables))
        if len(self.node):
            terms = self._outline.terms
            own = np.flatnonzero(self.scalable[terms.equation])
            which, parameter, _ = entries(terms.ties, own)
            np.minimum.at(factors, parameter, np.sqrt(self.shown(variables))[terms.equation[own[which]]])
        return np.maximum(factors, FAINT**0.5)

    def degrees(self, variables: np.ndarray) -> np.ndarray:
        """For each hidden node, how many rows' worth of its noise the sensors see, at most."""
        return self.shown(variables) * self._outline.observations / np.count_nonzero(~self._outline.hidden)

    def adrift(self, variables: np.ndarray, variances: np.ndarray, records: float) -> np.ndarray:
        """The gains of the nodes whose scale the data does not settle: no error describes that.

        Each first sample of the `records` that have a prior pulls the scale's logarithm up by its variance.
        That must stay below its standard error, and the standard error below a half.
        """
        lost = np.zeros(len(variables), dtype=bool)
        if len(self.node):
            terms, reach = self._outline.terms, np.zeros(len(self._outline.spread))
            np.maximum.at(reach, terms.signal, terms.lag)
            least = 3 + np.maximum(records * reach[self.node], 1) ** 2
            own, spread = variables[self.parameter], variances[self.parameter]
            firm = sums(self.node, (spread > 0) & (least * spread < own**2), self._count)  # 0 if pinned
            # Whatever the Hessian says, noise that amounts to less than one row in all settles nothing.
            unseen = (self.degrees(variables) < 0.5) | (self.shown(variables) < FAINT)
            lost[self.parameter[((firm == 0) | unseen)[self.node]]] = True
        return lost

"""Points near which another optimum may lie.

A hidden signal can have the opposite sign, a pole can belong to a hidden node or to its neighbour,
and noise can be the process's or the sensor's. Each move is written as a change of coefficients
and then projected onto the parameters, so that it respects ties and known values.
"""

from collections.abc import Iterator

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.linalg.symmetric import regularised_solver
from sysid_core.engine.problem.problem import Outline


class Moves:
    def __init__(self, outline: Outline) -> None:
        self._outline, terms = outline, outline.terms
        self._count = len(outline.hidden)
        self._own, self._coefficients = terms.own, terms.ties.coefficients
        self._between = ~self._own & (terms.signal < self._count)
        self._sizes = outline.natural_sizes
        self._starts = np.searchsorted(terms.equation, np.arange(self._count + 1))
        self._ties, self._free = terms.ties, terms.ties.free
        each = np.arange(len(self._sizes))
        self._solve = regularised_solver(terms.ties.congruence(each, each)(self._sizes**-2.0))
        self.groups = self._tied_groups()

    def _tied_groups(self) -> list[np.ndarray]:
        """The mostly unobserved nodes, in groups that move together because they have the same parameters."""
        terms, ties = self._outline.terms, self._outline.terms.ties.matrix
        groups: dict[object, list[int]] = {}
        for node in np.flatnonzero(self._outline.mostly_unobserved).tolist():
            used = ties.indices[ties.indptr[self._starts[node]] : ties.indptr[self._starts[node + 1]]]
            read = () if len(used) else ties[np.flatnonzero(terms.signal == node)].indices.tolist()
            groups.setdefault((frozenset(used.tolist()), frozenset(read)), []).append(node)
        return [np.array(nodes) for nodes in groups.values()]

    def around(self, variables: np.ndarray, nodes: np.ndarray) -> list[np.ndarray]:
        """All moves of a tied group but the random ones."""
        revived = list(self.noise_shifts(variables, nodes))
        # A level often vanishes because the poles are swapped, and would stay so when they are swapped back.
        swapped = [moved for start in (variables, *revived) for moved in self.swaps(start, nodes)]
        return [*self.flips(variables, nodes), *swapped, *revived]

    def _project(self, variables: np.ndarray, change: np.ndarray) -> np.ndarray | None:
        """The variables that come nearest to the change, unless ties undo most of it."""
        wanted = change * self._free / self._sizes
        step = self._solve(self._ties.gather(wanted / self._sizes))
        achieved = self._ties.times(step) / self._sizes
        if not achieved @ achieved > tuning.ACHIEVED_MOVE * (wanted @ wanted):
            return None
        moved = variables.copy()
        moved[: len(step)] += step * (wanted @ wanted) / (achieved @ achieved)
        return moved

    def _members(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which terms read the nodes, and which belong to their equations."""
        terms, member = self._outline.terms, np.zeros(len(self._outline.scales.spread), dtype=bool)
        member[nodes] = True
        return member[terms.signal], member[terms.equation]

    def flips(self, variables: np.ndarray, nodes: np.ndarray) -> Iterator[np.ndarray]:
        reads, writes = self._members(nodes)
        coefficients = self._coefficients(variables)
        if self._outline.hidden[nodes].any():
            # An exact change of sign is the same model, and `mirrored` reports that.
            choices = [(reads ^ writes) & self._between, reads & ~writes, writes & ~reads]
        else:
            choices = [(reads | writes) & self._own & (self._outline.terms.lag % 2 == 1)]
        found: list[np.ndarray] = []
        for chosen in choices:
            moved = self._project(variables, -2 * coefficients * chosen)
            if moved is not None and not any(np.allclose(moved, other, atol=0) for other in found):
                found.append(moved)
                yield moved

    def mirrored(self, variables: np.ndarray, nodes: np.ndarray) -> np.ndarray | None:
        """The same model with these hidden signals negated, if ties and known values allow it."""
        reads, writes = self._members(nodes)
        coefficients = self._coefficients(variables)
        change = -2 * coefficients * (reads ^ writes)
        moved = self._project(variables, change) if self._outline.hidden[nodes].all() else None
        if (
            moved is None
            or np.abs((self._coefficients(moved) - coefficients - change) / self._sizes).max()
            > tuning.EXACT_MOVE
        ):
            return None
        return moved

    def misaligned(self, variables: np.ndarray, model: np.ndarray | None = None) -> list[np.ndarray]:
        """The groups to mirror so that the gains out of them have the signs of `model`, or begin positive."""
        coefficients = self._coefficients(variables) / self._sizes
        chosen = []
        for nodes in self.groups:
            reads, writes = self._members(nodes)
            if len(out := np.flatnonzero(reads & ~writes)):
                wanted = (
                    -np.eye(1, len(out))[0]
                    if model is None
                    else (self._coefficients(model) / self._sizes)[out]
                )
                if coefficients[out] @ wanted < 0 and (moved := self.mirrored(variables, nodes)) is not None:
                    chosen.append(nodes)
                    variables, coefficients = moved, self._coefficients(moved) / self._sizes
        return chosen

    def mirrorable(self, variables: np.ndarray) -> list[int]:
        """The hidden nodes whose sign nothing settles."""
        groups = [nodes for nodes in self.groups if self.mirrored(variables, nodes) is not None]
        return [node for nodes in groups for node in nodes.tolist()]

    def mirror_all(self, variables: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
        for nodes in groups:
            moved = self.mirrored(variables, nodes)
            variables = variables if moved is None else moved
        return variables

    def _polynomial(self, node: int) -> np.ndarray:
        """The terms a1, a2, ... of a node."""
        terms, own = self._outline.terms, np.arange(self._starts[node], self._starts[node + 1])
        return own[np.logical_and.accumulate(self._own[own] & (terms.lag[own] == np.arange(len(own))))][1:]

    def swaps(self, variables: np.ndarray, nodes: np.ndarray) -> Iterator[np.ndarray]:
        terms, coefficients = self._outline.terms, self._coefficients(variables)
        if len(nodes) > tuning.SWAPPED_GROUP:  # tied along the network, and so with the neighbours too
            return
        for node in nodes[self._outline.hidden[nodes]]:
            children = terms.equation[self._between & (terms.signal == node)]
            parents = terms.signal[self._between & (terms.equation == node)]
            for other in dict.fromkeys([*children, *parents[self._outline.mostly_unobserved[parents]]]):
                mine, theirs = self._polynomial(node), self._polynomial(other)
                for new_mine, new_theirs in _exchanges(coefficients[mine], coefficients[theirs]):
                    change = np.zeros(len(coefficients))
                    change[mine], change[theirs] = (
                        new_mine - coefficients[mine],
                        new_theirs - coefficients[theirs],
                    )
                    if (moved := self._project(variables, change)) is not None:
                        yield moved

    def noise_shifts(self, variables: np.ndarray, nodes: np.ndarray) -> Iterator[np.ndarray]:
        """Revive a level that has all but vanished, since its gradient has vanished with it."""
        outline = self._outline
        reads, writes = self._members(nodes)
        near = np.unique(outline.terms.equation[reads | writes])
        noise, count = outline.parameters.noise, outline.parameters.count
        levels = np.union1d(noise.process[near], noise.sensor[near])
        levels = levels[(levels >= 0) & (levels < noise.free_count)]
        relative = variables[count + levels] - np.log(noise.typical[levels])
        if len(levels) > 1 and np.ptp(relative) > tuning.VANISHING_LEVEL:
            moved = variables.copy()
            moved[count + levels] += relative.max() - tuning.REVIVED_LEVEL - relative
            yield moved

    def redraw(
        self, variables: np.ndarray, nodes: np.ndarray, random: np.random.Generator
    ) -> np.ndarray | None:
        """Random poles for the nodes, and random gains on the links to and from them."""
        reads, writes = self._members(nodes)
        outline, coefficients = self._outline, self._coefficients(variables)
        count, ties = outline.parameters.count, outline.terms.ties.matrix
        draws = random.choice([-1.0, 1.0], count) * random.uniform(*tuning.DRAWN_GAINS, count)
        gains = np.zeros(len(coefficients))
        gains[self._free] = draws[ties.indices[ties.indptr[:-1][self._free]]]
        chosen = (reads | writes) & self._between & (outline.hidden[nodes].any())
        change = (gains * self._sizes - coefficients) * chosen
        poles = random.uniform(*tuning.DRAWN_POLES, outline.terms.lag.max() + 1).astype(complex)
        if len(poles) > 2 and random.random() < 0.5:
            poles[:2] = random.uniform(*tuning.DRAWN_RADII) * np.exp(
                random.uniform(*tuning.DRAWN_ANGLES) * np.array([1j, -1j])
            )
        for node in nodes:
            if len(own := self._polynomial(node)):
                change[own] = np.poly(poles[: len(own)]).real[1:] - coefficients[own]
        return self._project(variables, change)


def _exchanges(first: np.ndarray, second: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Two monic polynomials with their roots dealt out differently: all of them, or one real one each."""
    if not all(0 < len(own) <= tuning.SWAPPED_ORDER for own in (first, second)):
        return
    if len(first) == len(second):
        yield second, first
        if len(first) == 1:
            return
    ours, theirs = np.roots([1, *first]), np.roots([1, *second])
    pairs = [(i, j) for i in np.flatnonzero(ours.imag == 0) for j in np.flatnonzero(theirs.imag == 0)]
    for i, j in sorted(pairs, key=lambda pair: -abs(ours[pair[0]] - theirs[pair[1]]))[: tuning.SWAPS]:
        new_ours, new_theirs = ours.copy(), theirs.copy()
        new_ours[i], new_theirs[j] = theirs[j].real, ours[i].real
        yield np.poly(new_ours).real[1:], np.poly(new_theirs).real[1:]

"""Equations as flat arrays, and the ties c = constant + Eθ₀ between their coefficients and the parameters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sysid_core.engine.lazy import lazy
from sysid_core.engine.linalg.indexing import ranges, sums
from sysid_core.engine.linalg.symmetric import Congruence
from sysid_core.model.terms import Terms


@dataclass(frozen=True, eq=False)
class Ties:
    """c = constant + Eθ₀, with one coefficient for each term.

    E has the entry ``factor[i]`` at (``term[i]``, ``parameter[i]``). The entries are sorted by term.
    A vector of variables may be longer than `parameter_count`: the parameters come first.
    """

    constant: np.ndarray
    term: np.ndarray
    parameter: np.ndarray
    factor: np.ndarray
    parameter_count: int

    @classmethod
    def known(cls, constant: np.ndarray, parameter_count: int) -> Ties:
        return cls(constant, np.arange(0), np.arange(0), np.zeros(0), parameter_count)

    @classmethod
    def stacked(cls, parts: list[Ties]) -> Ties:
        """The terms of one part after those of another."""
        starts = np.cumsum([0, *(len(part.constant) for part in parts)])
        return cls(
            np.concatenate([part.constant for part in parts]),
            np.concatenate([part.term + start for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.parameter for part in parts]),
            np.concatenate([part.factor for part in parts]),
            parts[0].parameter_count,
        )

    def coefficients(self, variables: np.ndarray) -> np.ndarray:
        return self.constant + self.times(variables)

    def times(self, variables: np.ndarray) -> np.ndarray:
        """Eθ₀."""
        return sums(self.term, self.factor * variables[self.parameter], len(self.constant))

    def gather(self, by_term: np.ndarray) -> np.ndarray:
        """Eᵀ times a vector: a gradient by the coefficients becomes one by the parameters."""
        return sums(self.parameter, self.factor * by_term[self.term], self.parameter_count)

    def congruence(self, first: np.ndarray, second: np.ndarray) -> Congruence:
        """EᵀME, for matrices M over the terms that have their entries at (first, second)."""
        return Congruence(first, second, self.matrix)

    def select(self, terms: np.ndarray) -> Ties:
        """The ties of some terms, which are numbered anew."""
        counts = self._starts[terms + 1] - self._starts[terms]
        found = ranges(self._starts[terms], counts)
        term = np.repeat(np.arange(len(terms)), counts)
        return Ties(
            self.constant[terms], term, self.parameter[found], self.factor[found], self.parameter_count
        )

    def used_by(self, terms: np.ndarray) -> np.ndarray:
        """Which parameters stand in the terms that are marked."""
        return np.bincount(self.parameter[terms[self.term]], minlength=self.parameter_count) > 0

    def key(self) -> tuple[bytes, ...]:
        """Equal for ties that give equal coefficients."""
        return tuple(part.tobytes() for part in (self.constant, self.term, self.parameter, self.factor))

    @lazy
    def free(self) -> np.ndarray:
        """Which terms hold a parameter."""
        return np.diff(self._starts) > 0

    @lazy
    def uses(self) -> np.ndarray:
        """For each parameter, the number of terms that hold it."""
        return np.bincount(self.parameter, minlength=self.parameter_count)

    @lazy
    def matrix(self) -> sparse.csr_array:
        """E."""
        shape = len(self.constant), self.parameter_count
        return sparse.csr_array((self.factor, self.parameter, self._starts), shape)

    @lazy
    def _starts(self) -> np.ndarray:
        return np.searchsorted(self.term, np.arange(len(self.constant) + 1))


@dataclass(frozen=True, eq=False)
class Equations:
    """The error of equation i is ``e(k) = Σ c[t] * signal[t](k - lag[t])``.

    The sum is over the terms t with ``equation[t] == i``. The terms are sorted by equation.
    """

    equation: np.ndarray
    signal: np.ndarray
    lag: np.ndarray
    ties: Ties

    @classmethod
    def of(cls, terms: Terms) -> Equations:
        """A network's own equations: one for each node, which begins with the node itself."""
        matrix = terms.ties
        term = np.repeat(np.arange(len(terms.lag)), np.diff(matrix.indptr))
        ties = Ties(terms.constant, term, matrix.indices.astype(np.intp), matrix.data, matrix.shape[1])
        return cls(terms.equation, terms.signal, terms.lag, ties)

    def with_differences(self, signal: np.ndarray, other: np.ndarray, factor: np.ndarray) -> Equations:
        """These equations, and after them one more for each ``signal - factor * other``."""
        added = self.equation[-1] + 1 + np.arange(len(signal))
        constant = np.column_stack([np.ones(len(signal)), -factor]).ravel()
        return Equations(
            np.concatenate([self.equation, np.repeat(added, 2)]),
            np.concatenate([self.signal, np.column_stack([signal, other]).ravel()]),
            np.concatenate([self.lag, np.zeros(len(constant), dtype=int)]),
            Ties.stacked([self.ties, Ties.known(constant, self.ties.parameter_count)]),
        )

    @lazy
    def own(self) -> np.ndarray:
        """Among a network's own equations, the terms in which a node reads itself."""
        return self.signal == self.equation

"""A network, or a window cut from one, as the arrays that the Fisher information needs."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sysid_core.model.network import Network


def signal_numbers(network: Network, first_input: int) -> dict[str, int]:
    """The nodes are numbered from 0. Inputs that read one column are one signal."""
    numbers, columns = {node.name: i for i, node in enumerate(network.nodes)}, dict[str, int]()
    for i, signal in enumerate(network.inputs, first_input):
        numbers[signal.name] = columns.setdefault(signal.data_column, i)
    return numbers


@dataclass(frozen=True, eq=False)
class ModelStructure:
    """The terms of `Terms`, with the noise levels as further unknowns.

    Attributes:
        ties: Terms by unknowns.
        level: The known noise levels: each node's own, then each node's sensor's.
        level_unknown: For each level, the unknown that it is, or -1.
        dead_time: A number for each term, which is the same for the same dead time and 0 for none.
        at_rest: Whether a record starts from rest.
        continuous: Whether each `lag` is a power of d/dt.
        is_tangent: Whether `constant` and `ties` are the coefficients and their derivatives at one point.
    """

    measured: np.ndarray
    inputs: int
    equation: np.ndarray
    signal: np.ndarray
    lag: np.ndarray
    constant: np.ndarray
    ties: sparse.csr_array
    level: np.ndarray
    level_unknown: np.ndarray
    dead_time: np.ndarray
    at_rest: bool
    continuous: bool = False
    is_tangent: bool = False

    @classmethod
    def of(cls, network: Network) -> ModelStructure:
        """The unknowns are the network's parameters, then its noise names."""
        terms, nodes = network.terms, network.nodes
        index = {name: i for i, name in enumerate(network.noise_names, len(terms.parameters))}
        levels = [n.noise for n in nodes] + [n.sensor_noise if n.measured else None for n in nodes]
        shape = (len(terms.lag), len(terms.parameters) + len(index))
        signals = np.array([*signal_numbers(network, len(nodes)).values(), len(nodes) + len(network.inputs)])
        return cls(
            measured=np.array([node.measured for node in nodes], dtype=bool),
            inputs=len(network.inputs),
            equation=terms.equation,
            signal=signals[terms.signal],
            lag=terms.lag,
            constant=terms.constant,
            ties=sparse.csr_array((terms.ties.data, terms.ties.indices, terms.ties.indptr), shape=shape),
            level=np.array([x if isinstance(x, float) else 0.0 for x in levels], dtype=float),
            level_unknown=np.array([index[x] if isinstance(x, str) else -1 for x in levels], dtype=np.intp),
            dead_time=np.zeros(len(terms.lag), dtype=np.int64),
            at_rest=network.initial == "zero",
        )

    @property
    def nodes(self) -> int:
        return len(self.measured)

    @property
    def unknowns(self) -> int:
        return self.ties.shape[1]

    @property
    def is_offset(self) -> np.ndarray:
        return self.signal == self.nodes + self.inputs

    @cached_property
    def tie_terms(self) -> np.ndarray:
        """The term of each stored entry of `ties`."""
        return np.repeat(np.arange(len(self.lag)), np.diff(self.ties.indptr))

    @cached_property
    def uses(self) -> tuple[np.ndarray, np.ndarray]:
        """Every use of an unknown: the node in whose equation it stands, and the unknown."""
        (named,) = np.nonzero(self.level_unknown >= 0)
        return (
            np.concatenate([self.equation[self.tie_terms], named % max(self.nodes, 1)]),
            np.concatenate([self.ties.indices, self.level_unknown[named]]),
        )

    @cached_property
    def sources(self) -> sparse.csr_array:
        """Row i marks the nodes that enter node i's equation, itself included."""
        live = (self.signal < self.nodes) & ((self.constant != 0) | (np.diff(self.ties.indptr) > 0))
        where = (self.equation[live].astype(np.int32), self.signal[live].astype(np.int32))
        return sparse.csr_array((np.ones(live.sum()), where), shape=(self.nodes, self.nodes))

    @cached_property
    def seen(self) -> np.ndarray:
        """Whether each node is measured or has a path to a measured one."""
        if self.measured.all() or not self.measured.any():
            return self.measured
        return np.isfinite(dijkstra(self.sources, indices=np.flatnonzero(self.measured), min_only=True))

    @cached_property
    def fingerprint(self) -> bytes:
        """Equal for systems that differ in names only."""
        kind = (self.at_rest, self.continuous, self.is_tangent)
        digest = hashlib.sha256(repr((self.nodes, self.inputs, self.ties.shape, kind)).encode())
        terms = (self.equation, self.signal, self.lag, self.constant, self.dead_time)
        ties = (self.ties.data, self.ties.indices, self.ties.indptr)
        for array in (self.measured, *terms, *ties, self.level, self.level_unknown):
            digest.update(array.tobytes())
        return digest.digest()

    def levels(self, known: np.ndarray, values: np.ndarray) -> np.ndarray:
        """`known`, with the unknown levels taken from `values`."""
        return np.where(self.level_unknown >= 0, np.append(values, 0)[self.level_unknown], known)

    def rearranged(self, known: np.ndarray, nodes: np.ndarray, levels: np.ndarray) -> ModelStructure:
        """With the unknowns `known` fixed at 1, and further unknowns `levels` as the noise of the `nodes`."""
        ties, fixed = self.ties, np.isin(self.ties.indices, known)
        constant = self.constant + np.bincount(self.tie_terms, fixed * ties.data, len(self.lag))
        where = self.tie_terms[~fixed], ties.indices[~fixed]
        level_unknown = self.level_unknown.copy()
        level_unknown[nodes] = levels
        ties = sparse.csr_array((ties.data[~fixed], where), (len(self.lag), self.unknowns + len(levels)))
        return replace(self, constant=constant, ties=ties, level_unknown=level_unknown)

    def cut(self, nodes: np.ndarray, fed: np.ndarray) -> tuple[ModelStructure, np.ndarray]:
        """These nodes (sorted) with the links among them that end in `fed`, and the unknowns that remain."""
        first, last = np.searchsorted(self.equation, [nodes, nodes + 1])
        terms = np.concatenate([np.arange(a, b) for a, b in zip(first, last, strict=True)])
        signal, equation = self.signal[terms], self.equation[terms]
        linked = np.isin(equation, fed) & ((signal >= self.nodes) | np.isin(signal, nodes))
        terms = terms[linked | (signal == equation)]
        signals = np.union1d(nodes, np.append(self.signal[terms], self.nodes + self.inputs))
        ties, levels = self.ties[terms], np.concatenate([nodes, nodes + self.nodes])
        named = self.level_unknown[levels]
        unknowns = np.union1d(ties.indices, named[named >= 0])
        renumbered = (ties.data, np.searchsorted(unknowns, ties.indices), ties.indptr)
        part = replace(
            self,
            measured=self.measured[nodes],
            inputs=len(signals) - len(nodes) - 1,
            equation=np.searchsorted(nodes, self.equation[terms]),
            signal=np.searchsorted(signals, self.signal[terms]),
            lag=self.lag[terms],
            constant=self.constant[terms],
            ties=sparse.csr_array(renumbered, shape=(len(terms), len(unknowns))),
            level=self.level[levels],
            level_unknown=np.where(named >= 0, np.searchsorted(unknowns, named), -1),
            dead_time=self.dead_time[terms],
        )
        return part, unknowns

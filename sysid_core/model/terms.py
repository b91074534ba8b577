"""A network's equations as flat arrays: the form that all numerical code reads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sysid_core.model.expression import no_values, parse
from sysid_core.model.parts import Input, Link, Node


@dataclass(frozen=True, eq=False)
class Terms:
    """Node i's noise is ``e_i(k) = sum of c[t] * signal[t](k - lag[t])`` where ``equation[t] == i``.

    Signals are numbered nodes first, then inputs, then the constant 1. The coefficients are
    ``c = constant + ties @ parameters``, so a term holds 1 for the node itself, a, -b or -offset.
    Terms are sorted by equation, and each equation begins with the node itself.
    """

    equation: np.ndarray
    signal: np.ndarray
    lag: np.ndarray
    constant: np.ndarray
    ties: sparse.csr_array
    parameters: tuple[str, ...]

    @classmethod
    def build(cls, nodes: Sequence[Node], inputs: Sequence[Input], links: Sequence[Link]) -> Terms:
        index = {signal.name: i for i, signal in enumerate([*nodes, *inputs])}
        entries: list[list[tuple[int, int, float, float | str]]] = [
            [(i, lag, 1.0, a) for lag, a in enumerate((1.0, *node.a))] for i, node in enumerate(nodes)
        ]
        for link in links:
            source = index[link.source]
            entries[index[link.target]] += [
                (source, lag, -1.0, b) for lag, b in enumerate(link.b, link.delay)
            ]
        for node, own in zip(nodes, entries, strict=True):
            if node.offset:
                own.append((len(index), 0, -1.0, node.offset))

        names: dict[str, int] = {}
        where, constant, factors, columns, starts = [], [], [], [], [0]
        for equation, own in enumerate(entries):
            for signal, lag, sign, coefficient in own:
                affine = parse(coefficient)
                where.append((equation, signal, lag))
                constant.append(sign * affine.constant)
                for name, factor in affine.factors:
                    columns.append(names.setdefault(name, len(names)))
                    factors.append(sign * factor)
                starts.append(len(columns))
        ties = sparse.csr_array((factors, columns, starts), shape=(len(where), len(names)), dtype=float)
        equations, signals, lags = np.array(where, dtype=np.intp).reshape(-1, 3).T.copy()
        return cls(equations, signals, lags, np.array(constant), ties, tuple(names))

    def coefficients(self, values: Mapping[str, float]) -> np.ndarray:
        if missing := [name for name in self.parameters if name not in values]:
            raise no_values(missing)
        return self.constant + self.ties @ np.array([values[name] for name in self.parameters], dtype=float)

"""Any network, as the affine structure that has its coefficients and their derivatives at one point.

The rank of a Jacobian needs no more than that. Everything is a residue modulo a prime, so `generic_rank`
treats resistances, capacities and dead times as exactly as it treats an ARX model.
"""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sysid_core.engine.information.mod_prime import PRIME, residue
from sysid_core.engine.information.network_arrays import ModelStructure, signal_numbers
from sysid_core.model.expression import Undefined, read_expression
from sysid_core.model.network import Network
from sysid_core.model.parts import NoiseFilter
from sysid_core.model.tree import affine_form
from sysid_core.syntax import Operation, Tree

_SQUARES = (PRIME - 1) // 2
"""How many squares there are. It is odd, so among them a root is a power, and √(ab) = √a √b."""


class Dual(NamedTuple):
    """A residue, with its derivative by each name."""

    value: int
    slopes: dict[str, int]

    def plus(self, other: Dual) -> Dual:
        names = self.slopes | other.slopes
        slopes = {name: (self.slopes.get(name, 0) + other.slopes.get(name, 0)) % PRIME for name in names}
        return Dual((self.value + other.value) % PRIME, slopes)

    def times(self, other: Dual) -> Dual:
        return self.through(self.value * other.value, other.value).plus(other.through(0, self.value))

    def through(self, value: int, slope: int) -> Dual:
        """A function of this, given its value and its derivative here."""
        return Dual(value % PRIME, {name: inner * slope % PRIME for name, inner in self.slopes.items()})

    def negative(self) -> Dual:
        return self.through(-self.value, -1)

    def power(self, exponent: Fraction) -> Dual:
        """Raises ValueError where this is 0 and the result or its derivative is not finite."""
        if exponent.denominator == 1:
            whole = exponent.numerator
            return self.through(
                pow(self.value, whole, PRIME), whole and whole * pow(self.value, whole - 1, PRIME)
            )
        value = pow(self.value, exponent.numerator * pow(exponent.denominator, -1, _SQUARES), PRIME)
        return self.through(value, residue(float(exponent)) * value * pow(self.value, -1, PRIME))

    def exp(self) -> Dual:
        value = _unrelated("exp", self.value) if self.value else 1
        return self.through(value, value)

    def log(self) -> Dual:
        return self.through(
            _unrelated("log", self.value) if self.value != 1 else 0, pow(self.value, -1, PRIME)
        )


def _unrelated(function: str, argument: int) -> int:
    """A transcendental value obeys no algebraic equation, so any random square can stand for it."""
    return pow(int.from_bytes(hashlib.sha256(f"{function}{argument}".encode()).digest()), 2, PRIME)


def evaluate(coefficient: float | str, point: Mapping[str, int], reciprocal: bool = False) -> Dual:
    """A coefficient, or one over it, where each name has the residue that `point` gives it."""
    try:
        found = _evaluate(read_expression(coefficient).tree, point)
        return found.power(Fraction(-1)) if reciprocal else found
    except ValueError:
        raise Undefined(f"The coefficient {coefficient!r} leads to a division by zero.") from None


def _evaluate(tree: Tree, point: Mapping[str, int]) -> Dual:
    if affine := affine_form(tree):
        slopes = {name: residue(factor) for name, factor in affine.factors}
        return Dual((residue(affine.constant) + sum(point[n] * s for n, s in slopes.items())) % PRIME, slopes)
    assert isinstance(tree, Operation)
    first, *others = (_evaluate(operand, point) for operand in tree.operands)
    match tree.operator:
        case "+":
            return reduce(Dual.plus, others, first)
        case "*":
            return reduce(Dual.times, others, first)
        case "-":
            return first.negative()
        case "/":
            return first.power(Fraction(-1))
        case "sqrt":
            return first.power(Fraction(1, 2))
        case "exp":
            return first.exp()
        case "log":
            return first.log()
    if (known := affine_form(tree.operands[1])) and not known.factors:
        exponent = Fraction(known.constant).limit_denominator(100)
        if float(exponent) == known.constant:
            return first.power(exponent)
    return first.log().times(others[0]).exp()


class _Term(NamedTuple):
    equation: int
    signal: int
    lag: int
    coefficient: Dual
    dead_time: int = 0


def tangent(network: Network, point: np.ndarray, known: Collection[str] = ()) -> ModelStructure:
    """The structure where the parameters and noise levels have the residues `point`.

    The names in `known` keep their place among the unknowns, but nothing depends on them. A sensor with
    an offset or coloured noise becomes a static node of its own, after the network's nodes. After those, each
    noise filter becomes a hidden node.
    """
    names = (*network.parameters, *network.noise_names)
    index, at = {name: i for i, name in enumerate(names)}, dict(zip(names, point.tolist(), strict=True))
    apart = [n.measured and bool(n.sensor_offset or n.sensor_c or n.sensor_d) for n in network.nodes]
    shifted = [i for i, own in enumerate(apart) if own]
    filters = [(i, noise) for i, node in enumerate(network.nodes) for noise in node.filters]
    terms = sorted(_terms(network, at, shifted, filters), key=lambda term: term.equation)
    entries = [
        (row, index[name], slope)
        for row, term in enumerate(terms)
        for name, slope in term.coefficient.slopes.items()
        if slope and name not in known
    ]
    rows, columns, slopes = np.array(entries, dtype=np.intp).reshape(-1, 3).T
    equation, signal, lag = np.array([term[:3] for term in terms], dtype=np.intp).reshape(-1, 3).T.copy()

    plain = [node.measured and not own for node, own in zip(network.nodes, apart, strict=True)]
    measured = plain + [True] * len(shifted) + [False] * len(filters)
    levels: list[float | str | None] = [0.0 if node.c or node.d else node.noise for node in network.nodes]
    levels += [*[0.0] * len(shifted), *(noise.level for _, noise in filters)]
    sensors = [None if node.sensor_c or node.sensor_d else node.sensor_noise for node in network.nodes]
    levels += [level if read else None for level, read in zip(sensors, plain, strict=True)]
    levels += [*(sensors[i] for i in shifted), *[None] * len(filters)]
    return ModelStructure(
        measured=np.array(measured, dtype=bool),
        inputs=len(network.inputs),
        equation=equation,
        signal=signal,
        lag=lag,
        constant=np.array([term.coefficient.value for term in terms], dtype=float),
        ties=sparse.csr_array((slopes.astype(float), (rows, columns)), shape=(len(terms), len(names))),
        level=np.array([at[x] if isinstance(x, str) else x or 0.0 for x in levels], dtype=float),
        level_unknown=np.array(
            [index[x] if isinstance(x, str) and x not in known else -1 for x in levels], dtype=np.intp
        ),
        dead_time=np.array([term.dead_time for term in terms], dtype=np.int64),
        at_rest=network.initial == "zero",
        continuous=network.is_continuous,
        is_tangent=True,
    )


def _terms(
    network: Network, point: Mapping[str, int], shifted: list[int], filters: list[tuple[int, NoiseFilter]]
) -> Iterator[_Term]:
    """As in `Terms`, each equation over its capacity. In continuous time a lag is a power of d/dt."""
    count = len(network.nodes) + len(shifted) + len(filters)
    number, one, constant = signal_numbers(network, count), Dual(1, {}), count + len(network.inputs)
    shares = [evaluate(node.capacity, point, reciprocal=True) for node in network.nodes]

    @cache
    def value(coefficient: float | str) -> Dual:
        return evaluate(coefficient, point)

    for i, node in enumerate(network.nodes):
        for place, a in enumerate((node.capacity, *node.a)):
            yield _Term(
                i, i, len(node.a) - place if network.is_continuous else place, value(a).times(shares[i])
            )
        if node.offset:
            yield _Term(i, constant, 0, value(node.offset).times(shares[i]).negative())
    for link in network.links:
        source, target = number[link.source], number[link.target]
        dead = value(link.delay if network.is_continuous else 0.0)
        for lag, b in enumerate(link.b[::-1]) if network.is_continuous else enumerate(link.b, link.delay):
            gain = value(b).times(shares[target])
            yield _Term(target, source, lag, gain.negative(), dead.value)
            if dead.slopes:  # the derivative of -b exp(-p dead) by the dead time is b p exp(-p dead)
                yield _Term(target, source, lag + 1, dead.through(0, gain.value), dead.value)
            if link.exchange:
                yield _Term(target, target, lag, gain)
            if link.exchange and source < count:
                loss = value(b).times(shares[source])
                yield from (_Term(source, source, lag, loss), _Term(source, target, lag, loss.negative()))
    for sensor, i in enumerate(shifted, len(network.nodes)):
        yield from (_Term(sensor, sensor, 0, one), _Term(sensor, i, 0, one.negative()))
        yield _Term(sensor, constant, 0, value(network.nodes[i].sensor_offset).negative())
    for own, (i, noise) in enumerate(filters, count - len(filters)):
        target = len(network.nodes) + shifted.index(i) if noise.on_sensor else i
        yield from (_Term(own, own, lag, value(d)) for lag, d in enumerate((1.0, *noise.d)))
        yield from (_Term(target, own, lag, value(c).negative()) for lag, c in enumerate((1.0, *noise.c)))

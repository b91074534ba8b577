"""What stays as it is along the null space: derived quantities, and simple combinations such as R*C."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from sysid_core.engine.information.affine_mod_prime import evaluate
from sysid_core.engine.information.mod_prime import PRIME, echelon, null_space, product, residue, wrap
from sysid_core.model.affine import Affine

_SIMPLE = {residue(top / bottom): Fraction(top, bottom) for top in range(-6, 7) for bottom in range(1, 5)}
"""The factors and exponents that are recognised in a combination, by their residues."""
_MOST_PIVOTS = 3
"""A combination of more names than this, and one, explains nothing."""


def changing(
    expressions: Mapping[str, float | str], point: Mapping[str, int], vectors: np.ndarray
) -> tuple[str, ...]:
    """The names of the expressions whose value changes along one of the null `vectors`."""

    def changes(expression: float | str) -> bool:
        slopes = evaluate(expression, point).slopes
        return bool(product(vectors, np.array([[slopes.get(name, 0)] for name in point])).any())

    return tuple(name for name, expression in expressions.items() if changes(expression))


def combinations(point: Mapping[str, int], pivots: Sequence[int], vectors: np.ndarray) -> dict[str, str]:
    """For a name that moves with the pivots, a product or a sum of it and them that does not move.

    A null vector whose entries are simple multiples of the values is a scaling, which keeps products of
    powers. One whose entries are simple numbers is a shift, which keeps sums.
    """
    names, values, found = list(point), list(point.values()), {}
    for i in np.setdiff1d(np.flatnonzero(vectors.any(axis=0)), pivots).tolist():
        moves = {pivots[row]: -int(vectors[row, i]) for row in np.flatnonzero(vectors[:, i]).tolist()}
        if len(moves) > _MOST_PIVOTS or not values[i]:
            continue
        relative = {j: move * values[j] * pow(values[i], -1, PRIME) for j, move in moves.items()}
        if powers := _simple({i: 1, **relative}, names):
            found[names[i]] = _product_of(powers)
        elif factors := _simple({i: 1, **moves}, names):
            found[names[i]] = str(Affine(0.0, tuple((n, float(f)) for n, f in factors.items())).coefficient())
    return found


def _simple(residues: Mapping[int, int], names: Sequence[str]) -> dict[str, Fraction] | None:
    if all(_SIMPLE.get(number % PRIME) for number in residues.values()):
        return {names[i]: _SIMPLE[number % PRIME] for i, number in residues.items()}
    return None


def _product_of(powers: Mapping[str, Fraction]) -> str:
    """
    >>> _product_of({"c": Fraction(1), "k": Fraction(-1, 2), "m": Fraction(2)})
    'c*m^2/k^(1/2)'
    """
    text = ""
    for name, power in sorted(powers.items(), key=lambda item: item[1] < 0):
        exponent = (
            "" if abs(power) == 1 else f"^{abs(power)}" if power.denominator == 1 else f"^({abs(power)})"
        )
        text += f"{'*/'[power < 0]}{name}{exponent}"
    return text[1:]


def common_to(
    vectors: np.ndarray, others: Iterable[np.ndarray], shared: np.ndarray, order: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """The pivots and vectors of one experiment's null space that further experiments leave.

    `others` are their null spaces, in which only the columns `shared` are the same unknowns. They are read
    until one rules out nothing more. The pivots are the last possible in `order`.
    """
    for other in others:
        _, seen = null_space(*echelon(other[:, shared]))
        _, mixtures = null_space(*echelon(product(seen, vectors[:, shared].T)))
        if len(mixtures) == len(vectors):
            break
        vectors = product(mixtures, vectors)
    rows, leading = echelon(wrap(vectors[:, order[::-1]]))
    return order[::-1][leading].tolist(), rows[:, np.argsort(order[::-1])]

"""Exact linear algebra modulo a prime, in which a rank needs no tolerance."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

# Below 2**26, so that half a residue times a residue, summed 16,384 times, is exact in a double.
PRIME = 67_108_859
_HALF = 13
_LOOP_ROWS = 16


def wrap(array: np.ndarray) -> np.ndarray:
    # NumPy divides by a scalar several times faster than it takes a remainder.
    return array % PRIME if array.size < 500 else array - array // PRIME * PRIME


@lru_cache(maxsize=65_536)
def residue(number: float) -> int:
    """Of the fraction that the user meant: 0.1 is a tenth, and 0.3333333333333333 a third."""
    fraction = Fraction(number).limit_denominator(100_000)
    if abs(fraction - number) > 1e-15 * abs(number):
        fraction = Fraction(f"{number:.14e}")
    return fraction.numerator * pow(fraction.denominator, -1, PRIME) % PRIME


def residues(numbers: np.ndarray) -> np.ndarray:
    distinct, where = np.unique(numbers, return_inverse=True)
    return np.array([residue(number) for number in distinct.tolist()], dtype=np.int64)[where]


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    if len(right) < 2000 and left.size * right.shape[1] < 20_000:
        return wrap(left @ right)
    factor = right.astype(float)
    high = ((left >> _HALF).astype(float) @ factor).astype(np.int64)
    low = ((left & (2**_HALF - 1)).astype(float) @ factor).astype(np.int64)
    return wrap((wrap(high) << _HALF) + low)


def echelon(rows: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The non-zero rows of the reduced row echelon form, in any order, and the leading column of each."""
    if len(rows) > _LOOP_ROWS:
        half = len(rows) // 2
        return extend(*echelon(rows[:half]), rows[half:])
    kept, leading = [], []
    for index in range(len(rows)):
        (filled,) = rows[index].nonzero()
        if len(filled):
            column = int(filled[0])
            unit = rows[index] * pow(int(rows[index, column]), -1, PRIME) % PRIME
            rows = wrap(rows - rows[:, column, None] * unit)
            rows[index] = unit
            kept.append(index)
            leading.append(column)
    return rows[kept], leading


def extend(basis: np.ndarray, leading: list[int], rows: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Add rows to an echelon form."""
    if not leading:
        return echelon(rows)
    more, columns = echelon(wrap(rows - product(rows[:, leading], basis)))
    return np.vstack([wrap(basis - product(basis[:, columns], more)), more]), leading + columns


def solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray | None:
    """One solution of ``matrix @ x = right``, or None if there is none."""
    size = matrix.shape[1]
    basis, leading = echelon(np.hstack([matrix, right]))
    if max(leading, default=-1) >= size:
        return None
    solution = np.zeros((size, right.shape[1]), dtype=np.int64)
    solution[leading] = basis[:, size:]
    return solution


def null_space(basis: np.ndarray, leading: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The free columns of an echelon form, and for each the null vector that moves no other free column."""
    is_free = np.ones(basis.shape[1], dtype=bool)
    is_free[leading] = False
    (free,) = is_free.nonzero()
    vectors = np.zeros((len(free), basis.shape[1]), dtype=np.int64)
    vectors[np.arange(len(free)), free] = 1
    vectors[:, leading] = wrap(-basis[:, free].T)
    return free, vectors

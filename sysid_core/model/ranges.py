"""Interval arithmetic: limits that an expression cannot leave while its names keep their bounds."""

import math
from collections.abc import Mapping

from sysid_core.model.quantities import interval
from sysid_core.syntax import Operation, Tree

Range = tuple[float, float]
_ANY = (-math.inf, math.inf)


def value_range(tree: Tree, bounds: Mapping[str, tuple[float | None, float | None]]) -> Range:
    """It may be wider than the true range. ArithmeticError says why there is no value anywhere in it.

    >>> from sysid_core.syntax import read_tree
    >>> value_range(read_tree("1 - 2/R"), {"R": (1, None)})
    (-1.0, 1.0)
    """
    if not isinstance(tree, Operation):
        return interval(bounds.get(tree)) if isinstance(tree, str) else (tree, tree)
    (low, high), *others = (value_range(operand, bounds) for operand in tree.operands)
    match tree.operator:
        case "+":
            return low + sum(other[0] for other in others), high + sum(other[1] for other in others)
        case "*":
            for other in others:
                corners = [x * y if x and y else 0.0 for x in (low, high) for y in other]
                low, high = min(corners), max(corners)
            return low, high
        case "-":
            return -high, -low
        case "/" if low >= 0 or high <= 0:
            return 1 / high if high else -math.inf, 1 / low if low else math.inf
        case "log" if high <= 0:
            raise ArithmeticError("it takes the logarithm of a number that is not positive")
        case "log":
            return math.log(low) if low > 0 else -math.inf, math.log(high)
        case "sqrt" if high < 0:
            raise ArithmeticError("it takes the square root of a negative number")
    never_negative = tree.operator in ("exp", "sqrt") or (tree.operator == "^" and low >= 0)
    return (0.0, math.inf) if never_negative else _ANY

"""The arithmetic on the tree of a coefficient."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from sysid_core.model.affine import Affine
from sysid_core.syntax import Operation, Tree


def evaluate(tree: Tree, values: Mapping[str, float]) -> tuple[float, dict[str, float]]:
    """The value, and its derivative by each name. Where there is no value, ArithmeticError says why."""
    if isinstance(tree, str):
        return float(values[tree]), {tree: 1.0}
    if not isinstance(tree, Operation):
        return tree, {}
    numbers, gradients = zip(*[evaluate(operand, values) for operand in tree.operands], strict=True)
    result = _apply(tree.operator, numbers)
    gradient: dict[str, float] = {}
    for partial, inner in zip(_partials(tree.operator, numbers, result), gradients, strict=True):
        for name, slope in inner.items():
            gradient[name] = gradient.get(name, 0.0) + partial * slope
    return result, gradient


def affine_form(tree: Tree) -> Affine | None:
    """None where the tree is not affine. A constant part that has no value raises ArithmeticError."""
    if isinstance(tree, str):
        return Affine(0.0, ((tree, 1.0),))
    if not isinstance(tree, Operation):
        return Affine(tree)
    forms = [form for form in map(affine_form, tree.operands) if form is not None]
    if len(forms) < len(tree.operands):
        return None
    result, *others = forms
    if tree.operator == "+":
        return sum(others, result)
    if tree.operator == "-":
        return result * -1.0
    if tree.operator == "*":
        for other in others:
            if result.factors and other.factors:
                return None
            result = other * result.constant if other.factors else result * other.constant
        return result
    if any(form.factors for form in forms):
        return None
    return Affine(_apply(tree.operator, [form.constant for form in forms]))


def _apply(operator: str, numbers: Sequence[float]) -> float:
    x = numbers[0]
    try:
        match operator:
            case "+":
                return sum(numbers)
            case "*":
                return math.prod(numbers)
            case "-":
                return -x
            case "/":
                return 1 / x
            case "^":
                return math.pow(x, numbers[1])
            case "exp":
                return math.exp(x)
            case "log":
                return math.log(x)
            case _:
                return math.sqrt(x)
    except OverflowError:
        raise ArithmeticError("it overflows") from None
    except (ValueError, ZeroDivisionError):
        causes = {
            "/": "it divides by zero",
            "^": f"it raises {x:g} to the power {numbers[-1]:g}",
            "log": f"it takes the logarithm of {x:g}",
            "sqrt": f"it takes the square root of {x:g}",
        }
        raise ArithmeticError(causes[operator]) from None


def _partials(operator: str, numbers: Sequence[float], result: float) -> Sequence[float]:
    """The derivative of an operation by each operand. One that does not exist is infinite or NaN."""
    x = numbers[0]
    match operator:
        case "+":
            return [1.0] * len(numbers)
        case "*":
            return [math.prod(numbers[:i]) * math.prod(numbers[i + 1 :]) for i in range(len(numbers))]
        case "-":
            return [-1.0]
        case "/":
            return [-result * result]
        case "^" if x == 0:
            power = numbers[1]
            return [math.inf if 0 < power < 1 else float(power == 1), 0.0]
        case "^":
            return [numbers[1] * result / x, result * math.log(x) if x > 0 else math.nan]
        case "exp":
            return [result]
        case "log":
            return [1 / x]
        case _:
            return [0.5 / result if result else math.inf]

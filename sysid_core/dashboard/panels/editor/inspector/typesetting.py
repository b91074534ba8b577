"""Expressions as mathematics, built from text elements. No name ever passes through TeX or HTML."""

import re
import unicodedata
from typing import Any

from sysid_core.dashboard.panels.editor.markup import Tree, tag
from sysid_core.syntax import Operation
from sysid_core.syntax import Tree as Formula

THIN = "\u2009"
_GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}


def symbol(name: str) -> Tree:
    """A parameter: ``a1_tank`` is a with the subscript "1,tank", and ``alpha`` is α."""
    head, *rest = name.split("_") if all(name.split("_")) else [name]
    stem, digits = match.groups() if (match := re.fullmatch(r"(\D+)(\d+)", head)) else (head, "")
    subscript = ",".join(filter(None, [digits, *rest]))
    parts = [tag("var", _GREEK.get(stem, stem)), tag("sub", subscript) if subscript else None]
    return tag("span.equation-parameter", *parts, data_parameter=name, title=name)


def fraction(above: list[Any], below: list[Any]) -> Tree:
    """The slash is hidden, and is there for whoever copies the text or has it read out."""
    return tag("span.equation-fraction", tag("span", *above), tag("i", "/"), tag("span", *below))


def typeset(formula: Formula) -> list[Any]:
    if not isinstance(formula, Operation):
        return [symbol(formula) if isinstance(formula, str) else f"{formula:.4g}".replace("-", "−")]
    first, *others = formula.operands
    if formula.operator in ("+", "-", "*"):
        parts: list[Any] = []
        for operand in formula.operands if formula.operator == "+" else [formula]:
            negative, rest = product(operand, [])
            parts += [(" − " if negative else " + ") if parts else "−" * negative, *rest]
        return parts
    if formula.operator == "^":
        base = ["(", *typeset(first), ")"] if isinstance(first, Operation) else typeset(first)
        return [*base, tag("sup", *typeset(others[0]))]
    return ["√" if formula.operator == "sqrt" else formula.operator, "(", *typeset(first), ")"]


def product(formula: Formula, signal: list[Any], is_sum: bool = False) -> tuple[bool, list[Any]]:
    """Whether a coefficient is negative, and the rest of it times `signal`, which may be a sum or empty."""
    negative, above, below = _factors(formula)
    above, below = ([factor for factor in side if factor != 1] for side in (above, below))
    top = _joined(above, alone=bool(below) and not signal)
    if signal:
        bracketed = is_sum and (top or not below)
        top += [THIN * bool(top), *(["(", *signal, ")"] if bracketed else signal)]
    return negative, [fraction(top or ["1"], _joined(below, alone=True))] if below else top or ["1"]


def _factors(formula: Formula) -> tuple[bool, list[Formula], list[Formula]]:
    """The sign, and what stands above and below the line."""
    if not isinstance(formula, Operation) or formula.operator not in ("*", "/", "-"):
        return False, [formula], []
    found = [_factors(operand) for operand in formula.operands]
    negative = sum([formula.operator == "-", *(each[0] for each in found)]) % 2 == 1
    above, below = [x for each in found for x in each[1]], [x for each in found for x in each[2]]
    return (negative, below, above) if formula.operator == "/" else (negative, above, below)


def _joined(factors: list[Formula], alone: bool) -> list[Any]:
    """A sum needs no brackets if it is `alone` on its side of a fraction."""
    parts: list[Any] = []
    for before, factor in zip([None, *factors], factors, strict=False):
        is_sum = isinstance(factor, Operation) and factor.operator == "+"
        if before is not None:
            parts.append("·" if isinstance(factor, float) else "" if isinstance(before, float) else THIN)
        parts += ["(", *typeset(factor), ")"] if is_sum and (factors[1:] or not alone) else typeset(factor)
    return parts

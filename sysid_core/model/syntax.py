"""Expressions as text: reading one into a tree, and writing a tree so that it reads back."""

from __future__ import annotations

import math
import re

from sysid_core import limits
from sysid_core.errors import InputError
from sysid_core.model.affine import digits
from sysid_core.model.tree import FUNCTIONS, Operation, Tree

_NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{_NAME.pattern}|\S")
_NOT_NUMBERS = {"nan", "inf", "infinity"}

# How tightly each kind of tree holds together. An operand that is too loose for its place gets brackets.
_SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(5)
_TIGHTNESS = {"+": _SUM, "*": _PRODUCT, "-": _SIGNED, "^": _POWER}


def is_name(text: str) -> bool:
    """Whether the text can name a parameter or a noise level."""
    return _NAME.fullmatch(text) is not None and text.lower() not in _NOT_NUMBERS


def read_tree(text: str) -> Tree:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(f"an expression is longer than the limit of {limits.EXPRESSION_LENGTH} characters")
    return text if is_name(text) else _Parser(text).read()


def write_tree(tree: Tree, place: int = _SUM) -> str:
    """The text of a tree.

    >>> write_tree(read_tree("-(a)^2 / ( R*C )"))
    '-a^2/(R*C)'
    """
    if not isinstance(tree, Operation):
        return tree if isinstance(tree, str) else digits(tree)
    first, *others = tree.operands
    match tree.operator:
        case "+":
            text = write_tree(first, _PRODUCT) + "".join(_joined(x, " + ", " - ", _PRODUCT) for x in others)
        case "*":
            text = write_tree(first, _SIGNED) + "".join(_joined(x, "*", "/", _SIGNED) for x in others)
        case "-":
            text = f"-{write_tree(first, _POWER)}"
        case "^":
            text = f"{write_tree(first, _ATOM)}^{write_tree(others[0], _SIGNED)}"
        case function:
            text = f"{function}({write_tree(first)})"
    return text if _TIGHTNESS.get(tree.operator, _ATOM) >= place else f"({text})"


def _joined(operand: Tree, sign: str, inverse: str, place: int) -> str:
    if isinstance(operand, Operation) and operand.operator == inverse.strip():
        return inverse + write_tree(operand.operands[0], place)
    return sign + write_tree(operand, place)


class _Parser:
    """Recursive descent over sums, products, signs, powers and brackets."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = ["", *reversed(_TOKEN.findall(text.replace("−", "-")))]

    def error(self, cause: str) -> InputError:
        return InputError(f"cannot read the coefficient {self.text!r}: {cause}")

    def unexpected(self, token: str) -> InputError:
        if not token:
            return self.error("it ends where a number, a name or a bracket should follow")
        hint = (
            "use a decimal point"
            if token == ","
            else "use numbers, names, + - * / ^, brackets, exp(), log() and sqrt(), as in 1/(R*C)"
        )
        return self.error(f"{token!r} is not expected there; {hint}")

    def deeper(self, depth: int) -> int:
        if depth >= limits.NESTING:
            raise self.error(f"brackets or powers are nested deeper than the limit of {limits.NESTING}")
        return depth + 1

    def read(self) -> Tree:
        result = self.sum(0)
        if self.tokens[-1]:
            raise self.unexpected(self.tokens[-1])
        return result

    def sum(self, depth: int) -> Tree:
        terms = [self.product(depth)]
        while self.tokens[-1] in ("+", "-"):
            subtracted, term = self.tokens.pop() == "-", self.product(depth)
            terms.append(Operation("-", (term,)) if subtracted else term)
        return Operation("+", tuple(terms)) if len(terms) > 1 else terms[0]

    def product(self, depth: int) -> Tree:
        factors = [self.factor(depth)]
        while self.tokens[-1] in ("*", "/"):
            dividing, factor = self.tokens.pop() == "/", self.factor(depth)
            factors.append(Operation("/", (factor,)) if dividing else factor)
        return Operation("*", tuple(factors)) if len(factors) > 1 else factors[0]

    def factor(self, depth: int) -> Tree:
        negative = False
        while self.tokens[-1] in ("+", "-"):
            negative ^= self.tokens.pop() == "-"
        result = self.atom(depth)
        if self.tokens[-1] == "^":
            self.tokens.pop()
            result = Operation("^", (result, self.factor(self.deeper(depth))))
        return Operation("-", (result,)) if negative else result

    def atom(self, depth: int) -> Tree:
        token = self.tokens.pop()
        if token == "(":
            inner = self.sum(self.deeper(depth))
            if (closing := self.tokens.pop()) != ")":
                raise self.unexpected(closing)
            return inner
        if token in FUNCTIONS and self.tokens[-1] == "(":
            return Operation(token, (self.atom(depth),))
        if is_name(token):
            return token
        if not _NUMBER.fullmatch(token):
            raise self.unexpected(token)
        if math.isinf(number := float(token)):
            raise self.error(f"{token} is not a finite number")
        return number

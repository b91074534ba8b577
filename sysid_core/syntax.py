"""Expressions as text: reading one into a tree, and writing a tree so that it reads back.

A leaf is a number, 0 or more, or a name. Sums and products have any number of operands, so a tree
is only as deep as its brackets and powers.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

from sysid_core import limits
from sysid_core.errors import InputError

_NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?")
_QUOTED = re.compile(r""""(?:[^"]|"")+"|'(?:[^']|'')+'|`[^`]+`""")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{_NAME.pattern}|{_QUOTED.pattern}|\S")
_NOT_NUMBERS = {"nan", "inf", "infinity"}

# How tightly each kind of tree holds together. An operand that is too loose for its place gets brackets.
_SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(5)
_TIGHTNESS = {"+": _SUM, "*": _PRODUCT, "-": _SIGNED, "^": _POWER}


class Operation(NamedTuple):
    """``+`` and ``*`` take two operands or more, and ``^`` two.

    ``-`` (the negative) takes one, and so does ``/`` (the reciprocal, only as a later operand of a
    product). Any other operator is a function of a Language.
    """

    operator: str
    operands: tuple[Tree, ...]


Tree: TypeAlias = float | str | Operation


def walk(tree: Tree) -> Iterator[Tree]:
    """The tree and every tree in it, from left to right."""
    yield tree
    if isinstance(tree, Operation):
        for operand in tree.operands:
            yield from walk(operand)


def substitute(tree: Tree, replacements: Mapping[str, Tree]) -> Tree:
    if isinstance(tree, Operation):
        return Operation(tree.operator, tuple(substitute(each, replacements) for each in tree.operands))
    return replacements.get(tree, tree) if isinstance(tree, str) else tree


class Language(NamedTuple):
    """What one kind of expression may hold. `functions` gives each function's number of operands.

    With `quotes`, any text in quotation marks is a name. `noun` and `hint` are for messages.
    """

    noun: str
    functions: Mapping[str, int]
    hint: str
    quotes: bool = False


COEFFICIENTS = Language(
    "coefficient",
    {"exp": 1, "log": 1, "sqrt": 1},
    "use numbers, names, + - * / ^, brackets, exp(), log() and sqrt(), as in 1/(R*C)",
)


def digits(number: float) -> str:
    """The shortest text that reads back as the number's magnitude."""
    return repr(abs(float(number))).removesuffix(".0")


def is_name(text: str) -> bool:
    """Whether the text can name a parameter or a noise level."""
    return _NAME.fullmatch(text) is not None and text.lower() not in _NOT_NUMBERS


def read_tree(text: str, language: Language = COEFFICIENTS) -> Tree:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(f"an expression is longer than the limit of {limits.EXPRESSION_LENGTH} characters")
    return text if is_name(text) else _Parser(text, language).read()


def write_tree(tree: Tree, place: int = _SUM) -> str:
    """The text of a tree.

    >>> write_tree(read_tree("-(a)^2 / ( R*C )"))
    '-a^2/(R*C)'
    """
    if isinstance(tree, str):
        return tree if is_name(tree) else '"' + tree.replace('"', '""') + '"'
    if not isinstance(tree, Operation):
        return digits(tree)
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
            text = f"{function}({', '.join(map(write_tree, tree.operands))})"
    return text if _TIGHTNESS.get(tree.operator, _ATOM) >= place else f"({text})"


def _joined(operand: Tree, sign: str, inverse: str, place: int) -> str:
    if isinstance(operand, Operation) and operand.operator == inverse.strip():
        return inverse + write_tree(operand.operands[0], place)
    return sign + write_tree(operand, place)


class _Parser:
    """Recursive descent over sums, products, signs, powers and brackets."""

    def __init__(self, text: str, language: Language) -> None:
        self.text, self.language = text, language
        self.tokens = ["", *("-" if token == "−" else token for token in reversed(_TOKEN.findall(text)))]

    def error(self, cause: str) -> InputError:
        return InputError(f"cannot read the {self.language.noun} {self.text!r}: {cause}")

    def unexpected(self, token: str) -> InputError:
        if not token:
            return self.error("it ends where a number, a name or a bracket should follow")
        hint = "use a decimal point" if token == "," else self.language.hint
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

    def closed_by(self, end: str, depth: int) -> Tree:
        inner = self.sum(self.deeper(depth))
        if (closing := self.tokens.pop()) != end:
            raise self.unexpected(closing)
        return inner

    def atom(self, depth: int) -> Tree:
        token = self.tokens.pop()
        if token == "(":
            return self.closed_by(")", depth)
        if token in self.language.functions and self.tokens[-1] == "(":
            self.tokens.pop()
            ends = "," * (self.language.functions[token] - 1) + ")"
            return Operation(token, tuple(self.closed_by(end, depth) for end in ends))
        if self.language.quotes and _QUOTED.fullmatch(token):
            return token[1:-1].replace(2 * token[0], token[0])
        if is_name(token):
            return token
        if not _NUMBER.fullmatch(token):
            raise self.unexpected(token)
        if math.isinf(number := float(token.replace("−", "-"))):
            raise self.error(f"{token} is not a finite number")
        return number

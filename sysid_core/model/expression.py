"""Coefficients: affine expressions in named parameters, parsed and never evaluated as code."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from sysid_core import limits
from sysid_core.errors import InputError

_NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{_NAME}|\S")
_NOT_NUMBERS = {"nan", "inf", "infinity"}


@dataclass(frozen=True)
class Affine:
    """``constant + sum(factor * parameter)``, with no zero factor and no name twice."""

    constant: float = 0.0
    factors: tuple[tuple[str, float], ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.factors)

    def value(self, values: Mapping[str, float]) -> float:
        return self.constant + sum(factor * values[name] for name, factor in self.factors)

    def __add__(self, other: Affine) -> Affine:
        factors = dict(self.factors)
        for name, factor in other.factors:
            factors[name] = factors.get(name, 0.0) + factor
        return Affine(self.constant + other.constant, tuple((n, f) for n, f in factors.items() if f))

    def __mul__(self, scale: float) -> Affine:
        return Affine(self.constant * scale, tuple((n, f * scale) for n, f in self.factors if f * scale))

    def substitute(self, replacements: Mapping[str, Affine]) -> Affine:
        result = Affine(self.constant)
        for name, factor in self.factors:
            result += replacements.get(name, Affine(0.0, ((name, 1.0),))) * factor
        return result

    def coefficient(self) -> float | str:
        """The form that a network file holds: a number, or text that parses back to this."""
        if not self.factors:
            return self.constant + 0.0
        parts = [(f, name if abs(f) == 1 else f"{_digits(f)}*{name}") for name, f in self.factors]
        if self.constant:
            parts.append((self.constant, _digits(self.constant)))
        text = " ".join(f"{'-' if sign < 0 else '+'} {part}" for sign, part in parts)
        return text[2:] if text[0] == "+" else "-" + text[2:]


def _digits(number: float) -> str:
    return repr(abs(float(number))).removesuffix(".0")


def is_name(text: str) -> bool:
    """Whether the text can name a parameter or a noise level."""
    return re.fullmatch(_NAME, text) is not None and text.lower() not in _NOT_NUMBERS


@lru_cache(maxsize=8192)
def parse(coefficient: float | str) -> Affine:
    """Read a coefficient.

    >>> parse("2*(alpha - 0.5)").coefficient()
    '2*alpha - 1'
    """
    result = _Parser(coefficient).read() if isinstance(coefficient, str) else Affine(float(coefficient))
    if not all(math.isfinite(x) for x in (result.constant, *(f for _, f in result.factors))):
        raise InputError(f"the coefficient {coefficient!r} is not a finite number")
    return result


class _Parser:
    """Recursive descent over sums, products, signs and brackets."""

    def __init__(self, text: str) -> None:
        if len(text) > limits.EXPRESSION_LENGTH:
            raise InputError(
                f"an expression is longer than the limit of {limits.EXPRESSION_LENGTH} characters"
            )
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
            else "use numbers, names, + - * / and brackets, as in 2*a - 1"
        )
        return self.error(f"{token!r} is not expected there; {hint}")

    def read(self) -> Affine:
        result = self.sum(0)
        if self.tokens[-1]:
            raise self.unexpected(self.tokens[-1])
        return result

    def sum(self, depth: int) -> Affine:
        result = self.product(depth)
        while self.tokens[-1] in ("+", "-"):
            result += self.product(depth)
        return result

    def product(self, depth: int) -> Affine:
        result = self.factor(depth)
        while self.tokens[-1] in ("*", "/"):
            dividing = self.tokens.pop() == "/"
            other = self.factor(depth)
            if other.factors and (dividing or result.factors):
                raise self.error("it must be affine, so a parameter cannot divide or multiply another")
            if dividing and not other.constant:
                raise self.error("it divides by zero")
            if other.factors:
                result, other = other, result
            result *= 1 / other.constant if dividing else other.constant
        return result

    def factor(self, depth: int) -> Affine:
        sign = 1.0
        while (token := self.tokens.pop()) in ("+", "-"):
            sign *= -1 if token == "-" else 1
        if token == "(":
            if depth >= limits.NESTING:
                raise self.error(f"brackets are nested deeper than the limit of {limits.NESTING}")
            inner = self.sum(depth + 1)
            if (closing := self.tokens.pop()) != ")":
                raise self.unexpected(closing)
            return inner * sign
        if re.fullmatch(_NUMBER, token):
            return Affine(sign * float(token))
        if is_name(token):
            return Affine(0.0, ((token, sign),))
        raise self.unexpected(token)

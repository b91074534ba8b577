"""Coefficients that are affine in the parameters: the paper's θ = Eθ₀, plus a constant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from sysid_core.syntax import digits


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
        parts = [(f, name if abs(f) == 1 else f"{digits(f)}*{name}") for name, f in self.factors]
        if self.constant:
            parts.append((self.constant, digits(self.constant)))
        text = " ".join(f"{'-' if sign < 0 else '+'} {part}" for sign, part in parts)
        return text[2:] if text[0] == "+" else "-" + text[2:]

"""Coefficients: expressions in named parameters, parsed and never evaluated as code."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from sysid_core.errors import InputError, listed
from sysid_core.model import tree as trees
from sysid_core.model.affine import Affine
from sysid_core.syntax import Operation, Tree, is_name, read_tree, substitute, walk, write_tree

__all__ = ["Affine", "Expression", "Undefined", "is_name", "names_of", "parse", "read_expression"]


class Undefined(InputError):
    """The model does not exist at these parameter values. A fit can catch this, and step back."""


class Expression(NamedTuple):
    """A coefficient's tree, with its affine form where it has one.

    >>> rate = read_expression("1/(R*C)")
    >>> rate.names, rate.value({"R": 2, "C": 1}), rate.gradient({"R": 2, "C": 1})
    (('R', 'C'), 0.5, {'R': -0.25, 'C': -0.5})
    >>> rate.substitute({"R": 4, "C": "mass"}).coefficient()
    '1/(4*mass)'
    """

    tree: Tree
    affine: Affine | None

    @classmethod
    def of(cls, tree: Tree) -> Expression:
        if isinstance(tree, str):
            return cls(tree, Affine(0.0, ((tree, 1.0),)))
        try:
            affine = trees.affine_form(tree)
        except ArithmeticError as cause:
            raise InputError(f"the coefficient {write_tree(tree)!r} has no value: {cause}") from None
        if affine and not all(map(math.isfinite, (affine.constant, *(f for _, f in affine.factors)))):
            raise InputError(f"the coefficient {write_tree(tree)!r} is not a finite number")
        return cls(tree, affine)

    @property
    def names(self) -> tuple[str, ...]:
        """In order of first use. A name that cancels out of an affine expression is not among them."""
        if self.affine:
            return self.affine.names
        return tuple(dict.fromkeys(leaf for leaf in walk(self.tree) if isinstance(leaf, str)))

    @property
    def is_monomial(self) -> bool:
        """Whether it is a product of powers, such as ``2*k/m^2``."""
        operators = {each.operator for each in walk(self.tree) if isinstance(each, Operation)}
        return operators.isdisjoint({"+", "exp", "log"})

    @property
    def fits_version_1(self) -> bool:
        """Whether it is affine, and written without powers and functions."""
        operators = {each.operator for each in walk(self.tree) if isinstance(each, Operation)}
        return self.affine is not None and operators <= set("+-*/")

    def evaluate(self, values: Mapping[str, float]) -> tuple[float, dict[str, float]]:
        """The value, and its exact derivative by each name. Raises Undefined where there is no value."""
        try:
            if self.affine:
                return self.affine.value(values), dict(self.affine.factors)
            value, gradient = trees.evaluate(self.tree, values)
            if not math.isfinite(value):
                raise ArithmeticError("it is not a finite number")
        except KeyError:
            raise no_values([name for name in self.names if name not in values]) from None
        except ArithmeticError as cause:
            where = listed(f"{name} = {values[name]:g}" for name in self.names if name in values)
            raise Undefined(
                f"The expression {self.coefficient()!r} has no value at {where}: {cause}."
            ) from None
        return value, gradient

    def value(self, values: Mapping[str, float]) -> float:
        return self.evaluate(values)[0]

    def gradient(self, values: Mapping[str, float]) -> dict[str, float]:
        return self.evaluate(values)[1]

    def substitute(self, replacements: Mapping[str, float | str]) -> Expression:
        """With names replaced, all at once, by numbers, other names or expressions."""
        own = {name: read_expression(replacements[name]).tree for name in self.names if name in replacements}
        return Expression.of(substitute(self.tree, own))

    def coefficient(self) -> float | str:
        """The form that a network file holds: a number, or text that parses back to this."""
        return self.affine.coefficient() if self.affine else write_tree(self.tree)


def no_values(names: list[str]) -> InputError:
    return InputError(f'No value is given for {listed(names)}. Set them in the starting values ("start").')


@lru_cache(maxsize=8192)
def read_expression(coefficient: float | str) -> Expression:
    """Read any coefficient."""
    if isinstance(coefficient, str):
        return Expression.of(read_tree(coefficient))
    if not math.isfinite(number := float(coefficient)):
        raise InputError(f"the coefficient {coefficient!r} is not a finite number")
    return Expression(Operation("-", (-number,)) if number < 0 else number, Affine(number))


@lru_cache(maxsize=8192)
def parse(coefficient: float | str) -> Affine:
    """Read a coefficient that must be affine, as those of a network in ARX form are.

    >>> parse("2*(alpha - 0.5)").coefficient()
    '2*alpha - 1'
    """
    if (affine := read_expression(coefficient).affine) is None:
        raise InputError(
            f"This needs a coefficient that is affine in its parameters, unlike {coefficient!r}."
        )
    return affine


def names_of(coefficient: float | str | None) -> tuple[str, ...]:
    """The names in a field of a valid network. It is quick on the usual ones, which are a single name."""
    if not isinstance(coefficient, str):
        return ()
    return (coefficient,) if coefficient.isidentifier() else read_expression(coefficient).names

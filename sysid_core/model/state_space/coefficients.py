"""Many coefficients, evaluated at once from a vector of parameter values."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sysid_core.errors import listed
from sysid_core.model.expression import Expression, Undefined
from sysid_core.model.state_space.jets import Jet


class Coefficients:
    """The affine ones cost a few array operations together, and each of the others a walk over its tree."""

    def __init__(self, expressions: Sequence[Expression], names: Sequence[str]) -> None:
        self._names, self._expressions = names, expressions
        self._index = {name: i for i, name in enumerate(names)}
        self._curved = [(i, each) for i, each in enumerate(expressions) if not each.affine]
        self._constant = np.array([each.affine.constant if each.affine else 0.0 for each in expressions])
        terms = [
            (i, self._index[name], factor)
            for i, each in enumerate(expressions)
            if each.affine
            for name, factor in each.affine.factors
        ]
        *places, self._factor = np.array(terms, dtype=float).reshape(-1, 3).T
        self._owner, self._parameter = np.array(places, dtype=np.intp)

    def evaluate(self, values: np.ndarray, derivatives: bool) -> Jet:
        """(1 + P, expressions). Raises Undefined where a value or a wanted derivative does not exist."""
        count = len(self._constant)
        jet = np.zeros((1 + derivatives * len(values), count))
        jet[0] = self._constant + np.bincount(self._owner, self._factor * values[self._parameter], count)
        if derivatives:
            jet[1 + self._parameter, self._owner] = self._factor
        named = dict(zip(self._names, values.tolist(), strict=True))
        for column, expression in self._curved:
            jet[0, column], gradient = expression.evaluate(named)
            for name in gradient if derivatives else ():
                jet[1 + self._index[name], column] = gradient[name]
        if not np.isfinite(jet).all():
            expression = self._expressions[int(np.isfinite(jet).all(axis=0).argmin())]
            where = listed(f"{name} = {named[name]:g}" for name in expression.names)
            raise Undefined(f"{expression.coefficient()!r} or its derivative is not finite at {where}.")
        return jet

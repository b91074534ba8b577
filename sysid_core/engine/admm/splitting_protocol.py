"""What the ADMM loop needs of a problem."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


class DivergedError(ArithmeticError):
    """The iterates left the range in which they can be computed."""


@dataclass(frozen=True)
class Residuals:
    """The norms of the paper's stopping rule, in the metric of the penalty.

    Each residual has a size, which its relative tolerance refers to, and a count of entries, which
    its absolute tolerance refers to.
    """

    primal: float
    dual: float
    primal_size: float
    dual_size: float
    constraints: float
    variables: float


class Splitting(Protocol):
    """A cost split into local copies and a consensus, with its current iterate.

    The `update_` methods are the sub-steps of one iteration, given ρ, and `order` names them in their
    order. Whatever cannot be computed raises DivergedError.
    """

    @property
    def order(self) -> tuple[str, ...]: ...

    def update_consensus(self, penalty: float) -> None: ...

    def update_signals(self, penalty: float) -> None: ...

    def update_parameters(self, penalty: float) -> None: ...

    def update_duals(self, penalty: float) -> Residuals: ...

    def evaluate(self) -> float:
        """The objective at the consensus, in units of log-likelihood. Infinite if it cannot be computed."""

    def report(self) -> tuple[float, dict[str, float], dict[str, float]]:
        """The cost, the parameters and the noise levels, as users know them."""

    def state(self) -> np.ndarray:
        """What acceleration extrapolates: the slow part of the iterate, just before the signal step."""

    def restore(self, state: np.ndarray) -> None:
        """Go on from a state, or from a combination of states whose weights add up to 1."""

    def products(self, changes: np.ndarray) -> np.ndarray:
        """The inner products of changes of state, one in each row, in the metric of the penalty."""

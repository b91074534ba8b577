"""The server's memory, shared out among the fits, studies and requests in progress."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable

from sysid_core.dashboard.workspace.budgets import OverBudget, megabytes

RESERVED = 0.1
"""This share of the budget is kept for small claims, so that a class goes on while large fits wait."""
SMALL = 0.01
"""A claim is small up to this share of the budget."""

_BUSY = "The server's memory is taken by other work just now. Your work is unchanged. Try again later."


class MemoryBudget:
    """On a `shared` server, one browser may hold only half of the budget.

    Open workspaces claim nothing for their data. `spare` gives the bytes that they have really left.
    """

    def __init__(
        self, total: float = math.inf, shared: bool = False, spare: Callable[[], float] = lambda: math.inf
    ) -> None:
        self._spare = spare
        self.total = total
        self.each = total / 2 if shared else total
        self._claims: set[Claim] = set()
        self._lock = threading.Lock()

    @property
    def used(self) -> float:
        with self._lock:
            return sum(claim.size for claim in self._claims)

    def grant(self, claim: Claim, size: float) -> bool:
        """Raise the claim to `size` if there is room now. Raises OverBudget if waiting would not help."""
        if size > self.each:
            raise OverBudget(
                f"This would need about {megabytes(size)} of memory, and this server gives a browser "
                f"{megabytes(self.each)}. Your work is unchanged. Use fewer rows or a smaller network, or "
                "start the server with a larger --memory-mb."
            )
        with self._lock:
            others = [other for other in self._claims if other is not claim]
            if self._fits(claim, size, others) and self._exists(size - claim.size):
                claim.size, claim.waiting = size, False
                self._claims.add(claim)
                return True
            # Claims that hold memory and all wait for more would wait for ever.
            if claim.size and not self._fits(claim, size, [other for other in others if other.waiting]):
                claim.waiting = False
                raise OverBudget(_BUSY)
            claim.waiting = True
            return False

    def lend(self, claim: Claim, size: float) -> bool:
        """For a worker process, which work can do without. It leaves what is kept for small claims."""
        with self._lock:
            others = [other for other in self._claims if other is not claim]
            if size + sum(other.size for other in others) > self.total * (1 - RESERVED):
                return False
            if not (self._fits(claim, size, others) and self._exists(size - claim.size)):
                return False
            claim.size = size
            self._claims.add(claim)
            return True

    def release(self, claim: Claim) -> None:
        with self._lock:
            self._claims.discard(claim)
            claim.size, claim.waiting = 0.0, False

    def _exists(self, size: float) -> bool:
        return size + (0 if size <= SMALL * self.total else RESERVED * self.total) <= self._spare()

    def _fits(self, claim: Claim, size: float, others: list[Claim]) -> bool:
        own = size + sum(other.size for other in others if other.owner is claim.owner)
        room = self.total if own <= SMALL * self.total or not others else self.total * (1 - RESERVED)
        return own <= self.each and size + sum(other.size for other in others) <= room


class Claim:
    """What one piece of work holds of the budget: the most that it has asked for, until it is released."""

    def __init__(self, budget: MemoryBudget, owner: object) -> None:
        self.owner = owner
        self.size = 0.0
        self.waiting = False
        self._budget = budget

    def ask(self, size: float) -> bool:
        """Whether it now holds that much. If not, ask again later."""
        return size <= self.size or self._budget.grant(self, size)

    def demand(self, size: float) -> None:
        """For work that cannot wait."""
        if not self.ask(size):
            self.waiting = False
            raise OverBudget(_BUSY)

    def release(self) -> None:
        self._budget.release(self)

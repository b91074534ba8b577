"""The items of one call of `side_by_side`: which wait, which a worker has, and the answers so far."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from sysid_core.child_process import Child
from sysid_core.memory import Lender

POLL_SECONDS = 0.05

change = threading.Condition()
"""Guards all batches and the pool, and is notified of whatever another thread may be waiting for."""


class Batch:
    """At most `workers` help at a time. `memory` is the most bytes that an item has asked for in one."""

    def __init__(self, function: Callable[..., Any], items: list[Any], workers: int, lender: Lender) -> None:
        self.function, self.items, self.workers, self.lender = function, items, workers, lender
        self.memory = 0.0
        self._waiting = deque(range(len(items)))
        self._away: dict[int, Child] = {}
        self._outcomes: dict[int, tuple[Any, Exception | None]] = {}
        self._shared = True

    @property
    def wants_help(self) -> bool:
        return self._shared and bool(self._waiting) and len(self._away) < self.workers

    def next_towards(self, wanted: int, cancel: threading.Event | None) -> int | None:
        """The next item for the caller itself, or None once `wanted` is finished."""
        with change:
            while wanted not in self._outcomes:
                if cancel is not None and cancel.is_set():
                    self.recall()
                if self._waiting:
                    return self._waiting.popleft()
                change.wait(POLL_SECONDS)
            return None

    def give_to(self, worker: Child) -> int:
        with change:
            self._away[number := self._waiting.popleft()] = worker
            return number

    def finish(self, number: int, answer: Any = None, error: Exception | None = None) -> None:
        """No item after one that has failed will be needed."""
        with change:
            self._away.pop(number, None)
            self._outcomes[number] = answer, error
            if error is not None:
                self._waiting = deque(earlier for earlier in self._waiting if earlier < number)
            change.notify_all()

    def take_back(self, number: int, for_good: bool = False) -> None:
        """From a worker that cannot do it. `for_good` leaves all that waits to the caller."""
        with change:
            self._shared &= not for_good
            if self._away.pop(number, None):
                self._waiting = deque(sorted([number, *self._waiting]))
            change.notify_all()

    def recall(self) -> None:
        """Stop the workers that have an item, and give out no more."""
        with change:
            self._shared = False
            for number, worker in list(self._away.items()):
                worker.kill()
                self.take_back(number)

    def collect(self, number: int) -> Any:
        answer, error = self._outcomes.pop(number)
        if error is not None:
            raise error
        return answer

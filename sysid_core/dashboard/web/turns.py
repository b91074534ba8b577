"""Callbacks take turns, since every thread that computes at once makes each poll wait longer."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

CALLBACKS_AT_ONCE = 2
TURN_SECONDS = 0.5
"""A callback that takes longer goes on, but no longer holds up the next."""


class Turns:
    """First come, first served."""

    def __init__(self) -> None:
        self._line: deque[threading.Condition] = deque()
        self._ends: dict[threading.Condition, float] = {}
        self._lock = threading.Lock()

    @contextmanager
    def turn(self) -> Iterator[None]:
        ticket = threading.Condition(self._lock)
        with self._lock:
            self._line.append(ticket)
            while (wait := self._wait() if self._line[0] is ticket else None) != 0:
                ticket.wait(wait)
            self._ends[self._line.popleft()] = time.monotonic() + TURN_SECONDS
            self._call_next()
        try:
            yield
        finally:
            with self._lock:
                del self._ends[ticket]
                self._call_next()

    def _wait(self) -> float:
        """The seconds until a turn runs out and leaves a place free."""
        latest = sorted(self._ends.values())[-CALLBACKS_AT_ONCE:]
        return max(latest[0] - time.monotonic(), 0) if len(latest) == CALLBACKS_AT_ONCE else 0

    def _call_next(self) -> None:
        if self._line:
            self._line[0].notify()

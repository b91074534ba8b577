"""What a page learns by polling: which topics have changed, and messages for the user."""

import secrets
import threading
import time
from collections import deque
from typing import Any

from sysid_core.dashboard.workspace.state import Tone


class Feed:
    """`epoch` differs each time a workspace is loaded, since its revisions then count from zero again."""

    def __init__(self) -> None:
        self.epoch = secrets.token_hex(4)
        self.last_seen = time.monotonic()
        self._clock = 0
        self._revisions: dict[str, int] = {}
        self._notices: deque[dict[str, Any]] = deque(maxlen=20)
        self._delivered = 0
        self._lock = threading.Lock()

    @property
    def clock(self) -> int:
        """Goes up with every change and every message."""
        return self._clock

    @property
    def revisions(self) -> dict[str, int]:
        with self._lock:
            return dict(self._revisions)

    def touch(self, *topics: str) -> None:
        with self._lock:
            self._clock += 1
            self._revisions.update(dict.fromkeys(topics, self._clock))

    def notify(self, text: str, tone: Tone) -> None:
        with self._lock:
            self._clock += 1
            self._notices.append({"number": self._clock, "text": text, "tone": tone})

    def notices(self, after: int | None = None) -> list[dict[str, Any]]:
        """The messages after a given number; by default, those that no page has been sent."""
        with self._lock:
            after = self._delivered if after is None else after
            self._delivered = self._clock
            return [notice for notice in self._notices if notice["number"] > after]

"""How a run talks to whoever watches it, and to the other parts of a partitioned network."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sysid_core.engine.result import Callback, Iteration
from sysid_core.engine.settings import Settings


class CancelledError(Exception):
    """Unwinds a run that was asked to stop. It never leaves the engine."""


@dataclass
class Channel:
    """The channel of a run on one machine, where there is no other part to add.

    On a cluster every worker runs the same code on its own part, and `total` and `combine`
    are where they meet.
    """

    callback: Callback | None = None
    cancel: threading.Event | None = None
    listener: Callable[[str], None] | None = None

    def total(self, *parts: Any) -> tuple[Any, ...]:
        """Each argument, summed over all parts."""
        return parts

    def combine(self, samples: np.ndarray) -> np.ndarray:
        """A vector over the unknown samples, summed over the parts that hold each sample."""
        return samples

    def combine_signals(self, values: np.ndarray) -> np.ndarray:
        """The same for a vector with one value for each uncertain signal."""
        return values

    def for_first_rows(self) -> "Channel":
        """The same channel, for vectors over the unknown samples of the first rows."""
        return self

    def check_cancelled(self) -> None:
        """Called often, so that a stop is prompt."""
        if self.cancel is not None and self.cancel.is_set():
            raise CancelledError

    def report(self, iteration: Iteration) -> Settings | None:
        """Show an iteration; the answer holds new settings, if there are any."""
        try:
            answer = self.callback(iteration) if self.callback else None
        except StopIteration:
            answer = True
        if isinstance(answer, bool | np.bool_) and answer:
            raise CancelledError
        self.check_cancelled()
        return answer if isinstance(answer, Settings) else None

    def notify(self, text: str) -> None:
        if self.listener:
            self.listener(text)

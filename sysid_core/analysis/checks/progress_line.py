"""A fit's progress as one line that rewrites itself, in a terminal or under a notebook's cell."""

import sys
import time
from collections.abc import Callable

from sysid_core.engine.result import Callback, Iteration
from sysid_core.engine.settings import Settings

WIDTH = 78
REDRAW_SECONDS = 0.2


class ProgressLine:
    """Its `callback` and `notify` go to the fit, and pass everything on to the user's own."""

    def __init__(self, callback: Callback | None, notify: Callable[[str], None] | None) -> None:
        self._callback, self._notify = callback, notify
        self._began = time.monotonic()
        self._drawn = -REDRAW_SECONDS

    def callback(self, iteration: Iteration) -> bool | Settings | None:
        step = "Iteration" if iteration.phase == "admm" else "Newton step"
        if time.monotonic() - self._began - self._drawn >= REDRAW_SECONDS:
            self._draw(f"{step} {iteration.number}, cost {iteration.cost:.8g}")
        return self._callback(iteration) if self._callback else None

    def notify(self, text: str) -> None:
        if text:
            self._draw(text)
        if self._notify:
            self._notify(text)

    def end(self, text: str) -> None:
        self._draw(text, end="\n")

    def _draw(self, text: str, end: str = "") -> None:
        self._drawn = time.monotonic() - self._began
        line = f"{self._drawn:5.1f} s  {text}"
        print(f"\r{line[:WIDTH]:<{WIDTH}}", end=end, file=sys.stderr, flush=True)

"""A kernel says that it has to be compiled, so that the user learns why the work is held up."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

NOTICE = "sysid is compiling its numerical code. This happens once, and can take a minute."
POLL_SECONDS = 0.05

Watcher = Callable[[Callable[[], bool]], AbstractContextManager[object]]
"""Entered for as long as a kernel is missing. It first waits while its argument says that one is coming."""

warm_ups: set[object] = set()
"""The warm-ups that are filling the cache for this process. While there is one, a kernel is worth a wait."""

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_announced = threading.Lock()


def announce() -> None:
    """Once in a process, on standard error."""
    if _announced.acquire(blocking=False) and sys.stderr:
        # On a terminal it takes the place of a line of progress.
        print("\r" * sys.stderr.isatty() + NOTICE, file=sys.stderr, flush=True)


def missing(has_arrived: Callable[[], bool]) -> AbstractContextManager[object]:
    """Compile a kernel inside this. On a server it may wait until the kernel has arrived, or raise."""
    return (_watcher.get() or telling(announce))(lambda: bool(warm_ups) and not has_arrived())


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    """Hand each missing kernel of this thread to `watcher`."""
    before = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(before)


def telling(tell: Callable[[], object]) -> Watcher:
    """A watcher that calls `tell` for each missing kernel, and waits for one that is coming."""

    @contextmanager
    def watcher(is_coming: Callable[[], bool]) -> Iterator[None]:
        tell()
        while is_coming():
            time.sleep(POLL_SECONDS)
        yield

    return watcher

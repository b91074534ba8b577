"""Background work: a few jobs compute at a time, and the others wait their turn."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

from sysid_core import compiling, memory
from sysid_core.dashboard.workspace.budgets import OverBudget
from sysid_core.dashboard.workspace.memory_budget import Claim, MemoryBudget
from sysid_core.data.options import Ambiguous
from sysid_core.errors import ClusterError, InputError

log = logging.getLogger(__name__)

TURN_SECONDS = 5.0

State = Literal["queued", "running", "done", "cancelled", "failed"]


class Cancelled(Exception):
    """Unwinds a job that was told to stop."""


def explain(error: BaseException) -> str:
    """What to tell the user about an error. One that is our own fault also goes to the log."""
    if isinstance(error, InputError) and isinstance(doubt := error.__context__, Ambiguous):
        # The library met a question about a table's stamps, and says how to answer it in Python.
        return f"{doubt.cause} Choose how to read them, at the top of the Data tab."
    if isinstance(error, InputError | ClusterError | OverBudget):
        return str(error)
    if isinstance(error, MemoryError):
        return "The server ran out of memory. Use fewer rows or a smaller network."
    log.error("Unexpected error", exc_info=error)
    return (
        f"This did not work, through a fault of the program ({type(error).__name__}). "
        "Your work is unchanged, and the server's log has the details."
    )


class Pool:
    """Hands out a fixed number of places, first come first served.

    A job that rested before its turn was used up returns ahead of the others, so a paced fit flows.
    """

    def __init__(self, places: int = 2, memory: MemoryBudget | None = None) -> None:
        self.memory = memory or MemoryBudget()
        self.active: set[Job] = set()
        self._free = places
        self._line: list[Job] = []
        self._lock = threading.Lock()

    def enter(self, job: Job) -> None:
        """Ask for a place; `job.turn` is set when it is given."""
        with self._lock:
            job.turn.clear()
            self._line.append(job)
            self._line.sort(key=lambda waiting: not waiting.returning)
            self._admit()

    def leave(self, job: Job) -> None:
        """Give up a place, or the wait for one."""
        with self._lock:
            if job in self._line:
                self._line.remove(job)
            elif job.turn.is_set():
                job.turn.clear()
                self._free += 1
                self._admit()

    @property
    def someone_returning(self) -> bool:
        return any(job.returning for job in self._line[:1])

    def place_in_line(self, job: Job) -> int | None:
        with self._lock:
            return self._line.index(job) + 1 if job in self._line else None

    def _admit(self) -> None:
        while self._free and self._line:
            self._free -= 1
            self._line.pop(0).turn.set()


class Job:
    """Calls `work(job)` in a thread once the pool has room. `changed` is called at its start and end.

    The memory that the work expects to need is held by `claim` until the job ends.
    """

    def __init__(self, pool: Pool, work: Callable[[Job], Any], changed: Callable[[], None]) -> None:
        self.claim = Claim(pool.memory, owner=self)
        self._loans: dict[object, Claim] = {}
        self.waited = 0.0
        self.compiling = False
        self.state: State = "queued"
        self.result: Any = None
        self.error: str | None = None
        self.text = ""
        self.fraction: float | None = None
        self.cancel = threading.Event()
        self.turn = threading.Event()
        self._pool, self._changed = pool, changed
        self.returning = False
        self._used = self._since = 0.0
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)

    @property
    def active(self) -> bool:
        return self.state in ("queued", "running")

    @property
    def announced(self) -> bool:
        """Whether it has ended, and its last call of `changed` has returned."""
        return not (self.active or self._thread.is_alive())

    @property
    def place_in_line(self) -> int | None:
        return self._pool.place_in_line(self)

    @property
    def short_of_memory(self) -> bool:
        return self.claim.waiting

    def start(self, owner: object = None) -> None:
        """The jobs of one owner share one part of the memory budget."""
        self.claim.owner = owner or self
        self._pool.active.add(self)
        self._pool.enter(self)
        self._thread.start()
        self._changed()

    def wait(self, timeout: float | None = None) -> None:
        self._thread.join(timeout)

    def progress(self, done: float, total: float, text: str = "") -> None:
        """Report progress, and let those who wait have a turn. Raises Cancelled once cancelled."""
        self.fraction = min(done / total, 1.0) if total else None
        self.text = text
        if threading.current_thread() is self._thread:
            self.share()
        if self.cancel.is_set():
            raise Cancelled

    def publish(self, partial: Any) -> None:
        self.result = partial
        self._changed()

    def share(self) -> None:
        """Make way for a job that returns from a rest and, after a long turn, for all who wait."""
        if self._pool.someone_returning or self._used + time.monotonic() - self._since > TURN_SECONDS:
            with self.resting():
                pass

    @contextmanager
    def resting(self) -> Iterator[None]:
        """Lend the job's place to others while it does not compute."""
        self._used += time.monotonic() - self._since
        self._pool.leave(self)
        yield
        self.returning = self._used <= TURN_SECONDS
        self._used = self._used if self.returning else 0.0
        self._pool.enter(self)
        self._await_turn()

    def _await_memory(self, size: float) -> None:
        self._rest_while(lambda: not self.claim.ask(size))

    def _lend(self, worker: object, size: float) -> bool:
        """A worker's memory counts as its job's owner's. It gets none while any job waits for some."""
        budget = self._pool.memory
        loan = self._loans.setdefault(worker, Claim(budget, self.claim.owner))
        if not size:
            loan.release()
            return True
        return not any(job.short_of_memory for job in list(self._pool.active)) and budget.lend(loan, size)

    @contextmanager
    def _await_kernel(self, is_coming: Callable[[], bool]) -> Iterator[None]:
        """If no warm-up brings the kernel, the job compiles it. A kernel that it calls may be missing too."""
        before, self.compiling = self.compiling, True
        try:
            self._rest_while(is_coming)
            yield
        finally:
            self.compiling = before

    def _rest_while(self, must_wait: Callable[[], bool]) -> None:
        if not must_wait():
            return
        began = time.monotonic()
        with self.resting():
            while must_wait():
                if self.cancel.wait(0.1):
                    raise Cancelled
        self.waited += time.monotonic() - began

    def _await_turn(self) -> None:
        while not self.turn.wait(0.1) and not self.cancel.is_set():
            pass
        self._since = time.monotonic()

    def _run(self, work: Callable[[Job], Any]) -> None:
        state: State = "cancelled"
        try:
            self._await_turn()
            if not self.cancel.is_set():
                self.state = "running"
                with memory.kept_by(self._await_memory, self._lend), compiling.watched_by(self._await_kernel):
                    self.result = work(self)
                state = "cancelled" if self.cancel.is_set() else "done"
        except Cancelled:
            pass
        except Exception as error:
            self.error, state = explain(error), "failed"
        finally:
            self.claim.release()
            self._pool.leave(self)
            self._pool.active.discard(self)
            self.state = state
            self._changed()

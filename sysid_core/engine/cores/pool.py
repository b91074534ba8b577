"""The worker processes. All batches share them, item by item in turn, so no user of a server has them all.

A thread looks after each worker. Unlike an executor's, a worker can be stopped alone in the middle of an
item, and it asks before it takes memory.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from sysid_core import compiling, machine
from sysid_core.child_process import Child
from sysid_core.engine.cores import worker
from sysid_core.engine.cores.batch import POLL_SECONDS, Batch, change
from sysid_core.errors import ClusterError

log = logging.getLogger(__name__)

START_SECONDS = 0.25
"""Work that is over by then starts no worker."""
IDLE_SECONDS = 60.0
WORKER_BYTES = 250e6
"""What a worker holds once it has loaded its libraries."""
MEMORY_SHARE = 0.5
"""Of the memory that is free, the most that the workers may expect to need together."""

_batches: deque[Batch] = deque()
_helpers: set["_Helper"] = set()


@contextmanager
def helping(batch: Batch) -> Iterator[None]:
    """Offer the batch to the workers, and see that there are enough."""
    if batch.workers < 1:
        yield
        return
    with change:
        _batches.append(batch)
        with suppress(RuntimeError):  # the system gives no further thread
            while len(_helpers) < batch.workers:
                _helpers.add(_Helper())
        change.notify_all()
    try:
        yield
    finally:
        with change:
            _batches.remove(batch)
            batch.recall()


class _Helper:
    """Starts a worker when there is work for one, and hands it items until none has come for a while."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._held = 0.0
        threading.Thread(target=self._run, daemon=True).start()

    @property
    def is_ready(self) -> bool:
        return self._child is not None and self._child.running

    def _run(self) -> None:
        time.sleep(START_SECONDS)
        try:
            while self._help():
                pass
        except (OSError, EOFError):
            log.warning("A worker process could not start, so this work uses fewer cores.")
            time.sleep(IDLE_SECONDS)  # and until then, no other is tried in its place
        finally:
            with change:
                _helpers.discard(self)
            if self._child:
                self._child.close()

    def _help(self) -> bool:
        """Do one item, or start the worker for that. False if there has been nothing to do."""
        with change:
            if not (batch := self._await_batch()):
                return False
            child = self._child if self.is_ready else None
            number = batch.give_to(child) if child else 0
        try:
            if child:
                self._compute(batch, number, child)
            else:
                self._start(batch)
        finally:
            self._held = 0.0
            batch.lender(self, 0.0)
        return True

    def _await_batch(self) -> Batch | None:
        """The next in turn that has an item waiting, and memory to spare for it."""
        deadline = time.monotonic() + IDLE_SECONDS
        while (left := deadline - time.monotonic()) > 0:
            wanting = [batch for batch in _batches if batch.wants_help]
            for batch in wanting:
                # During a warm-up, a worker would compile the same kernels again.
                if not compiling.warm_ups and self._borrow(batch):
                    _batches.remove(batch)
                    _batches.append(batch)
                    return batch
            change.wait(POLL_SECONDS if wanting else left)
            deadline = time.monotonic() + IDLE_SECONDS if wanting else deadline
        return None

    def _borrow(self, batch: Batch) -> bool:
        size = WORKER_BYTES + batch.memory
        with change:
            free = min(psutil.virtual_memory().available, machine.machine_memory())
            others = sum(helper._held for helper in _helpers if helper is not self)
            if size + others > MEMORY_SHARE * free or not batch.lender(self, size):
                return False
            self._held = size
            return True

    def _start(self, batch: Batch) -> None:
        if self._child:
            self._child.close()
            self._child = None
        child = Child(worker.__name__)
        try:
            child.send(getattr(batch.function, "func", batch.function).__module__)
            child.receive()
        except EOFError:
            child.close()
            if not child.was_killed:
                raise
        self._child = child

    def _compute(self, batch: Batch, number: int, child: Child) -> None:
        try:
            child.send((batch.function, batch.items[number], self._held - WORKER_BYTES))
            while (reply := child.receive())[0] in ("memory", "compiling"):
                self._answer(batch, child, *reply)
        except EOFError:
            if not child.was_killed:
                batch.finish(number, error=_lost(child.close()))
        except Exception:  # the item or its answer cannot travel
            batch.take_back(number, for_good=True)
        else:
            if reply[0] == "answer":
                batch.finish(number, reply[1])
            else:
                batch.take_back(number, for_good=reply[0] == "failed")

    def _answer(self, batch: Batch, child: Child, kind: str, content: Any) -> None:
        if kind == "compiling":
            compiling.announce()
        else:
            batch.memory = max(batch.memory, content)
            child.send(self._borrow(batch))


def _lost(status: int) -> ClusterError:
    return ClusterError(
        f"A worker process ended in the middle of a fit, with the exit status {status}. The machine may have "
        "run out of memory. Try again, or use fewer cores by setting SYSID_CORES in the environment."
    )

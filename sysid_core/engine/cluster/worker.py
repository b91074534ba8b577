"""What runs on a worker: a task on one part, in a thread that the coordinator steps through its meetings."""

import copy
import queue
import threading
import weakref
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.cluster.partition import WorkerPart
from sysid_core.engine.linalg.threads import one_blas_thread
from sysid_core.engine.result import Iteration
from sysid_core.engine.run_channel import CancelledError, Channel
from sysid_core.engine.settings import Settings
from sysid_core.engine.solve.sparse_driver import Task


class Message(NamedTuple):
    """`kind` is "total", "report", "done", or the name of a border."""

    kind: str
    content: Any
    notice: str | None = None


class _Relay(Channel):
    def __init__(self, part: WorkerPart, speaks: bool) -> None:
        super().__init__(cancel=threading.Event())
        self._borders, self._speaks = part.borders, speaks
        self._notice: str | None = None
        self._samples = "samples"
        self.asked: queue.SimpleQueue[Message | BaseException] = queue.SimpleQueue()
        self.answered: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def _ask(self, kind: str, content: Any) -> Any:
        self.check_cancelled()
        self.asked.put(Message(kind, content, self._notice))
        self._notice = None
        answer = self.answered.get()
        self.check_cancelled()
        return answer

    def stop(self) -> None:
        assert self.cancel is not None
        self.cancel.set()
        self.answered.put(CancelledError)

    def total(self, *parts: Any) -> tuple[Any, ...]:
        return tuple(self._ask("total", parts))

    def _combine(self, kind: str, vector: np.ndarray) -> np.ndarray:
        own, combined = self._borders[kind].own, vector.copy()
        combined[own] = self._ask(kind, vector[own])
        return combined

    def combine(self, samples: np.ndarray) -> np.ndarray:
        return self._combine(self._samples, samples)

    def for_first_rows(self) -> Channel:
        twin = copy.copy(self)
        twin._samples = "first samples"
        return twin

    def combine_signals(self, values: np.ndarray) -> np.ndarray:
        return self._combine("signals", values)

    def report(self, iteration: Iteration) -> Settings | None:
        return self._ask("report", iteration if self._speaks else None)

    def notify(self, text: str) -> None:
        self._notice = text if self._speaks else None


def _work(relay: _Relay, part: WorkerPart, task: Task, speaks: bool) -> None:
    try:
        with one_blas_thread():
            solution = task(part.problem, relay)
        relay.asked.put(
            Message("done", solution if speaks else replace(solution, history=[], polish=[], optima=[]))
        )
    except BaseException as error:  # handed to the coordinator, which would otherwise wait for ever
        relay.asked.put(error)


class Worker:
    """A Dask actor. It keeps its part's signals for the whole run."""

    def __init__(self, part: WorkerPart, task: Task, speaks: bool) -> None:
        self._relay = relay = _Relay(part, speaks)
        weakref.finalize(self, relay.stop)
        threading.Thread(target=_work, args=(relay, part, task, speaks), daemon=True).start()

    def listen(self) -> Message | None:
        """The part's next message, or None while it is busy."""
        try:
            message = self._relay.asked.get(timeout=tuning.WORKER_WAIT)
        except queue.Empty:
            return None
        if isinstance(message, BaseException):
            raise message
        return message

    def answer(self, content: Any) -> Message | None:
        self._relay.answered.put(content)
        return self.listen()

    def stop(self) -> Message | None:
        self._relay.stop()
        return self.listen()

"""The Dask back end. Dask is imported only when a scheduler is named."""

import contextlib
import logging
import operator
import os
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.cluster.main_guard import check_main_guard
from sysid_core.engine.cluster.partition import WorkerPart, split
from sysid_core.engine.cluster.worker import Message, Worker
from sysid_core.engine.problem.problem import Problem
from sysid_core.engine.run_channel import CancelledError, Channel
from sysid_core.engine.solve.solution import Solution
from sysid_core.engine.solve.sparse_driver import Task
from sysid_core.errors import ClusterError, InputError

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def local_cluster(workers: int) -> Any:
    """A LocalCluster of one-thread worker processes, on loopback."""
    check_main_guard()
    import dask
    from distributed import LocalCluster

    # Dask's allocator setting returns every large array to the system at once, which doubles our time.
    setting = "distributed.nanny.pre-spawn-environ"
    environment = {name: value for name, value in dask.config.get(setting).items() if "MALLOC" not in name}
    with dask.config.set({setting: environment}):
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
            memory_limit=0,
        )


@contextlib.contextmanager
def connect(client: Any) -> Iterator[Any]:
    """A dask Client for a Client, a scheduler's address or "local". What is opened here is closed again."""
    if not isinstance(client, str):
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install ".[cluster]"') from None
    with contextlib.ExitStack() as stack:
        address = client
        if client == "local":
            address = stack.enter_context(
                local_cluster(max(2, min(os.cpu_count() or 2, tuning.MOST_LOCAL_WORKERS)))
            ).scheduler_address
        try:
            connected = Client(
                address,
                timeout=tuning.CONNECT_TIMEOUT,
                set_as_default=False,
                direct_to_workers=client == "local",
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {client!r}: {error}. Check the address."
            ) from None
        yield stack.enter_context(connected)


def _workers(client: Any) -> list[str]:
    try:
        client.wait_for_workers(1, timeout=tuning.SILENCE)
        return sorted(client.nthreads())
    except (OSError, TimeoutError) as error:
        raise ClusterError(
            f"The cluster has no worker to run on ({error}). Start one and try again."
        ) from None


def _result(client: Any, future: Any, check_cancelled: Callable[[], None] = lambda: None) -> Any:
    """A task's result. Dask would wait for ever if no worker were left."""
    while True:
        with contextlib.suppress(TimeoutError):
            return future.result(timeout=tuning.POLL)
        check_cancelled()
        _workers(client)


def each(
    function: Callable[[Item], Answer],
    items: Iterable[Item],
    client: Any = None,
    check_cancelled: Callable[[], None] = lambda: None,
) -> Iterator[Answer]:
    """The function of each item, in order: here, or on a cluster. `check_cancelled` may raise."""
    if client is None:
        yield from map(function, items)
        return
    with connect(client) as connected:
        from distributed import KilledWorker

        futures = connected.map(function, list(items), pure=False)
        try:
            for future in futures:
                check_cancelled()
                yield _result(connected, future, check_cancelled)
        except KilledWorker as error:
            raise ClusterError(f"The cluster lost its workers again and again: {error}") from None
        finally:
            connected.cancel(futures)


def run_on(client: Any, task: Task, problem: Problem, channel: Channel) -> Solution:
    """The task, with one part of the network on each worker. Only borders and sums pass through here."""
    addresses = _workers(client)
    parts = split(problem, len(addresses))
    team = _Team(client, addresses[: len(parts)])
    try:
        team.start([(part, task, part is parts[0]) for part in parts])
        messages = team.call("listen", [()] * len(parts), channel.check_cancelled)
        while not all(message.kind == "done" for message in messages):
            if len({message.kind for message in messages}) > 1:
                raise ClusterError("The workers fell out of step. Run the same release, on like machines.")
            if messages[0].notice:
                channel.notify(messages[0].notice)
            answers = _answer(messages, parts, channel)
            messages = team.call("answer", [(answer,) for answer in answers], channel.check_cancelled)
    except CancelledError:
        messages = team.stop()
        return replace(messages[0].content.as_cancelled(), samples=None, sample_variances=None)
    finally:
        team.release()
    return _merge([message.content for message in messages], parts, problem.outline.unknowns)


def _answer(messages: list[Message], parts: list[WorkerPart], channel: Channel) -> list[Any]:
    kind, contents = messages[0].kind, [message.content for message in messages]
    if kind == "report":
        return [channel.report(contents[0])] * len(parts)
    if kind == "total":
        return [[reduce(operator.add, shares) for shares in zip(*contents, strict=True)]] * len(parts)
    places = [part.borders[kind].common for part in parts]
    combined = np.bincount(np.concatenate(places), np.concatenate(contents))
    return [combined[own] for own in places]


def _merge(solutions: list[Solution], parts: list[WorkerPart], size: int) -> Solution:
    def whole(pieces: list[np.ndarray | None]) -> np.ndarray | None:
        vector = np.empty(size)
        for piece, part in zip(pieces, parts, strict=True):
            if piece is None:
                return None
            vector[part.places[part.kept]] = piece[part.kept]
        return vector

    samples, variances = [s.samples for s in solutions], [s.sample_variances for s in solutions]
    return replace(solutions[0], samples=whole(samples), sample_variances=whole(variances))


class _Team:
    """One actor on each worker. Every call has a deadline, so a lost worker is an error and never a hang."""

    def __init__(self, client: Any, addresses: list[str]) -> None:
        self._client, self._addresses = client, addresses
        self._futures: list[Any] = []
        self._actors: list[Any] = []
        self._last: list[Message | None] = [None] * len(addresses)

    @contextlib.contextmanager
    def _watching(self, address: str) -> Iterator[None]:
        try:
            with self._client.as_current():  # an actor looks its client up
                yield
        except (CancelledError, ClusterError):
            raise
        except Exception as error:
            raise ClusterError(
                f"The worker at {address} failed or was lost during the fit "
                f"({type(error).__name__}: {error}). Check the cluster, and run the fit again."
            ) from error

    def _check(self, address: str) -> None:
        if address not in self._client.nthreads():
            raise OSError("it has left the cluster")

    def start(self, arguments: list[tuple[Any, ...]]) -> None:
        for address, (part, *rest) in zip(self._addresses, arguments, strict=True):
            with self._watching(address):
                (sent,) = self._client.scatter([part], workers=[address], hash=False, timeout=tuning.SILENCE)
                self._futures.append(
                    self._client.submit(Worker, sent, *rest, actor=True, workers=[address], pure=False)
                )
        for address, future in zip(self._addresses, self._futures, strict=True):
            with self._watching(address):
                self._actors.append(_result(self._client, future, lambda a=address: self._check(a)))  # type: ignore[misc]

    def _reply(self, number: int, pending: Any) -> Message | None:
        deadline = time.monotonic() + tuning.SILENCE
        while time.monotonic() < deadline:
            with contextlib.suppress(TimeoutError):
                self._last[number] = message = pending.result(timeout=tuning.REPLY_WAIT)
                return message
            self._check(self._addresses[number])
        raise TimeoutError(f"no answer in {tuning.SILENCE:.0f} s")

    def call(
        self, method: str, arguments: list[tuple[Any, ...]], check_cancelled: Callable[[], None]
    ) -> list[Message]:
        """Call every actor, and wait for each one's next message."""
        messages: dict[int, Message] = {}
        waiting = dict(enumerate(arguments))
        while waiting:
            check_cancelled()
            pending = {}
            for number, own in waiting.items():
                with self._watching(self._addresses[number]):
                    pending[number] = getattr(self._actors[number], method)(*own)
            for number, call in pending.items():
                with self._watching(self._addresses[number]):
                    if (message := self._reply(number, call)) is not None:
                        messages[number] = message
            method, waiting = "listen", {number: () for number in waiting if number not in messages}
        return [messages[number] for number in sorted(messages)]

    def stop(self) -> list[Message]:
        """Cancel the run. The first part's account of it is enough."""
        with self._watching(self._addresses[0]):
            while (last := self._last[0]) is None or last.kind != "done":
                self._reply(0, self._actors[0].stop())
        return [last]

    def release(self) -> None:
        for actor in self._actors:
            with contextlib.suppress(Exception):  # a lost worker has nothing left to stop
                actor.stop()
        self._actors.clear()
        self._futures.clear()

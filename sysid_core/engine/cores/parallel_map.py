"""The function of each item, on all cores or on a cluster."""

import threading
from collections.abc import Callable, Generator, Iterable
from functools import partial
from typing import Any, TypeVar

from sysid_core import machine, memory
from sysid_core.engine.cluster import coordinator
from sysid_core.engine.cores import pool
from sysid_core.engine.cores.batch import Batch
from sysid_core.engine.linalg.threads import one_blas_thread

Answer = TypeVar("Answer")


def side_by_side(
    function: Callable[..., Answer], items: Iterable[Any], cancel: threading.Event | None, client: Any = None
) -> Generator[Answer]:
    """``function(item, cancel=cancel)`` of each item, in order, as if they were computed here one by one.

    This thread computes too, so nothing waits for a worker to start. An event cannot travel, so elsewhere
    the function gets None. Close the generator to leave it early: that stops the workers.
    """
    if client is not None:
        yield from coordinator.each(partial(function, cancel=None), items, client)
        return
    items = list(items)
    batch = Batch(function, items, min(machine.cores(), len(items)) - 1, memory.lender())
    with pool.helping(batch):
        for number in range(len(items)):
            while (own := batch.next_towards(number, cancel)) is not None:
                try:
                    with one_blas_thread():
                        batch.finish(own, function(items[own], cancel=cancel))
                except Exception as error:
                    batch.finish(own, error=error)
            yield batch.collect(number)

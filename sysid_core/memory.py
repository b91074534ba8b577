"""A computation says what memory it is about to need, so that a server can share its own out."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_keeper: ContextVar[Callable[[float], None] | None] = ContextVar("keeper", default=None)


def expect(size: float) -> None:
    """Call this before allocating about `size` bytes. On a server it may wait, or raise OverBudget."""
    if keeper := _keeper.get():
        keeper(size)


@contextmanager
def kept_by(keeper: Callable[[float], None]) -> Iterator[None]:
    """Hand each `expect` of this thread to `keeper`."""
    before = _keeper.set(keeper)
    try:
        yield
    finally:
        _keeper.reset(before)

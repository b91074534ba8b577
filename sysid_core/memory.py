"""A computation says what memory it is about to need, so that a server can share its own out."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Lender = Callable[[object, float], bool]
"""Lets a worker process hold so many bytes if they can be spared now. It never waits, and 0 ends the loan."""

_keeper: ContextVar[Callable[[float], None] | None] = ContextVar("keeper", default=None)
_lender: ContextVar[Lender | None] = ContextVar("lender", default=None)


def expect(size: float) -> None:
    """Call this before allocating about `size` bytes. On a server it may wait, or raise OverBudget."""
    if keeper := _keeper.get():
        keeper(size)


def lender() -> Lender:
    """For the workers that help this thread. Any thread may call it."""
    return _lender.get() or (lambda worker, size: True)


@contextmanager
def kept_by(keeper: Callable[[float], None], lender: Lender | None = None) -> Iterator[None]:
    """Hand each `expect` of this thread to `keeper`, and those of its workers to `lender`."""
    earlier_keeper, earlier_lender = _keeper.set(keeper), _lender.set(lender)
    try:
        yield
    finally:
        _keeper.reset(earlier_keeper)
        _lender.reset(earlier_lender)

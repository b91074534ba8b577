"""A value that can leave memory once it is on disk."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class Kept(Generic[T]):
    """`files` names the stored files that hold the value: none until it has been saved."""

    def __init__(self, value: T | None = None) -> None:
        self._value = value
        self._read: Callable[[], T] | None = None
        self.files: tuple[str, ...] = ()

    @property
    def value(self) -> T:
        value = self._value
        if value is None:
            assert self._read is not None
            value = self._value = self._read()
        return value

    def saved_as(self, files: tuple[str, ...], read: Callable[[], T]) -> None:
        self.files, self._read = files, read

    def release(self) -> None:
        if self.files:
            self._value = None

    def same(self, other: Kept[T]) -> bool:
        return self is other or (bool(self.files) and self.files == other.files)

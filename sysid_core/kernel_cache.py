"""The machine code of kernels, on disk.

Numba's own cache gives stale code after a change to a callee or a constant in another file. It also keeps an
index, which processes that compile at once can leave pointing at the wrong code. Here the name of a file says
all that went into it, and the file appears in one step.
"""

import hashlib
import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from numbers import Number
from pathlib import Path
from types import CodeType
from typing import Any

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.registry import cpu_target


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def source_digest(path: str | Path) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def folder_for(function: Callable[..., Any]) -> Path | None:
    """Where Numba would write: NUMBA_CACHE_DIR, beside the source, or the user's cache. None if nowhere."""
    try:
        return Path(CompileResultCacheImpl(function).locator.get_cache_path())
    except RuntimeError:
        return None


def write_whole(path: Path, content: bytes) -> None:
    """A full disk only means compiling again."""
    draft = path.with_name(f"{uuid.uuid4().hex}.draft")
    with suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)


class KernelCache(NullCache):
    """Numba calls `load_overload` and `save_overload`. `compiler` stands for how the kernel is compiled."""

    def __init__(self, function: Any, compiler: str) -> None:
        self._function, self._folder = function, folder_for(function)
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        # Read now, since an upgrade may replace the file while this process runs the old code.
        self._source = (compiler, source_digest(inspect.getfile(function))) if self._folder else None

    @cached_property
    def family(self) -> list["KernelCache"]:
        """This one, and those of the kernels that it calls, directly or not."""
        found = [self]
        for cache in found:
            for value in _values_named_in(cache._function):
                if isinstance(callee := getattr(value, "_cache", None), KernelCache) and callee not in found:
                    found.append(callee)
        return found

    def holds(self, signature: Any) -> bool:
        return bool((path := self._path(signature)) and path.exists())

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if not (path := self._path(signature)):
            return None
        try:
            stored = pickle.loads(path.read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return CompileResultCacheImpl(self._function).rebuild(context, stored)

    def save_overload(self, signature: Any, result: Any) -> None:
        if not (path := self._path(signature)):
            return
        codec = CompileResultCacheImpl(self._function)
        if codec.check_cachable(result):
            write_whole(path, numba.core.serialize.dumps(codec.reduce(result)))
        for earlier in path.parent.glob(f"{self._name}.*.kernel"):
            if not earlier.name.startswith(self._prefix):
                with suppress(OSError):
                    earlier.unlink()

    @cached_property
    def _prefix(self) -> str:
        return f"{self._name}.{digest(*(cache._source for cache in self.family))}"

    @cached_property
    def _circumstances(self) -> str:
        """Numba takes the constants that a kernel names into its code."""
        named = (value for cache in self.family for value in _values_named_in(cache._function))
        constants = [np.asarray(v, object).tolist() for v in named if isinstance(v, _CONSTANTS)]
        processor = cpu_target.target_context.codegen().magic_tuple()
        return digest(constants, processor, sys.implementation.cache_tag, numba.__version__, np.__version__)

    def _path(self, signature: Any) -> Path | None:
        if self._folder is None:
            return None
        return self._folder / f"{self._prefix}.{digest(self._circumstances, str(signature))}.kernel"


_CONSTANTS = (Number, str, tuple, np.ndarray, np.generic)


def _values_named_in(function: Any) -> Iterator[object]:
    """Its closure, the globals that it names, and what it names in those that are modules."""
    names = list(dict.fromkeys(_names_in(function.__code__)))
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        if not inspect.ismodule(value):
            yield value
        elif value not in (np, numba):
            yield from (vars(value)[name] for name in names if name in vars(value))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)

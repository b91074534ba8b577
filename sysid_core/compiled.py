"""Loops that Numba compiles. Importing this file imports Numba, so import a file of kernels on first use.

docs/architecture.md says how a new kernel gets into a server's warm-up.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.core.registry import CPUDispatcher, cpu_target

from sysid_core import compiling
from sysid_core.kernel_cache import KernelCache, source_digest

_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
_COMPILER = source_digest(__file__)

kernels: list["Kernel"] = []
"""Those of the files that have been imported."""


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on the first call, and keep the machine code on disk. It runs without Python's lock."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    kernels.append(kernel := Kernel(function))
    return kernel


def prepare() -> None:
    """Do now what would hold up the first kernel, even one that is on disk."""
    cpu_target.target_context.refresh()


class Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, targetoptions=dict(_OPTIONS))
        self._cache = self.cache = KernelCache(function, _COMPILER)

    def compile(self, signature: Any) -> Any:
        """Numba calls this for each new set of argument types. It loads the code from disk if it can.

        Numba's own event comes too late to wait in: by then it holds a lock that all kernels need.
        """
        is_stored = partial(self.cache.holds, signature)
        if signature in self.overloads or is_stored():
            return super().compile(signature)
        with compiling.missing(is_stored):
            return super().compile(signature)

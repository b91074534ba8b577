"""Loops that Numba compiles. Importing this file imports Numba, so import a file of kernels on first use."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on the first call, and keep the machine code on disk. It runs without Python's lock."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # no folder can hold the cache
        return numba.njit(function, **options)

"""The kernels and signatures that the rehearsal used, kept beside their machine code.

With this list a server can tell that the cache is full, and load it, without a rehearsal.
"""

import importlib
import pickle
from pathlib import Path
from typing import Any

import numba

from sysid_core import compiled
from sysid_core.kernel_cache import digest, folder_for, source_digest, write_whole
from sysid_core.version import __version__

PACKAGE = Path(compiled.__file__).parent

Entry = tuple[compiled.Kernel, Any]


def kernel_files() -> list[Path]:
    mark = b"\nfrom sysid_core.compiled import "
    return [path for path in sorted(PACKAGE.rglob("*.py")) if mark in path.read_bytes()]


def in_use() -> list[Entry]:
    """What this process has compiled or loaded."""
    return [(kernel, signature) for kernel in compiled.kernels for signature in kernel.signatures]


def save(entries: list[Entry]) -> None:
    if path := location():
        names = [(kernel.py_func.__module__, kernel.py_func.__name__, types) for kernel, types in entries]
        write_whole(path, _stamp() + pickle.dumps(names))


def stored() -> list[Entry] | None:
    """The list, if it is that of today's code and all of it is in the cache."""
    path, stamp = location(), _stamp()
    try:
        if not (path and (content := path.read_bytes()).startswith(stamp)):
            return None
        names = pickle.loads(content.removeprefix(stamp))
    except (OSError, EOFError, pickle.UnpicklingError):
        return None
    entries = [(getattr(importlib.import_module(module), name), types) for module, name, types in names]
    return entries if all(kernel.cache.holds(types) for kernel, types in entries) else None


def location() -> Path | None:
    """None where no folder can hold a cache."""
    folder = folder_for(location)
    return folder and folder / "kernels.list"


def _stamp() -> bytes:
    files = (*kernel_files(), Path(__file__).with_name("rehearsal.py"))
    return digest(
        __version__, numba.__version__, *((str(path), source_digest(path)) for path in files)
    ).encode()

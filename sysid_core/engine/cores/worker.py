"""A worker process: it computes one item after another, and ends when its line is closed."""

import importlib
from contextlib import suppress

from sysid_core import compiling, memory
from sysid_core.child_process import Line


class _NoRoom(Exception):
    pass


def main(parent: Line) -> None:
    """It says that it is ready only when it can compute at full speed, since the parent may wait for it."""
    from sysid_core.compiled import prepare

    with suppress(ImportError):
        importlib.import_module(parent.receive())
    prepare()
    parent.send("ready")
    while True:
        try:
            parent.send(("answer", _compute(parent)))
        except EOFError:
            return
        except _NoRoom:
            parent.send(("no room", None))
        except Exception:  # the parent repeats the item, and so raises the error with its own traceback
            parent.send(("failed", None))


def _compute(parent: Line) -> object:
    function, item, granted = parent.receive()

    def ask(size: float) -> None:
        nonlocal granted
        if size > granted:
            parent.send(("memory", size))
            if not parent.receive():
                raise _NoRoom
            granted = size

    tell = compiling.telling(lambda: parent.send(("compiling", None)))
    with memory.kept_by(ask), compiling.watched_by(tell):
        return function(item, cancel=None)

"""A second Python process that runs one of our modules, and exchanges objects with this one.

Unlike a process of `multiprocessing`, it never reads the user's script, which therefore needs no main guard.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import IO, Any

import psutil

WATCH_SECONDS = 0.2
_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Line:
    """Once the other side has ended, `receive` raises EOFError. That is the only sign of it."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing

    def send(self, message: object) -> None:
        content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        with suppress(OSError):
            self._outgoing.write(len(content).to_bytes(8))
            self._outgoing.write(content)
            self._outgoing.flush()

    def receive(self) -> Any:
        return pickle.loads(self._read(int.from_bytes(self._read(8))))

    def _read(self, size: int) -> bytes:
        if len(content := self._incoming.read(size)) < size:
            raise EOFError
        return content


class Child(Line):
    """Calls `main(line)` of the module, on one core. It ends when this process does, however that ends."""

    def __init__(self, module: str) -> None:
        # Its pipes are put aside before any library can print. Whatever is printed goes to standard error.
        code = (
            "import os, sys; pipes = os.dup(0), os.dup(1); os.dup2(2, 1); sys.path[:] = sys.argv[1:];"
            f"from {__name__} import _serve; _serve({module!r}, {os.getpid()}, *pipes)"
        )
        self._process = subprocess.Popen(
            [sys.executable, "-c", code, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys((*_ONE_THREAD, "SYSID_CORES"), "1"),
            # Ctrl+C is for the parent to act on.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdout and self._process.stdin
        super().__init__(self._process.stdout, self._process.stdin)
        self.was_killed = False
        atexit.register(self.kill)

    @property
    def running(self) -> bool:
        return not self.was_killed and self._process.poll() is None

    def kill(self) -> None:
        """Any thread may call this. The one that uses the line then meets its end, and closes it."""
        self.was_killed = True
        self._process.kill()

    def close(self) -> int:
        """End the process, and return its exit status."""
        atexit.unregister(self.kill)
        self._process.kill()
        for pipe in (self._incoming, self._outgoing):
            with suppress(OSError):
                pipe.close()
        return self._process.wait()


def _serve(module: str, parent: int, incoming: int, outgoing: int) -> None:
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    with open(incoming, "rb") as reader, open(outgoing, "wb") as writer, suppress(EOFError):
        __import__(module, fromlist=["main"]).main(Line(reader, writer))


def _end_with(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(WATCH_SECONDS)
    os._exit(1)

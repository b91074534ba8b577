"""A new process reads the user's script again, so a script that starts local workers needs a main guard."""

import multiprocessing
import os
import sys
from functools import cache

from sysid_core.errors import ClusterError

_UNGUARDED = 86
"""The exit status of a new process that was about to start a cluster of its own."""


@cache
def check_main_guard() -> None:
    """Start one process that does nothing. Dask would start many, and each would fail at length."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        os._exit(_UNGUARDED)  # this is that process, still reading the script
    main = sys.modules["__main__"]
    script = getattr(main, "__file__", None)
    if (
        script is None
        or getattr(getattr(main, "__spec__", None), "name", "").rpartition(".")[2] == "__main__"
    ):
        return  # a notebook, a prompt or a package's command, which new processes do not read again
    probe = multiprocessing.get_context("spawn").Process()
    probe.start()
    probe.join()
    if probe.exitcode:
        cause = "start a cluster of its own" if probe.exitcode == _UNGUARDED else "fail"
        raise ClusterError(
            f"Local workers cannot start: each new process reads {script} again, and would {cause}. "
            'Run the script from a file, and put its work under `if __name__ == "__main__":`.'
        )

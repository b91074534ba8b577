"""Run code in a child process under a cap on memory and processor time."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

_CAP = """
try:
    import resource
    with open("/proc/self/statm") as _file:
        _bytes = int(_file.read().split()[0]) * resource.getpagesize() + {megabytes} * 1_000_000
except (ImportError, OSError):
    pass  # Not Linux: only the deadline of the parent applies.
else:
    _seconds = int(sum(resource.getrusage(resource.RUSAGE_SELF)[:2])) + 1 + {seconds}
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_AS, (_bytes, _bytes))
    resource.setrlimit(resource.RLIMIT_CPU, (_seconds, _seconds))
"""

_REFUSED = """
from sysid_core import *  # now, or the first use of a name would import under the caps

def refused(function, *arguments, **options):
    try:
        function(*arguments, **options)
    except InputError as error:
        print(" ".join(str(error).split()))
    else:
        raise SystemExit(f"{function.__name__} accepted its input")
"""


def capped(code, *, setup="", megabytes=300, seconds=10):
    """Run `setup` freely and then `code` under the caps, and return the lines that were printed.

    The caps count from the end of `setup`, which is the place for imports and for building large inputs.
    Time is processor time, so a busy machine does not fail a test. In `code`, `refused(function, *arguments)`
    prints the message of the InputError that the call must raise.
    """
    cap = _CAP.format(megabytes=megabytes, seconds=seconds)
    script = "\n".join([_REFUSED, textwrap.dedent(setup), cap, textwrap.dedent(code)])
    child = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", script],
        capture_output=True,
        encoding="utf-8",
        cwd=ROOT,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        timeout=60 + 10 * seconds,
    )
    assert child.returncode == 0, (
        f"exit {child.returncode} at {megabytes} MB, {seconds} s\n{child.stderr[-3000:]}"
    )
    return child.stdout.splitlines()

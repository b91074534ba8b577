"""The command line: `sysid` and `python -m sysid_core`."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Sequence

from sysid_core.cli.arguments import parse, run
from sysid_core.cli.terminal import BAD_INPUT, INTERRUPTED, UNFINISHED, say
from sysid_core.errors import ClusterError, InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    try:
        status = run(parse(argv))
        sys.stdout.flush()
    except InputError as error:
        say(f"sysid: {error}")
        return BAD_INPUT
    except ClusterError as error:
        say(f"sysid: {error}")
        return UNFINISHED
    except MemoryError:
        say("sysid: There is not enough memory. Use fewer rows or a smaller network.")
        return BAD_INPUT
    except KeyboardInterrupt:
        say("sysid: Interrupted.")
        return INTERRUPTED
    except BrokenPipeError:  # as under `| head`; the flush at exit must not fail again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return UNFINISHED
    return int(status)

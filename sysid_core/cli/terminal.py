"""Standard output holds the answer alone. All else goes to standard error."""

from __future__ import annotations

import codecs
import json
import math
import re
import signal
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

DONE, UNFINISHED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def say(text: str) -> None:
    progress("")
    print(text, file=sys.stderr)


def warn(texts: Iterable[str], label: str = "Warning") -> None:
    for text in texts:
        say(f"{label}: {text}")


def progress(text: str) -> None:
    """One line that rewrites itself, on a terminal only."""
    if sys.stderr.isatty():
        print(f"\r{text[:78]:<78}\r", end="", file=sys.stderr, flush=True)


def print_json(content: Mapping[str, object]) -> None:
    print(json.dumps(_strict(content), indent=2, allow_nan=False))


def print_json_text(text: str) -> None:
    """Unless the output is UTF-8, letters beyond ASCII become JSON's escapes, which suit any code page."""
    if codecs.lookup(sys.stdout.encoding or "utf-8").name != "utf-8":
        text = re.sub(r"[^\x00-\x7f]+", lambda letters: json.dumps(letters[0])[1:-1], text)
    print(text, end="")


def _strict(value: object) -> object:
    """JSON has no NaN and no infinity: they become null."""
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def cancellable() -> Iterator[threading.Event]:
    """The first Ctrl+C sets the event, so that the work ends with what it has. The second interrupts."""
    cancel = threading.Event()

    def interrupt(*_: object) -> None:
        if cancel.is_set():
            raise KeyboardInterrupt
        cancel.set()

    in_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGINT, interrupt) if in_main else None
    try:
        yield cancel
    finally:
        progress("")
        if before is not None:
            signal.signal(signal.SIGINT, before)

"""How networks and results reach the code that shows them, which lies in a layer above their own.

It is loaded only when something is shown, so that a script loads neither Dash nor Plotly.
"""

from importlib import import_module
from typing import Any


def html(shown: object) -> str:
    return import_module("sysid_core.notebook.markup").markup(shown)


def plots() -> Any:
    return import_module("sysid_core.notebook.plots")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"

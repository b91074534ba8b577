"""A file is read as the drawing needs it: at its own stamps in continuous time, and on even ticks otherwise.

Uneven stamps raise a question only for a discrete drawing. Until one reads the file, they are kept.
"""

from __future__ import annotations

from dataclasses import replace

from sysid_core.data.dataset import Source
from sysid_core.data.options import Ambiguous
from sysid_core.model.network import Network

_ABOUT_STAMPS = ("irregular", "repeated")


def on_ticks(source: Source) -> Source:
    kept = source.options.irregular == "keep"
    return replace(source, options=source.options.replace(irregular=None)) if kept else source


def question(source: Source) -> Ambiguous | None:
    """What must be answered before the file's rows can be put on even ticks."""
    try:
        _ = source.table
    except Ambiguous as doubt:
        if doubt.option not in _ABOUT_STAMPS or source.options.irregular or doubt.likelier:
            raise
        return Ambiguous(doubt.cause, doubt.option, {k: v for k, v in doubt.choices.items() if k != "keep"})
    return None


def read_for(network: Network, source: Source) -> Source:
    if network.is_continuous or question(even := on_ticks(source)):
        return source.at_own_stamps()
    return even

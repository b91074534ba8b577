"""The errors that users see."""

from collections.abc import Iterable


class InputError(ValueError):
    """A network, file or setting cannot be used. The message names the cause and what to do."""


class ClusterError(RuntimeError):
    """A cluster has no worker, or a worker, there or on this machine, was lost during a run."""


def listed(names: Iterable[object], most: int = 8) -> str:
    """Join names for a message, cutting a long one short."""
    items = [str(name) for name in names]
    if len(items) > most:
        return f"{', '.join(items[:most])} and {len(items) - most} more"
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))

"""Column names, made to fit."""

from collections.abc import Iterable

from sysid_core.dashboard.ui.widgets import shortened
from sysid_core.data.timebase.time_names import names_time

MOST_CHOICES = 2_000


def choices(columns: Iterable[str], always: Iterable[str | None] = ()) -> list[dict[str, str]]:
    """The options of a select. In a very wide table they are the first columns, and those in `always`."""
    names = list(dict.fromkeys([*list(columns)[:MOST_CHOICES], *filter(None, always)]))
    labels = [shortened(name) for name in names]
    labels = labels if len(set(labels)) == len(labels) else names
    return [{"value": name, "label": label} for name, label in zip(names, labels, strict=True)]


def measurements(columns: Iterable[str]) -> list[str]:
    """Without the further clocks and the counters of rows that loggers add."""
    return [name for name in columns if not names_time(name)]

"""First choices for a new file: a template, the columns to plot, and which of them are inputs."""

from dataclasses import dataclass

import pandas as pd

from sysid_core.dashboard.panels.data.labels import measurements
from sysid_core.model import cues
from sysid_core.model.templates import TEMPLATES, Template
from sysid_core.model.units import column_units

PLOTTED = 6
_IN_A_ROW = 3
_FEW_LEVELS = 10
_ROWS_PER_LEVEL = 10
_MOST_COLUMNS = 500
_DRIVING = cues.INPUT | cues.HEATING | cues.FORCE | cues.CURRENT | cues.INFLOW | cues.OUTDOOR


@dataclass(frozen=True)
class Guess:
    template: str | None
    plotted: list[str]
    inputs: list[str]
    outputs: list[str]


def guess(signals: pd.DataFrame) -> Guess:
    """Among many columns, nothing tells which belong together, so none is given a role."""
    table = signals[measurements(signals.columns[:_MOST_COLUMNS])]
    levels = table.nunique()
    varying = [name for name in table.columns if levels[name] > 1]
    named = {key: _named_columns(each, table[varying]) for key, each in TEMPLATES.items() if each.continuous}
    best = max(named, key=lambda key: len(named[key]))
    template = best if named[best] else None
    if len(varying) > PLOTTED or not varying:
        return Guess(template, (named[best] or varying or list(signals.columns))[:PLOTTED], [], [])
    few = min(_FEW_LEVELS, len(table) // _ROWS_PER_LEVEL)
    inputs = [name for name in varying if levels[name] <= few or _DRIVING.score(name) >= 2]
    if not 0 < len(inputs) < len(varying):
        inputs = varying[:1] if varying[1:] else []
    return Guess(template, varying, inputs, [name for name in varying if name not in inputs])


def _named_columns(template: Template, table: pd.DataFrame) -> list[str]:
    """The columns that a template would read, if their names or units speak for every one of them."""
    chosen, units = template.guess(table), column_units(table)
    columns: list[str] = []
    options = [option for option in template.options if option.kind in ("column", "columns")]
    for option in options:
        value = chosen.get(option.name) or []
        names = [value] if isinstance(value, str) else value
        if not names or not all(option.cue.score(name, units[name]) for name in names):
            return []
        columns += names
    return columns if len(options) > 1 or len(columns) >= _IN_A_ROW else []

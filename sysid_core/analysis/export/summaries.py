"""Results as tables of text, the same in the terminal, the page and the report."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from sysid_core.analysis.export.charts import percent
from sysid_core.analysis.export.estimates import estimates
from sysid_core.analysis.selection.orders import Suggestion
from sysid_core.analysis.validation.system import System
from sysid_core.analysis.validation.validation import Validation
from sysid_core.engine.result import FitResult


@dataclass(frozen=True)
class Summary:
    """`numeric` holds the columns that are set flush right. `total` counts omitted rows too."""

    head: list[str]
    rows: list[list[str]]
    numeric: Collection[int]
    total: int = 0

    def cut(self, most: int) -> Summary:
        return Summary(self.head, self.rows[:most], self.numeric, max(self.total, len(self.rows)))

    def without_empty(self, title: str) -> Summary:
        """Without the column of that title, if no row has anything in it."""
        column = self.head.index(title)
        if any(row[column] for row in self.rows):
            return self
        head, *rows = ([*row[:column], *row[column + 1 :]] for row in (self.head, *self.rows))
        return Summary(head, rows, [i - (i > column) for i in self.numeric if i != column], self.total)

    @property
    def omitted(self) -> str:
        return f"The first {len(self.rows)} of {self.total:,} rows." if self.total > len(self.rows) else ""

    def __str__(self) -> str:
        table = [self.head, *self.rows]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        formats = [f"{'>' if i in self.numeric else '<'}{width}" for i, width in enumerate(widths)]
        lines = ["  ".join(map(format, row, formats)).rstrip() for row in table]
        return "\n".join([*lines, self.omitted]).rstrip()


def number(value: float | None, digits: int = 4) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"


def duration(value: float, unit: str) -> str:
    """A time, with a long one in seconds also in the unit that people would use.

    >>> duration(5400, "s"), duration(5400, "min")
    ('5400 (1.5 h)', '5400')
    """
    for name, seconds in (("d", 86_400), ("h", 3_600), ("min", 60)):
        if unit == "s" and value >= 1.5 * seconds:
            return f"{number(value)} ({value / seconds:.3g} {name})"
    return number(value)


def parameters(result: FitResult) -> Summary:
    head = ["Parameter", "Value", "Unit", "Standard error", "95% from", "to", ""]
    rows = [
        [x.name, number(x.value, 6), x.unit, number(x.stderr, 3), number(x.low, 5), number(x.high, 5), x.note]
        for x in estimates(result).values()
    ]
    return Summary(head, rows, [1, 3, 4, 5]).without_empty("Unit")


def fits(validation: Validation) -> Summary:
    table, tests = validation.to_pandas(), (validation.held_out or validation.estimation).residuals
    words = {True: "pass", False: "fail", None: "not tested"}
    rows = [
        [
            str(name),
            *(percent(None if math.isnan(fit) else fit) for fit in values),
            words[tests[name].passed] if name in tests else "hidden node",
        ]
        for name, *values in table.itertuples()
    ]
    head = [column.capitalize() for column in table]
    return Summary(["Node", *head, "Residual tests"], rows, range(1, len(head) + 1))


def modes(system: System) -> Summary:
    rows = [
        [
            number(mode.real, 5) + (f" ± {number(mode.imaginary)}i" if mode.imaginary > 1e-7 else ""),
            duration(mode.time_constant, system.unit),
            duration(mode.period, system.unit),
            "–" if math.isnan(mode.period) else number(mode.damping, 3),
        ]
        for mode in system.modes().itertuples()
    ]
    return Summary(
        ["Pole", f"Time constant ({system.unit})", f"Period ({system.unit})", "Damping"], rows, range(4)
    )


def gains(system: System) -> Summary:
    """The input and node of each steady-state gain that is not zero."""
    table, units = system.gains(), {s.name: s.unit for s in (*system.network.nodes, *system.network.inputs)}
    found, rows = np.argwhere(table.to_numpy().T != 0), []
    for column, row in found[:1_000]:
        source, node, gain = table.columns[column], table.index[row], table.iat[row, column]
        shown = "not stable" if math.isnan(gain) else number(gain)
        rows.append([source, node, shown, _ratio(units[node], units[source])])
    return Summary(["Input", "Node", "Steady-state gain", ""], rows, [2], len(found))


def _ratio(above: str | None, below: str | None) -> str:
    return f"{above} per {below}" if above and below and above != below else ""


def candidates(suggestion: Suggestion) -> Summary:
    shown = suggestion.shortlist()
    rows = [
        [each.label, str(each.parameters), f"{each.bic:.1f}", f"{max(each.bic - shown[0].bic, 0):.1f}"]
        for each in shown
    ]
    return Summary(["Changes", "Parameters", "BIC", "Above the best"], rows, range(1, 4))

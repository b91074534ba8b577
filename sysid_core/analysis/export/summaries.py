"""Results as tables of text, the same in the terminal, the page and the report."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from sysid_core.analysis.export.charts import percent, unit_ratio
from sysid_core.analysis.export.estimates import estimates
from sysid_core.analysis.selection.opinions import SecondOpinion
from sysid_core.analysis.selection.orders import Suggestion
from sysid_core.analysis.validation.system import System
from sysid_core.analysis.validation.validation import Validation
from sysid_core.engine.result import FitResult
from sysid_core.time_units import SECONDS, known_unit

_ERROR = "Standard error"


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
    return f"{value:.0f}" if 10**digits - 0.5 <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"


def score(value: float | None) -> str:
    """A log-likelihood, an AIC or a BIC."""
    return f"{value:,.1f}" if value is not None and abs(value) < 1e12 else number(value)


def duration(value: float, unit: str) -> str:
    """A time in `unit`, and also in the unit that people would use, if that is another.

    >>> duration(5400, "s"), duration(86.4, "h"), duration(0.004, "s"), duration(80, "min")
    ('5400 (1.5 h)', '86.4 (3.6 d)', '0.004 (4 ms)', '80')
    """
    own = known_unit(unit)
    if own is None or not 0 < value < math.inf:
        return number(value)
    seconds = value * SECONDS[own]
    fitting = [name for name, size in SECONDS.items() if seconds >= size * (1.5 if size > 1 else 1)]
    best = max(fitting, key=SECONDS.__getitem__, default=own)
    if best == own or (value >= 1 and SECONDS[best] < SECONDS[own]):
        return number(value)
    return f"{number(value)} ({number(seconds / SECONDS[best], 3)} {best})"


def parameters(result: FitResult) -> Summary:
    """The robust standard errors appear where the checks fail, since the intervals then use them."""
    head = ["Parameter", "Value", "Unit", _ERROR, "Robust", "95% from", "to", ""]
    rows = [
        [
            *(x.name, number(x.value, 6), x.unit, number(x.stderr, 3)),
            number(x.robust_stderr, 3) * (result.checks_passed is False),
            *(number(x.low, 5), number(x.high, 5), x.note),
        ]
        for x in estimates(result).values()
    ]
    return Summary(head, rows, [1, 3, 4, 5, 6]).without_empty("Unit").without_empty("Robust")


def fits(validation: Validation) -> Summary:
    """The fit percentages, and the outcome of the residual tests on each set of data."""
    table, tested = validation.to_pandas(), [each.residuals for each in validation.comparisons.values()]
    words = {True: "pass", False: "fail", None: "not tested"}
    rows = [
        [
            str(name),
            *(percent(None if math.isnan(fit) else fit) for fit in values),
            *(words[tests[name].passed] if name in tests else "hidden node" for tests in tested),
        ]
        for name, *values in table.itertuples()
    ]
    head = [column.capitalize() for column in table]
    outcomes = [f"Tests, {label}" for label in validation.comparisons]
    return Summary(["Node", *head, *outcomes], rows, range(1, len(head) + 1))


def modes(system: System) -> Summary:
    """Periods and damping appear only where a mode oscillates."""
    table, unit = system.modes(), system.unit
    per = f" (1/{unit})" if system.network.is_continuous and known_unit(unit) else ""
    poles = zip(table["real"], table["imaginary"], table["period"].notna(), strict=True)
    columns = [
        (
            f"Pole{per}",
            [number(x, 5) + f" ± {number(y)}i" * bool(turns and y > 1e-7 * abs(x)) for x, y, turns in poles],
        ),
        (f"Time constant ({unit})", [duration(value, unit) for value in table["time_constant"]]),
        (_ERROR, [number(error, 2) for error in table["time_constant_stderr"]]),
    ]
    if (turning := table["period"].notna()).any():
        columns += [
            (f"Period ({unit})", [duration(value, unit) for value in table["period"]]),
            (_ERROR, [number(error, 2) for error in table["period_stderr"]]),
            ("Damping", [number(value, 3) for value in table["damping"].where(turning)]),
            (_ERROR, [number(error, 2) for error in table["damping_stderr"].where(turning)]),
        ]
    head, cells = zip(*columns, strict=True)
    return Summary(list(head), list(map(list, zip(*cells, strict=True))), range(len(head)))


def gains(system: System) -> Summary:
    """The input and node of each steady-state gain that is not zero."""
    table, errors = system.gains(), system.gain_stderr()
    units = {s.name: s.unit for s in (*system.network.nodes, *system.network.inputs)}
    restless = "does not settle" if system.network.is_continuous else "not stable"
    found, rows = np.argwhere(table.to_numpy().T != 0), []
    for column, row in found[:1_000]:
        source, node, gain = table.columns[column], table.index[row], table.iat[row, column]
        shown = restless if math.isnan(gain) else number(gain)
        unit = "" if math.isnan(gain) else unit_ratio(units[node], units[source])
        rows.append([source, node, shown, unit, number(errors.iat[row, column], 2)])
    head = ["Input", "Node", "Steady-state gain", "Unit", _ERROR]
    return Summary(head, rows, [2, 4], len(found)).without_empty("Unit")


def candidates(suggestion: Suggestion) -> Summary:
    shown = suggestion.shortlist()
    rows = [
        [each.label, str(each.parameters), f"{each.bic:.1f}", f"{max(each.bic - shown[0].bic, 0):.1f}"]
        for each in shown
    ]
    return Summary(["Changes", "Parameters", "BIC", "Above the best"], rows, range(1, 4))


def assumptions(second: SecondOpinion) -> Summary:
    """The fits of a second opinion. An RMS error is shown where there is one node, and so one unit."""
    words = {True: "pass", False: "fail", None: "not checked"}
    rows = [
        [
            each.assumption,
            words[each.result.checks_passed] if each.result.status == "converged" else "not converged",
            score(each.bic),
            percent(each.mean_fit),
            number(max(each.simulation_error.values()), 3) if len(each.simulation_error) == 1 else "",
        ]
        for each in second.opinions
    ]
    head = ["Assumption", "Checks", "BIC on shared rows", "Held-out simulation", "RMS error"]
    return Summary(head, rows, range(2, 5)).without_empty("RMS error")


def across_assumptions(second: SecondOpinion) -> Summary:
    """The parameters that depend on the assumption come first."""
    table, dependent, rows = second.to_pandas(), second.dependent, []
    for name in dict.fromkeys([*dependent, *second.names]):
        for i, (assumption, *values) in enumerate(table.loc[[name]].droplevel(0).itertuples()):
            first = [name, "depends" * (name in dependent)] if not i else ["", ""]
            rows.append([first[0], assumption, *(number(value, 5) for value in values), first[1]])
    return Summary(["Parameter", "Assumption", "Value", "95% from", "to", ""], rows, range(2, 5))

"""What the free simulation adds to a verdict: the held-out rows, and what a search gained or lost."""

import math
from collections.abc import Mapping

from dash import html

from sysid_core.analysis.export.charts import percent
from sysid_core.analysis.validation.validation import Validation
from sysid_core.dashboard.ui import widgets
from sysid_core.errors import listed

Fits = Mapping[str, float | None]

_NOTICEABLE = 1.0
"""In points of the fit percentage. A smaller change does not show in the plot."""
_NAMED = 3
_TESTS = {
    True: "The held-out rows pass the residual tests.",
    False: "The held-out rows fail the residual tests.",
    None: "The held-out rows cannot be tested.",
}


def held_out(validation: Validation) -> list[html.Div]:
    if not validation.held_out:
        return []
    text = f"{held_out_fit(validation)} {_TESTS[validation.passed]}".lstrip()
    return [widgets.note(text, "warning" if validation.passed is False else "info")]


def held_out_fit(validation: Validation) -> str:
    """Of the node that is simulated worst there. It is empty if there is no such simulation."""
    unseen = validation.held_out.simulation_fit if validation.held_out else {}
    if not (fits := {node: fit for node, fit in unseen.items() if fit is not None}):
        return ""
    node = min(fits, key=fits.__getitem__)
    which = f" of {node}, the worst node," * (len(fits) > 1)
    return (
        f"The simulation{which} fits the held-out rows to {percent(fits[node])}, and the fitted rows to "
        f"{percent(validation.estimation.simulation_fit.get(node))}."
    )


def after_search(before: Fits, after: Fits, held_out: bool, checks_passed: bool | None) -> html.Div:
    """The search goes by the one-step errors, so it can well make the simulation worse."""

    def level(fit: float | None) -> float:
        return -math.inf if fit is None else fit

    def shown(fit: float | None) -> str:
        return "unstable" if fit is None else percent(fit)

    gains = {n: level(after[n]) - level(before[n]) for n in after if n in before and before[n] != after[n]}
    nodes = sorted(gains, key=lambda node: -abs(gains[node]))
    worse, better = ([n for n in nodes if sign * gains[n] >= _NOTICEABLE] for sign in (-1, 1))
    changes = [
        f"{word} for " + listed((f"{n} ({shown(before[n])} to {shown(after[n])})" for n in own), _NAMED)
        for word, own in (("worse", worse), ("better", better))
        if own
    ]
    subject = "the simulation" + " of the held-out rows" * held_out
    text = f"made {subject} {', and '.join(changes)}" if changes else f"hardly changed {subject}"
    opening = "The checks still fail, and the search" if checks_passed is False else "The search"
    return widgets.note(f"{opening} {text}.", "warning" if worse else "info")

"""The figure of ρ through a run, above the balance of the residuals that moves it."""

import math
from collections.abc import Sequence
from itertools import cycle

from sysid_core.dashboard.panels.learn.sweep_figures import Figure
from sysid_core.dashboard.panels.run.live_figures import Track, log_axis
from sysid_core.dashboard.ui import theme
from sysid_core.engine.result import Iteration

_SHORTEST_AXIS = 15


def figure(track: Track, others: Sequence[Track], balance: float) -> Figure:
    """`balance` is the ratio of the residuals beyond which ρ moves."""
    styles = [(other, color, 1.5) for other, color in zip(others, cycle(theme.COLORS[2:]))]
    stairs, ratios = [], []
    for each, color, width in (*styles, (track, theme.BLUE, 3)):
        name = theme.plain(each.label)
        stairs.append(each.line(lambda step: step.penalty, name, color, width=width, shape="hv"))
        ratio = each.line(_imbalance, name, color, width=min(width, 2))
        ratios.append(ratio | {"yaxis": "y2", "showlegend": False})
    last = max(_SHORTEST_AXIS, *(each.iterations for each in (track, *others)))
    band = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "yref": "y2", "y0": 1 / balance, "y1": balance}
    words = {"text": "in balance: ρ stays", "xref": "paper", "x": 1, "xanchor": "right", "yref": "y2"}
    return theme.figure(
        [*stairs, *ratios],
        xaxis={"title": {"text": "iteration"}, "range": [0, 1.02 * last], "anchor": "y2"},
        yaxis={"title": {"text": "penalty ρ"}, "domain": [0.4, 1], **log_axis(stairs, room=0.2)},
        yaxis2={"title": {"text": "primal ÷ dual"}, "domain": [0, 0.34]}
        | log_axis([*ratios, {"y": [1 / balance, balance]}], room=0.3, most=3),
        shapes=[band | {"fillcolor": theme.faded(theme.GREEN, 0.16), "line": {"width": 0}, "layer": "below"}],
        annotations=[words | {"y": math.log10(balance), "yanchor": "bottom", "showarrow": False}],
        showlegend=True,
        legend=theme.TOP_LEGEND,
        margin={"l": 56, "r": 14, "t": 28, "b": 40},
        hovermode="x",
    )


def _imbalance(step: Iteration) -> float | None:
    return step.primal_residual / step.dual_residual if step.primal_residual and step.dual_residual else None

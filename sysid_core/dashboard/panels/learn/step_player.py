"""A replayed run as the Steps tab gets it, and its state as marks on the drawing."""

import math
from collections import Counter
from typing import Any

import numpy as np

from sysid_core.analysis.export.estimates import units_of
from sysid_core.analysis.teaching.replay import Trace
from sysid_core.dashboard.panels.learn.tab_jobs import Replay
from sysid_core.dashboard.panels.run.run_bar import HEADLINES
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.dashboard.workspace.state import Mark
from sysid_core.engine.kalman_fit.prepare import by_blocks

_CONSTANT = "1"


def describe(replay: Replay, truth: dict[str, float] | None) -> dict[str, Any]:
    """All that assets/learn/step-player.js needs to draw any moment of the run."""
    trace, result = replay.trace, replay.result
    ending = f"{HEADLINES[result.status]} after {result.iterations} iterations"
    if result.polish:
        ending += f" and {len(result.polish)} Newton step{'s' * (len(result.polish) > 1)}"
    source = replay.run.label if replay.run else "Preview of the present settings"
    remarks = {
        source: True,
        f"the first {len(trace.history)} iterations": len(trace.history) < result.iterations,
        "plain ADMM from its start, which takes another path": not trace.exact,
    }
    blocks = by_blocks(result.network, result.objective)
    # A block's filter runs first in an iteration, so it shows the parameters of the iteration before.
    shown = np.maximum(np.arange(len(trace.estimates)) - blocks, 0)
    errors = trace.errors
    return {
        "source": " · ".join(text for text, due in remarks.items() if due),
        "ending": f"{ending}." if trace.exact else f"The run itself went another way. {result.message}",
        "likelihood": result.objective == "ml",
        "blocks": blocks,
        "unit": units_of(result.network).get(trace.parameter or ""),
        "colors": theme.COLORS,
        "parameter": trace.parameter,
        "truth": (truth or {}).get(trace.parameter or ""),
        "copies": _block_labels(trace) if blocks else _labels(trace),
        "copyCount": trace.copy_count,
        "consensus": _numbers(trace.consensus),
        "local": _numbers(trace.local.T),
        "duals": _numbers(trace.duals.T),
        "signalDuals": _numbers(trace.signal_duals),
        "signal": trace.signal,
        "referenceIsTruth": truth is not None and trace.hidden,
        "rows": (trace.rows + 1).tolist(),
        "estimates": _numbers(trace.estimates[shown]),
        "reference": _numbers(trace.reference),
        "errors": None if errors is None else _numbers(errors[shown]),
        "iterations": [
            {
                "penalty": step.penalty,
                "primal": [step.primal_residual, step.primal_tolerance],
                "dual": [step.dual_residual, step.dual_tolerance],
            }
            for step in trace.history
        ],
    }


def marks(replay: Replay, frame: int) -> list[Mark]:
    """Each node's first copy after so many sub-steps. The halo shows its distance from the consensus."""
    trace, blocks = replay.trace, by_blocks(replay.result.network, replay.result.objective)
    if blocks and len({node for node, _, _ in trace.copies}) < 2:
        return []  # the copy belongs to the whole drawing, and to no node
    places = (1, 2) if blocks else (2, 0)
    copied, agreed = (min((frame + 3 - place) // 4, len(trace.consensus) - 1) for place in places)
    local, consensus = trace.local[copied], trace.consensus[agreed]
    widest = np.abs(trace.local - trace.consensus[:, None]).max(initial=0.0) or 1.0
    found: dict[str, Mark] = {}
    for (node, _, _), value in zip(trace.copies, local, strict=True):
        weight = float(min(abs(value - consensus) / widest, 1.0))
        found.setdefault(node, Mark(node=node, text=widgets.number(value, 3), weight=weight, view="learn"))
    return list(found.values())


def _block_labels(trace: Trace) -> list[str]:
    several = len({node for node, _, _ in trace.copies}) > 1
    return [
        f"{widgets.shortened(node, 14)}, {source}" if several else source for node, source, _ in trace.copies
    ]


def _labels(trace: Trace) -> list[str]:
    """The shortest labels that tell the copies apart."""
    per_node = Counter(node for node, _, _ in trace.copies)
    per_link = Counter((node, source) for node, source, _ in trace.copies)
    labels = []
    for node, source, lag in trace.copies:
        label = widgets.shortened(node, 14)
        if per_node[node] > 1 and source != node:
            label = f"{label} offset" if source == _CONSTANT else f"{widgets.shortened(source, 14)}→{label}"
        labels.append(f"{label} lag {lag}" if per_link[node, source] > 1 else label)
    return labels


def _numbers(values: np.ndarray) -> list[Any]:
    if values.ndim > 1:
        return [_numbers(row) for row in values]
    return [float(f"{value:.7g}") if math.isfinite(value) else None for value in values.tolist()]

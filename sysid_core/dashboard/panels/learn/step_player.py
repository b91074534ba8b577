"""A replayed run as the Steps tab gets it, and its state as marks on the drawing."""

import math
from collections import Counter
from typing import Any

import numpy as np

from sysid_core.analysis.teaching.replay import Trace
from sysid_core.dashboard.panels.learn.tab_jobs import Replay
from sysid_core.dashboard.panels.run.run_bar import HEADLINES
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.dashboard.workspace.state import Mark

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
        "replayed only approximately": not trace.exact,
    }
    errors = trace.errors
    return {
        "source": " · ".join(text for text, due in remarks.items() if due),
        "ending": f"{ending}.",
        "likelihood": result.objective == "ml",
        "colors": theme.COLORS,
        "parameter": trace.parameter,
        "truth": (truth or {}).get(trace.parameter or ""),
        "copies": _labels(trace),
        "copyCount": trace.copy_count,
        "consensus": _numbers(trace.consensus),
        "local": _numbers(trace.local.T),
        "duals": _numbers(trace.duals.T),
        "signalDuals": _numbers(trace.signal_duals),
        "signal": trace.signal,
        "referenceIsTruth": truth is not None and trace.hidden,
        "rows": (trace.rows + 1).tolist(),
        "estimates": _numbers(trace.estimates),
        "reference": _numbers(trace.reference),
        "errors": None if errors is None else _numbers(errors),
        "iterations": [
            {
                "penalty": step.penalty,
                "primal": [step.primal_residual, step.primal_tolerance],
                "dual": [step.dual_residual, step.dual_tolerance],
            }
            for step in trace.history
        ],
    }


def marks(trace: Trace, frame: int) -> list[Mark]:
    """Each node's first copy after so many sub-steps. The halo shows its distance from the consensus."""
    last = len(trace.consensus) - 1
    local, consensus = trace.local[min((frame + 1) // 4, last)], trace.consensus[min((frame + 3) // 4, last)]
    widest = np.abs(trace.local - trace.consensus[:, None]).max(initial=0.0) or 1.0
    found: dict[str, Mark] = {}
    for (node, _, _), value in zip(trace.copies, local, strict=True):
        weight = float(min(abs(value - consensus) / widest, 1.0))
        found.setdefault(node, Mark(node=node, text=widgets.number(value, 3), weight=weight, view="learn"))
    return list(found.values())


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

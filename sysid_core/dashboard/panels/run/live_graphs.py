"""The three live graphs: what they show for a workspace."""

from typing import Any

from dash import html

from sysid_core.dashboard.panels.run import live_figures
from sysid_core.dashboard.panels.run.live_figures import Track
from sysid_core.dashboard.workspace.state import RunRecord
from sysid_core.dashboard.workspace.workspace import Workspace

TOPICS = ("iteration", "result", "overlay", "cursor")
OVERLAYS = 6

_GRAPHS = {"residuals": "Residuals", "penalty": "Penalty ρ", "parameters": "Parameters"}


def layout() -> html.Div:
    """Empty frames, which assets/panels/live-graphs.js draws in."""
    return html.Div(
        [
            html.Figure(
                [
                    html.Figcaption([html.Strong(title), html.Span(id=f"live-{key}-hint")]),
                    html.Div(html.Div(), id=f"live-{key}", className="live-plot"),
                ]
            )
            for key, title in _GRAPHS.items()
        ],
        className="live",
    )


def figures(workspace: Workspace) -> dict[str, dict[str, Any]]:
    """By graph id: the fit in progress, or else the run that is shown."""
    if live := workspace.live:
        run, truth = live.run, live.truth
        track = Track(run.label, list(live.history), idle=False)
    elif shown := workspace.run:
        run, truth, track = shown, shown.data.truth, _track(shown)
    else:
        run, truth, track = None, None, Track("", [])
    chosen = workspace.get("overlay") or ()
    others = [_track(r) for r in workspace.runs if r.id in chosen and (run is None or r.id != run.id)]
    others, cursor = [other for other in others if other.steps][-OVERLAYS:], workspace.get("cursor")
    return {
        "live-residuals": live_figures.residuals(track, others, cursor),
        "live-penalty": live_figures.penalty(track, others, cursor),
        "live-parameters": live_figures.parameters(track, truth, cursor),
    }


def _track(run: RunRecord) -> Track:
    result = run.result
    if result is None:
        return Track(run.label, [])
    return Track(run.label, [*result.history, *result.polish], result.undetermined, idle=False)

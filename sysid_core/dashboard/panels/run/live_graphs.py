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


def tracks(workspace: Workspace) -> list[tuple[RunRecord, Track]]:
    """The runs that are overlaid, and last the fit in progress or else the run that is shown, if any."""
    if live := workspace.live:
        front = live.run, Track(live.run.label, list(live.history), idle=False)
    elif shown := workspace.run:
        front = shown, _track(shown)
    else:
        return []
    return [*_overlaid(workspace, front[0]), front]


def _overlaid(workspace: Workspace, front: RunRecord | None) -> list[tuple[RunRecord, Track]]:
    chosen = set(workspace.get("overlay") or ()) - {front and front.id}
    others = [(run, _track(run)) for run in workspace.runs if run.id in chosen]
    return [(run, track) for run, track in others if track.steps][-OVERLAYS:]


def figures(workspace: Workspace) -> dict[str, dict[str, Any]]:
    """By graph id: the fit in progress, or else the run that is shown."""
    if shown := tracks(workspace):
        run, track = shown.pop()
        truth = live.truth if (live := workspace.live) else run.data.truth
    else:
        shown, truth, track = _overlaid(workspace, None), None, Track("", [])
    others, cursor = [other for _, other in shown], workspace.get("cursor")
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

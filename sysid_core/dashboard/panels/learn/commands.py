"""The commands that the view's buttons and scripts send, one at a time and in order."""

import json
from collections.abc import Mapping
from typing import Any

from dash import html

from sysid_core.dashboard.panels.learn import actions, step_player, tab_jobs
from sysid_core.dashboard.workspace.workspace import Workspace

LESSON_TABS = ("adaptation", "acceleration", "checks")
"""Each is offered only in the lesson that it belongs to."""

_ZOOMS = (2.0**-12, 2.0**6)


def button(children: Any, command: Mapping[str, Any], className: str = "", **properties: Any) -> html.Button:
    properties["data-learn"] = json.dumps(command)
    return html.Button(children, className=f"learn-button {className}", **properties)


def obey(workspace: Workspace, command: Mapping[str, Any]) -> str | None:
    """Carry out a command, sent from its `tab`. The answer is a tab that should come to the front."""
    before = workspace.live
    tab = _carry_out(workspace, command)
    # Steps plays a run at its own pace once the run is over, and the two must not move at once.
    if (live := workspace.live) and live is not before and (tab or command.get("tab")) == "steps":
        live.hurry()
    return tab


def _carry_out(workspace: Workspace, command: Mapping[str, Any]) -> str | None:
    match command:
        case {"do": "lesson", "key": str(key)}:
            with workspace.lock:
                tab_jobs.abandon(workspace)
                return actions.open_lesson(workspace, key).stage
        case {"do": "leave"}:
            with workspace.lock:
                tab_jobs.abandon(workspace)
                actions.leave_lessons(workspace)
            return "steps" if command.get("tab") in LESSON_TABS else None
        case {"do": "run"}:
            with workspace.lock:
                if not (workspace.live or tab_jobs.present_run(workspace)):
                    workspace.start_fit()
        case {"do": "move", "index": int(index)}:
            actions.make_move(workspace, index)
        case {"do": "noise"}:
            actions.new_noise(workspace)
        case {"do": "turn", "values": dict(values)}:
            actions.turn(workspace, values, again=bool(command.get("again")))
        case {"do": "overlay", "run": str(run_id)}:
            actions.toggle_overlay(workspace, run_id)
        case {"do": "zoom", "factor": int(factor) | float(factor)}:
            zoom = actions.choices(workspace).get("zoom", 1.0) * factor
            actions.choose(workspace, zoom=min(max(zoom, _ZOOMS[0]), _ZOOMS[1]))
        case {"do": "start", "names": list(names), "x": int(x) | float(x), "y": int(y) | float(y)}:
            ground = tab_jobs.ground(workspace).result
            if ground and list(ground.names) == names:
                actions.start_from(workspace, ground.start_at(x, y), run=bool(command.get("run")))
        case {"do": "again"}:
            tab_jobs.restart(workspace)
        case {"do": "point", "frame": int() | None as frame}:
            point(workspace, frame)
    return None


def point(workspace: Workspace, frame: int | None) -> None:
    """Show the player's moment on the drawing and in the live graphs; with no frame, show none."""
    job = workspace.job("learn-steps")
    marks, cursor = [], None
    if frame and job and job.state == "done":
        marks = step_player.marks(job.result, frame)
        cursor = (frame + 3) // 4 if job.result.run else None
    workspace.set_marks("learn", marks)
    if cursor != workspace.get("cursor"):
        workspace.put("cursor", cursor)

"""The run bar: Run, pause, step, stop, the pace, and the state of the fit in a line."""

from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, html

from sysid_core.dashboard.panels.data import arrival
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.columns import unmapped
from sysid_core.dashboard.workspace.live_fit import DEFAULT_PACE, LiveFit
from sysid_core.dashboard.workspace.state import RunRecord
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import listed

COMMANDS = ("run", "pause", "step", "stop")
PACES = {"slow": "Slow", "normal": "Watch", "full": "Full speed"}
MEMORY_TEXT = "Waiting for the server: other work has its memory"
COMPILING_TEXT = "Compiling the numerical code. This happens once, and can take a minute."

HEADLINES = {
    "converged": "Converged",
    "max_iterations": "Not converged",
    "diverged": "Diverged",
    "cancelled": "Stopped",
    "interrupted": "Interrupted",
    "refused": "Cannot fit",
    "failed": "Failed",
}
CHECKS = {True: "checks pass", False: "checks fail", None: "unchecked"}


def layout(badges: list[Any]) -> html.Div:
    """Back and the timeline show only while assets/base/transport.js drives a replay."""

    def button(command: str, icon: str, hint: str) -> html.Button:
        properties: dict[str, Any] = {"data-command": command, "title": hint, "aria-label": command.title()}
        return html.Button([widgets.icon(icon), html.Span(command.title())], id=command, **properties)

    paces: Any = [{"value": value, "label": label} for value, label in PACES.items()]
    named: dict[str, Any] = {"aria-label": "Pace"}
    bar = [
        html.Div(
            [
                button("run", "play", "Fit the network to the data (Ctrl+Enter)"),
                button("pause", "pause", "Hold the fit after this iteration"),
                button("back", "back", "One sub-step back"),
                button("step", "step", "Do one iteration"),
                button("stop", "stop", "End the fit, and keep what it has reached"),
            ],
            className="run-buttons",
        ),
        dmc.Tooltip(
            dmc.SegmentedControl(id="pace", data=paces, value=DEFAULT_PACE, **named),
            label="A fit can end in milliseconds. Slow it down to watch it; the answer is the same.",
        ),
        html.Div(id="timeline"),
        html.Div([html.Strong(), html.Span()], id="run-status", role="status"),
        html.Div(badges, className="badges"),
    ]
    return html.Div([html.Div(bar, className="run-bar"), html.Div(id="run-advice", role="alert")])


def install(app: Dash, page: Page) -> None:
    @app.callback(Output("pace", "value"), page.changed("pace"))
    def show_pace(_: Any) -> str:
        return current().get("pace", DEFAULT_PACE)

    @app.callback(Input("pace", "value"))
    def set_pace(pace: str) -> None:
        if pace in PACES and pace != current().get("pace", DEFAULT_PACE):
            current().put("pace", pace)


def obey(workspace: Workspace, command: str) -> None:
    with workspace.lock:
        if live := workspace.live:
            {"run": live.resume, "pause": live.pause, "step": live.step, "stop": live.stop}[command]()
        elif command in ("run", "step"):
            workspace.start_fit(paused=command == "step")


def queue_text(place: int) -> str:
    return f"Waiting for the server: number {place} in the queue"


def status(workspace: Workspace) -> dict[str, Any]:
    """The state of the fit: its name, a headline, details, and advice or a remark."""
    if live := workspace.live:
        return _in_progress(live)
    if run := workspace.trouble:
        return _status(run.status, HEADLINES[run.status], "", run.message)
    if arrival.is_new(workspace) and _missing(workspace):
        return _status("stale" if workspace.stale else "idle", "Choose a model", "The data has been read")
    if (run := workspace.run) is None:
        missing = _missing(workspace)
        return _status("idle", "Not ready" if missing else "Ready", missing or workspace.data.label)
    if workspace.stale:
        return _status("stale", "Out of date", _missing(workspace) or "The network or the data has changed")
    # The first sentence of the message is in the headline. The others say what help ADMM had.
    advice = {"converged": run.message.partition(". ")[2], "cancelled": ""}.get(run.status, run.message)
    if run.status != "converged":
        return _status(run.status, HEADLINES[run.status], _effort(run), advice)
    passed = run.summary.get("checks_passed")
    return _status(run.status, f"Converged, {CHECKS[passed]}", _effort(run), advice) | {"passed": passed}


def _missing(workspace: Workspace) -> str | None:
    """What a fit still needs."""
    if not workspace.network.nodes:
        return "Draw a network"
    if not workspace.data.tables:
        return "Upload or simulate data in the Data tab"
    if not (lacking := unmapped(workspace)):
        return None
    return f"No column for {widgets.shortened(listed(lacking, 2), 40)}: see Data"


def _in_progress(live: LiveFit) -> dict[str, Any]:
    if live.job.cancel.is_set():
        return _status("stopping", "Stopping", "")
    if live.job.short_of_memory:
        return _status("queued", "Queued", MEMORY_TEXT)
    if live.job.compiling:
        return _status("paused" if live.paused else "running", "Getting ready", COMPILING_TEXT)
    history = live.history
    if not (live.job.returning or live.paused) and (place := live.job.place_in_line):
        return _status("queued", "Queued", queue_text(place))
    detail = "Finding a starting point"
    if history:
        polish = sum(step.phase == "polish" for step in history)
        detail = f"iteration {len(history) - polish}" + (f" · polish step {polish}" if polish else "")
    state = "paused" if live.paused else "running"
    return _status(state, state.title(), live.activity or detail)


def _effort(run: RunRecord) -> str:
    counts = {"iteration": run.summary["iterations"], "polish step": run.summary["polish_steps"]}
    steps = " and ".join(f"{count} {word}{'s' * (count > 1)}" for word, count in counts.items() if count)
    return f"{steps} in {widgets.number(run.summary['seconds'], 2)} s".strip()


def _status(state: str, headline: str, detail: str, advice: str = "") -> dict[str, Any]:
    return {"state": state, "headline": headline, "detail": detail, "advice": advice}

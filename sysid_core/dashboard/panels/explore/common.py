"""Questions that are answered in the background, and small pieces that the tabs share."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from dash import ctx, html

from sysid_core.dashboard.workspace.jobs import Job
from sysid_core.dashboard.workspace.state import same_model
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError
from sysid_core.model.network import Network
from sysid_core.model.parts import Link

VIEW = "explore"
ROWS = 100


@dataclass(frozen=True, eq=False)
class Question:
    """What a job was asked, so that its answer is never shown for another drawing."""

    network: Network
    options: Any
    job: Job
    token: str = field(default_factory=lambda: secrets.token_hex(4))

    def is_about(self, network: Network) -> bool:
        return same_model(self.network, network, ignore=("title",))


def ask(workspace: Workspace, key: str, options: Any, work: Callable[[Network, Job], Any]) -> Question:
    with workspace.lock:
        network = workspace.network
        question = Question(network, options, workspace.start_job(key, lambda job: work(network, job)))
        workspace.memory["question", key] = question
        return question


def asked(workspace: Workspace, key: str) -> Question | None:
    with workspace.lock:
        return workspace.memory.get(("question", key))


def answer(workspace: Workspace, key: str, token: str) -> Any:
    """The answer that a button was drawn for, if it still holds."""
    question = asked(workspace, key)
    if question is None or question.token != token or not question.is_about(workspace.network):
        raise InputError("The drawing has changed since this was proposed. Choose from the new proposals.")
    return question.job.result


def pressed() -> Any:
    """The id of the button that was pressed. A pattern also fires when its buttons are drawn."""
    return ctx.triggered_id if len(ctx.triggered) == 1 and ctx.triggered[0]["value"] else None


def whole(value: Any) -> Any:
    """A number field gives 1000.0 or "1000" as readily as 1000. The library refuses all else."""
    try:
        return int(number) if (number := float(value)).is_integer() else value
    except (TypeError, ValueError):
        return value


def parameter(name: str) -> html.Span:
    properties: dict[str, Any] = {"data-parameter": name}
    return html.Span(name, className="result-name", **properties)


def arrow(link: Link) -> str:
    return f"{link.source} → {link.target}"


def percent(share: float | None) -> str:
    if share is None or share != share:
        return "–"
    return "over 1,000%" if share > 10 else f"{share:.0%}" if share >= 0.0995 else f"{100 * share:.2g}%"


def bar(share: float, tone: str = "") -> html.Div:
    width = f"{100 * min(max(share, 0.0), 1.0):.1f}%"
    return html.Div(html.Div(style={"width": width}), className=f"explore-bar {tone}")


def cut_short(total: int, what: str, shown: int = ROWS) -> html.P | None:
    return html.P(f"Showing {what} {shown} of {total:,}.", className="muted") if total > shown else None

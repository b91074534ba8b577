"""Questions about the drawing that are answered in the background."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from sysid_core.dashboard.workspace.jobs import Job
from sysid_core.dashboard.workspace.state import same_model
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError
from sysid_core.model.network import Network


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

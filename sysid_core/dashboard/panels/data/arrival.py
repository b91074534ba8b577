"""Whether the data has just arrived, so that the page should ask what to do with it."""

from sysid_core.dashboard.workspace.workspace import Workspace

TOPIC = "data-arrival"
ENDED_BY = ("model", "opened", "runs", "data")
"""The other topics that can change the answer of `is_new`."""


def announce(workspace: Workspace) -> None:
    workspace.memory[TOPIC] = {run.id for run in workspace.runs}
    workspace.touch(TOPIC)


def dismiss(workspace: Workspace) -> None:
    if workspace.memory.pop(TOPIC, None) is not None:
        workspace.touch(TOPIC)


def is_new(workspace: Workspace) -> bool:
    """It is, until the user dismisses the question, changes the drawing or starts a fit."""
    earlier_runs, revisions = workspace.memory.get(TOPIC), workspace.feed.revisions
    return (
        earlier_runs is not None
        and revisions.get(TOPIC, 0) > max(revisions.get("model", 0), revisions.get("opened", 0))
        and all(run.id in earlier_runs for run in workspace.runs)
        and bool(workspace.data.recipe)
    )

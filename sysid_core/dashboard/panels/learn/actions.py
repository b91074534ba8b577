"""What the Learn view does to a workspace."""

from dataclasses import replace
from typing import Any

from sysid_core.analysis.teaching.lessons import LESSONS, Lesson, Move, lesson_of
from sysid_core.dashboard.panels.learn import knobs
from sysid_core.dashboard.workspace.lazy_value import Kept
from sysid_core.dashboard.workspace.state import RunRecord, WorkingData, same_model
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError
from sysid_core.model.network import Network

CHOICES = "learn-choices"
TRIES = 4
_TRIED = "learn-tries"
_PLACED = "learn-placed"


def choices(workspace: Workspace) -> dict[str, Any]:
    """What the tabs were told to show, since the present work was opened."""
    opened, chosen = workspace.memory.get(CHOICES, (None, {}))
    return chosen if opened == workspace.feed.revisions.get("opened") else {}


def choose(workspace: Workspace, **chosen: Any) -> None:
    with workspace.lock:
        workspace.memory[CHOICES] = workspace.feed.revisions.get("opened"), choices(workspace) | chosen
    workspace.touch(CHOICES)


def open_lesson(workspace: Workspace, key: str) -> Lesson:
    """Open a lesson and run it. Going from lesson to lesson leaves the user's work one undo away."""
    if (lesson := LESSONS.get(key)) is None:
        raise InputError("There is no such lesson. Choose one in the Learn view.")
    data = WorkingData.simulated(lesson.source(), lesson.samples, lesson.seed)
    with workspace.lock:
        while workspace.can_undo and _is_unedited_lesson(workspace):
            workspace.undo()
        network, objective, settings = lesson.preset()
        workspace.open(network, data, objective, settings)
        try_out(workspace)
    return lesson


def _drawn_by(lesson: Lesson, network: Network) -> list[Move | None]:
    """The moves that draw this network. None stands for the lesson as it opens."""
    return [move for move in (None, *lesson.moves) if same_model(lesson.preset(move)[0], network, ("start",))]


def _is_unedited_lesson(workspace: Workspace) -> bool:
    lesson = lesson_of(workspace.network)
    return bool(lesson and workspace.data.simulation and _drawn_by(lesson, workspace.network))


def is_preset(workspace: Workspace, lesson: Lesson, move: Move | None = None) -> bool:
    """Whether the drawing and the settings are as the lesson opens, or as this move makes them."""
    network, objective, settings = lesson.preset(move)
    return (objective, settings) == (workspace.objective, workspace.settings) and same_model(
        network, workspace.network
    )


def leave_lessons(workspace: Workspace) -> None:
    with workspace.lock:
        while workspace.can_undo and lesson_of(workspace.network):
            workspace.undo()
        if lesson_of(workspace.network):  # nothing earlier is kept, so the lesson becomes the user's work
            workspace.edit(lambda network: network.replace(title=None))
        tidy(workspace)


def make_move(workspace: Workspace, index: int) -> None:
    """Make one of the lesson's moves, or take it back if it is the one in force."""
    with workspace.lock:
        if not ((lesson := lesson_of(workspace.network)) and 0 <= index < len(lesson.moves)):
            return
        move = None if is_preset(workspace, lesson, lesson.moves[index]) else lesson.moves[index]
        network, objective, settings = lesson.preset(move)
        drawn = _drawn_by(lesson, workspace.network)
        # A drawing that the user has edited stays, unless the move is about the drawing.
        if move not in drawn and (drawn or (move and move.drawing)):
            seed = (workspace.data.simulation or {}).get("seed", lesson.seed)
            data = WorkingData.simulated(lesson.source(move), lesson.samples, seed)
            workspace.open(network, data, objective, settings)
        else:
            workspace.set_solver(objective, settings)
            _place(workspace, network.start)
        try_out(workspace)


def new_noise(workspace: Workspace) -> None:
    """Simulate the lesson's data again, with the next seed."""
    with workspace.lock:
        network, data = workspace.network, workspace.data
        if not ((lesson := lesson_of(network)) and data.simulation):
            return
        source = lesson.source(next(iter(_drawn_by(lesson, network)), None))
        if not all(node.name in data.tables[0] for node in source.nodes):
            source = network.replace(start=data.truth)  # as from a link in which the nodes have other names
        workspace.set_data(WorkingData.simulated(source, lesson.samples, data.simulation["seed"] + 1))
        try_out(workspace)


def turn(workspace: Workspace, values: dict[str, Any], again: bool = False) -> None:
    """Change settings. A run in progress goes on with them if it can; otherwise a new one starts."""
    with workspace.lock:
        workspace.set_solver(*knobs.turned(workspace.objective, workspace.settings, values))
        if again or not (workspace.live and set(values) <= set(knobs.AT_ONCE)):
            try_out(workspace)


def start_from(workspace: Workspace, values: dict[str, float], run: bool) -> None:
    with workspace.lock:
        workspace.set_solver(settings=replace(workspace.settings, use_start=True))
        _place(workspace, values)
        if run:
            try_out(workspace)


def _place(workspace: Workspace, values: dict[str, float]) -> None:
    """Set starting values. Many in a row are one undo step, so they cannot crowd out the user's history."""
    network = workspace.network.replace(start=workspace.network.start | values)
    if workspace.network is workspace.memory.get(_PLACED) and workspace.can_undo and not workspace.can_redo:
        workspace.change(lambda work: replace(work, network=Kept(network)))
    elif network == workspace.network:
        return
    else:
        workspace.set_network(network)
    workspace.memory[_PLACED] = network


def try_out(workspace: Workspace) -> None:
    """Run, over the curves of the last few tries. Older tries go, so as not to push out the user's runs."""
    if not (workspace.network.nodes and workspace.data.tables):
        return
    with workspace.lock:
        if workspace.live:
            workspace.live.discard()
        earlier = tidy(workspace, TRIES - 1)
        run = workspace.start_fit().run
        workspace.put(_TRIED, workspace.get(_TRIED, {}) | {run.id: workspace.network.title})
        workspace.put("overlay", list(dict.fromkeys([*overlaid(workspace), *earlier[-1:]])))


def tidy(workspace: Workspace, keep: int = TRIES) -> list[str]:
    """Forget old tries and other lessons' tries, overlay none of other work, and list this work's."""
    with workspace.lock:
        tried, title = workspace.get(_TRIED, {}), workspace.network.title
        titles = {run.id: tried[run.id] for run in workspace.runs if run.id in tried and not run.renamed}
        own = [key for key, its in titles.items() if its == title]
        lessons = [lesson.network_title for lesson in LESSONS.values()]
        for key in [*own[:-keep], *(key for key, its in titles.items() if its != title and its in lessons)]:
            workspace.delete_run(key)
            del titles[key]
        if titles != tried:
            workspace.put(_TRIED, titles)
        kept = [key for key in overlaid(workspace) if titles.get(key, title) == title]
        if kept != (workspace.get("overlay") or []):
            workspace.put("overlay", kept)
        return own[-keep:]


def overlaid(workspace: Workspace) -> list[str]:
    chosen = workspace.get("overlay") or ()
    return [run.id for run in workspace.runs if run.id in chosen]


def toggle_overlay(workspace: Workspace, run_id: str) -> None:
    with workspace.lock:
        workspace.put("overlay", sorted(set(overlaid(workspace)) ^ {run_id}))


def comparable(workspace: Workspace) -> list[RunRecord]:
    """The finished runs that can be laid under the one in the live graphs, newest first."""
    live = workspace.live
    front = live.run if live else workspace.run
    return [run for run in reversed(workspace.runs) if run.kept_result and not (front and run.id == front.id)]

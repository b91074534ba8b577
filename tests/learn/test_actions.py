"""Lessons and tries on a workspace: the user's work is never lost, and each tab follows the present work."""

from dataclasses import replace

import pytest

from sysid_core.analysis.teaching.lessons import LESSONS, lesson_of
from sysid_core.dashboard.panels.learn import actions, step_player, tab_jobs
from sysid_core.dashboard.panels.learn.commands import obey
from sysid_core.dashboard.workspace import live_fit
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.dashboard.workspace.workspace import UNDO_STEPS, Workspace
from sysid_core.errors import InputError
from sysid_core.model import edits
from tests.dashboard.support import finish, fitted, small_work, until


@pytest.fixture
def workspace():
    workspace = fitted(Workspace(small_work()))
    yield workspace
    workspace.stop_all()


def everything(workspace):
    return workspace.network, workspace.data, workspace.objective, workspace.settings, workspace.run


def rest(workspace):
    until(lambda: workspace.live is None)


def result_of(job):
    finish(job)
    assert job.state == "done", job.error
    return job.result


def test_one_undo_comes_back_from_any_number_of_lessons(workspace):
    before = everything(workspace)
    for key in ("consensus", "optima", "hidden"):
        assert obey(workspace, {"do": "lesson", "key": key}) == LESSONS[key].stage
        obey(workspace, {"do": "move", "index": 0})
        obey(workspace, {"do": "noise"})
    assert workspace.data.simulation["seed"] == LESSONS["hidden"].seed + 1
    assert workspace.data.truth == LESSONS["hidden"].truth
    workspace.undo()
    assert everything(workspace) == before


def test_leaving_restores_the_work_after_edits_and_more_clicks_than_undo_holds(workspace):
    before, runs = everything(workspace), workspace.runs
    actions.open_lesson(workspace, "optima")
    workspace.edit(lambda network: edits.set_measured(network, "x", True))
    for click in range(UNDO_STEPS + 5):
        actions.start_from(workspace, {"p": click / 200}, run=False)
    actions.open_lesson(workspace, "consensus")
    rest(workspace)
    obey(workspace, {"do": "leave"})
    assert everything(workspace) == before
    assert workspace.runs == runs
    assert not workspace.get("overlay")
    workspace.redo()
    assert lesson_of(workspace.network).key == "optima"


def test_what_was_built_on_a_lesson_outlasts_further_lessons(workspace):
    actions.open_lesson(workspace, "consensus")
    workspace.edit(lambda network: edits.add_node(network, "E"))
    built = workspace.network
    actions.open_lesson(workspace, "consensus")
    actions.open_lesson(workspace, "hidden")
    workspace.undo()
    assert workspace.network == built


def test_a_move_is_taken_back_by_making_it_again_and_may_change_the_drawing(workspace):
    before = everything(workspace)
    lesson = actions.open_lesson(workspace, "acceleration")
    noisy = workspace.data.tables[0]
    obey(workspace, {"do": "move", "index": 1})
    assert workspace.network.nodes[0].sensor_noise == 0.2
    assert not workspace.data.tables[0].equals(noisy)
    obey(workspace, {"do": "move", "index": 0})
    assert workspace.settings.accelerate
    assert workspace.data.tables[0].equals(noisy)
    obey(workspace, {"do": "move", "index": 0})
    assert actions.is_preset(workspace, lesson)
    actions.open_lesson(workspace, "consensus")
    workspace.undo()
    assert everything(workspace) == before


def test_a_lesson_saved_with_other_node_names_still_takes_moves_and_new_noise(workspace):
    lesson = LESSONS["consensus"]
    older = edits.rename(lesson.source(), "tank1", "A")
    workspace.open(older, WorkingData.simulated(older, lesson.samples), lesson.objective, lesson.settings)
    for command in ({"do": "move", "index": 0}, {"do": "noise"}):
        obey(workspace, command | {"tab": "steps"})
        rest(workspace)
        assert (workspace.trouble, workspace.run.status) == (None, "converged")
    assert "A" in workspace.data.tables[0]


def test_a_run_that_steps_will_replay_ignores_the_pace(workspace, monkeypatch):
    monkeypatch.setattr(live_fit, "delay", lambda pace, shown: 0.0 if pace == "full" else 3600.0)
    workspace.put("pace", "slow")
    obey(workspace, {"do": "lesson", "key": "consensus"})
    rest(workspace)
    shown = workspace.run
    obey(workspace, {"do": "run", "tab": "steps"})
    assert (workspace.live, workspace.run) == (None, shown)
    obey(workspace, {"do": "lesson", "key": "adaptation", "tab": "steps"})
    until(lambda: workspace.live.history)
    assert len(workspace.live.history) == 1
    with pytest.raises(InputError, match="no such lesson"):
        obey(workspace, {"do": "lesson", "key": "nothing"})


def test_tries_are_overlaid_and_only_the_newest_and_the_named_are_kept(workspace):
    own = workspace.run
    for penalty in range(1, 8):
        obey(workspace, {"do": "turn", "values": {"penalty": penalty, "adaptive": False}})
        rest(workspace)
        if penalty == 1:
            workspace.rename_run(workspace.run.id, "Mine")
    labels = [run.label for run in workspace.runs]
    assert labels == [own.label, "Mine", *(f"Run {n + 1}" for n in range(4, 8))]
    assert actions.overlaid(workspace) == [run.id for run in workspace.runs[2:-1]]
    obey(workspace, {"do": "overlay", "run": own.id})
    assert own.id in actions.overlaid(workspace)


def test_a_knob_reaches_the_run_in_progress_and_steps_replays_that_run(workspace):
    workspace.put("pace", "slow")
    actions.open_lesson(workspace, "consensus")
    live = workspace.live
    live.pause()
    until(lambda: live.at_rest)
    preview = result_of(tab_jobs.steps(workspace))
    assert preview.run is None
    obey(workspace, {"do": "turn", "values": {"penalty": 100}})
    workspace.put("pace", "full")
    live.resume()
    finish(live.job)

    replay = result_of(tab_jobs.steps(workspace))
    assert replay.run.id == live.run.id
    assert replay.trace.exact
    assert (replay.trace.history[0].penalty, replay.trace.history[-1].penalty) == (40, 100)
    obey(workspace, {"do": "point", "frame": 7})
    assert workspace.get("cursor") == 2
    shown = {mark.node: float(mark.text) for mark in workspace.marks("learn")}
    assert shown == pytest.approx(
        dict(zip([f"tank{n}" for n in "1234"], replay.trace.local[2], strict=True)), rel=5e-3
    )
    obey(workspace, {"do": "point", "frame": None})
    assert (workspace.get("cursor"), workspace.marks("learn")) == (None, [])


def test_steps_leaves_a_run_whose_settings_are_out_of_date(workspace):
    job = tab_jobs.steps(workspace)
    assert result_of(job).run is workspace.run
    workspace.edit(lambda network: edits.move(network, {"y": (5, 5)}))
    assert tab_jobs.steps(workspace) is job
    workspace.set_solver(settings=replace(workspace.settings, penalty=77.0))
    shown = step_player.describe(result_of(tab_jobs.steps(workspace)), None)
    assert shown["source"].startswith("Preview")
    assert shown["iterations"][0]["penalty"] == 77


def test_a_click_moves_the_path_and_not_the_ground(workspace):
    ground = tab_jobs.ground(workspace)
    result_of(ground)
    earlier = result_of(tab_jobs.paths(workspace)[0])
    obey(workspace, {"do": "start", "names": ["a", "b"], "x": -0.2, "y": 2})
    job, trails = tab_jobs.paths(workspace)
    assert result_of(job).legs[0].iterates[0] == {"a": -0.2, "b": 2}
    assert trails == [earlier]
    assert tab_jobs.ground(workspace) is ground
    workspace.undo()
    assert workspace.network.start["a"] == -0.6


@pytest.mark.parametrize("tab", [tab_jobs.steps, tab_jobs.sweep, tab_jobs.ground, tab_jobs.bias])
def test_an_empty_workspace_is_explained(tab):
    with pytest.raises(InputError, match="no network yet"):
        tab(Workspace())

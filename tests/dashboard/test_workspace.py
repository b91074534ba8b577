import threading
from dataclasses import replace

import pytest

from sysid_core import InputError, Settings
from sysid_core.dashboard.workspace import run_list
from sysid_core.dashboard.workspace.state import Mark, WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from tests.dashboard.support import fitted, lag, small_work


def touched(workspace, action):
    before = workspace.feed.revisions
    action()
    return {topic for topic, number in workspace.feed.revisions.items() if number != before.get(topic)}


def test_undo_and_redo_walk_through_the_edits():
    workspace = Workspace(small_work())
    workspace.set_network(lag("second"))
    workspace.set_network(lag("second"))
    workspace.set_network(lag("third"))
    workspace.undo()
    assert workspace.network == lag("second")
    workspace.undo()
    assert workspace.network == lag() and not workspace.can_undo
    workspace.redo()
    assert workspace.network == lag("second") and workspace.can_redo
    workspace.set_network(lag("other"))
    assert not workspace.can_redo


def test_undoing_an_opened_example_brings_back_data_settings_and_results():
    workspace = fitted(Workspace(small_work()))
    data, run = workspace.data, workspace.run
    workspace.open(lag("new"), WorkingData(), "paper", Settings(penalty=3))
    assert workspace.run is None and not workspace.data.tables
    workspace.undo()
    assert (workspace.data, workspace.run, workspace.objective) == (data, run, "ml")
    assert workspace.settings == Settings() and not workspace.stale


def test_moving_a_node_leaves_results_fresh_and_other_changes_do_not():
    workspace = fitted(Workspace(small_work()))
    assert touched(workspace, lambda: workspace.set_network(lag(position=(5, 5)))) == {"network"}
    assert not workspace.stale
    assert touched(workspace, lambda: workspace.set_network(lag(offset="c"))) == {
        "network",
        "model",
        "result",
    }
    assert workspace.stale
    workspace.undo()
    assert not workspace.stale
    workspace.set_data(WorkingData.simulated(lag(), 60, seed=1))
    assert workspace.stale


def test_a_restored_run_brings_its_own_network_and_data():
    workspace = fitted(Workspace(small_work()))
    first = workspace.run
    workspace.open(lag("z"), WorkingData.simulated(lag("z"), 40))
    fitted(workspace).restore(first.id)
    assert (workspace.network, workspace.data, workspace.run) == (lag(), first.data, first)
    assert not workspace.stale


def test_the_oldest_unnamed_run_makes_room_and_named_runs_are_never_dropped(monkeypatch):
    monkeypatch.setattr(run_list, "RUNS", 3)
    workspace = fitted(Workspace(small_work()))
    workspace.rename_run(workspace.run.id, "keep")
    for _ in range(4):
        fitted(workspace)
    assert [run.label for run in workspace.runs] == ["keep", "Run 4", "Run 5"]
    assert ["newest 3 runs" in notice["text"] for notice in workspace.feed.notices()] == [True]
    for run in workspace.runs:
        workspace.rename_run(run.id, "keep")
    with pytest.raises(InputError, match="at most 3 runs"):
        fitted(workspace)
    assert len(workspace.runs) == 3 and workspace.live is None


def test_a_result_of_another_network_is_shown_as_stale():
    result = fitted(Workspace(small_work())).run.result
    workspace = Workspace(small_work())
    workspace.add_result(result)
    assert workspace.run.result is result and not workspace.stale
    workspace.add_result(replace(result, network=lag("z")))
    assert workspace.stale


def test_edits_from_many_threads_are_all_kept():
    workspace = Workspace()

    def add(name):
        workspace.edit(lambda network: network.replace(nodes=(*network.nodes, {"name": name})))

    threads = [threading.Thread(target=add, args=(f"n{i}",)) for i in range(30)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(workspace.network.nodes) == 30


def test_marks_are_replaced_by_source_and_filtered_by_view():
    workspace = Workspace()
    everywhere, explore = Mark(node="a"), Mark(node="b", view="explore")
    workspace.set_marks("one", [Mark(node="old")])
    workspace.set_marks("one", [everywhere])
    workspace.set_marks("two", [explore])
    assert workspace.marks("fit") == [everywhere]
    assert workspace.marks("explore") == [everywhere, explore]
    assert not touched(workspace, lambda: workspace.set_marks("two", [explore]))

import threading

import pytest

from sysid_core.dashboard.panels.data import actions
from sysid_core.dashboard.panels.editor.opening import open_network
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.data.dataset import Source
from sysid_core.errors import InputError
from sysid_core.model import edits
from sysid_core.model.templates import chain, dead_time


def file(name, column):
    return Source(name, "\n".join([f"t,{column}", *(f"{k},{k * k}" for k in range(20))]).encode())


def test_files_that_come_together_are_joined_or_separate_by_their_columns():
    workspace = Workspace()
    actions.upload(workspace, [file("a", "y"), file("b", "u"), file("c", "y")], None)
    assert [source.role for source in actions.recipe(workspace).sources] == [
        "experiment",
        "join",
        "experiment",
    ]


@pytest.mark.parametrize("content", [b"y\n1\n2\n", b""])
def test_an_upload_that_is_cancelled_while_it_is_read_changes_nothing(monkeypatch, content):
    workspace, cancelled = Workspace(), threading.Event()
    before = workspace.data
    monkeypatch.setattr(actions.own_stamps, "read_for", lambda _, source: cancelled.set() or source)
    actions.upload(workspace, [Source("a", content)], None, cancelled)
    assert workspace.data is before
    assert actions.refused(workspace) is None


def test_an_upload_returns_a_signal_to_the_column_of_its_name():
    workspace = Workspace()
    workspace.set_network(edits.set_columns(chain(2), {"u": "Old flow", "y1": "Old level"}))
    actions.upload(workspace, [file("a", "U")], None)
    assert [signal.column for signal in (workspace.network.inputs[0], workspace.network.nodes[0])] == [
        None,
        "Old level",
    ]


def test_steps_can_be_undone_after_a_restart():
    workspace = Workspace()
    actions.upload(workspace, [file("a", "y")], None)
    actions.commit(workspace, actions.recipe(workspace).then("rows 1..5"))
    workspace.memory.clear()
    actions.undo(workspace)
    assert len(workspace.data.tables[0]) == 20
    assert not actions.can_undo(workspace)


def test_the_truth_of_simulated_data_lasts_only_while_it_is_true():
    workspace = Workspace()
    workspace.set_data(simulated := WorkingData.simulated(chain(2), 50))
    actions.commit(workspace, actions.recipe(workspace).then("holdout 20%"))
    assert workspace.data.truth == simulated.truth
    assert workspace.data.tables[0]["y1"].tolist() == simulated.tables[0]["y1"].tolist()[:40]
    actions.commit(workspace, actions.recipe(workspace).then("decimate 2"))
    assert workspace.data.truth is None
    with pytest.raises(InputError):
        actions.commit(workspace, actions.recipe(workspace).then("rows 99.."))
    actions.undo(workspace)
    assert workspace.data.truth == simulated.truth


UNEVEN = [0, 1, 1.3, 4, 4.2, 7.7, 8, 11.5, 12, 12.1, 15.9, 19]


def uneven():
    return Source("log.csv", "\n".join(["time,u,y1", *(f"{t},1,{t * t}" for t in UNEVEN)]).encode())


@pytest.mark.parametrize("file_first", [True, False])
def test_a_continuous_network_gets_uneven_stamps_unasked(file_first):
    workspace = Workspace()
    steps = [
        lambda: actions.upload(workspace, [uneven()], None),
        lambda: open_network(workspace, dead_time(output="y1")),
    ]
    for step in steps if file_first else reversed(steps):
        step()
        assert actions.refused(workspace) is actions.stamp_question(workspace) is None
    assert workspace.data.tables[0]["time"].tolist() == UNEVEN


def test_a_discrete_network_that_reads_uneven_stamps_asks_about_them():
    workspace = Workspace()
    actions.upload(workspace, [uneven()], None)
    open_network(workspace, chain(1))
    choices = list(actions.stamp_question(workspace)[1].choices)
    assert "keep" not in choices
    actions.answer_stamps(workspace, choices.index("rows"))
    assert actions.stamp_question(workspace) is None
    assert workspace.data.tables[0].attrs["sample_time"] == pytest.approx(19 / 11)


def test_the_rows_follow_the_kind_of_time_and_undo_takes_them_back():
    workspace, stamps = Workspace(), [*range(10), *range(12, 30)]
    text = "\n".join(["time,y", *(f"{t},{t}" for t in stamps)])
    actions.upload(workspace, [Source("gap.csv", text.encode())], None)
    rows = [len(workspace.data.tables[0])]
    for step in (lambda: open_network(workspace, dead_time()), lambda: open_network(workspace, chain(1))):
        step()
        rows.append(len(workspace.data.tables[0]))
    workspace.undo()
    assert [*rows, len(workspace.data.tables[0])] == [30, 28, 30, 28]

import pytest

from sysid_core.dashboard.panels.data import actions
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.data.dataset import Source
from sysid_core.errors import InputError
from sysid_core.model import edits
from sysid_core.model.templates import chain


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

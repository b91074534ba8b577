"""From a file that is dropped on the page to a first model."""

import io
import threading
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sysid_core.dashboard.panels.data import actions, arrival, column_mapping, in_order
from sysid_core.dashboard.panels.editor import template_dialog
from sysid_core.dashboard.panels.editor.opening import open_network
from sysid_core.dashboard.panels.results import remedies, verdict
from sysid_core.dashboard.panels.run import run_bar
from sysid_core.dashboard.panels.start import files, finding
from sysid_core.dashboard.panels.start.guesses import guess
from sysid_core.dashboard.workspace.columns import matches
from sysid_core.errors import InputError
from sysid_core.model import edits, templates
from sysid_core.model.file import format_network
from sysid_core.model.graphml import format_graphml
from sysid_core.model.simulate import simulate
from tests.dashboard.support import example, finish, fitted, lag

FORMATS = Path(__file__).parents[1] / "formats"
PROJECT = (FORMATS / "project-v1.sysid").read_bytes()
PROFILE = [f"{kind}_{depth}" for depth in range(1, 6) for kind in ("VWC", "T")]


def noise(columns):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(40, len(columns))), columns=columns)


def csv(table, name="log.csv"):
    return name, table.to_csv(index=False).encode()


def dropped(*given):
    workspace = example()
    files.take(workspace, given)
    return workspace


def workbook():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "content.json")
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("renamed.zip", PROJECT, "project"),
        ("cut.sysid", PROJECT[:50], "project"),
        ("book.xlsx", workbook(), "data"),
        ("net.txt", format_network(lag()).encode(), "network"),
        ("net.json", format_network(lag()).encode("utf-16"), "network"),
        ("net.xml", format_graphml(lag()).encode(), "network"),
        ("log.json", b'{"t": 0, "nodes": 3}\n{"t": 1, "nodes": 4}\n', "data"),
        ("log.csv", b"nodes,graphml\n1,2\n", "data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_dropped_file_is_told_by_its_content(name, content, kind):
    assert files.kind_of(name, content) == kind


def test_a_network_and_its_data_are_dropped_together():
    workspace = dropped(csv(simulate(lag(), 50)), ("lag.json", format_network(lag()).encode()))
    assert workspace.network == lag()
    assert run_bar.status(workspace)["headline"] == "Ready"


def test_a_dropped_project_opens_and_can_be_undone():
    workspace = dropped(csv(noise(["a", "b"])))
    network = workspace.network
    with pytest.raises(InputError, match=r"cut\.sysid was not opened"):
        files.take(workspace, [("cut.sysid", PROJECT[:50])])
    assert not files.take(workspace, [("old.sysid", PROJECT)])
    assert workspace.run.label == "old"
    assert not arrival.is_new(workspace)
    workspace.undo()
    assert (workspace.network, workspace.data.label) == (network, "log.csv")


def test_undo_brings_back_the_data_and_steps_that_a_drop_replaced():
    workspace = dropped(csv(noise(["a", "b"]), "mine.csv"))
    actions.commit(workspace, actions.recipe(workspace).then("rows 1..5"))
    network = workspace.network
    files.take(workspace, [csv(noise(["c", "d"]))])
    open_network(workspace, templates.dead_time())
    workspace.undo()
    workspace.undo()
    assert (workspace.network, workspace.data.label) == (network, "mine.csv")
    assert len(workspace.data.tables[0]) == 5


@pytest.mark.parametrize(
    "move", [arrival.dismiss, actions.undo, fitted, lambda workspace: workspace.set_network(lag())]
)
def test_the_choice_stays_through_preparing_until_the_user_moves_on(move):
    workspace = example()
    assert not arrival.is_new(workspace)
    files.take(workspace, [csv(workspace.data.tables[0].iloc[:60])])
    actions.commit(workspace, actions.recipe(workspace).then("rows 1..50"))
    actions.undo(workspace)
    assert arrival.is_new(workspace)
    move(workspace)
    assert not arrival.is_new(workspace)


@pytest.mark.parametrize(
    ("columns", "template", "plotted", "inputs"),
    [
        (["SW_IN", "SW_OUT", *PROFILE], "rod", PROFILE[1::2], []),
        (["Ph", "Ti", "Ta"], "building", ["Ph", "Ti", "Ta"], ["Ph", "Ta"]),
        (["T1", "T2"], None, ["T1", "T2"], ["T1"]),
        (["a"], None, ["a"], []),
    ],
)
def test_first_choices_follow_the_names(columns, template, plotted, inputs):
    found = guess(noise(columns))
    assert (found.template, found.plotted, found.inputs) == (template, plotted, inputs)


def test_a_column_of_few_levels_is_an_input_and_a_constant_is_nothing():
    table = noise(["a", "b"]).assign(b=lambda table: np.sign(table["b"]), c=1.0)
    assert (guess(table).inputs, guess(table).outputs) == (["b"], ["a"])
    assert guess(table[["c"]]).plotted == ["c"]


def delayed():
    network = lag().replace(links=[{"from": "u", "to": "y", "b": ["b"], "delay": 3}])
    return csv(simulate(network, 100, seed=1)[["u", "y"]])


@pytest.mark.slow
def test_a_model_is_found_from_the_columns_and_fitted():
    workspace = dropped(delayed())
    before = workspace.network
    for inputs, outputs, cause in [(["u"], [], "at least one output"), (["y"], ["y"], "cannot be both")]:
        with pytest.raises(InputError, match=cause):
            finding.find_model(workspace, inputs, outputs)
    finish(finding.find_model(workspace, ["u"], ["y"]))
    if live := workspace.live:
        finish(live.job)
    assert [link.delay for link in workspace.network.links] == [3]
    assert workspace.run.result.parameters["b1_u_y"] == pytest.approx(1.5, abs=0.05)
    chosen = str(verdict.notes(workspace, workspace.run, workspace.run.result, "here")[0])
    assert "y: order 1; white noise in its equation" in chosen and "u → y: delay 3, 1 coefficient" in chosen
    assert remedies.was_searched(workspace, workspace.run)
    workspace.undo()
    assert workspace.network == before


def test_a_search_gives_way_to_a_drawing_that_was_chosen_meanwhile(monkeypatch):
    workspace, chosen, suggest = dropped(delayed()), threading.Event(), finding.suggest
    monkeypatch.setattr(finding, "suggest", lambda *a, **k: chosen.wait(60) and suggest(*a, **k))
    job = finding.find_model(workspace, ["u"], ["y"])
    open_network(workspace, lag())
    chosen.set()
    finish(job)
    assert (job.state, workspace.network, workspace.runs) == ("cancelled", lag(), ())


def test_a_rod_leaves_out_the_columns_after_its_last_position():
    workspace = dropped(csv(noise(PROFILE)))
    typed = {"positions": "5, 10, 20", "columns": "\n".join(PROFILE[1::2])}
    template_dialog.open_template(workspace, "rod", typed, simulate=False)
    assert matches(workspace.network, workspace.data) == {"T5": "T_1", "T10": "T_2", "T20": "T_3"}
    assert "T_4 and T_5" in workspace.feed.notices()[-1]["text"]


def test_new_data_is_not_blamed_for_the_columns_of_the_old_drawing():
    workspace = dropped(csv(noise(PROFILE)))
    assert run_bar.status(workspace)["headline"] == "Choose a model"
    arrival.dismiss(workspace)
    assert run_bar.status(workspace)["headline"] == "Not ready"


def test_ready_waits_for_the_columns_which_are_assigned_in_order():
    workspace = dropped(csv(noise(PROFILE)))
    open_network(workspace, templates.rod([50, 100, 200, 300], hidden=[200], cells=2))
    status = run_bar.status(workspace)
    assert status["headline"] == "Not ready"
    assert "T50, T300 and 1 more" in status["detail"]
    first = in_order.runs(workspace.network, workspace.data)[0]
    assert first.mapping == {"T50": "T_1", "T100": "T_2", "T200": "T_3", "T300": "T_4"}
    column_mapping.assign(workspace, first.mapping)
    assert run_bar.status(workspace)["headline"] == "Ready"
    workspace.undo()
    assert run_bar.status(workspace)["headline"] == "Not ready"


def test_assigning_in_order_keeps_the_columns_that_were_chosen():
    workspace = dropped(csv(noise(["flow", "top", "middle", "bottom"])))
    network = edits.set_columns(templates.chain(3), {"y2": "top"})
    (run,) = in_order.runs(network, workspace.data)
    assert run.mapping == {"u": "flow", "y1": "middle", "y3": "bottom"}
    assert in_order.runs(templates.chain(4), workspace.data) == []

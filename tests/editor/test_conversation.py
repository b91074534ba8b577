"""The server's side of the editor, without a browser."""

import base64
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from sysid_core import InputError, Network
from sysid_core.dashboard.panels.editor import drawing, identifiability, menu
from sysid_core.dashboard.panels.editor.heat_map import MOST_NODES, heat_map, overview
from sysid_core.dashboard.panels.editor.inspector.equation import equation
from sysid_core.dashboard.panels.editor.panel import reply, shown_gains
from sysid_core.dashboard.panels.editor.selection import link_ids, signal_id
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.engine.fit import fit
from sysid_core.model import edits, templates
from sysid_core.model.file import format_network
from sysid_core.model.graphml import format_graphml


def opened(network):
    workspace = Workspace()
    workspace.open(network)
    return workspace


def send(workspace, *commands, first=1, done=0, table=None):
    numbered = [{"number": number, **command} for number, command in enumerate(commands, first)]
    request = {"page": "p", "done": done, "selection": [], "commands": numbered, "table": table or {}}
    return reply(workspace, request, with_table=True)


def text(tree):
    return "".join(map(text, tree[2:])) if isinstance(tree, list) else tree or ""


def test_a_command_that_is_sent_again_is_applied_once():
    workspace = Workspace()
    send(workspace, {"do": "add_node"})
    answer = send(workspace, {"do": "add_node"}, {"do": "add_input"})
    assert (answer["done"], list(workspace.network.graph)) == (2, ["y1", "u1"])


def test_after_a_restart_acknowledged_commands_are_not_repeated():
    workspace = Workspace()
    send(workspace, {"do": "add_node"}, {"do": "add_input"}, done=1)
    assert list(workspace.network.graph) == ["u1"]


def test_a_refused_command_changes_nothing_and_does_not_hold_up_the_next():
    workspace = opened(templates.chain(2))
    on = {"on": [signal_id("y1")]}
    answer = send(
        workspace, {"do": "order", "value": "two", **on}, {"do": "unknown"}, {"do": "measured", **on}
    )
    assert [number for number, _ in answer["errors"]] == [1, 2]
    assert workspace.network == edits.set_measured(templates.chain(2), "y1", False)


def test_commands_given_before_a_rename_was_shown_reach_the_renamed_node():
    workspace = opened(templates.chain(2))
    on = {"on": [signal_id("y1")]}
    answer = send(
        workspace,
        {"do": "select", **on},
        {"do": "rename", "value": "tank", **on},
        {"do": "order", "value": "3", **on},
        {"do": "move", "to": {"y1": [50, 300]}},
    )
    node = workspace.network.nodes[0]
    assert (node.name, len(node.a), node.position) == ("tank", 3, (50, 300))
    assert (answer["selection"], answer["errors"]) == ([signal_id("tank")], [])


def test_a_renamed_node_goes_on_reading_its_data():
    workspace = opened(templates.chain(2))
    workspace.set_data(WorkingData(tables=(pd.DataFrame({"Y1 (m)": [0.0], "level": [0.0]}),)))
    send(
        workspace,
        *({"do": "rename", "on": [signal_id(a)], "value": b} for a, b in [("y1", "a"), ("y2", "level")]),
    )
    assert [node.data_column for node in workspace.network.nodes] == ["y1", "level"]


def test_parallel_links_are_told_apart():
    links = [{"from": "y", "to": "y", "b": [name]} for name in "pq"]
    workspace = opened(Network(nodes=[{"name": "y"}], links=links))
    send(workspace, {"do": "remove", "on": link_ids(workspace.network)[1:]})
    assert workspace.network.parameters == ("p",)


def test_an_edit_does_not_rearrange_a_drawing_that_has_no_positions():
    workspace = opened(Network(nodes=[{"name": name} for name in "abc"]))
    before = send(workspace)["drawing"]["signals"]
    assert send(workspace, {"do": "add_link", "source": "c", "target": "a"})["drawing"]["signals"] == before


def test_a_parameter_typed_under_a_new_name_keeps_its_starting_value():
    workspace = opened(templates.chain(1))
    value = workspace.network.start["a1"]
    send(workspace, {"do": "coefficient", "on": [signal_id("y1")], "field": "a", "value": "pole"})
    assert workspace.network.start["pole"] == value


def test_the_equation_has_the_signs_and_lags_of_the_model():
    network = Network(
        inputs=[{"name": "u"}],
        nodes=[{"name": "y", "a": ["2*alpha - 1", -0.5, "-a_3"], "offset": -1, "sensor_noise": "v"}],
        links=[{"from": "u", "to": "y", "delay": 0, "b": [-1, "b1_u_y"]}],
    )
    line, noise = equation(network, network.nodes[0])[2:]
    assert " ".join(text(term).replace("\u2009", " ") for term in line[2:]) == (
        "y(k) + (2α − 1) y(k−1) − 0.5 y(k−2) − a3 y(k−3) = −u(k) + b1,u,y u(k−1) − 1 + e(k)"
    )
    assert text(noise) == "e is white noise of standard deviation σ; the sensor adds its own, of v."


def test_a_gain_is_shown_only_where_all_its_values_are_there():
    links = [{"from": "y", "to": "y", "b": b} for b in (["p", 1], ["-2*p"], ["q"])]
    network = Network(nodes=[{"name": "y"}], links=links)
    assert list(drawing.gains(network, {"p": 3.0}).values()) == [
        {"label": "+4", "sign": 1, "share": 0.67},
        {"label": "−6", "sign": -1, "share": 1.0},
    ]


def test_a_fix_keeps_later_moves_and_is_refused_after_other_edits():
    workspace = opened(edits.set_measured(templates.chain(2), "y2", False))
    identifiability.verdict(workspace)
    assert "y2" in {mark.node for mark in workspace.marks()}
    mend = {"do": "mend", "token": workspace.memory["editor-checked"].token, "issue": 0, "fix": 0}
    answer = send(workspace, {"do": "move", "to": {"y1": [70, 300]}}, mend, mend)
    assert [number for number, _ in answer["errors"]] == [3]
    assert workspace.network.nodes[0].position == (70, 300)
    assert text(identifiability.verdict(workspace)["badge"]) == "Identifiable"
    assert workspace.marks() == []


@pytest.mark.parametrize("write", [format_network, format_graphml])
def test_opening_a_file_keeps_uploaded_data_and_drops_simulated_data(write):
    content, own = write(templates.ring(3)).encode(), WorkingData(tables=(pd.DataFrame({"u": [1.0]}),))
    for data, tables in ((own, 1), (WorkingData.simulated(templates.chain(3), 20), 0)):
        workspace = opened(templates.chain(3))
        workspace.set_data(data)
        menu.open_file(workspace, "ring", content)
        assert (workspace.network, len(workspace.data.tables)) == (templates.ring(3), tables)


def test_a_bad_file_leaves_the_drawing_alone():
    workspace = opened(templates.chain(2))
    with pytest.raises(InputError, match=r"notes\.txt was not opened"):
        menu.open_file(workspace, "notes.txt", b"hello")
    assert workspace.network == templates.chain(2)


def test_what_is_sent_for_a_large_network_does_not_grow_with_it():
    sizes = []
    for nodes in (401, 2001):
        answer = send(opened(templates.pde(nodes)), {"do": "select", "value": "y400"})
        assert answer["drawing"] is None
        assert "y400(k)" in text(answer["inspector"])
        sizes.append(len(json.dumps(answer)))
    assert sizes[1] < 1.5 * sizes[0]


def test_the_overview_is_thinned_and_shows_every_node_of_a_zoomed_range():
    table = pd.DataFrame(np.random.default_rng(0).normal(5, 3, (40, 1000)))
    nodes = [(f"n{i}", i) for i in range(1000)]
    assert len(heat_map(table, nodes, {})["data"][0]["y"]) <= MOST_NODES
    figure = heat_map(table, nodes, {"yaxis.range[0]": 610, "yaxis.range[1]": 601})
    assert list(figure["layout"]["meta"]["nodes"].values()) == [f"n{i}" for i in range(600, 610)]
    shown = np.frombuffer(base64.b64decode(figure["data"][0]["z"]["bdata"]), "<f4").reshape(10, 40)
    assert np.allclose(shown[3], (table[603] - table[603].mean()) / table[603].std(ddof=0), atol=1e-6)


def test_the_overview_s_hover_names_each_row_in_plain_text():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(5, 2)))
    axis = heat_map(table, [("<b>$x$", 0), ("y", 1)], {})["layout"]["yaxis"]
    assert axis["labelalias"] == {"1": "&lt;b&gt;&#36;x&#36;", "2": "y"}


def test_measuring_a_node_whose_gain_was_fixed_gives_a_warning():
    workspace = opened(edits.update_link(templates.chain(2), 1, b=[1]))
    toggle = {"do": "measured", "on": [signal_id("y1")]}
    send(workspace, toggle)
    assert workspace.feed.notices() == []
    send(workspace, toggle, first=2)
    assert "y1 → y2 is still fixed at 1" in workspace.feed.notices()[0]["text"]


def test_opening_another_network_clears_the_selection():
    workspace = opened(templates.chain(2))
    assert send(workspace, {"do": "select", "value": "y1"})["selection"] == [signal_id("y1")]
    workspace.open(templates.ring(3))
    assert send(workspace)["selection"] == []


def test_a_slow_check_holds_up_no_edit_and_its_late_verdict_is_dropped(monkeypatch):
    workspace, started, proceed = opened(templates.chain(2)), threading.Event(), threading.Event()

    def slow(network):
        started.set()
        assert proceed.wait(30)
        return ()

    monkeypatch.setattr(identifiability, "diagnose", slow)
    with ThreadPoolExecutor() as pool:
        verdict = pool.submit(identifiability.verdict, workspace)
        assert started.wait(30)
        assert send(workspace, {"do": "add_node"})["errors"] == []
        proceed.set()
        assert verdict.result() is None


def test_in_a_larger_network_fixes_are_looked_for_when_asked():
    workspace = opened(edits.set_measured(templates.chain(41), "y41", False))
    assert "Measure y41" not in text(identifiability.verdict(workspace)["issues"])
    send(workspace, {"do": "find_fixes", "token": workspace.memory["editor-checked"].token, "issue": 0})
    assert "Measure y41" in text(identifiability.verdict(workspace)["issues"])


def test_a_fit_shows_hidden_nodes_in_the_overview_and_only_determined_gains_until_it_is_stale():
    network = edits.set_measured(templates.chain(2), "y2", False)
    workspace = opened(network)
    workspace.set_data(WorkingData.simulated(network, 200))

    def shown():
        rows = overview(workspace, {})[0]["layout"]["meta"]["nodes"]
        gains = shown_gains(workspace)
        return list(rows.values()), list(gains["links"]), gains["source"]

    links = link_ids(network)
    assert shown() == (["y1"], links, "sum of b: as set")
    workspace.add_result(fit(network, workspace.data.tables[0]))
    assert shown() == (["y1", "y2"], links[:1], "sum of b: fitted")
    send(workspace, {"do": "delay", "on": links[:1], "value": "2"})
    assert shown() == (["y1"], links, "sum of b: as set")

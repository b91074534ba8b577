"""What the editor shows and does for physical networks, without a browser."""

import json
import re
from dataclasses import replace

import pandas as pd
import pytest

from sysid_core import Network
from sysid_core.dashboard.panels.data import actions
from sysid_core.dashboard.panels.editor import menu, template_dialog
from sysid_core.dashboard.panels.editor.captions import captions
from sysid_core.dashboard.panels.editor.heat_map import overview
from sysid_core.dashboard.panels.editor.inspector.equation import equation
from sysid_core.dashboard.panels.editor.panel import shown_gains
from sysid_core.dashboard.panels.editor.selection import link_ids, signal_id
from sysid_core.dashboard.panels.editor.values import Values
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.data.dataset import Source
from sysid_core.engine.fit import fit
from sysid_core.errors import InputError
from sysid_core.model import edits, templates
from sysid_core.model.file import format_network
from sysid_core.model.graphml import format_graphml
from sysid_core.model.templates import TEMPLATES
from tests.editor.test_conversation import opened, send, text
from tests.model.physical_networks import HOUSE, MACHINE

INDOOR = {"on": [signal_id("indoor")]}
NONLINEAR = Network(
    inputs=[{"name": "u"}],
    nodes=[{"name": "y", "a": ["-exp(-1/tau)"], "sensor_offset": "bias"}],
    links=[{"from": "u", "to": "y", "b": ["1800/(R*C)"]}],
    bounds={"tau": [0, None]},
    derived={"RC": "R*C"},
)


def line(network, name):
    node = next(node for node in network.nodes if node.name == name)
    return " ".join(text(term).replace("\u2009", " ") for term in equation(network, node)[2][2:])


def test_equations_are_differential_and_hold_both_ends_of_an_exchange():
    assert line(templates.building(), "envelope") == (
        "Ce d envelope/dt = outdoor − envelope/Re + indoor − envelope/Ri + Ce w"
    )
    assert line(templates.mass_chain(), "x1") == (
        "m1 d2 x1/dt2 + c1 d x1/dt + k1 x1 = c2 d (x2 − x1)/dt + k2 (x2 − x1)"
    )
    assert line(templates.dead_time(), "y") == "τ d y/dt + y = gain u(t − dead) + level"
    assert line(templates.battery(0), "voltage") == "voltage = ocv − R0 current"
    assert line(NONLINEAR, "y") == "y(k) − exp(−1/τ) y(k−1) = 1800 u(k−1)/R C + e(k)"


def offered(tree):
    """The commands of a view's buttons and lists, and of its fields with their own text typed again."""
    if not isinstance(tree, list):
        return
    name, attributes, *children = tree
    if name == "Button":
        yield attributes["command"]
    elif name == "Choice":
        yield from (command for key, _, command in attributes["options"] if command and key[:1] != "=")
    elif name == "Field" and attributes["value"]:
        yield attributes["command"] | {"value": attributes["value"]}
    for child in children:
        yield from offered(child)


@pytest.mark.slow
@pytest.mark.parametrize(
    "network",
    [templates.building(), templates.battery(1), templates.two_compartments(), MACHINE, NONLINEAR],
    ids=["building", "battery", "compartments", "machine", "nonlinear"],
)
def test_whatever_the_inspector_offers_works_or_says_why_not_and_can_be_undone(network):
    ids = [*(signal_id(name) for name in network.graph), *link_ids(network)]
    tried = 0
    for selection in ([], *([id] for id in ids), ids):
        view = send(opened(network), {"do": "select", "on": selection})["inspector"]
        for command in (command for command in offered(view) if command["do"] != "table"):
            workspace, tried = opened(network), tried + 1
            answer = send(workspace, command, table={"kind": ("signals", "links", "parameters")[tried % 3]})
            json.dumps([answer, shown_gains(workspace)], allow_nan=False)
            assert not any("could not be made" in error for _, error in answer["errors"]), command
            if workspace.network != network:
                workspace.undo()
                assert workspace.network == network
    assert tried > 40


def test_the_table_sets_all_that_a_network_says_of_a_parameter():
    workspace = opened(templates.building())
    named = {"name": "Ci"}
    answer = send(
        workspace,
        {"do": "bound", "side": 1, "value": "40", **named},
        {"do": "prior", "value": "2 ± 0.5", **named},
        {"do": "unit", "value": "mine", **named},
        {"do": "per_experiment", "value": True, **named},
        {"do": "add_derived", "name": "tau", "value": "Ri*Ce"},
    )
    network = workspace.network
    assert answer["errors"] == []
    assert (network.bounds["Ci"], network.priors["Ci"], network.per_experiment) == (
        (0, 40),
        (2, 0.5),
        ("Ci",),
    )
    assert (network.units["Ci"], network.units["tau"]) == ("mine", "h")


BAD = [
    (
        {"do": "bound", "name": "Ci", "side": 1, "value": "-1"},
        {"bounds": {"Ci": [0, -1]}},
        "Ci.*lower bound 0 is above",
    ),
    ({"do": "start", "name": "Ci", "value": "-1"}, {"start": {"Ci": -1}}, "of Ci is outside its bounds"),
    ({"do": "prior", "name": "Ci", "value": "2, 0"}, {"priors": {"Ci": [2, 0]}}, "Ci.*must be positive"),
    (
        {"do": "add_derived", "name": "odd", "value": "log(-Ci)"},
        {"derived": {"odd": "log(-Ci)"}, "units": {}},
        "odd.*logarithm of -2",
    ),
    ({"do": "setting", "field": "time_unit", "value": "moon"}, {"time_unit": "moon"}, "'moon' is not known"),
    (
        {"do": "coefficient", "field": "capacity", "value": "0", "bare": False, **INDOOR},
        {"nodes": [{"name": "indoor", "capacity": 0, "a": [0]}]},
        "indoor.*capacity cannot be zero",
    ),
]


@pytest.mark.parametrize(("command", "fields", "words"), BAD)
def test_bad_input_is_refused_by_name_in_the_page_and_in_a_file(command, fields, words):
    workspace = opened(network := templates.building())
    ((_, error),) = send(workspace, command)["errors"]
    assert re.search(words, error)
    with pytest.raises(InputError, match=words):
        menu.open_file(workspace, "bad.json", json.dumps(network.to_dict() | fields).encode())
    assert workspace.network == network


def test_an_algebraic_loop_is_refused_as_it_is_drawn():
    answer = send(
        opened(templates.battery(0)),
        {"do": "add_node", "name": "sum", "source": "voltage"},
        {"do": "static", "value": True},
        {"do": "add_link", "source": "sum", "target": "voltage"},
    )
    ((number, error),) = answer["errors"]
    assert (number, "voltage → sum → voltage form an algebraic loop" in error) == (3, True)


@pytest.mark.parametrize(
    "network", [templates.dead_time(), templates.chain(1)], ids=["continuous", "discrete"]
)
def test_a_sample_time_that_the_data_contradicts_is_refused_as_it_is_typed(network):
    workspace = opened(network)
    rows = "\n".join(["time (s),u,y", *(f"{2 * k},1,{k}" for k in range(20))])
    actions.upload(workspace, [Source("log.csv", rows.encode())], None)
    typed = [{"do": "setting", "field": "sample_time", "value": value} for value in ("5", "2")]
    ((number, error),) = send(workspace, *typed)["errors"]
    assert (number, "the data's is 2 s" in error, workspace.network.sample_time) == (1, True, 2)


def test_the_truth_of_simulated_data_follows_the_time_unit():
    workspace = opened(network := templates.dead_time())
    workspace.set_data(WorkingData.simulated(network, 20))
    send(workspace, {"do": "setting", "field": "time_unit", "value": "ms"})
    assert workspace.data.truth["tau"] == workspace.network.start["tau"] == 35_000


def test_a_derived_quantity_does_not_vanish_unannounced():
    workspace = opened(templates.battery(1))
    send(workspace, {"do": "remove", "on": [signal_id("v1")]})
    assert "tau1 and R_total went" in workspace.feed.notices()[0]["text"]


def test_values_stand_on_the_drawing_with_their_units():
    network = edits.set_per_experiment(edits.fix_parameter(templates.building(), "Re", 4), "Ce", True)
    values = Values(network, {"Ri": 0.51234, "Ce[1]": 3, "Ce[2]": 5}, "fitted", ["Ri"], ["Ci"])
    shown = captions(values)
    assert [(each["label"], each["warns"]) for each in shown["links"].values()] == [
        ("R\n4 K/kW", False),
        ("Ri\n0.512 K/kW\nat its bound", True),
        ("", False),
    ]
    under = [each["label"] for each in shown["signals"].values()]
    assert under == ["Ce = 3 to 5 kWh/K", "Ci not determined", "°C", "kW"]


@pytest.mark.slow
def test_a_fit_s_bound_is_marked_and_its_nodes_are_in_the_heat_map():
    truth = templates.dead_time()
    workspace = opened(network := truth.replace(start={}, bounds=truth.bounds | {"gain": (0, 1.5)}))
    workspace.set_data(replace(WorkingData.simulated(truth, 200), truth=None))
    workspace.add_result(fit(network, workspace.data.tables[0]))
    assert "1.5, at its bound" in text(send(workspace, table={"kind": "parameters"})["table"])
    assert next(iter(shown_gains(workspace)["links"].values()))["warns"]
    assert list(overview(workspace, {})[0]["layout"]["meta"]["nodes"].values()) == ["y"]


@pytest.mark.parametrize("write", [format_network, format_graphml])
@pytest.mark.parametrize(
    "network", [HOUSE, MACHINE, templates.battery()], ids=["house", "machine", "battery"]
)
def test_a_physical_network_is_saved_and_opened_whole(network, write):
    workspace = opened(Network())
    menu.open_file(workspace, "saved", write(network).encode())
    assert workspace.network == network


@pytest.mark.parametrize("key", TEMPLATES)
def test_a_dialog_asks_for_columns_only_where_there_is_a_file(key):
    options = TEMPLATES[key].options
    for columns in ([], ["a", "b (W)"]):
        form = str(template_dialog.fields(key, pd.DataFrame(columns=columns)))
        asked = [option for option in options if f"name='{option.name}'" in form]
        assert asked == [option for option in options if columns or option.kind not in ("column", "columns")]


def test_a_template_for_uploaded_data_has_its_units_and_no_example_values():
    workspace = opened(Network())
    rows = ["time,I,U", "s,mA,mV", *(f"{k},1,{k}" for k in range(20))]
    actions.upload(workspace, [Source("cell.csv", "\n".join(rows).encode())], None)
    guess = TEMPLATES["battery"].guess(template_dialog.own_signals(workspace))
    template_dialog.open_template(workspace, "battery", guess, simulate=False)
    assert (guess["current"], guess["voltage"], workspace.network.start) == ("I", "U", {})
    assert workspace.network.units["R0"] == "mV/mA"


@pytest.mark.parametrize("file_first", [True, False])
def test_a_signal_that_finds_its_column_by_name_takes_its_unit(file_first):
    workspace = opened(edits.set_kind(Network(), "thermal"))
    rows = "\n".join(["time,Heater (W),room", *(f"{k},1,{k}" for k in range(20))])
    drawn = [{"do": "add_input", "name": "heater"}, {"do": "add_node", "name": "room", "source": "heater"}]
    steps = [
        lambda: actions.upload(workspace, [Source("log.csv", rows.encode())], None),
        lambda: send(workspace, *drawn),
    ]
    for step in steps if file_first else reversed(steps):
        step()
    assert workspace.network.units["C_room"] == "Wh/K"
    send(workspace, {"do": "label", "field": "unit", "value": "kW", "on": [signal_id("heater")]}, first=3)
    assert "heater is in W" in workspace.feed.notices()[-1]["text"]


def test_a_time_constant_is_labelled_with_the_data_s_unit():
    workspace = opened(Network())
    rows = "\n".join(["time (min),y1", *(f"{k},{k * k}" for k in range(20))])
    actions.upload(workspace, [Source("log.csv", rows.encode())], None)
    send(workspace, {"do": "kind", "value": "continuous"}, {"do": "add_node"})
    assert workspace.network.units["tau_y1"] == "min"

"""Finding a node, its neighbourhood, the map, and the nodes' colours, without a browser."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

from sysid_core import Network, fit, templates
from sysid_core.analysis.design.node_uncertainty import parameter_uncertainty, signal_uncertainty
from sysid_core.dashboard.panels.editor import colouring, finding, neighbourhood, network_map
from sysid_core.dashboard.panels.editor.overview import overview
from sysid_core.dashboard.panels.editor.panel import shown_colours, shown_gains
from sysid_core.dashboard.panels.editor.selection import signal_id
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.model import edits
from sysid_core.model.map_layout import map_of
from tests.editor.test_conversation import opened, send
from tests.explore.networks import build


class Page:
    def __init__(self, network):
        self.workspace, self.sent = opened(network), 0

    def do(self, command, **arguments):
        self.sent += 1
        self.reply = send(self.workspace, {"do": command, **arguments}, first=self.sent)
        return {signal["name"]: signal["at"] for signal in (self.reply["drawing"] or {}).get("signals", ())}


def test_a_neighbourhood_is_drawn_where_the_whole_network_is_not():
    page = Page(templates.chain(400))
    assert set(page.do("around", value="Y200", steps=2)) == {f"y{i}" for i in range(198, 203)}
    assert [signal["beyond"] for signal in page.reply["drawing"]["signals"]] == [1, 0, 0, 0, 1]
    assert list(shown_gains(page.workspace)["links"]) == [k["id"] for k in page.reply["drawing"]["links"]]
    assert page.reply["selection"] == [signal_id("y200")]
    assert len(page.do("around", value="nothing")) == 5 and "in its name" in page.reply["errors"][0][1]
    assert page.do("around") == {}


def test_no_edit_rearranges_a_neighbourhood_and_its_moves_are_its_own():
    page = Page(network := templates.chain(5))
    places = page.do("around", value="y3")
    assert page.do("move", to={"y2": [7, 9]}) == (places := places | {"y2": (7, 9)})
    assert page.workspace.network == network
    assert set(page.do("remove", on=[signal_id("y2")])) == {"y3", "y4"}
    assert page.do("undo") == places
    assert page.do("rename", on=[signal_id("y3")], value="mid")["mid"] == places["y3"]
    assert page.reply["around"]["centre"] == "mid"
    assert page.do("add_node", at=[300, 150], name="new")["new"] == (300, 150)
    page.workspace.open(templates.chain(6))
    assert len(page.do("select")) == 7


def test_a_neighbourhood_goes_through_no_input_and_has_a_limit():
    nodes = {f"n{i}": {} for i in range(100)}
    page = Page(build(nodes, [("u", name, ["b"]) for name in nodes]))
    assert set(page.do("around", value="n5", steps=3)) == {"u", "n5"}
    assert len(page.do("around", value="u")) == neighbourhood.MOST_SIGNALS
    assert "the nearest 60 of 101" in page.reply["around"]["summary"]


def test_the_search_puts_the_exact_name_first_and_looks_at_columns():
    network = build({"big tank": {}, "tank 2": {}, "Tank": {}, "x": {"column": "tank level"}, "y": {}}, [])
    assert [signal.name for signal in finding.matching(network, "tank")] == [
        "Tank",
        "tank 2",
        "big tank",
        "x",
    ]


def unplaced(network):
    return network.replace(nodes=[node.replace(position=None) for node in network.nodes])


@pytest.mark.parametrize(
    "make",
    [
        lambda: templates.pde(2001),
        lambda: unplaced(templates.pde(401)),
        lambda: templates.tree(400),
        lambda: templates.grid(20, 20),
        lambda: unplaced(templates.grid(20, 20)),
    ],
)
def test_a_map_fills_a_screen_and_keeps_linked_nodes_together(make):
    points, pairs, _ = map_of(make())
    width, height = np.ptp(points, axis=0)
    assert 0.9 < width / height < 6
    on_screen = points * (900 / width, 300 / height)
    assert np.median(KDTree(on_screen).query(on_screen, k=2)[0][:, 1]) > 5

    def length(ends):
        return np.median(np.hypot(*(on_screen[ends[:, 0]] - on_screen[ends[:, 1]]).T))

    assert length(pairs) < 0.7 * length(np.random.default_rng(0).integers(len(points), size=(999, 2)))


@pytest.mark.parametrize("count", [0, 1, 400])
def test_a_map_needs_no_links(count):
    points = map_of(Network(nodes=[{"name": f"n{i}"} for i in range(count)])).points
    assert len(np.unique(points, axis=0)) == count


def test_a_thinned_map_keeps_the_worst_node_and_names_stay_text(monkeypatch):
    monkeypatch.setattr(network_map, "MOST_DOTS", 10)
    network = edits.rename(templates.chain(50), "y7", "<b>%{x}")
    colours = colouring.Colouring("parameters", {"<b>%{x}": 3.0})
    dots = network_map.network_map(network, map_of(network), colours, {})["data"][-1]
    assert (len(dots["x"]), dots["customdata"][-1]) == (10, "<b>%{x}")
    assert dots["text"][-1] == "&lt;b&gt;&#37;{x}, measured<br>Parameter uncertainty: 300%"
    window = {"xaxis.range[0]": -1, "xaxis.range[1]": 0.5}
    assert max(network_map.network_map(network, map_of(network), None, window)["data"][-1]["x"]) <= 0.5


@pytest.fixture(scope="module")
def fitted():
    """y2 is hidden, and nothing is seen of y4."""
    network = edits.set_measured(templates.chain(4), ["y2", "y4"], False)
    data = WorkingData.simulated(network, 300)
    return data, fit(network, data.tables[0])


def test_uncertainty_is_that_of_a_node_s_own_equation_and_signal(fitted):
    result = replace(fitted[1], checks_passed=True)
    shares, signals = parameter_uncertainty(result), signal_uncertainty(result)
    assert shares["y1"] == max(result.stderr[name] / abs(result.parameters[name]) for name in ("a1", "b_u"))
    assert shares["y1"] < shares["y2"] < shares["y4"] == np.inf
    failed = replace(result, checks_passed=False, robust_stderr={"a1": 9 * abs(result.parameters["a1"])})
    assert parameter_uncertainty(failed)["y1"] == pytest.approx(9)
    true = fitted[0].tables[0]["y2"]
    error = (result.signals["y2"] - true).std() / true.std()
    assert (signals["y1"], signals["y2"]) == (0, pytest.approx(error, rel=0.4))


def test_nodes_are_coloured_by_the_fit_until_it_is_stale(fitted):
    data, result = fitted
    page = Page(result.network)
    workspace = page.workspace
    workspace.set_data(data)
    page.do("colour", value="parameters")
    assert "press Run" in shown_colours(workspace)["legend"]["lack"]
    workspace.add_result(result)
    assert shown_colours(workspace)["nodes"][signal_id("y4")]["text"] == "not determined"
    assert finding.suggestions(workspace, "")["matches"][0] == ["y4", "not determined"]

    workspace.add_result(replace(result, misfit={"y1": 1.0, "y3": 4.5}))
    page.do("colour", value="misfit")
    expected = [colouring.COLOURS[0], colouring.NO_VALUE, colouring.COLOURS[3], colouring.NO_VALUE]
    assert [node["fill"] for node in shown_colours(workspace)["nodes"].values()] == expected
    dots = overview(workspace, "map", {})[0]["data"][-1]
    assert [
        fill for _, fill in sorted(zip(dots["customdata"], dots["marker"]["color"], strict=True))
    ] == expected
    page.do("measured", on=[signal_id("y2")])
    assert shown_colours(workspace)["nodes"] == {}

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from sysid_core import InputError, Network
from sysid_core.model.graphml import format_graphml, parse_graphml
from sysid_core.model.simulate import simulate
from sysid_core.model.templates import arx_loop, heat_rod, pde
from tests.recursion import AWKWARD

NAMED = Network(
    title="<b>&",
    sample_time=0.5,
    inputs=[{"name": "1", "column": "2", "unit": "°C"}],
    nodes=[{"name": '<a "x">', "subsystem": 1, "sensor_noise": 0.1}, {"name": "true", "subsystem": "1"}],
)


@pytest.mark.parametrize("network", [AWKWARD, NAMED, pde(5), heat_rod(hidden=[20]), Network()])
def test_round_trips(network):
    assert Network.from_networkx(network.to_networkx()) == network
    assert parse_graphml(format_graphml(network).encode()) == network


def test_any_graph_becomes_a_network():
    graph = nx.grid_2d_graph(1, 2)
    graph.add_edge("heater", (0, 0), b=np.array([2.0]), weight=7)
    graph.nodes["heater"].update(kind="input", pos=np.array([1, 2]))
    graph.nodes[0, 1].update(measured=np.False_, a="p", colour="red")
    before = repr(graph.nodes(data=True))
    network = Network.from_networkx(graph)
    assert [(n.name, n.a, n.measured) for n in network.nodes] == [
        ("0_0", ("a1_00",), True),
        ("0_1", ("p",), False),
    ]
    assert {(x.source, x.target): x.b for x in network.links} == {
        ("0_0", "0_1"): ("b1_00_01",),
        ("0_1", "0_0"): ("b1_01_00",),
        ("heater", "0_0"): (2.0,),
    }
    assert network.inputs[0].position == (1, 2)
    assert repr(graph.nodes(data=True)) == before


def test_graphml_from_another_tool_uses_its_labels():
    graph = nx.DiGraph([("n0", "n1")])
    nx.set_node_attributes(graph, {"n0": "pump", "n1": "tank"}, "label")
    (link,) = parse_graphml("\n".join(nx.generate_graphml(graph))).links
    assert (link.source, link.target) == ("pump", "tank")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_graphml_entities_are_refused(encoding):
    with pytest.raises(InputError, match="entities"):
        parse_graphml('<!DOCTYPE g [<!ENTITY a "aaaa">]><graphml>&a;</graphml>'.encode(encoding))


GRAPHML = format_graphml(AWKWARD)


@given(st.integers(0, len(GRAPHML)), st.integers(0, 40), st.text(max_size=4))
def test_damaged_graphml_gives_a_network_or_a_clear_error(at, length, text):
    try:
        assert isinstance(parse_graphml(GRAPHML[:at] + text + GRAPHML[at + length :]), Network)
    except InputError as error:
        assert len(str(error)) > 20


def assert_same_behaviour(built, values, template):
    ours = simulate(built.replace(start=values), 30, seed=0, all_nodes=True)
    np.testing.assert_allclose(ours, simulate(template, 30, seed=0, all_nodes=True), atol=1e-10)
    assert [node.measured for node in built.nodes] == [node.measured for node in template.nodes]


def test_the_papers_loop_from_matrices():
    loop = Network.from_matrices(
        [[0, 0, -1], [1, 0, 0], [0, 1, 0]], [[1], [0], [0]], np.eye(3), np.eye(12), input_orders=2
    )
    theta = [-1.5, 0.7, 0.1, -0.1] * 3  # the paper's b changes sign on the right-hand side
    assert_same_behaviour(loop, {f"theta{i}": x for i, x in enumerate(theta, 1)}, arx_loop())


def test_the_papers_pde_from_matrices():
    size, wiring, ties, counts = 7, [], [], []
    for i in range(size):
        near = [j for j in range(i - 2, i + 3) if 0 <= j < size]
        wiring += [size + i if j == i else j for j in near]
        ties += [0, 1, *(2 + abs(i - j) for j in near)]
        counts.append(len(near))
    rows = np.eye(2 * size)[wiring]
    built = Network.from_matrices(
        sparse.csr_array(rows[:, :size]),
        rows[:, size:],
        np.eye(size)[::2],
        np.eye(5)[ties],
        inputs_per_node=counts,
        names=["a1", "a2", "b0", "b1", "b2"],
    )
    assert_same_behaviour(built, pde(size).start, pde(size))


def test_a_subsystem_with_two_outputs():
    built = Network.from_matrices(np.zeros((1, 2)), [[1]], np.eye(2), orders=1, outputs_per_node=2)
    assert [(node.a, node.subsystem) for node in built.nodes] == [(("theta1",), 1), (("theta5",), 1)]
    assert [(x.source, x.target, *x.b) for x in built.links] == [
        ("y2", "y1", "-theta2"),
        ("u1", "y1", "theta3"),
        ("y1", "y2", "-theta4"),
        ("u1", "y2", "theta6"),
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"B": [[1]]}, "B has 1"),
        ({"C": [[1, 1]]}, "pick one output"),
        ({"E": np.eye(5)}, "6 coefficients"),
        ({"Gamma": [1, 2]}, "two-dimensional"),
        ({"Gamma": np.ones((3, 2)), "B": None}, "inputs_per_node"),
        ({"orders": [1, 2, 3]}, "orders"),
        ({"names": ["a"] * 6}, "different"),
    ],
)
def test_matrices_that_do_not_fit(changes, message):
    with pytest.raises(InputError, match=message):
        Network.from_matrices(**{"Gamma": [[0, 1], [1, 0]], "B": [[1], [0]], "C": np.eye(2)} | changes)


def graphml(body, keys=""):
    spaces = 'xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml"'
    keys += '<key for="node" id="g" yfiles.type="nodegraphics"/>'
    return f'<graphml {spaces}>{keys}<graph edgedefault="directed">{body}</graph></graphml>'


def drawn(own, label, inner=None, folder="", shape="ShapeNode"):
    data = f'<data key="g"><y:{shape}><y:NodeLabel>{label}<y:LabelModel/></y:NodeLabel></y:{shape}></data>'
    graph = "" if inner is None else f'<graph edgedefault="directed">{inner}</graph>'
    return f'<node id="{own}" {folder}>{data}{graph}</node>'


@pytest.mark.parametrize("folder", ['yfiles.foldertype="group"', 'yfiles.foldertype="folder"', ""])
def test_a_group_becomes_a_subsystem(folder):
    inner = (
        drawn("g::0", "core")
        + drawn("g::1", "outer\nskin", shape="UMLNoteNode")
        + '<edge source="g::0" target="g::1"/>'
    )
    body = (
        drawn("g", "Oven", inner, folder, "GroupNode") + drawn("n1", "") + '<edge source="g::1" target="n1"/>'
    )
    network = parse_graphml(graphml(body))
    assert [(node.name, node.subsystem) for node in network.nodes] == [
        ("core", "Oven"),
        ("outer skin", "Oven"),
        ("n1", None),
    ]
    assert [link.label for link in network.links] == ["core → outer skin", "outer skin → n1"]
    with pytest.raises(InputError, match="ends at the group 'Oven'"):
        parse_graphml(graphml(body + '<edge source="n1" target="g"/>'))


def test_the_names_of_igraph_are_kept_even_if_some_repeat():
    body = "".join(
        f'<node id="n{n}"><data key="v_name">{name}</data></node>'
        for n, name in enumerate(["pump", "tank", "tank"])
    )
    network = parse_graphml(
        graphml(body, '<key id="v_name" for="node" attr.name="name" attr.type="string"/>')
    )
    assert [node.name for node in network.nodes] == ["pump", "tank (n1)", "tank (n2)"]

import numpy as np
import pytest
from scipy.spatial import KDTree

from sysid_core import Network
from sysid_core.model import edits, generators, templates
from sysid_core.model.layout import STEP, layout, placed, positions


def closest(points):
    array = np.array(list(points.values()))
    return KDTree(array).query(array, k=2)[0][:, 1].min()


@pytest.mark.parametrize(
    "network",
    [
        templates.arx_loop(),
        templates.pde(15),
        templates.ring(12),
        templates.chain(30),
        templates.chain(1000),
        templates.grid(5, 5),
        generators.tree(40, 2, 0),
        generators.random_network(30, 60, 1),
        edits.nodes_from_columns(templates.chain(2), list("abcdefg"), ["p", "q"]),
        edits.nodes_from_columns(Network(), [f"y{i}" for i in range(40)], ["u"], link=True),
    ],
)
def test_every_signal_gets_a_place_of_its_own(network):
    points = layout(network)
    assert set(points) == set(network.graph)
    assert closest(points) > 65


def test_flow_reads_from_left_to_right():
    network = generators.tree(15, 2, 0)
    points = layout(network)
    assert all(points[link.source][0] < points[link.target][0] for link in network.links)


def test_long_names_move_the_columns_apart_up_to_a_point():
    def gap(name):
        points = layout(edits.rename(templates.chain(1), "y1", name))
        return points[name][0] - points["u"][0]

    assert gap("y") < gap("Temperature") < gap("y" * 30) == gap("y" * 200)


def test_given_positions_stay_and_the_rest_go_below():
    network = Network(nodes=[{"name": "a", "position": (30, 400)}, {"name": "b"}, {"name": "c"}])
    a, b, c = (node.position for node in placed(network).nodes)
    assert a == (30, 400)
    assert a[1] < b[1] < c[1]


@pytest.mark.parametrize("unit", [0, 1e-3, 1, 1e6])
def test_positions_in_other_units_are_brought_to_pixels(unit):
    network = Network(nodes=[{"name": f"n{i}", "position": (i * unit, 0)} for i in range(4)])
    assert 0.7 * STEP < closest(positions(network)) <= STEP


def test_an_empty_network_has_an_empty_layout():
    assert layout(Network()) == positions(Network()) == {}

"""How a node is disturbed, as the inspector offers it."""

import pytest

from sysid_core.dashboard.panels.editor.inspector.equation import equation
from sysid_core.dashboard.panels.editor.selection import signal_id
from sysid_core.model import edits, templates
from tests.dashboard.support import lag
from tests.editor.test_conversation import opened, send, text

Y = {"on": [signal_id("y")]}


def controls(tree):
    """The attributes of a view's lists and fields by their labels, and of its buttons by their texts."""
    if not isinstance(tree, list):
        return {}
    name, attributes, *children = tree
    if name in ("Choice", "Field", "Button"):
        return {attributes.get("label") or text(tree): attributes}
    return {label: found for child in children for label, found in controls(child).items()}


def inspected(workspace, *names):
    select = {"do": "select", "on": [signal_id(name) for name in names]}
    return controls(send_anew(workspace, select)["inspector"])


def send_anew(workspace, command):
    number = workspace.memory["sent"] = workspace.memory.get("sent", 0) + 1
    answer = send(workspace, command, first=number, done=number - 1)
    assert not answer["errors"]
    return answer


def pick(workspace, control, key):
    send_anew(workspace, next(command for own, _, command in control["options"] if own == key))


def typed(workspace, control, value):
    send_anew(workspace, control["command"] | {"value": value})


def lines(network):
    shown = equation(network, network.nodes[0])[2:]
    return [" ".join(text(term).replace("\u2009", " ") for term in line[2:]) for line in shown[:-1]]


def test_each_choice_reads_back_as_it_was_made():
    workspace = opened(lag())
    keys = [key for key, _, _ in inspected(workspace, "y")["Disturbed by"]["options"]]
    assert len(keys) == 7
    for key in keys:
        pick(workspace, inspected(workspace, "y")["Disturbed by"], key)
        shown = inspected(workspace, "y")
        assert shown["Disturbed by"]["value"] == key
        assert ("Filter" in shown) == bool(workspace.network.nodes[0].filters)


def test_a_filter_has_an_order_and_coefficients_that_can_be_fixed_tied_and_freed():
    workspace = opened(edits.with_disturbance(lag(), "y", "coloured_sensor"))
    typed(workspace, inspected(workspace, "y")["Filter"], "2")
    typed(workspace, inspected(workspace, "y")["sensor c2"], "0.25")
    typed(workspace, inspected(workspace, "y")["sensor d1"], "a")
    node = workspace.network.nodes[0]
    assert (node.sensor_c, node.sensor_d) == (("sc1_y", 0.25), ("a", "sd2_y"))
    pick(workspace, inspected(workspace, "y")["How sensor d1 is found"], "free")
    assert workspace.network.nodes[0].sensor_d == ("sd1_y", "sd2_y")


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"c": ["c1"]}, ["y(k) + a y(k−1) = b u(k−1) + C(q) e(k)", "C(q) = 1 + c1 q−1"]),
        ({"d": [-0.9]}, ["y(k) + a y(k−1) = b u(k−1) + 1/D(q) e(k)", "D(q) = 1 − 0.9 q−1"]),
        (
            {"noise": 0, "sensor_noise": "sigma", "sensor_c": [0.5], "sensor_d": ["d1"]},
            [
                "y(k) + a y(k−1) = b u(k−1)",
                "reading = y(k) + Cs(q)/Ds(q) v(k)",
                "Cs(q) = 1 + 0.5 q−1",
                "Ds(q) = 1 + d1 q−1",
            ],
        ),
    ],
)
def test_the_equation_shows_the_filters(fields, expected):
    assert lines(lag(**fields)) == expected


def test_several_nodes_get_the_choices_that_suit_them_all():
    network = edits.set_measured(templates.chain(2), templates.chain(2).nodes[0].name, False)
    workspace, names = opened(network), [node.name for node in network.nodes]
    choice = inspected(workspace, *names)["Disturbed by"]
    assert [key for key, _, _ in choice["options"]] == ["white", "moving_average", "slow", "slow_and_fast"]
    pick(workspace, choice, "slow")
    assert [len(node.d) for node in workspace.network.nodes] == [1, 1]


def test_a_slow_disturbance_is_one_action_and_outlasts_the_choice_of_noise():
    workspace = opened(templates.building())
    send_anew(workspace, inspected(workspace, "indoor")["Add a slow disturbance"]["command"])
    drift = edits.slow_disturbance_of(workspace.network, "indoor")
    assert {"Time constant", "Disturbance"} <= set(inspected(workspace, drift))
    pick(workspace, inspected(workspace)["Where noise enters"], "sensors")
    assert inspected(workspace)["Where noise enters"]["value"] == "sensors"
    assert [node.name for node in workspace.network.nodes if node.noise] == [drift]
    send_anew(workspace, inspected(workspace, "indoor")["Remove"]["command"])
    assert [node.name for node in workspace.network.nodes] == [n.name for n in templates.building().nodes]

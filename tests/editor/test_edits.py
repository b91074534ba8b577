import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sysid_core import InputError, Network
from sysid_core.analysis.design.identifiability import check
from sysid_core.model import edits, templates
from sysid_core.model.file import format_network, parse_network
from sysid_core.model.simulate import plausible_values, simulate


def drawn_chain(*names):
    network = edits.add_input(Network(), "u")
    for source, name in zip(("u", *names), names, strict=False):
        network = edits.add_link(edits.add_node(network, name), source, name)
    return network


def with_values(network):
    return network.replace(start=plausible_values(network))


def test_new_parts_get_readable_parameters_of_their_own():
    network = drawn_chain("T 1", "T-1")
    assert network.parameters == ("a1_T1", "b1_u_T1", "c_T1", "a1_T1_2", "b1_T1_T1", "c_T1_2")
    assert network.noise_names == ("sigma_T1", "sigma_T1_2")
    assert drawn_chain("Outlet water temperature 2").noise_names == ("sigma_OutWatTem2",)
    assert edits.add_node(network, measured=False).nodes[-1].offset == 0
    assert len({signal.position for signal in (*network.nodes, *network.inputs)}) == 3


def test_removing_a_node_takes_its_links_and_starting_values():
    network = edits.remove(with_values(drawn_chain("x", "y")), ["x"])
    assert network.links == ()
    assert set(network.start) == {"a1_y", "c_y", "sigma_y"}


def test_renaming_follows_through_and_changes_no_signal():
    before = with_values(edits.rename_parameter(drawn_chain("x", "y"), "c_x", "ambient"))
    after = edits.rename(before, "x", "core", keep_column=True)
    assert after.parameters == ("a1_core", "b1_u_core", "ambient", "a1_y", "b1_core_y", "c_y")
    assert simulate(after, 20, seed=1).equals(simulate(before, 20, seed=1))


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda n: edits.rename(n, "x", "u"), "is taken"),
        (lambda n: edits.rename(n, "x", " "), "cannot be empty"),
        (lambda n: edits.add_link(n, "x", "u"), "u is an input"),
        (lambda n: edits.add_link(n, "x", "y"), "exists already"),
        (lambda n: edits.add_link(n, "x", "z"), "no node or input named 'z'"),
        (lambda n: edits.add_link(edits.update_link(n, 1, delay=0), "y", "x", delay=0), "cycle with delay 0"),
        (lambda n: edits.set_order(n, "x", 10**9), "from 0 to 1,000"),
        (lambda n: edits.set_link_order(n, 0, 0), "from 1 to 1,000"),
        (lambda n: edits.set_coefficient(n, "x", 0, "a**b"), "Node 'x'.*not expected"),
        (lambda n: edits.set_measured(n, "u", False), "nodes only"),
        (lambda n: edits.tie(n, ["a1_x", "sigma_x"]), "cannot be tied to a noise level"),
        (lambda n: edits.fix_parameter(n, "sigma_x", -1), "cannot be negative"),
        (lambda n: edits.rename_parameter(n, "a1_x", "a1_y"), "already in use"),
        (lambda n: edits.rename_parameter(n, "a1_x", "2x"), "cannot name a parameter"),
        (lambda n: edits.remove(n, links=[2]), "no longer"),
    ],
)
def test_an_impossible_edit_says_why(edit, words):
    with pytest.raises(InputError, match=words):
        edit(drawn_chain("x", "y"))


def test_fixing_and_tying_reach_inside_expressions():
    network = edits.set_coefficient(drawn_chain("x", "y"), "x", 0, "2*p + q - 1")
    network = edits.set_start(network, {"q": 0.5})
    assert edits.fix_parameter(network, "p", 0.25).nodes[0].a == ("q - 0.5",)
    tied = edits.tie(network, ["p", "q"])
    assert (tied.nodes[0].a, tied.start) == (("3*p - 1",), {"p": 0.5})


def test_changing_orders_keeps_coefficients_and_ties():
    network = edits.set_order(templates.pde(5), ["y1", "y2"], 3)
    assert network.nodes[0].a == network.nodes[1].a == ("a1", "a2", "a3_y1")
    link = edits.set_link_order(drawn_chain("x"), 0, 2, delay=3).links[0]
    assert (link.b, link.delay) == (("b1_u_x", "b2_u_x"), 3)


@pytest.mark.parametrize("hidden", [["x"], ["x", "y"], ["y", "x"]])
def test_hiding_inside_a_chain_leaves_only_scales_which_the_offered_fixes_settle(hidden):
    network = drawn_chain("x", "y", "z")
    for name in hidden:
        network = edits.set_measured(network, name, False)
    assert [name for name in network.parameters if name.startswith("c_")] == [
        f"c_{name}" for name in "xyz" if name not in hidden
    ]
    for _ in hidden:
        if issues := check(network).issues:
            network = issues[0].fixes[0].network
    assert check(network).identifiable
    assert [node.name for node in network.nodes if not node.measured] == sorted(hidden)


@pytest.mark.parametrize(
    "network", [drawn_chain("x", "y"), drawn_chain("x"), templates.chain(3), templates.pde(5)]
)
def test_hiding_and_measuring_again_gives_the_same_network(network):
    for name in (node.name for node in network.nodes if node.measured):
        assert edits.set_measured(edits.set_measured(network, name, False), name, True) == network


def test_a_hidden_node_keeps_an_offset_that_nothing_downstream_takes_over():
    network = edits.set_option(drawn_chain("x", "y"), "y", "offset", False)
    assert edits.set_measured(network, "x", False).nodes[0].offset == "c_x"


def test_identical_nodes_of_a_two_way_ring_share_a_gain_for_each_direction():
    names = ["n0", "n1", "n2", "n3", "n4"]
    network = edits.nodes_from_columns(Network(), names)
    for step in (1, -1):
        for i, name in enumerate(names):
            network = edits.add_link(network, name, names[(i + step) % 5])
    same = edits.make_identical(with_values(network), names)
    assert [link.b for link in same.links] == [("b1_n4_n0",)] * 5 + [("b1_n1_n0",)] * 5
    assert set(same.start) == {"a1_n0", "c_n0", "sigma_n0", "b1_n4_n0", "b1_n1_n0"}


def test_untying_frees_every_coefficient_and_changes_no_signal():
    before = templates.pde(5)
    after = edits.make_independent(before, [node.name for node in before.nodes])
    assert len(after.parameters) == 10 + len(before.links)
    assert np.allclose(simulate(after, 20, seed=1), simulate(before, 20, seed=1))


def test_a_copy_has_its_own_parameters_except_those_shared_with_the_rest():
    network = with_values(edits.tie(drawn_chain("x", "y", "z"), ["a1_z", "a1_y"]))
    copied = edits.duplicate(network, ["x", "y"])
    assert [(node.name, node.a) for node in copied.nodes[3:]] == [("x1", ("a1_x1",)), ("y1", ("a1_z",))]
    assert (copied.links[-1].source, copied.links[-1].b) == ("x1", ("b1_x1_y1",))
    assert copied.start["b1_x1_y1"] == network.start["b1_x_y"]


def test_nodes_from_columns():
    network = edits.nodes_from_columns(Network(), ["Level (m)", "Level [cm]", "(x)"], ["Pump"], link=True)
    assert [(node.name, node.unit, node.column) for node in network.nodes] == [
        ("Level", "m", "Level (m)"),
        ("Level_2", "cm", "Level [cm]"),
        ("(x)", None, "(x)"),
    ]
    assert [link.source for link in network.links] == ["Pump"] * 3
    assert edits.nodes_from_columns(network, ["Level (m)"]) == network


NAMES = st.sampled_from(["u", "x", "y", "y1", "<b>$\\x$", "温度", "½", "1", "x" * 300])
STEPS = st.one_of(
    st.tuples(st.sampled_from([edits.add_node, edits.add_input, edits.remove]), NAMES),
    st.tuples(st.sampled_from([edits.add_link, edits.rename]), NAMES, NAMES),
    st.tuples(st.just(edits.set_measured), NAMES, st.booleans()),
    st.tuples(st.just(edits.set_order), NAMES, st.integers(0, 3)),
    st.tuples(st.just(edits.set_option), NAMES, st.sampled_from(["offset", "sensor_noise"]), st.booleans()),
    st.tuples(st.just(edits.reverse_link), st.integers(0, 2)),
    st.tuples(
        st.sampled_from([edits.duplicate, edits.make_identical, edits.make_independent]),
        st.lists(NAMES, max_size=3),
    ),
)


@given(st.lists(STEPS, min_size=8, max_size=25))
def test_any_sequence_of_edits_leaves_its_argument_alone_and_a_tidy_network(steps):
    network = with_values(drawn_chain("x", "y", "温度", "½"))
    for edit, *arguments in steps:
        before, text = network, format_network(network)
        try:
            network = edit(network, *arguments)
        except InputError as error:
            assert "cannot read" not in str(error)
        assert format_network(before) == text
        assert parse_network(format_network(network)) == network
        assert set(network.start) <= {*network.parameters, *network.noise_names}

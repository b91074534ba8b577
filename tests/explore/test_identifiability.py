import json

import pytest

from sysid_core import InputError, Network
from sysid_core.analysis.design.identifiability import check, diagnose
from sysid_core.engine.information.identifiability import ambiguities
from sysid_core.model import edits, templates
from tests.explore.networks import assorted, build, hidden_chain

HIDDEN = {"measured": False}
FAULTY = {
    "scale": (hidden_chain(), ("b1", "b2", "s1"), ["Fix b2 at 1", "Measure x"]),
    "unseen": (
        build({"y": {}, "z": {"a": ["a"], **HIDDEN}}, [("u", "y", ["b"]), ("y", "z", ["k"])]),
        ("a", "k"),
        ["Measure z", "Remove z"],
    ),
    "sum": (build({"y": {"a": ["p"]}}, [("y", "y", ["q"])]), ("p", "q"), ["Fix p at 0"]),
    "offset": (
        build({"x": {"a": ["a"], "offset": "c1", **HIDDEN}, "y": {"offset": "c2"}}, [("x", "y", [1])]),
        ("c1", "c2"),
        ["Fix c1 at 0", "Measure x"],
    ),
    "noise": (
        build({"y": {"sensor_noise": "v"}}, [("u", "y", ["b"])]),
        ("sigma", "v"),
        ["Fix v at 0", "Tie sigma and v"],
    ),
    "silent": (build({"x": {"noise": 0}, "y": {}}, [("x", "y", ["b"])]), ("b",), ["Fix b at 0"]),
    "sensors": (
        build(
            {"x": {"a": ["a"], "noise": 0, **HIDDEN}, "y": {}},
            [("u", "x", ["b1", "b2"]), ("x", "y", [1]), ("u", "y", ["d"], 2)],
        ),
        ("b1", "b2", "d"),
        ["Measure x"],
    ),
}


@pytest.mark.parametrize("kind", FAULTY)
def test_each_kind_is_named_and_its_fixes_work(kind):
    network, names, labels = FAULTY[kind]
    result = check(network)
    (issue,) = result.issues
    assert (result.identifiable, result.unidentifiable) == (False, names)
    assert (issue.kind, issue.parameters) == (kind, names)
    assert all(name in issue.reason for name in names)
    assert [fix.label for fix in issue.fixes] == labels
    assert all(check(fix.network).identifiable for fix in issue.fixes)
    errors = result.predicted_stderr | result.predicted_noise_stderr
    assert {name for name, error in errors.items() if error is None} == set(names)


def test_hiding_the_middle_of_a_drawn_chain_has_a_next_step():
    network = edits.add_input(Network(), "u")
    for source, name in ("ux", "xy", "yz"):
        network = edits.add_link(edits.add_node(network, name), source, name)
    assert not diagnose(network)
    (issue,) = diagnose(edits.set_measured(network, "y", False))
    assert (issue.kind, issue.nodes, issue.links) == ("scale", ("y",), (1, 2))
    assert not diagnose(issue.fixes[0].network)


@pytest.mark.parametrize("seed", range(40))
def test_issues_cover_the_ambiguities_and_fixes_lessen_them(seed):
    network = assorted(seed)
    found, issues = ambiguities(network), diagnose(network)
    assert {name for issue in issues for name in issue.parameters} == set(found.names)
    for issue in issues:
        assert issue.fixes
        assert all(len(ambiguities(fix.network).pivots) < len(found.pivots) for fix in issue.fixes)


def test_errors_of_determined_parameters_do_not_depend_on_the_fix():
    network = hidden_chain(start={"a1": -0.8, "a2": -0.3, "b1": 2, "b2": 0.5, "s1": 1, "s2": 0.3})
    before = check(network)
    after = check(edits.fix_parameter(network, "b1", 2))
    assert before.predicted_stderr["a1"] == pytest.approx(after.predicted_stderr["a1"], rel=1e-3)


def test_degenerate_values_are_told_apart_from_a_faulty_drawing():
    result = check(hidden_chain(second=1, noise=0, start={"a1": -0.5, "a2": -0.3, "b1": 0}))
    (issue,) = result.issues
    assert result.identifiable
    assert (issue.kind, issue.parameters, result.predicted_stderr["a1"]) == ("degenerate", ("a1",), None)
    assert result.predicted_stderr["a2"] > 0
    assert issue.fixes[0].label == "Clear the starting value of b1"
    assert not check(issue.fixes[0].network).issues


def test_information_lost_to_rounding_gives_no_number():
    nodes = {f"y{i}": {"a": [f"a{i}"], "measured": i == 14, "noise": float(i == 14)} for i in range(15)}
    links = [("u", "y0", ["b"])] + [(f"y{i}", f"y{i + 1}", [1]) for i in range(14)]
    result = check(build(nodes, links))
    assert result.identifiable
    assert [issue.kind for issue in result.issues] == ["weak"]
    assert result.predicted_stderr["a3"] is None


def test_large_errors_around_a_hidden_node_carry_a_warning():
    network = hidden_chain(second=1, start={"a1": -0.8, "a2": -0.3, "b1": 1, "s1": 1, "s2": 1})
    assert "Monte Carlo" in str(check(network, 100))
    assert "Monte Carlo" not in str(check(network, 100_000))


def test_unstable_values_give_a_verdict_and_no_errors():
    result = check(build({"y": {"a": ["a"]}}, [("u", "y", ["b"])], start={"a": -1.2, "b": 1}))
    assert result.identifiable
    assert result.predicted_stderr == {"a": None, "b": None}
    assert any("unstable" in note for note in result.notes)


def test_errors_fall_with_the_root_of_the_samples():
    few, many = (check(templates.chain(3), n).predicted_stderr for n in (10_000, 1_000_000))
    assert few == pytest.approx({name: 10 * error for name, error in many.items()}, rel=1e-3)


@pytest.mark.parametrize(
    "network",
    [
        Network(),
        build({"y": {"noise": 1}}, []),
        build({"y": {"a": ["a"], **HIDDEN}}, []),
        build({"y": {"a": ["a"], "noise": 0}}, [("u", "y", ["b"])]),
        build({"y": {"a": ["a"]}}, [("u", "y", ["b"])], start={"sigma": 0}),
        build({"y": {"a": ["a"]}}, [("u", "y", ["b"])], start={"a": -0.5, "b": 1e200, "sigma": 1e-200}),
        build({"y": {"a": [-1], "offset": "c"}}, [("u", "y", ["b"], 900)]),
    ],
)
def test_unfinished_and_extreme_networks_give_a_report(network):
    result = check(network)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["identifiable"] == result.identifiable
    assert str(result).startswith(result.summary)
    assert ("local" in str(result)) == bool(result.values)


@pytest.mark.parametrize("samples", [0, -5, 2.5, True, "10", 10**12])
def test_bad_sample_counts_are_refused(samples):
    with pytest.raises(InputError, match="number of samples"):
        check(templates.chain(2), samples)

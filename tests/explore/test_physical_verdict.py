"""The verdict on physical models: known cases, and the rank of a Jacobian in floating point."""

import numpy as np
import pytest

from sysid_core import check, templates
from sysid_core.engine.information.identifiability import ambiguities
from sysid_core.model import edits
from sysid_core.model.expression import read_expression
from tests.explore.circuits import HIDDEN, OUTPUT_ERROR, circuit, house, lag
from tests.explore.networks import build


def test_r_and_c_that_occur_only_as_their_product_are_named_and_mended():
    result = check(lag(derived={"tau": "R*C", "conductance": "1/R"}))
    (issue,) = result.issues
    assert (result.identifiable, result.unidentifiable) == (False, ("C", "R", "conductance"))
    assert result.summary.endswith("It does determine tau.")
    assert (issue.kind, issue.nodes, issue.links) == ("combination", ("T",), (0,))
    assert "determines R*C" in issue.reason
    assert [fix.label for fix in issue.fixes] == ["Fix C at 3, if known", "Fix R at 2, if known"]
    assert all(check(fix.network).summary == "Identifiable." for fix in issue.fixes)


def test_a_house_without_a_heater_has_no_scale():
    network = house(heated=False, derived={"tau": "Ri*Ci", "loss": "1/(Ro + Ri)"})
    assert "tau" in check(network).unidentifiable  # two poles and no zero, for three time constants
    network = edits.set_measured(network, "wall", True)
    result = check(network)
    assert result.unidentifiable == ("Cw", "Ro", "Ci", "Ri", "loss")
    assert check(network.replace(derived={}, priors={"Ci": [1, 0.1]})).identifiable
    assert check(house()).summary == "Identifiable."


def test_the_verdict_says_that_it_is_the_prior():
    result = check(lag(priors={"C": [3, 0.3]}, derived={"tau": "R*C"}))
    assert (result.identifiable, result.by_prior, result.issues) == (True, ("C", "R"), ())
    assert (
        result.summary == "Identifiable. It is the prior on C that determines C and R: the data alone cannot."
    )
    assert check(house(priors={"Ci": [1, 0.1]})).by_prior == ()
    assert check(lag(priors={"v": [0.1, 0.01]})).unidentifiable == ("C", "R")


def one(a, b, **fields):
    return circuit({"y": {"a": a, **OUTPUT_ERROR}}, [("u", "y", b)], **fields)


def store(**fields):
    initial = fields.pop("initial", "unknown")
    return circuit({"h": {"a": [0], **OUTPUT_ERROR} | fields}, [("q", "h", ["k"])], initial=initial)


KNOWN = {
    "exponentials": (one(["exp(p)*exp(q)"], ["exp(p + q)"]), "p q"),
    "distinct exponentials": (one(["exp(p + q)"], ["exp(p - q)"]), ""),
    "roots": (one(["2*z*sqrt(k/m)", "k/m"], ["sqrt(k)^2/m"]), "k m"),
    "a root that cancels": (one(["sqrt(k*m) - sqrt(k)*sqrt(m) + a"], [1]), "k m"),
    "a logarithm": (one(["log(p/q)"], ["p/q"]), "p q"),
    "an unknown power": (one(["p^n"], ["p"]), ""),
    "a sum under a quotient": (one(["1/(R1 + R2)"], ["k"]), "R1 R2"),
    "a sensor offset beside an offset": (store(a=["a"], offset="c", sensor_offset="z"), "c z"),
    "a sensor offset alone": (store(a=["a"], sensor_offset="z"), ""),
    "the level of an integrator": (store(offset="c", sensor_offset="z"), "z"),
    "the same from rest": (store(offset="c", sensor_offset="z", initial="zero"), ""),
    "the same with noise": (store(offset="c", sensor_offset="z", initial="zero", noise="s"), "z"),
    "a dead time": (templates.dead_time(), ""),
    "two dead times in a row": (edits.update_link(templates.dead_time(), 0, delay="d1 + d2"), "d1 d2"),
    "two paths": (circuit({"y": {"a": ["a"]}}, [("u", "y", ["p"], "d"), ("u", "y", ["q"])]), ""),
    "one path twice": (circuit({"y": {"a": ["a"]}}, [("u", "y", ["p"], "d"), ("u", "y", ["q"], "d")]), "p q"),
    "an oral dose": (
        circuit(
            {"gut": {"a": ["ka"], **HIDDEN}, "blood": {"capacity": "V", "a": ["CL"], **OUTPUT_ERROR}},
            [("dose", "gut", ["F"]), ("gut", "blood", ["ka"])],
        ),
        "F V CL",
    ),
    "a discrete lag": (build({"y": {"a": ["-exp(-1/(R*C))"]}}, [("u", "y", ["k"])]), "R C"),
    "a discrete lag and its gain": (
        build({"y": {"a": ["-exp(-1/(R*C))"]}}, [("u", "y", ["R*(1 - exp(-1/(R*C)))"])]),
        "",
    ),
    "a discrete integrator from rest": (
        build(
            {"x": {"a": [-1], **HIDDEN}, "y": {"offset": "c", **OUTPUT_ERROR}},
            [("u", "x", ["b"]), ("x", "y", [1], 0)],
            initial="zero",
        ),
        "",
    ),
}


@pytest.mark.parametrize("key", KNOWN)
def test_known_verdicts(key):
    network, names = KNOWN[key]
    result = check(network)
    assert set(result.unidentifiable) == set(names.split())
    assert {name for name, error in result.predicted_stderr.items() if error is None} == set(names.split())


@pytest.mark.parametrize(
    ("key", "words"), [("an oral dose", "V/F and CL/F"), ("a sum under a quotient", "R2 + R1")]
)
def test_what_is_determined_is_named(key, words):
    (issue,) = check(KNOWN[key][0]).issues
    assert f"determines {words}" in issue.reason


def test_experiments_that_differ_can_tell_what_one_cannot():
    network = one(["k"], ["p + q*k"], per_experiment=["k"])
    assert ambiguities(network.replace(per_experiment=[])).names == ("p", "q")
    assert check(network.replace(start={"k[1]": 1, "k[2]": 2})).summary == "Identifiable."
    (issue,) = check(network).issues
    assert (issue.kind, issue.parameters) == ("degenerate", ("p", "q"))
    assert "more experiments" in issue.reason
    assert ambiguities(lag(per_experiment=["R"])).directions == {"C": ("C", "R")}


def test_equal_time_constants_are_a_special_case():
    cell = templates.battery()
    (issue,) = check(edits.set_start(cell, {"C2": cell.start["C1"]})).issues
    assert (issue.kind, set(issue.parameters)) == ("degenerate", {"R1", "R2", "C1", "C2"})


def test_a_long_rod_is_tested_in_windows():
    rod = templates.rod(range(400))
    split = rod.replace(nodes=[node.replace(capacity="C") for node in rod.nodes])
    assert (ambiguities(rod).names, ambiguities(split).names) == ((), ("C", "alpha"))
    assert ambiguities(split.replace(priors={"C": [1, 0.1]})).names == ()


def random_circuit(seed):
    random = np.random.default_rng(seed)
    count, order = int(random.integers(2, 4)), int(random.integers(1, 3))
    nodes, links = {}, [("~u", "x0", ["1/R"], ["dead", 0][random.integers(2)])]
    for i in range(count):
        nodes[f"x{i}"] = {
            "capacity": [f"C{i}", f"C{i}", "C0", 2][random.integers(4)],
            "a": ["c", 0][-order:],
            "measured": bool(i == count - 1 or random.random() < 0.3),
            "noise": [f"s{i}", 0, 0][random.integers(3)],
            "sensor_noise": "v",
            "offset": ["level", 0, 0][random.integers(3)],
            "sensor_offset": [f"z{i}", 0][random.integers(2)],
        }
        links += [(f"~x{i - 1}", f"x{i}", [[f"1/R{i}", "sqrt(R)", f"exp(g{i})"][random.integers(3)]])] * (
            i > 0
        )
    if random.random() < 0.5:
        links.append(("w", f"x{random.integers(count)}", [[1, "gain"][random.integers(2)]]))
    return circuit(nodes, links)


def behaviour(network, values):
    """The transfer and the noise spectrum at some frequencies, the sensor noise and the mean."""

    def polynomial(s, *coefficients):
        return np.polyval([read_expression(c).value(values) for c in coefficients], s)

    nodes, names = network.nodes, [signal.name for signal in (*network.nodes, *network.inputs)]
    n, measured = len(nodes), [node.measured for node in nodes]
    found = [values["v"]]
    for s in 1j * np.linspace(0, 2, 9):
        K = np.zeros((n, len(names)), dtype=complex)
        K[:, :n] = np.diag([polynomial(s, node.capacity, *node.a) for node in nodes])
        for link in network.links:
            i, j, b = names.index(link.target), names.index(link.source), polynomial(s, *link.b)
            K[i, j] -= b * np.exp(-s * polynomial(s, link.delay))
            K[i, i] += b * link.exchange
            if j < n:
                K[j, [j, i]] += b, -b
        G = np.linalg.inv(K[:, :n])[measured]
        H = G * [polynomial(s, node.capacity) * polynomial(s, node.noise) for node in nodes]
        found += [*(G @ K[:, n:]).ravel(), *(H @ H.conj().T).ravel()]
        if not s:
            biases = [polynomial(s, node.sensor_offset) for node in nodes if node.measured]
            found += [*(G @ [polynomial(s, node.offset) for node in nodes] + biases)]
    return np.concatenate([np.real(found), np.imag(found)])


@pytest.mark.parametrize("seed", range(40))
def test_ambiguities_are_the_null_space_of_the_jacobian(seed):
    network = random_circuit(seed)
    names = (*network.parameters, *network.noise_names)
    values = dict(zip(names, np.random.default_rng(seed).uniform(0.5, 1.5, len(names)), strict=True))
    up, down = ([behaviour(network, values | {n: values[n] + h}) for n in names] for h in (1e-5, -1e-5))
    vectors, sizes, _ = np.linalg.svd(np.subtract(up, down))
    null = vectors[:, sizes < 1e-9 * sizes[0]]
    found = ambiguities(network)
    assert len(found.pivots) == null.shape[1]
    assert set(found.names) == {n for n, row in zip(names, null, strict=True) if (row**2).sum() > 1e-8}
    assert not ambiguities(
        network.replace(derived={f"of_{n}": text for n, text in found.combinations.items()})
    ).derived
    for issue in check(network).issues:
        assert issue.fixes


def test_derived_quantities_and_combinations_may_hold_noise_levels():
    nodes = {"x": {"a": ["a"], "measured": False, "noise": "s"}, "y": {"a": ["c"], **OUTPUT_ERROR}}
    derived = {"seen": "s*out", "not_seen": "s*out^2"}
    found = ambiguities(circuit(nodes, [("u", "x", ["into"]), ("x", "y", ["out"])], derived=derived))
    assert (found.derived, found.combinations) == (("not_seen",), {"into": "into*out", "s": "s*out"})
    static = build(
        {"y": {"sensor_noise": "v"}}, [], derived={"total": "sqrt(sigma^2 + v^2)", "sum": "sigma + v"}
    )
    result = check(static.replace(start={"sigma": 3, "v": 4}), 200)
    assert result.predicted_stderr == {"total": pytest.approx(5 / 400**0.5, rel=0.01), "sum": None}

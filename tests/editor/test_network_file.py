"""The network file and its expressions: any input gives a value or a clear error, within the limits."""

import json
import re
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sysid_core import InputError, limits, load_network
from sysid_core.model.expression import parse
from sysid_core.model.file import format_network, parse_network
from tests.capped import capped

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "tests/formats/network-v1.json"
VALUES = {"a": Fraction(3, 7), "β2": Fraction(-5, 3), "long_name": Fraction(11, 2)}


def test_the_sample_opens_and_is_written_back_unchanged():
    network = load_network(SAMPLE)
    assert network.parameters == ("alpha", "gain", "a1", "a2", "c")
    assert network.noise_names == ("sigma", "s2")
    assert [node.data_column for node in network.nodes] == ["core", "T (°C)"]
    assert (network.max_lag, network.sample_time, network.nodes[1].sensor_noise) == (3, 2.0, 0.1)
    assert json.loads(format_network(network)) == json.loads(SAMPLE.read_text(encoding="utf-8"))


def test_the_manual_s_example_opens():
    text = (ROOT / "docs/network-file.md").read_text(encoding="utf-8")
    assert parse_network(re.search(r"```json\n(.*?)```", text, re.S)[1]).parameters[0] == "alpha"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_any_unicode_encoding_is_read(encoding):
    text = SAMPLE.read_text(encoding="utf-8").replace("\n", "\r\n")
    assert parse_network(text.encode(encoding)) == load_network(SAMPLE)


numbers = st.integers(1, 99).flatmap(
    lambda n: st.sampled_from(
        [(f"{n}", Fraction(n)), (f"{n}e-1", Fraction(n, 10)), (f".{n:02}", Fraction(n, 100))]
    )
)
expressions = st.recursive(
    numbers | st.sampled_from(list(VALUES.items())),
    lambda inner: st.one_of(
        st.builds(lambda x, y: (f"{x[0]} + {y[0]}", x[1] + y[1]), inner, inner),
        st.builds(lambda x, y: (f"{x[0]}-({y[0]})", x[1] - y[1]), inner, inner),
        st.builds(lambda n, x, y: (f"{y[0]} - {n[0]}*({x[0]})", y[1] - n[1] * x[1]), numbers, inner, inner),
        st.builds(
            lambda x, n, m: (f"({x[0]}) / {n[0]} * {m[0]}", x[1] / n[1] * m[1]), inner, numbers, numbers
        ),
        st.builds(lambda x: (f"−( {x[0]} )", -x[1]), inner),
    ),
    max_leaves=6,
)


@settings(max_examples=150)
@given(expressions)
def test_an_expression_has_the_value_of_exact_arithmetic(expression):
    text, exact = expression
    affine = parse(text)
    assert affine.value({name: float(v) for name, v in VALUES.items()}) == pytest.approx(
        float(exact), abs=1e-7
    )
    assert parse(affine.coefficient()) == affine


@settings(max_examples=300)
@given(st.text("ab1.e0 +-*/()^,_²٣", max_size=12) | st.text(max_size=8))
def test_any_text_is_an_expression_or_a_clear_error(text):
    try:
        affine = parse(text)
    except InputError as error:
        assert "coefficient" in str(error)
    else:
        assert parse(affine.coefficient()) == affine


@pytest.mark.parametrize(
    "text",
    [
        "a*b",
        "1/a",
        "a**2",
        "a^2",
        "1/0",
        "2a",
        "0,5",
        "nan",
        "1e999",
        "1e200*1e200*a",
        "f(a)",
        "a.b",
        "",
        "(a",
    ],
)
def test_what_is_not_affine_and_finite_is_refused(text):
    with pytest.raises(InputError):
        parse(text)


def paths(value, path=()):
    children = (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    )
    for key, child in children:
        yield (*path, key)
        yield from paths(child, (*path, key))


CONTENT = json.loads(SAMPLE.read_text(encoding="utf-8"))
AWKWARD = [
    "",
    " ",
    "u",
    "skin",
    "sigma",
    "alpha",
    "\ud800",
    "\0",
    "x" * 400,
    10**400,
    1e308,
    -1,
    0.5,
    1001,
    True,
]
anything = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=5) | st.sampled_from(AWKWARD),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["name", "b", "self", ""]), inner)
    ),
    max_leaves=3,
)


def check_value_or_error(content):
    try:
        network = parse_network(content)
    except InputError as error:
        assert 10 < len(str(error).encode()) < 2000
    else:
        assert parse_network(format_network(network).encode()) == network


def changed(path, value):
    content = parent = json.loads(json.dumps(CONTENT))
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    return json.dumps(content)


def test_an_awkward_value_in_any_field_gives_a_network_or_a_clear_error():
    for path in paths(CONTENT):
        for value in [*AWKWARD, None, [], {}, float("nan")]:
            check_value_or_error(changed(path, value))


@settings(max_examples=300)
@given(st.sampled_from([*paths(CONTENT), ("self",), ("\ud800",), ("start", "\ud800")]), anything)
@example(("start", "\ud800"), 1)
def test_any_value_in_any_field_gives_a_network_or_a_clear_error(path, value):
    check_value_or_error(changed(path, value))


@settings(max_examples=200)
@given(st.integers(0, 700), st.integers(0, 700), st.binary(max_size=4))
def test_a_damaged_file_gives_a_network_or_a_clear_error(start, length, patch):
    content = SAMPLE.read_bytes()
    check_value_or_error(content[:start] + patch + content[start + length :])


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("nodes", 1, "mesured"), False, "Node 'skin'.*'measured' meant"),
        (("links", 0, "to"), "crust", "'crust', which does not exist"),
        (("links", 1, "to"), "u", "ends at an input"),
        (("links", 1), {"from": "core", "to": "core", "delay": 0, "b": [1]}, "core → core form a cycle"),
        (("nodes", 0, "name"), "skin", "'skin' is used twice"),
        (("nodes", 0, "noise"), "alpha", "both a coefficient and a noise level"),
        (("links", 1, "delay"), 1.5, "core → skin.*whole number"),
        (("version",), 3, "version 3"),
    ],
)
def test_a_mistake_is_named(path, value, words):
    with pytest.raises(InputError, match=words):
        parse_network(changed(path, value))


def test_values_at_the_limits_are_read():
    assert parse("(" * limits.NESTING + "a" + ")" * limits.NESTING).names == ("a",)
    assert parse("-" * (limits.EXPRESSION_LENGTH - 1) + "1").constant == -1
    assert parse_network(changed(("links", 0, "delay"), limits.LAG)).max_lag == limits.LAG


FILE = """
import json
from sysid_core import limits
from sysid_core.model.file import parse_network

def file(**fields):
    return json.dumps({"format": "sysid-network", "version": 1, "nodes": [{"name": "y"}], **fields})

link = {"from": "y", "to": "y", "b": [1]}
"""


@pytest.mark.slow
def test_each_limit_is_refused_under_a_cap_on_memory_and_time():
    cases = {
        "limit of 50 MB": "b' ' * (limits.NETWORK_FILE_BYTES + 1)",
        "limit of 50,000": "file(nodes=[{'name': str(i)} for i in range(limits.NODES + 1)])",
        "limit of 500,000": "file(links=[{}] * (limits.LINKS + 1))",
        "lag is above the limit": "file(links=[link | {'delay': 10**12}])",
        "order is above the limit": "file(nodes=[{'name': 'y', 'a': [0] * (limits.LAG + 1)}])",
        "more coefficients": "file(links=[link | {'b': [0] * 1000}] * (limits.COEFFICIENTS // 1000 + 1))",
        "300 characters": "file(nodes=[{'name': 'y' * 10**6}])",
        "longer than the limit": "file(links=[link | {'b': ['a+' * 10**6 + 'a']}])",
        "nested deeper": "file(links=[link | {'b': ['(' * 400 + 'a' + ')' * 400]}])",
        "nested too deeply": "'[' * 10**6",
        "is missing": "file(links=[{}] * limits.LINKS)",
        "'y'": "file(nodes=[{'name': 'y', 'a': [None] * 10**6}])",
        "start": "file(start=dict.fromkeys(map(str, range(10**5))))",
        "it has 100,001 fields": "file(**dict.fromkeys(map(str, range(10**5))))",
    }
    setup = FILE + f"files = [{', '.join(cases.values())}]"
    messages = capped("for content in files: refused(parse_network, content)", setup=setup, megabytes=400)
    for words, message in zip(cases, messages, strict=True):
        assert words.lower() in message.lower()
        assert not re.search(r"\d{3} more problems", message)  # it stopped at the first few

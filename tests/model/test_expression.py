"""Expressions against Python's own arithmetic and the complex-step derivative."""

import cmath

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sysid_core import InputError, limits
from sysid_core.model.expression import Undefined, parse, read_expression
from sysid_core.syntax import read_tree, write_tree

VALUES = {"a": 0.7, "β2": 1.9, "log": 1.3}
FORMS = ["{} + {}", "{} - {}", "{}*{}", "{}/{}", "-{} * ({})", "({})^({})", "({})^-2*{}", "({})/({})"]
FORMS += ["exp({}) - ({})", "log({})*{}", "{}/sqrt({})"]
texts = st.recursive(
    st.sampled_from([*VALUES, "2.", "0.5"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=5,
)


def by_python(text, values):
    code = text.replace("^", "**").replace("log(", "ln(")
    return eval(code, {"exp": cmath.exp, "ln": cmath.log, "sqrt": cmath.sqrt}, values)


@settings(max_examples=300, derandomize=True)
@given(texts)
def test_value_gradient_and_text(text):
    assert read_tree(write_tree(read_tree(text))) == read_tree(text)
    try:
        value, gradient = read_expression(text).evaluate(VALUES)
    except InputError:
        assume(False)
    assume(0 < abs(value) < 1e6 and all(abs(slope) < 1e6 for slope in gradient.values()))
    assert value == pytest.approx(by_python(text, VALUES), abs=1e-9)
    for name in VALUES:
        nudged = by_python(text, VALUES | {name: VALUES[name] + 1e-9j})
        assert gradient.get(name, 0) == pytest.approx(nudged.imag / 1e-9, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(("text", "value"), [("-2^2", -4), ("2^3^2", 512), ("2^-1", 0.5), ("8/2/2", 2)])
def test_precedence(text, value):
    assert parse(text).constant == value


def test_a_function_without_a_bracket_is_a_name():
    assert read_expression("exp*log(sqrt)").names == ("exp", "sqrt")


def test_the_affine_form_is_found_through_constant_parts():
    assert read_expression("sqrt(4)*a/2^3 + 1").affine == parse("a/4 + 1")
    assert read_expression("a*b").affine is None


def test_substitution_is_simultaneous_and_keeps_the_meaning():
    expression = read_expression("log(2)*a^2/b")
    assert expression.substitute({"a": "b", "b": "a + 1"}).coefficient() == "log(2)*b^2/(a + 1)"
    assert expression.substitute({"a": -3}).coefficient() == "log(2)*(-3)^2/b"
    assert read_expression("a*b").substitute({"a": 2}).coefficient() == "2*b"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a*b*log(-2)", "logarithm of -2"),
        ("a*b/(c - c)", "divides by zero"),
        ("(-8)^0.5", "raises -8 to the power 0.5"),
        ("exp(1000)", "overflows"),
        ("1e999*a*b", "not a finite number"),
        ("a^" * (limits.NESTING + 1) + "a", "nested deeper"),
        ("exp(" * (limits.NESTING + 1) + "a" + ")" * (limits.NESTING + 1), "nested deeper"),
        ("sin(a)", "not expected"),
        ("log(a, 2)", "decimal point"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        read_expression(text)


def test_the_longest_product_is_not_deep():
    assert read_expression("*".join("a" * 500)).gradient({"a": 1}) == {"a": 500}


def test_a_value_outside_the_domain_is_named():
    with pytest.raises(Undefined, match=r"'log\(k\)' has no value at k = -1"):
        read_expression("log(k)").value({"k": -1})

"""A node's equation, typeset from text elements. No name ever passes through TeX or HTML."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from typing import Any

from sysid_core.dashboard.panels.editor.markup import Tree, tag
from sysid_core.dashboard.panels.editor.selection import signal_id
from sysid_core.model.expression import Affine, parse
from sysid_core.model.network import Network
from sysid_core.model.parts import Node

_MOST_TERMS = 16
_GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
Term = tuple[float | str, list[Any], bool]


def symbol(name: str) -> Tree:
    """A parameter: ``a1_tank`` is a with the subscript "1,tank", and ``alpha`` is α."""
    head, *rest = name.split("_") if all(name.split("_")) else [name]
    stem, digits = match.groups() if (match := re.fullmatch(r"(\D+)(\d+)", head)) else (head, "")
    subscript = ",".join(filter(None, [digits, *rest]))
    parts = [tag("var", _GREEK.get(stem, stem)), tag("sub", subscript) if subscript else None]
    return tag("span.equation-parameter", *parts, data_parameter=name, title=name)


def _digits(number: float) -> str:
    return f"{abs(number):.4g}".replace("-", "−")


def _sample(name: str, lag: int) -> list[Any]:
    signal = tag("var.equation-signal", name, data_signal=name, data_id=signal_id(name))
    return [signal, "(", tag("var", "k"), f"−{lag})" if lag else ")"]


def _signed(affine: Affine, alone: bool) -> tuple[bool, list[Any]]:
    """Whether a coefficient is negative, and the rest of it. A factor of 1 is left out unless `alone`."""
    if not affine.factors:
        return affine.constant < 0, [_digits(affine.constant)] if alone or abs(affine.constant) != 1 else []
    parts: list[tuple[float, list[Any]]] = [
        (factor, [*([_digits(factor)] if abs(factor) != 1 else []), symbol(name)])
        for name, factor in affine.factors
    ]
    if affine.constant:
        parts.append((affine.constant, [_digits(affine.constant)]))
    if len(parts) == 1:
        return parts[0][0] < 0, parts[0][1]
    inner = ["−" if parts[0][0] < 0 else "", *parts[0][1]]
    for factor, part in parts[1:]:
        inner += [" − " if factor < 0 else " + ", *part]
    return False, ["(", *inner, ")"]


def _sum(terms: Iterator[Term], count: int, lead: str = "") -> list[Tree]:
    """Terms that break across lines only between them. `lead` stands before the first."""
    spans: list[Tree] = []
    for coefficient, factor, stressed in islice(terms, _MOST_TERMS):
        negative, parts = _signed(parse(coefficient), alone=not factor)
        sign = ("− " if negative else "+ ") if spans else lead + ("−" if negative else "")
        gap = "\u2009" if parts and factor else ""
        spans.append(tag("span.equation-term" + ".stressed" * stressed, sign, *parts, gap, *factor))
    if count > _MOST_TERMS:
        spans.append(tag("span.equation-term", f"+ … ({count - _MOST_TERMS:,} more)"))
    return spans


def _level(level: float | str) -> Any:
    return symbol(level) if isinstance(level, str) else _digits(level)


def equation(network: Network, node: Node, stressed: int | None = None) -> Tree:
    """The node's equation and its noise. The terms of the link with index `stressed` stand out."""
    incoming = [(index, link) for index, link in enumerate(network.links) if link.target == node.name]
    own: Iterator[Term] = ((a, _sample(node.name, lag), False) for lag, a in enumerate((1.0, *node.a)))
    drives: Iterator[Term] = (
        (b, _sample(link.source, lag), index == stressed)
        for index, link in incoming
        for lag, b in enumerate(link.b, link.delay)
    )
    right = _sum(drives, sum(len(link.b) for _, link in incoming), "= ")
    ending: list[Term] = [(node.offset, [], False)] if node.offset else []
    ending.append((1.0, [tag("var", "e"), "(", tag("var", "k"), ")"], False))
    if right:
        right += _sum(iter([(1.0, [""], False), *ending]), 0)[1:]
    else:
        right = _sum(iter(ending), 0, "= ")
    noise = [tag("var", "e"), " is white noise of standard deviation ", _level(node.noise)]
    if node.has_sensor_noise and node.sensor_noise:
        noise += ["; the sensor adds its own, of ", _level(node.sensor_noise)]
    return tag(
        "div.equation",
        tag("div.equation-line", *_sum(own, len(node.a) + 1), *right, role="math"),
        tag("small", *noise, "."),
        key="equation",
    )

"""A node's difference or differential equation."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from sysid_core.dashboard.panels.editor.inspector.typesetting import THIN, fraction, product, typeset
from sysid_core.dashboard.panels.editor.markup import Tree, tag
from sysid_core.dashboard.panels.editor.selection import signal_id
from sysid_core.model.expression import read_expression
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node, NoiseFilter

_MOST_TERMS = 16


class Term(NamedTuple):
    coefficient: float | str
    signal: list[Any]
    stressed: bool = False
    is_sum: bool = False


def equation(network: Network, node: Node, stressed: int | None = None) -> Tree:
    """The node's equation and its noise. The terms of the link with index `stressed` stand out."""
    links = [
        (link, index == stressed)
        for index, link in enumerate(network.links)
        if link.target == node.name or (link.exchange and link.source == node.name)
    ]
    left, drives, noise = (_differential if network.is_continuous else _difference)(node, links)
    count = sum(sum(b != 0 or not network.is_continuous for b in link.b) for link, _ in links)
    ending = [*([Term(node.offset, [])] if node.offset else []), *noise]
    right = _sum(drives, count, "= ")
    right += _sum(iter(ending), 0, None if right else "= ")
    return tag(
        "div.equation",
        tag(
            "div.equation-line",
            *_sum(left, 0 if network.is_continuous else len(node.a) + 1, ""),
            *right or [tag("span.equation-term", "= 0")],
            role="math",
        ),
        *(line for noise in node.filters for line in _filter_lines(node, noise)),
        tag("small", *_noise(network, node)),
        key="equation",
    )


def _signal(name: str) -> Tree:
    return tag("var.equation-signal", name, data_signal=name, data_id=signal_id(name))


def _difference(
    node: Node, links: list[tuple[Link, bool]]
) -> tuple[Iterator[Term], Iterator[Term], list[Term]]:
    def sample(name: str, lag: int) -> list[Any]:
        return [_signal(name), "(", tag("var", "k"), f"−{lag})" if lag else ")"]

    own = (Term(a, sample(node.name, lag)) for lag, a in enumerate((1.0, *node.a)))
    drives = (
        Term(b, sample(link.source, lag), stressed)
        for link, stressed in links
        for lag, b in enumerate(link.b, link.delay)
    )
    noise = _filtered(NoiseFilter(node.c, node.d, node.noise, on_sensor=False))
    return own, drives, [Term(1.0, noise)] if node.noise else []


def _polynomial(letter: str, noise: NoiseFilter) -> list[Any]:
    return [tag("var", letter), *[tag("sub", "s")] * noise.on_sensor, "(", tag("var", "q"), ")"]


def _filtered(noise: NoiseFilter) -> list[Any]:
    """The white noise of a node or of its sensor, after C/D."""
    white = [tag("var", "v" if noise.on_sensor else "e"), "(", tag("var", "k"), ")"]
    above = _polynomial("C", noise) if noise.c else []
    if noise.d:
        return [fraction(above or ["1"], _polynomial("D", noise)), THIN, *white]
    return [*above, THIN, *white] if above else white


def _filter_lines(node: Node, noise: NoiseFilter) -> Iterator[Tree]:
    """What the sensor reads, if the filter is its own, and the filter's polynomials."""
    if noise.on_sensor:
        true = [_signal(node.name), "(", tag("var", "k"), ")"]
        terms = [Term(1.0, true), *[Term(node.sensor_offset, [])] * bool(node.sensor_offset)]
        reading = _sum(iter([*terms, Term(1.0, _filtered(noise))]), 0, "reading = ")
        yield tag("div.equation-line", *reading, role="math")
    for letter, coefficients in (("C", noise.c), ("D", noise.d)):
        if coefficients:
            powers = (Term(c, [tag("var", "q"), tag("sup", f"−{i}")]) for i, c in enumerate(coefficients, 1))
            left = tag("span.equation-term", *_polynomial(letter, noise), " = 1")
            yield tag("div.equation-line", left, *_sum(powers, len(coefficients), None), role="math")


def _differential(
    node: Node, links: list[tuple[Link, bool]]
) -> tuple[Iterator[Term], Iterator[Term], list[Term]]:
    def drive(link: Link, stressed: bool) -> Iterator[Term]:
        signal: list[Any] = [_signal(link.source if link.target == node.name else link.target)]
        if link.delay:
            signal += ["(", tag("var", "t"), " − ", *_factor(link.delay), ")"]
        if link.exchange:
            signal += [" − ", _signal(node.name)]
        for degree, b in zip(range(len(link.b) - 1, -1, -1), link.b, strict=True):
            if b and degree:
                yield Term(b, _derivative(["(", *signal, ")"] if link.exchange else signal, degree), stressed)
            elif b:
                yield Term(b, signal, stressed, link.exchange)

    own = (
        Term(a, _derivative([_signal(node.name)], len(node.a) - i))
        for i, a in enumerate((node.capacity, *node.a))
        if a
    )
    drives = (term for link, stressed in links for term in drive(link, stressed))
    return own, drives, [Term(node.capacity, [tag("var", "w")])] if node.noise else []


def _derivative(signal: list[Any], degree: int) -> list[Any]:
    power = tag("sup", str(degree)) if degree > 1 else None
    return [fraction(["d", power, THIN, *signal], ["d", tag("var", "t"), power])] if degree else signal


def _factor(coefficient: float | str) -> list[Any]:
    negative, parts = product(read_expression(coefficient).tree, [])
    return ["(−", *parts, ")"] if negative else parts


def _sum(terms: Iterator[Term], count: int, lead: str | None) -> list[Tree]:
    """Terms that break across lines only between them. `lead` stands before the first; None goes on a sum."""
    spans: list[Tree] = []
    for term in islice(terms, _MOST_TERMS):
        negative, parts = product(read_expression(term.coefficient).tree, term.signal, term.is_sum)
        sign = ("− " if negative else "+ ") if spans or lead is None else lead + "−" * negative
        spans.append(tag("span.equation-term", sign, *([tag("mark", *parts)] if term.stressed else parts)))
    if count > _MOST_TERMS:
        spans.append(tag("span.equation-term", f"+ … ({count - _MOST_TERMS:,} more)"))
    return spans


def _noise(network: Network, node: Node) -> list[Any]:
    def value(coefficient: float | str) -> list[Any]:
        return typeset(read_expression(coefficient).tree)

    parts: list[Any] = []
    if node.noise and not network.is_continuous:
        parts += [tag("var", "e"), " is white noise of standard deviation ", *value(node.noise)]
    elif node.noise:
        parts += [tag("var", "w"), " is white noise of intensity ", *value(node.noise)]
    if any(noise.on_sensor for noise in node.filters):
        parts += ["; " * bool(parts), tag("var", "v"), " is white noise of standard deviation "]
        parts += value(node.sensor_noise or 0.0)
    elif node.measured and node.sensor_noise:
        parts += ["; the sensor adds its own, of " if parts else "The sensor adds noise of "]
        parts += value(node.sensor_noise)
    if node.measured and node.sensor_offset:
        parts += ["; it reads high by " if parts else "The sensor reads high by ", *value(node.sensor_offset)]
    if node.filters:
        parts += ["; ", tag("var", "q"), tag("sup", "−1"), " is a delay of one sample"]
    return [*parts, "."] if parts else ["It has no noise."]

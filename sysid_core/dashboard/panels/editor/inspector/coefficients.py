"""The rows in which a coefficient or an element is estimated, known or tied, and given a starting value."""

from contextlib import suppress
from functools import cached_property
from typing import Any

from sysid_core.dashboard.panels.editor.markup import Command, Tree, choice, field, shown, tag
from sysid_core.dashboard.panels.editor.values import AT_BOUND, Values
from sysid_core.errors import InputError
from sysid_core.model.dimensions import Dimensions
from sysid_core.model.edits.names import use_counts
from sysid_core.model.elements import Slot, bare_element, element_at, is_optional, link_kind, value_at
from sysid_core.model.expression import names_of, read_expression
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node

_MOST_TIES = 60
_MOST_ROWS = 40
_WITH_ERROR = "The estimate ± its standard error, which is widened where the checks fail"


def start_field(network: Network, name: str, placeholder: str = "auto") -> Tree:
    value = network.start.get(name)
    command = {"do": "start", "name": name}
    return field(
        f"Starting value of {name}", value and float(f"{value:.6g}"), command, placeholder=placeholder
    )


def estimate(values: Values, name: str, unit: bool = True) -> Tree:
    """A result's value ± its standard error, marked if it is at a bound. Empty before a fit."""
    if not values.is_result:
        return tag("span.editor-estimate")
    if values.is_undetermined(name):
        return tag("span.editor-estimate.warning", "not determined")
    text = (values.with_unit if unit else values.text)(name, error=True)
    if values.is_at_bound(name):
        return tag("span.editor-estimate.warning", f"{text}, {AT_BOUND}")
    return tag("span.editor-estimate", text, title=_WITH_ERROR)


class Rows:
    """The rows of one node or link, whose id on the page is `id`."""

    def __init__(self, values: Values, id: str, part: Node | Link) -> None:
        self.values, self.network, self.id, self.part = values, values.network, id, part
        self.counts = use_counts(self.network)

    @cached_property
    def dimensions(self) -> Dimensions:
        return Dimensions(self.network)

    def coefficients(self, *others: str) -> Tree:
        """The bare a or b as a table, followed by the fields in `others`."""
        name = "a" if isinstance(self.part, Node) else "b"
        values = {key: getattr(self.part, key) for key in (name, *others)}
        counts = {key: len(value) if isinstance(value, tuple) else 1 for key, value in values.items()}
        slots = [Slot(self.part, key, i) for key in counts for i in range(min(counts[key], _MOST_ROWS))]
        count = counts[name]
        head = tag("div.editor-heads", *(tag("span", text) for text in ("", "", "Name or value", "Start")))
        more = tag("small", f"The other {count - _MOST_ROWS} are under Network table.")
        return tag(
            "div.editor-coefficients",
            head,
            *map(self._coefficient, slots),
            more if count > _MOST_ROWS else None,
        )

    def _coefficient(self, slot: Slot) -> Tree:
        label = bare_element(slot).title
        if slot.is_listed:
            lead = "Sensor " * slot.field.startswith("sensor")
            title = tag("span", lead, tag("var", slot.field[-1]), tag("sub", str(slot.position + 1)))
        else:
            title = tag("span", label)
        controls, hook = self._controls(slot, label, slot.coefficient, bare=True)
        return tag("div", title, *controls, key=label, **hook)

    def element(self, field: str, position: int = 0) -> Tree:
        """One element in its own terms, such as a resistance, with its unit and its estimate."""
        slot = Slot(self.part, field, position)
        label, value = element_at(self.network, slot).title, value_at(self.network, slot)
        controls, hook = self._controls(slot, label, value, bare=False)
        names = names_of(value)
        unit = (
            self.network.units.get(value) if isinstance(value, str) else self.dimensions.element_label(slot)
        )
        head = tag(
            "div",
            tag("span", label, unit and tag("span.editor-unit", unit)),
            estimate(self.values, names[0], unit=False) if names == (value,) else None,
        )
        return tag("div.editor-element", head, *controls, key=f"{field} {position}", **hook)

    def _controls(self, slot: Slot, label: str, value: Any, bare: bool) -> tuple[list[Tree], dict[str, str]]:
        """How the value is found, what it is, and where it starts; and what lights the row up."""
        network, names = self.network, names_of(value)
        command: Command = {
            "do": "coefficient",
            "on": [self.id],
            "field": slot.field,
            "position": slot.position,
        }
        command["bare"] = bare
        optional = is_optional(network, slot, bare)
        if names:
            twice = not bare and isinstance(self.part, Link) and link_kind(network, self.part) == "transfer"
            mode = "free" if self.counts[value] == 1 + twice else "tied"
        else:
            mode = "none" if optional and not value else "known"
        others = network.noise_names if slot.field.endswith("noise") else network.parameters
        if not bare and (unit := self.dimensions.element_label(slot)):
            others = tuple(name for name in others if network.units.get(name, unit) == unit)
        is_polynomial = bare and slot.is_listed and slot.field != "b"
        options = [
            *([("none", "None", command | {"value": ""})] if optional else []),
            ("free", "Free", command | {"value": None}),
            (
                "known",
                "Known",
                command | {"value": self._number(value, "0" if is_polynomial else "1")},
            ),
            *([("tied", "Tied", None)] if mode == "tied" else []),
            *((f"={n}", f"Tie to {n}", command | {"value": n}) for n in others[:_MOST_TIES] if n != value),
        ]
        single = names[0] if len(names) == 1 else None
        controls = [
            choice(f"How {label} is found", mode, options),
            field(label, "" if mode == "none" else shown(value), command, list="editor-parameters"),
            start_field(network, single, "auto" if bare else "start") if single else tag("span"),
        ]
        return controls, {"data_parameter": single} if single else {}

    def _number(self, value: Any, otherwise: str) -> str:
        """What Known begins with: the present value, where there is one."""
        with suppress(InputError):
            if names_of(value):
                return f"{read_expression(value).value({**self.network.start, **self.values.numbers}):.6g}"
        return otherwise

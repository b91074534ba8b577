"""Views as plain data, ``[tag, attributes, *children]``, which assets/editor/forms.js renders.

Dash replaces a callback's output wholesale, which would take the focus and any half-typed text from a
form on every edit. These trees are patched into the page instead. Text is always inserted as text.
"""

from collections.abc import Iterable, Sequence
from typing import Any

Tree = list[Any]
Command = dict[str, Any]
SUGGESTIONS = 300


def tag(name: str, /, *children: Any, **attributes: Any) -> Tree:
    """An element. ``tag("div.row")`` has the class "row"."""
    name, *classes = name.split(".")
    if classes:
        attributes["className"] = " ".join(classes)
    return [name, {key.replace("_", "-"): value for key, value in attributes.items()}, *children]


def shown(value: object) -> str:
    """A value as a field shows it."""
    if value is None:
        return ""
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def field(label: str, value: object, command: Command, **options: Any) -> Tree:
    """A text field that sends its command, with ``value``, on Enter or when it is left."""
    return tag("Field", label=label, value=shown(value), command=command, **options)


def choice(label: str, value: str, options: Iterable[Sequence[Any]]) -> Tree:
    """A drop-down list of (key, text, command)."""
    return tag("Choice", label=label, value=value, options=list(options))


def button(text: str, command: Command, kind: str = "button", **attributes: Any) -> Tree:
    return tag(f"Button.editor-{kind}", text, command=command, **attributes)


def switch(label: str, value: object, options: Iterable[tuple[object, str]], command: Command) -> Tree:
    """Buttons side by side, one of them pressed."""
    buttons = [button(text, command | {"value": key}, aria_pressed=key == value) for key, text in options]
    return tag("div.editor-switch", *buttons, role="group", aria_label=label)


def form(submit: str, command: Command, *fields: dict[str, str]) -> Tree:
    """Fields (name, label, list) whose values join the command when the form is submitted."""
    return tag("Form", submit=submit, command=command, fields=fields)


def row(label: str, control: Tree, hint: str) -> Tree:
    return tag("div.editor-row", tag("span", label), control, tag("small", hint), key=label)


def section(title: str, *children: Any, hint: str = "") -> Tree:
    return tag("section", tag("h4", title), tag("small", hint) if hint else None, *children, key=title)


def suggestions(id: str, values: Sequence[str]) -> Tree:
    return tag("datalist", *(tag("option", value=value) for value in values[:SUGGESTIONS]), id=id)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

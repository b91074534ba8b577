"""How a panel puts itself on the page, and learns when to redraw."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Literal

from dash import Input, html

VIEWS = ("fit", "explore", "learn")

Slot = Literal["canvas", "menu", "open", "save", "header", "lead", "badge", "outcome", "hidden"]
Place = Literal["side", "bottom"]


@dataclass(frozen=True)
class Tab:
    place: Place
    key: str
    label: str
    content: Any
    views: tuple[str, ...]
    order: int
    opens: bool


class Page:
    """Collects what the panels add. The layout is the same for every browser; callbacks fill it."""

    def __init__(self) -> None:
        self._slots: dict[Slot, list[tuple[int, Any]]] = defaultdict(list)
        self._tabs: list[Tab] = []
        self.folded: dict[str, tuple[str, ...]] = {}
        self.watchers: dict[str, dict[str, Any]] = {}
        self.uploads: dict[str, dict[str, Any]] = {}

    def add(self, slot: Slot, *components: Any, order: int = 50) -> None:
        self._slots[slot] += [(order, component) for component in components]

    def tab(
        self,
        place: Place,
        key: str,
        label: str,
        content: Any,
        views: tuple[str, ...] = VIEWS,
        order: int = 50,
        opens: bool = True,
    ) -> None:
        """Tabs stand in the `order` of the work. A view starts on its first one that `opens`."""
        self._tabs.append(Tab(place, key, label, content, tuple(views), order, opens))

    def changed(self, *topics: str, tab: str | None = None, view: str | None = None) -> Input:
        """Fires on load and when a topic changes; with `tab` or `view`, only while that is showing."""
        name = "-".join(["changed", *topics, "in", tab or "any", view or "any"]).replace(".", "_")
        self.watchers[name] = {"topics": topics, "tab": tab, "view": view}
        return Input(name, "data")

    def upload(self, key: str, accept: str = "", multiple: bool = False) -> dict[str, Any]:
        """The properties that make a component open a file chooser on a click, and accept a drop."""
        self.uploads[key] = {"accept": accept, "multiple": multiple}
        return {"data-upload": key}

    def uploaded(self, key: str) -> Input:
        """Fires when `session.take_uploads(key)` has files."""
        return Input(f"uploaded-{key}", "data")

    def job_status(self, key: str) -> html.Div:
        """A job's place in the queue, its progress, a Cancel button and its error. Hidden when idle."""
        properties: dict[str, Any] = {"data-job": key}
        return html.Div(
            [
                html.Div(html.Div(className="job-fill"), className="job-bar"),
                html.Span(className="job-text", role="status"),
                html.Button("Cancel", className="job-cancel"),
            ],
            className="job",
            **properties,
        )

    def slot(self, slot: Slot) -> list[Any]:
        return [component for _, component in sorted(self._slots[slot], key=lambda pair: pair[0])]

    def tabs(self, place: Place) -> list[Tab]:
        return sorted((tab for tab in self._tabs if tab.place == place), key=lambda tab: tab.order)

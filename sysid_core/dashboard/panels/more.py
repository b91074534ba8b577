"""The More tab: it leads to the bottom tabs that a view seldom needs. Those show only while they are open."""

from typing import Any

from dash import Dash, html

from sysid_core.dashboard.ui.page import VIEWS, Page

FOLDED = {
    "results": (("explore",), "The estimates of the last fit."),
    "signals": (("explore", "learn"), "Measured and reconstructed signals."),
    "orders": (("fit",), "Search for orders, delays and noises, and compare the candidates."),
    "network": (VIEWS, "Nodes, links and parameters as tables, with bounds, priors and units."),
    "runs": (("fit", "learn"), "Compare earlier fits, and go back to one."),
}
"""By a tab's key: the views that fold it away, and what it is for."""


def install(app: Dash, page: Page) -> None:
    """After the panels whose tabs it folds."""
    cards = []
    for tab in page.tabs("bottom"):
        if tab.key in FOLDED:
            views, purpose = FOLDED[tab.key]
            page.folded[tab.key] = views
            leads: dict[str, Any] = {"data-show-tab": tab.key}
            shown = " ".join(f"in-{view}" for view in ("view", *views))
            words = [html.Strong(tab.label), html.Span(purpose)]
            cards.append(html.Button(words, className=shown, **leads))
    page.tab("bottom", "more", "More", html.Div(cards, id="more-tabs"), order=100)

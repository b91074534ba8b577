"""Puts the Explore view and the Runs tab on the page."""

from dash import Dash

from sysid_core.dashboard.panels.explore import design, links, monte_carlo, predicted_errors, runs
from sysid_core.dashboard.ui.page import Page


def install(app: Dash, page: Page) -> None:
    for part in (design, predicted_errors, monte_carlo, links, runs):
        part.install(app, page)

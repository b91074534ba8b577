"""Puts the Explore view and the Runs tab on the page."""

from dash import Dash

from sysid_core.dashboard.explore import design, links, predicted, runs, study
from sysid_core.dashboard.page import Page


def install(app: Dash, page: Page) -> None:
    for part in (design, predicted, study, links, runs):
        part.install(app, page)

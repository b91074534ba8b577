"""The entry point of these panels."""

from dash import Dash

from sysid_core.dashboard.analysis import export, orders, projects, validation
from sysid_core.dashboard.page import Page


def install(app: Dash, page: Page) -> None:
    for panel in (validation, orders, export, projects):
        panel.install(app, page)

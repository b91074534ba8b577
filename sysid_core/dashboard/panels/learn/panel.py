"""Puts the Learn view, the share link and Present on the page."""

from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, dcc

from sysid_core.dashboard.panels.learn import commands, lab_tabs, lesson_bar, lessons_tab, sharing
from sysid_core.dashboard.ui import session, widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.workspace.jobs import explain


def _switch(label: str, key: str, hint: str) -> Any:
    return widgets.header_button(label, label.lower(), id=key, attributes={"root": {"title": hint}})


def install(app: Dash, page: Page) -> None:
    for part in (lessons_tab, lesson_bar, lab_tabs, sharing):
        part.install(app, page)
    page.add("header", _switch("Present", "present", "Give the plots the window, or go back"), order=20)
    page.add("header", _switch("Panel", "present-panel", "Show or hide the side panel and menus"), order=5)
    page.add("hidden", dcc.Store(id="learn-command"), dcc.Store(id="learn-done"))
    app.clientside_callback(ClientsideFunction("sysid", "learnStart"), page.changed("learn-start"))
    app.clientside_callback(ClientsideFunction("sysid", "learnDone"), Input("learn-done", "data"))

    @app.callback(Output("learn-done", "data"), Input("learn-command", "data"))
    def command(sent: dict[str, Any]) -> int:
        """Every command is answered, even one that fails: the page sends the next only then."""
        workspace = session.current()
        try:
            if sent["do"] == "link":
                sharing.open_and_show(workspace, str(sent["link"]))
            elif tab := commands.obey(workspace, sent):
                session.show(tab, "learn")
        except Exception as error:
            workspace.notify(explain(error), "error")
        return sent["number"]

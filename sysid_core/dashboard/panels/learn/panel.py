"""Puts the Learn view, the share link and presentation mode on the page."""

from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, dcc

from sysid_core.dashboard.panels.learn import commands, lab_tabs, lessons_tab, sharing
from sysid_core.dashboard.ui import session, widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.workspace.jobs import explain


def install(app: Dash, page: Page) -> None:
    for part in (lessons_tab, lab_tabs, sharing):
        part.install(app, page)
    page.add("header", widgets.header_button("Present", "present", id="present"), order=20)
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
                session.show(tab)
        except Exception as error:
            workspace.notify(explain(error), "error")
        return sent["number"]

"""The lesson in one line, which stands in for the Lessons tab in Present and on a phone."""

from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, dcc, html

from sysid_core.analysis.teaching.lessons import LESSONS, Lesson, lesson_of
from sysid_core.dashboard.panels.learn import lessons_tab
from sysid_core.dashboard.panels.learn.commands import LESSON_TABS, button
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.workspace import Workspace


def install(app: Dash, page: Page) -> None:
    parts = [html.Div(id="lesson-line"), html.Div(id="lesson-plots")]
    page.add("lead", html.Div(parts, id="lesson-bar"))
    page.add("hidden", dcc.Store(id="learn-stage"))
    app.clientside_callback(ClientsideFunction("sysid", "learnStage"), Input("learn-stage", "data"))

    @app.callback(
        Output("lesson-line", "children"),
        Output("learn-stage", "data"),
        page.changed("model", "settings", view="learn"),
    )
    def show(_: Any) -> tuple[list[Any], dict[str, Any]]:
        workspace = current()
        lesson = lesson_of(workspace.network)
        stage = lesson and lesson.stage
        withheld = [tab for tab in LESSON_TABS if tab != stage]
        return _line(workspace, lesson), {"stage": stage, "withheld": withheld}


def _line(workspace: Workspace, lesson: Lesson | None) -> list[Any]:
    """The user's own work comes before the first lesson."""
    keys = list(LESSONS)
    number = keys.index(lesson.key) + 1 if lesson else 0

    def turn(to: int, icon: str, label: str) -> html.Button:
        command = {"do": "lesson", "key": keys[to - 1]} if 0 < to <= len(keys) else {"do": "leave"}
        label = label if to else "Back to my work"
        named: dict[str, Any] = {"aria-label": label, "title": label}
        return button(widgets.icon(icon), command, "lesson-turn", disabled=not 0 <= to <= len(keys), **named)

    title: Any = [html.Span(f"{number}/{len(keys)}"), lesson.title] if lesson else "Your own work"
    pager = [turn(number - 1, "left", "Previous lesson"), turn(number + 1, "right", "Next lesson")]
    line = [html.Div([*pager, html.H2(title)], className="lesson-title")]
    if lesson is None:
        return line
    moves = html.Div(lessons_tab.moves(workspace, lesson), className="learn-row")
    return [*line, html.P(lesson.task), moves]

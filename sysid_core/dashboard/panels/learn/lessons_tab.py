"""The Lessons tab: the list, a lesson's text, the knobs, and the runs to overlay."""

from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, dcc, html

from sysid_core.analysis.teaching.lessons import LESSONS, Lesson, Move, lesson_of
from sysid_core.dashboard.panels.learn import actions, knobs
from sysid_core.dashboard.panels.learn.commands import button, point
from sysid_core.dashboard.panels.run import live_graphs
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.workspace import Workspace

KEY = "lessons"
_OWN_KNOBS = ("penalty", "adaptive")


def install(app: Dash, page: Page) -> None:
    parts = [html.Div(id=f"learn-{part}") for part in ("text", "knobs", "overlays")]
    page.tab("side", KEY, "Lessons", [*parts, dcc.Store(id="learn-dials")], views=("learn",), order=0)
    app.clientside_callback(ClientsideFunction("sysid", "learnKnobs"), Input("learn-dials", "data"))

    @app.callback(Output("learn-text", "children"), page.changed("model", "settings", tab=KEY))
    def show_text(_: Any) -> list[Any]:
        workspace = current()
        lesson = lesson_of(workspace.network)
        return _lesson(workspace, lesson) if lesson else _contents()

    @app.callback(Output("learn-dials", "data"), page.changed("model", "settings", tab=KEY))
    def show_knobs(_: Any) -> list[dict[str, Any]]:
        workspace = current()
        lesson = lesson_of(workspace.network)
        return knobs.describe(
            workspace.objective, workspace.settings, lesson.controls if lesson else _OWN_KNOBS
        )

    @app.callback(Output("learn-overlays", "children"), page.changed("runs", "overlay", tab=KEY))
    def show_overlays(_: Any) -> list[Any]:
        return _overlays(current())

    @app.callback(page.changed("opened", "learn-start"))
    def opened(_: Any) -> None:
        actions.tidy(current())
        point(current(), None)


def _contents() -> list[Any]:
    items = [
        button([html.Span(number), lesson.title], {"do": "lesson", "key": lesson.key}, "learn-item")
        for number, lesson in enumerate(LESSONS.values(), 1)
    ]
    words = (
        "ADMM splits a fit into small problems, one for each subsystem, and makes them agree. Take your own "
        "network apart with this view's plots, or open a lesson: your work will be one click away."
    )
    return [html.P(words), html.Nav(items, className="learn-list")]


def moves(workspace: Workspace, lesson: Lesson) -> list[html.Button]:
    def switch(index: int, move: Move) -> html.Button:
        state: dict[str, Any] = {"aria-pressed": str(actions.is_preset(workspace, lesson, move)).lower()}
        return button(move.label, {"do": "move", "index": index}, "learn-move", **state)

    return [switch(*pair) for pair in enumerate(lesson.moves)]


def _lesson(workspace: Workspace, lesson: Lesson) -> list[Any]:
    def dot(number: int, other: Lesson) -> html.Button:
        state: dict[str, Any] = {"aria-current": str(other is lesson).lower(), "aria-label": other.title}
        hint = "Start this lesson again" if other is lesson else other.title
        return button(number, {"do": "lesson", "key": other.key}, "learn-dot", title=hint, **state)

    back = button(
        [widgets.icon("undo"), "My work"],
        {"do": "leave"},
        "learn-quiet",
        id="learn-leave",
        title="Back to my work",
    )
    noise = button("New noise", {"do": "noise"}, "learn-quiet", title="Simulate the data with another seed")
    return [
        html.Nav([*(dot(*pair) for pair in enumerate(LESSONS.values(), 1)), back], className="learn-row"),
        html.H2(lesson.title),
        html.P(lesson.idea),
        html.Div(
            [
                html.P([html.Strong("Try. "), lesson.task]),
                html.Div([*moves(workspace, lesson), noise], className="learn-row"),
            ],
            className="learn-try",
        ),
        html.P([html.Strong("Notice. "), lesson.notice]),
    ]


def _overlays(workspace: Workspace) -> list[Any]:
    chosen, runs = actions.overlaid(workspace), actions.comparable(workspace)
    chips = []
    for run in (run for place, run in enumerate(runs) if place < live_graphs.OVERLAYS or run.id in chosen):
        state: dict[str, Any] = {"aria-pressed": str(run.id in chosen).lower(), "title": run.label}
        label = f"{widgets.shortened(run.label, 14)}: {knobs.summary(run.objective, run.settings)}"
        chips.append(button(label, {"do": "overlay", "run": run.id}, "learn-chip", **state))
    return [html.Span("Overlay on the live graphs"), *chips] if chips else []

"""The Share dialog, and opening a link."""

from itertools import chain
from typing import Any
from urllib.parse import urlsplit

import dash_mantine_components as dmc
import flask
from dash import Dash, Input, Output, State, dcc, html, set_props

from sysid_core.analysis.storage import share_link
from sysid_core.analysis.storage.share_link import Shared
from sysid_core.analysis.teaching.lessons import Lesson, lesson_of
from sysid_core.dashboard.panels.learn import actions, qr_code
from sysid_core.dashboard.ui import session, widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError


def shared(workspace: Workspace) -> Shared:
    """The present work. Only data that a seed gives back exactly is described; no data is copied."""
    work = workspace.change(lambda work: work)
    data, simulation = work.context.data.value, None
    if data.simulation and data.truth is not None and len(data.tables) == 1:
        kept = [work.network, *(step.network for step in reversed(work.undo))]
        kept += [run.kept_network for run in work.runs if run.kept_data.same(work.context.data)]
        lesson = lesson_of(work.network.value)
        drawings = chain([lesson.source()] if lesson else [], (network.value for network in kept))
        simulation = share_link.find_simulation(data.tables[0], data.truth, data.simulation, drawings)
    return Shared(work.network.value, work.context.objective, work.context.settings, simulation)


def untouched_lesson(workspace: Workspace) -> Lesson | None:
    """The open lesson, if opening it afresh gives this very work."""
    lesson, data = lesson_of(workspace.network), workspace.data
    if not (lesson and data.simulation and actions.is_preset(workspace, lesson)):
        return None
    fresh = WorkingData.simulated(lesson.source(), lesson.samples, lesson.seed)
    return lesson if len(data.tables) == 1 and data.tables[0].equals(fresh.tables[0]) else None


def open_link(workspace: Workspace, link: str) -> None:
    """Open a link as one step that can be undone. A link with no data leaves uploaded data in place."""
    try:
        content = share_link.unpack(link)
        data: WorkingData | None = WorkingData() if workspace.data.simulation else None
        if source := content.simulation:
            data = WorkingData.simulated(
                source.network, source.draw.samples, source.draw.seed, source.draw.noise_scale
            )
    except InputError as error:
        raise InputError(f"The link was not opened, and your work is unchanged. {error}") from None
    workspace.open(content.network, data, content.objective, content.settings)
    advice = "Press Run to fit it." if source else "It came without data: see the Data tab."
    workspace.notify(
        f"Opened the shared link. {advice} Undo, on the drawing, brings back your own work.", "good"
    )
    if source and data and not source.gave(data.tables[0]):
        workspace.notify(
            "The seed gives other data here than it gave the sender, perhaps through another release of "
            "NumPy. Your numbers will differ a little from theirs.",
            "warning",
        )


def open_and_show(workspace: Workspace, link: str) -> None:
    open_link(workspace, link)
    if lesson := lesson_of(workspace.network):
        session.show(lesson.stage, "learn")


def _contents(workspace: Workspace, content: Shared) -> html.Div:
    if source := content.simulation:
        return widgets.note(
            f"The link holds the network, the settings and the seed ({source.draw.seed}) of the simulated "
            "data, so it gives the same numbers.",
            "good",
        )
    if not workspace.data.tables:
        return widgets.note("The link holds the network and the settings.")
    return widgets.note(
        "The link holds the network and the settings, but not the data, which no seed gives back. To send "
        "the data too, save the project from the Save menu.",
        "warning",
    )


def _code(workspace: Workspace, link: str, token: str | None) -> list[Any]:
    """A lesson's name makes a far coarser code than its network does, which a back row can scan."""
    if lesson := untouched_lesson(workspace):
        link = qr_code.with_fragment(link, f"lesson={lesson.key}")
    try:
        picture = qr_code.image(qr_code.with_token(link, token) if token else link)
    except InputError as error:
        return [widgets.note(str(error))]
    parts = [html.Img(src=picture, alt="QR code of the link")]
    if urlsplit(link).hostname not in session.LOCAL_HOSTS:
        return parts
    advice = (
        "A phone cannot reach this address, which means “this computer”. Start the server with --host, and "
        "open the address that it prints."
    )
    return [*parts, widgets.note(advice, "warning")]


def _dialog() -> dmc.Modal:
    link = [
        dmc.TextInput(id="share-link", readOnly=True, flex=1, **_named("Share link")),
        dmc.Button("Copy", id="share-copy", w="5rem"),
    ]
    paste = [
        dmc.TextInput(id="share-pasted", placeholder="Paste a link", flex=1, **_named("Link to open")),
        dmc.Button("Open", id="share-open", variant="default", w="5rem"),
    ]
    hint = "A link opens on any running copy. If its address is not one that you can reach, paste it here."
    admit = dmc.Checkbox(
        id="share-admit",
        checked=False,
        label="Put the server's token in the code",
        description="A phone needs it the first time. Whoever scans the code can then use this server.",
    )
    code = [html.Div(id="share-code"), html.Div(admit, id="share-token", hidden=True)]
    return dmc.Modal(
        [
            widgets.section(
                "A link to this work", dmc.Group(link, gap="xs"), html.Div(id="share-note"), *code
            ),
            widgets.section("Open a link", dmc.Group(paste, gap="xs"), html.Div(id="share-error"), hint=hint),
        ],
        id="share-dialog",
        title="Share",
        size="lg",
        closeButtonProps=_named("Close"),
    )


def _named(label: str) -> dict[str, Any]:
    return {"aria-label": label}


def install(app: Dash, page: Page) -> None:
    page.add("header", widgets.header_button("Share", "share", id="share"), order=10)
    page.add("hidden", _dialog(), dcc.Store(id="share-text"))

    @app.callback(Output("share-text", "data"), Output("share-note", "children"), Input("share", "n_clicks"))
    def make(_: int) -> tuple[str, html.Div]:
        workspace = session.current()
        set_props("share-dialog", {"opened": True})
        set_props("share-error", {"children": None})
        set_props("share-admit", {"checked": False})
        try:
            content = shared(workspace)
            return share_link.pack(content), _contents(workspace, content)
        except InputError as error:
            return "", widgets.note(str(error), "error")

    app.clientside_callback(
        "(text) => [text && location.origin + location.pathname + text, !text]",
        Output("share-link", "value"),
        Output("share-copy", "disabled"),
        Input("share-text", "data"),
    )

    @app.callback(
        Output("share-code", "children"),
        Output("share-token", "hidden"),
        Input("share-link", "value"),
        Input("share-admit", "checked"),
    )
    def show_code(link: str | None, admit: bool) -> tuple[list[Any], bool]:
        if not link:
            return [], True
        token = flask.current_app.extensions["sysid-token"]
        return _code(session.current(), link, token if admit else None), token is None

    @app.callback(
        Output("share-error", "children"),
        Input("share-open", "n_clicks"),
        Input("share-pasted", "n_submit"),
        State("share-pasted", "value"),
    )
    def paste(_: int, __: int, link: str | None) -> html.Div | None:
        try:
            open_and_show(session.current(), link or "")
        except InputError as error:
            return widgets.note(str(error), "error")
        set_props("share-dialog", {"opened": False})
        set_props("share-pasted", {"value": ""})
        return None

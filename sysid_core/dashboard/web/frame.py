"""The page's frame: the header, the drawing, the run bar and the two groups of tabs."""

from typing import Any

import dash_mantine_components as dmc
from dash import ClientsideFunction, Dash, Input, dcc, html

from sysid_core import limits
from sysid_core.dashboard.panels.run import live_graphs, run_bar
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.dashboard.ui.page import VIEWS, Page, Place, Slot, Tab

_PLACES: tuple[Place, ...] = ("side", "bottom")


def install(app: Dash, page: Page) -> None:
    """Lay out what the panels have added."""
    drawing = html.Div(page.slot("canvas"), className="card drawing")
    main = [
        *page.slot("lead"),
        html.Div([drawing, _tabs(page, "side")], className="stage"),
        html.Div(
            [run_bar.layout(page.slot("badge")), *page.slot("outcome"), live_graphs.layout()],
            className="card run",
        ),
        _tabs(page, "bottom"),
    ]
    app.layout = dmc.MantineProvider(
        [
            _header(page),
            html.Div(id="banner", role="alert"),
            html.Main(main),
            *page.slot("hidden"),
            dmc.NotificationContainer(id="notifications", position="bottom-right", limit=4),
            dcc.Download(id="download"),
            dcc.Store(id="theme", data="light"),
            dcc.Store(id="show-request"),
            dcc.Store(id="wiring", data=_wiring(page)),
            *(dcc.Store(id=name) for name in page.watchers),
            *(dcc.Store(id=f"uploaded-{key}") for key in page.uploads),
        ],
        id="mantine",
        theme=theme.MANTINE,
    )
    app.clientside_callback(
        ClientsideFunction("sysid", "start"), Input("wiring", "data"), prevent_initial_call=False
    )
    app.clientside_callback(ClientsideFunction("sysid", "show"), Input("show-request", "data"))
    app.clientside_callback(ClientsideFunction("sysid", "view"), Input("view", "value"))
    for place in _PLACES:
        app.clientside_callback(ClientsideFunction("sysid", "tab"), Input(f"{place}-tabs", "value"))


def _wiring(page: Page) -> dict[str, Any]:
    """What the page's scripts need to know about the panels."""
    return {
        "watchers": page.watchers,
        "uploads": page.uploads,
        "uploadBytes": limits.UPLOAD_BYTES,
        "tabs": [
            {"key": t.key, "label": t.label, "place": t.place, "views": t.views, "opens": t.opens}
            for p in _PLACES
            for t in page.tabs(p)
        ],
    }


def _header(page: Page) -> html.Header:
    def menu(slot: Slot, label: str, icon: str) -> dmc.Menu:
        target = dmc.MenuTarget(widgets.header_button(label, icon, id=f"{slot}-menu"))
        return dmc.Menu([target, dmc.MenuDropdown(page.slot(slot))], position="bottom-start")

    brand = html.Div([html.Span(widgets.icon("network"), className="logo"), "sysid"], className="brand")
    label: dict[str, Any] = {"aria-label": "Switch between light and dark"}
    toggle = html.Button(
        [widgets.icon("moon"), widgets.icon("sun")], id="theme-toggle", title=label["aria-label"], **label
    )
    views: Any = [{"value": view, "label": view.title()} for view in VIEWS]
    return html.Header(
        [
            html.Div(
                [brand, *page.slot("menu"), menu("open", "Open", "open"), menu("save", "Save", "download")]
            ),
            dmc.SegmentedControl(id="view", data=views, value="fit", size="sm"),
            html.Div([*page.slot("header"), toggle]),
        ],
        className="header",
    )


def _classes(page: Page, tab: Tab) -> str:
    folded = [f"folded-{view}" for view in page.folded.get(tab.key, ())]
    return " ".join([*(f"in-{view}" for view in ("view", *tab.views)), *folded])


def _tabs(page: Page, place: Place) -> dmc.Tabs:
    tabs = page.tabs(place)
    heads = [dmc.TabsTab(tab.label, value=tab.key, className=_classes(page, tab)) for tab in tabs]
    return dmc.Tabs(
        [dmc.TabsList(heads), *(dmc.TabsPanel(tab.content, value=tab.key) for tab in tabs)],
        id=f"{place}-tabs",
        value=next(tab.key for tab in tabs if tab.opens and "fit" in tab.views),
        className=f"card tabs {place}",
    )

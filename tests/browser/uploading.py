"""What browser tests do in the Data and Prepare tabs."""

from playwright.sync_api import expect

from sysid_core.dashboard.ui import widgets
from tests.browser.helpers import fill, open_tab, settle


def upload(page, file, role=None):
    """Upload a path, or a pair of a name and a text. `role` is join, experiment or validation."""
    if isinstance(file, tuple):
        file = {"name": file[0], "mimeType": "text/csv", "buffer": file[1].encode()}
    page.set_input_files(f"#upload-data-{role}" if role else "#upload-data", file)
    settle(page)


def column_of(page, signal):
    return page.locator("#data-mapping").get_by_label(f"Column for {signal}", exact=True)


def map_columns(page, columns):
    open_tab(page, "Data")
    for signal, column in columns.items():
        column_of(page, signal).click()
        page.get_by_role("option", name=widgets.shortened(column), exact=True).click()
        settle(page)
        expect(column_of(page, signal)).to_have_value(widgets.shortened(column))


def add_step(page, title, *values):
    page.click("#prepare-kind")
    page.get_by_role("option", name=title, exact=True).click()
    settle(page)
    for number, value in enumerate(values):
        fill(page.locator(f"#prepare-field-{number}"), value)
    page.click("#prepare-apply")
    settle(page)


def drop(page, selector, *files):
    """Drag paths from the desktop, and let go over an element."""
    box = page.locator(selector).bounding_box()
    place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
    data = {"items": [], "files": [str(file) for file in files], "dragOperationsMask": 1}
    session = page.context.new_cdp_session(page)
    for kind in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": kind, "data": data, **place})
    session.detach()
    settle(page)

"""Real mouse gestures on the editor's canvas, and what the canvas then shows.

Each gesture ends on a settled page, where the verdict on its edit has arrived.
"""

import json

from playwright.sync_api import expect

from tests.browser.helpers import settle

PLACE = """([source, target]) => {
    const {cy} = sysid.editor, box = cy.container().getBoundingClientRect();
    const named = (name) => cy.nodes().filter((node) => node.data("name") === name);
    const from = named(source);
    const {x, y} = target ? from.edgesTo(named(target)).renderedMidpoint() : from.renderedPosition();
    return [box.left + x, box.top + y];
}"""


def blank_canvas(page):
    choose_example(page, "Blank canvas")
    expect(page.get_by_text("Draw your network")).to_be_visible()


def choose_example(page, title):
    page.click("#examples-menu")
    page.get_by_role("menuitem").filter(has=page.get_by_text(title, exact=True)).click()
    settle(page)


def spot(page, x, y):
    """The place on the page of a point given from the canvas's top left corner."""
    box = page.locator("#editor-stage").bounding_box()
    return box["x"] + x, box["y"] + y


def place(page, source, target=None):
    """The place on the page of a signal, or of the middle of a link."""
    return tuple(page.evaluate(PLACE, [source, target]))


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()
    settle(page)


def click(page, source, target=None, shift=False):
    if shift:
        page.keyboard.down("Shift")
    page.mouse.click(*place(page, source, target))
    if shift:
        page.keyboard.up("Shift")
    settle(page)


def add(page, kind, x, y, name=None):
    """Take a tool, put a node or an input down, and name it by a double click."""
    page.click(f"[data-action={kind}]")
    page.mouse.click(*spot(page, x, y))
    settle(page)
    if name:
        page.mouse.dblclick(*spot(page, x, y))
        page.keyboard.type(name)
        page.keyboard.press("Enter")
        settle(page)


def handle(page, name, which):
    """Hover over a signal, and give the place of its "port" or its "eye"."""
    page.mouse.move(*place(page, name))
    box = page.locator(f"#editor-{which}").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def link(page, source, target):
    drag(page, handle(page, source, "port"), place(page, target))


def toggle_measured(page, name):
    page.mouse.click(*handle(page, name, "eye"))
    settle(page)


def fill(page, label, text):
    """Type into a field of the inspector or the table."""
    field = page.locator(".editor-form").get_by_label(label, exact=True)
    field.fill(text)
    field.press("Enter")
    settle(page)


def signals(page):
    """The kind of each drawn signal, by name."""
    return dict(page.evaluate("sysid.editor.cy.nodes().map(node => [node.data('name'), node.data('kind')])"))


def links(page):
    ends = page.evaluate(
        "sysid.editor.cy.edges().map(e => [e.source().data('name'), e.target().data('name')])"
    )
    return {tuple(pair) for pair in ends}


def flagged(page, selector):
    """The signals and links that match a Cytoscape selector, as names and pairs of names."""
    ids = map(json.loads, page.evaluate("s => sysid.editor.cy.elements(s).map(part => part.id())", selector))
    return {key[0] if len(key) == 1 else tuple(key[:2]) for key in ids}


def saved(page, item="#editor-save"):
    """The text of the file that the Save menu gives."""
    page.click("#save-menu")
    with page.expect_download() as download:
        page.click(item)
    settle(page)
    return download.value.path().read_text(encoding="utf-8")

"""The canvas holds still under the user's hand, and shows a large network readably."""

import pytest
from playwright.sync_api import expect

from tests.browser import drawing as draw
from tests.browser.helpers import settle

VIEWPORT = "[sysid.editor.cy.zoom(), sysid.editor.cy.pan()]"
HOLD_VERDICT = """() => {
    const {showVerdict} = sysid.editor;
    sysid.editor.showVerdict = (verdict) => (window.deliver = () => showVerdict(verdict));
}"""
THINNEST = "sysid.editor.cy.edges().min(edge => edge.numericStyle('width')).value * sysid.editor.cy.zoom()"


def test_a_note_that_comes_in_mid_drag_moves_and_covers_nothing(page):
    draw.toggle_measured(page, "T1")
    page.evaluate(HOLD_VERDICT)
    before, note = page.evaluate(VIEWPORT), page.locator(".editor-issues")
    draw.toggle_measured(page, "T4")
    x, y = draw.place(page, "T2")
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x, y - 30, steps=2)
    stage = page.locator("#editor-stage").bounding_box()
    page.evaluate("deliver()")
    settle(page)
    assert page.locator("#editor-stage").bounding_box() == stage
    page.mouse.move(x, y - 60, steps=2)
    page.mouse.up()
    expect(note).to_contain_text("No node is measured")
    settle(page)
    assert draw.place(page, "T2") == pytest.approx((x, y - 60), abs=2)
    assert draw.place(page, "cooler")[1] < note.bounding_box()["y"]

    page.mouse.dblclick(*draw.spot(page, 8, 200))
    settle(page)
    assert len(draw.signals(page)) == 8
    assert page.evaluate(VIEWPORT) == before
    page.get_by_role("button", name="More", exact=True).click()
    settle(page)
    assert draw.place(page, "cooler")[1] < note.bounding_box()["y"]


def test_two_hundred_nodes_show_their_links_and_one_is_found_and_edited(page):
    draw.choose_example(page, "Random network…")
    page.get_by_role("dialog").get_by_label("Nodes", exact=True).fill("200")
    page.click("#editor-dialog-create")
    expect(page.get_by_role("dialog")).to_be_hidden()
    settle(page)
    whole = draw.links(page)
    assert len(draw.signals(page)) == 201 and page.evaluate(THINNEST) >= 0.8

    page.click("[data-action=find]")
    page.keyboard.type("Y12")
    expect(page.locator("#editor-matches button").first).to_have_text("y12measured")
    page.keyboard.press("Enter")
    settle(page)
    near = {name for link in whole if "y12" in link for name in link}
    assert set(draw.signals(page)) == near
    before = page.evaluate(VIEWPORT), draw.place(page, "y12")
    page.keyboard.press("h")
    settle(page)
    assert draw.signals(page)["y12"] == "hidden"
    assert (page.evaluate(VIEWPORT), draw.place(page, "y12")) == before
    page.locator(".editor-beyond").first.click()
    settle(page)
    assert set(draw.signals(page)) - near
    page.get_by_role("button", name="Whole network").click()
    settle(page)
    assert draw.links(page) == whole

"""Drawing with the mouse, the keyboard, the inspector and the table."""

import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from sysid_core.model.file import load_network, parse_network
from sysid_core.model.graphml import parse_graphml
from tests.browser import drawing as draw
from tests.browser.helpers import open_tab, settle

SAMPLE = Path(__file__).parents[1] / "formats/network-v1.json"
# A message fades after some seconds, so it is taken as it appears.
KEEP_MESSAGES = """() => {
    const line = document.getElementById("editor-message");
    window.said = "";
    new MutationObserver(() => (said += line.textContent)).observe(line, {childList: true});
}"""
# The canvas hears of a new network only after the heat map has been drawn, as may happen on a busy server.
FIRST_OVERVIEW = """() => {
    const {receive} = sysid.editor;
    window.firstBox = new Promise(function look(found) {
        const area = document.querySelector("#editor-overview .nsewdrag");
        area ? found(area.getBoundingClientRect().toJSON()) : requestAnimationFrame(() => look(found));
    });
    sysid.editor.receive = (reply) => firstBox.then(() => receive(reply));
}"""


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    settle(page)


def test_mouse_gestures_and_undo(page):
    draw.blank_canvas(page)
    page.mouse.dblclick(*draw.spot(page, 300, 150))
    settle(page)
    tool = page.locator("[data-action=input]").bounding_box()
    draw.drag(page, (tool["x"] + 20, tool["y"] + 20), draw.spot(page, 100, 150))
    before = draw.place(page, "u1")
    draw.drag(page, before, draw.place(page, "y1"))
    assert draw.place(page, "u1") == before
    draw.drag(page, draw.handle(page, "y1", "port"), draw.spot(page, 500, 150))
    assert draw.links(page) == {("u1", "y1"), ("y1", "y2")}

    page.evaluate(KEEP_MESSAGES)
    draw.link(page, "y2", "u1")
    assert "u1 is an input" in page.evaluate("said")

    page.keyboard.down("Shift")
    draw.drag(page, draw.spot(page, 240, 80), draw.spot(page, 580, 220))
    page.keyboard.up("Shift")
    page.mouse.click(*draw.place(page, "y2"), button="right")
    page.get_by_role("menuitem", name="Make identical").click()
    settle(page)
    draw.fill(page, "Subsystem", "tank")
    expect(page.locator(".editor-subsystem")).to_have_text("tank")
    x, y = draw.place(page, "y1")
    draw.drag(page, (x, y), (x, y + 100))
    assert draw.place(page, "y2") == pytest.approx((x + 200, y + 100), abs=1)

    label = page.locator(".editor-subsystem > div").bounding_box()
    draw.drag(page, (label["x"] + 9, label["y"] + 9), (label["x"] + 9, label["y"] + 59))
    assert draw.place(page, "y1") == pytest.approx((x, y + 150), abs=1)
    press(page, "Control+z")

    draw.click(page, "u1")
    draw.click(page, "y1", "y2", shift=True)
    press(page, "Delete")
    assert (set(draw.signals(page)), draw.links(page)) == ({"y1", "y2"}, set())
    press(page, "Control+z", "Control+z")
    assert draw.links(page) == {("u1", "y1"), ("y1", "y2")}
    assert draw.place(page, "y1") == (x, y)
    page.click("[data-action=redo]")
    settle(page)
    assert draw.place(page, "y1") == pytest.approx((x, y + 100), abs=1)

    page.reload()
    settle(page)
    first, second = parse_network(draw.saved(page)).nodes
    assert (second.a, second.subsystem, second.position[1]) == (first.a, "tank", 150)
    assert len(draw.signals(page)) == 3


def test_keyboard_alone(page):
    draw.blank_canvas(page)
    page.locator("#editor-stage").focus()
    press(page, "i", "n", "n", "h", ".", "l", "Enter")
    assert draw.signals(page) == {"u1": "input", "y1": "measured", "y2": "hidden"}
    press(page, ".", "Space", ".", "Escape", ",", ",", "Space", ",", "l")
    assert draw.links(page) == {("u1", "y1"), ("y2", "y1")}

    press(page, "Escape", ".", ".", "F2")
    page.keyboard.type("tank\n")
    press(page, "ArrowDown", "Shift+ArrowDown", "Enter")
    expect(page.get_by_label("Name", exact=True)).to_be_focused()
    page.get_by_label("Order", exact=True).focus()
    press(page, "ArrowUp", "ArrowUp", "Escape", "Control+d")
    tank, _, copy = parse_network(draw.saved(page)).nodes
    assert (tank.a, tank.position) == (("a1_tank", "a2_tank", "a3_tank"), (140, 60))
    assert (copy.name, len(copy.a)) == ("tank1", 3)


def test_inspector_and_table(page):
    page.set_input_files("#upload-network", SAMPLE)
    expect(page.get_by_label("Title")).to_have_value("Oven with a hidden core")
    settle(page)
    assert parse_graphml(draw.saved(page, "#editor-save-graphml")) == load_network(SAMPLE)

    draw.click(page, "core")
    page.locator(".equation [data-parameter=alpha]").hover()
    assert draw.flagged(page, "[?lit]") == {"core", ("core", "skin")}
    draw.fill(page, "a1", "alpha gain")
    expect(page.locator(".editor-coefficients [role=alert]")).to_contain_text("is not expected there")
    expect(page.get_by_label("a1", exact=True)).to_have_value("alpha gain")
    draw.fill(page, "a1", "-0.9")
    expect(page.locator(".equation")).to_contain_text("− 0.9\u2009core(k−1)")
    page.get_by_label("How Offset is found").select_option("Tie to c")
    settle(page)
    page.get_by_label("Unit", exact=True).fill("K")
    draw.click(page, "u", "core")  # leaving a field commits it, to the node that it belonged to
    draw.fill(page, "Starting value of gain", "-2")
    assert draw.flagged(page, "edge[sign < 0]") == {("u", "core")}

    open_tab(page, "Network table")
    draw.fill(page, "New node's name", "air")
    page.get_by_label("air is measured").uncheck()
    settle(page)
    draw.fill(page, "a of air", "p, 0.25")
    page.get_by_label("Name of air").fill("room")
    press(page, "Tab")
    expect(page.get_by_label("Column of room")).to_be_focused()
    page.locator("#editor-table").get_by_role("button", name="Links").click()
    page.get_by_placeholder("From", exact=True).fill("room")
    draw.fill(page, "To", "skin")
    draw.fill(page, "Delay of room → skin", "4")
    page.get_by_label("Delete core → skin").click()
    settle(page)
    page.locator("#editor-table").get_by_role("button", name="Parameters").click()
    draw.fill(page, "Fix a2 at", "1/8")
    draw.fill(page, "Tie p to", "a1")

    network = parse_network(draw.saved(page))
    core, skin, room = network.nodes
    assert (core.a, core.offset, core.unit, skin.a) == ((-0.9,), "c", "K", ("a1", 0.125))
    assert (room.name, room.measured, room.a) == ("room", False, ("a1", 0.25))
    assert [(link.source, link.delay) for link in network.links] == [("u", 0), ("room", 4)]
    assert network.start == {"s2": 0.2, "gain": -2}


def test_names_stay_text(page, tmp_path):
    names = [
        "<img src=x onerror=alert(1)>",
        r"$\frac{a}{b}$ \(x\)",
        "../../up",
        '=HYPERLINK("x")',
        "__proto__",
    ]
    content = {
        "format": "sysid-network",
        "version": 1,
        "title": "../<b>title</b>",
        "nodes": [{"name": name, "measured": name != names[0], "subsystem": names[0]} for name in names],
        "links": [{"from": name, "to": names[0], "b": ["b"]} for name in names[1:]],
    }
    file = {"name": "<img src=x>.json", "mimeType": "text/plain", "buffer": json.dumps(content).encode()}
    page.set_input_files("#upload-network", file)
    settle(page)
    expect(page.locator("#editor-issues")).to_contain_text(names[0])
    expect(page.locator(".editor-subsystem")).to_have_text(names[0])
    draw.click(page, names[0])
    assert page.locator(".equation-signal").all_text_contents() == names
    x, y = draw.place(page, "__proto__")
    draw.drag(page, (x, y), (x - 60, y))
    assert draw.place(page, "__proto__") == pytest.approx((x - 60, y), abs=2)
    open_tab(page, "Network table")
    for name in names:
        expect(page.get_by_label(f"Name of {name}")).to_have_value(name)
    assert page.locator("img, mjx-container").count() == 0

    page.click("#save-menu")
    with page.expect_download() as download:
        page.click("#editor-save")
    assert download.value.suggested_filename == "b_title_b_.json"
    assert [node.name for node in load_network(download.value.path()).nodes] == names


def test_a_template_s_options_and_the_overview_of_a_large_one(page):
    draw.choose_example(page, "Discretised PDE…")
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Nodes").fill("400")
    dialog.get_by_role("button", name="Create").click()
    expect(dialog).to_contain_text("odd number")
    settle(page)
    page.evaluate(FIRST_OVERVIEW)
    dialog.get_by_label("Nodes").fill("401")
    press(page, "Enter")
    dots = page.locator("#editor-overview .point")
    expect(dots).to_have_count(401)
    expect(dialog).to_be_hidden()
    assert draw.signals(page) == {}

    box, first = page.locator("#editor-overview .nsewdrag").bounding_box(), page.evaluate("firstBox")
    assert box == pytest.approx({side: first[side] for side in box}, abs=0.1)
    dot = dots.first.bounding_box()
    for _ in range(2):  # the same node opens again
        page.mouse.move(dot["x"] + dot["width"] / 2, dot["y"] + dot["height"] / 2)
        expect(page.locator("#editor-overview .hovertext")).to_be_visible()
        named = page.locator("#editor-overview .hovertext .line").first.text_content().split(",")[0]
        page.mouse.down()
        page.mouse.up()
        expect(page.locator("#editor-around")).to_contain_text(f"Around {named}")
        settle(page)
        assert named in draw.signals(page) and len(draw.signals(page)) == 6
        page.get_by_role("button", name="Whole network").click()
        settle(page)

    page.locator("#editor-overview-kind").get_by_text("Signals").click()
    settle(page)
    heat_map = page.locator("#editor-overview .heatmaplayer image")
    box = heat_map.bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + box["height"] / 2)
    named = page.locator("#editor-overview .hovertext .line").first.text_content()
    assert named in ("y199", "y201", "y203")  # the middle row, to a pixel: each is two pixels high
    page.mouse.down()
    page.mouse.up()
    expect(page.locator(".equation")).to_be_visible()
    expect(page.get_by_label("Name", exact=True)).to_have_value(named)

    page.click("[data-action=undo]")
    expect(heat_map).to_be_hidden()
    settle(page)
    assert draw.signals(page)["heater"] == "input"

"""From a file to a physical quantity: by a template, and by drawing the circuit."""

import json

import pytest
from playwright.sync_api import expect

from sysid_core.model.file import parse_network
from tests.browser import drawing as draw
from tests.browser.helpers import open_tab, run_fit, settle, wait_for_fit
from tests.browser.uploading import map_columns, upload
from tests.shared_files import shared

# The page counts what a user does: each click, each key, and each file that is chosen.
COUNT_ACTIONS = """() => {
    window.actions = 0;
    const count = (event) => (actions += event.type !== "change" || event.target.type === "file");
    for (const type of ["pointerdown", "keydown", "change"]) window.addEventListener(type, count, true);
}"""


def case(name):
    folder = shared(f"cases-v2/{name}")
    expected = json.loads((folder / "expected.json").read_text())
    return (folder / expected["arguments"][0]).resolve(), expected


def expect_heat_loss(page, expected):
    """The reference leaves the disturbances out, so its own error is too small: only its value is used."""
    row = page.locator("#results-derived tbody tr")
    name, value, unit, *_, interval = row.locator("td").all_text_contents()
    low, high = map(float, interval.split(" to "))
    assert (name, unit) == ("heat_loss", "kW/K")
    assert float(value) == pytest.approx(expected["ml"]["UA"], rel=0.05)
    assert 0.8 * float(value) < low < expected["ml"]["UA"] < high < 1.2 * float(value)
    expect(page.locator("#editor-derived")).to_contain_text(f"heat_loss{float(value):.2f} ± ")


def test_a_building_s_heat_loss_takes_at_most_ten_actions(page):
    data, expected = case("building")
    page.evaluate(COUNT_ACTIONS)
    open_tab(page, "Data")
    with page.expect_file_chooser() as chooser:
        page.get_by_text("Upload data").click()
    chooser.value.set_files(data)
    settle(page)
    draw.choose_example(page, "Building…")
    page.get_by_role("button", name="Create").click()
    settle(page)
    page.click("#run")
    assert wait_for_fit(page) == "converged"
    expect_heat_loss(page, expected)
    assert 7 <= page.evaluate("actions") <= 10


def test_the_building_is_drawn_with_the_mouse(page):
    data, expected = case("building")
    draw.blank_canvas(page)
    page.get_by_role("button", name="Thermal").click()
    settle(page)
    for kind, x, y in [("input", 120, 220), ("node", 350, 220), ("node", 580, 220), ("input", 580, 80)]:
        draw.add(page, kind, x, y)
    draw.toggle_measured(page, "T1")
    draw.link(page, "u1", "T1")
    page.get_by_role("group", name="Kind of link").get_by_role("button", name="Resistor").click()
    settle(page)
    draw.link(page, "T1", "T2")
    expect(page.locator(".equation-line")).to_contain_text("CT2 d T2/dt= T1 − T2/RT1,T2")
    draw.link(page, "u2", "T2")
    assert draw.flagged(page, "[?exchange]") == {("u1", "T1"), ("T1", "T2")}
    arrows = page.evaluate("sysid.editor.cy.edges().map((edge) => edge.style('target-arrow-shape'))")
    assert arrows == ["none", "none", "triangle"]
    draw.click(page, "T2")
    page.get_by_role("button", name="Report the heat loss").click()
    settle(page)
    expect(page.locator("#editor-badge")).to_have_text("Identifiable")

    upload(page, data)
    map_columns(page, {"u1": "Ta", "u2": "Ph", "T2": "Ti"})
    assert run_fit(page) == "converged"
    expect_heat_loss(page, expected)
    expect(page.locator(".editor-caption").filter(has_text="C = ")).to_contain_text(["kWh/K", "kWh/K"])
    assert page.evaluate(
        "sysid.editor.cy.edges('[?exchange]').every((e) => /\\d K.kW$/.test(e.data('label')))"
    )


def test_uneven_stamps_a_dialog_s_columns_and_the_table_of_parameters(page):
    data, expected = case("masses")
    upload(page, data)
    expect(page.locator("#data-files")).to_contain_text("uneven stamps")
    expect(page.locator("#data-refused")).to_be_empty()
    draw.choose_example(page, "Mass chain…")
    page.get_by_role("button", name="Cancel").click()
    settle(page)
    draw.choose_example(page, "Mass chain…")
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Masses", exact=True).fill("3")
    dialog.get_by_role("button", name="Create").click()
    expect(dialog).to_contain_text("3 measured masses and 2 columns")
    dialog.get_by_label("Hidden masses").fill("2")
    dialog.get_by_role("button", name="Create").click()
    expect(dialog).to_be_hidden()
    assert [node.column for node in parse_network(draw.saved(page)).nodes] == ["x1", None, "x3"]

    open_tab(page, "Inspector")
    page.get_by_label("Where noise enters").select_option("both")
    page.get_by_role("button", name="Bounds, priors and units").click()
    settle(page)
    draw.fill(page, "Upper bound of m2", "-1")
    expect(page.locator("#editor-table [role=alert]")).to_contain_text("above the upper bound")
    draw.fill(page, "Upper bound of m2", "1")
    assert run_fit(page) == "converged"
    assert expected["ml"]["m2"] > 1
    expect(page.locator("#editor-table [data-parameter=m2]")).to_contain_text("1, at its bound")
    expect(page.locator(".editor-caption.warning")).to_have_text("m2 = 1 kg\nat its bound")

"""The first five minutes: a dropped file, the tabs, the keyboard, and plots that are taken away."""

import struct
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from sysid_core.model.file import format_network
from tests.browser import drawing
from tests.browser.helpers import open_tab, open_view, parameter_table, run_fit, settle, wait_for_fit
from tests.browser.uploading import drop
from tests.dashboard.support import lag
from tests.shared_files import shared

# A drop, a click, Enter, and the typing of one field each count as an action.
COUNT_ACTIONS = """() => {
    window.actions = 0;
    const typed = new Set();
    for (const type of ["drop", "pointerdown"]) window.addEventListener(type, () => (actions += 1), true);
    window.addEventListener("keydown", ({key, target}) => {
        actions += key.length > 1 || !typed.has(target);
        typed.add(target);
    }, true);
}"""


def saved(page, kind):
    with page.expect_download() as download:
        page.get_by_role("button", name=f"Save as {kind}").click()
    return download.value.suggested_filename, download.value.path().read_bytes()


def test_the_soil_file_reaches_a_checked_model_in_five_actions(page):
    file = shared("data/soil_utah/21031_Statistics_AmeriFlux37.dat")
    open_view(page, "learn")
    page.evaluate(COUNT_ACTIONS)
    drop(page, "#run-status", file)
    expect(page.locator("#start-graph")).to_be_in_viewport()
    expect(page.locator("#start-graph .annotation-text")).to_have_text([f"T_1_{n}_1" for n in range(1, 7)])
    expect(page.locator("#run-status")).to_contain_text("Choose a model")
    expect(page.locator("#data-mapping")).to_contain_text("only if you keep the present drawing")
    expect(page.locator("#data-mapping [aria-invalid=true]")).to_have_count(0)
    expect(page.locator("#start")).to_contain_text("The columns suggest: Rod")
    page.get_by_role("button", name="Rod", exact=True).click()
    expect(page.get_by_label("Sensor positions")).to_be_focused()
    page.keyboard.type("5, 10, 20, 30, 40, 50")
    page.keyboard.press("Enter")
    expect(page.locator("#start")).to_be_hidden()
    expect(page.locator("#run-status strong")).to_have_text("Ready")
    page.click("#run")
    assert wait_for_fit(page) == "converged"
    assert page.evaluate("actions") == 5
    expect(page.locator("#results")).to_contain_text("not white")
    # The reference, 31.5 cm²/h, hides one of these sensors.
    assert parameter_table(page)["alpha"] == pytest.approx(31.5, rel=0.06)


def test_a_dropped_network_opens_and_a_plot_is_maximised_and_saved(page, tmp_path):
    (network := tmp_path / "lag.json").write_text(format_network(lag()))
    drop(page, "#editor-stage", network)
    assert set(drawing.signals(page)) == {"u", "y"}

    (data := tmp_path / "a & b.csv").write_text("u,<b>y</b>\n1,2\n3,5\n2,4\n")
    drop(page, ".header", data)
    button = page.locator("#start-graph").get_by_role("button", name="Maximise")
    button.click()
    settle(page)
    assert page.locator("#plot-stage .main-svg").first.bounding_box()["width"] > 1300
    name, svg = saved(page, "SVG")
    assert name == "a b csv.svg"
    assert "<b>y</b>" in ElementTree.fromstring(svg).itertext()
    _, png = saved(page, "PNG")
    assert png.startswith(b"\x89PNG")
    assert struct.unpack(">I", png[16:20])[0] > 2600
    page.keyboard.press("Escape")
    expect(button).to_be_focused()
    page.get_by_role("button", name="Keep the drawing").click()
    expect(page.locator("#editor-stage")).to_be_visible()


def test_tabs_follow_the_job_and_run_keeps_the_focus(page):
    tabs = page.locator("#bottom-tabs").get_by_role("tab")
    expect(page.locator("#view label")).to_have_text(["Fit", "Explore", "Learn"])
    expect(tabs).to_have_text(["Prepare", "Results", "Signals", "Validation", "Export", "More"])
    expect(tabs.nth(1)).to_have_attribute("aria-selected", "true")
    open_tab(page, "Runs")
    expect(page.get_by_role("tab", name="Runs")).to_be_focused()
    page.keyboard.press("ArrowLeft")
    expect(page.get_by_role("tab", name="Validation")).to_be_focused()
    expect(tabs).to_have_count(6)

    open_tab(page, "Results")
    assert run_fit(page) == "converged"
    expect(page.locator("#run")).to_be_focused()
    open_tab(page, "Data")
    page.locator("#data-seed").focus()
    page.keyboard.press("Control+Enter")
    assert wait_for_fit(page) == "converged"
    expect(page.locator("#results-summary")).to_contain_text("Run 2")
    expect(page.locator("#data-seed")).to_be_focused()
    page.locator(".run-bar").get_by_text("Iterations", exact=True).click()
    expect(page.locator(".live").get_by_role("button", name="Maximise")).to_have_count(3)

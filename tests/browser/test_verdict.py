"""From a verdict to a better fit, with the mouse alone."""

import re

from playwright.sync_api import expect

from sysid_core import Project, load_network
from sysid_core.data.dataset import Dataset
from tests.browser import test_analysis
from tests.browser.helpers import GRAPHS, open_tab, run_fit, settle
from tests.browser.uploading import upload
from tests.shared_files import shared

COUNT_KEYS = "() => { window.keys = 0; addEventListener('keydown', () => (keys += 1), true); }"
MARKS = """() => document.querySelector("#outcome-graph .js-plotly-plot").data
    .filter((trace) => /outlier/i.test(trace.name)).flatMap((trace) => [...trace.x])"""


def press(page, label):
    page.locator("#outcome").get_by_role("button", name=label).click()
    settle(page)


def expect_on_screen(page):
    assert page.evaluate("scrollY") == 0
    for part in ("verdict", "estimates tbody tr:last-child", "graph"):
        expect(page.locator(f"#outcome-{part}")).to_be_in_viewport(ratio=0.99)
    expect(page.locator("#outcome-graph .trace").first).to_be_visible()


def test_the_dryer_s_file_leads_to_a_model_that_simulates_held_out_rows(page):
    page.evaluate(COUNT_KEYS)
    upload(page, shared("data/dryer/dryer.dat"))
    open_tab(page, "Data")
    page.get_by_role("button", name="Make nodes from these columns").click()
    page.click("#data-make-inputs")
    page.get_by_role("option", name="column 1").locator("visible=true").click()
    page.get_by_text("Make nodes from columns", exact=True).click()
    page.get_by_role("button", name="Take all other columns as nodes").click()
    settle(page)
    page.get_by_role("button", name="Make nodes", exact=True).click()
    settle(page)
    assert run_fit(page) == "converged"
    expect(page.locator("#run-status strong")).to_have_text("Converged, checks fail")
    expect(page.locator("#outcome-estimates")).to_contain_text("widened")
    expect_on_screen(page)

    press(page, "Hold out the last 30%")
    press(page, "Improve the model")
    expect(page.locator("#outcome-findings")).to_contain_text("What the search changed")
    score = page.locator("#outcome-graph .annotation-text", has_text="Held-out fit")
    assert float(re.search(r"[\d.]+", score.text_content())[0]) >= 85
    expect_on_screen(page)
    assert page.evaluate("keys") == 0

    press(page, "Undo")
    expect(page.locator("#outcome-verdict")).to_contain_text("fails its checks")
    assert float(re.search(r"[\d.]+", score.text_content())[0]) < 85


def test_a_spike_is_named_marked_dropped_and_put_back(page):
    data = Dataset.from_paths(shared("faults/spike_85.csv"))
    test_analysis.upload(page, Project(load_network(shared("faults/net.json")), data).fit().dump())
    expect(page.locator("#outcome-findings")).to_contain_text("row 31")
    assert page.evaluate(MARKS) == [30]
    press(page, "Fit without the outlier")
    expect(page.locator("#outcome-verdict")).to_contain_text("fitted without 1 outlier")
    expect(page.locator("#run-status strong")).to_have_text("Converged, checks pass")
    press(page, "Second opinion")
    expect(page.locator("#opinion-graph")).to_be_in_viewport()
    expect(page.locator("#opinion-graph")).to_contain_text("Held-out error")
    press(page, "Put the outlier back")
    expect(page.locator("#opinion")).to_be_hidden()
    expect(page.locator("#run-status strong")).to_have_text("Converged, checks fail")

    expect(page.locator(f"#{GRAPHS[0]}")).to_be_hidden()
    page.locator("#outcome-switch").get_by_text("Iterations").click()
    expect(page.locator(f"#{GRAPHS[0]}")).to_be_visible()
    expect(page.locator("#results-findings")).to_be_visible()

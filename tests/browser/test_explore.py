"""The Explore view, used as a researcher would."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from sysid_core.analysis.design.identifiability import check
from sysid_core.analysis.design.placement import rank_sensors
from sysid_core.analysis.design.sensor_choice import choose_sensors
from sysid_core.dashboard.example import first_work
from sysid_core.model import edits, templates
from sysid_core.model.file import format_network
from sysid_core.model.graphml import format_graphml, parse_graphml
from tests.browser import drawing
from tests.browser.helpers import fill, open_tab, open_view, run_fit, settle
from tests.explore.circuits import lag


def cells(page, table):
    settle(page)
    rows = page.locator(f"#{table} tbody tr")
    expect(rows.first).to_be_visible()
    return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent))")


def errors(page):
    return {row[0]: float(row[2]) for row in cells(page, "explore-errors") if row[0] != "sigma"}


def topology(page, item):
    page.click("#explore-topologies")
    page.get_by_role("menuitem", name=item).click()
    settle(page)


def test_errors_follow_the_samples_and_the_best_sensor(page):
    network = first_work().network.value
    best = rank_sensors(network, 4000)[0]
    open_view(page, "explore")
    assert errors(page) == pytest.approx(check(network).predicted_stderr, rel=0.05)
    fill(page.locator("#explore-samples"), "4000")
    expect(page.get_by_text("With 4,000 samples")).to_be_visible()
    expect(page.locator("#explore-ranking tbody tr").first).to_contain_text(best.node)
    expect(page.locator(".editor-mark.good")).to_have_text(f"#1 −{1 - best.ratio:.0%}")
    assert drawing.flagged(page, "[tone = 'good']") == {best.node}
    page.get_by_role("button", name="Measure", exact=True).first.click()
    settle(page)
    expect(page.locator("#explore-ranking")).not_to_contain_text(best.node)
    assert drawing.signals(page)[best.node] == "measured"
    assert errors(page) == pytest.approx(best.errors, rel=0.05)

    page.locator("#explore-mode").get_by_text("Best k").click()
    page.get_by_label("Move the present ones too").check()
    settle(page)
    chosen = set(choose_sensors(edits.set_measured(network, best.node, True), 2, 4000, move=True).nodes)
    assert drawing.flagged(page, "[tone = 'good']") == chosen
    page.get_by_role("button", name="Use these sensors").click()
    settle(page)
    assert drawing.flagged(page, "[kind = 'measured']") == chosen

    page.locator("#explore-mode").get_by_text("Next input").click()
    settle(page)
    page.get_by_role("button", name="Add input").first.click()
    page.wait_for_function("sysid.editor.cy.nodes('[kind = \"input\"]').length === 3")
    page.fill("#explore-samples", "")
    expect(page.locator("#explore-places")).to_contain_text("whole number")


def test_graphml_comes_in_gets_sensors_and_goes_out(page, tmp_path):
    name = "<b>end</b> $x$"
    network = edits.rename(edits.set_measured(templates.chain(3), ["y2", "y3"], False), "y3", name)
    (file := tmp_path / "chain.graphml").write_text(format_graphml(network), encoding="utf-8")
    open_view(page, "explore")
    with page.expect_file_chooser() as chooser:
        topology(page, "Import GraphML")
    chooser.value.set_files(file)
    settle(page)
    expect(page.locator("#explore-errors")).to_contain_text("not determined")
    page.locator("#explore-mode").get_by_text("Sensor set").click()
    settle(page)
    expect(page.locator("#explore-places")).to_contain_text(f"Measure {name}. No smaller set")
    page.get_by_role("button", name="Measure it").click()
    expect(page.locator("#explore-places")).to_contain_text("already make the network identifiable")
    with page.expect_download() as download:
        topology(page, "Export GraphML")
    saved = parse_graphml(download.value.path().read_bytes())
    assert [node.measured for node in saved.nodes] == [True, False, True]


def test_a_study_shows_progress_and_keeps_its_runs_when_cancelled(page):
    open_view(page, "explore")
    fill(page.locator("#explore-samples"), "200")
    open_tab(page, "Monte Carlo")
    fill(page.locator("#explore-study-runs"), "5000")
    page.click("#explore-study-start")
    expect(page.locator("[data-job=study]")).to_contain_text("of 5000")
    expect(page.locator("#explore-study-summary")).to_be_visible()
    page.locator("[data-job=study] .job-cancel").click()
    expect(page.locator("#explore-study-notes")).to_contain_text("Stopped after")
    _, truth, mean, *_ = cells(page, "explore-study-summary")[0]
    assert float(mean) == pytest.approx(float(truth), rel=0.15)
    with page.expect_download() as download:
        page.get_by_role("button", name="Every run").click()
    runs = pd.read_csv(download.value.path())
    assert runs["alpha"].mean() == pytest.approx(float(mean), rel=1e-3)

    page.get_by_role("button", name="Continue study").click()
    expect(page.locator("#explore-study h3")).not_to_have_text(re.compile(f"^{len(runs)} runs"))
    page.locator("[data-job=study] .job-cancel").click()
    settle(page)
    assert int(page.locator("#explore-study h3").text_content().split()[0]) > len(runs)


def test_the_search_mends_a_topology_and_runs_are_compared_and_restored(page):
    open_view(page, "explore")
    topology(page, "Tree")
    page.click("#editor-dialog-create")
    expect(page.locator("#explore-errors")).to_contain_text("b1_2")
    expect(page.locator("#editor-dialog-create")).to_be_hidden()
    settle(page)
    truth = drawing.links(page)
    drawing.click(page, "y1", "y2")
    page.keyboard.press("Delete")
    settle(page)
    drawing.link(page, "y7", "y6")
    wrong = drawing.links(page)
    assert run_fit(page) == "converged"

    open_tab(page, "Links")
    assert [row[0] for row in cells(page, "explore-link-table") if row[2] == "insignificant"] == ["y7 → y6"]
    page.click("#explore-link-start")
    assert [row[0] for row in cells(page, "explore-changes")] == ["Add y1 → y2", "Remove y7 → y6"]
    page.get_by_role("button", name="Apply to the drawing").click()
    expect(page.locator("#explore-changes")).to_be_hidden()
    settle(page)
    assert drawing.links(page) == truth != wrong
    assert run_fit(page) == "converged"

    open_tab(page, "Predicted errors")
    page.get_by_role("button", name="Assume the fitted values").click()
    settle(page)
    expect(page.locator("#explore-errors")).not_to_contain_text("made up")

    open_tab(page, "Runs")
    newest, oldest = cells(page, "explore-run-table")
    assert newest[5] == "best" and float(oldest[5].replace(",", "")) > 6
    assert "with y7 → y6; without y1 → y2" in oldest[1]
    fill(page.get_by_label("Name of the run").last, "<i>wrong</i>")
    page.keyboard.press("Enter")
    settle(page)
    expect(page.get_by_label("Delete <i>wrong</i>")).to_be_visible()
    page.get_by_role("button", name="Restore").last.click()
    expect(page.locator("#explore-run-table tbody tr").last).to_contain_text("shown")
    settle(page)
    assert drawing.flagged(page, "edge[!proposed]") == wrong
    expect(page.locator(".editor-mark.good")).to_have_text("add")
    page.get_by_label("Delete Run 2").click()
    expect(page.locator("#explore-run-table tbody tr")).to_have_count(1)


def test_a_circuit_is_checked_mended_fitted_and_taken_apart(page, tmp_path):
    network = lag(derived={"tau": "R*C"}, units={"tau": "h"}, time_unit="h")
    (file := tmp_path / "lag.json").write_text(format_network(network), encoding="utf-8")
    open_view(page, "explore")
    with page.expect_file_chooser() as chooser:
        topology(page, "Import GraphML")
    chooser.value.set_files(file)
    expect(page.locator(".editor-issues")).to_contain_text("The data determines R*C")
    fill(page.get_by_label("Sample time (h)"), "2.5")
    expect(page.get_by_text("With 1,000 samples 2.5 h apart")).to_be_visible()
    shown = {row[0]: row[2] for row in cells(page, "explore-errors")}
    expected = check(network.replace(sample_time=2.5)).predicted_stderr["tau"]
    assert (shown["R"], float(shown["tau (h) derived"])) == (
        "not determined",
        pytest.approx(expected, rel=0.05),
    )
    page.get_by_role("button", name="Fix C at 3").click()
    expect(page.locator(".editor-verdict")).to_have_text("Identifiable")

    open_tab(page, "Data")
    page.click("#data-simulate")
    settle(page)
    assert run_fit(page) == "converged"
    open_tab(page, "Links")
    assert cells(page, "explore-link-table")[0][::2] == ["out – T", "supported"]
    expect(page.locator("#explore-link-delay")).to_be_hidden()

    open_view(page, "learn")
    open_tab(page, "Steps")
    page.click("#step")
    expect(page.locator("#learn-words")).to_contain_text("Kalman filter")
    expect(page.locator(".learn-equation strong")).to_have_text(["Filter", "Copies", "Consensus", "Duals"])

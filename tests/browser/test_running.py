"""The run bar, the live graphs and the Solver tab."""

import csv
import json

import pytest
from playwright.sync_api import expect

from tests.browser.helpers import (
    GRAPHS,
    expect_iteration,
    expect_state,
    fill,
    open_tab,
    parameter_table,
    points,
    run_fit,
    set_pace,
    settle,
    wait_for_fit,
)

TRUTH = {"alpha": 0.25, "loss": 0.1, "heat": 0.4, "cool": -0.1}
LONGER_WHILE_RUNNING = """([graphs, before]) => {
    const traces = (id) => document.querySelector(`#${id} .js-plotly-plot`)?.data ?? [];
    const now = graphs.map((id) => traces(id)[0]?.y?.length ?? 0);
    return document.documentElement.dataset.run === "running" && now.every((n, i) => n > before[i]) && now;
}"""


def downloaded(page, label):
    with page.expect_download() as download:
        page.locator("#results").get_by_role("button", name=label).click()
    return download.value.path().read_text()


def test_the_example_runs_pauses_and_ends_in_the_right_results(page):
    for name in (".drawing", "#run", *(f"#{graph}" for graph in GRAPHS)):
        expect(page.locator(name)).to_be_in_viewport(ratio=1)
    # With no tolerance the fit cannot end before the click on Pause, however slow the machine.
    open_tab(page, "Solver")
    for name in ("absolute_tolerance", "relative_tolerance"):
        fill(page.locator(f"#solver-{name}"), "0")
        page.keyboard.press("Enter")
        settle(page)
    page.get_by_text("Polish", exact=True).click()
    settle(page)
    set_pace(page, "slow")
    page.click("#run")
    first = page.wait_for_function(LONGER_WHILE_RUNNING, arg=[list(GRAPHS), [0, 0, 0]]).json_value()
    page.wait_for_function(LONGER_WHILE_RUNNING, arg=[list(GRAPHS), first])
    expect(page.locator("#run-status")).to_contain_text("iteration")
    page.click("#pause")
    expect_state(page, "paused")
    settle(page)
    paused_at = points(page, "live-parameters")
    page.locator("#solver-preset").get_by_text("Default").click()
    settle(page)
    expect(page.locator("#solver-relative_tolerance")).not_to_have_value("0")
    set_pace(page, "full")
    expect_iteration(page, paused_at)

    page.get_by_role("button", name="Resume").click()
    assert wait_for_fit(page) == "converged"
    assert points(page, "live-parameters") > paused_at
    shown = parameter_table(page)
    assert shown == pytest.approx(TRUTH, abs=0.04)

    rows = {row["parameter"]: row for row in csv.DictReader(downloaded(page, "Parameters CSV").splitlines())}
    summary = json.loads(downloaded(page, "JSON"))
    assert float(rows["alpha"]["value"]) == summary["parameters"]["alpha"]["value"]
    assert float(rows["alpha"]["value"]) == pytest.approx(shown["alpha"], rel=1e-3)

    page.evaluate("addEventListener('sysid:parameter', event => window.lit = event.detail)")
    page.locator("#results-parameters").get_by_text("loss").hover()
    assert page.evaluate("window.lit") == "loss"

    open_tab(page, "Signals")
    expect(page.locator("#signals-graph")).to_contain_text("RMS error")
    expect(page.locator("#signals-graph")).to_contain_text("95% band")


def test_step_change_a_setting_reload_and_stop(page):
    page.click("#step")
    expect_iteration(page, 1)
    open_tab(page, "Solver")
    penalty = page.locator("#solver-penalty")
    fill(penalty, "none")
    penalty.press("Enter")
    settle(page)
    expect(page.locator("#solver-penalty-error")).to_contain_text("stays at 10")
    fill(penalty, "77")
    penalty.press("Enter")
    settle(page)
    expect(page.locator("#solver-preset-hint")).to_contain_text("Your own settings")
    page.click("#step")
    expect_iteration(page, 2)
    assert page.evaluate("document.querySelector('#live-penalty .js-plotly-plot').data[0].y") == [10, 77]

    page.reload()
    expect_iteration(page, 2)
    expect(penalty).to_have_value("77")
    page.click("#stop")
    assert wait_for_fit(page) == "cancelled"
    expect(page.locator("#results-notes")).to_contain_text("not final")


def test_acceleration_has_a_switch_and_the_run_bar_says_what_newton_steps_did(page):
    open_tab(page, "Solver")
    expect(page.locator("#solver-accelerate")).to_be_checked()
    page.get_by_text("Accelerate", exact=True).click()
    expect(page.locator("#solver-preset-hint")).to_contain_text("Your own settings")
    fill(page.locator("#solver-absolute_tolerance"), "1e6")
    page.keyboard.press("Enter")
    settle(page)
    assert run_fit(page) == "converged"
    expect(page.locator("#run-advice")).to_contain_text("Newton steps did the rest")

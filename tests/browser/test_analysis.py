"""The Validation, Orders and Export tabs, and projects."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from sysid_core.analysis.export.kinds import EXPORTS
from sysid_core.analysis.storage.project import Project
from sysid_core.data.dataset import Dataset, Source
from sysid_core.model.templates import from_columns
from tests.analysis.test_project import NAMES, make_project
from tests.browser.helpers import (
    fill,
    open_tab,
    parameter_table,
    points,
    run_fit,
    set_pace,
    settle,
    wait_for_fit,
)

OVEN = Path(__file__).resolve().parents[2] / "docs" / "examples" / "oven.csv"


def oven():
    data = Dataset.from_paths(OVEN, steps=["holdout 30%"])
    return Project(from_columns(["Heater (%)"], ["Oven (°C)"]), data)


def upload(page, content):
    page.set_input_files(
        "#upload-project", {"name": "work.sysid", "mimeType": "application/zip", "buffer": content}
    )
    settle(page)


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    return download.value.path().read_bytes()


def cell(page, table, column):
    return page.locator(f"#{table} tbody tr").first.locator("td").nth(column)


def test_from_a_poor_model_to_a_validated_export(page):
    upload(page, oven().fit().dump())
    open_tab(page, "Validation")
    expect(page.locator("#validation-verdict")).to_contain_text("a pattern that the model misses")

    set_pace(page, "full")
    open_tab(page, "Orders")
    page.click("#orders-start")
    settle(page)
    expect(cell(page, "orders-candidates", 0)).to_contain_text("order 2; Heater → Oven: delay 3")
    page.get_by_role("button", name="Apply and fit").first.click()
    expect(cell(page, "orders-candidates", 4)).to_have_text("In the drawing")
    assert wait_for_fit(page) == "converged"

    open_tab(page, "Validation")
    expect(page.locator("#validation-verdict")).to_contain_text(
        "passes the residual tests on the held-out data"
    )
    for graph in ("estimation", "held-out", "held-out-correlation-1", "poles", "step", "magnitude", "phase"):
        expect(page.locator(f"#validation-{graph} .trace").first).to_be_attached()
    assert points(page, "validation-held-out") == 180
    assert float(cell(page, "validation-fits", 4).inner_text().rstrip("%")) > 97
    assert float(cell(page, "validation-modes", 1).inner_text().split()[0]) == pytest.approx(240, rel=0.03)
    assert float(cell(page, "validation-gains", 2).inner_text()) == pytest.approx(1.8, rel=0.01)

    open_tab(page, "Export")
    cards = page.locator(".export-card")
    files = {kind: downloaded(page, cards.nth(number)) for number, kind in enumerate(EXPORTS)}
    assert np.load(io.BytesIO(files["npz"]))["dt"] == 10
    assert b"passes the residual tests" in files["report"]


def test_a_search_can_be_cancelled(page):
    # This search takes minutes, so it cannot end before the click on Cancel.
    inputs = [f"u{number}" for number in range(8)]
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(1000, 9)), columns=[*inputs, "y"])
    data = Dataset().add(Source.from_table("noise.csv", table))
    upload(page, Project(from_columns(inputs, ["y"]), data).dump())
    open_tab(page, "Orders")
    fill(page.locator("#orders-max-order"), "30")
    fill(page.locator("#orders-max-delay"), "200")
    page.click("#orders-start")
    job = page.locator('[data-job="orders"]')
    expect(job).to_contain_text("Searching by least squares")
    job.get_by_role("button", name="Cancel").click()
    expect(page.locator("#orders-body")).to_contain_text("stopped early")
    expect(job).to_be_hidden()


def test_a_saved_project_reopens_in_another_browser(page, as_stranger):
    assert run_fit(page) == "converged"
    estimates = parameter_table(page)
    page.get_by_role("button", name="Save", exact=True).click()
    content = downloaded(page, page.locator("#project-save"))
    assert Project.load(content).fit().result.parameters == pytest.approx(estimates, rel=1e-3)

    as_stranger()
    expect(page.get_by_text("No results yet")).to_be_visible()
    upload(page, content)
    assert parameter_table(page) == estimates
    upload(page, content[:-40])
    expect(page.get_by_text("The project file is damaged")).to_be_visible()
    assert parameter_table(page) == estimates


def test_names_stay_text(page):
    upload(page, make_project(NAMES).dump())
    open_tab(page, "Validation")
    expect(cell(page, "validation-fits", 0)).to_have_text(NAMES[1])
    expect(page.locator("#validation-step .ytitle")).to_have_text(NAMES[1])
    page.click("#validation-output")
    page.get_by_role("option", name=NAMES[2]).locator("visible=true").click()
    expect(page.locator("#validation-step .ytitle")).to_have_text(NAMES[2])

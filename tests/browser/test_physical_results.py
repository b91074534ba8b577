"""A physical model in the Results, Signals, Validation and Export tabs."""

import io
from dataclasses import replace

import pytest
from playwright.sync_api import expect
from scipy.io import loadmat

from sysid_core import Project
from tests.analysis.test_project import FORMATS
from tests.browser.helpers import fill, open_tab, parameter_table, run_fit, settle
from tests.browser.test_analysis import cell, downloaded, upload


def choose(page, select, option):
    page.click(select)
    page.get_by_role("option", name=option, exact=True).locator("visible=true").click()
    settle(page)


def test_from_two_houses_to_the_model_of_the_second(page):
    upload(page, replace(Project.load(FORMATS / "project-v1-network-v2.sysid"), result=None).dump())
    assert run_fit(page) == "converged"
    values = parameter_table(page)
    resistance = values["Ro"] + values["Ri[2]"]
    loss = page.locator("#results-derived tbody tr").nth(1).locator("td").all_text_contents()
    assert (loss[0], float(loss[1]), loss[2]) == (
        "heat_loss[2]",
        pytest.approx(1 / resistance, rel=0.01),
        "kW/K",
    )
    low, high = map(float, loss[4].split(" to "))
    assert low < 1 / 21 < high
    expect(page.locator("#results-parameters tr", has_text="Cw")).to_contain_text("at its upper bound")

    open_tab(page, "Signals")
    expect(page.locator("#signals-graph .xtitle")).to_have_text("time (h)")

    open_tab(page, "Validation")
    expect(page.locator("#validation-verdict")).to_contain_text(
        "passes the residual tests on the held-out data"
    )
    one_step = float(cell(page, "validation-fits", 1).inner_text().rstrip("%"))
    fill(page.locator("#validation-horizon"), "10")
    expect(page.locator("#validation-fits")).to_contain_text("10-step, held-out")
    expect(page.locator("#validation-held-out .legend")).to_contain_text("10-step prediction")
    assert float(cell(page, "validation-fits", 1).inner_text().rstrip("%")) < one_step
    choose(page, "#validation-experiment", "2")
    expect(cell(page, "validation-modes", 1)).to_contain_text(" d)")
    gain = page.locator("#validation-gains tbody tr").last.locator("td").all_text_contents()
    assert (gain[:2], float(gain[2])) == (["heater", "room"], pytest.approx(resistance, rel=0.01))

    open_tab(page, "Export")
    choose(page, "#export-experiment", "2")
    file = loadmat(io.BytesIO(downloaded(page, page.locator(".export-card", has_text="MATLAB"))))
    assert (file["Ts"].item(), file["TimeUnit"].item()) == (0, "hours")
    assert file["A"][1, 1] == pytest.approx(-1 / (values["Ri[2]"] * values["Ci"]), rel=0.01)

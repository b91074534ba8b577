"""From a blank canvas to the right numbers."""

import pytest
from playwright.sync_api import expect

from tests.browser import drawing as draw
from tests.browser.helpers import expect_iteration, open_tab, parameter_table, run_fit, settle
from tests.browser.uploading import map_columns, upload
from tests.shared_files import case


def test_tclab_is_drawn_with_the_mouse_and_fitted_live(page):
    _, data, expected = case("tclab")
    draw.blank_canvas(page)
    for kind, name, x, y in [
        ("input", "Q1", 150, 100),
        ("input", "Q2", 150, 280),
        ("node", "T1", 400, 100),
        ("node", "T2", 400, 280),
    ]:
        draw.add(page, kind, x, y, name)
    for source, target in [("Q1", "T1"), ("Q2", "T2"), ("T1", "T2"), ("T2", "T1")]:
        draw.link(page, source, target)
    draw.click(page, "T1")
    draw.click(page, "T2", shift=True)
    draw.fill(page, "Order", "2")
    page.get_by_role("button", name="Share one noise level").click()
    settle(page)

    open_tab(page, "Data")
    upload(page, data)
    heaters = {f"Q{i}": f"Heater {i} (%)" for i in (1, 2)}
    map_columns(page, heaters | {f"T{i}": f"Temperature {i} (degC)" for i in (1, 2)})

    for number in (1, 2):
        page.click("#step")
        expect_iteration(page, number)
    assert run_fit(page) == "converged"

    shown = parameter_table(page)
    names = {"a11": "a1_T1", "a12": "a2_T1", "c1": "c_T1", "b1": "b1_Q1_T1", "k1": "b1_T2_T1"}
    names |= {"a21": "a1_T2", "a22": "a2_T2", "c2": "c_T2", "b2": "b1_Q2_T2", "k2": "b1_T1_T2"}
    for theirs, ours in names.items():
        assert shown[ours] == pytest.approx(expected["ml"][theirs], abs=0.1 * expected["stderr"][theirs])
    name, level = page.locator("#results-noise td").all_text_contents()[:2]
    assert name == "sigma"
    assert float(level) == pytest.approx(expected["ml"]["sigma"], rel=0.02)
    assert draw.flagged(page, "edge[sign < 0]") == {("T2", "T1")}


def test_hiding_the_middle_of_a_chain_ends_in_a_good_fit(page):
    _, data, expected = case("hidden_chain")
    draw.blank_canvas(page)
    for kind, name, x in [("input", "u", 150), ("node", "x", 350), ("node", "y", 550)]:
        draw.add(page, kind, x, 150, name)
    draw.link(page, "u", "x")
    draw.link(page, "x", "y")
    draw.toggle_measured(page, "x")

    expect(page.locator("#editor-issues")).to_contain_text("x is hidden, so nothing sets its scale")
    expect(page.locator("#editor-badge")).to_have_text("Not identifiable")
    assert draw.signals(page)["x"] == "hidden"
    assert draw.flagged(page, '[tone = "warning"]') == {"x", ("u", "x"), ("x", "y")}
    page.get_by_role("button", name="Fix b1_x_y at 1").click()
    expect(page.locator("#editor-badge")).to_have_text("Identifiable")
    expect(page.locator(".editor-mark")).to_have_count(0)

    upload(page, data)
    assert run_fit(page) == "converged"
    shown = parameter_table(page)
    assert None not in shown.values()
    for theirs, ours in {"a1": "a1_x", "a2": "a1_y", "b": "b1_u_x"}.items():
        assert shown[ours] == pytest.approx(expected["truth"][theirs], abs=3 * expected["stderr"][theirs])

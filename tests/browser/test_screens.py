"""Present and the phone, beyond the walk through every lesson in test_learn.py."""

from playwright.sync_api import expect

from tests.browser.helpers import open_view, run_fit, settle
from tests.browser.screens import LAPTOP, LARGE, PHONE, SMALL, faults, measure, show_on


def test_no_equation_is_clipped_and_present_does_not_enlarge_the_menus(page):
    assert run_fit(page) == "converged"
    menu = page.locator("#open-menu")
    height = menu.bounding_box()["height"]
    for size in (LARGE, SMALL):
        show_on(page, size, presenting=True)
        assert faults(page, presenting=True) == []
        assert menu.bounding_box()["height"] <= height

    show_on(page, LAPTOP)
    open_view(page, "Learn")
    expect(page.locator(".learn-math:visible")).to_have_count(4)
    assert faults(page) == []
    cramped = page.add_style_tag(content=".learn-math { width: 9rem; overflow: hidden; }")
    assert "cut at the side by learn-math" in " ".join(faults(page)), "the measurement must see a clipped one"
    cramped.evaluate("style => style.remove()")
    show_on(page, PHONE)
    page.get_by_role("button", name="Next lesson").click()
    expect(page.locator("#lesson-bar h2")).to_contain_text("Consensus")
    settle(page)
    for unknown in ("θ0", "z, x", "θ", "μ"):
        page.click("#step")
        expect(page.locator(".learn-math:visible")).to_contain_text(f"{unknown} ←")
        assert measure(page, "clipped") == []

    page.get_by_label("Plot", exact=True).select_option(label="Results")
    expect(page.locator("#results")).to_be_visible()
    show_on(page, SMALL)
    show_on(page, SMALL, presenting=True)
    expect(page.locator("#learn-text")).to_be_hidden()
    page.click("#present-panel")
    expect(page.locator("#learn-text h2")).to_be_visible()
    page.reload()
    expect(page.locator("#present-panel")).to_have_attribute("aria-pressed", "true")
    settle(page)

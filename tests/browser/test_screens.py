"""Every lesson on a phone, a laptop and a projector."""

from pathlib import Path

from playwright.sync_api import expect

from sysid_core.analysis.teaching.lessons import LESSONS
from tests.browser.helpers import GRAPHS, open_view, run_fit, set_pace, settle

PHONE, SMALL, LAPTOP, LARGE = (390, 844), (1024, 768), (1440, 900), (1920, 1080)
SCREENS = [(PHONE, False), (SMALL, False), (SMALL, True), (LARGE, True), (LARGE, False)]
SUBJECTS = {
    "consensus": "learn-copies",
    "penalty": "learn-iterations",
    "adaptation": "learn-stairs",
    "hidden": "learn-estimate",
    "acceleration": "learn-distances",
    "optima": "learn-ground",
    "bias": "learn-estimates",
    "checks": "learn-claims",
}


def measure(page, name, argument=None):
    return page.evaluate(f"argument => legibility.{name}(argument)", argument)


def prepare(page):
    page.evaluate(Path(__file__).with_name("legibility.js").read_text(encoding="utf-8"))


def show_on(page, size, presenting=False):
    if presenting != (page.get_attribute("#present", "aria-pressed") == "true"):
        page.click("#present")
    page.set_viewport_size({"width": size[0], "height": size[1]})
    page.evaluate("scrollTo(0, 0)")
    settle(page)


def faults(page, subject=None, presenting=False):
    """What is wrong with the screen, in words. `subject` is the plot that should be the largest."""
    found = measure(page, "clipped") + [f"{name} scrolls sideways" for name in measure(page, "sideways")]
    needed = [".run-buttons", *([f"#{subject}"] if subject else [])]
    needed += [f"#{graph}" for graph in GRAPHS if presenting]
    found += [f"{name} is not on screen" for name in needed if not measure(page, "onScreen", name)]
    shares = measure(page, "plots")
    if subject and max(shares, key=shares.get) != subject:
        found.append(f"{subject} is not the largest of {shares}")
    if presenting and sum(shares.values()) < 0.6:
        found.append(f"the plots take only {sum(shares.values()):.1%} of the window")
    return found


def test_every_lesson_can_be_followed_on_every_screen(page):
    prepare(page)
    set_pace(page, "full")
    open_view(page, "Learn")
    found, screens = {}, list(SCREENS)
    for key, lesson in LESSONS.items():
        if page.locator("#lesson-bar").is_visible():
            page.get_by_role("button", name="Next lesson").click()
        else:
            page.locator("#learn-text").get_by_role("button", name=lesson.title).click()
        expect(page.locator("#learn-text h2")).to_have_text(lesson.title)
        settle(page)
        for size, presenting in screens:
            show_on(page, size, presenting)
            found[key, size, presenting] = faults(page, SUBJECTS[key], presenting)
        screens.reverse()  # the next lesson begins on the screen where this one ended
    assert {where: what for where, what in found.items() if what} == {}


def test_no_equation_is_clipped_and_present_does_not_enlarge_the_menus(page):
    prepare(page)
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
    page.locator("#learn-text").get_by_role("button", name="A hidden signal").click()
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
    page.reload()
    expect(page.locator("#learn-text h2")).to_be_visible()
    expect(page.locator("#present")).to_have_attribute("aria-pressed", "true")

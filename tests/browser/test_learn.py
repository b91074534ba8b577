"""The six lessons, the share link and presentation mode, as a student meets them."""

import re

import pytest
from playwright.sync_api import expect

from sysid_core.analysis.storage import share_link
from sysid_core.analysis.teaching.lessons import LESSONS
from sysid_core.dashboard.panels.learn.sharing import shared
from sysid_core.dashboard.workspace.state import Work, WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.model.network import Network
from tests.browser.helpers import (
    expect_state,
    fill,
    open_tab,
    open_view,
    parameter_table,
    run_fit,
    set_pace,
    settle,
    wait_for_fit,
)


def press(page, label):
    page.locator(".tabs").get_by_role("button", name=label, exact=True).click()
    settle(page)


def start(page, key):
    """Open a lesson, and return the status of its first run."""
    title = LESSONS[key].title
    page.locator("#learn-text").get_by_role("button", name=title).click()
    expect(page.locator("#learn-text h2")).to_have_text(title)
    expect(page.locator(f"#learn-{LESSONS[key].stage}")).to_be_visible()
    return wait_for_fit(page)


def move(page, label):
    press(page, label)
    return wait_for_fit(page)


def drawn(page, graph):
    return page.evaluate("id => document.querySelector(`#${id} .js-plotly-plot`).data", graph)


def replayed(page):
    expect(page.locator("#learn-steps-caption")).to_have_text(re.compile(r"^Run \d+$"))


def scrub_to_end(page):
    page.locator("#learn-scrub").press("End")
    settle(page)


def figure_in(page, selector):
    return float(re.search(r"\d[\d.]*(e-?\d+)?", page.locator(selector).inner_text())[0])


def click_figure(page, graph, across, up):
    area = page.locator(f"#{graph} .nsewdrag").bounding_box()
    page.mouse.click(area["x"] + across * area["width"], area["y"] + (1 - up) * area["height"])
    settle(page)


def consensus(page):
    assert start(page, "consensus") == "converged"
    expect(page.locator("#learn-copies strong")).to_have_text("Copies of gain")
    replayed(page)
    for name in ("Consensus", "Signals", "Copies", "Duals"):
        press(page, "Next")
        expect(page.locator('.learn-equation[aria-current="true"] strong')).to_have_text(name)
        heights = page.locator("#learn-copies circle").evaluate_all(
            "dots => dots.map(d => d.cy.baseVal.value)"
        )
        assert len(set(heights)) == (5 if name in ("Copies", "Duals") else 1)
    expect(page.locator(".editor-mark")).to_have_count(4)
    scrub_to_end(page)
    expect(page.locator("#learn-words")).to_contain_text("Converged after")
    assert len(set(page.locator(".editor-mark").all_inner_texts())) == 1
    press(page, "Back")
    expect(page.locator('.learn-equation[aria-current="true"] strong')).to_have_text("Copies")

    set_pace(page, "slow")
    page.get_by_role("button", name="ρ = 10", exact=True).click()
    page.click("#pause")
    settle(page)
    expect_state(page, "paused")
    page.locator("#learn-knob-penalty").press("ArrowRight")
    settle(page)
    set_pace(page, "full")
    page.click("#run")
    assert wait_for_fit(page) == "converged"
    earlier, changed = (trace["y"] for trace in drawn(page, "live-penalty"))
    assert (set(earlier), changed[0], changed[-1]) == ({40}, 10, 20)


def penalty(page):
    assert start(page, "penalty") == "converged"
    expect(page.locator("#learn-sweep-caption")).to_contain_text("The best fixed ρ is")
    points = {trace["name"].split(",")[0]: trace["x"] for trace in drawn(page, "learn-iterations")}
    assert min(points["diverged"]) < min(points["converged"]) < max(points["not converged"])
    click_figure(page, "learn-iterations", 0.81, 0.85)
    expect(page.locator("#learn-knob-penalty + output")).to_have_text("1000")
    assert wait_for_fit(page) == "max_iterations"


def adaptation(page):
    assert start(page, "adaptation") == "max_iterations"
    expect(page.locator("#learn-copies strong")).to_have_text("Copies of h")
    page.locator("#learn-knob-adaptive").check()
    assert wait_for_fit(page) == "converged"
    assert drawn(page, "live-penalty")[-1]["y"][-1] < 200
    assert move(page, "No scaling") != "converged"


def hidden(page):
    assert start(page, "hidden") == "converged"
    expect(page.locator("#learn-copies strong")).to_have_text("Copies of alpha")
    expect(page.locator("#learn-estimate").get_by_text("Estimate of T2")).to_be_visible()
    replayed(page)
    first = figure_in(page, "#learn-estimate figcaption span")
    page.click("#learn-play")
    expect(page.locator("#learn-position")).to_have_text(re.compile(r"Iteration (?!1 )"))
    scrub_to_end(page)
    assert figure_in(page, "#learn-estimate figcaption span") < first / 5


def optima(page):
    def cost():
        caption = page.locator("#learn-landscape-caption").inner_text()
        return float(re.search(r"Converged.*cost ([\d.]+)\.$", caption)[1])

    assert start(page, "optima") == "converged"
    worse = cost()
    click_figure(page, "learn-ground", 0.6, 0.1)
    assert cost() < worse - 3
    (begin,) = (trace for trace in drawn(page, "learn-ground") if trace.get("name") == "start")
    assert [*begin["x"], *begin["y"]] == pytest.approx([0.4, -0.35], abs=0.02)


def bias(page):
    assert start(page, "bias") == "converged"
    assert len(drawn(page, "learn-estimates")[0]["x"]) == 6
    paper, likelihood, truth = (trace["y"][-1] for trace in drawn(page, "learn-estimates")[:3])
    assert abs(paper - truth) > 4 * abs(likelihood - truth)
    assert move(page, "Likelihood") == "converged"
    assert parameter_table(page)["alpha"] == pytest.approx(likelihood, abs=1e-3)


def test_every_lesson_and_back_to_ones_own_work(page):
    assert run_fit(page) == "converged"
    own = parameter_table(page)
    open_view(page, "Learn")
    replayed(page)
    for lesson in (consensus, penalty, adaptation, hidden, optima, bias):
        lesson(page)
    press(page, "Back to my work")
    expect(page.locator(".learn-item")).to_have_count(6)
    assert parameter_table(page) == own


def test_a_link_gives_a_new_browser_the_same_numbers(page, as_stranger):
    set_pace(page, "full")
    open_view(page, "Learn")
    start(page, "hidden")
    move(page, "ρ = 30")
    move(page, "New noise")
    page.click("#share")
    settle(page)
    expect(page.locator("#share-link")).to_have_value(re.compile(share_link.MARK))
    link = page.input_value("#share-link")
    page.keyboard.press("Escape")
    curves, estimates = drawn(page, "live-parameters"), parameter_table(page)

    as_stranger(link)
    expect(page.locator("#learn-text h2")).to_have_text("A hidden signal")
    assert "#" not in page.url
    assert run_fit(page) == "converged"
    assert drawn(page, "live-parameters") == curves
    assert parameter_table(page) == estimates

    page.goto(link[:-40])
    expect(page.locator(".notice.error")).to_contain_text("your work is unchanged")
    size = "parseFloat(getComputedStyle(document.querySelector('#learn-text p')).fontSize)"
    before = page.evaluate(size)
    page.click("#present")
    assert page.evaluate(size) > 1.2 * before
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_names_from_a_pasted_link_stay_text(page):
    names = ["<img src=x onerror=alert(1)>", "$\\frac{1}{2}$", "=1+1 ../"]
    network = Network(
        title="<b>bold</b>",
        inputs=[{"name": "u"}],
        nodes=[{"name": name, "a": ["a"], "measured": name != names[0]} for name in names],
        links=[{"from": a, "to": b, "b": ["b"]} for a, b in zip(["u", *names], names, strict=False)],
        start={"a": -0.5, "b": 0.8, "sigma": 0.1},
    )
    link = share_link.pack(shared(Workspace(Work.of(network, WorkingData.simulated(network, 60)))))
    page.click("#share")
    settle(page)
    fill(page.locator("#share-pasted"), f"http://another.example/{link}")
    page.click("#share-open")
    settle(page)
    expect(page.locator("#share-pasted")).to_be_hidden()
    open_view(page, "Learn")
    expect(page.locator("#learn-estimate strong")).to_have_text(f"Estimate of {names[0]}")
    for shown in ("<img s…ert(1)>", *names[1:]):
        expect(page.locator("#learn-key").get_by_text(shown, exact=True)).to_be_visible()
    expect(page.locator("main img, main mjx-container")).to_have_count(0)
    open_tab(page, "Bias")
    expect(page.locator("#learn-estimates .ytitle")).to_have_text("a")

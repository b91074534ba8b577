"""The lessons, the transport, the symbols and the share link, as a student meets them."""

import io
import re

import pytest
import zxingcpp
from PIL import Image
from playwright.sync_api import expect

from sysid_core.analysis.storage import share_link
from sysid_core.analysis.teaching.lessons import LESSONS
from sysid_core.dashboard.panels.learn.sharing import shared
from sysid_core.dashboard.workspace.state import Work, WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.model.network import Network
from tests.browser.harness import Server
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
from tests.browser.screens import faults_on_every_screen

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
"""The plot that each lesson is about."""


def press(page, label):
    page.locator(".tabs").get_by_role("button", name=label, exact=True).click()
    settle(page)


def open_lesson(page, key):
    """Open a lesson, and return the status of its first run."""
    title = LESSONS[key].title
    page.locator("#learn-text").get_by_role("button", name=title).click()
    expect(page.locator("#learn-text h2")).to_have_text(title)
    expect(page.locator(f"#learn-{LESSONS[key].stage}")).to_be_visible()
    return wait_for_fit(page)


def start(page, key):
    """Also look at the lesson on a phone, on laptops and in Present."""
    status = open_lesson(page, key)
    assert faults_on_every_screen(page, SUBJECTS[key]) == {}
    return status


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


def scanned(page):
    settle(page)
    picture = page.get_by_alt_text("QR code of the link").screenshot()
    return zxingcpp.read_barcode(Image.open(io.BytesIO(picture))).text


def consensus(page):
    assert start(page, "consensus") == "converged"
    expect(page.locator("#learn-copies strong")).to_have_text("Copies of gain")
    replayed(page)
    for name in ("Consensus", "Signals", "Copies", "Duals"):
        page.click("#step")
        settle(page)
        expect(page.locator('.learn-equation[aria-current="true"] strong')).to_have_text(name)
        heights = page.locator("#learn-copies circle").evaluate_all(
            "dots => dots.map(d => d.cy.baseVal.value)"
        )
        assert len(set(heights)) == (5 if name in ("Copies", "Duals") else 1)
    expect(page.locator(".editor-mark")).to_have_count(4)
    scrub_to_end(page)
    expect(page.locator("#learn-words")).to_contain_text("Converged after")
    assert len(set(page.locator(".editor-mark").all_inner_texts())) == 1
    page.click("#back")
    expect(page.locator('.learn-equation[aria-current="true"] strong')).to_have_text("Copies")


def penalty(page):
    assert start(page, "penalty") == "converged"
    expect(page.locator("#learn-sweep-caption")).to_contain_text("The best fixed ρ is")
    points = {trace["name"].split(",")[0]: trace["x"] for trace in drawn(page, "learn-iterations")}
    assert min(points["diverged"]) < min(points["converged"]) < max(points["not converged"])
    click_figure(page, "learn-iterations", 0.81, 0.85)
    expect(page.locator("#learn-knob-penalty + output")).to_have_text("1000")
    assert wait_for_fit(page) == "max_iterations"


def adaptation(page):
    assert start(page, "adaptation") == "converged"
    stairs = drawn(page, "learn-stairs")[0]["y"]
    assert stairs[:3] == [10_000, 5000, 2500]
    assert stairs[-1] < 200

    set_pace(page, "slow")
    page.get_by_role("button", name="Hold ρ", exact=True).click()
    expect_state(page, "running")
    page.wait_for_function("document.querySelector('#learn-stairs .js-plotly-plot').data[1].y[0] === 1e4")
    page.click("#pause")
    settle(page)
    expect(page.get_by_role("button", name="Hold ρ")).to_have_attribute("aria-pressed", "true")
    page.locator("#learn-knob-adaptive").check()
    settle(page)
    set_pace(page, "full")
    page.click("#run")
    assert wait_for_fit(page) == "converged"
    earlier, changed = (trace["y"] for trace in drawn(page, "learn-stairs")[:2])
    assert earlier == stairs
    assert changed[0] == 10_000 > 50 * changed[-1]


def hidden(page):
    assert start(page, "hidden") == "converged"
    expect(page.locator("#learn-copies strong")).to_have_text("Copies of alpha")
    expect(page.locator("#learn-estimate").get_by_text("Estimate of T2")).to_be_visible()
    replayed(page)
    first = figure_in(page, "#learn-estimate figcaption span")
    page.click("#run")
    expect(page.locator("#learn-position")).to_have_text(re.compile(r"Iteration (?!1 )"))
    scrub_to_end(page)
    assert figure_in(page, "#learn-estimate figcaption span") < first / 5


def acceleration(page):
    assert start(page, "acceleration") == "converged"
    plain, accelerated, ring = (trace["x"] for trace in drawn(page, "learn-distances"))
    assert ring == plain[-1:]
    assert move(page, "Accelerate") == "converged"
    assert drawn(page, "learn-distances")[-1]["x"] == accelerated[-1:]
    expect(page.locator("#learn-acceleration-caption")).to_contain_text(f"{plain[-1]} plain")


def optima(page):
    def cost():
        caption = page.locator("#learn-landscape-caption").inner_text()
        return float(re.search(r"Converged.*cost ([\d.]+)\.$", caption)[1])

    assert start(page, "optima") == "converged"
    worse = cost()
    page.click("#present")  # which magnifies the plot, and must not move the click
    settle(page)
    click_figure(page, "learn-ground", 0.6, 0.1)
    page.click("#present")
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


def checks(page):
    assert start(page, "checks") == "converged"
    verdict = page.locator("#learn-checks-caption .note")
    expect(verdict).to_contain_text("fails its checks")
    assert move(page, "Model the sensor") == "converged"
    expect(verdict).to_contain_text("passes its checks")
    marks = {trace["name"]: trace["x"][0] for trace in drawn(page, "learn-claims") if "name" in trace}
    assert marks["fails its checks"] + 0.1 < marks["truth"]
    assert marks["passes its checks"] == pytest.approx(marks["truth"], abs=0.01)


def test_every_lesson_on_every_screen_and_back_to_ones_own_work(page):
    assert run_fit(page) == "converged"
    own = parameter_table(page)
    open_view(page, "Learn")
    replayed(page)
    lessons = consensus, penalty, adaptation, hidden, acceleration, optima, bias, checks
    assert [lesson.__name__ for lesson in lessons] == list(LESSONS)
    for lesson in lessons:
        lesson(page)
    press(page, "My work")
    expect(page.locator(".learn-item")).to_have_count(len(LESSONS))
    assert parameter_table(page) == own


def test_the_run_bar_is_the_only_transport_and_every_symbol_is_explained(page):
    open_view(page, "Learn")
    expect(page.locator("#learn-steps-caption")).to_contain_text("Preview")
    expect(page.get_by_role("button", name=re.compile("^(Play|Next|Run|Step)$"))).to_have_text(
        ["Run", "Step"]
    )
    position = page.locator("#learn-position")
    page.locator("#run").press("Enter")
    replayed(page)
    expect(position).to_have_text(re.compile(r"Iteration \d"))
    expect(page.locator("#run")).to_be_focused()
    page.click("#stop")
    expect(position).to_have_text("At the start")
    expect(page.locator("#back")).to_be_disabled()

    # Every letter is a symbol with an explanation, or belongs to one of two words.
    bare = page.locator(".learn-term").evaluate_all(
        "terms => terms.flatMap(t => [...t.childNodes]).filter(n => n.data).map(n => n.data).join(' ')"
    )
    assert set(re.findall(r"[^\W\d½²]+", bare)) == {"log", "det"}
    page.get_by_role("button", name="Symbols").click()
    names, meanings = (page.locator(f"#learn-glossary {part}").all_inner_texts() for part in ("dt", "dd"))
    page.keyboard.press("Escape")
    used = page.locator("[data-symbol]").evaluate_all("all => all.map(each => each.dataset.symbol)")
    assert sorted(names) == sorted(set(used))
    page.locator('[data-symbol="μ"]').first.hover()
    expect(page.get_by_role("tooltip")).to_have_text("μ" + meanings[names.index("μ")])
    page.locator('[data-symbol="H"]').dispatch_event("click")  # a tap, with no pointer resting on it
    expect(page.get_by_role("tooltip")).to_have_text("H" + meanings[names.index("H")])

    page.locator("#learn-copies").get_by_role("button", name="Maximise").click()
    expect(page.locator("#plot-title")).to_have_text("Copies of alpha")
    expect(page.locator("#plot-stage .curve").first).to_be_attached()
    page.keyboard.press("Escape")

    open_tab(page, "Results")
    expect(page.locator("#timeline")).to_be_hidden()
    page.click("#step")
    expect_state(page, "paused")
    page.click("#stop")
    assert wait_for_fit(page) == "cancelled"


def test_a_scanned_lesson_opens_on_a_server_that_needs_a_token(new_page, tmp_path):
    with Server(tmp_path, token="for-the-class") as server:
        lecturer = new_page(f"{server.url}#lesson=consensus")
        expect(lecturer.locator("#learn-text h2")).to_have_text("Consensus")
        lecturer.click("#share")
        assert scanned(lecturer) == f"http://127.0.0.1:{server.port}/#lesson=consensus"
        lecturer.check("#share-admit")
        assert scanned(lecturer) == f"{server.url}#lesson=consensus"
        assert "for-the-class" not in lecturer.input_value("#share-link")
        lecturer.goto("about:blank")


def test_a_link_gives_a_new_browser_the_same_numbers(page, as_stranger):
    set_pace(page, "full")
    open_view(page, "Learn")
    open_lesson(page, "hidden")
    move(page, "ρ = 30")
    move(page, "New noise")
    page.click("#share")
    settle(page)
    expect(page.locator("#share-link")).to_have_value(re.compile(share_link.MARK))
    link = page.input_value("#share-link")
    assert scanned(page) == link
    expect(page.locator("#share-code")).to_contain_text("A phone cannot reach this address")
    expect(page.locator("#share-admit")).to_be_hidden()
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

"""Work outlasts a reload and a killed server, and belongs to one browser."""

import pytest
from playwright.sync_api import expect

from sysid_core import limits
from sysid_core.model.file import format_network
from sysid_core.model.simulate import simulate
from tests.browser import drawing
from tests.browser.harness import Server
from tests.browser.helpers import expect_state, open_tab, parameter_table, run_fit, settle
from tests.dashboard.support import lag

NAME = "=<b>$y$</b>&amp;"


def upload(page, key, name, content):
    page.set_input_files(
        f"#upload-{key}", {"name": name, "mimeType": "text/plain", "buffer": content.encode()}
    )
    settle(page)


def test_results_go_stale_outlast_a_reload_and_stay_in_their_browser(page, as_stranger):
    assert run_fit(page) == "converged"
    x, y = drawing.place(page, "T4")
    drawing.drag(page, (x, y), (x, y + 60))
    assert drawing.place(page, "T4")[1] > y + 30
    expect_state(page, "converged")

    drawing.toggle_measured(page, "T2")
    expect_state(page, "stale")
    expect(page.locator("#results-notes")).to_contain_text("Out of date")
    edited = drawing.signals(page)
    page.click("#theme-toggle")
    page.reload()
    settle(page)
    expect_state(page, "stale")
    expect(page.locator("html")).to_have_attribute("data-mantine-color-scheme", "dark")
    assert drawing.signals(page) == edited

    as_stranger()
    expect_state(page, "idle")
    expect(page.get_by_text("No results yet")).to_be_visible()
    assert drawing.signals(page)["T2"] != edited["T2"]


def test_a_server_killed_in_the_middle_of_a_fit_loses_nothing(new_page, problems, tmp_path):
    network = lag(NAME)
    with Server(tmp_path) as server:
        page = new_page(server.url)
        upload(page, "network", "mine.json", format_network(network))
        upload(page, "data", "mine.csv", simulate(network, 200, seed=3).to_csv(index=False))
        assert run_fit(page) == "converged"
        before = parameter_table(page)
        assert before == pytest.approx({"a": -0.6, "b": 1.5}, abs=0.03)
        open_tab(page, "Signals")
        expect(page.locator("#signals-graph .annotation-text")).to_have_text(f"{NAME} measured")
        page.click("#step")
        settle(page)
        expect(page.locator("#run-status")).to_contain_text("iteration 1")
        assert not problems

        server.kill()
        expect(page.locator("#banner")).to_contain_text("does not answer")
        server.start()
        expect_state(page, "interrupted")
        expect(page.locator("#banner")).to_be_hidden()
        expect(page.locator("#run-advice")).to_contain_text("server stopped")
        settle(page)
        problems[:] = [problem for problem in problems if "net::ERR_" not in problem]

        page.reload()
        settle(page)
        assert set(drawing.signals(page)) == {"u", NAME}
        assert parameter_table(page) == before
        assert run_fit(page) == "converged"
        expect(page.locator("#results-summary")).to_contain_text("Run 3")
        assert parameter_table(page) == before

        with open(tmp_path / "huge.csv", "wb") as huge:
            huge.truncate(limits.UPLOAD_BYTES + 1)
        page.set_input_files("#upload-data", tmp_path / "huge.csv")
        expect(page.locator(".notice.error")).to_contain_text("the limit is 100 MB")
        expect_state(page, "converged")
        page.close()
    assert "Traceback" not in server.log.read_text()

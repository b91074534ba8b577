"""Every browser test fails on a console error, a request to another site, or a traceback in the server."""

from pathlib import Path
from urllib.parse import urljoin, urlsplit

import pytest
from playwright.sync_api import expect

from tests.browser.harness import Server, launch
from tests.browser.helpers import settle

TIMEOUT = 60_000
WINDOW = {"width": 1440, "height": 900}
expect.set_options(timeout=TIMEOUT)


def pytest_itemcollected(item):
    """pytest calls this only for the tests in this folder."""
    item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.fixture(scope="session")
def browser():
    with launch() as browser:
        yield browser


@pytest.fixture(scope="session")
def reported():
    return []


@pytest.fixture
def problems(reported, server):
    """What went wrong in the test's pages. A test that causes an error on purpose removes it from here."""
    reported.clear()
    logged = len(server.log.read_text())
    yield reported
    if "Traceback" in (log := server.log.read_text()[logged:]):
        reported.append(log)
    assert not reported, "\n".join(reported)


class Profile:
    """A browser profile with one tab, which reports its problems while it is watched."""

    def __init__(self, browser, url, problems):
        self.url, self.problems, self.watched = url, problems, False
        self.context = browser.new_context(viewport=WINDOW, color_scheme="light", reduced_motion="reduce")
        self.context.set_default_timeout(TIMEOUT)
        self.context.add_init_script(path=Path(__file__).with_name("settling.js"))
        self.context.on("request", self.check_request)
        self.context.on("console", lambda entry: entry.type == "error" and self.report(entry.text))
        self.context.on("weberror", lambda event: self.report(f"uncaught: {event.error}"))
        self.page = self.context.new_page()

    def report(self, problem):
        if self.watched:
            self.problems.append(problem)

    def check_request(self, request):
        target = urlsplit(request.url)
        if target.scheme not in ("data", "blob") and target.netloc != urlsplit(self.url).netloc:
            self.report(f"outside request: {request.url}")

    def visit(self, url=None):
        self.watched = True
        self.page.goto(url or self.url)
        settle(self.page)
        return self.page

    def forget(self):
        """Leave the dashboard, and drop all that would tell it who was here."""
        self.watched = False
        self.page.goto(urljoin(self.url, "assets/icon.svg"))
        self.page.evaluate("localStorage.clear(), sessionStorage.clear()")
        self.context.clear_cookies()
        self.page.mouse.move(0, 0)


@pytest.fixture
def new_page(browser, problems):
    """Opens a test's own server in a browser profile of its own. That takes twice as long as `page`."""
    profiles = []

    def new_page(url):
        profiles.append(Profile(browser, url, problems))
        return profiles[-1].visit()

    yield new_page
    for profile in profiles:
        profile.watched = False
    for profile in profiles:
        profile.context.close()


@pytest.fixture(scope="session")
def kept_profile(browser, server, reported):
    return Profile(browser, server.url, reported)


@pytest.fixture
def page(kept_profile, problems):
    """The dashboard as a new visitor gets it. The tab is used again, since it keeps its compiled scripts."""
    try:
        yield kept_profile.visit()
    finally:
        kept_profile.forget()
        kept_profile.page.set_viewport_size(WINDOW)


@pytest.fixture
def as_stranger(page, kept_profile):
    """Comes back to the dashboard in the tab of `page`, with nothing that an earlier visit left there."""

    def as_stranger(url=None):
        kept_profile.forget()
        kept_profile.visit(url)

    return as_stranger

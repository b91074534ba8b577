"""Every browser test fails on a console error, a request to another site, or a traceback in the server."""

from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.browser.harness import Server, launch
from tests.browser.helpers import settle

TIMEOUT = 60_000
expect.set_options(timeout=TIMEOUT)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.fixture(scope="session")
def browser():
    with launch() as browser:
        yield browser


@pytest.fixture
def problems():
    """What went wrong in the test's pages. A test that causes an error on purpose removes it from here."""
    return []


@pytest.fixture
def new_page(browser, server, problems):
    """Opens the dashboard in a browser profile of its own."""
    contexts = []
    logged = len(server.log.read_text())

    def new_page(url=None, width=1440, height=900, dark=False):
        url = url or server.url
        context = browser.new_context(
            viewport={"width": width, "height": height},
            color_scheme="dark" if dark else "light",
            reduced_motion="reduce",
        )
        contexts.append(context)
        context.set_default_timeout(TIMEOUT)

        def check_request(request):
            target = urlsplit(request.url)
            if target.scheme not in ("data", "blob") and target.netloc != urlsplit(url).netloc:
                problems.append(f"outside request: {request.url}")

        context.on("request", check_request)
        context.on("console", lambda entry: entry.type == "error" and problems.append(entry.text))
        context.on("weberror", lambda event: problems.append(f"uncaught: {event.error}"))
        page = context.new_page()
        page.goto(url)
        settle(page)
        return page

    yield new_page
    found = list(problems)
    for context in contexts:
        context.close()
    if "Traceback" in (log := server.log.read_text()[logged:]):
        found.append(log)
    assert not found, "\n".join(found)


@pytest.fixture
def page(new_page):
    return new_page()

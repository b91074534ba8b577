"""What most browser tests do on the page."""

from playwright.sync_api import expect

# Dash starts a dependent callback a few frames after the answer before it, hence the quiet spell.
SETTLED = """(since) => window.sysid?.isSettled?.()
    && !document.querySelector('[data-dash-is-loading="true"]')
    && performance.now() - Math.max(since, sysid.lastActive) > 150"""
IN_PROGRESS = ("queued", "running", "paused", "stopping")
PACES = {"slow": "Slow", "normal": "Watch", "full": "Full speed"}


def settle(page):
    """Wait until no request or redraw is pending."""
    since = page.evaluate("new Promise(done => requestAnimationFrame(() => done(performance.now())))")
    page.wait_for_function(SETTLED, arg=since, timeout=120_000)


def open_tab(page, label):
    page.get_by_role("tab", name=label, exact=True).click()
    settle(page)


def open_view(page, label):
    page.locator("#view").get_by_text(label.title(), exact=True).click()
    settle(page)


def set_pace(page, pace):
    page.locator("#pace").get_by_text(PACES[pace], exact=True).click()
    settle(page)


def expect_state(page, state):
    expect(page.locator("#run-status")).to_have_attribute("data-state", state)


def wait_for_fit(page, timeout=90_000):
    """Wait for the fit that was started to end, and return its status."""
    page.wait_for_function(
        "(going) => sysid.isSettled() && !going.includes(document.documentElement.dataset.run)",
        arg=list(IN_PROGRESS),
        timeout=timeout,
    )
    settle(page)
    return page.locator("#run-status").get_attribute("data-state")


def run_fit(page):
    """Fit at full speed, and return the status."""
    set_pace(page, "full")
    page.click("#run")
    return wait_for_fit(page)


def parameter_table(page):
    """The estimates in the Results tab, by name; None where one is not determined."""
    open_tab(page, "Results")
    rows = page.locator("#results-parameters tbody tr")
    expect(rows.first).to_be_visible()
    cells = rows.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent))")
    return {name: None if value == "not determined" else float(value) for name, value, *_ in cells}


def points(page, graph):
    """The number of points in the longest curve of a graph."""
    return page.evaluate(
        """id => Math.max(0, ...(document.querySelector(`#${id} .js-plotly-plot`)?.data || [])
            .map(trace => trace.y?.length || 0))""",
        graph,
    )

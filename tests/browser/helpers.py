"""What most browser tests do on the page."""

from playwright.sync_api import expect

GRAPHS = ("live-residuals", "live-penalty", "live-parameters")
PACES = {"slow": "Slow", "normal": "Watch", "full": "Full speed"}


def settle(page):
    """Wait until no request, redraw, background job or unpaused fit is under way.

    Do so before measuring the page, reading it without `expect`, or using the bare mouse or keyboard.
    """
    page.evaluate("settled(120_000)")


def fill(field, text):
    """Type into a field. It tells Dash only after a delay, which a click must not overtake."""
    field.fill(text)
    settle(field.page)


def open_tab(page, label):
    """A folded tab is reached through More."""
    tab = page.get_by_role("tab", name=label, exact=True)
    card = page.locator("#more-tabs").get_by_text(label, exact=True)
    if card.count():
        settle(page)
    if card.count() and not tab.count():
        page.get_by_role("tab", name="More", exact=True).click()
        card.click()
    else:
        tab.click()
    settle(page)


def open_view(page, label):
    page.locator("#view").get_by_text(label.title(), exact=True).click()
    settle(page)


def set_pace(page, pace):
    page.locator("#pace").get_by_text(PACES[pace], exact=True).click()
    settle(page)


def expect_state(page, state):
    expect(page.locator("#run-status")).to_have_attribute("data-state", state)


def expect_iteration(page, number):
    """The fit is paused after so many iterations, and the live graphs show them all."""
    settle(page)
    expect(page.locator("#run-status")).to_have_text(f"Pausediteration {number}")
    assert [points(page, graph) for graph in GRAPHS] == [number] * 3


def wait_for_fit(page):
    """Wait for the fit that was started to end, and return its status."""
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

"""axe-core finds no serious or critical fault in any view, tab or theme."""

from axe_playwright_python.base import AXE_SCRIPT
from playwright.sync_api import expect

from tests.browser.helpers import open_view, run_fit, settle

AUDIT = """async ([scope, rules]) => {
    const options = {resultTypes: ["violations"], ...(rules && {runOnly: rules})};
    const {violations, passes} = await axe.run(scope ?? document, options);
    if (!scope && !passes.length) throw new Error("axe looked at nothing");
    return violations.flatMap(({id, nodes}) => nodes
        .filter(({impact}) => impact === "serious" || impact === "critical")
        .map((node) => `${id}: ${node.html.slice(0, 200)} ${node.any[0]?.message ?? ""}`));
}"""
# A theme changes nothing but colours, so the other rules are checked once.
RULES = {"light": None, "dark": ["color-contrast", "link-in-text-block"]}


def test_no_view_has_a_serious_fault_in_either_theme(page):
    page.evaluate(AXE_SCRIPT)
    assert run_fit(page) == "converged"
    found = set()

    def audit(scope=None):
        settle(page)
        theme = page.get_attribute("html", "data-theme")
        found.update(f"{theme}, {fault}" for fault in page.evaluate(AUDIT, [scope, RULES[theme]]))

    def audit_view(view, seen):
        open_view(page, view)
        if view == "Learn":
            audit(".tabs.side")
            page.locator("#learn-text").get_by_role("button", name="Consensus").click()
            settle(page)
            page.click("#step")
        audit()
        for tab in page.locator('.tabs > [role="tablist"] > [role="tab"]:visible').all():
            panel = tab.get_attribute("aria-controls")
            if panel not in seen and tab.get_attribute("aria-selected") != "true":
                tab.click()
                audit(f"#{panel}")
            seen.add(panel)

    for theme in RULES:
        expect(page.locator("html")).to_have_attribute("data-theme", theme)
        seen = set()
        for view in ("Fit", "Explore", "Learn"):
            audit_view(view, seen)
        page.click("#share")
        audit('[role="dialog"]')
        page.keyboard.press("Escape")
        page.click("#present")
        audit([".header", "#lesson-bar"])
        page.click("#present")
        page.get_by_role("tab", name="Lessons").click()
        page.click("#learn-leave")
        page.click("#theme-toggle")
    assert not found, "\n".join(sorted(found))

"""axe-core finds no serious or critical fault in any view, tab or theme."""

from axe_playwright_python.base import AXE_SCRIPT
from playwright.sync_api import expect

from tests.browser.helpers import open_view, run_fit, settle

# A theme is two attributes that change only colours. Setting them spares a second visit to every tab.
AUDIT = """async (scope) => {
    const found = [];
    const themes = {dark: ["color-contrast", "link-in-text-block"], light: undefined};
    for (const [theme, runOnly] of Object.entries(themes)) {
        Object.assign(document.documentElement.dataset, {theme, mantineColorScheme: theme});
        for (const each of document.getAnimations()) if (each instanceof CSSTransition) each.finish();
        const options = {runOnly, resultTypes: ["violations"], preload: false, selectors: false};
        const {violations, passes} = await axe.run(scope ?? document, options);
        if (!passes.length) throw new Error(`axe looked at nothing in ${scope}`);
        for (const {id, nodes} of violations) {
            const grave = nodes.filter(({impact}) => ["serious", "critical"].includes(impact));
            for (const {html, any} of grave) found.push(`${theme}, ${id}: ${html} ${any[0]?.message ?? ""}`);
        }
    }
    return found;
}"""
# Each audit walks the whole page. So the tabs, once filled, are laid out one below another and audited once.
EVERY_PANEL = """
    .stage { height: auto !important; }
    .tabs > [role="tabpanel"] { display: block !important; flex: none !important; }
    .learn-tab { height: 30rem !important; }
"""


def test_no_view_has_a_serious_fault_in_either_theme(page):
    page.evaluate(AXE_SCRIPT)
    found, filled = set(), set()

    def audit(scope=None):
        settle(page)
        found.update(page.evaluate(AUDIT, scope))

    def fill_tabs():
        view = page.get_attribute("html", "data-view")
        for tab in page.evaluate("sysid.wiring.tabs"):
            if view in tab["views"] and tab["key"] not in filled:
                filled.add(tab["key"])
                page.evaluate("tab => sysid.show({tab})", tab["key"])
                settle(page)

    assert run_fit(page) == "converged"
    page.click("#open-menu")
    audit()
    page.keyboard.press("Escape")
    open_view(page, "Explore")
    audit()
    fill_tabs()

    open_view(page, "Learn")
    page.click("#step")
    audit()
    page.locator("#learn-text").get_by_role("button", name="A confident wrong answer").click()
    settle(page)
    page.click("#present")
    page.click("#share")
    audit([".header", "#lesson-bar", '[role="dialog"]'])
    page.keyboard.press("Escape")
    page.click("#present")
    fill_tabs()

    open_view(page, "Fit")
    fill_tabs()
    page.add_style_tag(content=EVERY_PANEL)
    expect(page.locator('.tabs > [role="tabpanel"]').filter(visible=False)).to_have_count(0)
    audit()
    assert not found, "\n".join(sorted(found))

    page.click("#theme-toggle")
    for name in ("data-theme", "data-mantine-color-scheme"):
        expect(page.locator("html")).to_have_attribute(name, "dark")

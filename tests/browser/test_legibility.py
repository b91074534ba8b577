"""Words on the page that are easily cut off or covered."""

from itertools import combinations

from playwright.sync_api import expect

from sysid_core.model.file import format_network
from sysid_core.model.network import Network
from tests.browser.helpers import open_tab, open_view, run_fit, settle

LABELS = """sysid.editor.cy.edges().map((edge) => edge.boundingBox(
    {includeEdges: false, includeOverlays: false, includeUnderlays: false}))"""
CUT = "e => e.scrollWidth > e.clientWidth + 1 || e.scrollHeight > e.clientHeight + 1"


def test_narrow_captions_are_whole_and_crossing_links_keep_their_labels_apart(page):
    page.set_viewport_size({"width": 1024, "height": 768})
    assert run_fit(page) == "converged"
    open_view(page, "learn")
    expect(page.locator("#live-parameters-hint i")).to_have_text(["alpha", "loss", "heat", "cool"])
    assert not any(part.evaluate(CUT) for part in page.locator(".live figcaption, #run-status").all())
    open_tab(page, "Network table")
    assert not page.locator("#editor-table .editor-scroll").evaluate(CUT)

    open_view(page, "fit")
    network = Network(
        inputs=[{"name": f"u{i}", "position": (0, 130 * i)} for i in (0, 1)],
        nodes=[{"name": f"y{i}", "a": [-0.5], "position": (230, 130 * i)} for i in (0, 1)],
        links=[{"from": f"u{i}", "to": f"y{j}", "b": [0.25], "delay": 12} for i in (0, 1) for j in (0, 1)],
    )
    file = {"name": "crossed.json", "mimeType": "text/plain", "buffer": format_network(network).encode()}
    page.set_input_files("#upload-network", file)
    page.wait_for_function("sysid.editor.cy.edges().length === 4")
    settle(page)
    boxes = page.evaluate(LABELS)
    assert all(box["w"] > 30 for box in boxes)
    for a, b in combinations(boxes, 2):
        assert a["x2"] < b["x1"] or b["x2"] < a["x1"] or a["y2"] < b["y1"] or b["y2"] < a["y1"]

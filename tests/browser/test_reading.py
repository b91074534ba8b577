"""Long tables, split files, computed columns and error codes by mouse alone, and cancelling an upload."""

import re

import pandas as pd
from playwright.sync_api import expect

from tests.browser.helpers import open_tab, settle
from tests.browser.uploading import upload
from tests.data.support import CLEAN, HOURS

CALLBACKS = re.compile("_dash-update-component")


def pick(page, field, option):
    field.click()
    page.get_by_role("option", name=option, exact=True).click()
    settle(page)


def test_a_file_is_split_and_gets_a_computed_column(page):
    runs = pd.concat([CLEAN.assign(Subject=name, time=range(60)) for name in "AB"], ignore_index=True)
    runs.loc[5, "y"] = -127
    upload(page, ("runs.csv", runs.rename(columns={"u": "Speed (m/s)"}).to_csv(index=False)))
    page.get_by_role("button", name="Subject: each of its values is an experiment").click()
    expect(page.locator("#data-files")).to_contain_text("120 rows in 2 runs · every 1")
    settle(page)
    page.get_by_role("button", name="Read as missing").click()
    expect(page.locator("#data-files")).not_to_contain_text("error code")

    open_tab(page, "Prepare")
    pick(page, page.locator("#prepare-kind"), "Compute a column")
    pick(page, page.locator("#formula-operation"), "A to the power B, as radiation")
    pick(page, page.locator("#formula-a"), "Speed (m/s)")
    page.click("#prepare-apply")
    expect(page.locator("#prepare-steps")).to_contain_text('Compute Speed to the 2 = "Speed (m/s)"^2')
    expect(page.locator("#prepare-plot")).to_contain_text("Speed to the 2")
    settle(page)


def test_a_long_table_with_unknown_names(page):
    long = CLEAN.assign(time=HOURS).melt("time", var_name="what", value_name="x").sort_values("time")
    upload(page, ("long.csv", long.to_csv(index=False)))
    page.get_by_role("button", name="Reading options…").click()
    pick(page, page.get_by_role("dialog").get_by_label("Sensors named by"), "what")
    page.click("#reading-apply")
    expect(page.locator("#data-files")).to_contain_text("60 rows · every 1 h")
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#reading-result")).to_contain_text("Each of the 2 sensors in 'what'")


def test_an_upload_is_cancelled_on_its_way(page):
    held = []
    page.route("**/api/upload/*", held.append)
    page.set_input_files("#upload-data", {"name": "late.csv", "mimeType": "text/csv", "buffer": b"y\n1\n2\n"})
    expect(page.locator("#upload-progress")).to_contain_text("late.csv")
    page.locator("#upload-progress").get_by_role("button", name="Cancel").click()
    expect(page.get_by_text("The upload was cancelled.")).to_be_visible()
    expect(page.locator("#upload-progress")).to_be_empty()
    page.unroute("**/api/upload/*")
    open_tab(page, "Data")
    expect(page.locator("#data-files")).not_to_contain_text("late.csv")


def test_an_upload_is_cancelled_once_it_has_arrived(page):
    held = []
    page.route(
        CALLBACKS,
        lambda route: held.append(route) if "uploaded-data" in route.request.post_data else route.continue_(),
    )
    page.set_input_files("#upload-data", {"name": "slow.csv", "mimeType": "text/csv", "buffer": b"y\n1\n2\n"})
    expect(page.locator("#upload-progress:empty")).to_be_visible()  # it says so whichever tab is open
    page.get_by_role("tab", name="Data", exact=True).click()
    expect(page.locator("#data-reading")).to_be_visible()
    page.locator("#data-reading").get_by_role("button", name="Cancel").click()
    expect(page.get_by_text("The upload was cancelled.")).to_be_visible()
    expect(page.locator("#data-reading")).to_be_hidden()
    held[0].continue_()
    page.unroute(CALLBACKS)
    settle(page)
    expect(page.locator("#data-files")).not_to_contain_text("slow.csv")

import re

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from tests.browser import drawing
from tests.browser.helpers import fill, open_tab, parameter_table, run_fit, settle
from tests.browser.uploading import add_step, column_of, map_columns, upload
from tests.shared_files import shared

MARKUP = "<b>level</b> $x^2$"


def tank():
    """A first-order system with a = -0.8 and b = 0.5, saved by a European spreadsheet."""
    random = np.random.default_rng(0)
    flow, level = random.choice([-1.0, 1.0], 200), np.zeros(200)
    for k in range(1, 200):
        level[k] = 0.8 * level[k - 1] + 0.5 * flow[k - 1] + 0.01 * random.normal()
    table = pd.DataFrame({"Time (s)": 2 * np.arange(200), "Flow (l/s)": flow, MARKUP: level})
    return "Tank 3\n" + table.to_csv(index=False, sep=";", decimal=",")


def choose(page, field, option):
    page.click(field)
    page.get_by_role("option", name=option, exact=True).click()
    page.get_by_text("Make nodes from columns").click()
    settle(page)


def heat_rod(page, positions, hidden):
    drawing.choose_example(page, "Heat rod, per sample…")
    page.get_by_label("Sensor positions").fill(positions)
    page.get_by_label("Hidden sensors").fill(hidden)
    page.click("#editor-dialog-create")
    settle(page)


def hidden_error(page):
    open_tab(page, "Signals")
    label = page.locator("#signals-graph").get_by_text(re.compile("RMS")).first
    return float(re.search(r"RMS\D*(\d+\.\d+)", label.text_content())[1])


def test_from_a_file_to_a_fit_with_no_drawing(page):
    upload(page, ("../<i>tank.csv", tank()))
    expect(page.locator("#data-files")).to_contain_text("<i>tank.csv")
    expect(page.locator("#data-files")).to_contain_text("200 rows · every 2 s")

    page.get_by_role("button", name="Preview").click()
    settle(page)
    dialog = page.get_by_role("dialog")
    expect(dialog.locator("th").nth(2)).to_contain_text(MARKUP)
    expect(dialog.get_by_label("Decimal mark")).to_have_attribute("placeholder", "comma")
    fill(dialog.get_by_label("Row of names"), "999")
    page.click("#reading-apply")
    expect(page.locator("#reading-error")).to_contain_text("Row 999 is empty or does not exist")
    dialog.get_by_label("Row of names").fill("")
    fill(dialog.get_by_label("Time unit"), "min")
    page.click("#reading-apply")
    expect(page.locator("#data-files")).to_contain_text("every 2 min")
    settle(page)
    page.keyboard.press("Escape")

    page.click("#data-make")
    settle(page)
    choose(page, "#data-make-inputs", "Flow (l/s)")
    page.click("#data-make-all")
    settle(page)
    page.click("#data-make-go")
    settle(page)
    expect(column_of(page, "Flow")).to_have_value("Flow (l/s)")
    assert drawing.links(page) == {("Flow", MARKUP)}
    assert run_fit(page) == "converged"
    values = {name[:2]: value for name, value in parameter_table(page).items()}
    assert abs(values["a1"] + 0.8) < 0.005
    assert abs(values["b1"] - 0.5) < 0.005


def test_a_failed_upload_changes_nothing_and_an_ambiguous_one_asks(page):
    files, refused = page.locator("#data-files"), page.locator("#data-refused")
    upload(page, ("notes.csv", "nothing,but\nwords,here\n"))
    expect(refused).to_contain_text("notes.csv: No column of the file holds numbers")
    expect(files).to_contain_text("Simulated")

    upload(page, ("runs.csv", "t,HEATER ,y\n0,1,2\n1,2,x\n2,4,1\n0,5,3\n1,6,2\n2,7,5\n"))
    expect(refused).to_contain_text("Time runs back at row 5")
    refused.get_by_role("button", name="continue").click()
    settle(page)
    expect(files).to_contain_text("6 rows")
    expect(refused).to_be_empty()
    expect(column_of(page, "heater")).to_have_value("HEATER")
    expect(files).to_contain_text("Row 3 of y holds 'x'")
    files.get_by_role("button", name="Read as missing").click()
    settle(page)
    expect(files).not_to_contain_text("holds 'x'")

    upload(page, ("other.csv", "t,w\n100,1\n101,5\n102,2\n"), "join")
    expect(refused).to_contain_text("other.csv cannot be joined")
    expect(files.locator(".data-file")).to_have_count(1)

    for _ in range(2):
        page.click("#data-undo")
        settle(page)
    expect(files).to_contain_text("Simulated, 400 samples")
    fill(page.locator("#data-samples"), "120")
    page.click("#data-simulate")
    expect(files).to_contain_text("Simulated, 120 samples")


def test_steps_are_plotted_undone_and_kept(page):
    upload(page, ("tank.csv", tank()))
    page.click("#data-to-prepare")
    settle(page)
    outcome, plot = page.locator("#prepare-outcome"), page.locator("#prepare-plot")
    expect(outcome).to_have_text("200 rows to fit, every 2 s.")
    expect(plot.locator(".annotation-text").last).to_have_text(MARKUP)

    strip = plot.locator(".nsewdrag").first
    strip.scroll_into_view_if_needed()
    settle(page)
    box = strip.bounding_box()
    page.mouse.move(box["x"] + 0.25 * box["width"], box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.75 * box["width"], box["y"] + 20, steps=4)
    page.mouse.up()
    settle(page)
    expect(page.locator("#prepare-field-0")).to_have_value(re.compile(r"^(9\d|10\d)\."))
    page.click("#prepare-apply")
    expect(outcome).to_have_text(re.compile(r"^(99|100|101) rows"))
    page.click("#prepare-undo")
    settle(page)
    expect(outcome).to_contain_text("200 rows")

    add_step(page, "Decimate", "0.5")
    expect(page.locator("#prepare-error")).to_contain_text("factor cannot be '0.5'")
    add_step(page, "Decimate", "2")
    add_step(page, "Hold out the end", "30")
    expect(plot).to_contain_text("held out")
    page.reload()
    settle(page)
    open_tab(page, "Prepare")
    expect(outcome).to_have_text("70 rows to fit, 30 held out, every 4 s.")
    page.get_by_title("Remove this step").first.click()
    expect(outcome).to_have_text("140 rows to fit, 60 held out, every 2 s.")


def test_soil_from_the_heat_rod_template(page):
    file = shared("data/soil_utah/21031_Statistics_AmeriFlux37.dat")
    heat_rod(page, "5, 10, 20, 30, 40, 50", "20")
    upload(page, file)
    page.get_by_placeholder("Assign columns in order").click()
    page.get_by_role("option").first.click()
    expect(column_of(page, "T50")).to_have_value("T_1_6_1")
    assert run_fit(page) == "converged"
    assert round(parameter_table(page)["alpha"], 1) == 15.4
    assert hidden_error(page) <= 0.15


def test_streambed_is_joined_trimmed_and_its_hidden_sensor_recovered(page):
    bed, river = (shared(f"data/streambed/point034_{kind}_measures.csv") for kind in "TP")
    heat_rod(page, "0, 10, 20, 30, 40", "20")
    upload(page, bed)
    upload(page, river, "join")
    sensor = "Temp., °C (LGR S/N: 10117166, SEN S/N: 10117166, LBL: Température)"
    columns = {f"T{10 * n}": f"{sensor} ({n})" for n in (1, 2, 3, 4)}
    map_columns(page, {"T0": "Temp., °C (LGR S/N: 10831978, SEN S/N: 10831978, LBL: T°C)", **columns})
    open_tab(page, "Prepare")
    add_step(page, "Keep rows", "2", "1434")
    expect(page.locator("#prepare-outcome")).to_have_text("1,433 rows to fit, every 15 min.")
    assert run_fit(page) == "converged"
    assert hidden_error(page) < 0.106

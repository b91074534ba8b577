"""Files and DataFrames that were once misread in silence, or refused, with their right values."""

import numpy as np
import pandas as pd
import pytest

import sysid_core as sysid
from sysid_core.data.options import Ambiguous
from tests.data.support import (
    CLEAN,
    FAULTS,
    HOURS,
    LOST,
    NETWORK,
    WHOLE,
    WITH_GAP,
    assert_clean,
    estimates,
    told,
)


def read(name, **options):
    return sysid.read_table(FAULTS / name, **options)


@pytest.mark.parametrize(
    ("name", "expected", "sample_time"),
    [
        ("hobo_two_spaces.csv", WITH_GAP, 3600),
        ("time_pandas_timedelta.csv", WITH_GAP, 3600),
        ("iso_2400.csv", WHOLE, 3600),
        ("excel_serial_named_time.csv", WHOLE, 3600),
        ("labview_no_x_column.lvm", WHOLE, 0.002),
        ("hobo_details_column.txt", WHOLE, 3600),
        ("grafana_units.csv", WHOLE, 3600),
    ],
)
def test_the_fit_and_the_sample_time(name, expected, sample_time):
    table = read(name)
    assert estimates(table) == expected
    assert (table.attrs["sample_time"], table.attrs["time_unit"]) == (sample_time, "s")


def test_offsets_are_honoured_in_a_join():
    prepared = sysid.Dataset.from_paths(
        FAULTS / "join_utc_y.csv", join=FAULTS / "join_plus0200_u.csv"
    ).prepare()
    assert estimates(prepared.estimation) == WHOLE
    assert "UTC+02:00" in prepared.notes[0]


def test_a_date_beside_an_hour():
    table = read("time_yyyymmdd_hh.txt")
    assert table.index.equals(HOURS)
    assert np.flatnonzero(table["y"].isna()).tolist() == list(LOST)
    assert estimates(table)[:2] == pytest.approx(
        (-0.793, 0.507), abs=0.01
    )  # its values are cut to three digits


def test_a_design_day_is_not_glued_to_the_run():
    with pytest.raises(Ambiguous, match="runs back at row 26"):
        read("energyplus_design_day.csv")
    for clock in ("split", "continue"):
        table = read("energyplus_design_day.csv", clock=clock)
        assert table.attrs["sample_time"] == 3600
        assert estimates(table.iloc[24:]) == WHOLE


@pytest.mark.parametrize(
    ("name", "column", "sample_time"),
    [
        ("rigol_increment.csv", "CH2", 4e-6),
        ("tek_side_header.csv", "column 5", 4e-6),
        ("keysight_rounded.csv", "2", 2.5e-5),
    ],
)
def test_oscilloscopes(name, column, sample_time):
    table = read(name)
    assert (table.attrs["sample_time"], table.attrs["time_unit"]) == (
        pytest.approx(sample_time),
        "s",
    )
    np.testing.assert_allclose(table[column], CLEAN.y, atol=0.051)


def test_a_row_of_formats_is_not_the_names():
    table = read("usgs_format_row.rdb")
    assert table.columns[:3].tolist() == ["agency_cd", "site_no", "datetime"]
    assert table["1_00060"].tolist() == CLEAN.y.tolist()
    assert (table.attrs["sample_time"], table.attrs["utc_offset"]) == (900, -4 * 3600)


def test_names_with_a_bare_comma_line_up():
    outside = read("hobo_unquoted_comma.csv")["Outside (°C) unit 7, #7"]
    assert (outside.min(), outside.max()) == (5, 9.396)


def test_integers_from_a_serial_monitor():
    table = read("arduino_monitor_int.txt")
    assert table.iloc[0, 1:].tolist() == [200, 400]
    assert (len(table), table.attrs["sample_time"]) == (60, 1)


def test_a_space_for_the_decimal_mark():
    assert told(read("hobo_space_decimal.csv"), "decimal=space")
    assert read("hobo_space_decimal.csv", decimal="space")["Temp"].tolist() == CLEAN.y.tolist()


@pytest.mark.parametrize("also_missing", [[], [10, 30, 110, 111]])
def test_an_input_that_jumps_is_not_interpolated(also_missing):
    table = read("lost_rows_prbs.csv")
    table.loc[also_missing, "u"] = np.nan
    equations = pd.concat([table.y, table.y.shift(), table.u.shift()], axis=1).dropna().to_numpy()
    exact = np.linalg.lstsq(np.column_stack([equations[:, 1:], np.ones(len(equations))]), equations[:, 0])[0]
    a, b, sigma = estimates(table)
    assert also_missing or (b, sigma) == pytest.approx((0.502, 0.050), abs=6e-4)
    assert (-a, b) == pytest.approx(exact[:2], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "u", "y"),
    [
        ("long_home_assistant.csv", "sensor.heater", "sensor.room"),
        ("long_historian.csv", "FIC1.OP", "TI2.PV"),
        ("arduino_plotter.txt", "u", "y"),
    ],
)
def test_two_columns_of_sixty_rows(name, u, y):
    assert_clean(read(name), u, y)


def test_units_are_kept():
    assert read("grafana_units.csv").attrs["units"] == {"u": "W", "y": "°C"}
    assert read("labview_no_x_column.lvm").attrs["units"] == {"u": "Volts", "y": "Kelvin"}


DAYS = pd.date_range("2024-05-14", periods=60)
INDEXES = {
    "dates": pd.Index(DAYS.date),
    "texts": pd.Index(DAYS.strftime("%d.%m.%Y")),
    "site and time": pd.MultiIndex.from_product([["shed"], DAYS], names=["site", "time"]),
    "time and site": pd.MultiIndex.from_product([DAYS, ["shed"]]),
    "periods": DAYS.to_period(),
    "year, month and day": pd.MultiIndex.from_arrays(
        [DAYS.year, DAYS.month, DAYS.day], names=["year", "month", "day"]
    ),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_rows_dropped_under_any_index(kind):
    assert estimates(CLEAN.set_axis(INDEXES[kind]).iloc[np.delete(range(60), LOST)]) == WITH_GAP


@pytest.mark.parametrize("keys", [None, ["first", "second"]])
def test_concatenated_frames_are_two_experiments(keys):
    both = pd.concat([CLEAN, CLEAN], keys=keys)
    assert estimates(both) == WHOLE
    assert "taken as 2 experiments" in sysid.fit(NETWORK, both).warnings[0]


def test_shuffled_rows_follow_their_labels():
    assert estimates(CLEAN.sample(frac=1, random_state=0)) == WHOLE


@pytest.mark.parametrize("frame", [CLEAN, sysid.read_table(FAULTS / "clean.csv")], ids=["plain", "read"])
def test_a_code_in_a_dataframe_is_missing_as_in_a_file(frame):
    coded = frame.copy()
    coded.loc[30, "y"] = -9999
    assert estimates(coded) == pytest.approx(estimates(sysid.read_table(coded.to_csv(index=False).encode())))
    assert "-9999 was read as missing" in sysid.fit(NETWORK, coded).warnings[0]
    assert estimates(sysid.read_table(coded, sentinels="keep"))[2] > 100

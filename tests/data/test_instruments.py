"""The layouts that instruments and exports use, filled with the numbers of clean.csv, less seven rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sysid_core.data.options import Ambiguous
from tests.data.support import CLEAN, HOURS, LOST, assert_clean, read, told, written

INFLUX = (
    "#group,false,false,true,true,false,false,true,true\n"
    "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string\n"
    "#default,mean,,,,,,,\n,result,table,_start,_stop,_time,_value,_field,_measurement"
)
WINDOW = "2024-05-01T00:00:00Z,2024-06-01T00:00:00Z"

# The heading, a row, the closing lines, and the columns that hold u and y.
DATED = {
    "NOAA NDBC buoy": (
        "#YY  MM DD hh mm WSPD  ATMP\n#yr  mo dy hr mn m/s   degC",
        "{t:%Y %m %d %H %M} {u} {y}",
        "",
        "WSPD",
        "ATMP",
    ),
    "DWD hourly": (
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor",
        "   3987;{t:%Y%m%d%H};    5; {u};  {y};eor",
        "",
        "TT_TU",
        "RF_TU",
    ),
    "PVGIS": (
        "Latitude (decimal degrees): 29.760\nmonth,year\n1,2014\n2,2011\ntime(UTC),T2m,RH",
        "{t:%Y%m%d:%H%M},{u},{y}",
        "\nT2m: 2-m air temperature (°C)\nRH: relative humidity (%)\n\nPVGIS (c) 2001-2024\n",
        "T2m",
        "RH",
    ),
    "NREL TMY3": (
        '727845,"PASCO",WA,-8.0,46.267,-119.117,136\n'
        "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),GHI source,Dry-bulb (C)",
        "{t:%m/%d/%Y,%H:%M},{u},1,{y}",
        "",
        "GHI (W/m^2)",
        "Dry-bulb (C)",
    ),
    "Solinst Levelogger": (
        "Serial_number:\n2088021\nProject ID:\n\nLocation:\nwell 3\nLEVEL\nUNIT: kPa\nTEMPERATURE\nUNIT: °C\n"
        "Date,Time,ms,LEVEL,TEMPERATURE",
        "{t:%Y/%m/%d,%I:%M:%S %p},0,{u},{y}",
        "",
        "LEVEL",
        "TEMPERATURE",
    ),
    "Windows Performance Monitor": (
        r'"(PDH-CSV 4.0) (India Standard Time)(-330)","\\PC\Load","\\PC\Heat"',
        '"{t:%m/%d/%Y %H:%M:%S}.000"," {u}"," {y}"',
        "Exiting, please wait...\n",
        r"\\PC\Load",
        r"\\PC\Heat",
    ),
    "Siemens WinCC": (
        '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"',
        '"Valve";"{t:%d.%m.%Y %H:%M:%S}";{u};1;454260{k:02}000\n'
        '"Tank";"{t:%d.%m.%Y %H:%M:%S}";{y};1;454260{k:02}000',
        '"$RT_OFF$";"16.05.2024 12:00:00";0;2;45426059000\n',
        "Valve",
        "Tank",
    ),
    "ThingSpeak": (
        "created_at,entry_id,field1,field2,latitude,status",
        "{t} UTC,{k},{u},{y},,",
        "",
        "field1",
        "field2",
    ),
    "InfluxDB": (
        INFLUX,
        ",,0," + WINDOW + ",{t:%FT%TZ},{u},power,shed\n,,1," + WINDOW + ",{t:%FT%TZ},{y},temp,shed",
        "",
        "power",
        "temp",
    ),
    "NASA POWER": (
        "-BEGIN HEADER-\nDates (month/day/year): 05/14/2024 through 05/16/2024\n"
        "T2M  Temperature at 2 Meters (C)\n"
        "-END HEADER-\nYEAR,MO,DY,HR,WS2M,T2M",
        "{t:%Y},{t.month},{t.day},{t.hour},{u},{y}",
        "",
        "WS2M",
        "T2M",
    ),
    "year, day and hhmm": (
        "Array,Year_RTM,Day_RTM,Hour_Minute_RTM,u,y",
        "101,{t:%Y,%j},{t.hour}00,{u},{y}",
        "",
        "u",
        "y",
    ),
    "year, day and hhmm with no names": ("", "101,{t:%Y,%j},{t.hour}00,{u},{y}", "", "column 5", "column 6"),
    "EnergyPlus weather": (
        "LOCATION,Denver,CO,USA,TMY3,725650,39.83,-104.65\nDESIGN CONDITIONS,0\n"
        "DATA PERIODS,1,1,Data,Sunday,1/1",
        "{t.year},{t.month},{t.day},{t.hour},60,?9?9,{u},{y}",
        "",
        "column 7",
        "column 8",
    ),
    "InfluxDB line protocol": ("", "shed,host=pi4 u={u:.0f}i,y={y} {t.value}", "", "u", "y"),
    "ctime between spaces": ("when u y", "{t:%a %b %e %H:%M:%S %Y} {u} {y}", "", "u", "y"),
    "a clock with points": ("Date;Time;u;y", "{t:%d.%m.%Y;%H.%M.%S};+ {u};{y}", "", "u", "y"),
    "a dated line below the names": ("t,u,y\n2023-01-01 00:00:00,calibrated,", "{t},{u},{y}", "", "u", "y"),
    "a date and an hour": ("Date,Hour,u,y", "{t:%d/%m/%Y},{t.hour},{u},{y}", "", "u", "y"),
    "AM and PM in a column": ("date clock half u y", "{t:%m/%d/%Y %I:%M:%S %p} {u} {y}", "", "u", "y"),
    "descriptions below the names": (
        "t,u,y\nTime,Heater power,Room air temperature\n-,W,degC",
        "{t},{u},{y}",
        "",
        "u",
        "y",
    ),
    "formats below the names": ("t,u,y\ndatetime,float,double", "{t},{u},{y}", "", "u", "y"),
    "units above the names": ("-,W,degC\nt,u,y", "{t},{u},{y}", "", "u", "y"),
    "dated lines above": (
        "Site,Room,Logger\n2023-01-02,10:00,7\n2023-01-03 08:00:00,armed\nt,u,y",
        "{t},{u},{y}",
        "",
        "u",
        "y",
    ),
    "names with bare commas": (
        "Date Time, GMT+01:00,u, W,y (LGR S/N: 1, SEN S/N: 2)",
        "{t},{u},{y}",
        "",
        "u, W",
        "y (LGR S/N: 1, SEN S/N: 2)",
    ),
    "pairs behind a stamp": ("Booting", "[{t}] Heater = {u} W  Room temp: {y} °C", "", "Heater", "Room temp"),
    "JSON lines": ("", '{{"time": "{t:%FT%TZ}", "u": {u}, "y": {y}}}', "", "u", "y"),
}


@pytest.mark.parametrize("name", DATED)
def test_dated_layouts(name):
    head, row, tail, u, y = DATED[name]
    table = read(written(head, row, tail, lost=LOST))
    assert_clean(table, u, y, LOST)
    assert table.index.equals(HOURS)
    assert (table.attrs["sample_time"], table.attrs["bad_cells"]) == (3600, [])


TIMED = {
    "Teledyne LeCroy": (
        "LECROYHDO9404,30152,Waveform\nSegments,1,SegmentSize,60\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,28-Dec-2020 13:34:10,0\nTime,Ampl1,Ampl2",
        "{t:.5e},{u},{y}",
        "Ampl1",
        "Ampl2",
        None,
    ),
    "Siglent": (
        "Record Length,60,,Source,CH1,CH2\nSample Interval,2e-9,,Second,Volt,Volt",
        ",,,{t:.5e},{u},{y}",
        "CH1",
        "CH2",
        "s",
    ),
    "PicoScope": (
        "Time,Channel A,Channel B\n(us),(mA),(V)\n",
        "{t:.5e},{u},{y}",
        "Channel A",
        "Channel B",
        "µs",
    ),
    "Rigol DHO": ("CH1V,CH2V,t0 =-2e-08, tInc = 2.000000e-09,", "{u},{y},,", "CH1V", "CH2V", "s"),
    "Yokogawa": (
        '"Model","DLM2000"\n"TraceName","CH1","CH2"\n"BlockSize",60,60\n"VUnit","V","V"\n'
        '"HResolution",2e-9,2e-9\n"HOffset",0,0',
        ",{u},{y}",
        "CH1",
        "CH2",
        "s",
    ),
    "a rate with no time column": ("Sample Rate,500 MSa/s\n\nCH1,CH2", "{u},{y}", "CH1", "CH2", "s"),
    "an increment with a count": ("XIncr: 2e-9\nn,CH1,CH2", "{k},{u},{y}", "CH1", "CH2", "s"),
}


@pytest.mark.parametrize("name", TIMED)
def test_oscilloscope_layouts(name):
    head, row, u, y, unit = TIMED[name]
    table = read(written(head, row, times=2e-9 * np.arange(-10, 50)))
    assert_clean(table, u, y)
    assert (table.attrs["sample_time"], table.attrs["time_unit"]) == (pytest.approx(2e-9), unit)


@pytest.mark.parametrize(
    "row",
    [
        ">u:{u}\n>y:{y}",
        "u={u} y={y}",
        "u: {u}\ty: {y}",
        "u:{u} y:{y}",
        "u = {u}V; y = {y}*C",
        "09:00:{k:02}.120 -> u:{u},y:{y}",
    ],
)
def test_serial_logs(row):
    assert_clean(read(written("Starting up", row)))


def test_a_serial_log_with_whole_numbers_and_a_failed_reading():
    table = read("u:200,y:400\nu:0,y:nan\nu:0,y:ovf\nu:200,y:435\n")
    np.testing.assert_array_equal(table, [[200, 400], [0, np.nan], [0, np.nan], [200, 435]])
    assert [(cell["row"], cell["text"]) for cell in table.attrs["bad_cells"]] == [(3, "ovf")]


def test_a_typical_year_whose_months_come_from_several_is_questioned_or_told():
    times = pd.date_range("2014-01-30 18:00", periods=30, freq="h").append(
        pd.date_range("2011-02-01", periods=30, freq="h")
    )
    content = written("time(UTC),T2m,RH", "{t:%Y%m%d:%H%M},{u},{y}", times=times)
    assert told(read(content), "Time runs back at row 32")
    assert_clean(read(content, clock="continue"), "T2m", "RH")


def test_settings_that_touch_the_table():
    settings = ['"Record Length",60,"Points"', '"Sample Interval",4e-06,s', '"Trigger Point",10,"Samples"']
    rows = zip(settings + [",,"] * 57, CLEAN.y, strict=True)
    table = read("\n".join(f"{left},{4e-6 * k:.6f},{y}" for k, (left, y) in enumerate(rows)))
    assert (table.iloc[:, -1].tolist(), table.shape[1], table.attrs["sample_time"]) == (
        CLEAN.y.tolist(),
        2,
        4e-6,
    )


def test_a_second_clock_is_told():
    assert told(
        read(written("Time,u,Time,y", "{k},{u},{t},{y}", times=3 * np.arange(60))),
        "'Time (2)' is another clock",
    )
    assert not told(read(written("t1,u,t2,y", "{k},{u},{k},{y}")), "another clock")


def test_spare_names_are_told():
    assert told(read(written("t,Heater,inside,y", "{t},{u},{y}")), "Check that the other names line up")


def test_a_separator_in_a_cell_is_not_taken_for_text_beside_the_table():
    lines = written("t,y,state", "{t},{y},OK").replace("21.007", "1,021.007")
    with pytest.raises(Ambiguous, match="Row 3 has 4 cells"):
        read(lines)


def test_cells_with_units_of_several_sizes():
    table = read("u,y\n900 W,1 °C\n1.2 kW,2 °C\n800 W,70 °F\n5e2 W,4 °C\n")
    assert (table["u"].tolist(), table.attrs["units"]) == ([900, 1200, 800, 500], {"u": "W", "y": "°C"})
    assert [cell["text"] for cell in table.attrs["bad_cells"]] == ["70 °F"]


@pytest.mark.parametrize("code", [-127, 32767, 65535, -3276.8])
def test_error_codes_get_a_note(code):
    content = CLEAN.assign(y=CLEAN.y.mask(CLEAN.index == 30, code)).to_csv(index=False)
    assert told(read(content), f"{code} in row 32 of 'y' looks like a sensor's error code")
    assert_clean(read(content, sentinels="all").assign(u=CLEAN.u.mask(CLEAN.index == 30)), lost=[30])


def test_a_switch_between_off_and_full_scale_is_no_code():
    assert read(CLEAN.assign(u=255 * CLEAN.u // 2).to_csv(index=False)).attrs["notes"] == []


NAMES = st.lists(st.from_regex(r"[A-Za-z]{2,6}_[0-9]", fullmatch=True), min_size=1, max_size=3, unique=True)


@settings(max_examples=50)
@given(
    NAMES,
    st.data(),
    st.sampled_from([":", ": ", "=", " = "]),
    st.sampled_from([",", ", ", " ", "\t", ";", "\n"]),
)
def test_any_pairs_come_back(names, data, colon, between):
    row = st.lists(st.integers(-98, 98) | st.floats(-98, 98), min_size=len(names), max_size=len(names))
    rows = data.draw(st.lists(row, min_size=1, max_size=4))
    lines = [
        between.join(f"{name}{colon}{value}" for name, value in zip(names, own, strict=True)) for own in rows
    ]
    table = read("\n".join(lines), time="none")
    assert (list(table), table.to_numpy().tolist()) == (names, rows)

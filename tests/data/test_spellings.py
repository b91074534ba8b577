"""Time in the spellings that programs write, and never lost in silence."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sysid_core.data.cells import spellings, stamps
from sysid_core.data.cells.units import split_quantity
from sysid_core.data.dataset import Dataset, Source
from sysid_core.data.experiments import extract
from sysid_core.data.options import Ambiguous
from sysid_core.data.summary import show_sample_time
from sysid_core.errors import InputError
from tests.data.support import CLEAN, HOURS, LOST, assert_clean, estimates, read, told, written

DATES = [
    "%Y-%jT%H:%M:%S",
    "%Y:%j:%H:%M:%S",
    "%a %b %e %H:%M:%S %Y",
    "%a %b %d %H:%M:%S CEST %Y",
    "%a %b %d %Y %H:%M:%S GMT+0200 (Central European Summer Time)",
    "%A, %B %d, %Y at %I:%M:%S%p",
    "%b %d, %Y @ %H:%M:%S.000",
    "Di. %d.%m.%Y %H:%M:%S",
    "%Y-%m-%d %a %H:%M:%S",
    "%H:%M:%S %d %b %Y",
    "[%d/%b/%Y:%H:%M:%S +0200]",
    "%Y-%m-%d   %I:%M:%S\u202f%p",
    "%Y-%m-%d %Hh%Mmin%Ss",
    "%Y-%m-%dT%H:%M:%S+02:00[Europe/Paris]",
    "%Y-%m-%d %H:%M:%S +0200 CEST",
    "%G-W%V-%uT%H:%M:%S",
    "%Y%m%d_%H%M%S",
    "%Y:%m:%d %H:%M:%S",
    "DT#%Y-%m-%d-%H:%M:%S",
]
BY_THE_HOUR = ["%Y-%m-%d %H", "%d %B %Y %I %p", "%d.%m.%Y %H:00 - %d.%m.%Y %H:59", "%dth %B %Y %H:%M"]
YEARLESS = ["%m/%d  %H:%M:%S", "%b %e %H:%M:%S", "%d.%m. %H:%M", "%m-%d %H:%M:%S.000", "%d-%b %H:%M"]


def with_times(cells, name="time", **options):
    return read(written(f"{name};u;y", "{t};{u};{y}", times=cells, lost=LOST), **options)


def pace(table):
    found = extract(table, inputs={}, outputs={"y": "y"}, references={}, lag=1)
    return found.sample_time, found.time_unit, list(map(str, found.indexes[0]))


@pytest.mark.parametrize("layout", DATES + BY_THE_HOUR)
def test_dates(layout):
    table = with_times(HOURS.strftime(layout), name="when")
    assert_clean(table, lost=LOST)
    assert table.index.equals(HOURS)


@given(st.datetimes(datetime.datetime(1971, 1, 1), datetime.datetime(2068, 1, 1)), st.sampled_from(DATES))
def test_any_moment_comes_back(moment, layout):
    found = stamps.from_text([moment.strftime(layout)], "dmy")
    assert found.origin + pd.Timedelta(seconds=found.seconds[0]) == moment.replace(microsecond=0)


@given(
    st.dates(datetime.date(1971, 1, 1), datetime.date(2068, 1, 1)),
    st.sampled_from(
        ["%d %b %Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%b %d %Y", "%Y-%j", "%d.%m.%y", "%a, %d %B %Y"]
    ),
)
def test_any_day_comes_back(day, layout):
    assert stamps.from_text([day.strftime(layout)], "dmy").origin == pd.Timestamp(day)


@given(st.timedeltas(datetime.timedelta(days=-99), datetime.timedelta(days=999)))
def test_any_duration_comes_back(span):
    texts = [str(span), str(pd.Timedelta(span)), pd.Timedelta(abs(span)).isoformat(), "0 days 00:00:00"]
    expected = [span.total_seconds(), span.total_seconds(), abs(span.total_seconds()), 0]
    assert stamps.from_text(texts, None).seconds == pytest.approx(expected, abs=1e-6)


@given(st.lists(st.text("0123456789:-/. TWQMhms+PZapMay", max_size=25), min_size=1, max_size=4))
def test_any_text_is_a_time_or_is_not(cells):
    try:
        seconds = stamps.from_text(cells, None).seconds
    except Ambiguous:
        return
    for cell, value in zip(cells, seconds, strict=True):
        assert np.isnan(value) or spellings.is_stamp(cell) or np.isfinite(spellings.duration_seconds(cell))


@given(
    st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["W", " °C", " m/s", "kPa", " m3/h"])
)
def test_a_number_is_no_stamp_and_keeps_its_unit(number, unit):
    assert not spellings.is_stamp(repr(number))
    assert split_quantity(repr(number)) is None
    assert split_quantity(f"{number!r}{unit}") == (repr(number), unit.strip())


@pytest.mark.parametrize("layout", YEARLESS)
@pytest.mark.parametrize("start", ["2024-05-14", "2023-12-30 12:00", "2024-02-28"])
def test_dates_with_no_year(layout, start):
    table = with_times(pd.date_range(start, periods=60, freq="h").strftime(layout))
    assert_clean(table, lost=LOST)
    assert (table.attrs["sample_time"], told(table, "no year")) == (3600, True)


@pytest.mark.parametrize(
    "spell",
    [
        lambda span: str(span.to_pytimedelta()),
        lambda span: span.isoformat(),
        lambda span: f"{span.days}." * bool(span.days) + str(span)[-8:],
        lambda span: f"{span.days}d {span.seconds // 3600}h 0m",
        lambda span: f"{span.total_seconds() / 60:.0f} min",
    ],
)
def test_durations(spell):
    table = with_times([spell(span) for span in HOURS - HOURS[0]])
    assert_clean(table, lost=LOST)
    assert show_sample_time(table) in ("1 h", "60 min")


@pytest.mark.parametrize("epoch", [25_569, 719_529, 2_440_587.5])
def test_counts_of_days(epoch):
    days = (HOURS - pd.Timestamp(0)).total_seconds() / 86_400 + epoch
    assert with_times(days.to_numpy().round(7)).index.equals(HOURS)


def test_seconds_of_the_day_are_not_a_spreadsheets_days():
    assert with_times(45_426 + np.arange(60) / 10).attrs["sample_time"] == 0.1


@pytest.mark.parametrize(("layout", "step"), [("%H%M", "5min"), ("%H%M%S", "10s"), ("%H%M%S.00", "7s")])
def test_clock_times_as_integers(layout, step):
    table = with_times(pd.date_range("2024-01-01 09:52", periods=60, freq=step).strftime(layout))
    assert_clean(table, lost=LOST)
    assert table.attrs["sample_time"] == pd.Timedelta(step).total_seconds()


def test_hour_24_in_an_integer():
    assert with_times((HOURS - pd.Timedelta("1h")).strftime("%Y%m%d%H").astype(int) + 1).index.equals(HOURS)


@pytest.mark.parametrize(
    ("name", "layout"), [("time", "day %j hour %H"), ("when", "%H:%M on the %dth"), ("Date", "%m/%d")]
)
def test_a_time_that_cannot_be_read_is_a_question(name, layout):
    cells = HOURS.strftime(layout)
    with pytest.raises(Ambiguous, match=f"'{name}', such as '{cells[0]}', cannot be read"):
        with_times(cells, name)
    assert len(with_times(cells, name, time="none")) == 53
    for frame in (CLEAN.assign(**{name: cells}), CLEAN.set_axis(cells.rename(name))):
        with pytest.raises(InputError, match=r"cannot be read.*read_table\(table, time="):
            estimates(frame)


def test_numbers_that_are_named_like_the_time_are_not_ignored_in_silence():
    steps = np.random.default_rng(0).exponential(size=60)
    with pytest.raises(Ambiguous, match="named like the time"):
        with_times(steps)
    assert told(with_times(steps.cumsum(), "Time since the dose"), "not taken for the time")


@pytest.mark.parametrize(("rate", "digits"), [(256, 4), (256, 9), (1024, 5), (44_100, 7), (29.97, 5), (3, 3)])
def test_sample_times_are_not_rounded(rate, digits):
    table = read(pd.DataFrame({"t": np.round(np.arange(2_000) / rate, digits), "y": 1.0}).to_csv(index=False))
    assert table.attrs["sample_time"] == pytest.approx(1 / rate, rel=1e-8)


MONTHS = pd.date_range("2020-01-01", periods=60, freq="MS")


@pytest.mark.parametrize(
    "layout", ["%Y-%m", "%Y-%m-%d", "%b %Y", "%b-%y", "%Y;%b", "%m/%Y", "%YM%m", "%Y%m", "%Y/%m", "%Y;%m"]
)
def test_a_monthly_file_and_a_monthly_dataframe_agree(layout):
    table = with_times(MONTHS.strftime(layout), "year;month" if ";" in layout else "month")
    assert show_sample_time(table) == "1 month"
    assert pace(table) == (2_629_800, "s", list(map(str, MONTHS)))
    for index in (MONTHS, MONTHS.to_period()):
        assert pace(CLEAN.set_axis(index).drop(index[LOST])) == pace(table)
        assert pace(CLEAN.assign(month=index).drop(LOST).reset_index(drop=True)) == pace(table)
        assert pace(CLEAN.set_axis(index))[0] == 2_629_800


def test_a_stored_file_opens_though_it_would_now_be_questioned():
    source = Source("log.csv", written("time,u,y", "{t:day %j hour %H},{u},{y}").encode())
    with pytest.raises(Ambiguous):
        Dataset((source,)).prepare()
    prepared = Dataset.from_dict(Dataset((source,)).to_dict(), lambda _: source.content).prepare()
    assert_clean(prepared.tables[0])
    assert "as when it was stored, with time=none" in prepared.notes[0]


@pytest.mark.parametrize(
    "layout", ["%y%m%d%H", "%y%m%d%H%M", "%y%m%d%H%M%S", "%Y%j%H", "%Y%j%H%M", "%Y%j%H%M%S"]
)
def test_packed_dates_are_not_taken_for_counts(layout):
    assert with_times(HOURS.strftime(layout)).index.equals(HOURS)


def test_unix_time_that_could_be_a_packed_date():
    assert with_times(1_705_141_200 + np.arange(60)).attrs["sample_time"] == 1


@pytest.mark.parametrize(
    ("cells", "step"),
    [
        (HOURS.strftime("%j:%H:%M:%S"), 3600),
        ([f"135:10:00:{k:02}.000" for k in range(60)], 1),
        ([f"{k // 24}:{k % 24:02}:00:00" for k in range(60)], 3600),
        ([f"00:00:{k // 6:02}:{k % 6}0" for k in range(60)], 10),
        ([f"10:00:{k // 2:02}:{k % 2 * 5}0" for k in range(60)], 0.5),
    ],
)
def test_four_fields_begin_with_days_or_end_with_hundredths(cells, step):
    table = with_times(cells)
    assert_clean(table, lost=LOST)
    assert table.attrs["sample_time"] == step


@pytest.mark.parametrize(
    ("name", "cells"),
    [("DOY", (np.arange(60) + 330) % 365 + 1), ("millis", (62_000 + 100 * np.arange(60)) % 2**16)],
)
def test_a_count_that_comes_round_is_not_sorted_unasked(name, cells):
    with pytest.raises(Ambiguous, match="came round"):
        with_times(cells, name)
    assert_clean(with_times(cells, name, clock="continue"), lost=LOST)


def test_such_a_count_opens_as_it_was_stored():
    dataset = Dataset((Source("a", b"t,y\n97,1\n98,2\n99,3\n0,4\n1,5\n"),))
    (table,) = Dataset.from_dict(dataset.to_dict(), dataset.files.__getitem__).prepare().tables
    assert table.y.dropna().tolist() == [4, 5, 1, 2, 3]


def test_a_date_and_a_clock_as_numbers_named_for_their_zone():
    table = read(written("UTC_DATE,UTC_TIME,u,y", "{t:%Y%m%d,%H%M},{u},{y}", lost=LOST))
    assert table.index.equals(HOURS)


def test_the_dates_of_json_services_are_a_question():
    with pytest.raises(Ambiguous, match="cannot be read"):
        with_times([f"/Date({1_715_648_400 + k}000)/" for k in range(60)], name="logged")


@pytest.mark.parametrize("line", ["Time interval,:,20.00uS", "Abtastrate: 50 kHz"])
def test_more_headings_that_state_the_sample_time(line):
    assert read(written(f"{line}\n\nu,y", "{u},{y}")).attrs["sample_time"] == pytest.approx(2e-5)


def test_the_first_stamp_of_a_serial_log_survives_a_boot_message():
    assert_clean(read(written("rst:0x1 (POWERON_RESET),boot:0x13", "[{t}] u:{u} y:{y}")))


@pytest.mark.parametrize("name", ["DOY", "day_of_year", "MJD", "uptime", "tout", "GPSTime", "SampleNo"])
def test_a_count_with_a_name_of_time_keeps_its_gap_in_any_column(name):
    frame = CLEAN.assign(**{name: np.arange(60) + 20}).drop(LOST).reset_index(drop=True)
    assert_clean(read(frame), lost=LOST)
    assert_clean(read(frame.to_csv(index=False)), lost=LOST)

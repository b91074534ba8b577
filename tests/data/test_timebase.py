import numpy as np
import pandas as pd
import pytest

from sysid_core.data.options import Ambiguous
from sysid_core.data.read import read_table

NAN = np.nan


def read(times, values=None, name="time", **options):
    values = range(len(times)) if values is None else values
    rows = [f"{time};{value}" for time, value in zip(times, values, strict=True)]
    return read_table("\n".join([f"{name};y", *rows]).encode(), **options)


def told(table, words):
    return any(words in note for note in table.attrs["notes"])


TICKS = pd.date_range("2024-03-01 22:00", periods=30, freq="15min")


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M:%S %p",
        "%d %b %Y %H:%M",
        "%d-%b-%y %H:%M:%S",
        "%B %d, %Y %H:%M",
        "%a %Y-%m-%d %H:%M:%S CET",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M",
        "%Y%m%d%H%M%S",
    ],
)
def test_date_formats(layout):
    table = read(TICKS.delete(5).strftime(layout), np.delete(range(30), 5))
    assert table.index.tolist() == TICKS.tolist()
    np.testing.assert_array_equal(table["y"], [*range(5), NAN, *range(6, 30)])
    assert (table.attrs["sample_time"], table.attrs["time_unit"]) == (900, "s")


def test_stamps_written_as_numbers():
    seconds = (TICKS - pd.Timestamp("1970-01-01")).total_seconds().astype(int)
    for numbers in (seconds, 1000 * seconds, (seconds / 86400 + 25569).round(6)):
        assert read(numbers, name="Timestamp").index.tolist() == TICKS.tolist()


def test_dates_spread_over_columns():
    for head, layout in (("Date;Time", "%d.%m.%Y;%H:%M"), ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M")):
        assert read(TICKS.strftime(layout), name=head).index.tolist() == TICKS.tolist()
    spaced = "\n".join(["stamp y", *TICKS.strftime("%Y-%m-%d %H:%M:%S 1.5")])
    table = read_table(spaced.encode())
    assert (table.index.tolist(), set(table["y"])) == (TICKS.tolist(), {1.5})


def test_clock_times_run_on_past_midnight():
    table = read(TICKS.strftime("%H:%M:%S"))
    assert (table["y"].tolist(), table.attrs["sample_time"]) == (list(range(30)), 900)


def test_date_order_is_asked_where_it_matters():
    dates = ["01/02/2024", "01/03/2024", "01/04/2024", "01/05/2024"]
    with pytest.raises(Ambiguous, match="date_order=dmy"):
        read(dates)
    assert read(dates, date_order="mdy").attrs["sample_time"] == 86400
    assert read(dates, date_order="dmy").index[-1] == pd.Timestamp("2024-05-01")


@pytest.mark.parametrize(
    ("name", "unit"), [("Time (ms)", "ms"), ("t_min", "min"), ("Zeit [s]", "s"), ("t", None)]
)
def test_the_unit_comes_from_the_name(name, unit):
    assert read([0, 5, 10], name=name).attrs["time_unit"] == unit


@pytest.mark.parametrize("name", ["T", "T (degC)", "Response time"])
def test_a_rising_signal_is_not_taken_for_the_time(name):
    table = read(np.cumsum(np.random.default_rng(0).exponential(size=40)), name=name)
    assert (len(table), table.attrs["time_column"]) == (40, None)


@pytest.mark.parametrize("jitter", [0, 0.1, 0.3])
@pytest.mark.parametrize("lost", [0, 0.05, 0.2])
def test_skipped_stamps_become_missing_samples_through_jitter(jitter, lost):
    for seed in range(5):
        random = np.random.default_rng(seed)
        kept = np.flatnonzero(np.r_[True, random.random(298) >= lost, True])
        table = read(0.5 * (kept + jitter * random.uniform(-1, 1, len(kept))), kept)
        np.testing.assert_array_equal(table["y"], np.where(np.isin(range(300), kept), range(300), NAN))
        assert table.attrs["sample_time"] == pytest.approx(0.5, rel=0.03)


def test_most_stamps_may_be_skipped():
    kept = np.flatnonzero(np.r_[True, np.random.default_rng(0).random(298) > 0.6, True])
    assert read(kept, kept)["y"].dropna().index.tolist() == kept.tolist()
    assert len(read(kept)) == 300


def test_a_late_stamp_and_an_extra_sample():
    times = np.arange(60.0)
    times[20] += 0.6
    assert read(times)["y"].tolist() == list(range(60))
    table = read([*range(31), 30.5, *range(31, 60)], [*range(31), 99, *range(31, 60)])
    assert table["y"].tolist() == list(range(60))
    assert told(table, "extra sample between two ticks in row 33")


def test_newest_first_and_shuffled_rows_are_sorted():
    for order in (np.arange(30)[::-1], np.random.default_rng(0).permutation(30)):
        assert read(TICKS[order], order)["y"].tolist() == list(range(30))
        assert read(order, order)["y"].tolist() == list(range(30))


def test_overlapping_downloads_are_merged():
    times = [*range(20), *range(12, 30)]
    assert read(times, times)["y"].tolist() == list(range(30))


def test_a_repeated_stamp_is_told_and_can_be_overruled():
    times, values = [0, 1, 2, 2, 3, 4], [0, 1, 2, 4, 5, 6]
    assert told(read(times, values), "repeated in row 5, with different values")
    assert [read(times, values, repeated=rule)["y"].iloc[2] for rule in (None, "first", "last")] == [3, 2, 4]


def test_coarse_stamps_are_asked_about():
    times = np.arange(3, 58) // 10
    with pytest.raises(Ambiguous, match="repeated=spread"):
        read(times)
    table = read(times, repeated="spread")
    assert (table["y"].tolist(), table.attrs["sample_time"]) == (list(range(55)), 0.1)


@pytest.mark.parametrize("step", ["10min", "1h"])
@pytest.mark.parametrize(
    ("start", "zone"),
    [
        ("2024-03-30 22:00", "Europe/Paris"),
        ("2024-10-26 22:00", "Europe/Paris"),
        ("2024-11-02 22:00", "America/Denver"),
    ],
)
def test_summer_time_shifts_no_lag(start, zone, step):
    times = pd.date_range(start, periods=60, freq=step, tz=zone)
    table = read(times.tz_localize(None))
    assert table["y"].tolist() == list(range(60))
    assert told(table, "summer time")
    assert read(times)["y"].tolist() == list(range(60))


def test_an_hours_pause_on_another_day_is_a_gap():
    times = pd.date_range("2024-03-23 22:00", periods=60, freq="10min").delete(range(24, 30))
    assert read(times)["y"].isna().sum() == 6
    assert read(times + pd.Timedelta(days=7), clock="sort")["y"].isna().sum() == 6


def test_a_clock_that_starts_again_is_asked_about():
    times = [*range(20), *range(20)]
    with pytest.raises(Ambiguous, match="row 22, first from 19 to 0"):
        read(times)
    assert read(times, clock="continue")["y"].tolist() == list(range(40))
    assert read(times, clock="split")["y"].isna().sum() > 1000


def test_irregular_sampling_is_asked_about():
    times = np.cumsum(np.random.default_rng(1).uniform(0.2, 3, 200))
    with pytest.raises(Ambiguous, match="irregular=interpolate"):
        read(times)
    table = read(times, 3 * times, irregular="interpolate", sample_time=2)
    np.testing.assert_allclose(table["y"], 3 * (times[0] + 2 * np.arange(len(table))))
    assert read(times, irregular="rows")["y"].tolist() == list(range(200))


def test_rounded_stamps_are_not_taken_for_gaps():
    times = np.round(np.arange(200) / 60, 2)
    with pytest.raises(Ambiguous, match="as if the stamps were rounded"):
        read(times)
    assert read(times, irregular="rows").attrs["sample_time"] == pytest.approx(1 / 60, rel=0.01)
    assert read(times, irregular="gaps").attrs["sample_time"] == 0.01
    assert read(np.round(np.arange(200) / 40, 2))["y"].tolist() == list(range(200))
    assert told(read(np.round(1.05 * np.arange(200))), "irregular=rows")


def test_an_unreadable_stamp_is_reported_by_row():
    table = read([0, 1, "two", 3, 4, 5], name="time")
    np.testing.assert_array_equal(table["y"], [0, 1, NAN, 3, 4, 5])
    assert told(table, "cannot be read in row 4")


def test_a_vast_pause_is_not_filled():
    table = read([0, 1, 2, 3, 1e12, 1e12 + 1, 1e12 + 2])
    assert (len(table), table["y"].count()) == (1008, 7)


def test_a_loop_that_drifts_keeps_its_mean_step():
    times = np.cumsum(1 + np.repeat([0.0005, 0.0025], 300)).round(2)
    table = pd.DataFrame({"time": times, "y": 0.5})
    assert read_table(table).attrs["sample_time"] == pytest.approx(1.0015, abs=5e-5)

"""Clock changes, hour counts, duplicates and joins."""

import numpy as np
import pandas as pd
import pytest

from modelkit import InputError, read

ROME = "Europe/Rome"
DAYS = [("2024-03-31", "2024-03-30 23:00", 23), ("2024-10-27", "2024-10-26 22:00", 25)]


def assert_counts_from(data, first, count, step="h"):
    """The first column counts 0, 1, 2, ... over consecutive steps from `first`, in UTC."""
    assert list(data.indexes["time"]) == list(pd.date_range(first, periods=count, freq=step))
    assert list(next(iter(data.values())).values) == list(range(count))


@pytest.mark.parametrize(("day", "first", "hours"), DAYS)
@pytest.mark.parametrize("form", ["clock", "offset", "count", "end", "quarters"])
def test_days_of_23_and_25_hours(write, day, first, hours, form):
    local = pd.date_range(first, periods=hours + 1, freq="h", tz="UTC").tz_convert(ROME)
    if form == "quarters":
        path = write("Date,Period,load", *(f"{day},{n + 1},{n}" for n in range(4 * hours)))
        assert_counts_from(read(path, timezone=ROME), first, 4 * hours, "15min")
        return
    header, stamps = {
        "clock": ("time", [f"{time:%F %R}" for time in local[:-1]]),
        "offset": ("time", [time.isoformat() for time in local[:-1]]),
        "count": ("Data,Ora", [f"{day},{n + 1}" for n in range(hours)]),
        "end": ("Interval end", [f"{time:%F %R}" for time in local[1:]]),
    }[form]
    path = write(f"{header},load", *(f"{stamp},{n}" for n, stamp in enumerate(stamps)))
    data = read(path) if form == "offset" else read(path, timezone=ROME)
    assert_counts_from(data, first, hours)
    assert data.timezone == ("CET" if form == "offset" else ROME)


def test_days_forced_to_24_rows_are_mended_and_noted(write):
    def forced(day):
        return read(write("time,p", *(f"{day} {h:02}:00,{h}" for h in range(24))), timezone=ROME)

    spring, autumn = forced("2024-03-31"), forced("2024-10-27")
    assert list(spring.p.values[:4]) == [0, 1, 3, 4]
    assert list(autumn.p.values[:5]) == [0, 1, 2, 2, 3]
    assert "2024-03-31" in spring.notes
    assert "2024-10-27" in autumn.notes


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,hour", "2024-01-31,{end}"),
        ("date,time", "2024-01-31,{end:02}:00"),
        ("date,hour", "2024-01-31,{start}"),
        ("date,hour", "2024-01-31,{start}-{end}"),
        ("time", "2024-01-31 {end:02}:00"),
        ("Hour,Day,Month,Year", "{end},31,1,2024"),
        ("date,hour", "20240131,{end:02}00"),
    ],
)
def test_hours_from_1_to_24_end_their_steps(write, header, row):
    rows = (f"{row.format(start=n, end=n + 1)},{n}" for n in range(24))
    assert_counts_from(read(write(f"{header},load", *rows)), "2024-01-31", 24)


def test_a_row_for_each_day_and_a_column_for_each_hour(write):
    rows = [f"2024-01-0{d + 1}," + ",".join(str(24 * d + h) for h in range(24)) for d in range(2)]
    header = "date," + ",".join(f"H{hour}" for hour in range(1, 25))
    assert_counts_from(read(write(header, *rows)), "2024-01-01", 48)


def test_times_are_as_written_unless_a_zone_is_given_or_stated(write):
    rows = ["2024-07-01 00:00,0", "2024-07-01 01:00,1"]
    assert_counts_from(read(write("time,a", *rows)), "2024-07-01", 2)
    assert_counts_from(read(write("time,a", *rows), stamp="end"), "2024-06-30 23:00", 2)
    assert_counts_from(read(write("time,a", *rows), timezone=ROME), "2024-06-30 22:00", 2)
    assert_counts_from(read(write("time (UTC),a", *rows), timezone=ROME), "2024-07-01", 2)
    assert_counts_from(read(write("time (UTC-5),a", *rows)), "2024-07-01 05:00", 2)


def test_local_days_keep_their_midnights(write):
    data = read(write("day,a", "2024-03-30,1", "2024-03-31,2", "2024-04-02,3"), timezone=ROME)
    assert list(data.indexes["time"].hour) == [23, 23, 22, 22]
    np.testing.assert_array_equal(data.a, [1, 2, np.nan, 3])


def test_duplicates_stop_the_read_unless_told_how_to_merge(write):
    path = write("time,load", "2024-10-27 01:00,1", "2024-10-27 02:00,2", "2024-10-27 02:00,6")
    with pytest.raises(InputError, match=r"lines 3 and 4, column load.*10-27 02:00.*`timezone`"):
        read(path)
    for how, value in {"first": 2, "last": 6, "mean": 4, "sum": 8}.items():
        data = read(path, duplicates=how)
        assert list(data["load"].values) == [1, value]
        assert "2024-10-27 02:00" in data.notes


def test_a_stray_time_is_named_and_a_loggers_jitter_is_rounded(write):
    hours = [f"2024-01-01 {hour:02}:00,{hour}" for hour in range(6)]
    with pytest.raises(InputError, match=r"line 8: 2024-01-01 02:07 .* between the steps"):
        read(write("time,a", *hours, "2024-01-01 02:07,9"))
    jitter = ["00:00:02", "00:14:59", "00:30:01", "00:45:00"]
    data = read(write("time,a", *(f"2024-01-01 {clock},{n}" for n, clock in enumerate(jitter))))
    assert_counts_from(data, "2024-01-01", 4, "15min")


def test_files_join_in_any_order_across_units_and_steps(write):
    hourly = write("time,Energy (kWh)", "2024-01-01 00:00,8", "2024-01-01 01:00,4")
    halves = write("Time;energy [Wh]", "01.01.2024 02:30;3000", "01.01.2024 03:00;5000")
    np.testing.assert_array_equal(
        read([hourly, halves])["Energy (kWh)"], [4, 4, 2, 2, np.nan, 3, 5]
    )
    assert read([halves, hourly])["energy [Wh]"][0] == 4000
    with pytest.raises(InputError, match="duplicate times"):
        read([hourly, hourly])
    with pytest.raises(InputError, match="no column in common"):
        read([hourly, write("time,price", "2025-01-01,1")])

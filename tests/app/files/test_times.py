"""Times are read however they are spelled, and put on a regular grid."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from app.files import AmbiguousInput, Feed, LimitExceeded, ReadOptions, format_times, put_on_grid
from app.files.times.steps import Step
from solver import InputError

START = datetime(2024, 3, 13, 23)
HOURS = ["2024-03-13T23:00:00", "2024-03-14T00:00:00", "2024-03-14T01:00:00"]


def table(times, header="time"):
    return f"{header};A\n" + "".join(f"{time};{index}\n" for index, time in enumerate(times))


def grid(times, values=None, **read):
    values = np.array([values or range(len(times))], float)
    gridded = put_on_grid(times, values, read=ReadOptions(**read))
    series = [None if np.isnan(value) else value for value in gridded.values[0]]
    return format_times(gridded.times, gridded.timezone), series, gridded


def every(minutes, steps, start=datetime(2024, 1, 1)):
    return [(start + timedelta(minutes=minutes * step)).isoformat() for step in range(steps)]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.000", "%Y/%m/%d %H:%M", "%d.%m.%Y %H.%M", "%m/%d/%Y %I:%M %p",
        "%d/%m/%y %H:%M", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%dT%H%M%S", "%Y%m%d%H:%M", "%Y-%m-%d %H",
        "%d-%b-%Y %H:%M", "%d %B %Y, %Hh%M", "%b %d, %Y %I:%M:%S %p", "%a %b %d %H:%M:%S %Y",
        "%A, %d %B %Y %H:%M", "%Y年%m月%d日 %H時", "%Y-%j %H:%M", "%d%b%Y:%H:%M:%S",
        "%Y-%m-%d_%H-%M-%S", "%d. März %Y %H:%M",
    ],
)  # fmt: skip
def test_a_spelling_is_understood(read, spelling):
    times = [(START + timedelta(hours=hour)).strftime(spelling) for hour in range(3)]
    assert read(table(times)).times == HOURS


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("date;time", ["13.03.2024;23:00", "13.03.2024;24:00", "14.03.2024;1:00"]),
        ("time;date", ["2300;2024-03-13", "0;2024-03-14", "100;2024-03-14"]),
        ("date;hour", ["2024-03-13 00:00:00;23", "2024-03-13 00:00:00;24", "2024-03-14;1"]),
        ("Day;Month;Year;Hour", ["13;Mar;2024;23", "14;Mar;2024;0", "14;Mar;2024;1"]),
        ("date;time;half", ["2024-03-13;11:00;PM", "2024-03-14;12:00;AM", "2024-03-14;1:00;AM"]),
        ("date;hour", ["20240313;23:00-24:00", "20240314;00:00-01:00", "20240314;01:00-02:00"]),
        ("year;doy;hhmm", ["2024;73;2300", "2024;74;0", "2024;74;100"]),
        ("yy;mm;dd;hh;mm", ["24;3;13;23;0", "24;3;14;0;0", "24;3;14;1;0"]),
        ("date", ["45364,9583333333", "45365", "45365,0416666667"]),
        ("date;time", ["45364;0.958333333", "45365;0", "45365;0.041666667"]),
        ("inserted;date", [f"2024-05-01 12:0{index};{time}" for index, time in enumerate(HOURS)]),
    ],
)
def test_times_in_parts_or_as_numbers(read, header, times):
    found = read(table(times, header))
    assert (found.times, found.series) == (HOURS, {"A": [0, 1, 2]})


@pytest.mark.parametrize("unit", [1, 1000])
def test_unix_times_are_utc(read, unit):
    times = [(1710370800 + 3600 * hour) * unit for hour in range(3)]
    assert read(table(times, "timestamp")).times == [f"{time}Z" for time in HOURS]


def test_a_rare_spelling_takes_a_format(read):
    text = table(["23h on 13|03|2024", "00h on 14|03|2024", "01h on 14|03|2024"], "when")
    assert read(text, time_format="%Hh on %d|%m|%Y", separator=";").times == HOURS


def test_time_columns_can_be_named(read):
    text = table(["2024;3;13;23", "2024;3;14;0", "2024;3;14;1"], "a;b;c;d")
    assert read(text, time_columns=list("abcd")).times == HOURS


def test_a_date_that_nothing_settles_is_refused(read):
    text = table(["03/04/2024", "04/04/2024", "05/04/2024"])
    with pytest.raises(AmbiguousInput, match="03/04/2024") as refusal:
        read(text)
    assert (refusal.value.option, refusal.value.choices) == ("date_order", ["dmy", "mdy"])
    assert read(text, date_order="dmy").times[0] == "2024-04-03T00:00:00"
    assert read(text, date_order="mdy").times[0] == "2024-03-04T00:00:00"


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%y-%m-%d %H:%M"])
def test_a_series_that_runs_past_midnight_settles_its_dates(read, spelling):
    times = every(60, 30, datetime(2024, 4, 3))
    assert (
        read(table(datetime.fromisoformat(time).strftime(spelling) for time in times)).times
        == times
    )


def test_the_dates_of_one_file_settle_those_of_another(read):
    found = read(
        {"a.csv": table(["12/04/2024"]), "b.csv": table(["13/04/2024", "14/04/2024"])},
        layout="wide",
    )
    assert found.times[0] == "2024-04-12T00:00:00"


def test_a_header_that_spells_out_the_order_settles_it(read):
    assert (
        read(table(["03/04/2024", "04/04/2024"], "Date (MM/DD/YYYY)")).times[0][:10] == "2024-03-04"
    )


@pytest.mark.parametrize("position", [0, 2])
@pytest.mark.parametrize("bad", ["2024-02-30 00:00", "2024-01-01 25:00", "2024-01-0l 00:00"])
def test_an_impossible_time_names_its_line(read, bad, position):
    times = every(60, 5)
    times[position] = bad
    with pytest.raises(InputError, match=f"line {position + 2}: '{bad}'"):
        read(table(times))


def test_rows_are_sorted_and_absent_ones_become_gaps():
    hours = every(60, 6)
    times, series, gridded = grid([hours[index] for index in (5, 0, 1, 3)])
    assert (times, series) == (hours, [1, 2, None, 3, None, 0])
    assert gridded.columns.tolist() == [5, 0, 1, 3]


def test_the_step_is_found_where_no_two_times_are_adjacent():
    hours = every(60, 11)
    assert grid([hours[index] for index in (0, 2, 5, 7, 10)])[0] == hours


@pytest.mark.parametrize("off", [["00:59"], ["00:59:59"], ["01:02"]])
def test_a_time_slightly_off_is_snapped(off):
    times, series, gridded = grid([f"2024-01-01T{clock}" for clock in ("00:00", *off, "02:00")])
    assert (times, series) == (every(60, 3), [0, 1, 2])
    assert "1 time moved" in gridded.assumed[0]


@pytest.mark.parametrize("offset", [0, 4, 40])
def test_jitter_is_removed_and_a_regular_offset_kept(offset):
    start, jitter = datetime(2024, 1, 1, 0, offset), np.random.default_rng(0).integers(-9, 10, 200)
    exact = every(10, 200, start)
    times = [
        str(np.datetime64(time) + seconds) for time, seconds in zip(exact, jitter, strict=True)
    ]
    assert grid(times)[0] == exact


def test_a_logger_that_slows_down_keeps_the_finer_step():
    times = every(10, 12) + every(60, 48, datetime(2024, 1, 1, 2))
    assert sum(value is not None for value in grid(times)[1]) == 60


def test_a_stray_time_is_reported_and_a_finer_step_keeps_it():
    times = [*every(60, 24), "2024-01-01T10:30:00"]
    _, series, gridded = grid(times)
    assert series == list(range(24))
    assert "times[24]" in gridded.skipped[0]
    assert grid(times, step="30min")[1][21] == 24


def test_of_two_values_near_one_step_the_nearer_is_kept():
    _, series, gridded = grid([*every(60, 8), "2024-01-01T02:59:00"])
    assert series == list(range(8))
    assert "1 value with another nearer" in gridded.skipped[0]


def test_irregular_times_take_the_usual_step_or_the_one_given():
    seconds = np.cumsum(np.random.default_rng(0).exponential(800, 300).astype(int) + 1)
    times = [str(np.datetime64("2024-01-01T00:00:00") + each) for each in seconds]
    found, _, gridded = grid(times)
    assert found == every(10, len(found), datetime.fromisoformat(found[0]))
    assert "read.resample 'mean' uses them all" in gridded.warnings[0]
    assert all(time.endswith(":00:00") for time in grid(times, step="1h")[0])


@pytest.mark.parametrize(
    ("given", "absent"),
    [
        (["2023-12-01", "2024-01-01", "2024-03-01"], "2024-02-01"),
        (["2023-12-31", "2024-01-31", "2024-03-31", "2024-04-30"], "2024-02-29"),
        (["2023-12-15", "2024-01-15", "2024-03-15"], "2024-02-15"),
        (["2019", "2020", "2022"], "2021-01-01"),
        (["2023-01", "2023-04", "2023-10"], "2023-07-01"),
    ],
)
def test_calendar_months_and_years(given, absent):
    times, series, _ = grid(given)
    assert (len(times), times[2][:10], series[2]) == (len(given) + 1, absent, None)


@pytest.mark.parametrize(
    "clocks",
    [["03-31T01:00", "03-31T03:00", "03-31T04:00"], ["10-27T02:00", "10-27T02:00", "10-27T03:00"]],
)
def test_daylight_saving_neither_loses_nor_invents_an_hour(clocks):
    times, series, gridded = grid([f"2024-{clock}" for clock in clocks], timezone="Europe/Brussels")
    assert series == [0, 1, 2]
    assert (np.diff(gridded.times) == np.timedelta64(1, "h")).all()
    assert [time[5:16] for time in times] == clocks


@pytest.mark.parametrize("order", [1, -1])
def test_each_station_passes_the_repeated_hour_twice(read, order):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    rows = [
        f"{station},2024-10-27 {clock},{at}" for at, clock in enumerate(clocks) for station in "AB"
    ]
    found = read("\n".join(["station,time,value", *rows[::order]]), timezone="Europe/Paris")
    assert found.series == {"A": list(range(6)), "B": list(range(6))}


@pytest.mark.parametrize("hours", [6, 24])
def test_readings_by_the_wall_clock_keep_their_times(hours):
    given = every(60 * hours, 8, datetime(2024, 3, 30))
    assert [time[:19] for time in grid(given, timezone="Europe/Brussels")[0]] == given


def test_a_time_that_the_clocks_skip_is_refused():
    with pytest.raises(InputError, match=r"times\[2\].*skip 2024-03-31T02:00"):
        grid(every(60, 4, datetime(2024, 3, 31)), timezone="Europe/Brussels")


def test_mixed_offsets_are_moments():
    times, _, _ = grid(["2024-03-31T01:00+01:00", "2024-03-31T03:00+02:00"])
    assert times == ["2024-03-31T01:00:00+01:00", "2024-03-31T03:00:00+02:00"]
    with pytest.raises(AmbiguousInput, match="no offset"):
        grid(["2024-03-31T01:00+01:00", "2024-03-31T03:00"])


def test_identical_duplicates_merge_and_conflicting_ones_are_reported():
    times = [every(60, 3)[index] for index in (0, 1, 1, 2)]
    assert grid(times, [1, 2, 2, 3])[1] == grid(times, [1, np.nan, 2, 3])[1] == [1, 2, 3]
    with pytest.raises(AmbiguousInput, match=r"2.0 \(times\[1\]\) and 4.0 \(times\[2\]\)"):
        grid(times, [1, 2, 4, 3])
    settled = {
        rule: grid(times, [1, 2, 4, 3], duplicates=rule)[1][1]
        for rule in ("first", "last", "mean", "gap")
    }
    assert settled == {"first": 2, "last": 4, "mean": 3, "gap": None}


@pytest.mark.parametrize(("year", "option"), [("2124", "end"), ("2025", "end"), ("0224", "start")])
def test_a_mistyped_year_allocates_nothing(read, year, option):
    times = every(1, 100)
    times[40] = year + times[40][4:]
    with pytest.raises(AmbiguousInput, match=f"line 42: {year}") as refusal:
        read(table(times))
    assert refusal.value.option == option
    assert read(table(times), **{option: refusal.value.choices[0]}).problem.shape == (1, 100)


def test_a_grid_beyond_the_limit_is_refused_before_it_is_made():
    with pytest.raises(LimitExceeded, match="steps of 1min"):
        grid(every(1, 50) + every(1, 50, datetime(2424, 1, 1)))


def test_confidence_and_covariates_move_with_the_values():
    hours, matrix = every(60, 4), np.array([[3.0, 0, 1]])
    gridded = put_on_grid(
        [hours[3], *hours[:2]], matrix, confidence=matrix, covariates={"rh": matrix}
    )
    for moved in (gridded.values, gridded.confidence, gridded.covariates["rh"]):
        np.testing.assert_array_equal(moved, [[0, 1, np.nan, 3]])


def test_one_mistyped_date_does_not_settle_the_order_of_the_others(read):
    with pytest.raises(AmbiguousInput, match="month first or day first"):
        read(table([*(f"{day:02}/01/2024" for day in range(1, 12)), "01/13/2024"]))


@pytest.mark.parametrize(
    ("times", "expected", "steps"),
    [
        (["2024-01-01T00:00", "2024-01-01T00:30"], "10min", 4),
        (["2024-01-01T00:00:05", "2024-01-01T00:19:50", "2024-01-01T00:50:02"], "10min", 6),
        (["2024-01-01T00:00", "2024-01-01T01:00", "2024-01-01T03:00"], "10min", 19),  # too few
        ([f"2024-01-01T0{hour}:00" for hour in (0, 1, 3, 4, 5, 6)], "10min", 7),  # hourly
        (["2024-01-01T00:00", "2024-01-01T00:01"], "10min", 2),  # by the minute
        (["2024-01-01", "2024-04-01"], "1mo", 4),
        (["2024-01-31"], "1mo", 1),
        (["2024-01-20", "2024-02-03"], "1mo", 2),  # fortnightly
        (["2024-03-30", "2024-04-02"], "1d", 4),  # the clocks change between them
    ],
)
def test_a_batch_takes_its_feeds_step_unless_it_shows_another(times, expected, steps):
    read, feed = ReadOptions(timezone="Europe/Zurich"), Feed(Step.parse(expected))
    gridded = put_on_grid(times, np.ones((1, len(times))), read=read, feed=feed)
    assert (len(gridded.times), np.nansum(gridded.values)) == (steps, len(times))
    assert format_times(gridded.times, gridded.timezone)[-1].startswith(times[-1][:16])

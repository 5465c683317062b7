"""Centuries, zones and steps that a file leaves open, or changes on the way."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from app.files import AmbiguousInput
from solver import InputError

THIS_YEAR = datetime.now(UTC).year


def table(times, header="time"):
    return f"{header},temp\n" + "".join(f"{time},{index}\n" for index, time in enumerate(times))


def every(minutes, steps, start=datetime(2024, 1, 1)):
    return [start + timedelta(minutes=minutes * step) for step in range(steps)]


def observed(reading):
    return int(np.isfinite(reading.problem.values).sum())


@pytest.mark.parametrize(
    "first", [1948, 1967, 1998, THIS_YEAR - 102, THIS_YEAR - 90, THIS_YEAR - 5]
)
@pytest.mark.parametrize(
    ("header", "spelling", "options"),
    [
        ("date", "%d-%b-%y", {}),
        ("yy,mm,dd", "%y,%m,%d", {}),
        ("date", "%y|%m|%d", {"time_format": "%y|%m|%d", "separator": ","}),
    ],
)
def test_short_years_stay_together_and_in_the_past(read, first, header, spelling, options):
    days = [date(first + year, 3, 15) for year in range(6)]
    found = read(table((day.strftime(spelling) for day in days), header), **options)
    assert [time[:10] for time in found.times] == [str(day) for day in days]
    assert f"two digits are read as {first} to {first + 5}" in found.notes


def test_the_century_can_be_given(read):
    assert read(table(["30-Dec-04", "31-Dec-04"]), first_year=1900).times[0][:4] == "1904"


def test_one_day_does_not_tell_its_year_from_its_day(read):
    text = table(f"19/05/14 0{hour}:00" for hour in range(4))
    with pytest.raises(AmbiguousInput) as refusal:
        read(text)
    assert refusal.value.choices == ["ymd", "dmy"]
    assert read(text, date_order="ymd").times[0][:10] == "2019-05-14"


def zoned(*zones):
    rows = (
        f"S{at},2024-01-10 0{hour}:00,{zone},{hour}"
        for at, zone in enumerate(zones)
        for hour in (1, 2)
    )
    return "\n".join(["site,time,tz,temp", *rows])


@pytest.mark.parametrize(
    "zones",
    [("EST", "CST"), ("BST", "GMT"), ("-5", "-6"), ("America/New_York", "America/Chicago")],
)
def test_a_column_of_zones_is_read_in_company(read, zones):
    assert read(zoned(*zones)).series == {"S0": [1, 2, None], "S1": [None, 1, 2]}


def test_zones_in_the_cells_of_the_times_are_read_alike(read):
    together = zoned("EST", "CST").replace(":00,", ":00 ").replace("tz,", "")
    assert read(together).series == {"S0": [1, 2, None], "S1": [None, 1, 2]}
    assert "'CST' is not certain" in read(together.replace("EST", "CST")).notes


def test_the_zones_of_one_file_settle_those_of_another(read):
    files = {"a.csv": zoned("CST"), "b.csv": zoned("MST").replace("S0", "S1")}
    assert read(files).series == {"S0": [1, 2, None], "S1": [None, 1, 2]}


def test_a_zone_that_is_not_certain_is_never_dropped_in_silence(read):
    alone = read(zoned("CST", "CST"))
    assert (alone.times[0], "'CST' is not certain" in alone.notes) == ("2024-01-10T01:00:00", True)
    with pytest.raises(AmbiguousInput, match="'CST'"):
        read(zoned("JST", "CST"))
    assert read(zoned("JST", "CST"), timezone="+08:00").series["S1"] == [None, 1, 2]


@pytest.mark.parametrize("line", ["Time zone: UTC+2", "timezone,Europe/Athens", "# tz = 2"])
def test_a_zone_above_the_table(read, line):
    assert read(f"{line}\n{table(every(60, 3))}").times[0] == "2024-01-01T00:00:00+02:00"


def test_a_zone_of_climate_is_no_offset(read):
    assert read(f"Zone: 3\n{table(every(60, 3))}").origin.timezone is None


@pytest.mark.parametrize("old", [2, -1])
def test_a_clock_that_changes_its_zone(read, old):
    moments = every(30, 16)
    text = table(time + timedelta(hours=old) * (at < 8) for at, time in enumerate(moments))
    if old > 0:
        with pytest.raises(AmbiguousInput, match=r"read\.timezone_before") as refusal:
            read(text)
        assert not refusal.value.choices
    before = {str(moments[8] + timedelta(hours=old)): f"{old:+03}:00"}
    found = read(text, timezone="UTC", timezone_before=before)
    assert (found.series["data"], found.times[0]) == (list(range(16)), "2024-01-01T00:00:00Z")


@pytest.mark.parametrize("minutes", [360, 1440])
def test_a_variable_keeps_its_own_step_among_the_rows_of_others(read, minutes):
    slow = every(minutes, 8)
    rows = [f"{time},5," for time in every(60, 8 * minutes // 60, datetime(2024, 1, 1, 0, 50))]
    text = "\n".join(["time,temp,tmax", *rows, *(f"{time},,{at}" for at, time in enumerate(slow))])
    found = read(text, variable="tmax")
    assert (found.series["data"], found.times[1]) == (list(range(8)), slow[1].isoformat())
    assert read(text, variable="tmax", step="1h").problem.shape[1] > 40


def test_a_variable_with_a_long_outage_keeps_the_step_of_the_table(read):
    rows = (
        f"{time},5,{at if at in (3, 4, 5, 9, 10, 11) else ''}"
        for at, time in enumerate(every(60, 40))
    )
    assert read("\n".join(["time,temp,rh", *rows]), variable="rh").problem.shape == (1, 40)


@pytest.mark.parametrize(
    "later",
    [
        every(60, 9, datetime(2024, 2, 1, 1, 35)),
        every(180, 7, datetime(2024, 2, 1, 1, 10)),
        every(270, 8, datetime(2024, 2, 1, 1, 30)),
        every(1, 9, datetime(2024, 1, 31, 21, 1)),
    ],
    ids=["faster", "shifted", "slower", "within a step"],
)
def test_a_step_that_changes_drops_nothing(read, later):
    times = every(180, 248) + later
    with pytest.raises(AmbiguousInput, match="line 250") as refusal:
        read(table(times))
    assert observed(read(table(times), step=refusal.value.choices[0])) == len(times)


@pytest.mark.parametrize(("name", "minutes"), [("PST", 60), ("clk", 1), ("clk", 15), ("UTC", 30)])
def test_a_column_of_hhmm_is_the_clock_whatever_its_name(read, name, minutes):
    times = every(minutes, 9, datetime(2024, 2, 1, 18, 57 * (minutes == 1)))
    found = read(table((time.strftime("%Y,%j,%H%M") for time in times), f"Year,DOY,{name}"))
    assert [time[:19] for time in found.times] == [time.isoformat() for time in times]


def test_a_logger_without_a_header_counts_days_and_hhmm(read):
    text = "".join(f"101,2024,60,{clock},4.5\n" for clock in (940, 950, 1000, 1010))
    assert read(text, variable="column 5").times[2] == "2024-02-29T10:00:00"


@pytest.mark.parametrize(("year", "last"), [(2023, 365), (2024, 366)])
def test_the_year_may_close_with_hour_0_of_one_more_day(read, year, last):
    rows = [f"{year},{last},22", f"{year},{last},23", f"{year},{last + 1},0"]
    assert read(table(rows, "Year,DoY,Hour")).times[-1] == f"{year + 1}-01-01T00:00:00"
    with pytest.raises(InputError, match="line 5"):
        read(table([*rows, f"{year},{last + 1},1"], "Year,DoY,Hour"))

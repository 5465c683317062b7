"""Offsets that change keep the wall clock and the dates that were written."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from app.overview import Overview
from app.submission import Submission
from solver import Options


def local(zone, start, steps, every):
    times = pd.date_range(start, periods=steps, freq=every).to_pydatetime()
    return [time.replace(tzinfo=ZoneInfo(zone)).isoformat() for time in times]


def table(times):
    return "time,temp\n" + "".join(f"{time},{at}\n" for at, time in enumerate(times))


@pytest.mark.parametrize(
    "zone", ["Europe/Lisbon", "America/Denver", "Australia/Lord_Howe", "Asia/Jerusalem"]
)
@pytest.mark.parametrize(
    ("every", "steps", "step"),
    [("3h", 3000, "3h"), ("12h", 800, "12h"), ("D", 400, "1d"), ("MS", 30, "1mo")],
)
def test_rows_by_the_wall_clock_come_back_as_written(read, zone, every, steps, step):
    times = local(zone, "2022-01-01", steps, every)
    found = read(table(times))
    assert [time.replace("Z", "+00:00") for time in found.times] == times
    assert found.series == {"data": list(range(steps))}
    assert Overview.of(Submission(found.problem, Options(), found.origin)).step == step


def test_hourly_rows_keep_the_repeated_hour(read):
    moments = pd.date_range("2023-10-28", periods=60, freq="h", tz="Europe/Vienna")
    times = [moment.isoformat() for moment in moments]
    assert read(table(times)).times == times


def test_a_clock_that_jitters_still_follows_the_wall(read):
    times = local("America/New_York", "2023-11-01", 40, "6h")
    late = [f"{time[:18]}{at % 7}{time[19:]}" for at, time in enumerate(times)]
    assert read(table(late)).times == times


def test_each_file_may_have_one_of_the_offsets(read):
    times = local("Europe/Rome", "2023-10-20", 20, "D")
    files = {"log_20231020.csv": table(times[:10]), "log_20231030.csv": table(times[10:])}
    assert read(files).times == times


def test_days_in_different_zones_keep_their_dates(read):
    rows = [
        f"{site},{datetime(2024, 1, day).isoformat()}{offset},{day}"
        for site, offset in (("A", "+01:00"), ("B", "-05:00"))
        for day in (1, 2, 3)
    ]
    found = read("\n".join(["site,time,temp", *rows]))
    assert (found.times[0], found.series["B"]) == ("2024-01-01T00:00:00", [1, 2, 3])
    assert "read.timezone" in found.origin.warnings[0]


def test_a_zone_that_is_given_holds(read):
    times = local("Europe/Zurich", "2023-10-25", 10, "D")
    assert read(table(times), timezone="Europe/Zurich").origin.timezone == "Europe/Zurich"


def test_a_coarser_step_stands_at_local_midnight(read):
    moments = pd.date_range("2023-10-28", periods=74, freq="h", tz="Europe/Vienna")
    found = read(table(moment.isoformat() for moment in moments), step="1d")
    assert found.series == {"data": [0, 24, 49, 73]}

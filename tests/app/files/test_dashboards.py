"""Time columns, marks and headers as dashboards and home servers write them."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest

from app.files import AmbiguousInput
from solver import InputError


def in_parts(header, spelling, start, step, rows=300):
    times = [start + step * at for at in range(rows)]
    lines = (f"{time.strftime(spelling)},{at % 9}.5" for at, time in enumerate(times))
    return "\n".join([f"{header},temp", *lines]), [time.isoformat() for time in times]


@pytest.mark.parametrize(
    ("header", "spelling", "step"),
    [
        ("év,hónap,nap", "%Y,%m,%d", timedelta(days=1)),
        ("gün,ay,yıl", "%d,%m,%Y", timedelta(days=1)),
        ("bulan,hari,tahun", "%m,%d,%Y", timedelta(days=1)),
        ("rok,miesiąc,doba,godz", "%Y,%m,%d,%H", timedelta(hours=3)),
        ("έτος,μήνας,ημέρα,ώρα,λεπτό", "%Y,%m,%d,%H,%M", timedelta(minutes=10)),
        ("έτος,μήνας,ημέρα,ώρα,λεπτό", "%Y,%m,%d,%H,%M", timedelta(minutes=1)),
        ("year,month,day,óra", "%Y,%m,%d,%H", timedelta(hours=1)),
        ("év,sorszám", "%Y,%j", timedelta(days=1)),
    ],
)
def test_date_parts_are_told_by_their_values(read, header, spelling, step):
    text, times = in_parts(header, spelling, datetime(2021, 12, 20), step)
    assert read(text, variable="temp").times == times


def test_months_are_told_by_their_values_and_small_readings_are_not(read):
    rows = [f"{2020 + at // 12},{at % 12 + 1},{at * 7 % 5 + 1}" for at in range(30)]
    found = read("\n".join(["rok,měsíc,xyz", *rows]))
    assert (len(found.times), found.series["xyz"][:3]) == (30, [1, 3, 5])
    yearly = read("\n".join(["year,A,B", *(f"{2000 + at},{at % 12 + 1},3" for at in range(20))]))
    assert yearly.problem.shape == (2, 20)


def test_the_first_of_each_month_is_not_read_as_january(read):
    rows = (f"1,{at % 12 + 1},{2020 + at // 12},{at}.5" for at in range(30))
    assert read("\n".join(["gün,ay,yıl,temp", *rows])).times[1] == "2020-02-01T00:00:00"


def test_date_parts_in_a_long_table_that_starts_with_many_stations(read):
    rows = (f"S{k},2021,3,{day},{k}.5" for day in range(1, 20) for k in range(80))
    assert read("\n".join(["stanice,rok,měsíc,den,temp", *rows])).problem.shape == (80, 19)


def test_parts_that_may_be_in_either_order_are_asked_about(read):
    text, times = in_parts("a,b,c", "%d,%m,%Y", datetime(2021, 1, 1), timedelta(days=1), 9)
    with pytest.raises(AmbiguousInput, match="day first or month first"):
        read(text, variable="temp")
    assert read(text, variable="temp", date_order="dmy").times == times


@pytest.mark.parametrize("months", [1, 14])
@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("site,MOIS,mean,DATE_TX", "{0},{1:%Y-%m},{2},{3}"),
        ("site,peak on,mean,bucket", "{0},{3},{2},{1}"),
        ("site,year,month,mean,when", "{0},{1:%Y,%m},{2},{3}"),
        ("site,year,month,mean,day", "{0},{1:%Y,%m},{2},{3.day}"),
    ],
)
def test_the_day_of_an_extreme_is_not_the_time(read, header, spelling, months):
    random = np.random.default_rng(0)
    firsts = [date(2019 + at // 12, at % 12 + 1, 1) for at in range(months)]
    rows = (
        spelling.format(f"S{k}", first, k + 0.5, first.replace(day=random.integers(1, 29)))
        for k in range(6)
        for first in firsts
    )
    found = read("\n".join([header, *rows]), variable="mean")
    assert [time[:10] for time in found.times] == list(map(str, firsts))


def daily(name, cells):
    return "\n".join([f"date,{name}", *(f"2024-01-{at + 1:02},{c}" for at, c in enumerate(cells))])


@pytest.mark.parametrize("name", ["Precipitation amount (mm)", "Snow depth (cm)"])
def test_minus_one_is_no_rain_and_no_snow(read, name):
    text = daily(name, [-1, 3.5, -1, 0, -9999, 2])
    found = read(text)
    assert found.series == {"data": [0, 3.5, 0, 0, None, 2]}
    assert "negative" in found.origin.warnings[0]
    assert read(text, missing=[-1, -9999]).series["data"][0] is None


@pytest.mark.parametrize(("name", "cells"), [("temp", [-1, 0, 2]), ("rain", [-1, -0.5, 2])])
def test_any_other_minus_one_is_a_reading(read, name, cells):
    assert read(daily(name, cells)).series == {"data": cells}


def test_words_for_an_outage_are_gaps_and_unknown_ones_are_all_named(read):
    assert read(daily("temp", [1, "Unavailable", "unknown", "offline", 2])).series == {
        "data": [1, None, None, None, 2]
    }
    with pytest.raises(InputError, match=r"'iced' is not a number.*'flooded'"):
        read(daily("temp", [1, "iced", 3, "flooded", 2]))


@pytest.mark.parametrize("unfixed", [0, 2, 3])
def test_a_receiver_without_a_fix_is_nowhere(read, unfixed):
    places = ["0,0,0" if at == unfixed else "48.5,11.25,500" for at in range(4)]
    rows = (f"7,2024-01-0{at + 1},{place},{at}" for at, place in enumerate(places))
    found = read("\n".join(["sensor,date,lat,lon,alt,pm10", *rows]))
    assert (found.series, found.place("7")) == ({"7": [0, 1, 2, 3]}, (48.5, 11.25, 500))


HOURS = [f"2017,1,1,{hour},0,{hour}.5" for hour in range(1, 25)]


def test_short_and_long_lines_of_facts_above_a_table_without_a_header(read):
    above = [
        "LOCATION,Oakford,-,XXX,made up,000001,50.10,8.20,1.0,120.0",
        "DESIGN CONDITIONS,1,Made up,,Heating," + ",".join(f"{at}.5" for at in range(60)),
        "TYPICAL/EXTREME PERIODS,4,"
        + ",".join(f"Week {at},Kind {at},{at}/ 1" for at in range(1, 9)),
        "GROUND TEMPERATURES,3,.5,,,," + ",".join(f"{at}.25" for at in range(40)),
        "COMMENTS 1,none",
        "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31",
    ]
    found = read("\n".join([*above, *(row + ",7" * 29 for row in HOURS)]), variable="column 6")
    assert (found.series["Oakford"][:2], found.times[0]) == ([1.5, 2.5], "2017-01-01T01:00:00")


@pytest.mark.parametrize("more", [0, 20])
@pytest.mark.parametrize("is_padded", [True, False])
def test_keys_over_their_values_above_the_header(read, more, is_padded):
    keys = "Source,Location ID,Latitude,Longitude,Time Zone,Local Time Zone"
    keys += "".join(f",Unit {at}" for at in range(more))
    facts = "MODEL,77,39.5,-105.25,-7,-7" + ",c" * more
    rows = (row + "," * more * is_padded for row in ["Year,Month,Day,Hour,Minute,GHI", *HOURS])
    found = read("\n".join([keys, facts, *rows]), variable="GHI")
    assert (found.place("77")[:2], found.times[0]) == ((39.5, -105.25), "2017-01-01T01:00:00-07:00")


@pytest.mark.parametrize("stations", [2, 12])
@pytest.mark.parametrize(
    ("time", "spelling"), [("time", "2024-06-0{}"), ("year,month,day", "2024,6,{}")]
)
def test_a_table_of_places_above_the_data(read, stations, time, spelling):
    places = (f"{k},Town {k},{40 + k}.5,8.25,{100 * k}" for k in range(stations))
    rows = (f"{k},{spelling.format(day)},{day}.5" for k in range(stations) for day in (1, 2, 3))
    text = "\n".join(["site_id,name,lat,lon,elevation", *places, "", f"site_id,{time},temp", *rows])
    found = read(text)
    assert (found.problem.shape, found.place("1")) == ((stations, 3), (41.5, 8.25, 100))


RIGHT_ALIGNED = """
                      Temp     Hi  Hi Solar          Wind
      Date   Time      Out   Temp      Rad.   THW   Speed   Bar  Rain
    2024-01-01 1:00    4.1    4.4       310   4.0     1.6 999.8  0.20
    2024-01-01 1:10    4.6    4.9       320   4.5     1.81000.1  0.40
"""
LEFT_ALIGNED = """
    Date       Time  Air Temp  Hi    Soil Temp  Wind
                     Out       Temp  Deep       Speed  Rain
    2024-01-01 01:00 4.1       4.4   7          1.6    0.20
    2024-01-01 01:10 4.6       4.9   8          1.8    0.40
"""


@pytest.mark.parametrize(
    ("text", "name", "values"),
    [
        (RIGHT_ALIGNED, "Hi Solar Rad.", [310, 320]),
        (RIGHT_ALIGNED, "Bar", [999.8, 1000.1]),
        (RIGHT_ALIGNED, "Rain", [0.2, 0.4]),
        (LEFT_ALIGNED, "Soil Temp Deep", [7, 8]),
        (LEFT_ALIGNED, "Wind Speed", [1.6, 1.8]),
    ],
    ids=range(5),
)
def test_two_lines_of_names_are_joined_by_their_places(read, text, name, values):
    assert read(text, variable=name).series == {"data": values}


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("AirTmpValue", "AirTmpQc"),
        ("airTemp", "airTempQualityFlag"),
        ("PM10", "PM10Flag"),
        ("SoilT", "QCSoilT"),
    ],
)
def test_quality_columns_in_camel_case(read, name, codes):
    text = f"date,{name},rhValue,rhQc,{codes}\n2024-01-01,1,80,Y,\n2024-01-02,2,81,,Y"
    assert read(text, variable=name, quality={"Y": 0.5}).problem.confidence.tolist() == [[1, 0.5]]


def test_a_variable_may_stand_between_its_station_and_more_words(read):
    header = "Date,Elk (1) Snow Depth (in) Daily,Elk (1) Temp (F),Fir (2) Snow Depth (in) Daily"
    found = read(f"{header}\n2024-01-01,1,30,2", variable="snow depth")
    assert found.series == {"Elk (1)": [1], "Fir (2)": [2]}

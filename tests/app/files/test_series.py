"""Different sensors stay apart, and one logger's files are one station."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from app.files import AmbiguousInput
from solver import InputError

START = datetime(2024, 5, 6)


def entities(header, labels, *, is_stacked, steps=12):
    """Sensors that report every ten minutes, each at its own second."""
    random = np.random.default_rng(0)
    rows = [
        (START + timedelta(seconds=600 * at + 20 * k + random.uniform(0, 9)), label, 10 * k + at)
        for k, label in enumerate(labels)
        for at in range(steps)
    ]
    rows = rows if is_stacked else sorted(rows)
    return "\n".join([header, *(f"{label},{value},{time}" for time, label, value in rows)])


@pytest.mark.parametrize(
    "header",
    ["entity_id,state,last_changed", "Series,Value,Time", "topic,payload,received", "kde,t,kdy"],
)
@pytest.mark.parametrize("is_stacked", [True, False])
def test_sensors_that_never_share_a_stamp_stay_apart(read, header, is_stacked):
    found = read(entities(header, ["porch", "cellar", "attic"], is_stacked=is_stacked))
    assert found.series["cellar"] == list(range(10, 22))
    assert len(found.series) == 3


def test_labels_that_describe_one_series_do_not_part_it(read):
    random = np.random.default_rng(0)
    seconds, skies = random.uniform(270, 330, 60).cumsum(), random.choice(["clear", "fog"], 60)
    rows = (
        f"{START + timedelta(seconds=at)},{sky},4" for at, sky in zip(seconds, skies, strict=True)
    )
    assert list(read("\n".join(["time,sky,temp", *rows])).series) == ["data"]


@pytest.mark.parametrize(
    "hours",
    [range(0, 2000, 24), [h + d for d in range(0, 400, 24) for h in (7, 14, 21)]],
    ids=["days", "terms"],
)
@pytest.mark.parametrize("label", ["{:%a}", "at {:%H}", "{:%H}"])
def test_labels_of_the_calendar_part_nothing(read, hours, label):
    times = (START + timedelta(hours=hour) for hour in hours)
    rows = (f"{time},{label.format(time)},4.5" for time in times)
    assert list(read("\n".join(["time,kdy,temp", *rows]), variable="temp").series) == ["data"]


def test_numbers_may_label_sensors_too(read):
    text = entities("chip,temp,time", ["88001", "88002"], is_stacked=False)
    assert list(read(text, variable="temp").series) == ["88001", "88002"]


def test_labels_on_rows_that_keep_no_pace_are_asked_about(read):
    random = np.random.default_rng(0)
    seconds, rooms = random.exponential(300, 80).cumsum(), random.choice(["hall", "loft"], 80)
    rows = (f"{START + timedelta(seconds=at)},{k},4" for at, k in zip(seconds, rooms, strict=True))
    with pytest.raises(AmbiguousInput) as refusal:
        read("\n".join(["time,kde,temp", *rows]))
    assert refusal.value.choices[0] == "kde"


@pytest.mark.parametrize("is_stacked", [True, False])
def test_a_second_label_that_parts_a_station_is_named(read, is_stacked):
    text = entities("device,probe,temp,time", ["n7,east", "n7,west"], is_stacked=is_stacked)
    with pytest.raises(AmbiguousInput) as refusal:
        read(text)
    assert list(read(text, station_column=refusal.value.choices[0]).series) == [
        "n7-east",
        "n7-west",
    ]


def test_entities_of_several_variables_are_not_one_network(read):
    labels = [
        f"sensor.{room}_{kind}" for room in ("hall", "loft") for kind in ("temperature", "humidity")
    ]
    text = entities("entity_id,state,last_changed", labels, is_stacked=True)
    with pytest.raises(AmbiguousInput, match="entity_id") as refusal:
        read(text)
    assert refusal.value.choices == ["all", "temperature", "humidity"]
    assert list(read(text, variable="humidity").series) == labels[1::2]
    assert read(text, variable=labels[2]).series == {labels[2]: list(range(20, 32))}


def test_series_stacked_without_a_name_are_never_averaged_on_advice(read):
    rows = (f"2024-01-0{day},{day + base}" for base in (0, 20) for day in range(1, 9))
    with pytest.raises(AmbiguousInput, match="stacked") as refusal:
        read("\n".join(["date,temp", *rows]))
    assert not refusal.value.choices


def test_a_mean_takes_readings_of_one_printed_second_but_not_of_two_probes(read):
    rows = [f"A,2024-01-01 00:00:0{at // 2},{at},{'ew'[at % 2]}" for at in range(8)]
    with pytest.raises(AmbiguousInput, match="'probe'"):
        read("\n".join(["site,time,temp,probe", *rows]), resample="mean")
    text = "\n".join(["site,time,temp", *(row[:-2] for row in rows)])
    assert read(text, resample="mean").series == {"A": [0.5, 2.5, 4.5, 6.5]}


def flux(*, is_annotated, is_repeated):
    header = ",result,table,_start,_stop,_time,_value,_field,_measurement,device,depth\n"
    if is_annotated:
        header = (
            "#group,false,false,true,true,false,false,true,true,true,true\n"
            "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,"
            f"string,string,string,string\n#default,_result,,,,,,,,,\n{header}"
        )
    span = "2024-04-02T00:00:00Z,2024-04-03T00:00:00Z"
    series = [(field, depth) for field in ("ph", "oxygen") for depth in (5, 10)]
    tables = [
        "".join(
            f",,{k},{span},2024-04-02T0{at}:00:00Z,{10 * k + at},{field},lake,buoy,{depth}\n"
            for at in range(3)
        )
        for k, (field, depth) in enumerate(series)
    ]
    return header + (f"\n{header}" * is_repeated).join(tables)


@pytest.mark.parametrize("is_annotated", [True, False])
@pytest.mark.parametrize("is_repeated", [True, False])
def test_influx_series_are_known_by_their_tags(read, is_annotated, is_repeated):
    text = flux(is_annotated=is_annotated, is_repeated=is_repeated)
    with pytest.raises(AmbiguousInput) as refusal:
        read(text)
    assert refusal.value.choices == ["all", "ph", "oxygen"]
    assert read(text, variable="oxygen").series == {"buoy-5": [20, 21, 22], "buoy-10": [30, 31, 32]}


def test_a_pivoted_influx_table(read):
    rows = (
        f",_result,{k},2024-04-02T0{at}:00:00Z,air,{room},{at},{k}"
        for k, room in enumerate("ab")
        for at in (0, 1)
    )
    text = "\n".join([",result,table,_time,_measurement,room,co2,lux", *rows])
    assert read(text, variable="co2").series == {"a": [0, 1], "b": [0, 1]}


def days(names, header="time,temp", base=0):
    """A file for each name, with one day after another."""
    files = {}
    for day, name in enumerate(names):
        start = datetime(2023, 12, 30, 6, tzinfo=UTC) + timedelta(days=day)
        rows = (f"{start + timedelta(hours=6 * at)},{base + 4 * day + at}" for at in range(4))
        files[name.format(start, day + 1, int(start.timestamp()))] = "\n".join([header, *rows])
    return files


@pytest.mark.parametrize(
    "name",
    [
        "{0:%Y-%m-%d %H%M%S}Z.txt", "roof_{0:%Y%m%d_%H%M}.csv", "{0:%y%m%d}.CSV", "LOG{1:03}.CSV",
        "roof {0:%d.%m.%Y}.csv", "{0:%Y/%m/%d}/roof.csv", "roof-{2}.csv", "export ({1}).csv",
        "roof{0:%Y-%m-%dT%H-%M-%S}.csv", "date={0:%Y-%m-%d}/roof.csv", "roof_{0:%Y%m%d%H}.csv",
    ],
)  # fmt: skip
@pytest.mark.parametrize("header", ["time,temp", "time,xyz"])
def test_one_loggers_files_are_one_station(read, name, header):
    assert list(read(days([name] * 3, header)).series.values()) == [list(range(12))]


def test_names_of_months_and_years_are_dates_only_if_the_other_files_agree(read):
    def rows(month, base):
        return f"date,temp\n2024-{month}-01,{base}\n2024-{month}-02,{base + 1}"

    assert list(read({"JUN.csv": rows("06", 0), "BER.csv": rows("06", 5)}).series) == ["JUN", "BER"]
    years = {"2024.csv": rows("06", 0), "2024-06.csv": rows("06", 5)}
    assert list(read(years).series) == ["2024", "2024-06"]
    months = {"roof_June.csv": rows("06", 0), "roof_July.csv": rows("07", 5)}
    assert list(read(months).series) == ["roof"]


def test_two_loggers_each_have_a_file_a_day(read):
    files = days(["L55_{0:%Y%m%d}.csv"] * 3) | days(["L56_{0:%Y%m%d}.csv"] * 3, base=50)
    assert read(files).series == {"L55": list(range(12)), "L56": list(range(50, 62))}


@pytest.mark.parametrize("names", [["alder.csv", "birch.csv"], ["station_1.csv", "station_2.csv"]])
def test_other_files_that_follow_each_other_are_joined_only_when_told(read, names):
    apart = read(days(names))
    assert (len(apart.series), "read.file_stations" in apart.origin.warnings[0]) == (2, True)
    assert read(days(names), file_stations={"*.csv": "roof"}).series == {"roof": list(range(8))}


def test_patterns_name_each_files_station(read):
    files = days(["n-a.csv", "n-b.csv"]) | days(["s-a.csv", "s-b.csv"], base=20)
    found = read(files, file_stations={"n-*": "north", "s-*": "south"})
    assert found.series == {"north": list(range(8)), "south": list(range(20, 28))}
    with pytest.raises(InputError, match="no pattern fits"):
        read(files, file_stations={"w-*": "west"})
    with pytest.raises(AmbiguousInput) as refusal:
        read(files, file_stations={"*": "all"})
    assert (refusal.value.option, refusal.value.choices) == ("file_stations", [])


def test_a_day_without_rows_is_passed_over(read):
    found = read(days(["{0:%Y%m%d}.csv"] * 2) | {"20240101.csv": "", "20240102.csv": "time,temp\n"})
    assert list(found.series.values()) == [list(range(8))]


@pytest.mark.parametrize("labels", [["hall", "loft"], ["hall", "loft", "shed"], ["101", "102"]])
@pytest.mark.parametrize("rounds", [3, 20])
def test_sensors_that_are_polled_in_turn_are_not_merged(read, labels, rounds):
    rows = (
        f"{START + timedelta(minutes=10 * turn)},{label},{10 * labels.index(label)}.5"
        for turn, label in enumerate(labels * rounds)
    )
    text = "\n".join(["time,kde,temp", *rows])
    try:
        found = read(text, variable="temp")
    except AmbiguousInput as question:
        found = read(text, variable="temp", station_column=question.choices[0])
    assert list(found.series) == labels

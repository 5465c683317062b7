"""JSON in the shapes that programs export, and folders of Parquet parts."""

import io
import json
import zipfile

import pandas as pd
import pytest

from app.files import AmbiguousInput, LimitExceeded, ReadLimits
from solver import InputError

TIMES = ["2024-05-06T00:00:00Z", "2024-05-06T01:00:00Z", "2024-05-06T02:00:00Z"]
UNIX = [1714953600, 1714957200, 1714960800]
SERIES = {"A": [1.5, 2.125, 3], "B": [4, None, 6]}
CELLS = [(id, time, value) for id in SERIES for time, value in zip(TIMES, SERIES[id], strict=True)]
ROWS = [{"station": id, "time": time, "temp": value} for id, time, value in CELLS]


def own_rows(id):
    return [{"time": time, "temp": value} for each, time, value in CELLS if each == id]


SHAPES = {
    "rows": ROWS,
    "rows under a key": {"count": 6, "next": None, "results": ROWS},
    "rows that lack a key": [{key: cell for key, cell in row.items() if cell} for row in ROWS],
    "numbers as text": [row | {"temp": str(row["temp"])} for row in ROWS],
    "nested cells": [
        {"time": time, "device": {"id": id}, "main": {"temp": value, "rh": 80}, "tags": ["x"]}
        for id, time, value in CELLS
    ],
    "values with units": [row | {"temp": {"value": row["temp"], "unit": "C"}} for row in ROWS],
    "rows with a list of remarks": [
        row | {"weather": [{"id": 800, "main": "Clear"}]} for row in ROWS
    ],
    "a list of values in each row": [
        {
            "time": time,
            "sensor": {"id": id},
            "values": [{"value_type": "temp", "value": value}, {"value_type": "rh", "value": 80}],
        }
        for id, time, value in CELLS
    ],
    "rows with a list of receivers": [
        row | {"heard_by": [{"time": row["time"], "rssi": -80}]} for row in ROWS
    ],
    "rows in each station": [{"id": id, "n": 3, "readings": own_rows(id)} for id in SERIES],
    "rows by station": {id: own_rows(id) for id in SERIES},
    "a list for each station": [[row for row in ROWS if row["station"] == id] for id in SERIES],
    "parallel arrays": {key: [row[key] for row in ROWS] for key in ROWS[0]},
    "an array for each station": {"time": UNIX, **SERIES},
    "arrays below their times": {"time": TIMES, "series": SERIES},
    "arrays in each station": [
        {"site": id, "hourly": {"time": TIMES, "temp": SERIES[id]}} for id in SERIES
    ],
    "columns and lists": {"columns": list(ROWS[0]), "data": [list(cells) for cells in CELLS]},
    "a header and lists": [list(ROWS[0]), *CELLS],
    "InfluxQL": {
        "results": [
            {
                "series": [
                    {
                        "name": "air",
                        "tags": {"site": id},
                        "columns": ["time", "temp"],
                        "values": [*zip(TIMES, SERIES[id], strict=True)],
                    }
                    for id in SERIES
                ]
            }
        ]
    },
    "Prometheus": {
        "status": "success",
        "data": {
            "result": [
                {
                    "metric": {"__name__": "temp", "instance": id},
                    "values": [
                        [time, str(value)] for time, value in zip(UNIX, SERIES[id], strict=True)
                    ],
                }
                for id in SERIES
            ]
        },
    },
    "Graphite": [
        {"target": id, "datapoints": [*zip(SERIES[id], UNIX, strict=True)]} for id in SERIES
    ],
    "GeoJSON": {
        "type": "FeatureCollection",
        "features": [
            {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": [4.5, 50.5]},
                "properties": row,
            }
            for row in ROWS
        ],
    },
    **{
        f"pandas, {orient}": json.loads(
            pd.DataFrame(SERIES, pd.to_datetime(TIMES)).to_json(orient=orient, date_format="iso")
        )
        for orient in ("columns", "index", "split")
    },
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("indent", [None, 2])
def test_every_shape_gives_the_same_matrix(read, name, indent):
    found = read({"x.json": json.dumps(SHAPES[name], indent=indent)}, variable="temp")
    assert (found.series, found.times) == (SERIES, TIMES)


@pytest.mark.parametrize("between", ["\n", "\r\n\r\n", ",\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_object_on_each_line(read, between, encoding):
    assert read(between.join(map(json.dumps, ROWS)).encode(encoding)).series == SERIES


def test_what_stands_around_the_rows_names_and_places_them(read):
    around = {"station": {"id": "0042", "lat": 50.5, "lon": 4.25}, "units": {"temp": "°C"}}
    found = read(json.dumps(around | {"data": own_rows("A")}))
    assert (found.place("0042")[:2], found.origin.unit) == ((50.5, 4.25), "°C")


def test_a_list_of_stations_may_be_json(read):
    places = [{"id": id, "latitude": 50 + at, "longitude": 4} for at, id in enumerate(SERIES)]
    assert read(json.dumps(ROWS), stations=json.dumps(places)).place("B")[0] == 51
    assert read(json.dumps({"stations": places, "rows": ROWS})).place("B")[0] == 51


def test_keys_that_are_variables_are_not_taken_for_stations(read):
    def rows(id):
        return [{"ts": time, "value": value} for time, value in zip(UNIX, SERIES[id], strict=True)]

    text = json.dumps({"temperature": rows("A"), "humidity": rows("B")})
    with pytest.raises(AmbiguousInput, match="'temperature', 'humidity'"):
        read(text)
    assert list(read(text, variable="humidity").series.values()) == [SERIES["B"]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"time": "2024-01-01", "temp": 1}\n{"time": "2024-01-02", "te', "line 2.*not valid JSON"),
        ("[]", "no rows"),
        ('{"error": "no such sensor"}', "not a table"),
        ('[{"time": "2024-01-01", "site": "a\\u0000", "temp": 1}]', "NUL"),
        ('[{"time": "2024-01-01", "site": "a\\ud800", "temp": 1}]', "damaged"),
        ("[" * 5000, "damaged"),
        ('{"time": ["2024-01-01", "2024-01-02"], "temp": [1, 2, 3]}', "'temp' has 3"),
        ('{"times": ["2024-01-01", "2024-01-02"], "values": [[1, 2]]}', "request's body"),
    ],
    ids=range(8),
)
def test_bad_json_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_rows_with_keys_of_their_own_cannot_pass_the_limit(read):
    rows = [{"time": TIMES[0], f"k{at}": 1} for at in range(400)]
    with pytest.raises(LimitExceeded):
        read(json.dumps(rows), limits=ReadLimits(max_cells=50_000))


FRAME = pd.DataFrame(ROWS).assign(time=lambda frame: pd.to_datetime(frame.time))
FOLDERS = {
    "parts": {
        "t/part-0.parquet": FRAME[:4],
        "t/part-1.parquet": FRAME[4:],
        "t/part-2.parquet": FRAME[:0],
    },
    "by station": {
        f"t/station={id}/part-0.parquet": rows.drop(columns="station")
        for id, rows in FRAME.groupby("station")
    },
    "by an unknown key and date": {
        f"t/kde={id}/year=2024/hour={time.hour}/part-0000{time.hour}-9f.snappy.parquet": rows.drop(
            columns="station"
        )
        for (id, time), rows in FRAME.groupby(["station", "time"])
    },
    "by date and station": {
        f"t/date=2024-05-06/site={id}/{time.hour}f3a.parquet": rows.drop(columns="station")
        for (id, time), rows in FRAME.groupby(["station", "time"])
    },
}


@pytest.mark.parametrize("name", FOLDERS)
@pytest.mark.parametrize("is_zipped", [True, False])
def test_a_folder_of_parquet_parts(read, name, is_zipped):
    files = {path: rows.to_parquet(index=False) for path, rows in FOLDERS[name].items()}
    files |= {"t/_SUCCESS": b"", "t/.part-0.parquet.crc": b"crc\0", "t/_common_metadata": b"PAR1"}
    if is_zipped:
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for path, content in files.items():
                archive.writestr(path, content)
        files = {"t.zip": packed.getvalue()}
    found = read(files)
    assert (found.series, found.times) == (SERIES, TIMES)

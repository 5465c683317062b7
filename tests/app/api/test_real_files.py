"""Real stations' files go in through the API, and come back as their README reads them."""

import json

import numpy as np
import pytest

from tests.app.api.calls import result_of, run

# data, stations, variable, shape, a station and its first value
FILES = [
    ("vlinder_day.csv", "vlinder_coordinates.csv", "Temperatuur", (28, 288), "vlinder01", 13.1),
    ("beijing_pm25.txt", "beijing_coordinates.txt", None, (36, 168), "001001", 138),
    ("molene_stations.tar.gz", "molene_coordinates.csv", "t", (55, 744), "22016001", 280.15),
    ("bern_spreadsheet.csv", None, None, (76, 1152), "16", 16.713),
    ("knmi_hourly_260.txt", None, "T", (1, 168), "260", 49),
    ("dwd_10min_solar_01766.txt", None, "GS_10", (1, 288), "1766", 0),
    ("campbell_toa5_gcnet.dat", None, "Asp_temp_L", (1, 96), None, 18.1),
    ("cf_timeseries_huc_eta.nc", None, "et", (2, 25), None, 10),
    ("meteonet_SE_20160101.reconstructed.csv", None, "t", None, "1027003", 279.05),
    ("meteofrance_hourly_44015001.transcribed.csv", None, "T", (1, 4), "44015001", 7.4),
]
FIRST_TIMES = {
    "knmi_hourly_260.txt": "2000-01-01T01:00",
    "dwd_10min_solar_01766.txt": "2023-06-09T00:00",
    "campbell_toa5_gcnet.dat": "2022-05-16T12:30",
    "cf_timeseries_huc_eta.nc": "2000-01-01",
    "meteofrance_hourly_44015001.transcribed.csv": "2024-01-01T00:00",
}
OBSERVED = {"beijing_pm25.txt": 36 * 168 - 2096, "molene_stations.tar.gz": 37_570}


def fill(client, variable=None, **paths):
    files = {part: (path.name, path.read_bytes()) for part, path in paths.items() if path}
    fields = {"read": json.dumps({"variable": variable}), "options": '{"method": "linear"}'}
    return result_of(client, run(client, files=files, data=fields))


@pytest.mark.parametrize("case", FILES, ids=lambda case: case[0])
def test_a_real_file_is_read_rightly(client, shared, case):
    data, stations, variable, shape, station, first = case
    folder = shared / "files"
    result = fill(client, variable, data=folder / data, stations=stations and folder / stations)
    row = [each["id"] for each in result["stations"]].index(station) if station else 0
    flags = np.array(result["flags"])
    assert shape in (None, flags.shape)
    assert (result["values"][row][0], flags[row, 0]) == (first, 0)
    assert result["times"][0].startswith(FIRST_TIMES.get(data, ""))
    assert OBSERVED.get(data) in (None, (flags == 0).sum())
    if stations:
        assert result["stations"][row]["latitude"] is not None


def test_a_real_station_list_is_joined_by_id(client, shared):
    data, stations = (
        shared / "data/swiss/values.csv.gz",
        shared / "files/meteoswiss_coordinates.csv",
    )
    placed = fill(client, data=data, stations=stations)["stations"]
    assert placed[0].pop("other_ids")["station_wigos_id"] == "0-20000-0-06735"
    assert placed[0] == {
        "id": "ABO",
        "latitude": 46.491703,
        "longitude": 7.560703,
        "altitude": 1321,
    }
    assert all(station["latitude"] is not None for station in placed)

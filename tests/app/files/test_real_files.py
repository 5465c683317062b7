"""Files from weather services and loggers read as their owners describe them."""

import numpy as np
import pytest

from app.files import AmbiguousInput
from solver import InputError

# File, its stations, variable; then shape, a station, its first value, and the first time.
FILES = [
    ("vlinder_day.csv", "vlinder_coordinates.csv", "Temperatuur",
     (28, 288), "vlinder01", 13.1, "2022-09-12T00:00:00Z"),
    ("beijing_pm25.txt", "beijing_coordinates.txt", None,
     (36, 168), "001001", 138, "2014-05-01T01:00:00"),
    ("molene_stations.tar.gz", "molene_coordinates.csv", "t",
     (55, 744), "22016001", 280.15, "2014-01-01T00:00:00"),
    ("bern_spreadsheet.csv", None, None, (76, 1152), "16", 16.713, "2019-06-24T06:00:00+02:00"),
    ("knmi_hourly_260.txt", None, "T", (1, 168), "260", 49, "2000-01-01T01:00:00"),
    ("dwd_10min_solar_01766.txt", None, "GS_10", (1, 288), "1766", 0, "2023-06-09T00:00:00"),
    ("campbell_toa5_gcnet.dat", None, "Asp_temp_L",
     (1, 96), "campbell_toa5_gcnet", 18.1, "2022-05-16T12:30:00"),
    ("cf_timeseries_huc_eta.nc", None, "et", (2, 25), "030101030106", 10, "2000-01-01T00:00:00"),
    ("meteonet_SE_20160101.reconstructed.csv", None, "t",
     (5, 2), "1027003", 279.05, "2016-01-01T00:00:00"),
    ("meteofrance_hourly_44015001.transcribed.csv", None, "T",
     (1, 4), "44015001", 7.4, "2024-01-01T00:00:00"),
]  # fmt: skip
OBSERVED = {"beijing_pm25.txt": 36 * 168 - 2096, "molene_stations.tar.gz": 37_570}
PLACES = {
    "22016001": (48.855, -(3 + 12 / 3600), 25),
    "1027003": (45.83, 5.11, 196),
    "001001": (40.090679, 116.173553, np.nan),
}


@pytest.mark.parametrize("case", FILES, ids=lambda case: case[0])
def test_a_real_file_reads_rightly(read, shared, case):
    name, stations, variable, shape, station, first, start = case
    folder = shared / "files"
    found = read(folder / name, stations=stations and folder / stations, variable=variable)
    assert found.problem.shape == shape
    assert (found.series[station][0], found.times[0]) == (first, start)
    if name in OBSERVED:
        assert np.isfinite(found.problem.values).sum() == OBSERVED[name]
    if station in PLACES:
        assert found.place(station) == pytest.approx(PLACES[station], nan_ok=True)


@pytest.mark.parametrize("name", ["vlinder_day.csv", "campbell_toa5_gcnet.dat"])
def test_several_variables_need_a_name(read, shared, name):
    with pytest.raises(AmbiguousInput) as refusal:
        read(shared / "files" / name)
    assert refusal.value.option == "variable"
    assert {"Temperatuur", "Asp_temp_L"} & set(refusal.value.choices)


def test_a_variable_of_nothing_but_sentinels_is_refused(read, shared):
    with pytest.raises(InputError, match="no values in 'LS_10'"):
        read(shared / "files/dwd_10min_solar_01766.txt", variable="LS_10")


def test_a_legacy_station_list_with_two_coordinate_systems(read, shared):
    stations = shared / "files/meteoswiss_coordinates.csv"
    found = read(shared / "data/swiss/values.csv.gz", stations=stations)
    assert found.place("ABO") == (46.491703, 7.560703, 1321)
    assert np.isfinite(found.problem.stations.altitude).sum() == 149

"""Gridded references, in the layouts in which ERA5 and other models come."""

import zipfile
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

from app.files import LimitExceeded, ReadLimits
from solver import InputError, Stations
from tests.app.files.reference.weather import (
    HOURS,
    LATITUDES,
    LONGITUDES,
    STATIONS,
    celsius,
    covariate,
    data,
    era5,
    everywhere,
    joined,
    on_grid,
    said,
    times_of,
    wander,
)

TRUTH = celsius(HOURS)
KELVIN = on_grid(celsius) + 273.15
RAIN = np.maximum(wander(HOURS, 3, 2) - 0.5, 0)  # In mm, in the hour before each time.


@pytest.fixture
def path(tmp_path):
    return tmp_path / "era5.nc"


def test_a_grid_is_interpolated_to_the_stations_and_converted(path):
    found = joined(data(TRUTH + 1), era5(path, t2m=(KELVIN, "K")))
    assert_allclose(covariate(found), TRUTH, atol=1e-4)
    assert "for 'temperature' is 't2m' in era5.nc" in said(found)
    assert "converted from K to °C" in said(found)
    assert "is 1.00 on average" in said(found) and "it is 1.00 °C lower" in said(found)
    assert found.origin.warnings == []


@pytest.mark.parametrize(
    "longitudes",
    [
        LONGITUDES % 360,
        np.sort(LONGITUDES % 360),
        np.arange(0, 360, 2.0),
        np.arange(-180, 181, 2.0),
    ],
    ids=["across the seam", "sorted across the seam", "global from 0", "global with both ends"],
)
def test_longitudes_may_run_from_0_to_360(path, longitudes):
    grid = on_grid(celsius, latitudes=LATITUDES[::-1], longitudes=longitudes)
    era5(path, latitudes=LATITUDES[::-1], longitudes=longitudes, t2m=(grid, "degC"))
    assert_allclose(covariate(joined(data(TRUTH), path)), TRUTH, atol=1e-4)


def test_the_older_layout_has_packed_shorts_and_two_versions(path):
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        since_1900 = (times_of(HOURS) - np.datetime64("1900-01-01")) // np.timedelta64(1, "h")
        axes = {
            "time": since_1900,
            "expver": [1, 5],
            "latitude": LATITUDES,
            "longitude": LONGITUDES,
        }
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f4" if name.endswith("tude") else "i4", (name,))[:] = values
        file["time"].units = "hours since 1900-01-01 00:00:00.0"
        packed = file.createVariable("t2m", "i2", tuple(axes), fill_value=-32767)
        packed.setncatts({"scale_factor": 0.001, "add_offset": 282.0, "units": "K"})
        packed[:300, 0], packed[300:, 1] = KELVIN[:300], KELVIN[300:]
    assert_allclose(covariate(joined(data(TRUTH), path)), TRUTH, atol=1e-3)


def test_a_projected_grid_gives_its_nearest_cell(path):
    rows, columns = np.indices((30, 40))
    north, east = 50.8 + 0.03 * rows + 0.004 * columns, -0.9 + 0.04 * columns - 0.004 * rows
    with netCDF4.Dataset(path, "w") as file:
        for name, size in (("time", len(HOURS)), ("height", 1), ("y", 30), ("x", 40)):
            file.createDimension(name, size)
        file.createVariable("time", "f8", ("time",)).units = "hours since 2024-03-20"
        file["time"][:] = HOURS
        for name, values in (("lat", north), ("lon", east)):
            file.createVariable(name, "f8", ("y", "x"))[:] = values
        air = file.createVariable("tas", "f4", ("time", "height", "y", "x"))
        air.setncatts({"standard_name": "air_temperature", "units": "K"})
        air[:, 0] = np.moveaxis(celsius(HOURS, north, east), -1, 0) + 273.15
    assert_allclose(covariate(joined(data(TRUTH), path)), TRUTH, atol=0.06)


def test_each_variable_gets_its_own_from_a_zip_of_instant_and_accumulated_fields(tmp_path):
    east, north = 1 + 3 * wander(HOURS, 4, 9), -2 + 3 * wander(HOURS, 5, 9)
    sun = np.maximum(np.sin(2 * np.pi * (HOURS - 6) / 24), 0) * (400 + 90 * wander(HOURS, 6))
    spread, hectopascals = 4 + wander(HOURS, 7), 1000 + 8 * wander(HOURS, 8, 30)
    instant = {
        "t2m": (KELVIN, "K"),
        "d2m": (KELVIN - everywhere(spread), "K"),
        "skt": (KELVIN + everywhere(wander(HOURS, 9)), "K"),
        "u10": (everywhere(east), "m s**-1"),
        "v10": (everywhere(north), "m s**-1"),
        "sp": (everywhere(100 * hectopascals), "Pa"),
    }
    summed = {"tp": (everywhere(RAIN / 1000), "m"), "ssrd": (everywhere(3600 * sun), "J m**-2")}
    with zipfile.ZipFile(path := tmp_path / "download.zip", "w") as archive:
        for kind, fields in (("instant", instant), ("accum", summed)):
            name = f"data_stream-oper_stepType-{kind}.nc"
            archive.write(era5(tmp_path / name, **fields), name)

    def vapour(degrees):  # Another formula than the product's.
        return np.exp(17.27 * degrees / (degrees + 237.3))

    wanted = [
        data(TRUTH),
        data(TRUTH - spread, "dew point"),
        data(100 * vapour(TRUTH - spread) / vapour(TRUTH), "RH", "%"),
        data(3.6 * np.hypot(east, north), "wind speed", "km/h"),
        data((270 - np.degrees(np.arctan2(north, east))) % 360, "wind direction", "°"),
        data(hectopascals, "pressure", "hPa"),
        data(RAIN, "rain", "mm"),
        data(sun, "global radiation", "W/m²"),
        data(3.6 * sun, "radiacao", "kJ/m²"),
    ]
    *found, battery = joined([*wanted, data(TRUTH, "battery", "V")], path).variables.values()
    for each in found:
        tolerance = 0.15 if each.problem.variable == "RH" else 1e-3
        assert_allclose(covariate(each), each.problem.values, atol=tolerance, err_msg=said(each))
    assert "'wind direction from u10 and v10'" in said(found[4])
    assert battery.problem.covariates == {} and "no reference for 'battery'" in said(battery)


def test_totals_since_midnight_become_hourly_amounts(path):
    running = np.concatenate([day.cumsum() for day in np.split(RAIN, np.arange(1, len(RAIN), 24))])
    found = joined(data(RAIN, "rain", "mm"), era5(path, tp=(everywhere(running / 1000), "m")))
    assert_allclose(covariate(found)[:, 1:], found.problem.values[:, 1:], atol=1e-4)


def test_the_files_of_a_zip_continue_each_other(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "months.zip", "w") as archive:
        for name, part in (("b.nc", slice(300)), ("a.nc", slice(290, None))):
            archive.write(era5(tmp_path / name, HOURS[part], t2m=(KELVIN[part], "K")), name)
    assert_allclose(covariate(joined(data(TRUTH), path)), TRUTH, atol=1e-4)


def test_a_direction_is_averaged_across_north_in_space(path):
    turning = 8 * wander(HOURS, 4)
    degrees = on_grid(lambda _, north, east: np.add.outer(20 * (east + 0.1), turning) % 360)
    found = joined(data(turning % 360, "wind direction", "°"), era5(path, wdir=(degrees, "degree")))
    assert_allclose((covariate(found)[1] - turning + 180) % 360, 180, atol=0.01)


def test_a_station_among_empty_cells_gets_the_land_beside_them(path):
    coast = np.where(LONGITUDES < -0.4, np.nan, KELVIN)
    found = covariate(joined(data(TRUTH), era5(path, t2m=(coast, "K"))))
    assert_allclose(found[0], TRUTH[0] + 0.35, atol=0.1)


def test_a_station_outside_the_grid_gets_nothing_and_a_warning(path):
    moved = replace(STATIONS, longitude=np.array([-0.6, np.nan, 7.0]))
    found = joined(data(TRUTH, stations=moved), era5(path, t2m=(KELVIN, "K")))
    assert np.isnan(covariate(found)).all(axis=1).tolist() == [False, True, True]
    assert found.origin.warnings == ["the reference has nothing for 2 stations: 'Middle', 'East'"]


def test_a_grid_of_one_point_needs_no_coordinates(path):
    era5(path, latitudes=[51.0], longitudes=[0.0], t2m=(KELVIN[:, 4:5, 4:5], "K"))
    found = joined(data(TRUTH, stations=Stations.unplaced(STATIONS.ids)), path)
    assert_allclose(covariate(found), np.tile(KELVIN[:, 4, 4] - 273.15, (3, 1)), atol=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stations": Stations.unplaced(STATIONS.ids)}, "need a latitude and a longitude"),
        (
            {"stations": replace(STATIONS, latitude=-STATIONS.latitude)},
            "no station is inside .* covers latitudes 50.75 to 52 .* 'West' is at -51.1",
        ),
        (
            {"hours": HOURS + 9000},
            "does not cover the data's period, 2025-03-30T00.* is 2024-04-08",
        ),
    ],
)
def test_a_grid_that_cannot_serve_is_refused_with_the_cause(path, changes, message):
    with pytest.raises(InputError, match=message) as refusal:
        joined(data(TRUTH, **changes), era5(path, t2m=(KELVIN, "K")))
    assert refusal.value.field == "reference"


def test_levels_grib_and_damage_are_refused_with_the_cause(path):
    with netCDF4.Dataset(era5(path), "a") as file:
        file.createDimension("pressure_level", 2)
        file.createVariable("t", "f4", ("valid_time", "pressure_level", "latitude", "longitude"))
    with pytest.raises(InputError, match="select one entry of 'pressure_level'"):
        joined(data(TRUTH), path)
    for content, message in ((path.read_bytes()[:3000], "damaged"), (b"GRIB\0\0", "as NetCDF")):
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            joined(data(TRUTH), path)


def test_only_the_period_of_the_data_counts_toward_the_limit(path):
    era5(path, t2m=(KELVIN, "K"))
    with pytest.raises(LimitExceeded, match="with its reference makes 2,880 cells"):
        joined(data(TRUTH), path, ReadLimits(max_cells=2000))
    hours = np.arange(20_000.0)
    era5(path, hours, t2m=(np.resize(KELVIN, (len(hours), *KELVIN.shape[1:])), "K"))
    found = joined(data(TRUTH), path, ReadLimits(max_cells=30_000))
    assert_allclose(covariate(found), TRUTH, atol=1e-4)

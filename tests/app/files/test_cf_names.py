"""NetCDF output names its units and its quantity only where that is certain."""

import netCDF4
import numpy as np
import pytest

from app.files import write_result
from app.submission import Origin
from solver.data.result import Cells


@pytest.mark.parametrize(
    ("variable", "unit", "quantity", "units", "standard"),
    [
        ("Air temperature (Degree C)", "Degree C", None, "degC", "air_temperature"),
        ("TMAX", "0.1 °C", "continuous", "(0.1 K) @ 2731.5", "air_temperature"),
        ("temp", "F", None, "degF", None),
        ("Dew point", "C", None, "degC", "dew_point_temperature"),
        ("RH", "%RH", "percent", "%", "relative_humidity"),
        ("soil moisture", "%", "percent", "%", None),
        ("SLP", "mb", None, "hPa", "air_pressure_at_mean_sea_level"),
        ("wind_speed_10m", "kt", "positive", "knot", "wind_speed"),
        ("WindDir", "deg", "direction", "degree", "wind_from_direction"),
        ("wave direction", "°", "direction", "degree", None),
        ("rain", "in", "precipitation", "inch", "lwe_thickness_of_precipitation_amount"),
        ("rain", "mm/h", None, "mm h-1", "lwe_precipitation_rate"),
        ("rain", "mm", "counter", "mm", None),
        ("GHI", "W/m²", "solar", "W m-2", "surface_downwelling_shortwave_flux_in_air"),
        ("pm10", "µg/m³", "positive", "ug m-3", None),
        ("rain", "tips/min", "precipitation", None, None),
    ],
)
def test_units_and_standard_names(tmp_path, variable, unit, quantity, units, standard):
    values, path = np.ones((1, 2)), tmp_path / "result.nc"
    cells = Cells(values, values.astype(np.uint8), values, values)
    origin = Origin(files=["folder/a.csv"], format="csv", variable=variable, unit=unit)
    write_result(
        "netcdf", path, cells=cells, stations=None, times=None, origin=origin, quantity=quantity
    )
    with netCDF4.Dataset(path) as file:
        stated = vars(file.get_variables_by_attributes(long_name=variable)[0])
        assert (stated.get("units"), stated.get("standard_name")) == (units, standard)
        assert unit in (stated.get("units"), stated.get("original_units"))
        assert variable in file.title
        assert "in 'a.csv'" in file.history

"""`stationfill.fill` on a DataArray and a Dataset."""

import numpy as np
import pytest
import xarray as xr

import stationfill
from stationfill import InputError
from tests.library.tables import IDS, PLACES, TIMES, TRUTH, gappy, straight


def array_of(frame, name="tas"):
    coordinates = {
        "time": TIMES.tz_convert(None).to_numpy(),
        "site": IDS,
        "lat": ("site", PLACES["latitude"].to_numpy()),
        "lon": ("site", PLACES["longitude"].to_numpy()),
    }
    attributes = {"units": "degC", "standard_name": "air_temperature"}
    return xr.DataArray(frame.to_numpy(), coordinates, ("time", "site"), name, attributes)


@pytest.mark.parametrize(
    "view",
    [lambda it: it, lambda it: it.T, lambda it: it.sel(site="Mill"), lambda it: it[::-1]],
    ids=["time first", "station first", "one station", "newest first"],
)
def test_an_array_keeps_its_dimensions_coordinates_and_attributes(view):
    result = stationfill.fill(view(array_of(gappy())), method="linear")
    expected = view(array_of(straight(gappy())))
    xr.testing.assert_allclose(result.values, expected)
    assert (result.values.name, result.values.attrs) == ("tas", expected.attrs)
    assert result.flags.sum() == view(array_of(gappy())).isnull().sum()
    assert result.flags.attrs["flag_meanings"].startswith("observed filled")


def test_a_dataset_s_variables_are_filled_and_the_rest_passes_through(tmp_path):
    def dataset(frame):
        others = {"owner": ("site", list("abcd")), "tide": ("time", np.arange(120.0))}
        variables = {"tas": array_of(frame), "soil": array_of(2 * frame).T, **others}
        return xr.Dataset(variables, attrs={"title": "made up"})

    result = stationfill.fill(dataset(gappy()), method="linear", at_most=[])
    xr.testing.assert_allclose(result.values, dataset(straight(gappy())))
    assert result.values.attrs == {"title": "made up"}
    assert result.notes[0] == "these variables are not filled: 'tide'"
    assert "tide" not in result.lower and result.flags["soil"].dims == ("site", "time")
    result.flags.to_netcdf(tmp_path / "flags.nc")
    assert xr.load_dataset(tmp_path / "flags.nc")["tas"].sum() == 8


def test_the_coordinates_site_the_stations_on_a_gridded_reference():
    north, east = np.arange(60, 39, -1.0), np.arange(-10, 21.0)
    kelvin = TRUTH["Mill"].to_numpy()[:, None, None] + 273.15 + north[:, None] + 0 * east
    axes = {"valid_time": TIMES.tz_convert(None).to_numpy(), "latitude": north, "longitude": east}
    grid = xr.DataArray(kelvin, axes, tuple(axes), "t2m", {"units": "K"})
    result = stationfill.fill(array_of(gappy()), reference=grid, method="linear")
    found = result._outcome.job.first.problem.covariates["reference"]
    np.testing.assert_allclose(found, np.add.outer(PLACES["latitude"].array, TRUTH["Mill"].array))


def test_more_dimensions_or_none_of_time_are_refused_with_advice():
    with pytest.raises(InputError, match=r"'member', 'site' besides time.*stack them"):
        stationfill.fill(array_of(gappy()).expand_dims(member=2))
    with pytest.raises(InputError, match="no dimension of time"):
        stationfill.fill(xr.DataArray(np.ones((2, 3))))

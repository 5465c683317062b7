"""`stationfill.fill` on the tables of pandas, and on plain arrays."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import solver
import stationfill
from stationfill import Flag, InputError
from tests.library.tables import IDS, PLACES, TIMES, TRUTH, gappy, straight


def linear(data, *stations, **options):
    return stationfill.fill(data, *stations, method="linear", **options)


def problem_of(result, name="value"):
    return result._outcome.job.variables[name].problem


def test_a_frame_gets_the_solver_s_fills_under_its_own_labels():
    frame = gappy()
    frame.attrs = {"units": "°C", "source": "made up"}
    result = stationfill.fill(frame, stations=PLACES[::-1])
    places = solver.Stations(IDS, *PLACES.to_numpy().T)
    expected = solver.fill(solver.Problem.from_frame(frame, stations=places, unit="°C"))
    for layer in ("values", "flags", "lower", "upper"):
        assert_frame_equal(
            getattr(result, layer), expected.to_frame(frame, layer), check_exact=True
        )
    assert result.values.attrs == result.upper.attrs == frame.attrs and result.flags.attrs == {}
    assert_frame_equal(frame, gappy())
    assert problem_of(result).timezone == solver.Problem.from_frame(frame).timezone == str(TIMES.tz)
    assert (result.flags == Flag.FILLED).equals(frame.isna())
    assert repr(result).startswith("Filled 8 of 480 cells\nExpected error: RMSE")


@pytest.mark.parametrize(
    "index",
    [
        TIMES,
        TIMES.tz_convert("+05:30"),
        TIMES.tz_convert(None).as_unit("ns"),
        pd.date_range("2024-03-01", periods=120, freq="D", tz="Europe/Brussels"),
        pd.Index(pd.date_range("2024-03-01", periods=120).date),
        pd.period_range("2001-01", periods=120, freq="M"),
        pd.date_range("2001-01-31", periods=120, freq="ME"),
        pd.RangeIndex(120),
    ],
    ids=lambda index: f"{type(index).__name__} of {index.dtype}",
)
def test_any_even_index_is_kept(index):
    frame = gappy().set_axis(index)
    assert_frame_equal(linear(frame).values, straight(frame))


def test_rows_in_any_order_come_back_in_that_order():
    shuffled = gappy().sample(frac=1, random_state=0)
    assert_frame_equal(linear(shuffled).values, straight(gappy()).loc[shuffled.index])


def test_a_series_with_nullable_integers():
    series = pd.Series([1, None, 3, 5], TIMES[:4], "Int64", name="count")
    assert_series_equal(linear(series).values, pd.Series([1.0, 2, 3, 5], TIMES[:4], name="count"))


def test_arrays_and_lists_have_a_row_for_each_station():
    assert linear([[1, None, 3], [2, 4, 6]]).values.tolist() == [[1, 2, 3], [2, 4, 6]]
    assert linear(np.ma.masked_equal([1, -9, 3], -9)).flags.tolist() == [0, 1, 0]


def several():
    return pd.concat(
        {"temperature": gappy(), "dew point": gappy()[IDS[:3]].shift(1).bfill(limit=1) - 3}, axis=1
    )


@pytest.mark.parametrize("swap", [False, True])
def test_two_levels_of_columns_are_variables_and_stations(swap):
    frame = several().swaplevel(axis=1) if swap else several()
    result = linear(frame, at_most=[])
    assert_frame_equal(result.values, straight(frame))
    assert list(result.diagnostics) == ["temperature", "dew point"]


def test_long_rows_have_a_column_for_each_variable():
    rows = pd.concat({"temperature": gappy().stack(), "rh": 50 + gappy().stack()}, axis=1).iloc[1:]
    result = linear(rows)
    assert result.values.index.equals(rows.index)
    assert_frame_equal(
        result.values["rh"].unstack()[IDS][1:], 50 + straight(gappy())[1:], check_freq=False
    )
    assert "has no row for 1 reading," in result.notes[0]


def test_a_dict_of_frames_is_filled_together_and_keeps_their_order():
    highs, lows = gappy(), TRUTH[IDS[::-1]] - 0.01
    lows.iloc[28:38, 2] = np.nan
    result = stationfill.fill(
        {"low": lows, "high": highs}, method="linear", at_most=[("low", "high")]
    )
    assert list(result.values["low"].columns) == IDS[::-1]
    assert (straight(lows)[IDS] > straight(highs)).any(axis=None)
    assert (result.values["low"][IDS] <= result.values["high"]).all(axis=None)


def test_columns_named_after_quantities_are_the_variables_of_one_station():
    frame = gappy()[["Mill", "Ferry"]].set_axis(["temperature", "pressure"], axis=1)
    result = linear(frame, bounds={"pressure": (50, None)})
    assert "are variables of one station" in result.notes[0]
    assert_series_equal(result.values["temperature"], straight(frame)["temperature"])
    assert result.values["pressure"].iloc[70] == 50
    assert len(linear(frame, columns="stations").diagnostics.stations) == 2


def test_a_variable_that_cannot_be_filled_comes_back_with_its_gaps():
    result = linear({"air": gappy(), "soil": gappy() * np.nan})
    assert list(result.failed) == ["soil"] and "'soil' was not filled" in result.warnings[0]
    assert (result.flags["soil"] == Flag.NOTHING_TO_GO_ON).all(axis=None)


@pytest.mark.parametrize(
    "stations",
    [
        PLACES.rename_axis("id")
        .reset_index()
        .rename(columns={"latitude": "Lat", "altitude": "elev"}),
        {station: tuple(place) for station, place in PLACES[::-1].iterrows()},
        solver.Stations(IDS, *PLACES.to_numpy().T.tolist()),
    ],
    ids=["column of ids", "dict", "Stations"],
)
def test_stations_are_matched_by_their_ids(stations):
    found = problem_of(linear(gappy(), stations)).stations
    np.testing.assert_array_equal(np.c_[found.latitude, found.longitude, found.altitude], PLACES)


def test_covariates_and_confidence_are_matched_by_their_labels():
    trusted = gappy().notna()
    trusted.iloc[5, 0] = False
    covariates = {"soil": TRUTH.iloc[10:, ::-1].tz_convert("UTC"), "sun": TRUTH["Mill"]}
    result = linear(gappy(), covariates=covariates, confidence=trusted.iloc[:50, ::-1])
    given = problem_of(result).covariates
    np.testing.assert_array_equal(
        given["soil"].T, TRUTH.where(TRUTH.index.to_series() >= TIMES[10], axis=0)
    )
    np.testing.assert_array_equal(given["sun"], np.tile(TRUTH["Mill"], (4, 1)))
    assert np.argwhere(result.flags == Flag.REPLACED).tolist() == [[5, 0]]


def test_a_reference_may_be_a_table_with_another_step_and_unit():
    model = TRUTH.iloc[::3, ::-1] + 273.15
    model.attrs["units"] = "K"
    found = problem_of(linear(gappy(), unit="°C", reference=model, reference_lag="0h"))
    np.testing.assert_allclose(found.covariates["reference"].T[::3], TRUTH[::3], atol=1e-9)


def test_a_reference_s_columns_may_be_variables_and_a_lone_series_takes_a_lone_place():
    model = pd.DataFrame({"sp": 1e5 + TRUTH["Brook"], "t2m": TRUTH["Mill"] + 273.15})
    series = gappy()["Mill"].rename("temperature (°C)")
    found = problem_of(linear(series, PLACES[:1], reference=model), series.name)
    np.testing.assert_allclose(found.covariates["reference"][0], TRUTH["Mill"], atol=1e-9)
    assert found.stations.latitude[0] == PLACES["latitude"].iloc[0]


@pytest.mark.parametrize("max_gap", ["3h", timedelta(hours=3), pd.Timedelta("3h"), np.int64(3)])
def test_max_gap_takes_a_duration(max_gap):
    assert linear(gappy(), max_gap=max_gap).values.isna().sum().tolist() == [0, 6, 0, 0]


def test_draws_and_figures_by_period_in_the_data_s_zone():
    with pytest.raises(InputError, match="draws=50"):
        linear(gappy()).draw(0)
    result = linear(gappy(), draws=20)
    assert result.draw(0).ne(result.draw(1)).equals(gappy().isna())
    days = result.aggregate("day")
    expected = result.values.resample("D").mean()
    np.testing.assert_allclose(days["value"].unstack(0)[IDS], expected)
    assert days.loc["Mill"].index.equals(expected.index)
    assert (days["upper"] > days["lower"]).equals(days["filled_share"] > 0)


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (gappy().drop(TIMES[5]), {}, "not evenly spaced.*asfreq"),
        (gappy().iloc[[0, 1, 1, 2]], {}, "has 2024-03-29 01:00:00.01:00 more than once"),
        (gappy().reset_index(), {}, "the column 'when' holds.*set_index"),
        (gappy().set_axis(TIMES.astype(str)), {}, "not with times.*to_datetime"),
        (gappy().T, {}, "times across; transpose it"),
        (gappy().iloc[:, [0, 0]], {}, "the column 'Brook' more than once"),
        (pd.Series([1, 2, 3.0], [1990, 1991, 1995]), {}, "not evenly spaced.*reindex"),
        (gappy().iloc[:0], {}, "data: is empty"),
        ("data.csv", {}, r"fill\(stationfill.read\(path\)\)"),
        ({"a": gappy(), "b": gappy()[1:]}, {}, "other times than the first"),
        (gappy(), {"max_gaps": 3}, "max_gaps: is not an option.*did you mean max_gap"),
        (gappy(), {"max_gap": "3 parsecs"}, 'a duration such as "30min"'),
        (gappy(), {"bounds": {"rain": (0, None)}}, "'rain' is not among the variables"),
        (gappy(), {"stations": PLACES.set_axis(list("abcd"))}, "none of the data's stations"),
        (gappy(), {"stations": [1, 2]}, "stations: must be a DataFrame"),
        (gappy(), {"covariates": {"x": TRUTH.tz_convert(None)}}, "covariates.x: only one.*zone"),
        (gappy(), {"covariates": {"x": TRUTH.shift(freq="1min")}}, "none of the data's times"),
        (gappy(), {"reference": "absent.nc"}, "absent.nc does not exist"),
        (several(), {"unit": "K"}, "unit: applies to one variable"),
    ],
)
def test_what_is_not_supported_says_what_to_do(data, arguments, message):
    with pytest.raises(InputError, match=message):
        stationfill.fill(data, **arguments)

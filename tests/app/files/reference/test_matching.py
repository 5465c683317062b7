"""A reference's table, with other names, steps, units and clocks than the data."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from app.files import AmbiguousInput, Feed
from app.files.times.steps import HOUR, Step
from solver import InputError
from tests.app.files.reference.weather import (
    DAYS,
    HOURS,
    STATIONS,
    celsius,
    covariate,
    data,
    joined,
    said,
    table,
    times_of,
    wander,
)

TRUTH = celsius(HOURS)
NOISY = TRUTH + np.random.default_rng(0).normal(0, 0.5, TRUTH.shape)
TEN_MINUTES = np.arange(6 * len(HOURS) - 5) / 6
RAIN = np.maximum(wander(HOURS, 3, 2) - 0.5, 0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.csv"


def by_station(values):
    return dict(zip(STATIONS.ids, values, strict=True))


def test_series_are_paired_with_stations_by_name_and_not_by_order(path):
    columns = {
        "east": TRUTH[2],
        "Elsewhere": 0 * TRUTH[0],
        "model_West": TRUTH[0],
        "Middle": TRUTH[1],
    }
    found = joined(data(NOISY), table(path, columns))
    assert_allclose(covariate(found), TRUTH, atol=1e-5)
    assert "paired by name with 3 stations" in said(found) and "moved" not in said(found)


def test_one_series_serves_all_and_kelvin_is_told_by_its_size(path):
    found = joined(data(NOISY, None, None), table(path, {"value": TRUTH[1] + 273.15}))
    assert_allclose(covariate(found), np.tile(TRUTH[1], (3, 1)), atol=1e-4)
    assert "converted from K to degC (a guess)" in said(found)


def test_a_bias_is_not_taken_for_another_unit(path):
    found = joined(data(NOISY), table(path, by_station(1.3 * TRUTH + 6)))
    assert_allclose(covariate(found), 1.3 * TRUTH + 6, atol=1e-4)


def test_rows_of_points_go_to_the_nearest_station(path):
    rows = [
        f"{time},{latitude + 0.01},{longitude},{value + 273.15:.3f},0.001"
        for latitude, longitude, series in zip(
            STATIONS.latitude, STATIONS.longitude, TRUTH, strict=True
        )
        for time, value in zip(times_of(HOURS), series, strict=True)
    ]
    path.write_text("\n".join(["valid_time,latitude,longitude,t2m,tp", *reversed(rows)]))
    found = joined(data(NOISY), path)
    assert_allclose(covariate(found), TRUTH, atol=1e-3)
    assert "at most 2 km away" in said(found)


def test_series_of_other_stations_are_refused_unless_one_is_named(path):
    table(path, {"Paris": TRUTH[0], "Lyon": TRUTH[1]})
    with pytest.raises(InputError, match=r"'Paris', 'Lyon', and none is named after a station"):
        joined(data(NOISY), path)
    found = joined(data(NOISY), path, reference_variable="Lyon")
    assert_allclose(covariate(found)[0], TRUTH[1], atol=1e-5)


def test_a_variable_without_a_telling_name_gets_the_field_that_follows_it_best(path):
    table(path, {"pressure (hPa)": 1000 + wander(HOURS, 8), "temperature (°C)": TRUTH[1]})
    assert joined(data(NOISY, "x1", None), path).origin.reference["variable"] == "temperature (°C)"
    found = joined(data(NOISY), path, reference_variable="pressure")
    assert "check that it is the right variable" in found.origin.warnings[0]
    with pytest.raises(AmbiguousInput, match=r"no variable 'wind'.*reference_variable.*pressure"):
        joined(data(NOISY), path, reference_variable="wind")


def test_another_quantity_does_not_stand_in_for_one_that_cannot_be_read(path):
    table(path, {"t2m": TRUTH[1] + 273.15, "sp": 1e5 + TRUTH[1]})
    path.write_text(path.read_text().replace("T05:00:00Z,", "T05:00:00Z,about ", 1))
    with pytest.raises(AmbiguousInput, match=r"has no temperature; .*'t2m'.*line 7"):
        joined(data(NOISY), path)


def test_a_station_that_is_spelled_in_two_ways_has_one_series(path):
    rows = [
        f"{station if at % 2 else station.upper()},{time}Z,{value}"
        for station, series in by_station(TRUTH).items()
        for at, (time, value) in enumerate(zip(times_of(HOURS), series, strict=True))
    ]
    path.write_text("\n".join(["station,time,value", *rows]))
    assert_allclose(covariate(joined(data(NOISY), path)), TRUTH)


@pytest.mark.parametrize("lag", [-2, -1, 0, 1, 2, 9])
@pytest.mark.parametrize("hours", [HOURS, TEN_MINUTES], ids=["hourly", "ten minutes"])
def test_a_clock_that_is_off_is_found(path, hours, lag):
    readings = celsius(hours) + np.random.default_rng(1).normal(0, 0.5, (3, len(hours)))
    readings[0, 50] = 900
    model = TRUTH + 0.7 * wander(HOURS, 11, 8)
    found = joined(data(readings, hours=hours), table(path, by_station(model), HOURS - lag))
    assert found.origin.reference["lag"] == lag * HOUR
    assert_allclose(covariate(found)[:, hours % 1 == 0], model, atol=1e-5)
    assert (f"moved {abs(lag)}h {'later' if lag > 0 else 'earlier'}" in said(found)) == bool(lag)


def test_an_early_daily_cycle_is_no_wrong_clock(path):
    cycle = 5 * np.sin(2 * np.pi * (HOURS - 6) / 24)
    found = joined(data(NOISY), table(path, by_station(TRUTH + cycle)))
    assert found.origin.reference["lag"] == 0


@pytest.mark.parametrize("seed", range(20, 26))
def test_no_lag_is_found_in_a_series_that_has_nothing_to_do_with_the_data(path, seed):
    found = joined(data(NOISY), table(path, {"value": wander(HOURS, seed)}))
    assert found.origin.reference["lag"] == 0


@pytest.mark.parametrize(("given", "steps"), [("0h", 0), ("-1h", -1)])
def test_a_lag_that_is_given_is_not_sought(path, given, steps):
    found = joined(data(NOISY), table(path, by_station(TRUTH), HOURS - 2), reference_lag=given)
    assert_allclose(covariate(found)[:, 5:9], TRUTH[:, 7 - steps : 11 - steps], atol=1e-5)


@pytest.mark.parametrize("clock", ["UTC", "Europe/Brussels"])
def test_times_without_a_zone_may_be_local_or_in_utc(path, clock):
    ahead = np.where(HOURS > 11 * 24, 2, 1) * (clock != "UTC")
    table(path, by_station(TRUTH), HOURS + ahead, zone="")
    found = joined(data(NOISY, zone="Europe/Brussels"), path)
    assert_allclose(covariate(found), TRUTH, atol=1e-5)
    assert f"taken as {clock}" in said(found) and "moved" not in said(found)


def test_a_direction_is_interpolated_across_north_in_time(path):
    def bearing(hours):
        return 40 * wander(hours, 4, 12) % 360

    vane = data(bearing(TEN_MINUTES), "wind direction", "°", TEN_MINUTES)
    found = joined(vane, table(path, {"value": bearing(HOURS)}))
    assert_allclose((covariate(found) - vane.problem.values + 180) % 360, 180, atol=1)
    assert "interpolated as a direction from steps of 1h to steps of 10min" in said(found)


def test_rain_keeps_its_total_on_finer_and_on_coarser_steps(path):
    table(path, {"precipitation (mm)": RAIN})
    spread = np.repeat(RAIN / 6, 6)[5:]
    fine = joined(data(spread, "rain", "mm", TEN_MINUTES), path)
    assert_allclose(covariate(fine)[0], spread, atol=1e-6)
    totals = RAIN[1:-23].reshape(-1, 24).sum(1) / 25.4
    daily = joined(data(totals, "rain", "in", 24 * np.arange(DAYS - 1)), path)
    assert_allclose(covariate(daily)[0], totals, atol=1e-6)


@pytest.mark.parametrize(("name", "of"), [("tmax", np.max), ("tmin", np.min), ("temp", np.mean)])
def test_daily_data_gets_the_statistic_of_its_local_day(path, name, of):
    midnights = 24 * np.arange(1, DAYS - 1) + 3
    days = of(TRUTH[:, 27:-21].reshape(3, -1, 24), axis=2)
    found = joined(data(days, name, hours=midnights, zone="-03:00"), table(path, by_station(TRUTH)))
    assert_allclose(covariate(found), days, atol=1e-5)


def test_daily_series_are_paired_by_date_whatever_their_hour(path):
    days = 24 * np.arange(DAYS)
    found = joined(
        data(TRUTH[:, ::24], hours=days + 9), table(path, by_station(TRUTH[:, ::24]), days)
    )
    assert_allclose(covariate(found), TRUTH[:, ::24], atol=1e-5)


def test_daily_means_stand_at_noon_among_hourly_data(path):
    means = TRUTH.reshape(3, DAYS, 24).mean(axis=2)
    found = joined(data(NOISY), table(path, by_station(means), 24 * np.arange(DAYS)))
    assert_allclose(covariate(found)[:, 12::24], means, atol=1e-5)


def test_a_gap_in_the_reference_is_not_bridged_and_gets_a_warning(path):
    readings, model = NOISY.copy(), TRUTH.copy()
    readings[:, 100:140], model[:, 120:160] = np.nan, -9999
    found = joined(data(readings), table(path, by_station(model)))
    assert np.isnan(covariate(found)).tolist() == (model == -9999).tolist()
    assert "the reference does not cover 60 of the 120 missing values" in found.origin.warnings


def test_a_batch_is_matched_as_the_history_was(path):
    table(path, by_station(TRUTH + 273.15), HOURS - 2)
    kept = joined(data(NOISY), path).origin.reference
    feed = Feed(Step(HOUR), STATIONS.ids, references={"": kept})
    batch = joined(data(np.nan, None, None, HOURS[300:301]), path, feed=feed)
    assert_allclose(covariate(batch), TRUTH[:, 300:301], atol=1e-4)
    late = joined(data(np.nan, hours=HOURS[-1:] + 50), path, feed=feed)
    assert "has no value at these stations and times" in late.origin.warnings[0]


def test_data_without_times_is_refused(path):
    given = data(NOISY)
    with pytest.raises(InputError, match="reference: needs data with dates and times"):
        joined(replace(given, problem=replace(given.problem, times=None)), table(path, {"a": RAIN}))

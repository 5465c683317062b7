from dataclasses import replace

import numpy as np
import pytest

from benchmarks.generated import generated_quantity, weather
from benchmarks.networks import generated_network, hide, random_gaps
from solver import Options, Problem, fill
from solver.stages.notices import notices
from solver.stages.recognise import recognise

NETWORK = generated_network(10, 300, step_minutes=60)


def noticed(problem):
    return list(notices(problem, recognise(problem, Options())[0], Options()))


@pytest.mark.parametrize(("factor", "offset"), [(1, 273.15), (1.8, 32)])
def test_a_station_in_other_units_is_named_and_misleads_no_empty_neighbour(factor, offset):
    values = NETWORK.values.copy()
    values[0] = factor * values[0] + offset
    places = np.c_[NETWORK.stations.latitude, NETWORK.stations.longitude]
    beside = np.linalg.norm(places - places[0], axis=1).argsort()[1]
    values[beside] = np.nan
    result = fill(replace(NETWORK, values=values))
    assert any(
        "station 0000" in each and "another unit" in each for each in result.diagnostics.warnings
    )
    assert abs(result.values[beside] - NETWORK.values[beside]).mean() < 1.5


def test_a_gauge_in_tenths_is_named():
    rain = generated_quantity("precipitation")
    rain.values[3] *= 10
    (notice,) = noticed(rain)
    assert "station 0003" in notice


def test_a_summit_and_rivers_of_all_sizes_are_in_no_other_unit():
    altitude = np.r_[4000, NETWORK.stations.altitude[1:]]
    values = NETWORK.values - 0.0065 * altitude[:, None]
    assert not noticed(
        replace(NETWORK, values=values, stations=replace(NETWORK.stations, altitude=altitude))
    )
    assert not noticed(generated_quantity("positive"))


def test_a_transposed_matrix_is_noticed_and_a_short_one_is_not():
    values = hide(NETWORK, random_gaps(NETWORK.shape, 1, 5)).problem.values
    assert "looks transposed" in noticed(Problem(values.T))[0]
    assert not noticed(Problem(generated_network(300, 10).values))


def test_a_station_that_never_changes_is_named():
    problem = generated_network(6, 300)
    problem.values[4] = problem.values[4].mean()
    warnings = fill(problem, Options(method="linear")).diagnostics.warnings
    assert any("station 0004 never changes" in warning for warning in warnings)


def test_category_codes_get_a_warning_and_eighths_of_cloud_do_not():
    classes = np.digitize(weather(8, 480), [-1, -0.3, 0.3, 1])
    assert "category codes" in noticed(Problem(np.array([0.0, 3, 45, 61, 95])[classes]))[0]
    assert not any("codes" in each for each in noticed(Problem(2.0 * classes)))

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.generated import generated_quantity, weather
from benchmarks.networks import generated_network, real_network
from solver import Options
from solver.stages.recognise import recognise

TEMPERATURES = generated_network(10, 720, step_minutes=60)


def taken_for(problem):
    return recognise(problem, Options())[0].name


@pytest.mark.parametrize("seed", range(8))
def test_a_mild_month_is_no_positive_quantity_in_any_unit(seed):
    network = generated_network(10, 720, step_minutes=60, seed=seed)
    celsius = (network.values - network.values.min() + 0.1).round(1)
    for values in (
        celsius,
        celsius + 273.15,
        1.8 * celsius + 32,
        1.8 * (celsius - celsius.max()) + 99,
    ):
        quantity, notes = recognise(replace(network, values=values), Options())
        assert (quantity.name, quantity.lowest, quantity.highest, notes) == (
            "continuous",
            -np.inf,
            np.inf,
            [],
        )


def test_a_warming_morning_is_no_counter():
    morning = generated_network(10, 60, step_minutes=5)
    assert (
        taken_for(replace(morning, values=10 + np.arange(600).reshape(10, 60) / 50)) == "continuous"
    )


@pytest.mark.parametrize(
    ("variable", "unit", "expected"),
    [
        (None, None, "continuous"),
        ("relative_humidity", None, "percent"),
        ("U", "%", "percent"),
        ("FF", "m/s", "positive"),
        (None, "µg/m³", "positive"),
        ("Niederschlag", "mm", "precipitation"),
        ("wind_dir", "°", "continuous"),  # the values say otherwise
        ("rain_sensor_temperature", "degC", "continuous"),
    ],
)
def test_the_name_and_unit_decide_where_the_values_cannot(variable, unit, expected):
    values = TEMPERATURES.values + 40
    assert taken_for(replace(TEMPERATURES, values=values, variable=variable, unit=unit)) == expected


def test_a_wind_component_is_not_positive_for_its_unit():
    assert taken_for(replace(TEMPERATURES, values=4 * weather(10, 720), unit="m/s")) == "continuous"


def test_a_running_total_of_rain_is_a_counter():
    rain = generated_quantity("precipitation")
    assert taken_for(replace(rain, values=rain.values.cumsum(1), variable="rain")) == "counter"


def test_values_that_pile_up_are_limited_there():
    capped = np.minimum(TEMPERATURES.values.round(1), 6.5)
    quantity, (note,) = recognise(replace(TEMPERATURES, values=capped), Options())
    assert (quantity.lowest, quantity.highest) == (-np.inf, 6.5)
    assert "pile up at 6.5" in note


@pytest.mark.parametrize(
    "network", ["molene", "vlinder", "bern", "swiss", "trentino_tmax", "swiss_groundwater"]
)
def test_real_temperatures_and_heads_are_continuous(shared, network):
    assert taken_for(real_network(network)) == "continuous"


@pytest.mark.parametrize(
    ("variable", "expected"),
    [("direct_radiation", "solar"), ("strain", "continuous"), ("drainage", "continuous")],
)
def test_a_word_inside_another_names_nothing(variable, expected):
    values = 5 * TEMPERATURES.values + 150
    assert taken_for(replace(TEMPERATURES, values=values, variable=variable)) == expected

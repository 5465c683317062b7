"""A station's other variables tell its weather from its faults."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.faults import recognised_faults
from benchmarks.generated import weather
from benchmarks.networks import generated_network
from solver import Flag, fit
from solver.quantities import Quantity
from solver.screening import Screening
from solver.several import Variable, plan, with_companions

pytestmark = pytest.mark.filterwarnings("error")

NETWORK = generated_network(10, 720, step_minutes=60)
SHOWER, GAP = slice(597, 600), slice(600, 640)


def variables(cooling, moistening, names=("temperature", "humidity")):
    """Two variables that mostly move against each other, and depart just before a gap."""
    local = 0.6 * weather(10, 720, seed=1, own=1)
    temperature = NETWORK.values + local
    humidity = 55 - 1.5 * NETWORK.values - 3 * local + 1.5 * weather(10, 720, seed=2, own=1)
    temperature[0, SHOWER] -= cooling
    humidity[0, SHOWER] += moistening
    temperature[0, GAP] = humidity[0, GAP] = np.nan
    return {
        name: Variable(replace(NETWORK, values=values.round(1), variable=name))
        for name, values in zip(names, (temperature, humidity), strict=True)
    }


def informed(both):
    return with_companions(next(iter(both)), both, plan(both))


def is_suspect(problem):
    return recognised_faults(problem).suspect[0, SHOWER].all()


def test_a_shower_is_cleared_by_the_humidity_that_it_raises():
    both = variables(7, 20)
    assert is_suspect(both["temperature"].problem)
    assert not recognised_faults(informed(both)).suspect.any()


@pytest.mark.parametrize(
    ("cooling", "moistening"),
    [(7, 0), (7, -20), (7, 70), (18, 50)],
    ids=["one sensor", "the wrong way", "out of proportion", "beyond any weather"],
)
def test_a_failing_sensor_or_logger_is_not_cleared(cooling, moistening):
    assert is_suspect(informed(variables(cooling, moistening)))


@pytest.mark.parametrize(
    "names", [("temperature", "dew_point"), ("dew_point", "humidity"), ("temp_max", "temp_min")]
)
def test_a_variable_from_the_same_sensor_is_no_witness(names):
    problem = informed(variables(7, 20, names))
    assert list(problem.companions) == [names[1]]
    assert is_suspect(problem)


def test_a_model_asks_the_companions_that_its_batch_brings():
    problem = informed(variables(7, 20))
    model, batch = fit(problem.columns(0, 500)), problem.columns(580, 630)
    assert not (model.fill(batch).flags == Flag.SUSPECT).any()
    alone = model.fill(replace(batch, companions={}))
    assert (alone.flags[0, 17:20] == Flag.SUSPECT).all()


@pytest.mark.parametrize(
    ("name", "modelled", "is_cleared"),
    [("reference", 7, True), ("reference", 0, False), ("other", 7, False)],
)
def test_a_reference_series_clears_a_departure_that_it_shows_too(name, modelled, is_cleared):
    problem = variables(7, 0)["temperature"].problem
    model = variables(modelled, 0)["temperature"].problem.values
    model = np.where(np.isnan(model), NETWORK.values, model) + 0.5 * weather(10, 720, 3, own=1)
    assert is_suspect(replace(problem, covariates={name: model})) != is_cleared


def test_a_batch_whose_reference_is_blank_is_judged_alone():
    problem = variables(7, 0)["temperature"].problem
    reference = np.nan_to_num(problem.values) + 0.5 * weather(10, 720, 3, own=1)
    history = replace(problem, covariates={"reference": reference}).columns(0, 500)
    screening = Screening.fit(history, Quantity())[0]
    batch = replace(problem, covariates={"reference": reference * np.nan}).columns(580, 630)
    assert screening.witnesses and screening.apply(batch, Quantity()).suspect[0, 17:20].all()

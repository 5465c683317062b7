"""A made-up network whose variables are related as a weather station's are."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from benchmarks.networks import generated_network, hide, random_gaps
from solver import Options
from solver.several import Variable


def humidity_of(temperature, dew_point):
    first, second = (17.62 * each / (243.12 + each) for each in (dew_point, temperature))
    return 100 * np.exp(first - second)


def local_weather(shape, seed):
    """Of unit variance, lasting some hours, and shared with no other station."""
    return lfilter([0.436], [1, -0.9], np.random.default_rng(seed).normal(size=shape))


def weather(stations=8, steps=400):
    """Return each variable's problem, with no gaps."""
    network = generated_network(stations, steps, step_minutes=60)
    temperature = network.values + 12 + local_weather(network.shape, 1)
    spells = [local_weather(network.shape, seed) for seed in (2, 3, 4)]
    dew_point = temperature - 3 * abs(spells[0])
    readings = {
        "temperature": (temperature, "°C"),
        "highest": (temperature + 0.3 * abs(spells[1]), "degC"),
        "dew_point": (dew_point, "°C"),
        "humidity": (humidity_of(temperature, dew_point), "%"),
        "pressure": (1000 + generated_network(stations, steps, seed=5).values + spells[2], "hPa"),
    }
    return {
        name: replace(network, values=values.round(1), variable=name, unit=unit)
        for name, (values, unit) in readings.items()
    }


def with_gaps(problems, *, together):
    """Return each variable's case. The gaps are the logger's, or else each sensor's own."""
    return {
        name: hide(problem, random_gaps(problem.shape, 4, 30, seed=0 if together else seed))
        for seed, (name, problem) in enumerate(problems.items())
    }


def variables_of(cases, **options):
    return {name: Variable(case.problem, Options(**options)) for name, case in cases.items()}

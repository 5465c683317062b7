"""Made-up weather in several variables, for the tests of joint jobs and models."""

import numpy as np

from tests.app.api.calls import hours, nested

IDS = ["north", "south", "east", "west"]


def weather(steps=120, seed=0):
    """Temperatures, and dew points that are close below them. Each has gaps of its own."""
    random = np.random.default_rng(seed)
    cycle = 10 + 5 * np.sin(np.arange(steps) * np.pi / 12) + random.normal(size=steps).cumsum() / 4
    temperature = cycle + random.normal(size=(len(IDS), 1)) + random.normal(0, 0.5, (4, steps))
    dew_point = temperature - 0.05 - abs(random.normal(0, 0.1, temperature.shape))
    direction = (200 + 10 * cycle + random.normal(0, 5, temperature.shape)) % 360
    found = {"temperature": temperature, "dew_point": dew_point, "wind_direction": direction}
    for values in found.values():
        for row, start in enumerate(random.integers(1, steps - 7, len(IDS))):
            values[row, start : start + 6] = np.nan
    return {name: values.round(2) for name, values in found.items()}


def request_for(variables, span=slice(None), **fields):
    steps = next(iter(variables.values())).shape[1]
    return {
        "stations": [{"id": each} for each in IDS],
        "times": hours(steps)[span],
        "variables": {
            name: {"values": nested(values[:, span]), "unit": "°" if "wind" in name else "°C"}
            for name, values in variables.items()
        },
    } | fields


def matrix(answer, layer="values"):
    return np.array(answer[layer], float)

"""Made-up networks of each quantity, with no gaps. Shared by benchmarks and tests."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from benchmarks.networks import generated_network
from solver import Problem


def weather(stations: int, steps: int, seed: int = 0, memory: float = 0.85, own: float = 0.4):
    """Standard normal values that the stations mostly share."""
    shocks = np.random.default_rng(seed).standard_normal((stations + 1, steps))
    series = lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)
    return np.sqrt(1 - own**2) * series[0] + own * series[1:]


def generated_quantity(name: str, stations: int = 10, steps: int = 720, seed: int = 0) -> Problem:
    """Hourly, from 1 January, near 45°N 4°E."""
    network, state = (
        generated_network(stations, steps, step_minutes=60),
        weather(stations, steps, seed),
    )
    hours, sizes = np.arange(steps), np.geomspace(1, 300, stations)[:, None]
    sun = np.maximum(0.65 * np.cos(2 * np.pi * (hours - 11.7) / 24) - 0.27, 0)
    values = {
        "precipitation": (4 * np.maximum(state - 0.8, 0) ** 1.5).round(1),
        "positive": sizes * np.exp(0.8 * state),
        "percent": np.minimum(88 + 10 * state + 6 * np.cos(2 * np.pi * hours / 24), 100).round(),
        "direction": (350 + 50 * state).round() % 360,
        "solar": (1000 * sun / (1 + np.exp(-state))).round(),
        "counter": (1000 * sizes**0.3 + np.cumsum(np.exp(0.5 * state), axis=1)).round(2),
    }
    return replace(network, values=values[name])


def generated_climate(stations: int, steps: int, step: str = "D", seed: int = 0) -> Problem:
    """Temperatures by day ("D") or month ("M") from January 2010: -1 in winter, 19 in summer."""
    times = (np.datetime64("2010-01", step) + np.arange(steps)).astype("datetime64[s]")
    days = (times - times[0]) / np.timedelta64(1, "D")
    swings = np.random.default_rng(seed).normal(10, 0.8, (stations, 1))
    values = 9 - swings * np.cos(2 * np.pi * (days - 15) / 365.25)
    values += 2.5 * weather(stations, steps, seed, memory=0.7 if step == "D" else 0.2, own=0.25)
    return replace(generated_network(stations, 2), values=values.round(1), times=times)

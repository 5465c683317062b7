"""The example on the upload page: ten days of made-up temperatures, with gaps and faults."""

import numpy as np

from solver.data.arrays import Floats

NAMES = (
    *("Airfield", "Beacon", "Brook", "Castle", "Dunes", "Ferry", "Forest", "Harbour"),
    *("Heath", "Lake", "Meadow", "Mill", "Orchard", "Quarry", "Ridge", "Vineyard"),
)
START = np.datetime64("2024-06-10T00:00")
STEP = np.timedelta64(30, "m")
HOURS = np.arange(480) / 2
FRONT_HOUR = 134
OUTAGES = {"Orchard": (190, 96), "Dunes": (60, 60), "Ridge": (330, 110), "Ferry": (400, 40)}


def example_files() -> dict[str, str]:
    """Two CSV files by name. They are the same on every call."""
    rng = np.random.default_rng(1)
    east, north = 22 * (np.indices((4, 4)).reshape(2, -1) + rng.uniform(0.1, 0.9, (2, len(NAMES))))
    altitude = (20 + 2.2 * east + rng.uniform(0, 120, len(NAMES))).round()
    values = _temperatures(east, north, altitude, rng)
    _damage(values, rng)
    times = np.datetime_as_string(START + STEP * np.arange(len(HOURS)))
    readings = [
        f"{name},{time}Z,{'' if np.isnan(value) else f'{value:.1f}'}"
        for name, series in zip(NAMES, values, strict=True)
        for time, value in zip(times, series, strict=True)
    ]
    places = [
        f"{name},{49.9 + y / 111:.3f},{3.6 + x / 71:.3f},{height:.0f}"
        for name, x, y, height in zip(NAMES, east, north, altitude, strict=True)
    ]
    return {
        "made-up-temperatures.csv": "\n".join(["station,time,temperature (°C)", *readings, ""]),
        "made-up-stations.csv": "\n".join(["station,latitude,longitude,altitude", *places, ""]),
    }


def _temperatures(
    east: Floats, north: Floats, altitude: Floats, rng: np.random.Generator
) -> Floats:
    """Sunny and cloudy days, and a cold front that crosses from the west. Places are in km."""

    def drift(hours_apart: float) -> Floats:
        knots = np.arange(0, HOURS[-1] + hours_apart, hours_apart)
        return np.interp(HOURS, knots, rng.standard_normal(len(knots)))

    sunshine = np.clip(1 + 0.35 * drift(20), 0.3, 1.5)
    day = -np.cos(2 * np.pi * (HOURS - 3) / 24) * sunshine
    values: Floats = 18 - 0.0065 * altitude[:, None] + 1.6 * drift(36) + 0.3 * drift(2)
    values += np.outer(rng.normal(4.5, 0.6, len(east)), day)
    values += np.outer(east - 44, drift(12)) / 70 + np.outer(north - 44, drift(12)) / 70
    behind_front = np.maximum(HOURS - FRONT_HOUR - east[:, None] / 30, 0)
    values -= 6 * np.tanh(2 * behind_front) * np.exp(-behind_front / 30)
    values += 0.5 * np.array([drift(3) for _ in east]) + rng.normal(0, 0.12, values.shape)
    return values


def _damage(values: Floats, rng: np.random.Generator) -> None:
    """Outages of days, gaps of hours, a spike and a stuck sensor."""
    for _ in range(40):
        first = int(rng.integers(len(HOURS)))
        values[rng.integers(len(NAMES)), first : first + rng.integers(1, 9)] = np.nan
    for name, (first, steps) in OUTAGES.items():
        values[NAMES.index(name), first : first + steps] = np.nan
    spiking, stuck = values[NAMES.index("Orchard")], values[NAMES.index("Mill")]
    spiking[345] += 12
    stuck[110:150] = stuck[110]

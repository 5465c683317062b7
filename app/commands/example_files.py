"""The made-up files of `stationfill example`. They are the same on every call.

The README uses the upload page's example. The tutorial uses a spring of hourly readings from five
loggers, with the faults of real ones, and a coarse reanalysis of the same weather.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.stats import zscore

from app.files.formats.netcdf import opened
from app.files.times.zones import to_milliseconds, to_times, to_wall
from app.pages.upload.example import example_files
from solver.data.arrays import Floats

SITES = {  # Latitude, longitude and altitude.
    "Bridge": (50.21, 4.92, 105),
    "Chapel": (50.33, 5.08, 240),
    "Farm": (50.12, 5.21, 310),
    "Moor": (50.38, 5.37, 455),
    "School": (50.27, 5.19, 190),
}
ZONE = "Europe/Brussels"
TIMES = np.arange("2024-02-29T23", "2024-05-31T22", dtype="datetime64[h]")  # UTC
FAILING, FAILURE = "Farm", 38 * 24  # Its thermometer drifts for three days, and dies for nine.
OUTAGE = slice(70 * 24, 74 * 24)  # No logger is read.
_LAPSE_RATE = 0.0065  # K per metre.


def made_up_files() -> dict[str, bytes]:
    """Return each file's content, by its path."""
    rng = np.random.default_rng(7)
    regional, dryness = _regional_weather(rng)
    texts = {name.removeprefix("made-up-"): text for name, text in example_files().items()}
    places = [f"{name},{','.join(map(str, place))}" for name, place in SITES.items()]
    texts["sites.csv"] = "\n".join(["site,latitude,longitude,altitude", *places, ""])
    for name, (_, _, altitude) in SITES.items():
        readings = _local_weather(regional, dryness, altitude, rng)
        texts[f"loggers/{name}.csv"] = _logger_file(_damaged(readings, name, rng))
    files = {name: text.encode() for name, text in texts.items()}
    return files | {"reanalysis.nc": _reanalysis(regional, dryness, rng)}


def _noise(hours: float, rng: np.random.Generator) -> Floats:
    """Return smooth noise with a deviation of 1, and a memory of so many hours."""
    noise = lfilter([1], [1, -np.exp(-1 / hours)], rng.standard_normal(len(TIMES)))
    standardised: Floats = zscore(gaussian_filter1d(noise, hours / 12))
    return standardised


def _regional_weather(rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the temperature at sea level, and how far the dew point is below it."""
    hours = np.arange(len(TIMES))
    sunshine = np.clip(1 + 0.45 * _noise(20, rng), 0.15, 1.8)
    day = -np.cos(2 * np.pi * (hours - 4) / 24) * sunshine
    temperature = 7.5 + 9 * hours / len(hours) + 2.8 * _noise(70, rng) + 4 * day
    return temperature, 1.5 + 3 * sunshine + 3.2 * day + 0.8 * _noise(15, rng)


def _local_weather(
    regional: Floats, dryness: Floats, altitude: float, rng: np.random.Generator
) -> Floats:
    """Return a site's temperature and relative humidity."""
    own = 0.45 * _noise(5, rng) + rng.normal(0, 0.1) * (dryness - dryness.mean())
    depression = np.logaddexp(0, dryness + own + 0.5 * _noise(6, rng))
    temperature = regional - _LAPSE_RATE * altitude + own + rng.normal(0, 0.08, len(TIMES))
    return np.array([temperature, 100 * np.exp(-0.066 * depression)])


def _damaged(readings: Floats, name: str, rng: np.random.Generator) -> Floats:
    for first in rng.integers(24, len(TIMES) - 24, 6):
        readings[:, first : first + rng.integers(1, 12)] = np.nan
    if name == FAILING:
        readings[0, FAILURE : FAILURE + 72] += np.linspace(0, 11, 72)
        readings[0, FAILURE + 72 : FAILURE + 12 * 24] = np.nan
    readings[:, OUTAGE] = np.nan
    return readings


def _logger_file(readings: Floats) -> str:
    """Spell them as a European logger does: on the local clock, with commas, and -999 for none."""
    clock = to_times(to_wall(to_milliseconds(TIMES), ZONE)).tolist()
    rows = [
        f"{time:%d/%m/%Y %H:%M};{-999 if np.isnan(air) else round(air, 1)};{humidity:.0f}"
        for time, air, humidity in zip(clock, *readings, strict=True)
        if not np.isnan(humidity)
    ]
    return "\n".join(["Time;Temperature (°C);Humidity (%)", *rows, ""]).replace(".", ",")


def _reanalysis(regional: Floats, dryness: Floats, rng: np.random.Generator) -> bytes:
    """Return a grid that is laid out as ERA5 is, with a model's errors."""
    axes = {
        "valid_time": (TIMES.astype(int), "hours since 1970-01-01"),
        "latitude": (np.array([50.5, 50.25, 50.0]), "degrees_north"),
        "longitude": (np.array([4.75, 5.0, 5.25, 5.5]), "degrees_east"),
    }
    air = 272.0 + gaussian_filter1d(regional, 1.5) + 0.6 * _noise(14, rng)
    dew = air - np.logaddexp(0, gaussian_filter1d(dryness, 1.5) + 0.7 * _noise(10, rng))
    inland = np.broadcast_to(-0.4 * np.arange(4), (3, 4))
    with TemporaryDirectory(prefix="stationfill-") as folder:
        with opened(path := Path(folder) / "grid.nc", "w") as file:
            file.title = "Made-up weather, laid out as ERA5 is"
            for name, (values, units) in axes.items():
                file.createDimension(name, len(values))
                file.createVariable(name, values.dtype, (name,)).units = units
                file[name][:] = values
            for name, series in (("t2m", air), ("d2m", dew)):
                file.createVariable(name, "f4", tuple(axes)).units = "K"
                file[name][:] = (series[:, None, None] + inland).round(2)
        return path.read_bytes()

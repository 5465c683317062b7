"""A small network as pandas has it, and the check that a result belongs to it."""

import numpy as np
import pandas as pd

from benchmarks.networks import generated_network

NETWORK = generated_network(4, 120, step_minutes=60)
IDS = ["Brook", "Mill", "Ridge", "Ferry"]
TIMES = pd.date_range("2024-03-29", periods=120, freq="h", tz="Europe/Brussels", name="when")
TRUTH = pd.DataFrame(NETWORK.values.T, TIMES, pd.Index(IDS, name="site"))
PLACES = pd.DataFrame(
    {axis: getattr(NETWORK.stations, axis) for axis in ("latitude", "longitude", "altitude")}, IDS
)


def gappy():
    frame = TRUTH.copy()
    frame.iloc[30:36, 1] = frame.iloc[70:72, 3] = np.nan
    return frame


def straight(frame):
    """What the method `linear` must give, by pandas's own arithmetic."""
    return frame.interpolate()

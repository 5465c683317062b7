"""Where the sun is at each station and step.

    sin(elevation) = sin φ sin δ + cos φ cos δ cos(hour angle)

Time stamps may be in any zone, and may mark the start or the end of a step. So solar noon is
taken from the readings: once for the network if there are longitudes, else for each station.
Without coordinates, so is the latitude φ, from the length of the days.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from solver.data.arrays import Floats, Integers, Mask, Times
from solver.data.problem import Problem
from solver.numerics.arithmetic import quantile
from solver.numerics.clock import time_of_day, time_of_year

SOLAR_CONSTANT = 1361.0  # W/m²

_FINEST_STEP, _MOST_MOMENTS = np.timedelta64(30, "m"), 47  # at which a step's sunshine is sampled
_LONGEST_DAY = 0.85  # of its steps
_LATITUDES = np.radians(np.arange(-78, 79, 3))
_MOST_STEPS = 20_000
_DARK, _BRIGHT = 0.002, 0.02  # of the brightest readings
_ASTRAY = 0.02  # of a station's bright readings, at night
_ELEVATIONS = np.sin(np.radians(np.arange(-30, 5, 0.5)))  # at which the night may end
_FEW = 0.15  # of the stations; so many may be lit at night, since their sensors have an offset


@dataclass(frozen=True, eq=False)
class Sun:
    latitudes: Floats  # radians
    noons: Floats  # in radians of the day, as the time stamps count it
    dusks: Floats  # the sine of the elevation below which it is night

    @classmethod
    def of(cls, problem: Problem) -> "Sun | None":
        """None if the readings show no night."""
        assert problem.times is not None
        every = slice(None, None, 1 + 6 * (problem.shape[1] // (6 * _MOST_STEPS)))
        values, times = (
            np.where(problem.unknown, np.nan, problem.values)[:, every],
            problem.times[every],
        )
        light = np.nan_to_num(np.maximum(values, 0))
        if not light.any():
            return None
        brightest = np.median(quantile(light[light.any(1)], 0.995)) or light.max()
        # A sensor that is bright around the clock is broken, and says nothing of the sun.
        broken = _lit_all_day(light > _BRIGHT * brightest, times)
        if (light * ~broken).any():
            values, light = np.where(broken, np.nan, values), light * ~broken
        lit = light > _DARK * brightest
        turns = lit @ np.exp(1j * _mean_sun_time(times))
        latitudes, noons = _places(problem, turns)
        if np.isnan(latitudes).any():
            latitudes[np.isnan(latitudes)] = _latitude(lit, times, noons)
        heights = _heights(times, latitudes[:, None], noons[:, None])
        if (dusk := _dusk(heights[lit.any(1)], values[lit.any(1)], lit[lit.any(1)])) is None:
            return None
        # A station that is bright after sunset has a wrong place or clock, if its noon mends that.
        bright, own_noons = light > _BRIGHT * brightest, np.angle(turns)
        horizon = max(dusk, 0.0)
        own_nights = _heights(times, latitudes[:, None], own_noons[:, None]) < horizon
        mended = _is_astray(heights < horizon, bright) & ~_is_astray(own_nights, bright)
        noons = np.where(mended, own_noons, noons)
        heights = _heights(times, latitudes[:, None], noons[:, None])
        dusks = [_own_dusk(*each, dusk) for each in zip(heights, values, strict=True)]
        return cls(latitudes, noons, np.array(dusks))

    def night(self, times: Times, depth: float = 0.0) -> Mask:
        """Mark the steps at which the sine of the sun's elevation is `depth` below dusk's."""
        blocks = self._in_blocks(times)
        return np.vstack([heights < self.dusks[rows] - depth for rows, heights in blocks])

    def top_of_atmosphere(self, times: Times, step: np.timedelta64) -> Floats:
        """Return the irradiance of a level surface above the air, in W/m², as each step's mean."""
        count = int(np.clip(step // _FINEST_STEP, 1, _MOST_MOMENTS))
        total = np.zeros((len(self.noons), len(times)))
        for share in (np.arange(count) + 0.5) / count - 0.5:
            for rows, heights in self._in_blocks(times + share * step):
                total[rows[:, 0]] += np.maximum(heights, 0)
        irradiance: Floats = total / count * SOLAR_CONSTANT * _nearness(times)
        return irradiance

    def _in_blocks(self, times: Times) -> Iterator[tuple[Integers, Floats]]:
        """Yield the sun's heights for a few stations at a time, to spare a long series' memory."""
        for rows in np.array_split(np.arange(len(self.noons))[:, None], -(-len(self.noons) // 64)):
            yield rows, _heights(times, self.latitudes[rows], self.noons[rows])


def _nearness(times: Times) -> Floats:
    """Return the inverse square of the sun's distance, in astronomical units."""
    nearness: Floats = 1 + 0.0334 * np.cos(time_of_year(times) - 0.05)
    return nearness


def _lit_all_day(bright: Mask, times: Times) -> Mask:
    """Mark the days on which a station is bright at nearly every step, while most are not."""
    days = np.unique(times.astype("datetime64[D]"), return_index=True, return_counts=True)
    whole = np.add.reduceat(bright, days[1], axis=1, dtype=int) > _LONGEST_DAY * days[2].max()
    if len(bright) > 2:  # or else it is the midnight sun
        whole &= whole.mean(0) <= 0.5
    whole = maximum_filter1d(whole, 3)  # the days on which it broke and was mended
    return np.repeat(whole, days[2], axis=1)


def _mean_sun_time(times: Times) -> Floats:
    """The time of day plus the equation of time, from the orbit's eccentricity and tilt."""
    year = time_of_year(times)
    lead: Floats = -0.0334 * np.sin(year - 0.05) - 0.043 * np.sin(2 * year + 0.36)
    return time_of_day(times) + lead


def _heights(times: Times, latitudes: Floats | float, noons: Floats | float) -> Floats:
    """The sine of the elevation."""
    year = time_of_year(times)
    from_equinox = year - 1.389 + 0.0334 * np.sin(year - 0.05)
    declination = np.arcsin(np.sin(np.radians(23.44)) * np.sin(from_equinox))
    swing = np.cos(latitudes) * np.cos(declination) * np.cos(_mean_sun_time(times) - noons)
    heights: Floats = np.sin(latitudes) * np.sin(declination) + swing
    return heights


def _is_astray(night: Mask, bright: Mask) -> Mask:
    astray: Mask = np.sum(night & bright, axis=1) > _ASTRAY * bright.sum(1) + 3
    return astray


def _own_dusk(heights: Floats, values: Floats, dusk: float) -> float:
    """A station that leaves its nights blank does so for as long as it has nothing to report."""
    blank, by_day = np.isnan(values), heights > 0.1
    reporting = np.mean(~blank[by_day]) if by_day.any() else 0.0
    if not (heights < dusk).any() or np.mean(~blank[heights < dusk]) >= reporting / 2:
        return dusk
    # As many steps are dark as are blank or zero beyond the station's ordinary gaps.
    dark = 1 - np.sum(values[~by_day] > 0) / reporting / np.sum(~by_day)
    return float(np.clip(np.quantile(heights[~by_day], np.clip(dark, 0, 1)), dusk, max(dusk, 0)))


def _places(problem: Problem, turns: Floats) -> tuple[Floats, Floats]:
    """`turns` point at each station's noon, and are longer the more daylight it has seen."""
    unknown = np.full(problem.shape[0], np.nan)
    stations = problem.stations
    latitudes = unknown if stations is None else np.radians(stations.latitude)
    east = unknown if stations is None else np.radians(stations.longitude)
    at_greenwich = np.angle(np.nansum(turns * np.exp(1j * east)))
    own = np.angle(turns + 0.1 * turns.mean())
    # Gaps shift a station's own noon by chance. One within an hour of the network's takes that.
    own = np.where(
        np.cos(own - np.angle(turns.sum())) > np.cos(np.pi / 12), np.angle(turns.sum()), own
    )
    return latitudes.copy(), np.where(np.isnan(east), own, at_greenwich - east)


def _latitude(lit: Mask, times: Times, noons: Floats) -> float:
    noon = np.angle(np.exp(1j * noons).sum())
    day = np.any(lit[np.cos(noons - noon) >= np.median(np.cos(noons - noon))], axis=0)
    # Light before sunrise counts for more than a dark or missing step after it.
    misfits = [
        np.sum(np.where(_heights(times, each, noon) > 0, ~day, 4 * day)) for each in _LATITUDES
    ]
    return float(_LATITUDES[np.argmin(misfits)])


def _dusk(heights: Floats, values: Floats, lit: Mask) -> float | None:
    """The elevation at which readings start to be above zero. A blank counts as zero."""
    bins = np.searchsorted(_ELEVATIONS, heights.ravel())
    counts = np.bincount(bins, minlength=len(_ELEVATIONS) + 1)
    for bright in (values > 0, lit):  # the second serves sensors that never read exactly zero
        shares = np.bincount(bins, bright.ravel(), len(counts)) / np.maximum(counts, 1)
        deep = np.average(shares[:20], weights=counts[:20] + 1e-9)
        if deep <= _FEW:
            dawning = np.flatnonzero((shares > deep + 0.05) & (counts > 0))
            first = min([*dawning[dawning > 0], len(_ELEVATIONS)])
            return float(_ELEVATIONS[first - 1])
    return None

"""Spectral lines: the frequencies at which a series keeps a steady cycle.

The strongest peaks of the periodogram are fitted and subtracted, and the search is repeated on what
is left, as in the CLEAN algorithm (Roberts, Lehár and Dreher, 1987). The search is made on the
changes from step to step, whose spectrum is flat enough for weak peaks to show.
"""

import numpy as np
import scipy.fft

from solver.data.arrays import Floats
from solver.numerics.ridge import ridge

# Fitted: how many times the background a peak must be. Noise passes 20 once in 500 million
# frequencies. Less will do for a harmonic of a known period, since there are few of those.
_SIGNIFICANT, _SIGNIFICANT_HARMONIC = 20, 10
_FEWEST_CYCLES = 4  # Guard: the fewest cycles that can be told from the weather.
# Guards: a peak is a sidelobe if it has under this share of another within so many frequencies.
_SIDELOBE, _SIDELOBE_REACH = 0.03, 30
# Guards: the zero padding of the periodogram, and the limits of the search.
_PADDING, _ROUNDS, _MOST_LINES = 4, 4, 100


def waves(frequencies: Floats, times: Floats) -> Floats:
    """Return a row for each frequency's cosine, and then for each one's sine."""
    angles = (2 * np.pi * (np.outer(frequencies, times) % 1)).astype(np.float32)
    return np.vstack([np.cos(angles), np.sin(angles)])


def find_lines(series: Floats, known_periods: list[float]) -> Floats:
    """Return the frequencies of the lines, in cycles a step.

    A line that is within the resolution of a harmonic of one of the `known_periods`, which are in
    steps, is taken for that harmonic. The series is NaN in its gaps.
    """
    changes, steps = np.diff(series), len(series) - 1
    known, found = ~np.isnan(changes), list[float]()
    if known.sum() < 8 * _FEWEST_CYCLES:
        return np.zeros(0)
    rest = np.where(known, changes - changes[known].mean(), 0)
    rest = (rest / (abs(rest).max() or 1)).astype(np.float32)
    # The rounding of what was subtracted is not a background for new peaks to stand out from.
    floor = 1e-6 * float(rest @ rest) + 1e-30
    for _ in range(_ROUNDS):
        count = len(found)
        for frequency, height in _peaks(rest, floor):
            harmonic = _harmonic_near(frequency, known_periods, steps)
            apart = min((abs(each - (harmonic or frequency)) for each in found), default=1.0)
            if (harmonic or height >= _SIGNIFICANT) and apart * steps > (0.9 if harmonic else 1.5):
                found.append(harmonic or frequency)
        if len(found := found[:_MOST_LINES]) == count:
            break
        basis = waves(np.array(found[count:]), np.arange(steps, dtype=float))
        rest = ((rest - ridge(basis, rest, known, 1.0) @ basis) * known).astype(np.float32)
    return np.array(found)


def _peaks(series: Floats, floor: float) -> list[tuple[float, float]]:
    """Return each peak's frequency and its height over the background, the strongest first."""
    steps = len(series)
    length = scipy.fft.next_fast_len(_PADDING * steps, real=True)
    power = abs(scipy.fft.rfft(series, length)).astype(float) ** 2 + 1e-30
    width = min(_PADDING * int(np.clip(steps // 60, 20, 100)), len(power))
    blocks = power[: len(power) // width * width].reshape(-1, width)
    medians = np.median(blocks, axis=1) / np.log(2) + floor
    heights = power / np.interp(
        np.arange(len(power)), (np.arange(len(blocks)) + 0.5) * width, medians
    )
    is_peak = (power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])
    places = 1 + np.flatnonzero(is_peak & (heights[1:-1] >= _SIGNIFICANT_HARMONIC))
    places = places[places * steps >= _FEWEST_CYCLES * length]
    reach = _SIDELOBE_REACH * _PADDING
    peaks = []
    for at in places[np.argsort(-power[places])][: 4 * _MOST_LINES]:
        if power[at] >= _SIDELOBE * power[max(at - reach, 0) : at + reach].max():
            before, top, after = np.log(power[at - 1 : at + 2])
            vertex = at + (before - after) / (2 * (before - 2 * top + after))
            peaks.append((float(vertex / length), float(heights[at])))
    return peaks


def _harmonic_near(frequency: float, periods: list[float], steps: int) -> float | None:
    for period in periods:
        nearest = round(frequency * period) / period
        if nearest and steps >= 2 * period and abs(frequency - nearest) * steps < 0.5:
            return nearest
    return None

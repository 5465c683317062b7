"""A smooth spectrum from a periodogram, which keeps the peaks of cycles that nobody named.

The periodogram is divided by a curve through the bands' means, so that a steep spectrum does not
leak. What is left is smoothed twice: widely for the weather, and narrowly for sharp peaks.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from solver.data.arrays import Floats
from solver.refinement.gaussian.spectrum import Bands

# Fitted: the widths, in frequencies or as a share of all, and the weight of the narrow smoothing.
_NARROW, _LEAST_WIDE, _WIDE_SHARE, _NARROW_WEIGHT = 1.5, 8, 0.006, 0.4
_NARROW_FOR_RESIDUALS = 8.0
_FLOOR = 1e-9  # Guard: the least power, as a share of the mean power.


def smoothed_spectrum(power: Floats, bands: Bands, *, of_residuals: bool) -> Floats:
    """Return a positive spectrum. Leave-one-out residuals have no sharp peaks worth keeping."""
    power = power.astype(float)
    power[0] = power[1:4].mean()  # The mean has been removed.
    power += _FLOOR * power.mean() + 1e-30
    frequencies = np.log(np.arange(bands.steps) + 0.5)
    baseline = np.exp(np.interp(frequencies, np.log(bands.centres), np.log(bands.means(power))))
    narrow = gaussian_filter1d(power / baseline, _NARROW_FOR_RESIDUALS if of_residuals else _NARROW)
    wide, box = narrow, 2 * round(max(_WIDE_SHARE * bands.steps, _LEAST_WIDE)) + 1
    for _ in range(3):  # Three boxes are close to a Gaussian, and take no longer for being wide.
        wide = uniform_filter1d(wide, box)
    spectrum: Floats = baseline * (wide + _NARROW_WEIGHT * (narrow - wide)).clip(_FLOOR)
    return spectrum

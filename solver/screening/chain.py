"""The likeliest states of a chain of readings, each of which is sound or faulty.

This is Viterbi's algorithm for two states, run from both ends. With f the log odds of a fault so
far, a reading's evidence e, and the costs of a fault's starting and ending just before it,

    fᵢ = eᵢ + clip(fᵢ₋₁, −startᵢ, endᵢ₋₁).

A shift followed by a clip, composed with another, is again of that form. So the recursion is a
prefix scan, and takes a logarithmic number of array operations rather than a loop over time.
"""

import numpy as np

from solver.data.arrays import Floats, Mask


def log_odds(evidence: Floats, start_costs: Floats, end_costs: Floats, firsts: Mask) -> Floats:
    """Return for each reading the best score with it faulty, less the best with it sound.

    Parameters
    ----------
    evidence
        The log likelihood ratio of each reading, for a fault.
    start_costs, end_costs
        What it costs, never less than zero, for a fault to start or end with that reading.
    firsts
        The readings that begin a chain of their own. The very first is one.
    """
    forward = _scan(evidence, start_costs, end_costs, firsts)
    lasts = np.roll(firsts, -1)
    backward = _scan(evidence[::-1], end_costs[::-1], start_costs[::-1], lasts[::-1])
    return forward + backward[::-1] - evidence


def _scan(evidence: Floats, entering: Floats, leaving: Floats, firsts: Mask) -> Floats:
    """Entry i is the map f ↦ clip(f + shift, low, high), which is constant once low is high."""
    shift, low = evidence.copy(), evidence - entering
    high = np.where(firsts, low, evidence + np.roll(leaving, 1))
    span = 1
    while len(open_ := np.flatnonzero(low < high)):
        earlier, step = open_ - span, shift[open_]
        bounds = low[open_], high[open_]
        low[open_], high[open_], shift[open_] = (
            np.clip(low[earlier] + step, *bounds),
            np.clip(high[earlier] + step, *bounds),
            shift[earlier] + step,
        )
        span *= 2
    return low

"""Arithmetic that passes over what is missing."""

import numpy as np

from solver.data.arrays import Floats, Integers

GOLDEN_RATIO = (5**0.5 - 1) / 2  # Its multiples, modulo 1, fall evenly and never repeat.


def ratio(total: Floats, weight: Floats) -> Floats:
    """Return total / weight, and zero where the weight is not positive."""
    return total / np.where(weight > 0, weight, np.inf)


def quantile(entries: Floats, share: float | list[float]) -> Floats:
    """Return quantiles along the last axis, skipping NaN.

    `np.nanquantile` would loop over the rows in Python.
    """
    ordered = np.sort(entries, axis=-1)
    last = np.maximum(np.count_nonzero(~np.isnan(entries), axis=-1, keepdims=True) - 1, 0)
    picked: Floats = np.take_along_axis(ordered, np.rint(last * share).astype(int), -1)
    return np.moveaxis(picked, -1, 0) if isinstance(share, list) else picked[..., 0]


def known_mean(values: Floats, axis: int) -> Floats:
    """Return the mean of the entries that are not NaN, or zero if there are none."""
    return ratio(np.nansum(values, axis), np.count_nonzero(~np.isnan(values), axis))


def spread_evenly(count: int, most: int) -> Integers:
    """Return at most so many of `count` indices, in order, with no period that data could share."""
    return np.sort(np.argsort(np.arange(count) * GOLDEN_RATIO % 1)[:most])

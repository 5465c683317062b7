"""Fit the waves' powers to how the scores of hidden cells move together in time.

Pairs of a station's cells are classed by their lag, and by whether they share a gap. The log
power is piecewise linear in log frequency, and is fitted to each class's log(1 − correlation):
the short lags set a draw's roughness, and the long ones the error of a sum.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import softmax

from solver.data.arrays import Floats, Integers
from solver.draws.waves import Places, Waves, bands, correlator
from solver.numerics.arithmetic import ratio

_USUAL_SLOPE, _SLOPE_DOUBT, _BEND_DOUBT = -0.8, 2.0, 0.8  # fitted: of the log power's density
_OFFSETS, _PAIRS_AN_OFFSET, _PAIRS_A_CLASS = 24, 10_000, 50  # guards
_MOST_SAMPLES, _MOST_ROUNDS = 3000, 12  # guards: behind a class; of the fit


@dataclass(frozen=True, eq=False)
class _Classes:
    """What each class shows, and a few pairs that stand for it."""

    halves: Floats  # 1 − correlation
    samples: Floats  # how many of its pairs are independent
    pairs: Integers  # 2 × classes × pairs


def fit_waves(places: Places, scores: Floats, weights: Floats, steps: int) -> Waves:
    """The places are in row-major order, and may be none. `steps` is the whole series' length."""
    frequencies, widths = bands(steps)
    logs = np.log(frequencies)
    knots = np.linspace(logs[0], logs[-1], int(np.ptp(logs)) + 2)
    rises = np.clip(logs[:, None], knots[:-1], knots[1:])

    def powers(slopes: Floats) -> Floats:
        found: Floats = softmax(np.log(widths) + rises @ slopes)
        return found

    usual = np.full(len(knots) - 1, _USUAL_SLOPE)
    if (classes := _classes(places, scores, weights)) is None:
        return Waves(frequencies, powers(usual))
    ends = places.take(classes.pairs.ravel())
    first, second = ends.nodes.reshape(2, -1, 3)
    between = abs(first[:, :, None] - second[:, None])
    correlate = correlator(frequencies, np.r_[ends.lags.ravel(), between.ravel()])

    def misfits(slopes: Floats) -> Floats:
        own, across = np.split(correlate(powers(slopes)), [ends.nodes.size])
        one, other = ends.weights(own.reshape(-1, 3)).reshape(2, -1, 3)
        shared = np.einsum("pi,pij,pj->p", one, across.reshape(-1, 3, 3), other)
        halves = np.maximum(1 - shared.reshape(len(classes.halves), -1).mean(1), 1e-9)
        misfit = np.sqrt(classes.samples) * np.log(halves / classes.halves)
        return np.concatenate(
            [misfit, (slopes - usual) / _SLOPE_DOUBT, np.diff(slopes) / _BEND_DOUBT]
        )

    return Waves(
        frequencies, powers(least_squares(misfits, usual, max_nfev=_MOST_ROUNDS, ftol=0.01).x)
    )


def _classes(places: Places, scores: Floats, weights: Floats) -> _Classes | None:
    rng, count = np.random.default_rng(0), len(scores)
    longest = np.bincount(places.rows).max(initial=1)
    offsets = np.unique(np.geomspace(1, longest, _OFFSETS).round().astype(int))
    first = np.concatenate([rng.permutation(count)[:_PAIRS_AN_OFFSET] for _ in offsets])
    second = first + np.repeat(offsets, min(count, _PAIRS_AN_OFFSET))
    pairs = np.stack([first, second])[:, second < count]
    first, second = pairs = pairs[:, np.equal(*places.rows[pairs])]
    lags = places.nodes[second, 0] - places.nodes[first, 0]
    together = np.equal(*places.nodes[pairs, 1]) | np.equal(*places.nodes[pairs, 2])
    keys = np.where(together, np.log2(lags) // 0.5, -1 - np.log2(lags) // 1.5)
    masses, halves, samples, chosen = np.sqrt(weights[first] * weights[second]), [], [], []
    for key in np.unique(keys):
        members = np.flatnonzero(keys == key)
        (one, other), mass = scores[pairs[:, members]], masses[members]
        half = ratio(mass @ (one - other) ** 2, mass @ (one**2 + other**2))
        # Pairs that overlap in time are one sample, and a few heavy ones outweigh the rest.
        spans = places.nodes[first[members], 0] // lags[members].max()
        _, sample = np.unique(
            places.rows[first[members]] * (spans.max() + 1) + spans, return_inverse=True
        )
        if half > 0:
            halves.append(half)
            samples.append(
                min(mass.sum() ** 2 / np.sum(np.bincount(sample, mass) ** 2), _MOST_SAMPLES)
            )
            chosen.append(rng.choice(members, _PAIRS_A_CLASS, p=mass / mass.sum()))
    return _Classes(np.array(halves), np.array(samples), pairs[:, chosen]) if halves else None

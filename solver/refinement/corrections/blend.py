"""Weights β for the corrections, by length of gap: short and long gaps want different things.

On hidden cells, β minimises Huber(shortfalls − corrections β) plus a Student prior around the
usual weights, within 0 ≤ β ≤ 1.5.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from solver.data.arrays import Floats, Integers
from solver.numerics.gaps import octave
from solver.numerics.records import Records

# Weights by the shortest gap that they apply to, then by correction. Keys are text, as in JSON.
Blend = dict[str, dict[str, float]]

# Fitted: a correction's usual weight, and how far the best strays from that between networks.
_PRIORS = {
    "cautious": (0.6, 0.3),
    "near_analogues": (0.5, 0.15),
    "wide_analogues": (0.5, 0.3),
    "delays": (0.4, 0.4),
    "seasonal": (0.5, 0.2),
    "spells": (0.25, 0.2),
    "curvature": (0.7, 0.4),
    "robust": (0.3, 0.3),
    "none_scale": (0.15, 0.2),
    "sqrt_scale": (0.3, 0.25),
    "low_rank": (0.0, 0.05),
    "straight_lines": (0.0, 0.05),
}
_LARGEST_WEIGHT = 1.5  # guard
_LARGE_MISS = 2  # fitted: times the usual one
_BESIDE = 0.25  # fitted: how far a class of gaps leans on the classes beside it
_SAMPLES_IN_A_GAP = 2  # fitted: at most, since the errors within a gap move together


@dataclass(frozen=True, eq=False)
class Evidence(Records):
    """One entry per hidden cell."""

    shortfalls: Floats  # truth less the uncorrected fill
    corrections: Floats  # a column each
    gap_lengths: Integers
    weights: Floats
    rows: Integers


def usual_blend(names: list[str]) -> Blend:
    return {"1": {name: _PRIORS[name][0] for name in names}}


def fit_blend(evidence: Evidence, names: list[str]) -> Blend:
    usual, strays = np.array([_PRIORS[name] for name in names]).T
    classes = octave(evidence.gap_lengths) // 2
    blend: Blend = {}
    for each in np.unique(classes).tolist():
        nearby = evidence.take(abs(classes - each) <= 1)
        share = np.where(octave(nearby.gap_lengths) // 2 == each, 1.0, _BESIDE)
        weights = _ridge_weights(nearby, share, usual, strays).round(4).tolist()
        blend[str(4**each // 2 + 1 if blend else 1)] = dict(zip(names, weights, strict=True))
    return blend or usual_blend(names)


def total_correction(blend: Blend, corrections: dict[str, Floats], gap_lengths: Integers) -> Floats:
    shortest = sorted(blend, key=int)
    classes = np.searchsorted([int(each) for each in shortest], gap_lengths, side="right") - 1
    total = np.zeros(len(gap_lengths))
    for name, correction in corrections.items():
        total += np.array([blend[each].get(name, 0.0) for each in shortest])[classes] * correction
    return total


def _ridge_weights(evidence: Evidence, share: Floats, usual: Floats, strays: Floats) -> Floats:
    """Least squares around the usual weights, with large misses counting linearly (Huber)."""
    samples = float(share @ np.minimum(_SAMPLES_IN_A_GAP / evidence.gap_lengths, 1))
    importance = evidence.weights * share / (evidence.weights @ share)
    weights = usual
    for _ in range(5):
        misses = evidence.shortfalls - evidence.corrections @ weights
        noise = float(np.sqrt(importance @ misses**2))
        if noise == 0:
            break
        design = evidence.corrections / noise
        weighted = design.T * (importance / np.maximum(abs(misses) / (_LARGE_MISS * noise), 1))
        # The prior has Student tails, so that strong evidence can take a weight anywhere.
        ridge = 1 / (samples * (strays**2 + (weights - usual) ** 2 / 3))
        strengths, axes = np.linalg.eigh(weighted @ design + np.diag(ridge))
        root = np.sqrt(np.maximum(strengths, ridge.min()))[:, None] * axes.T
        pull = np.linalg.solve(root.T, weighted @ (evidence.shortfalls / noise) + ridge * usual)
        weights = lsq_linear(root, pull, bounds=(0, _LARGEST_WEIGHT), method="bvls").x
    return weights

"""Weights for the corrections, by length of gap: short and long gaps want different things."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.optimize import lsq_linear

from solver.arrays import Floats, Integers, Mask
from solver.gaps import octave

# Weights by the shortest gap that they apply to, then by correction. Keys are text, as in JSON.
Blend = dict[str, dict[str, float]]

_USUAL_WEIGHTS = {"cautious": 0.5, "seasonal": 0.5, "near_analogues": 0.4, "wide_analogues": 0.5}
_WEIGHT_SPREAD = 0.3  # how far a weight is expected to stray from the usual
_LARGEST_WEIGHT = 1.5
_SAMPLES_IN_A_GAP = 4  # at most; the errors within a gap move together


@dataclass(frozen=True, eq=False)
class Evidence:
    """One entry per hidden cell."""

    shortfalls: Floats  # truth less the uncorrected fill
    corrections: Floats  # a column each
    gap_lengths: Integers
    weights: Floats

    def take(self, chosen: Mask) -> "Evidence":
        return Evidence(*(getattr(self, field.name)[chosen] for field in fields(self)))


def usual_blend(names: list[str]) -> Blend:
    return {"1": {name: _USUAL_WEIGHTS.get(name, 0.0) for name in names}}


def fit_blend(evidence: Evidence, names: list[str]) -> Blend:
    usual = np.array(list(usual_blend(names)["1"].values()))
    classes = octave(evidence.gap_lengths) // 2
    blend = {}
    for each in np.unique(classes).tolist():
        # A class of few gaps leans on the classes beside it.
        nearby = evidence.take(abs(classes - each) <= 1)
        share = np.where(octave(nearby.gap_lengths) // 2 == each, 1.0, 0.25)
        weights = _ridge_weights(nearby, share, usual).round(4).tolist()
        blend[str(4**each // 2 + 1 if blend else 1)] = dict(zip(names, weights, strict=True))
    return blend or usual_blend(names)


def blended(blend: Blend, corrections: dict[str, Floats], gap_lengths: Integers) -> Floats:
    shortest = sorted(blend, key=int)
    classes = np.searchsorted([int(each) for each in shortest], gap_lengths, side="right") - 1
    total = np.zeros(len(gap_lengths))
    for name, correction in corrections.items():
        total += np.array([blend[each].get(name, 0.0) for each in shortest])[classes] * correction
    return total


def _ridge_weights(evidence: Evidence, share: Floats, usual: Floats) -> Floats:
    """Least squares around the usual weights, with large misses counting linearly (Huber)."""
    samples = float(share @ np.minimum(_SAMPLES_IN_A_GAP / evidence.gap_lengths, 1))
    importance = evidence.weights * share / (evidence.weights @ share)
    weights = usual
    for _ in range(3):
        misses = evidence.shortfalls - evidence.corrections @ weights
        noise = float(np.sqrt(importance @ misses**2))
        if noise == 0:
            break
        design = evidence.corrections / noise
        weighted = design.T * (importance / np.maximum(abs(misses) / (2 * noise), 1))
        ridge = 1 / (samples * _WEIGHT_SPREAD**2)
        strengths, axes = np.linalg.eigh(weighted @ design)
        root = np.sqrt(np.maximum(strengths, 0) + ridge)[:, None] * axes.T
        pull = np.linalg.solve(root.T, weighted @ (evidence.shortfalls / noise) + ridge * usual)
        weights = lsq_linear(root, pull, bounds=(0, _LARGEST_WEIGHT), method="bvls").x
    return weights

"""Stacking weights β for the ensemble's corrections, by length of gap.

Short and long gaps want different things. For each class of gap length, β is the non-negative
ridge regression, with Huber's loss, of the Gaussian fill's errors at hidden cells on the
corrections there. It is shrunk toward the weights that are usual in other networks.
"""

from dataclasses import replace

import numpy as np

from solver.data.arrays import Floats, Integers
from solver.data.estimate import Estimate
from solver.data.problem import Problem
from solver.numerics.gaps import gap_lengths, octave
from solver.numerics.ridge import normal_equations, solve_ridge
from solver.validation.holdout import Holdout

# The weights by the shortest gap that they apply to, then by member. Keys are text, as in JSON.
StackingWeights = dict[str, dict[str, float]]

# Fitted: each member's usual weight, and how far the best one strays from that between networks.
PRIORS = {
    "cautious": (0.5, 0.3),
    "robust": (0.3, 0.3),
    "near_analogues": (0.4, 0.22),
    "wide_analogues": (0.28, 0.2),
    "delays": (0.4, 0.4),
    "seasonal": (0.45, 0.25),
    # This one serves in outages, beside the usual mixture with the outage model.
    "gaussian": (0.0, 0.4),
    # This one serves for a lone series, beside the outage model alone.
    "lone_gaussian": (0.3, 0.3),
    "companions": (0.95, 0.2),
    "covariate_slopes": (0.5, 0.3),  # The mean has already taken most of the covariates' effect.
    "curvature": (0.8, 0.35),
}
_BESIDE = 0.25  # Fitted: the weight, in a class of gaps, of the cells of the classes beside it.
# Fitted: the most independent samples in a gap, since its errors move together.
_SAMPLES_IN_A_GAP = 4
_HUBER_LIMIT = 1.0  # Fitted: errors of more than so many times the usual count linearly.
_ROUNDS = 5  # Guard: the number of rounds of reweighting.
_PINNED = 1e12  # Guard: a penalty that holds a weight at zero.


def stacked(ensemble: Estimate, problem: Problem, weights: StackingWeights | None) -> Estimate:
    """Return the estimate with its corrections added. With no weights, the usual ones serve."""
    weights = weights or {"1": {name: usual for name, (usual, _) in PRIORS.items()}}
    missing, shortest = np.isnan(problem.values), sorted(weights, key=int)
    lengths = gap_lengths(missing)[missing]
    classes = np.searchsorted([int(each) for each in shortest], lengths, side="right") - 1
    total = np.zeros(len(lengths))
    for name, correction in ensemble.corrections.items():
        total += np.array([weights[each].get(name, 0.0) for each in shortest])[classes] * correction
    values = ensemble.values.copy()
    values[missing] += total
    return replace(ensemble, values=values, corrections={})


def fit_stacking(
    ensembles: list[Estimate], holdouts: list[Holdout[Problem]]
) -> tuple[StackingWeights, list[Estimate]]:
    """Return the weights that the hidden cells choose, and each holdout's estimate under them."""
    names = [name for name in PRIORS if any(name in each.corrections for each in ensembles)]
    columns = []
    for ensemble, holdout in zip(ensembles, holdouts, strict=True):
        holdout = holdout.restricted(~np.isnan(ensemble.values))
        hidden = holdout.hidden[np.isnan(holdout.training.values)]
        design = [ensemble.corrections.get(name, 0 * hidden)[hidden] for name in names]
        shortfalls = holdout.truth - ensemble.values[holdout.hidden]
        columns.append([shortfalls, holdout.gap_lengths, holdout.weights, *design])
    shortfalls, lengths, importance, *design = np.hstack(columns)
    weights = weights_by_gap_length(names, np.array(design), shortfalls, lengths, importance)
    pairs = zip(ensembles, holdouts, strict=True)
    return weights, [stacked(each, holdout.training, weights) for each, holdout in pairs]


def weights_by_gap_length(
    names: list[str], corrections: Floats, shortfalls: Floats, lengths: Integers, importance: Floats
) -> StackingWeights:
    """Regress the shortfalls (truth less fill) on the corrections, which have a row each."""
    classes, found = octave(lengths) // 2, StackingWeights()
    for each in np.unique(classes).tolist() if names else ():
        shares = np.select([classes == each, abs(classes - each) == 1], [1.0, _BESIDE])
        samples = float(shares @ np.minimum(_SAMPLES_IN_A_GAP / lengths, 1))
        cell_weights = importance * shares / (importance @ shares)
        weights = _shrunk_weights(names, corrections, shortfalls, cell_weights, samples)
        shortest = 4**each // 2 + 1 if found else 1
        found[str(shortest)] = dict(zip(names, weights.round(4).tolist(), strict=True))
    return found


def _shrunk_weights(
    names: list[str], corrections: Floats, shortfalls: Floats, cell_weights: Floats, samples: float
) -> Floats:
    usual, deviations = np.array([PRIORS[name] for name in names]).T
    weights, penalty = usual, 1 / (samples * deviations**2)
    # The noise is what the best weights leave, so the two are found in turn.
    for _ in range(_ROUNDS):
        errors = shortfalls - weights @ corrections
        if not (noise := np.sqrt(cell_weights @ errors**2)) > 0:
            break
        robust = cell_weights / np.maximum(abs(errors) / (_HUBER_LIMIT * noise), 1)
        gram, right_side = normal_equations(corrections / noise, shortfalls / noise, robust)
        weights = solve_ridge(gram, right_side + penalty * usual, penalty)
        usual, penalty = np.where(weights < 0, 0, usual), np.where(weights < 0, _PINNED, penalty)
    return np.asarray(weights.clip(0), float)

"""The regression of the residuals on the predictors, for each subset that a gap may have at hand.

With r a station's residuals, q its own precision and F the regressors, the slopes β minimise
‖q^¼ (r − Fβ)‖² over the cells that have the subset. A gap's fill then moves by Q_uu⁻¹ (q Fβ)_u,
which is what the gap's edges do not already say of Fβ.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Integers, Mask, Times
from solver.numerics.arithmetic import ratio
from solver.numerics.clock import Harmonics
from solver.numerics.gaps import Runs
from solver.numerics.ridge import solve_ridge
from solver.refinement.cokriging.features import PENALTIES, Features
from solver.refinement.cokriging.predictors import Predictor
from solver.refinement.gaussian.posterior import Posterior
from solver.refinement.gaussian.spectrum import to_time

# Fitted: the power of q. Whitening in full would let the fast noise decide the slopes of long gaps.
_WHITENING = 0.25
# Fitted, in steps: toward no slope for the network, and toward the network's for a station.
_NETWORK_PENALTY, _STATION_PENALTY = 400, 800
_MOST_PENALTY = 0.05  # Guard: of the steps that a short series has.
_AT_HAND = 0.35  # Fitted: the share of a gap in which a predictor must report.
_TOLERANCE = 0.003  # Guard: a smooth quantity, such as the soil's warmth, converges late.
_EVERY_SUBSET = 4  # Guard: of more predictors, only the likeliest subsets are fitted.
_LEAST_UNEXPLAINED = 0.002  # Guard.
_BLOCK_ENTRIES = 500_000  # Guard: the regressors of so many cells are held at a time.


@dataclass(frozen=True, eq=False)
class Inputs:
    """The predictors of one series, ready for the regression."""

    features: Features
    residual_spectra: Floats
    reported: Mask  # By predictor, station and step.

    def regressors(self, stations: int) -> Iterator[tuple[slice, Floats]]:
        """Yield a few stations at a time, with their regressors as `Features.spectra` has them."""
        height = max(_BLOCK_ENTRIES // (len(PENALTIES) * self.reported[:, 0].size), 1)
        for first in range(0, stations, height):
            rows = slice(first, first + height)
            yield rows, self.features.spectra(self.residual_spectra, rows)


@dataclass(frozen=True, eq=False)
class Cokriging:
    """`subsets` has a row for each subset of the predictors, and the last two fields have too."""

    predictors: list[Predictor]
    harmonics: Harmonics
    fitted_steps: int
    subsets: Mask
    slopes: Floats  # By subset, station and regressor.
    unexplained: Floats  # The share of the residuals' variance, by subset and station.

    @classmethod
    def fit(
        cls,
        posterior: Posterior,
        values: list[Floats],
        transform_name: str,
        harmonics: Harmonics,
        times: Times | None,
    ) -> tuple[Self, Inputs]:
        """Fit to the predictors' `values`. Also return what `inputs` would give for them."""
        steps = posterior.weights.shape[1]
        basis, subsets = harmonics.at(times, steps), _subsets(len(values))
        predictors = [Predictor.fit(each, transform_name, basis) for each in values]
        bare = cls(predictors, harmonics, steps, subsets, np.zeros(0), np.zeros(0))
        inputs = bare.inputs(posterior, values, times)
        moments = _moments(posterior, inputs, subsets)
        fits = [_solved(each, subset) for each, subset in zip(moments, subsets, strict=True)]
        slopes, unexplained = (np.array(each, np.float32) for each in zip(*fits, strict=True))
        return cls(predictors, harmonics, steps, subsets, slopes, unexplained), inputs

    def inputs(self, posterior: Posterior, values: list[Floats], times: Times | None) -> Inputs:
        """Prepare the predictors' values for a series, whose posterior is given."""
        basis = self.harmonics.at(times, posterior.weights.shape[1])
        spectra = [
            predictor.residual_spectra(its, basis, posterior.precision)
            for predictor, its in zip(self.predictors, values, strict=True)
        ]
        features = Features.of(posterior, self.harmonics, times, self.fitted_steps)
        return Inputs(features, np.stack(spectra), ~np.isnan(values))

    def predict(
        self, posterior: Posterior, inputs: Inputs, allowed: Mask | None = None
    ) -> tuple[Floats, Floats]:
        """Return each missing cell's change in anomaly, and the share of its variance that is left.

        A gap keeps to one subset throughout, or its fill would jump where a predictor drops out.
        Only the `allowed` predictors are used; by default, all.
        """
        gaps, stations = Runs.of(~posterior.observed), len(posterior.weights)
        at_hand = np.array([gaps.sums(each) > _AT_HAND * gaps.lengths for each in inputs.reported])
        if allowed is not None:
            at_hand &= allowed[:, None]
        left = np.where(self.subsets @ ~at_hand, np.inf, self.unexplained.mean(1, keepdims=True))
        chosen: Integers = np.repeat(left.argmin(0), gaps.lengths)
        rows, steps = gaps.cells()
        forces, used = np.zeros(len(rows), np.float32), np.unique(chosen[chosen > 0])
        for block, regressors in inputs.regressors(stations) if len(used) else ():
            expected = self.slopes[used, block].swapaxes(0, 1) @ regressors
            weighted = to_time(expected * posterior.precision.own_spectrum[block, None])
            at = (rows >= block.start) & (rows < block.stop) & (chosen > 0)
            subsets = np.searchsorted(used, chosen[at])
            forces[at] = weighted[rows[at] - block.start, subsets, steps[at]]
        return posterior.gaps.solve(forces, _TOLERANCE), self.unexplained[chosen, rows]


def _subsets(count: int) -> Mask:
    """Return the subsets to fit, the empty one first."""
    if count <= _EVERY_SUBSET:
        every: Mask = (np.arange(2**count)[:, None] >> np.arange(count) & 1) > 0
        return every
    one = np.eye(count, dtype=bool)
    return np.unique(np.vstack([one & False, one, ~one, np.tri(count, dtype=bool)]), axis=0)


def _moments(posterior: Posterior, inputs: Inputs, subsets: Mask) -> Floats:
    """Return the products of the regressors, the residuals and 1, by subset and station."""
    precision, stations = posterior.precision.own_spectrum, len(posterior.weights)
    weights = precision**_WHITENING
    weights /= np.sqrt(np.mean(weights**2 / precision, axis=1, keepdims=True))
    size = len(PENALTIES) * subsets.shape[1] + 2
    moments = np.zeros((len(subsets), stations, size, size))
    for block, regressors in inputs.regressors(stations):
        targets = posterior.residual_spectrum[block, None]
        series = to_time(np.concatenate([regressors, targets], 1) * weights[block, None])
        for row, design in enumerate(series, block.start):
            design = np.vstack([design, np.ones_like(design[:1])]).T
            # The cells that have the same predictors serve the same subsets.
            serves = ~(subsets @ ~inputs.reported[:, row]) & posterior.observed[row]
            keys = np.packbits(inputs.reported[:, row], axis=0).T @ 256.0 ** np.arange(
                -(-subsets.shape[1] // 8)
            )
            for key in np.unique(keys[posterior.observed[row]]):
                cells = np.flatnonzero((keys == key) & posterior.observed[row])
                moments[serves[:, cells[0]], row] += design[cells].T @ design[cells]
    return moments


def _solved(moments: Floats, subset: Mask) -> tuple[Floats, Floats]:
    """Return each station's slopes on one subset, and the share of its variance that they leave."""
    used = np.flatnonzero(np.repeat(subset, len(PENALTIES)))
    slopes, counts = np.zeros((len(moments), moments.shape[-1] - 2)), moments[:, -1, -1]
    if not len(used) or not counts.any():
        return slopes, np.ones(len(moments))
    grams, right_sides, totals = (
        moments[:, used[:, None], used],
        moments[:, used, -2],
        moments[:, -2, -2],
    )
    sizes = np.einsum("sii->i", grams) / counts.sum()
    penalties = np.tile(PENALTIES, subset.sum()) * (sizes + 1e-9 * sizes.max() + 1e-30)
    strength = min(_NETWORK_PENALTY, _MOST_PENALTY * counts.sum() + len(used))
    found = np.tile(
        solve_ridge(grams.sum(0), right_sides.sum(0), strength * penalties), (len(grams), 1)
    )
    if len(grams) > 1:
        rest = right_sides - np.einsum("sij,sj->si", grams, found)
        found += solve_ridge(grams, rest, _STATION_PENALTY * penalties)
    left = totals + np.einsum(
        "si,si->s", found, np.einsum("sij,sj->si", grams, found) - 2 * right_sides
    )
    # A station's share is shrunk toward the network's, as its slopes are.
    usual, own_weight = ratio(left.sum(), totals.sum()), counts / (counts + _STATION_PENALTY)
    slopes[:, used] = found
    return slopes, (usual + own_weight * (ratio(left, totals) - usual)).clip(_LEAST_UNEXPLAINED, 1)

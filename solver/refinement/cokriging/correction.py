"""The correction of each gap from the predictors that report in it.

The fill moves by Q_uu⁻¹ (q Fβ)_u, which is the part of Fβ that the gap's edges do not explain.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Mask, Times
from solver.numerics.gaps import Runs
from solver.refinement.cokriging.regression import regress
from solver.refinement.cokriging.regressors import IS_LINEAR, Design, Regressors
from solver.refinement.gaussian.posterior import Posterior
from solver.refinement.gaussian.spectrum import to_time

_AT_HAND = 0.35  # Fitted: the share of a gap in which a predictor must report to be used there.
# Guard: the solves' tolerance. A smooth quantity, such as soil temperature, converges late.
_TOLERANCE = 0.003


@dataclass(frozen=True, eq=False)
class Correction:
    """The change in each missing anomaly, and the share of its variance that is left."""

    changes: Floats
    unexplained: Floats


@dataclass(frozen=True, eq=False)
class Cokriging:
    """The regressions on every subset of a few predictors, in the order of the binary numbers."""

    design: Design
    slopes: Floats
    unexplained: Floats

    @classmethod
    def fit(
        cls, design: Design, posterior: Posterior, values: list[Floats], times: Times | None
    ) -> tuple[Self, Correction]:
        """Fit to the predictors' `values`. Also return what `predict` would give for them."""
        regressors, reported = design.regressors(values, times, posterior), ~np.isnan(values)
        subsets = (np.arange(2 ** len(values))[:, None] >> np.arange(len(values)) & 1) > 0
        fitted = cls(design, *regress(posterior, regressors, subsets, reported))
        return fitted, fitted._corrected(posterior, regressors, reported)

    def predict(
        self, posterior: Posterior, values: list[Floats], times: Times | None
    ) -> Correction:
        """Return the correction of another series, whose predictors have these `values`."""
        regressors = self.design.regressors(values, times, posterior)
        return self._corrected(posterior, regressors, ~np.isnan(values))

    def _corrected(
        self, posterior: Posterior, regressors: Regressors, reported: Mask
    ) -> Correction:
        """Return the correction of each gap, from the subset of the predictors that report in it.

        A gap uses one subset throughout, or its fill would jump where a predictor stops.
        """
        gaps = Runs.of(~posterior.observed)
        at_hand = [gaps.sums(each) > _AT_HAND * gaps.lengths for each in reported]
        chosen = np.repeat(2 ** np.arange(len(reported)) @ at_hand, gaps.lengths)
        (rows, steps), (used, places) = gaps.cells(), np.unique(chosen, return_inverse=True)
        # Only slopes that all stations share may move the network as one. Any others would be
        # magnified where nothing reports, so they change each station by itself.
        slopes = self.slopes[used]
        shared = slopes.mean(1, keepdims=True) * np.tile(IS_LINEAR, len(reported))
        slopes = np.stack(np.broadcast_arrays(shared, slopes - shared))
        forces = np.zeros((2, len(rows)), np.float32)
        for block, spectra in regressors.blocks() if used.any() else ():
            expected = slopes[:, :, block].swapaxes(1, 2) @ spectra
            weighted = to_time(expected * posterior.precision.own_spectrum[block, None])
            at = (rows >= block.start) & (rows < block.stop)
            forces[:, at] = weighted[:, rows[at] - block.start, places[at], steps[at]]
        together = posterior.gaps.solve(forces[0], _TOLERANCE)
        changes = together + posterior.gaps.solve(forces[1], _TOLERANCE, own=True)
        return Correction(changes, self.unexplained[chosen, rows])

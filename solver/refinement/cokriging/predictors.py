"""Another variable, prepared as a predictor: scaled, without cycles, and with no gaps."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.data.arrays import Floats
from solver.numerics.arithmetic import known_mean
from solver.numerics.gaps import following_the_network
from solver.numerics.ridge import ridge
from solver.refinement.gaussian.conditioning import LOOSE, Conditioning
from solver.refinement.gaussian.precision import Precision
from solver.refinement.gaussian.process import CYCLE_SHARE
from solver.refinement.transforms import Transform, plausible_transforms

# Guard: the largest standard score of a predictor, so that an outlier cannot make a wild fill.
_LARGEST = 8
_CYCLE_PENALTY = 1.0  # Guard: the ridge penalty on the harmonics, in steps.


@dataclass(frozen=True, eq=False)
class Predictor:
    """The scaling and cycles of a predictor. Its terms are its standard score and its square."""

    transform: Transform
    means: Floats  # The mean of each station.
    deviation: float
    cycles: Floats  # The coefficients of the harmonics, by term and station.

    @classmethod
    def fit(cls, values: Floats, transform_name: str, basis: Floats) -> Self:
        """Fit the scaling and the cycles. A skewed predictor gets the values' kind of transform."""
        known = ~np.isnan(values)
        if not known.any():
            cycles = np.zeros((2, len(values), len(basis)))
            return cls(Transform.fit("none", np.zeros(1)), np.zeros(1), np.inf, cycles)
        is_skewed = len(plausible_transforms(values)) > 1
        transform = Transform.fit(transform_name if is_skewed else "none", values)
        scaled = transform.forward(values)
        means = np.where(known.any(1), known_mean(scaled, 1), scaled[known].mean())[:, None]
        bare = cls(transform, means, float((scaled - means)[known].std()) or np.inf, np.zeros(0))
        penalty = np.r_[1e-3, np.full(len(basis) - 1, _CYCLE_PENALTY)]
        cycles = np.stack([ridge(basis, term, known, penalty) for term in bare._terms(values)])
        return replace(bare, cycles=cycles)

    def anomalies(self, values: Floats, basis: Floats, precision: Precision) -> Floats:
        """Return each term's anomalies, given the harmonics and the precision of the values.

        As in the values, a share of the cycles stays in. A gap gets the anomalies at which it adds
        nothing to what the neighbours show.
        """
        missing, cycles = np.isnan(values), self.cycles @ basis
        anomalies = np.stack([following_the_network(each) for each in self._terms(values) - cycles])
        anomalies += (1 - CYCLE_SHARE) * (cycles - self.cycles[..., :1])
        anomalies = anomalies.astype(np.float32)
        if len(values) > 1 and missing.any():
            anomalies = Conditioning(precision, missing).mean(anomalies, tolerance=LOOSE)
        return anomalies

    def _terms(self, values: Floats) -> Floats:
        scores = (self.transform.forward(values) - self.means) / self.deviation
        scores = scores.clip(-_LARGEST, _LARGEST)
        return np.stack([scores, scores**2])

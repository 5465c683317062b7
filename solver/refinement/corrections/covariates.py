"""Other variables as a regression term: g(values) = Zγ + X, with (Z̄ᵀQZ̄) γ = Z̄ᵀQ g(values).

Z̄ is Z with the gaps of the values filled as the model would, which leaves them out of the fit.
A shower that cools one station also raises its humidity, where the neighbours show nothing.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from solver.data.arrays import Floats
from solver.numerics.arithmetic import known_mean
from solver.numerics.gaps import straight_lines
from solver.refinement.gaussian.conditioning import Conditioned, SpectralModel
from solver.refinement.gaussian.filled import Filled
from solver.refinement.gaussian.spectrum import to_frequencies, to_time

_LARGEST_DEPARTURE = 6  # guard, in standard deviations: a wild covariate must not make a wild fill
_SLOWEST = 8  # guard: the frequencies below this one count as equally slow
_AS_LEVEL, _AS_DEPARTURE = 0.4, 0.5  # fitted with humidity: its weights in the analogues' state


@dataclass(frozen=True, eq=False)
class Covariate:
    """Its terms are its standardised value and the square of that, less each station's mean."""

    mean: float
    deviation: float
    centres: Floats  # by term and station

    @classmethod
    def of(cls, values: Floats) -> "Covariate":
        given = values[~np.isnan(values)]
        varies = len(given) and given.min() < given.max()
        uncentred = cls(
            *((float(given.mean()), float(given.std())) if varies else (0.0, np.inf)), np.zeros(0)
        )
        centres = [known_mean(term, 1)[:, None] for term in uncentred._powers(values)]
        return replace(uncentred, centres=np.stack(centres))

    def terms(self, values: Floats, model: SpectralModel) -> list[Floats]:
        """Where missing, it gets the value at which it says nothing that the neighbours don't."""
        gaps, terms = Conditioned(model, np.isnan(values)), []
        for term in self._powers(values) - self.centres:
            lines = straight_lines(term)
            terms.append(
                gaps.mean(np.where(np.isnan(lines), known_mean(lines, 0), lines).astype(np.float32))
            )
        return terms

    def _powers(self, values: Floats) -> Floats:
        scaled = ((values - self.mean) / self.deviation).clip(
            -_LARGEST_DEPARTURE, _LARGEST_DEPARTURE
        )
        return np.stack([scaled, scaled**2])


def regressors(terms: list[Floats], fitted_steps: int) -> Floats:
    """Z: each term's slow part and its fast part, by frequency in the series that was fitted."""
    steps = terms[0].shape[1]
    position = np.log(np.arange(steps, dtype=np.float32) * fitted_steps / steps + _SLOWEST)
    fast = (position - math.log(_SLOWEST)) / math.log((fitted_steps - 1) / _SLOWEST + 1)
    return np.stack(
        [to_time(to_frequencies(term) * share) for term in terms for share in (1 - fast, fast)]
    )


def fit_slopes(whole: Floats, fit: Filled) -> tuple[Floats, Floats]:
    """γ for each regressor and station, and Z̄."""
    filled = np.stack([fit.gaps.mean(each) for each in whole])
    pulls = np.stack([fit.model.multiply(each).ravel() for each in filled], dtype=float)
    normal = pulls @ filled.reshape(len(filled), -1).T
    normal += np.diag(1e-3 * np.diag(normal) + 1e-9)  # covariates may repeat one another
    return np.linalg.solve(normal, pulls @ fit.series.ravel())[:, None, None] * fit.scale, filled


def local_signals(terms: list[Floats], model: SpectralModel) -> list[Floats]:
    """Features for the analogues: each covariate, and its departure from the neighbours'."""
    signals = []
    for covariate in terms[::2]:
        departures = to_time(model.surprises(covariate))
        signals += [_AS_LEVEL * covariate, _AS_DEPARTURE * departures / (departures.std() + 1e-12)]
    return signals

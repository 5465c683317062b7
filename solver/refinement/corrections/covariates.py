"""Other variables as a regression term: g(values) = Zγ + X, with (Z̄ᵀQZ̄) γ = Z̄ᵀQ g(values).

Z̄ is Z with the gaps of the values filled as the model would, which leaves them out of the fit.
A shower that cools one station also raises its humidity, where the neighbours show nothing.
"""

import numpy as np

from solver.data.arrays import Floats
from solver.numerics.arithmetic import ratio
from solver.numerics.gaps import straight_lines
from solver.refinement.gaussian.conditioning import Conditioned, SpectralModel
from solver.refinement.gaussian.fit import GaussianFit
from solver.refinement.gaussian.spectrum import to_frequencies, to_time

_LARGEST_DEPARTURE = 6  # guard, in standard deviations: a wild covariate must not make a wild fill
_AS_LEVEL, _AS_DEPARTURE = 0.4, 0.5  # fitted with humidity: its weights in the analogues' state


def covariate_terms(covariate: Floats, model: SpectralModel) -> list[Floats]:
    """The standardised covariate and its square; none if it is constant or absent.

    Where it is missing it gets the value at which it says nothing that the neighbours don't.
    """
    missing = np.isnan(covariate)
    given = covariate[~missing]
    if not len(given) or given.min() == given.max():
        return []
    scaled = np.clip(
        (covariate - given.mean()) / given.std(), -_LARGEST_DEPARTURE, _LARGEST_DEPARTURE
    )
    gaps, terms = Conditioned(model, missing), []
    for term in (scaled, scaled**2):
        lines = straight_lines(term)
        network = ratio(np.nansum(lines, axis=0), (~np.isnan(lines)).sum(0))
        terms.append(gaps.mean(np.where(np.isnan(lines), network, lines).astype(np.float32)))
    return terms


def covariate_offset(terms: list[Floats], fit: GaussianFit) -> tuple[Floats, Floats]:
    """Generalised least squares on the observed cells, with one slope for slow and one for fast.

    Gives the offset, and the offset as the model would fill it in the gaps.
    """
    position = np.log(np.arange(fit.series.shape[1], dtype=np.float32) + 8)
    fast = (position - position[0]) / np.ptp(position)
    whole = np.stack(
        [to_time(to_frequencies(term) * share) for term in terms for share in (1 - fast, fast)]
    )
    filled = np.stack([fit.gaps.mean(each) for each in whole])
    pulls = np.stack([fit.model.multiply(each).ravel() for each in filled], dtype=float)
    normal = pulls @ filled.reshape(len(filled), -1).T
    normal += np.diag(1e-3 * np.diag(normal) + 1e-9)  # covariates may repeat one another
    slopes = np.linalg.solve(normal, pulls @ fit.series.ravel())
    return fit.scale * np.tensordot(slopes, whole, 1), fit.scale * np.tensordot(slopes, filled, 1)


def local_signals(terms: list[Floats], model: SpectralModel) -> list[Floats]:
    """Features for the analogues: each covariate, and its departure from the neighbours'."""
    signals = []
    for covariate in terms[::2]:
        departures = to_time(model.surprises(covariate))
        signals += [_AS_LEVEL * covariate, _AS_DEPARTURE * departures / (departures.std() + 1e-12)]
    return signals
